"""The scenario behind a figure, and its variations."""

from pathlib import Path
from typing import Any

import xarray as xr

from liarnum.scenario import Scenario
from liarnum.scenario.loading import load
from liarnum.verification.runs import result_of

#: New values for keys of a scenario, such as {"liar.nu": 0.01}.
Changes = dict[str, Any]
#: The changes for each panel or row of a figure, by its title.
Variants = dict[str, Changes]

#: How the paper's own result is drawn beside ours.
PRINTED: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.3, "zorder": 5}


class FigureScenario:
    """The template of the figure with this number."""

    def __init__(self, number: int) -> None:
        self.path = Path(__file__).parents[1] / "templates" / f"figure-{number:02}.toml"

    def scenario(self, changes: Changes | None = None) -> Scenario:
        return load(self.path, changes)

    def run(self, changes: Changes | None = None) -> xr.Dataset:
        return result_of(self.scenario(changes))

    @property
    def goals(self) -> list[float]:
        return [liar.goal for liar in self.scenario().liar]
