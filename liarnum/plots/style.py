"""What all pictures share: colours, the goal's line, heat maps and saving."""

import math
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from liarnum.atomic import replacing
from liarnum.notebooks import in_notebook
from liarnum.numerics import Array

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#56B4E9", "#E69F00", "#000000")
GOAL = "#D55E00"
#: The top of the colour scale for a heat map of zeros, which must lie above its bottom.
_SMALLEST_RANGE = 1e-12
_MOST_COLUMNS = 3
#: In inches beside each panel, so that a colour bar's label is not taken for its neighbour's.
_PADDING = 0.12
#: An axis of opinions reaches so far, as the frame would hide what lies at ±1.
REACH = 1.05
#: A peak of so many times the usual height calls for a logarithmic scale.
_TALL = 50
#: The left, bottom, width and height of a key, in shares of its panel.
_KEY = (1.03, 0, 0.03, 1)
#: A colour bar's label of more letters would overrun the bar, with its scale on the same line.
_LONGEST_BESIDE_SCALE = 16


class Picture(Figure):
    """A Figure that needs no pyplot, and still shows in a notebook."""

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()

    def show(self, warn: bool = True) -> None:
        """In the notebook's cell, or else in a window of pyplot's."""
        if in_notebook():
            from IPython.display import display

            display(self)
            return
        from matplotlib import pyplot

        canvas = pyplot.figure(figsize=tuple(self.get_size_inches())).canvas
        canvas.figure = self
        self.set_canvas(canvas)
        pyplot.show()


def panels(columns: int, rows: int = 1, width: float = 4.4, height: float = 3.3) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row. `width` and `height` are those of a panel, in inches."""
    figure = Picture(figsize=(width * columns, height * rows), layout=ConstrainedLayoutEngine(w_pad=_PADDING))
    FigureCanvasAgg(figure)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.locator_params(nbins=5)
    for panel, letter in zip(axes, ascii_lowercase if len(axes) > 1 else "", strict=False):
        panel.set_title(
            f"({letter})", loc="left", x=-0.1, ha="right", fontsize="medium"
        )  # clear of a long title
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


def mark_goals(axes: Axes, goals: list[float], upright: bool = False, names: Sequence[object] = ()) -> None:
    """A dashed line at each goal, with the liars' `names` if given. It is `upright` if opinions run across."""
    line = axes.axvline if upright else axes.axhline
    labels = [f"goal of {literal(name)}" for name in names] or ["goal"]
    for number, goal in enumerate(goals):
        colour = GOAL if len(goals) == 1 else COLOURS[number % len(COLOURS)]
        label = labels[number] if number < len(labels) else None
        line(goal, color=colour, linestyle="--", linewidth=1.2, label=label, zorder=3)


def colour_bar(axes: Axes, colours: ScalarMappable, label: str, is_key: bool = False) -> None:
    """Close beside its panel. The label states the scale. A key to lines is part of the panel, as a legend is."""
    if isinstance(colours.norm, LogNorm):
        scale = "logarithmic"
    else:
        scale = "square-root" if isinstance(colours.norm, PowerNorm) else "linear"
    gap = "\n" if len(label) > _LONGEST_BESIDE_SCALE else " "
    place: dict[str, Any] = (
        {"cax": axes.inset_axes(_KEY)} if is_key else {"ax": axes, "pad": 0.02, "aspect": 30}
    )
    axes.figure.colorbar(colours, label=f"{label}{gap}({scale} scale)", **place)


def scale_for_peaks(values: Array, usual: float) -> Normalize:
    """On a linear scale, peaks would leave all else blank. `usual` is the height of an even spread."""
    highest = float(np.nanmax(values, initial=usual))
    if highest > _TALL * usual:
        return LogNorm(usual / _TALL, highest, clip=True)
    return PowerNorm(0.5, 0, highest)


def heat_map(axes: Axes, across: Array, up: Array, values: Array, label: str, **options: Any) -> None:
    """`values[across, up]`, with a colour bar."""
    highest = float(np.nanmax(values, initial=_SMALLEST_RANGE))
    options.setdefault("norm", Normalize(0, highest))
    mesh = axes.pcolormesh(across, up, values.T, shading="nearest", rasterized=True, **options)
    colour_bar(axes, mesh, label)


def thinned(count: int, most: int) -> Array:
    """At most `most` evenly spread positions, both ends among them."""
    positions = np.linspace(0, count - 1, min(count, most))
    return np.unique(positions.round().astype(int))


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150)
