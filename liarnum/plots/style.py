"""What all pictures share: colours, the goal's line, heat maps and saving."""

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


class Picture(Figure):
    """A Figure that needs no pyplot, and still shows in a notebook."""

    def _repr_png_(self) -> bytes:
        from io import BytesIO

        self.savefig(buffer := BytesIO(), format="png")
        return buffer.getvalue()


def panels(columns: int, rows: int = 1, width: float = 4.4, height: float = 3.3) -> tuple[Figure, list[Axes]]:
    figure = Picture(figsize=(width * columns, height * rows), layout="constrained")
    FigureCanvasAgg(figure)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.locator_params(nbins=5)
    return figure, axes


def literal(text: object) -> str:
    """Users' text, kept from being read as mathtext or hidden by a legend."""
    return str(text).replace("$", r"\$").lstrip("_")


def mark_goals(axes: Axes, goals: list[float], upright: bool = False) -> None:
    for number, goal in enumerate(goals):
        line = axes.axvline if upright else axes.axhline
        colour = GOAL if len(goals) == 1 else COLOURS[number % len(COLOURS)]
        line(goal, color=colour, linestyle="--", linewidth=1.2, label=None if number else "goal", zorder=3)


def heat_map(axes: Axes, across: Array, up: Array, values: Array, label: str, **options: Any) -> None:
    """`values[across, up]`, with a colour bar."""
    options.setdefault("norm", Normalize(0, max(float(np.nanmax(values, initial=0)), 1e-12)))
    mesh = axes.pcolormesh(across, up, values.T, shading="nearest", rasterized=True, **options)
    axes.figure.colorbar(mesh, ax=axes, label=label)


def thinned(count: int, most: int) -> Array:
    """At most `most` evenly spread positions, both ends among them."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150)
