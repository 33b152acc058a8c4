"""The points of a sweep: every combination of the values along its axes."""

import itertools
import warnings
from collections.abc import Mapping
from typing import Any

from liarnum.errors import ScenarioError
from liarnum.scenario import Scenario
from liarnum.scenario.loading import check_changes, load


class ParameterGrid:
    """The scenario of each point, made when it is needed. Points are numbered with the last key fastest."""

    def __init__(self, tables: dict[str, Any], axes: Mapping[str, list[Any]]) -> None:
        self.tables = tables
        self.changes = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]

    def __len__(self) -> int:
        return len(self.changes)

    def first_valid(self) -> Scenario:
        """The scenario that stands for the sweep. If no point is valid, the first one's error is raised."""
        errors = []
        for changes in self.changes:
            try:
                scenario = load(self.tables, changes)
                check_changes(scenario, changes)
                return scenario
            except ScenarioError as error:
                errors.append(error)
        raise errors[0]

    def scenario_json(self, number: int) -> str:
        with warnings.catch_warnings(action="ignore"):  # `first_valid` has given them once
            return load(self.tables, self.changes[number]).to_json()
