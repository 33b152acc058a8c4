"""Densities over time, their final profile, and the lie."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from liarnum.errors import ScenarioError
from liarnum.io.netcdf import scenario_in
from liarnum.plots.agents import liar_names
from liarnum.plots.style import COLOURS, REACH, heat_map, literal, mark_goals, scale_for_peaks, thinned
from liarnum.results import dataset
from liarnum.running import solve
from liarnum.scenario import Scenario
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.start import centres

#: More times than this are finer than a panel's pixels.
_MOST_TIMES = 1000
#: A band of opinions is then about three pixels high.
_MOST_BANDS = 125
#: A step of a lie is drawn as a jump if it exceeds this, plus so many times the steps beside it.
_SMALLEST_JUMP = 0.05
_JUMP_RATIO = 4


def evolution(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    """The density over time, as a heat map. Where cells are finer than pixels, a band shows the highest of its own."""
    density = result["density"].isel(time=thinned(result.sizes["time"], _MOST_TIMES))
    cells = result.sizes["x"]
    bands = min(cells, _MOST_BANDS)
    heights = np.maximum.reduceat(density.values, np.arange(bands) * cells // bands, axis=1)
    norm = scale_for_peaks(heights, usual=0.5)
    heat_map(axes, density["time"].values, centres(bands), heights, "$f(x, t)$", cmap="Blues", norm=norm)
    mark_goals(axes, goals)
    axes.set(xlabel="time $t$", ylabel="opinion $x$", ylim=(-REACH, REACH))


def stationary_for(result: xr.Dataset) -> xr.Dataset | None:
    """The stationary density of the result's scenario, if it has one."""
    if "sweep" in result.attrs:  # its scenario is the first point's
        return None
    try:
        tables = scenario_in(result) | {"solver": {"method": "stationary"}}
        scenario = Scenario(**tables)
        return dataset(solve(scenario, Monitor()), scenario)
    except ScenarioError:
        return None


def profile(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    """The last density, beside the stationary one if there is one."""
    density = result["density"]
    if "time" in density.dims:
        axes.plot(result["x"], density[-1], color=COLOURS[0], label=f"$t = {float(result['time'][-1]):g}$")
        steady = stationary_for(result)
        if steady is not None:
            axes.plot(steady["x"], steady["density"], color="black", linestyle=":", label="stationary")
    else:
        axes.plot(result["x"], density, color=COLOURS[0], label="stationary")
    mark_goals(axes, goals, upright=True, names=liar_names(result))
    axes.set(xlabel="opinion $x$", ylabel="density $f$", xlim=(-REACH, REACH), ylim=(0, None))
    axes.legend()


def lie_curve(axes: Axes, x: np.ndarray, y: np.ndarray, **style: Any) -> None:
    """The graph of y(x), with a gap at each jump."""
    steps = np.abs(np.diff(y))
    beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    jumps = np.flatnonzero(steps > _SMALLEST_JUMP + _JUMP_RATIO * beside) + 1
    axes.plot(np.insert(x, jumps, np.nan), np.insert(y, jumps, np.nan), **style)


def lies(axes: Axes, result: xr.Dataset, goals: list[float]) -> None:
    """Each liar's lie, against the listener's opinion."""
    names = result["liar"].values if "liar" in result.dims else ["lie"]
    curves = np.atleast_2d(result["lie"].values)
    for number, (name, lie) in enumerate(zip(names, curves, strict=True)):
        colour = COLOURS[number % len(COLOURS)]
        lie_curve(axes, result["x"].values, lie, color=colour, label=literal(name), zorder=4)
    mark_goals(axes, goals)
    axes.set(xlabel="listener's opinion $x$", ylabel="lie $y(x)$", xlim=(-1, 1), ylim=(-1.05, 1.05))
    axes.legend()


def changing_lie(axes: Axes, result: xr.Dataset, goals: list[float], liar: int = 0) -> None:
    """One liar's lie over time and opinion, as a heat map that is white at the truth."""
    lie = result["lie"].isel(time=thinned(result.sizes["time"], _MOST_TIMES))
    if "liar" in lie.dims:
        lie = lie.isel(liar=liar)
        axes.set_title(literal(lie["liar"].item()))
    truth = np.nan_to_num(goals[liar])
    times, x = lie["time"].values, lie["x"].values
    heat_map(
        axes,
        times,
        x,
        lie.transpose("time", "x").values,
        "lie $y(x, t)$",
        cmap="RdBu_r",
        norm=CenteredNorm(truth, 1 + abs(truth)),
    )
    axes.set(xlabel="time $t$", ylabel="listener's opinion $x$", facecolor="0.8")  # grey where nobody listens


def lie_views(result: xr.Dataset) -> list[Callable[[Axes, xr.Dataset, list[float]], None]]:
    """One panel for all lies that are steady, or else one for each liar."""
    if "time" not in result["lie"].dims:
        return [lies]
    return [partial(changing_lie, liar=liar) for liar in range(result.sizes.get("liar", 1))]
