"""Pictures of results."""

import json
import math
import os
from functools import partial
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from liarnum.io.netcdf import open_result, scenario_in
from liarnum.plots import agents, animation, densities, steering, sweeps
from liarnum.plots.agents import View
from liarnum.plots.captions import add_caption, shown_tables
from liarnum.plots.style import panel_grid, save
from liarnum.scenario.loading import located


def plot(result: xr.Dataset | str | os.PathLike[str]) -> Figure:
    """Draw a result: opinions or densities over time, beside the lies or the control.

    A sweep is drawn as curves over one key, or as phase diagrams over two. Panels have letters, and a caption
    line gives the scenario's numbers: `figure.supxlabel("")` takes it away.

    Args:
        result: What `run` or `sweep` returned, or the path of a file that holds it.

    Returns:
        A Matplotlib figure, which shows in a notebook and is saved by `savefig`. Only `show` uses pyplot.

    Raises:
        ScenarioError: This is no result of liarnum, or it is a sweep that varies more than two keys beside
            the seed, or in which every point failed.

    Example:
        With the constant kernel and no liar, each step of dt = 1/2 halves the distances from the mean.
        This is the curve of the agent who starts at 1.

        >>> import liarnum
        >>> result = liarnum.run({
        ...     "population": {"kernel": "constant", "opinions": [-1, 1]},
        ...     "solver": {"dt": 0.5, "t_end": 1},
        ... })
        >>> figure = liarnum.plot(result)
        >>> figure.savefig("opinions.png")
        >>> curves = figure.axes[0].collections[0].get_segments()
        >>> curves[1].tolist()
        [[0.0, 1.0], [0.5, 0.5], [1.0, 0.25]]
    """
    if isinstance(result, str | os.PathLike):
        with located(result):
            result = open_result(Path(result))
    is_sweep = any(key in result.dims for key in json.loads(result.attrs.get("sweep", "[]")))
    figure = sweeps.overview(result) if is_sweep else _one_run(result)
    add_caption(figure, result)
    return figure


def _one_run(result: xr.Dataset) -> Figure:
    goals = _goals(result)
    if "sweep" in result.attrs:  # one point of it, among whose variables are those of the others
        result = result.drop_vars(
            [name for name, values in result.data_vars.items() if values.isnull().all()]
        )
    views = _views(result)
    figure, axes = panel_grid(len(views))
    for view, panel in zip(views, axes, strict=True):
        view(panel, result, goals)
    return figure


def _goals(result: xr.Dataset) -> list[float]:
    tables = shown_tables(result)
    steerers = [tables["control"]] if "control" in tables else tables.get("liar", [])
    # NaN, which draws no line, if the goal was varied and its coordinate has been dropped.
    return [math.nan if table["goal"] is None else table["goal"] for table in steerers]


def _views(result: xr.Dataset) -> list[View]:
    if "control" in scenario_in(result):
        return steering.views(result)
    views: list[View] = []
    if "density" in result:
        if "time" in result.dims:
            views.append(densities.evolution)
        views.append(densities.profile)
        if "lie" in result:
            views += densities.lie_views(result)
        return views
    states = [name for name in scenario_in(result).get("state", ()) if name in result]
    return [agents.opinions, *agents.lie_views(result), *(partial(agents.state, name) for name in states)]


def save_picture(result: xr.Dataset, path: Path) -> None:
    if path.suffix.lower() == ".gif":
        animation.animate(result, _goals(result), path)
    else:
        save(plot(result), path)
