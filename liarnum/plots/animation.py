"""A result as a GIF."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.animation import PillowWriter

from liarnum.atomic import replacing
from liarnum.errors import ScenarioError
from liarnum.plots.style import COLOURS, mark_goals, panels, thinned

_FRAMES, _DOTS = 60, 2000


def animate(result: xr.Dataset, goals: list[float], path: Path) -> None:
    """The distribution of opinions over time; for agents, beside it the lie that each one hears."""
    if "time" not in result.dims or "sweep" in result.attrs:
        raise ScenarioError("only a single run over time can be animated.")
    result = result.isel(time=thinned(result.sizes["time"], _FRAMES))
    if "density" in result:
        heights, edges = result["density"].values, np.linspace(-1, 1, result.sizes["x"] + 1)
    else:
        reach = max(1.0, float(abs(result["opinion"]).max()))
        edges = np.linspace(-reach, reach, 42)
        heights = np.array([np.histogram(row, edges, density=True)[0] for row in result["opinion"].values])
    with_lies = "lie" in result and "agent" in result.dims
    figure, axes = panels(1 + with_lies)
    bars = axes[0].stairs(heights[0], edges, fill=True, color=COLOURS[0])
    axes[0].set(
        xlabel="opinion $x$",
        ylabel="density $f$",
        xlim=edges[[0, -1]],
        ylim=(0, 1.05 * heights.max()),
        title="$t = 0$",
    )
    mark_goals(axes[0], goals, upright=True)
    if with_lies:
        some = result.isel(agent=thinned(result.sizes["agent"], _DOTS))
        (dots,) = axes[1].plot([], [], "o", color=COLOURS[0], markersize=3)
        axes[1].set(xlabel="opinion $x_i$", ylabel="lie $y_i$", xlim=(-1, 1), ylim=(-1.05, 1.05))
        mark_goals(axes[1], goals)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    with replacing(path) as draft, (writer := PillowWriter(fps=12)).saving(figure, draft, dpi=80):
        for frame, time in enumerate(result["time"].values):
            bars.set_data(heights[frame])
            axes[0].set_title(f"$t = {time:.4g}$")
            if with_lies:
                dots.set_data(some["opinion"].values[frame], some["lie"].values[frame])
            writer.grab_frame()
