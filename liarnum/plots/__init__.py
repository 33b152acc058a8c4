"""Pictures of results."""

import json
import os
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from liarnum.io.netcdf import open_result, scenario_in
from liarnum.plots import agents, animation, densities, steering, sweeps
from liarnum.plots.agents import View
from liarnum.plots.style import panels, save
from liarnum.scenario.loading import located


def plot(result: xr.Dataset | str | os.PathLike[str]) -> Figure:
    """The usual picture of a result, or of the file that holds one."""
    if isinstance(result, str | os.PathLike):
        with located(result):
            result = open_result(Path(result))
    goals = _goals(result)
    if "sweep" in result.attrs and any(key in result.dims for key in json.loads(result.attrs["sweep"])):
        return sweeps.overview(result)
    if "sweep" in result.attrs:  # one point of it, among whose variables are those of the others
        result = result.drop_vars(
            [name for name, values in result.data_vars.items() if values.isnull().all()]
        )
    views = _views(result)
    figure, axes = panels(len(views))
    for view, panel in zip(views, axes, strict=True):
        view(panel, result, goals)
    return figure


def _goals(result: xr.Dataset) -> list[float]:
    """One point of a sweep has its own goal as a coordinate."""
    tables = scenario_in(result)
    picked = [result.variables[key] for key in ("liar.goal", "control.goal") if key in result.variables]
    steerers = [tables["control"]] if "control" in tables else tables.get("liar", [])
    return [float(picked[0]) if picked and picked[0].ndim == 0 else table["goal"] for table in steerers]


def _views(result: xr.Dataset) -> list[View]:
    if "control" in scenario_in(result):
        return steering.views(result)
    views: list[View] = []
    if "density" in result:
        if "time" in result.dims:
            views.append(densities.evolution)
        views.append(densities.profile)
        if "lie" in result:
            views.append(densities.lies)
        return views
    views.append(agents.opinions)
    if "lie" in result:
        views.append(agents.lies)
        if "plan" in result.dims:
            views.append(agents.lie_sizes)
    return views


def save_picture(result: xr.Dataset, path: Path) -> None:
    if path.suffix.lower() == ".gif":
        animation.animate(result, _goals(result), path)
    else:
        save(plot(result), path)
