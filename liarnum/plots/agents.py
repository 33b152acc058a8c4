"""Opinions beside lies."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from liarnum.plots.style import heat_map, mark_goals, thinned

MOST_LINES = 500
#: Steps that are more than this are too short to see.
_MOST_STAIRS = 200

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
) -> None:
    """A line for each agent, coloured by starting opinion; a heat map where lines would be too many.

    A value that is `held` stays for its whole step, as a lie does. The axis shows ±`least_reach` at least.
    """
    result = result.isel(time=thinned(result.sizes["time"], 2000))
    time, values = result["time"].values, result[name].values
    reach = float(np.nanmax(abs(values), initial=max(least_reach, 1e-9)))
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
        axes.set_ylim(-1.05 * reach, 1.05 * reach)
    else:
        counts = np.array([np.histogram(row[np.isfinite(row)], 100, (-reach, reach))[0] for row in values])
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        centres = np.linspace(-0.99, 0.99, 100) * reach
        heat_map(axes, time, centres, shares, "share of agents", cmap="Blues", norm=PowerNorm(0.4, 0))
    mark_goals(axes, goals)
    axes.set(xlabel="time $t$", ylabel=label)
    if time[-1] > time[0]:
        axes.set_xlim(time[0], time[-1])


def opinions(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    paths(axes, result, "opinion", "opinion $x_i$", goals)
    if goals:
        axes.legend(loc="lower right")


def lies(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    paths(axes, result, "lie", "lie $y_i$", goals, held=True)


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
