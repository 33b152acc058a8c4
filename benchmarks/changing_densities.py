"""The Fokker-Planck equation with a cost that is coupled through moments, beside `classic`."""

import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks.densities import GOAL, scenario
from benchmarks.harness import Row, agree, race, solver

#: Each is timed under the constant kernel.
COUPLED = ("consistent", "(y - mean_j(x_j))**2")
#: The larger grid has so many times the cells of the smaller.
CELLS, GROWTH = 2000, 10


def density(cost: str, **solver_keys: Any) -> Callable[[], dict[str, Any]]:
    tables = scenario("fokker_planck", t_end=10, **solver_keys)
    tables["liar"]["cost"] = cost
    return solver(tables)


def peak_megabytes(cells: int) -> float:
    job = density("consistent", cells=cells)
    job()
    tracemalloc.start()
    job()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def rows() -> Iterator[Row]:
    (classic, *coupled), (_, consistent, *_) = race(*map(density, ("classic", *COUPLED)))
    agree(consistent["mean_opinion"][-1], GOAL, 1e-3)
    for cost, seconds in zip(COUPLED, coupled, strict=True):
        yield Row(f"density to t = 10 with `{cost}`", "`classic`", seconds, classic, 1 / 5)
    what = f"memory of that with `consistent`, {GROWTH * CELLS:,} cells"
    yield Row(
        what, f"{CELLS:,} cells", peak_megabytes(GROWTH * CELLS), peak_megabytes(CELLS), 1 / GROWTH, "MB"
    )
