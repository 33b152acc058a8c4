"""The paper's own rules and algorithms in plain NumPy, with its slips of the pen mended.

They stand beside the product's in the figures and the ledger. Section numbers are the paper's.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from liarnum.numerics import Array

Kernel = Callable[[Any, Any], Any]

TABLE_1 = np.array([-0.275, -0.387, -0.431, 0.716, -0.883, -0.885, -0.932, 0.177, -0.208, 0.986])


def parabolic(x: Any, z: Any) -> Any:
    return 1 - x**2 + 0 * z


def bounded(radius: float) -> Kernel:
    return lambda x, z: 1.0 * (abs(z - x) <= radius)


def smooth(r1: float, r2: float) -> Kernel:
    def kernel(x: Any, z: Any) -> Any:
        s = np.clip((abs(z - x) - r1) / (r2 - r1), 0, 1)
        return 1 - 3 * s**2 + 2 * s**3

    return kernel


def peers(kernel: Kernel, x: Array) -> Array:
    listener, speaker = x[..., :, None], x[..., None, :]
    return (kernel(listener, speaker) * (speaker - listener)).sum(-1)


def step(kernel: Kernel, x: Array, y: Any, dt: float) -> Array:
    return x + dt / (x.shape[-1] + 1) * (kernel(x, y) * (y - x) + peers(kernel, x))


def simulate(
    rule: Callable[[Array], Array], kernel: Kernel, x: Array, dt: float, steps: int
) -> tuple[Array, Array]:
    """Opinions and lies under a rule for the lies. The last row of lies is NaN."""
    opinions, lies = np.empty((steps + 1, len(x))), np.full((steps + 1, len(x)), np.nan)
    opinions[0] = x
    for k in range(steps):
        lies[k] = rule(opinions[k])
        opinions[k + 1] = step(kernel, opinions[k], lies[k], dt)
    return opinions, lies


def clipped_consistent(x: Array, goal: float, nu: float, dt: float) -> Array:
    """§3.3 under `parabolic`: solve the linear conditions, then clip."""
    n, gain = len(x), dt / (len(x) + 1) * (1 - x**2)
    weight = nu * n / (n + 1)
    matrix = np.diag(weight + gain**2) - weight / n
    return np.clip(np.linalg.solve(matrix, -gain * (step(parabolic, x, 0, dt) - goal)), -1, 1)


def lie_or_truth(x: Array, goal: float, nu: float, dt: float, radius: float) -> Array:
    """§5.1: the best lie for ν inside the window, told if it pays at 2ν."""
    rate = dt / (len(x) + 1)
    unheard = x + rate * peers(bounded(radius), x) - goal
    lie = goal - rate * (unheard + rate * (goal - x)) / (nu + rate**2)
    lie = np.clip(np.clip(lie, x - radius + 1e-14, x + radius - 1e-14), -1, 1)
    return np.where((unheard + rate * (lie - x)) ** 2 + 2 * nu * (lie - goal) ** 2 < unheard**2, lie, goal)


def thresholds(x: Array, goal: float, dt: float, radius: float) -> Array:
    """The ν below which `lie_or_truth` reaches each agent who is out of earshot of the truth."""
    rate, offset = dt / (len(x) + 1), x - goal
    gain = radius * abs(offset) - rate * radius * (radius / 2 - np.sign(offset) * peers(bounded(radius), x))
    with np.errstate(divide="ignore"):
        return rate * gain / (radius - abs(offset)) ** 2


def nu_tilde(x: Array, goal: float, dt: float, radius: float) -> float:
    """Proposition 5.1: the threshold of the agent furthest from the goal."""
    return float(thresholds(x, goal, dt, radius)[abs(x - goal).argmax()])


def algorithm_1(
    objective: Callable[[Array], Array],
    around: Array | None,
    shape: tuple[int, int],
    random: np.random.Generator,
    particles: int = 100,
    iterations: int = 100,
    pull: float = 1.5,
) -> tuple[Array, Array]:
    """One plan of Algorithm 1, and where its particles end. Nothing damps them or holds them inside.

    `around` is the last step's lies. `objective` takes plans along a leading axis.
    """
    size = (particles, *shape)
    y = random.uniform(-1, 1, size) if around is None else around + random.normal(0, 0.1, size)
    velocity, best, best_cost = random.normal(0, 0.1, size), y.copy(), objective(y)
    for _ in range(iterations):
        own, social = pull * random.random((2, *size))
        velocity += own * (best - y) + social * (best[best_cost.argmin()] - y)
        y = y + velocity
        with np.errstate(all="ignore"):
            cost = objective(y)
        best[cost < best_cost], best_cost = y[cost < best_cost], np.fmin(cost, best_cost)
    return best[best_cost.argmin()], y


def horizon_cost(
    kernel: Kernel, x: Array, goal: float, nu: float, dt: float, power: int
) -> Callable[[Array], Array]:
    """§3.6: the objective of a plan, with |y - x_d| to the given power as the cost."""

    def objective(plans: Array) -> Array:
        total, state = np.zeros(len(plans)), x
        for y in plans.swapaxes(0, 1):
            state = step(kernel, state, y, dt)
            total += ((state - goal) ** 2 / 2 + nu * abs(y - goal) ** power).sum(-1)
        return total * dt / (len(x) + 1)

    return objective


def condition(y: float, x: float, goal: float, kappa: float, r1: float, r2: float) -> tuple[float, float]:
    """§5.2: g(y; x), whose roots are the stationary lies, and its slope."""
    distance, width = abs(y - x), r2 - r1
    s = min(max((distance - r1) / width, 0.0), 1.0)
    slope, bend = 6 * s * (s - 1) / width, (12 * s - 6) / width**2 * (0 < s < 1)
    first, second = (
        1 - 3 * s**2 + 2 * s**3 + slope * distance,
        (2 * slope + bend * distance) * (1 if y > x else -1),
    )
    return kappa * (y - goal) + (x - goal) * first, kappa + (x - goal) * second


def _newton(y: float, *data: float) -> float:
    for _ in range(50):
        value, slope = condition(y, *data)
        if abs(value) < 1e-13 or slope == 0:
            break
        y -= value / slope
    return y


def algorithm_2(
    x: Array,
    goal: float,
    kappa: float,
    r1: float,
    r2: float,
    refinement: int = 7,
    newton: Callable[..., float] = _newton,
) -> Array:
    """y at the points `x`, by following a root of g outwards from the goal on a grid 2^refinement times as fine."""
    fine = np.interp(
        np.arange((len(x) - 1) * 2**refinement + 1) / 2**refinement, np.arange(len(x)), x
    ).tolist()
    lies, middle = [goal] * len(fine), int(np.abs(np.array(fine) - goal).argmin())
    for outwards in (range(middle, -1, -1), range(middle, len(fine))):
        y = goal
        for j in outwards:
            data = (fine[j], goal, kappa, r1, r2)
            if abs(fine[j] - goal) < r1 * kappa / (kappa + 1):
                y = goal - (fine[j] - goal) / kappa
            else:
                y = newton(y, *data)
                y = y if abs(condition(y, *data)[0]) < 1e-8 else goal
            lies[j] = y
    return np.clip(lies[:: 2**refinement], -1, 1)


def central_volumes(
    kernel: Kernel,
    liars: Sequence[tuple[float, Array]],
    zeta: float,
    f: Array,
    t_end: float,
    dt: float,
    average: float = 0.5,
) -> Array:
    """The appendix's scheme, with D = 1 - x² and c_T = c_L = 1. Each liar is ρ and the lies at the centres."""
    width = 2 / len(f)
    x = np.linspace(-1 + width / 2, 1 - width / 2, len(f))
    faces = x[:-1, None] + width / 2
    interaction = kernel(faces, x) * (x - faces) * width
    heard = sum((rho * kernel(x, y) * (y - x) for rho, y in liars), 0 * x)
    spread = (1 + sum(rho for rho, _ in liars)) * zeta / 2 * (1 - x**2) ** 2 / width
    flux = np.zeros(len(f) + 1)
    for _ in range(round(t_end / dt)):
        carried = heard * f
        flux[1:-1] = (
            average * (interaction @ f) * (f[1:] + f[:-1])
            + (carried[1:] + carried[:-1]) / 2
            - np.diff(spread * f)
        )
        f = f - dt / width * np.diff(flux)
    return f


def stationary_density(x: Array, kernel: str, goal: float, kappa: float, rho: float, zeta: float) -> Array:
    """§4.5 as printed, for `constant` or `parabolic`, with c_T = c_L = 1, normalised on the centres `x`."""
    odds, shape = np.log((1 + x) / (1 - x)), 1 - x**2
    if kernel == "constant":
        log_f = (1 + rho / (kappa * (1 + rho))) / zeta * (goal * odds / 2 - (1 - goal * x) / shape)
    else:
        log_f = (np.log(shape) + goal * odds - (x**2 - 2 * goal * x) / ((1 + rho) * kappa)) / zeta
    f = np.exp(log_f - log_f.max()) / shape**2
    return f / f.mean() / 2
