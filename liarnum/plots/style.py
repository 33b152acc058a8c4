"""What all pictures share: colours, the goal's line, heat maps and saving."""

import math
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from liarnum.atomic import replacing
from liarnum.numerics import Array

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#56B4E9", "#E69F00", "#000000")
GOAL = "#D55E00"
#: The top of the colour scale for a heat map of zeros, which must lie above its bottom.
_SMALLEST_RANGE = 1e-12
_MOST_COLUMNS = 3


class Picture(Figure):
    """A Figure that needs no pyplot, and still shows in a notebook."""

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def panels(columns: int, rows: int = 1, width: float = 4.4, height: float = 3.3) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row. `width` and `height` are those of a panel, in inches."""
    figure = Picture(figsize=(width * columns, height * rows), layout="constrained")
    FigureCanvasAgg(figure)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.locator_params(nbins=5)
    return figure, axes


def panel_grid(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels, in as few rows as a page allows."""
    rows = math.ceil(count / _MOST_COLUMNS)
    figure, axes = panels(math.ceil(count / rows), rows)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def literal(text: object) -> str:
    """Users' text, kept from being read as mathtext or hidden by a legend."""
    return str(text).replace("$", r"\$").lstrip("_")


def mark_goals(axes: Axes, goals: list[float], upright: bool = False) -> None:
    """A dashed line at each goal, with one entry in the legend. It is `upright` if opinions run across."""
    line = axes.axvline if upright else axes.axhline
    for number, goal in enumerate(goals):
        colour = GOAL if len(goals) == 1 else COLOURS[number % len(COLOURS)]
        label = "goal" if number == 0 else None
        line(goal, color=colour, linestyle="--", linewidth=1.2, label=label, zorder=3)


def heat_map(axes: Axes, across: Array, up: Array, values: Array, label: str, **options: Any) -> None:
    """`values[across, up]`, with a colour bar."""
    highest = float(np.nanmax(values, initial=_SMALLEST_RANGE))
    options.setdefault("norm", Normalize(0, highest))
    mesh = axes.pcolormesh(across, up, values.T, shading="nearest", rasterized=True, **options)
    axes.figure.colorbar(mesh, ax=axes, label=label)


def thinned(count: int, most: int) -> Array:
    """At most `most` evenly spread positions, both ends among them."""
    positions = np.linspace(0, count - 1, min(count, most))
    return np.unique(positions.round().astype(int))


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150)
