"""Each method at ten times its usual size. The targets are the growth that the manual states, plus a half."""

import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks import agents, confidence, densities, kernels
from benchmarks.harness import Row, race, solver

Tables = dict[str, Any]


def _crowd(
    steps: int, kernel: str = "parabolic", cost: str = "classic", **keys: Any
) -> Callable[[int], Tables]:
    def tables(size: int) -> Tables:
        base = agents.scenario(size, steps, kernel, cost)
        # ν falls with the size, so that lies stay as large and the problem stays alike.
        return base | {"liar": base["liar"] | {"nu": 0.5 / size}, "solver": base["solver"] | keys}

    return tables


def _particles(size: int) -> Tables:
    base = densities.scenario("boltzmann", t_end=0.1, snapshots=2)
    return base | {"population": base["population"] | {"size": size}}


#: What grows, its usual size, the scenario, and the factor by which time may grow.
CASES: list[tuple[str, int, Callable[[int], Tables], float]] = [
    *(
        (f"`{cost}`, agents", 10**4, _crowd(200, cost=cost), 10)
        for cost in ("classic", "consistent", "time_consistent", "agent_like", "sparse")
    ),
    ("`bounded_confidence`, agents", 10**4, _crowd(50, "bounded_confidence"), 12.5),
    ("a smooth kernel, agents", 10**4, lambda size: kernels.scenario(kernels.GAUSSIAN.text, size, 10), 10),
    ("pair sums, agents", 10**3, lambda size: kernels.scenario(kernels.CUSP.text, size, 3), 100),
    ("`binary`, agents", 10**4, _crowd(200, method="binary"), 10),
    ("`nmpc`, agents", 100, _crowd(100, method="nmpc"), 10),
    ("`optimal`, agents", 100, _crowd(1000, method="optimal"), 10),
    ("`boltzmann`, particles", 10**6, _particles, 10),
    (
        "`fokker_planck`, cells",
        501,
        lambda cells: densities.scenario("fokker_planck", cells=cells, t_end=10),
        10,
    ),
    (
        "`fokker_planck` convolving, cells",
        501,
        lambda cells: confidence.scenario(cells=cells, t_end=20),
        10,
    ),
    ("`stationary`, cells", 501, lambda cells: densities.scenario("stationary", cells=cells), 10),
]


def _peak(job: Callable[[], Any]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def rows() -> Iterator[Row]:
    for what, size, tables, growth in CASES:
        large, usual = solver(tables(10 * size)), solver(tables(size))
        (slow, quick), _ = race(large, usual, seconds=0.5)
        yield Row(f"{what} {10 * size:,}: time", f"at {size:,}", slow, quick, 1 / (1.5 * growth))
        yield Row(
            f"{what} {10 * size:,}: peak memory", f"at {size:,}", _peak(large), _peak(usual), 1 / 15, "MB"
        )
