"""Timing, and the rows of the table."""

import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from liarnum.running import solve
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import Monitor


class Row(NamedTuple):
    what: str
    peer: str
    ours: float  # seconds, or whatever `unit` says
    theirs: float
    target: float  # for theirs/ours; below 1 it reads "within 1/target times"
    unit: str = "s"

    @property
    def met(self) -> bool:
        return self.theirs / self.ours >= self.target

    def cells(self) -> list[str]:
        ratio = self.theirs / self.ours
        result = f"{ratio:,.1f}× faster" if min(ratio, self.target) > 1 else f"takes {1 / ratio:.2f}×"
        target = f"{self.target:,g}×" if self.target > 1 else f"≤ {1 / self.target:,g}×"
        ours, theirs = (_amount(value, self.unit) for value in (self.ours, self.theirs))
        return [self.what, ours, self.peer, theirs, result, target + " **missed**" * (not self.met)]


def _amount(value: float, unit: str) -> str:
    if unit != "s":
        return f"{value:.3g} {unit}"
    scale, name = next(
        ((s, n) for s, n in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if value >= s), (1e-9, "ns")
    )
    return f"{value / scale:.3g} {name}"


def race(*jobs: Callable[[], Any], seconds: float = 2.0) -> tuple[list[float], list[Any]]:
    """Each job's best time and its answer. After a warm-up they take turns, to see the same machine."""
    answers = [job() for job in jobs]
    best, started, rounds = [np.inf] * len(jobs), time.perf_counter(), 0
    while rounds < 2 or time.perf_counter() - started < seconds:
        for k, job in enumerate(jobs):
            turn = time.perf_counter()
            while (start := time.perf_counter()) - turn < 0.05:
                job()
                best[k] = min(best[k], time.perf_counter() - start)
        rounds += 1
    return best, answers


def solver(tables: dict[str, Any], threads: int = 1) -> Callable[[], dict[str, Any]]:
    """The solver alone: the scenario is checked beforehand, and no Dataset is built."""
    scenario = load(tables)

    def job() -> dict[str, Any]:
        return {
            name: values for name, (_, values) in solve(scenario, Monitor(threads=threads)).variables.items()
        }

    return job


def agree(ours: Any, theirs: Any, tolerance: float) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance, err_msg="the answers differ")


def fastest(
    jobs: Iterable[Callable[[], Any]], error: Callable[[Any], float], allowed: float
) -> Callable[[], Any]:
    """The quickest of a peer's settings that is accurate enough. It need not be the loosest."""
    timed = []
    for job in jobs:
        start, answer = time.perf_counter(), job()
        if (seconds := time.perf_counter() - start) and error(answer) <= allowed:
            timed.append((seconds, job))
    return min(timed, key=lambda pair: pair[0])[1]
