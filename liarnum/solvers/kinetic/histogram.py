"""Particles, gathered in the equal cells of a result."""

import numpy as np

from liarnum.numerics import Array, add
from liarnum.numerics.compiling import entry, inner


@inner
def _cell_of(x: float, cells: int) -> np.int64:
    cell = np.int64((x + 1.0) * 0.5 * cells)
    return cell - (cell == cells)  # x = 1 lies in the last cell


@entry
def histogram(x: Array, counts: Array) -> tuple[float, float]:
    """Add the particles to the `counts` of the cells; return their mean and variance."""
    for i in range(len(x)):
        counts[_cell_of(x[i], len(counts))] += 1.0
    total = 0.0
    for i in range(len(x)):
        total = add(total, x[i])
    mean = total / len(x)
    squares = 0.0
    for i in range(len(x)):
        squares = add(squares, (x[i] - mean) ** 2)
    return mean, squares / len(x)


@entry
def add_to_cells(x: Array, values: Array, totals: Array) -> None:
    """Add each particle's value to the total of its cell."""
    for i in range(len(x)):
        totals[_cell_of(x[i], len(totals))] += values[i]
