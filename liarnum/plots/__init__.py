"""Pictures of results."""

import os
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from liarnum.plots import agents
from liarnum.plots.style import panels, save
from liarnum.results import open_result, scenario_in
from liarnum.scenario.loading import located


def plot(result: xr.Dataset | str | os.PathLike[str]) -> Figure:
    """The usual picture of a result, or of the file that holds one."""
    if isinstance(result, str | os.PathLike):
        with located(result):
            result = open_result(Path(result))
    goals = [liar["goal"] for liar in scenario_in(result).get("liar", [])]
    names = [name for name in ("opinion", "lie") if name in result]
    figure, axes = panels(len(names))
    for panel, name in zip(axes, names, strict=True):
        agents.paths(panel, result, name, goals)
    if goals:
        axes[0].legend(loc="lower right")
    return figure


def save_picture(result: xr.Dataset, path: Path) -> None:
    save(plot(result), path)
