"""A result as a GIF."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes

from liarnum.atomic import replacing
from liarnum.errors import ScenarioError
from liarnum.numerics import Array
from liarnum.plots.style import COLOURS, REACH, mark_goals, panels, thinned

_MOST_FRAMES = 60
#: More agents than this would hide each other.
_MOST_DOTS = 2000
#: An odd number, so that a consensus at 0 falls into one bin.
_BINS = 41


def animate(result: xr.Dataset, goals: list[float], path: Path) -> None:
    """The distribution of opinions over time; for agents, beside it the lie that each one hears."""
    if "time" not in result.dims or "sweep" in result.attrs:
        raise ScenarioError("only a single run over time can be animated.")
    result = result.isel(time=thinned(result.sizes["time"], _MOST_FRAMES))
    with_lies = "lie" in result and "agent" in result.dims
    figure, axes = panels(2 if with_lies else 1)
    updates = [_distribution(axes[0], result, goals)]
    if with_lies:
        updates.append(_lies(axes[1], result, goals))
    # The layout is made once and then held, or the panels would move from frame to frame.
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    writer = PillowWriter(fps=12)
    with replacing(path) as draft, writer.saving(figure, draft, dpi=80):
        for frame in range(result.sizes["time"]):
            for update in updates:
                update(frame)
            writer.grab_frame()


def _histograms(result: xr.Dataset) -> tuple[Array, Array]:
    """The heights of the bars at each time, and their edges."""
    if "density" in result:
        return result["density"].values, np.linspace(-1, 1, result.sizes["x"] + 1)
    reach = max(1.0, float(abs(result["opinion"]).max()))
    edges = np.linspace(-reach, reach, _BINS + 1)
    heights = [np.histogram(opinions, edges, density=True)[0] for opinions in result["opinion"].values]
    return np.array(heights), edges


def _distribution(axes: Axes, result: xr.Dataset, goals: list[float]) -> Callable[[int], None]:
    """Set up the panel of opinions, and return the function that shows a frame in it."""
    heights, edges = _histograms(result)
    bars = axes.stairs(heights[0], edges, fill=True, color=COLOURS[0])
    axes.set(
        xlabel="opinion $x$",
        ylabel="density $f$",
        xlim=(REACH * edges[0], REACH * edges[-1]),
        ylim=(0, 1.05 * heights.max()),
        title="$t = 0$",
    )
    mark_goals(axes, goals, upright=True)

    def update(frame: int) -> None:
        bars.set_data(heights[frame])
        axes.set_title(f"$t = {result['time'].values[frame]:.4g}$")

    return update


def _lies(axes: Axes, result: xr.Dataset, goals: list[float]) -> Callable[[int], None]:
    """As `_distribution`, for the panel of each agent's lie against their opinion."""
    shown = result.isel(agent=thinned(result.sizes["agent"], _MOST_DOTS))
    told = [shown[name] for name in ("lie", "broadcast_lie") if name in shown]
    # A row for each liar and each speaker, with the lie that every agent hears from that one.
    heard = [lie.broadcast_like(shown["opinion"]).transpose(..., "time", "agent").values for lie in told]
    rows = [row for lies in heard for row in lies.reshape(-1, *shown["opinion"].shape)]
    axes.set_prop_cycle(color=COLOURS)
    series = [axes.plot([], [], "o", markersize=3)[0] for _ in rows]
    axes.set(xlabel="opinion $x_i$", ylabel="lie $y_i$", xlim=(-1, 1), ylim=(-1.05, 1.05))
    mark_goals(axes, goals)

    def update(frame: int) -> None:
        for dots, lies in zip(series, rows, strict=True):
            dots.set_data(shown["opinion"].values[frame], lies[frame])

    return update
