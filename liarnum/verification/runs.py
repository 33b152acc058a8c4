"""Claims about whole runs, written in Python."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from liarnum.errors import RunError, ScenarioError
from liarnum.results import dataset
from liarnum.running import solve
from liarnum.scenario import Scenario
from liarnum.scenario.loading import check_changes, load, tables_for_key
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.solution import Solution
from liarnum.verification.findings import Finding, Verdict
from liarnum.verification.search import Outcome, Ranges, search
from liarnum.verification.watching import with_guides

Check = Callable[[xr.Dataset], Any]

_NO_MARGIN = (
    "It has no margin to minimise, so it may fail in a sliver. Compare the result's own arrays by < or <=, "
    "not plain numbers, or pass `margin`."
)


def result_of(scenario: Scenario) -> xr.Dataset:
    """The result of a run, with no progress shown and no warning given."""
    return dataset(solve(scenario, Monitor()), scenario)


def values_of(solution: Solution) -> dict[str, Any]:
    """A solution's variables without their dimensions, which is far quicker than making a result."""
    return {name: values for name, (_, values) in solution.variables.items()}


def _is_range(span: object) -> bool:
    if not isinstance(span, tuple | list) or len(span) != 2:
        return False
    low, high = span
    return all(isinstance(end, Real) and math.isfinite(end) for end in span) and low <= high


def _takes_whole_numbers(scenario: Scenario, key: str) -> bool:
    """Whether the key holds one, in a scenario that gives it a value."""
    table, *_ = tables_for_key(scenario.tables(), key)
    return isinstance(table.get(key.rpartition(".")[2]), int)


@dataclass(frozen=True)
class RunClaim:
    """What `claim` makes. It can still be called on a result."""

    holds: Check
    for_all: Mapping[str, tuple[float, float]]
    given: Check | None = None
    examples: int = 100
    margin: Check | None = None

    def __call__(self, result: xr.Dataset) -> Any:
        return self.holds(result)

    @property
    def _name(self) -> str:
        return getattr(self.holds, "__name__", "without a name")

    def ranges(self, scenario: Scenario) -> Ranges:
        """The ranges, checked at both ends. A key that takes whole numbers gets only those."""
        ranges: dict[str, tuple[float, float] | range] = {}
        for key, span in self.for_all.items():
            if not _is_range(span):
                raise ScenarioError(f"for_all: {key} takes a range (low, high), not {span!r}.")
            low, high = span
            at_low = load(scenario, {key: low})
            load(scenario, {key: high})  # raises if that end is out of bounds
            check_changes(at_low, [key])
            if _takes_whole_numbers(at_low, key):
                ranges[key] = range(int(low), int(high) + 1)
            else:
                ranges[key] = (low, high)
        return ranges

    def _outcome(self, result: xr.Dataset) -> Outcome:
        """What the claim makes of one result."""
        if self.given and not np.all(self.given(result)):
            return Outcome(None)
        try:
            answer, guides = with_guides(self.holds, result)
        except AssertionError:
            return Outcome(False)
        # An empty array is all true, but says nothing.
        if answer is None or np.size(answer) == 0:
            return Outcome(None)
        if np.asarray(answer).dtype != bool:
            raise ScenarioError(
                f"the claim {self._name} must return booleans or None, not {type(answer).__name__}."
            )
        if self.margin:
            guides = [float(np.min(self.margin(result)))]
        return Outcome(bool(np.all(answer)), guides)

    def finding(self, scenario: Scenario) -> Finding:
        """The verdict on runs of the scenario, with the keys of `for_all` drawn from their ranges."""

        def test(changes: dict[str, Any]) -> Outcome:
            try:
                result = result_of(load(scenario, changes))
            except ScenarioError as error:  # these values are refused; an error of the claim's own goes on
                raise RunError(*error.args) from error
            return self._outcome(result)

        found = search(self.ranges(scenario), test, self.examples, failures=RunError)
        if found.verdict is Verdict.UNTESTED:
            found = found.with_note("(A claim that returns None says nothing.)")
        elif found.verdict is Verdict.HELD and found.margin is None and self.for_all:
            found = found.with_note(_NO_MARGIN)
        return found.about(self._name)


def claim(
    holds: Check | None = None,
    /,
    *,
    for_all: Mapping[str, tuple[float, float]] | None = None,
    given: Check | None = None,
    examples: int = 100,
    margin: Check | None = None,
) -> Any:
    """Make a function of a result into a claim for `verify`. As a decorator, it may be given arguments.

    Args:
        holds: Takes a result, and returns whether the claim holds: a boolean, an array of them, or None
            where it says nothing. A failed `assert` in it counts as false.
        for_all: A range (low, high) for any numeric keys of the scenario, in which `verify` searches for
            a counterexample.
        given: Takes a result. Only those for which it is true count.
        examples: How many values to draw from the ranges. Up to twice as many more go to minimising the
            claim's margin.
        margin: Takes a result, and returns the room that the claim has: a number or an array, negative where
            it fails. By default that is read off the comparisons that `holds` makes of the result's arrays.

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
        return RunClaim(function, dict(for_all or {}), given, max(1, examples), margin)

    return decorate(holds) if holds else decorate
