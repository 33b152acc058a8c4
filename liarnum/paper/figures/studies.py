"""The scenario behind a figure, and its variations."""

from pathlib import Path
from typing import Any

import xarray as xr

from liarnum.results import dataset
from liarnum.running import solve
from liarnum.scenario import Scenario
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import Monitor

#: How the paper's own result is drawn beside ours.
PRINTED: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.3, "zorder": 5}


class Study:
    def __init__(self, number: int) -> None:
        self.path = Path(__file__).parents[1] / "templates" / f"figure-{number:02}.toml"

    def scenario(self, changes: dict[str, Any] | None = None) -> Scenario:
        return load(self.path, changes)

    def run(self, changes: dict[str, Any] | None = None) -> xr.Dataset:
        scenario = self.scenario(changes)
        return dataset(solve(scenario, Monitor()), scenario)

    @property
    def goals(self) -> list[float]:
        return [liar.goal for liar in self.scenario().liar]
