"""The paper's own rules and algorithms in plain NumPy, with its slips of the pen mended.

They stand beside the product's in the figures and the ledger. Section numbers are the paper's.

The truth-tellers x_i hear each other and the lies y_i, and with N = len(x) + 1 one Euler step is

    x_i' = x_i + Δt/N · (P(x_i, y_i)(y_i - x_i) + Σ_j P(x_i, x_j)(x_j - x_i)).
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from liarnum.numerics import Array

#: P(x, z), for arrays of listeners x and speakers z.
Kernel = Callable[[Any, Any], Any]

#: The paper's starting opinions.
TABLE_1 = np.array([-0.275, -0.387, -0.431, 0.716, -0.883, -0.885, -0.932, 0.177, -0.208, 0.986])


#: A lie at the edge of a window is told this far inside, so that rounding cannot leave it unheard.
_INSIDE_EDGE = 1e-14
#: The standard deviation of Algorithm 1's first velocities and positions, which the paper does not give.
_SWARM_SPREAD = 0.1
#: Algorithm 2 takes a point with |g| below this for a root. The paper does not give its tolerance.
_ROOT_TOLERANCE = 1e-8
#: Newton's method stops once |g| is down to rounding, or after so many steps.
_NEWTON_TOLERANCE = 1e-13
_NEWTON_STEPS = 50


def constant(x: Any, z: Any) -> Array:
    return np.ones(np.broadcast(x, z).shape)


def parabolic(x: Any, z: Any) -> Array:
    return (1 - x**2) * constant(x, z)


def bounded(radius: float) -> Kernel:
    """§5: speakers within `radius` are heard."""
    return lambda x, z: 1.0 * (abs(z - x) <= radius)


def smooth(r1: float, r2: float) -> Kernel:
    """§5.2: 1 up to the distance r1, then fading to 0 at r2."""

    def kernel(x: Any, z: Any) -> Any:
        s = np.clip((abs(z - x) - r1) / (r2 - r1), 0, 1)
        return 1 - 3 * s**2 + 2 * s**3

    return kernel


def peers(kernel: Kernel, x: Array) -> Array:
    """Σ_j P(x_i, x_j)(x_j - x_i). Agents run along the last axis."""
    listener = x[..., :, None]
    speaker = x[..., None, :]
    return (kernel(listener, speaker) * (speaker - listener)).sum(-1)


def step(kernel: Kernel, x: Array, y: Any, dt: float) -> Array:
    """The opinions after the lies y."""
    N = x.shape[-1] + 1
    return x + dt / N * (kernel(x, y) * (y - x) + peers(kernel, x))


def simulate(
    rule: Callable[[Array], Array], kernel: Kernel, x: Array, dt: float, steps: int
) -> tuple[Array, Array]:
    """Opinions and lies under a rule for the lies. The last row of lies is NaN."""
    opinions = np.empty((steps + 1, len(x)))
    lies = np.full((steps + 1, len(x)), np.nan)
    opinions[0] = x
    for k in range(steps):
        lies[k] = rule(opinions[k])
        opinions[k + 1] = step(kernel, opinions[k], lies[k], dt)
    return opinions, lies


def clipped_consistent(x: Array, goal: float, nu: float, dt: float) -> Array:
    """§3.3 under `parabolic`: solve the linear conditions, then clip."""
    n = len(x)
    gain = dt / (n + 1) * (1 - x**2)  # ∂x_i'/∂y_i
    weight = nu * n / (n + 1)
    matrix = np.diag(weight + gain**2) - weight / n
    unconstrained = np.linalg.solve(matrix, -gain * (step(parabolic, x, 0, dt) - goal))
    return np.clip(unconstrained, -1, 1)


def lie_or_truth(x: Array, goal: float, nu: float, dt: float, radius: float) -> Array:
    """§5.1: the best lie for ν inside the window, told if it pays at 2ν."""
    rate = dt / (len(x) + 1)
    offset_unheard = x + rate * peers(bounded(radius), x) - goal  # x_i' - x_d if the liar is not heard
    lie = goal - rate * (offset_unheard + rate * (goal - x)) / (nu + rate**2)
    lie = np.clip(lie, x - radius + _INSIDE_EDGE, x + radius - _INSIDE_EDGE)
    lie = np.clip(lie, -1, 1)
    offset_heard = offset_unheard + rate * (lie - x)
    pays = offset_heard**2 + 2 * nu * (lie - goal) ** 2 < offset_unheard**2
    return np.where(pays, lie, goal)


def thresholds(x: Array, goal: float, dt: float, radius: float) -> Array:
    """The ν below which `lie_or_truth` reaches each agent whose window does not hold the truth."""
    rate = dt / (len(x) + 1)
    offset = x - goal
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
    acceleration: float = 1.5,
) -> tuple[Array, Array]:
    """One plan of Algorithm 1, a particle swarm, and where its particles end.

    Each particle y has the velocity v, and with uniform r₁ and r₂ and the acceleration c an iteration is

        v += c r₁ (its own best plan - y) + c r₂ (the swarm's best plan - y),    y += v.

    Nothing damps the particles or holds them inside. They start near `around`, the last step's lies, or else
    anywhere. `shape` is that of a plan, steps by agents. `objective` takes plans along a leading axis.
    """
    size = (particles, *shape)
    y = random.uniform(-1, 1, size) if around is None else around + random.normal(0, _SWARM_SPREAD, size)
    velocity = random.normal(0, _SWARM_SPREAD, size)
    best = y.copy()
    best_cost = objective(y)
    for _ in range(iterations):
        own, social = acceleration * random.random((2, *size))
        velocity += own * (best - y) + social * (best[best_cost.argmin()] - y)
        y = y + velocity
        with np.errstate(all="ignore"):  # particles that fly off overflow
            cost = objective(y)
        improved = cost < best_cost
        best[improved] = y[improved]
        best_cost = np.fmin(cost, best_cost)
    return best[best_cost.argmin()], y


def horizon_cost(
    kernel: Kernel, x: Array, goal: float, nu: float, dt: float, power: int
) -> Callable[[Array], Array]:
    """§3.6: the objective of a plan, with |y - x_d| to the given power as the cost."""

    def objective(plans: Array) -> Array:
        total = np.zeros(len(plans))
        state = x
        for y in plans.swapaxes(0, 1):
            state = step(kernel, state, y, dt)
            total += ((state - goal) ** 2 / 2 + nu * abs(y - goal) ** power).sum(-1)
        return total * dt / (len(x) + 1)

    return objective


def smooth_pull_slopes(y: float, x: float, r1: float, r2: float) -> tuple[float, float]:
    """The first and second derivative by y of φ = P(x, y)(y - x), for the kernel `smooth`."""
    distance = abs(y - x)
    width = r2 - r1
    s = min(max((distance - r1) / width, 0.0), 1.0)
    # P, and its derivatives by the distance.
    kernel = 1 - 3 * s**2 + 2 * s**3
    slope = 6 * s * (s - 1) / width
    curvature = (12 * s - 6) / width**2 if 0 < s < 1 else 0.0
    side = 1 if y > x else -1
    return kernel + slope * distance, side * (2 * slope + curvature * distance)


def condition(y: float, x: float, goal: float, kappa: float, r1: float, r2: float) -> tuple[float, float]:
    """§5.2: g(y; x) = κ(y - x_d) + (x - x_d) ∂φ/∂y, whose roots are the stationary lies, and its slope."""
    first, second = smooth_pull_slopes(y, x, r1, r2)
    return kappa * (y - goal) + (x - goal) * first, kappa + (x - goal) * second


def _newton(y: float, *data: float) -> float:
    """A root of g, from the guess y. `data` are the other arguments of `condition`."""
    for _ in range(_NEWTON_STEPS):
        value, slope = condition(y, *data)
        if abs(value) < _NEWTON_TOLERANCE or slope == 0:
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
    """y at the points `x`, by following a root of g outwards from the goal on a grid 2^refinement times as fine.

    Near the goal the lie is known in closed form. Where the root is lost, the liar tells the truth.
    """
    stride = 2**refinement
    positions = np.arange((len(x) - 1) * stride + 1) / stride
    grid = np.interp(positions, np.arange(len(x)), x)
    middle = int(np.abs(grid - goal).argmin())
    fine = grid.tolist()  # the loop below is far quicker on Python's floats
    lies = [goal] * len(fine)
    for outwards in (range(middle, -1, -1), range(middle, len(fine))):
        y = goal
        for j in outwards:
            if abs(fine[j] - goal) < r1 * kappa / (kappa + 1):
                y = goal - (fine[j] - goal) / kappa
            else:
                data = (fine[j], goal, kappa, r1, r2)
                root = newton(y, *data)
                residual, _ = condition(root, *data)
                y = root if abs(residual) < _ROOT_TOLERANCE else goal
            lies[j] = y
    return np.clip(lies[::stride], -1, 1)


def central_volumes(
    kernel: Kernel,
    liars: Sequence[tuple[float, Array]],
    zeta: float,
    f: Array,
    t_end: float,
    dt: float,
    face_weight: float = 0.5,
) -> Array:
    """The density at `t_end` by the appendix's scheme: central fluxes and explicit Euler steps, from `f`.

    D = 1 - x² and c_T = c_L = 1. Each liar is ρ and the lies at the centres. The peers carry the density
    `face_weight`·(f_left + f_right) through a face; the paper prints 1.
    """
    width = 2 / len(f)
    x = np.linspace(-1 + width / 2, 1 - width / 2, len(f))
    faces = x[:-1, None] + width / 2
    interaction = kernel(faces, x) * (x - faces) * width  # the paper's Π
    liar_drift = sum((rho * kernel(x, y) * (y - x) for rho, y in liars), np.zeros_like(x))
    diffusion = (1 + sum(rho for rho, _ in liars)) * zeta / 2 * (1 - x**2) ** 2 / width
    flux = np.zeros(len(f) + 1)  # it stays 0 at the walls
    for _ in range(round(t_end / dt)):
        from_peers = face_weight * (interaction @ f) * (f[1:] + f[:-1])
        at_centres = liar_drift * f
        from_liars = (at_centres[1:] + at_centres[:-1]) / 2
        flux[1:-1] = from_peers + from_liars - np.diff(diffusion * f)
        f = f - dt / width * np.diff(flux)
    return f


def stationary_density(x: Array, kernel: str, goal: float, kappa: float, rho: float, zeta: float) -> Array:
    """§4.5 as printed, for `constant` or `parabolic`, with c_T = c_L = 1, normalised on the centres `x`."""
    log_odds = np.log((1 + x) / (1 - x))
    shape = 1 - x**2
    if kernel == "constant":
        log_f = (1 + rho / (kappa * (1 + rho))) / zeta * (goal * log_odds / 2 - (1 - goal * x) / shape)
    else:
        log_f = (np.log(shape) + goal * log_odds - (x**2 - 2 * goal * x) / ((1 + rho) * kappa)) / zeta
    f = np.exp(log_f - log_f.max()) / shape**2
    return f / f.mean() / 2
