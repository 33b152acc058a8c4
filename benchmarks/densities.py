"""Monte Carlo beside NumPy, and the Fokker-Planck equation beside SciPy."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Row, agree, race, solver
from benchmarks.lines import Lines, rows_beside_scipy
from liarnum.numerics import Array
from liarnum.solvers.start import centres

GOAL, KAPPA, RHO, ZETA = 0.5, 3.0, 0.5, 0.1
EPSILON = 0.01
PARTICLES = 10**6
#: Monte Carlo's steps to t = 1, which is the total rate of meetings (1 + ρ)/ε.
STEPS = 150
#: The mean's bias at this ε, with room for the sampling error.
MEAN_TOLERANCE = 4e-3
TIMES = np.linspace(0, 10, 11)
#: Lies with no closed form, as kernel and cost, under the kernel whose `classic` lie they are timed against.
SEARCHED = {
    "constant": [
        ("constant", "(y - x_d)**4 + (y - x)**2"),  # smooth
        ("constant", "1 - exp(-4*(y - x_d)**2)"),  # the lie jumps
        ("constant", "(y - x_d)**2 + sin(6*(y - x))**2/4"),  # several wells
    ],
    # The `classic` lie of `smooth_confidence` is itself searched for.
    "bounded_confidence": [("smooth_confidence", "classic")],
}
RADII = {"R": 0.4, "r1": 0.2, "r2": 0.6}
#: So low a weight takes the lie from one well to another.
LOW_KAPPA = 0.3


def scenario(method: str, **solver_keys: Any) -> dict[str, Any]:
    return {
        "population": {"kernel": "constant", "zeta": ZETA, "size": PARTICLES},
        "liar": {"goal": GOAL, "kappa": KAPPA, "rho": RHO},
        "solver": {"method": method, **solver_keys},
    }


def exact_mean(time: Any) -> Any:
    return GOAL * (1 - np.exp(-RHO * (1 + 1 / KAPPA) * time))


def numpy_monte_carlo(size: int = PARTICLES, steps: int = STEPS) -> float:
    """With the same economies as ours: partners in blocks, in cache, and single-precision draws."""
    random = np.random.Generator(np.random.SFC64(0))
    block = 2**14
    x, after = random.uniform(-1, 1, size), np.empty(size)
    reach = np.sqrt(3 * EPSILON * ZETA)
    gain = (1 - EPSILON) / (KAPPA + EPSILON)
    for _ in range(steps):
        for first in range(0, size, block):
            own = x[first : first + block]
            other = random.integers(size - len(own))
            draws, noise = random.random((2, len(own)), dtype=np.float32)
            meets_liar = draws < RHO / (1 + RHO)
            heard = np.where(
                meets_liar, np.clip(GOAL + gain * (GOAL - own), -1, 1), x[other : other + len(own)]
            )
            moved = own + EPSILON * (heard - own) + (2 * noise - 1) * reach * (1 - own * own)
            after[first : first + block] = np.where(abs(moved) <= 1, moved, own)
        x, after = after, x
    return float(x.mean())


def monte_carlo(kernel: str, cost: str) -> Callable[[], dict[str, Any]]:
    tables = scenario("boltzmann", t_end=1, snapshots=2)
    tables["population"]["kernel"] = kernel
    tables["liar"] |= {"cost": cost, "kappa": LOW_KAPPA}
    return solver(tables | {"parameters": RADII})


def slowest_searched_lie() -> Row:
    """Whole runs, so the making of each table counts."""
    pairs = []
    for kernel, models in SEARCHED.items():
        jobs = [monte_carlo(*model) for model in models]
        (classic, *searched), _ = race(monte_carlo(kernel, "classic"), *jobs, seconds=0)
        pairs.append((max(searched), classic))
    ours, theirs = max(pairs, key=lambda pair: pair[0] / pair[1])
    what = "Monte Carlo, the slowest of four lies with no closed form"
    return Row(what, "`classic`", ours / (PARTICLES * STEPS), theirs / (PARTICLES * STEPS), 1 / 2)


def to_time_ten(**solver_keys: Any) -> dict[str, Any]:
    return scenario("fokker_planck", t_end=TIMES[-1], snapshots=len(TIMES), **solver_keys)


def coefficients(cells: int) -> tuple[Array, Array, Array]:
    """The cells' centres, the drift at the faces less the mean, and the diffusion at the centres."""
    x = centres(cells)
    faces = x[:-1] + 1 / cells
    return x, RHO * (1 + 1 / KAPPA) * (GOAL - faces) - faces, (1 + RHO) * ZETA / 2 * (1 - x**2) ** 2


def method_of_lines(cells: int) -> Lines:
    """Central fluxes. The peers act through the mean alone."""
    x, drift, diffusion = coefficients(cells)
    width = 2 / cells
    before = drift / (2 * width) + diffusion[:-1] / width**2
    after = drift / (2 * width) - diffusion[1:] / width**2
    half_x = x / 2

    def rates(f: Array) -> tuple[Array, Array]:
        from_mean = f @ half_x
        return before + from_mean, after + from_mean

    return Lines(rates, cells, TIMES)


def rows() -> Iterator[Row]:
    (ours, theirs), (result, mean) = race(
        solver(scenario("boltzmann", t_end=1, snapshots=2)), numpy_monte_carlo
    )
    agree([result["mean_opinion"][-1], mean], exact_mean(1), MEAN_TOLERANCE)
    what = f"Monte Carlo, {PARTICLES:,} particles, per particle-step"
    yield Row(what, "NumPy", ours / (PARTICLES * STEPS), theirs / (PARTICLES * STEPS), 5)
    yield slowest_searched_lie()

    yield from rows_beside_scipy(
        "`constant` density to t = 10", to_time_ten, method_of_lines, {1e-3: 3, 1e-2: 3}
    )
