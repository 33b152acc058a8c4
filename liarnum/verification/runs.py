"""Claims about whole runs, written in Python."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from liarnum.errors import RunError, ScenarioError
from liarnum.results import dataset
from liarnum.running import solve
from liarnum.scenario import Scenario
from liarnum.scenario.loading import check_changes, load
from liarnum.solvers.monitor import Monitor
from liarnum.verification.findings import Finding, Verdict
from liarnum.verification.search import Ranges, search

Check = Callable[[xr.Dataset], Any]


@dataclass(frozen=True)
class RunClaim:
    holds: Check
    for_all: Mapping[str, tuple[float, float]]
    given: Check | None = None
    examples: int = 100

    def __call__(self, result: xr.Dataset) -> Any:
        return self.holds(result)

    def ranges(self, scenario: Scenario) -> Ranges:
        """The ranges, checked at both ends. A key that takes whole numbers gets only those."""
        ranges: dict[str, Any] = {}
        for key, span in self.for_all.items():
            ends = tuple(span) if isinstance(span, tuple | list) else ()
            if (
                len(ends) != 2
                or not all(isinstance(end, Real) and math.isfinite(end) for end in ends)
                or ends[0] > ends[1]
            ):
                raise ScenarioError(f"for_all: {key} takes a range (low, high), not {span!r}.")
            changed, _ = (load(scenario, {key: end}) for end in ends)
            check_changes(changed, [key])
            table = getattr(changed, key.split(".")[0])
            entry = table if isinstance(table, dict) else vars(table[0] if isinstance(table, list) else table)
            ranges[key] = (
                range(int(ends[0]), int(ends[1]) + 1) if isinstance(entry[key.split(".")[-1]], int) else ends
            )
        return ranges

    def finding(self, scenario: Scenario) -> Finding:
        failed: list[str] = []
        name = getattr(self.holds, "__name__", "without a name")

        def test(changes: dict[str, Any]) -> bool | None:
            try:
                result = dataset(solve(changed := load(scenario, changes), Monitor()), changed)
            except RunError as error:
                failed.append(str(error))
                return None
            if self.given and not np.all(self.given(result)):
                return None
            try:
                outcome = self.holds(result)
            except AssertionError:
                return False
            # An empty array is all true, but says nothing.
            if outcome is None or np.size(outcome) == 0:
                return None
            if np.asarray(outcome).dtype != bool:
                raise ScenarioError(
                    f"the claim {name} must return booleans or None, not {type(outcome).__name__}."
                )
            return bool(np.all(outcome))

        found = search(self.ranges(scenario), test, self.examples)
        if found.verdict is Verdict.UNTESTED:
            found = replace(found, detail=f"{found.detail} (A claim that returns None says nothing.)")
        if failed:
            found = replace(
                found,
                detail=f"{found.detail} {len(failed)} run(s) failed and do not count: {failed[0]}".strip(),
            )
        return found.about(name)


def claim(
    holds: Check | None = None,
    /,
    *,
    for_all: Mapping[str, tuple[float, float]] | None = None,
    given: Check | None = None,
    examples: int = 100,
) -> Any:
    """Make a function of a result into a claim for `verify`. As a decorator, it may be given arguments.

    Args:
        holds: Takes a result, and returns whether the claim holds: a boolean, an array of them, or None
            where it says nothing. A failed `assert` in it counts as false.
        for_all: A range (low, high) for any numeric keys of the scenario, in which `verify` searches for
            a counterexample.
        given: Takes a result. Only those for which it is true count.
        examples: How many values to try from the ranges.

    Returns:
        The claim, which can still be called as `holds` can. Without `holds`, the decorator that makes it.

    Raises:
        Nothing. It is `verify` that raises `ScenarioError`, for a bad range or an answer that is no boolean.

    Example:
        With the constant kernel and no liar, a step takes a variance of 1 to (1 - dt)².

        >>> import liarnum
        >>> scenario = {
        ...     "population": {"kernel": "constant", "opinions": [-1, 1]},
        ...     "solver": {"dt": 0.5, "t_end": 1},
        ... }
        >>> @liarnum.claim(for_all={"solver.dt": (0.1, 1.0)}, examples=10)
        ... def variance_decays(result):
        ...     dt = result["time"][1]
        ...     return abs(result["variance"][1] - (1 - dt) ** 2) < 1e-12
        >>> print(liarnum.verify(scenario, [variance_decays]).findings[-1].verdict)
        held
    """

    def decorate(function: Check) -> RunClaim:
        return RunClaim(function, dict(for_all or {}), given, max(1, examples))

    return decorate(holds) if holds else decorate
