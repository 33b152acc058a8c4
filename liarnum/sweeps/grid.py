"""The points of a sweep: every combination of the values along its axes."""

import itertools
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from liarnum.errors import ScenarioError
from liarnum.scenario import Scenario
from liarnum.scenario.loading import changed_tables, check_changes, load
from liarnum.scenario.reading import READING_KEYS, inputs_of


def _way_of_reading(changes: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple(changes.get(key) for key in READING_KEYS)


class ParameterGrid:
    """The scenario of each point, made when it is needed. Points are numbered with the last key fastest."""

    def __init__(self, tables: dict[str, Any], axes: Mapping[str, list[Any]]) -> None:
        self.tables = tables
        self.changes = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
        #: For each value of the `READING_KEYS`, the tables with the files' content, or why there are none.
        self._inputs: dict[tuple[Any, ...], dict[str, Any] | ScenarioError] = {}

    def __len__(self) -> int:
        return len(self.changes)

    def _scenario(self, changes: dict[str, Any]) -> Scenario:
        """Points share what is read from files, unless they differ in how it is read."""
        how = _way_of_reading(changes)
        if not self._inputs.get(how):
            try:
                self._inputs[how] = inputs_of(changed_tables(self.tables, changes))
            except ScenarioError as error:
                self._inputs[how] = error
        inputs = self._inputs[how]
        if isinstance(inputs, ScenarioError):
            raise ScenarioError(*inputs.args)
        if inputs:
            changes = {key: value for key, value in changes.items() if key not in READING_KEYS}
        return load(self.tables | inputs, changes)

    def first_valid(self) -> Scenario:
        """The scenario that stands for the sweep. If no point is valid, the first one's error is raised."""
        errors = []
        for changes in self.changes:
            try:
                scenario = self._scenario(changes)
                check_changes(scenario, changes)
                return scenario
            except ScenarioError as error:
                errors.append(error)
        raise errors[0]

    def reading_warnings(self) -> list[str]:
        """The warnings from each way in which the files are read, each once."""
        ways: dict[tuple[Any, ...], list[str]] = {}
        for changes in self.changes:
            if (how := _way_of_reading(changes)) not in ways:
                with suppress(ScenarioError), warnings.catch_warnings(action="ignore"):
                    ways[how] = self._scenario(changes).population.reading_warnings
        return list(dict.fromkeys(itertools.chain(*ways.values())))

    def scenario_json(self, number: int) -> str:
        with warnings.catch_warnings(action="ignore"):  # `first_valid` has given them once
            return self._scenario(self.changes[number]).to_json()
