"""Pictures of results."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from liarnum.plots import agents, densities
from liarnum.plots.style import panels, save
from liarnum.results import open_result, scenario_in
from liarnum.scenario.loading import located


def plot(result: xr.Dataset | str | os.PathLike[str]) -> Figure:
    """The usual picture of a result, or of the file that holds one."""
    if isinstance(result, str | os.PathLike):
        with located(result):
            result = open_result(Path(result))
    goals = [liar["goal"] for liar in scenario_in(result).get("liar", [])]
    views = _views(result)
    figure, axes = panels(len(views))
    for view, panel in zip(views, axes, strict=True):
        view(panel, result, goals)
    return figure


def _views(result: xr.Dataset) -> Sequence[Callable[[Axes, xr.Dataset, list[float]], None]]:
    lies = "lie" in result
    if "density" in result:
        return [densities.evolution] * ("time" in result.dims) + [densities.profile] + [densities.lies] * lies
    return [agents.opinions] + [agents.lies] * lies + [agents.lie_sizes] * (lies and "plan" in result.dims)


def save_picture(result: xr.Dataset, path: Path) -> None:
    save(plot(result), path)
