"""Opinions beside lies."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from liarnum.plots.style import COLOURS, heat_map, literal, mark_goals, thinned

MOST_LINES = 500
#: Steps that are more than this are too short to see.
_MOST_STAIRS = 200
_MOST_TIMES = 2000

#: Draws one panel of a result, given the goals.
View = Callable[[Axes, xr.Dataset, list[float]], None]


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
        colours = colormaps["viridis"](0.45 * (result["opinion"].values[0] + 1))
        along, drawn = time, values
        if held and len(time) <= _MOST_STAIRS:
            along, drawn = np.repeat(time, 2)[1:], np.repeat(values, 2, axis=0)[:-1]
        lines = [np.column_stack([along, path]) for path in drawn.T]
        axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.8))
        # A value with no neighbour in time draws no line.
        told = np.pad(np.isfinite(values), ((1, 1), (0, 0)))
        rows, agents = np.nonzero(told[1:-1] & ~told[:-2] & ~told[2:])
        axes.scatter(time[rows], values[rows, agents], s=5, c=colours[agents], linewidths=0)
        axes.set_ylim(low - (high - low) / 40, high + (high - low) / 40)
    else:
        counts = np.array([np.histogram(row[np.isfinite(row)], 100, (low, high))[0] for row in values])
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        centres = low + (high - low) * np.linspace(0.005, 0.995, 100)
        heat_map(axes, time, centres, shares, "share of agents", cmap="Blues", norm=PowerNorm(0.4, 0))
    mark_goals(axes, goals)
    axes.set(xlabel="time $t$", ylabel=label)
    if time[-1] > time[0]:
        axes.set_xlim(time[0], time[-1])


def opinions(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    paths(axes, result, "opinion", "opinion $x_i$", goals)
    if goals:
        axes.legend(loc="lower right")


def state(name: str, axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    """A typed state, on an axis that fits its values."""
    values = result[name].values
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = 0.0 if high > low else max(abs(low), 1) / 2
    paths(axes, result, name, literal(name), [], limits=(low - margin, high + margin))


def lie_views(result: xr.Dataset) -> list[View]:
    """A panel for each liar's lies, and for one who plans also their sizes."""
    if "lie" not in result:
        return []
    if "liar" in result.dims:
        return [partial(_rivals_lies, number) for number in range(result.sizes["liar"])]
    return [lies, lie_sizes] if "plan" in result.dims and "agent" in result["lie"].dims else [lies]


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


def lie_sizes(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    """Who is lied to, when, and by how much. A truth is black."""
    lie = result["lie"].isel(
        time=thinned(max(result.sizes["time"] - 1, 1), 1000), agent=thinned(result.sizes["agent"], 1000)
    )
    heat_map(
        axes,
        lie["time"].values,
        lie["agent"].values,
        abs(lie.values - goals[0]),
        "$|y_i - x_d|$",
        cmap="inferno",
    )
    axes.set(xlabel="time $t$", ylabel="agent $i$")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
