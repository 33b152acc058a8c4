"""Curves for one varied key, and phase diagrams for two."""

import json

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from liarnum.errors import ScenarioError
from liarnum.numerics import Array
from liarnum.plots.style import COLOURS, colour_bar, literal, panel_grid

#: Each panel shows the next of these that the sweep has. The clusters are added if their number varies.
_SHOWN = ("consensus_time", "objective", "final_mean", "final_variance")
_MOST_PANELS = 3
#: So few values of a key get a tick each.
_MOST_TICKS = 5
#: Values that differ by less than this share differ by rounding alone.
_ROUNDING = 1e-9
_LONGEST_LABEL = 24  # letters


def overview(result: xr.Dataset) -> Figure:
    """A panel for each of the main numbers of a sweep. Seeds are averaged over, unless only they vary."""
    keys = _varied_keys(result)
    drawn = [key for key in keys if key != "solver.seed"] or keys
    names = [name for name in _SHOWN if name in result and result[name].notnull().any()]
    names = names[:_MOST_PANELS]
    if "final_clusters" in result and result["final_clusters"].max() > result["final_clusters"].min():
        names.append("final_clusters")
    if not names or len(drawn) not in (1, 2):
        raise ScenarioError(
            "a sweep is drawn over one or two keys, beside seeds, and needs a point that ran. Pick with .sel()."
        )
    averaged = [key for key in result[names].dims if key not in (*drawn, "liar")]
    summary = result[names].mean(averaged, keep_attrs=True, skipna=False)
    summary = summary.sortby([key for key in drawn if _is_numeric(summary[key].values)])
    quantities = [summary[name] for name in names]
    if len(drawn) == 2:  # rivals' curves share a panel, but their diagrams cannot
        quantities = [own for quantity in quantities for own in _for_each_liar(quantity)]
    figure, axes = panel_grid(len(quantities))
    for panel, quantity in zip(axes, quantities, strict=True):
        label = quantity.attrs["long_name"]
        if drawn != keys:
            label += f", mean over {result.sizes['solver.seed']} seeds"
        if len(drawn) == 1:
            _curves(panel, quantity, drawn[0], label)
        else:
            _phase_diagram(panel, quantity, drawn, label)
            panel.set_title(_liar_of(quantity))
    return figure


def _varied_keys(result: xr.Dataset) -> list[str]:
    """The keys that have several values. If none has, the first."""
    keys = [key for key in json.loads(result.attrs["sweep"]) if key in result.dims]
    return [key for key in keys if result.sizes[key] > 1] or keys[:1]


def _for_each_liar(quantity: xr.DataArray) -> list[xr.DataArray]:
    return list(quantity.transpose("liar", ...)) if "liar" in quantity.dims else [quantity]


def _liar_of(quantity: xr.DataArray) -> str:
    return literal(quantity["liar"].item()) if "liar" in quantity.coords else ""


def _curves(axes: Axes, quantity: xr.DataArray, key: str, label: str) -> None:
    values = quantity[key].values
    places, style = _set_up_axis(axes, "x", key, values), "o-" if _is_numeric(values) else "o"
    axes.set_prop_cycle(color=COLOURS)
    for own in _for_each_liar(quantity):
        axes.plot(places, own.values, style, markersize=4, label=_liar_of(own))
    if "liar" in quantity.dims:
        axes.legend()
    low, high = axes.get_ylim()
    if high - low < _ROUNDING * max(abs(high), 1):  # as a conserved mean does
        axes.set_ylim(low - 0.05, high + 0.05)
    axes.set_ylabel(label)


def _phase_diagram(axes: Axes, quantity: xr.DataArray, keys: list[str], label: str) -> None:
    x_key, y_key = keys
    x = _set_up_axis(axes, "x", x_key, quantity[x_key].values)
    y = _set_up_axis(axes, "y", y_key, quantity[y_key].values)
    x_edges = _cell_edges(x, logarithmic=axes.get_xscale() == "log")
    y_edges = _cell_edges(y, logarithmic=axes.get_yscale() == "log")
    values = quantity.transpose(y_key, x_key).values
    colours = colormaps["viridis"].with_extremes(bad="0.85")
    mesh = axes.pcolormesh(x_edges, y_edges, values, cmap=colours)
    if np.isnan(values).any():
        label += "; grey: none"
    colour_bar(axes, mesh, label)


def _is_numeric(values: Array) -> bool:
    return values.dtype.kind in "fiu"


def _is_geometric(values: Array) -> bool:
    """Whether sorted values are nearer to having equal ratios than equal differences, by a clear margin."""
    if len(values) <= 2 or values.min() <= 0:
        return False
    steps = np.diff(values)
    spread_of_steps = np.ptp(steps) / steps.mean()
    spread_of_ratios = np.ptp(np.diff(np.log(values)))
    return bool(spread_of_ratios < 0.5 * spread_of_steps)


def _tick_label(value: object) -> str:
    text = str(value)
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL - 1] + "…"
    return literal(text)


def _distinct_labels(values: Array) -> list[str]:
    """With the fewest digits, from 4 on, that tell the values apart."""
    choices = ([f"{value:.{digits}g}" for value in values] for digits in range(4, 18))
    return next((labels for labels in choices if len(set(labels)) == len(labels)), list(map(str, values)))


def _set_up_axis(axes: Axes, side: str, key: str, values: Array) -> Array:
    """Give the "x" or the "y" axis to a key, and return where its values lie on it."""
    axes.set(**{f"{side}label": literal(key)})
    if _is_numeric(values):
        axis = axes.xaxis if side == "x" else axes.yaxis
        if _is_geometric(values):
            axes.set(**{f"{side}scale": "log"})
            if values.max() < 100 * values.min():  # too few powers of ten lie there to mark it
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(NullFormatter())
        if len(values) <= _MOST_TICKS:
            axis.set_ticks(values, _distinct_labels(values))
            axis.set_ticks([], minor=True)
        return values
    places = np.arange(len(values))
    labels = [_tick_label(value) for value in values]
    if side == "x":
        axes.set_xticks(places, labels, rotation=30, ha="right")
    else:
        axes.set_yticks(places, labels)
    return places


def _cell_edges(centres: Array, logarithmic: bool) -> Array:
    """Halfway between neighbours on the axis's scale, and as far again beyond the first and the last."""
    along = np.log(centres) if logarithmic else centres.astype(float)
    padded = np.pad(along, 1, "reflect", reflect_type="odd")
    if len(along) == 1:  # it has no neighbour to measure by
        padded = along + np.array([-1, 0, 1])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if logarithmic else edges
