"""Curves for one varied key, and phase diagrams for two."""

import json

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from liarnum.errors import ScenarioError
from liarnum.numerics import Array
from liarnum.plots.style import COLOURS, literal, panels

_SHOWN = ("consensus_time", "objective", "final_mean", "final_variance")


def _places(axes: Axes, side: str, key: str, values: Array) -> Array:
    """Set up an axis for a key, and return where its values lie on it."""
    axes.set(**{f"{side}label": literal(key)})
    if values.dtype.kind not in "fiu":
        labels = [literal(value if len(value) <= 24 else value[:23] + "…") for value in map(str, values)]
        getattr(axes, f"set_{side}ticks")(
            range(len(values)), labels, **({"rotation": 30, "ha": "right"} if side == "x" else {})
        )
        return np.arange(len(values))
    if (
        len(values) > 2
        and values.min() > 0
        and np.ptp(np.diff(np.log(values))) < 0.5 * np.ptp(np.diff(values)) / np.diff(values).mean()
    ):
        axes.set(**{f"{side}scale": "log"})
    return values


def _edges(places: Array, logarithmic: bool) -> Array:
    along = np.log(places) if logarithmic else places.astype(float)
    along = (
        np.pad(along, 1, "reflect", reflect_type="odd") if len(along) > 1 else along + np.array([-1, 0, 1])
    )
    middles = (along[1:] + along[:-1]) / 2
    return np.exp(middles) if logarithmic else middles


def overview(result: xr.Dataset) -> Figure:
    keys = [key for key in json.loads(result.attrs["sweep"]) if key in result.dims]
    names = [name for name in _SHOWN if name in result and result[name].notnull().any()][:3]
    keys = [key for key in keys if result.sizes[key] > 1] or keys[:1]
    drawn = [key for key in keys if key != "solver.seed"] or keys
    if not names or len(drawn) not in (1, 2):
        raise ScenarioError(
            "a sweep is drawn over one or two keys, beside seeds, and needs a point that ran. Pick with .sel()."
        )
    summary = result[names].mean(
        [key for key in result[names].dims if key not in drawn], keep_attrs=True, skipna=False
    )
    summary = summary.sortby([key for key in drawn if summary[key].dtype.kind in "fiu"] or [])
    figure, axes = panels(len(names))
    for panel, name in zip(axes, names, strict=True):
        values = summary[name].transpose(*drawn).values
        label = result[name].attrs["long_name"] + ", mean over seeds" * (drawn != keys)
        across = _places(panel, "x", drawn[0], summary[drawn[0]].values)
        if len(drawn) == 1:
            panel.plot(
                across,
                values,
                "o" + "-" * (summary[drawn[0]].dtype.kind in "fiu"),
                color=COLOURS[0],
                markersize=4,
            )
            panel.set_ylabel(label)
            continue
        up = _places(panel, "y", drawn[1], summary[drawn[1]].values)
        edges = _edges(across, panel.get_xscale() == "log"), _edges(up, panel.get_yscale() == "log")
        mesh = panel.pcolormesh(*edges, values.T, cmap=colormaps["viridis"].with_extremes(bad="0.85"))
        figure.colorbar(mesh, ax=panel, label=label + " (grey: none)" * bool(np.isnan(values).any()))
    return figure
