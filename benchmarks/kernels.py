"""Kernels with no exact moments, beside NumPy's sum over all pairs. Each peer finds the same lies and J."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks import agents
from benchmarks.agents import DT, GOAL, RADIUS
from benchmarks.harness import Row, agree, race, solver
from benchmarks.scans import GRID, best_lies
from liarnum.numerics import Array

SIZE, CONFIDENCE_SIZE = 10**4, 10**5
#: ν times the number of agents, such that lies are sizeable and none is at an end.
WEIGHT = 0.1
#: `smooth_confidence` fades from here to `RADIUS`.
FULL_CONFIDENCE = RADIUS / 2
#: A step of n × n costs the same at any time, so a few stand for the run.
_FEW_STEPS, _STEPS = 2, 50
#: Opinions and J agree this well.
_AGREEMENT = 1e-12


class Kernel(NamedTuple):
    """P as it is typed, and in NumPy the pull φ = P·d as a function of the gap d = z - x."""

    text: str
    row_sums: Callable[[Array, Array], Array]  # Σ φ along each row of gaps, with a spare array to work in
    pull: Callable[[Array], tuple[Array, Array]]  # φ and φ′
    curvature: Callable[[Array], Array]  # φ″


def _gaussian_rows(gaps: Array, spare: Array) -> Array:
    np.multiply(np.square(gaps, out=spare), -20, out=spare)
    return np.vecdot(np.exp(spare, out=spare), gaps)


def _gaussian(d: Array) -> tuple[Array, Array]:
    exponent = -20 * d * d
    bell = np.exp(exponent)
    return d * bell, (1 + 2 * exponent) * bell


def _cauchy_rows(gaps: Array, spare: Array) -> Array:
    np.add(np.square(gaps, out=spare), 1 / 9, out=spare)
    return np.divide(gaps, spare, out=spare).sum(axis=1) / 9


def _cauchy(d: Array) -> tuple[Array, Array]:
    kernel = 1 / (1 + 9 * d * d)
    return d * kernel, kernel * (2 * kernel - 1)


def _cusp_rows(gaps: Array, spare: Array) -> Array:
    np.add(np.abs(gaps, out=spare), 1 / 9, out=spare)
    return np.divide(gaps, spare, out=spare).sum(axis=1) / 9


def _cusp(d: Array) -> tuple[Array, Array]:
    kernel = 1 / (1 + 9 * np.abs(d))
    return d * kernel, kernel * kernel


def _fading(d: Array) -> tuple[Array, Array, Array]:
    """φ, φ′ and φ″ of `smooth_confidence`, from P and its derivatives in the distance."""
    distance, width = np.abs(d), RADIUS - FULL_CONFIDENCE
    s = np.clip((distance - FULL_CONFIDENCE) / width, 0, 1)
    kernel, slope = 1 - s * s * (3 - 2 * s), 6 * s * (s - 1) / width
    curvature = np.where((s > 0) & (s < 1), (12 * s - 6) / width**2, 0)
    return d * kernel, kernel + distance * slope, np.sign(d) * (2 * slope + distance * curvature)


GAUSSIAN = Kernel(
    "exp(-(z - x)**2/0.05)",
    _gaussian_rows,
    _gaussian,
    lambda d: (1600 * d * d - 120) * d * np.exp(-20 * d * d),
)
CAUCHY = Kernel(
    "1/(1 + 9*(z - x)**2)", _cauchy_rows, _cauchy, lambda d: 54 * d * (3 * d * d - 1) / (1 + 9 * d * d) ** 3
)
#: It is neither smooth nor a polynomial on each side, so it needs all pairs.
CUSP = Kernel(
    "1/(1 + 9*Abs(z - x))", _cusp_rows, _cusp, lambda d: -18 * np.sign(d) / (1 + 9 * np.abs(d)) ** 3
)
#: This one only checks our answer, and is not timed.
SMOOTH_CONFIDENCE = Kernel(
    "smooth_confidence",
    lambda gaps, _: _fading(gaps)[0].sum(axis=1),
    lambda d: _fading(d)[:2],
    lambda d: _fading(d)[2],
)


def scenario(kernel: str, size: int, steps: int) -> dict[str, Any]:
    tables = agents.scenario(size, steps, kernel)
    tables["liar"]["nu"] = WEIGHT / size
    tables["parameters"] |= {"r1": FULL_CONFIDENCE, "r2": RADIUS}
    return tables


def _lies(kernel: Kernel, v: Array, miss: Array, rate: float, nu: float) -> Array:
    """The u = y - x_d that minimise (miss + rate·φ(u - v))²/2 + ν·u²/2, for the opinions v = x - x_d."""
    # Divided by rate², the price is (lead + φ)²/2 + weight·u²/2.
    lead, weight = miss / rate, nu / rate**2

    def on_grid(rows: slice) -> Array:
        pull, slope = kernel.pull(GRID - v[rows, None])
        return (lead[rows, None] + pull) * slope + weight * GRID

    def derivatives(u: Array, agent: Array) -> tuple[Array, Array]:
        gap = u - v[agent]
        pull, slope = kernel.pull(gap)
        end = lead[agent] + pull
        return end * slope + weight * u, end * kernel.curvature(gap) + slope * slope + weight

    def price(u: Array, agent: Array) -> Array:
        pull, _ = kernel.pull(u - v[agent])
        return (2 * lead[agent] + pull) * pull + weight * u * u

    return best_lies(len(v), on_grid, derivatives, price)


def numpy_pairs(size: int, steps: int, kernel: Kernel) -> tuple[Array, float]:
    x, objective = agents.start(size), 0.0
    rate, nu = DT / (size + 1), WEIGHT / size
    for _ in range(steps):
        v = x - GOAL
        miss = v + rate * agents.pull_by_pairs(x, kernel.row_sums)
        u = _lies(kernel, v, miss, rate, nu)
        miss += rate * kernel.pull(u - v)[0]
        objective += miss @ miss + nu * (u @ u)
        x = miss + GOAL
    return x, objective * rate / 2


def _beside_pairs(kernel: Kernel, target: float) -> Row:
    tables, peer = scenario(kernel.text, SIZE, _FEW_STEPS), partial(numpy_pairs, kernel=kernel)
    return agents.compare(f"`{kernel.text}`", "NumPy, n × n", tables, peer, target, _AGREEMENT)


def _smooth_beside_bounded() -> Row:
    """The two are different models, so the answer is checked against NumPy's for a crowd that it can sum."""
    few = 1000
    result = solver(scenario(SMOOTH_CONFIDENCE.text, few, _FEW_STEPS))()
    x, objective = numpy_pairs(few, _FEW_STEPS, SMOOTH_CONFIDENCE)
    agree(result["opinion"][-1], x, _AGREEMENT)
    agree(result["objective"], objective, _AGREEMENT)

    jobs = (
        solver(scenario(name, CONFIDENCE_SIZE, _STEPS))
        for name in ("smooth_confidence", "bounded_confidence")
    )
    smooth, bounded = (seconds / CONFIDENCE_SIZE / _STEPS for seconds in race(*jobs)[0])
    what = f"`smooth_confidence`, {CONFIDENCE_SIZE:,} agents, per agent-step"
    return Row(what, "`bounded_confidence`", smooth, bounded, 1 / 15)


def rows() -> Iterator[Row]:
    yield _smooth_beside_bounded()
    for kernel in (GAUSSIAN, CAUCHY):
        # Our time is that of a whole run, over which the setting up is spread.
        (seconds,), _ = race(solver(scenario(kernel.text, SIZE, _STEPS)), seconds=1)
        yield _beside_pairs(kernel, 50)._replace(ours=seconds / SIZE / _STEPS)
    yield _beside_pairs(CUSP, 10)
