"""Opinions beside lies."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm, ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from liarnum.plots.style import COLOURS, colour_bar, heat_map, literal, mark_goals, scale_for_peaks, thinned

MOST_LINES = 500
#: Steps that are more than this are too short to see.
_MOST_STAIRS = 200
_MOST_TIMES = 2000
#: Of a heat map of lies, either way.
_MOST_ROWS = 1000
#: Of the heat map that takes the place of too many lines.
_BINS = 100
#: The colour of an agent's line. The palest tenth of viridis is too faint on paper.
_BY_START = ScalarMappable(Normalize(-1, 1), ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256))))

#: Draws one panel of a result, given the goals.
View = Callable[[Axes, xr.Dataset, list[float]], None]


def liar_names(result: xr.Dataset) -> list[str]:
    """Empty unless there are several."""
    return list(result["liar"].values) if "liar" in result.dims else []


def paths(
    axes: Axes,
    result: xr.Dataset,
    name: str,
    label: str,
    goals: list[float],
    held: bool = False,
    least_reach: float = 1,
    limits: tuple[float, float] | None = None,
) -> None:
    """A line for each agent, coloured by starting opinion; a heat map where lines would be too many.

    A value that is `held` stays for its whole step, as a lie does. Without `limits`, the axis is symmetric and
    shows ±`least_reach` at least.
    """
    result = result.isel(time=thinned(result.sizes["time"], _MOST_TIMES))
    time, values = result["time"].values, result[name].values
    reach = float(np.nanmax(abs(values), initial=max(least_reach, 1e-9)))
    low, high = limits or (-reach, reach)
    if values.shape[1] <= MOST_LINES:
        colours = _BY_START.to_rgba(result["opinion"].values[0])
        along, drawn = time, values
        if held and len(time) <= _MOST_STAIRS:
            along, drawn = np.repeat(time, 2)[1:], np.repeat(values, 2, axis=0)[:-1]
        lines = [np.column_stack([along, path]) for path in drawn.T]
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.8))
        # A value with no neighbour in time draws no line.
        told = np.pad(np.isfinite(values), ((1, 1), (0, 0)))
        rows, agents = np.nonzero(told[1:-1] & ~told[:-2] & ~told[2:])
        axes.scatter(time[rows], values[rows, agents], s=5, c=colours[agents], linewidths=0)
        if name == "opinion":  # the first panel holds the key for all
            colour_bar(
                axes, ScalarMappable(Normalize(-1, 1), _BY_START.cmap), "starting opinion", is_key=True
            )
    else:
        counts = np.array([np.histogram(row[np.isfinite(row)], _BINS, (low, high))[0] for row in values])
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        centres = low + (high - low) * (np.arange(_BINS) + 0.5) / _BINS
        heat_map(
            axes,
            time,
            centres,
            shares,
            "share of agents",
            cmap="Blues",
            norm=scale_for_peaks(shares, 1 / _BINS),
        )
    axes.set_ylim(low - (high - low) / 40, high + (high - low) / 40)
    mark_goals(axes, goals, names=liar_names(result))
    axes.set(xlabel="time $t$", ylabel=label)
    if time[-1] > time[0]:
        axes.set_xlim(time[0], time[-1])


def _freer_corner(result: xr.Dataset) -> Literal["lower right", "upper right"]:
    last = result["opinion"].values[-1]
    return "lower right" if last.min() + last.max() >= 0 else "upper right"


def opinions(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    paths(axes, result, "opinion", "opinion $x_i$", goals)
    if goals:
        axes.legend(loc=_freer_corner(result), fontsize="small")


def state(name: str, axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    """A typed state, on an axis that fits its values."""
    values = result[name].values
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = 0.0 if high > low else max(abs(low), 1) / 2
    paths(axes, result, name, literal(name), [], limits=(low - margin, high + margin))


def lie_views(result: xr.Dataset) -> list[View]:
    """A panel for each liar's lies, and for one who plans also a heat map of them."""
    if "lie" not in result:
        return []
    if "liar" in result.dims:
        return [partial(_rivals_lies, number) for number in range(result.sizes["liar"])]
    return [lies, lie_map] if "plan" in result.dims and "agent" in result["lie"].dims else [lies]


def lies(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    """A line for each listener, or in a broadcast for each speaker."""
    is_broadcast = "broadcast_lie" in result and result["broadcast_lie"].notnull().any()
    told = result["broadcast_lie" if is_broadcast else "lie"]
    if "speaker" not in told.dims:
        paths(axes, result, "lie", "lie $y_i$", goals, held=True)
        return
    told = told.isel(time=thinned(told.sizes["time"], _MOST_TIMES))
    axes.set_prop_cycle(color=COLOURS)
    axes.plot(told["time"], told.values, drawstyle="steps-post", linewidth=1.2)
    mark_goals(axes, goals)
    axes.set(xlabel="time $t$", ylabel="broadcast lie $y_a$", ylim=(-1.05, 1.05))
    axes.margins(x=0)


def _rivals_lies(number: int, axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    own = result.isel(liar=number)
    lies(axes, own, [goals[number]])
    axes.get_lines()[-1].set_color(COLOURS[number % len(COLOURS)])  # his goal, as among the opinions
    axes.set_title(literal(own["liar"].item()))


def lie_map(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    """Who is lied to, when, and which way. A truth is white."""
    ranks = thinned(result.sizes["agent"], _MOST_ROWS)
    order = result["opinion"].values[0].argsort(kind="stable")
    lie = result["lie"].isel(time=thinned(max(result.sizes["time"] - 1, 1), _MOST_ROWS), agent=order[ranks])
    excess = lie.values - goals[0]
    norm = CenteredNorm(halfrange=float(np.nanmax(abs(excess), initial=1e-9)))
    heat_map(axes, lie["time"].values, ranks, excess, "$y_i - x_d$", cmap="RdBu_r", norm=norm)
    axes.set(xlabel="time $t$", ylabel="agents, by starting opinion")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
