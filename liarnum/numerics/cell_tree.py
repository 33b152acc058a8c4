"""A table of a costly function on [-1, 1] that is read without a search, and knows where it is wrong.

[-1, 1] is cut into equal cells. Each is sampled, and is then one of three kinds:

    fitted    the cubic through four samples meets the others, and stands for the function
    unknown   it does not, as at a jump, a kink or a root-like end, so the reader must call the function
    split     it was unknown and much in demand, so it has been cut into equal cells again

No cubic reaches across a jump, so a jump stays exactly where the function has it. Widths are powers of 2,
so x/width is exact: its whole part picks the cell, and the rest is the place s in [0, 1) inside it.

A cell is a row (c₀, c₁, c₂, c₃) for the cubic Σ c_k s^k. An unknown cell has c₀ = ∞. A split one has
c₀ = NaN, and in c₁ what must be added to ⌊x/width⌋, at the width of its parts, to give a part's row.

The tables of `cubics` suit integrals instead: they have unequal pieces, and a value everywhere.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import polynomial

from liarnum.numerics.arrays import Array, aligned
from liarnum.numerics.compiling import inner
from liarnum.numerics.emitting import start_of

#: A split cell has so many parts. With fewer, a reader would pass through more levels.
PARTS = 16
#: Chebyshev's extreme points. They include the ends, so that cubics join, and are exact at -1 and 1.
_NODES = np.array([0, 1 / 4, 3 / 4, 1])
#: They leave no gap much above a sixth of the cell, are uneven so that no likely period hides among them,
#: and have so few binary digits that narrow cells do not round them.
_CHECKS = np.array([29, 107, 149, 226]) / 256
_PLACES = np.append(_NODES, _CHECKS)[:, None]
SAMPLES_A_CELL = len(_PLACES)
#: Times the samples at the nodes, these give the cubic's coefficients, and its values at the checks.
_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(_NODES, 3))
_AT_CHECKS = polynomial.polyvander(_CHECKS, 3) @ _COEFFICIENTS
#: The checks are stricter than the tolerance, as a kink or a jump between them shows only in part.
_MARGIN = 8
#: Fewer cells that fit, between two that do not, may fit by chance and are not believed.
_SHORTEST_RUN = 8
#: In the parts of a narrower cell, the checks would be rounded after all.
_NARROWEST_SPLIT = 2.0**-41
_UNKNOWN = (np.inf, 0, 0, 0)
#: Like `CellTree.for_reading`, of two cells that know nothing.
BLANK = np.array(_UNKNOWN * 3, dtype=float), 1.0


class CellTree:
    """`function` on so many first `cells`, a power of 2. The end x = 1 has a cell of its own, of no width."""

    def __init__(self, function: Callable[[Array], Array], cells: int, tolerance: float) -> None:
        self.function = function
        self.tolerance = tolerance
        self.per_width = cells / 2
        self.lefts = np.linspace(-1, 1, cells + 1)
        self.widths = np.append(np.full(cells, 2 / cells), 0)
        self.rows = aligned(self._fitted(self.lefts, self.widths))

    @np.errstate(all="ignore")
    def _fitted(self, lefts: Array, widths: Array) -> Array:
        """The rows of these cells, which are in rising order."""
        points = lefts + widths * _PLACES
        samples = self.function(points.ravel()).reshape(points.shape)
        at_nodes, at_checks = np.split(samples - samples[0], [len(_NODES)])
        rows = (_COEFFICIENTS @ at_nodes).T
        rows[:, 0] = samples[0]
        misfit = abs(_AT_CHECKS @ at_nodes - at_checks).max(axis=0)
        misses = ~(misfit <= self.tolerance / _MARGIN)
        miss_below = np.maximum.accumulate(np.where(misses, lefts, -np.inf))
        miss_above = np.minimum.accumulate(np.where(misses, lefts, np.inf)[::-1])[::-1]
        rows[miss_above - miss_below <= _SHORTEST_RUN * widths] = _UNKNOWN
        return rows

    def for_reading(self) -> tuple[Array, float]:
        """What compiled code takes: the rows end to end, and one over the width of the first cells."""
        return self.rows.ravel(), self.per_width

    def forget(self) -> None:
        """Make all cells unknown."""
        self.rows[:] = _UNKNOWN

    def divisible(self) -> Array:
        """The unknown cells that are wide enough to be split."""
        return np.flatnonzero(np.isinf(self.rows[:, 0]) & (self.widths >= _NARROWEST_SPLIT))

    def split(self, cells: Array) -> None:
        """Cut these cells into parts, and fit the parts."""
        cells = cells[self.lefts[cells].argsort()]
        width = self.widths[cells] / PARTS
        lefts = (self.lefts[cells, None] + width[:, None] * np.arange(PARTS)).ravel()
        widths = width.repeat(PARTS)
        first_parts = len(self.rows) + PARTS * np.arange(len(cells))
        self.rows[cells, 0] = np.nan
        self.rows[cells, 1] = first_parts - self.lefts[cells] / width
        self.rows = aligned(np.concatenate([self.rows, self._fitted(lefts, widths)]))
        self.lefts = np.append(self.lefts, lefts)
        self.widths = np.append(self.widths, widths)

    def locate(self, x: Array) -> tuple[Array, Array]:
        """The smallest cell that holds each x, and its place there."""
        cells, places = np.empty(len(x), int), np.empty(len(x))
        descending = np.arange(len(x))
        per_width = offset = self.per_width
        while len(descending):
            position = x[descending] * per_width
            whole = np.floor(position)
            cells[descending] = found = (whole + offset).astype(int)
            places[descending] = position - whole
            is_split = np.isnan(self.rows[found, 0])
            descending, offset = descending[is_split], self.rows[found[is_split], 1]
            per_width *= PARTS
        return cells, places

    def check(self, x: Array, values: Array) -> Array:
        """Make unknown each cell that misses the function's `values` at x. Returns the misses, or else 0."""
        cells, s = self.locate(x)
        c = self.rows[cells].T
        misfit = abs(c[0] + s * (c[1] + s * (c[2] + s * c[3])) - values)
        is_wrong = np.isfinite(c[0]) & ~(misfit <= self.tolerance)
        self.rows[cells[is_wrong]] = _UNKNOWN
        return np.where(is_wrong, misfit, 0)


@intrinsic
def _copy_row(_: Any, target: Any, place: Any, rows: Any, row: Any) -> Any:
    """Copy four floats as one vector, between contiguous arrays. `place` and `row` count in fours.

    `vectors.load` and `store` would need two slices, which are slow to compile.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def address(k: int) -> Any:
            start = start_of(context, builder, signature.args[k], args[k])
            vectors = builder.bitcast(start, ir.VectorType(ir.DoubleType(), 4).as_pointer())
            return builder.gep(vectors, [args[k + 1]])

        builder.store(builder.load(address(2), align=8), address(0), align=8)

    return types.void(target, types.intp, rows, types.intp), generate


@inner
def fetch_first_cells(rows: Array, per_width: float, x: Array, indices: Array, cubics: Array) -> None:
    """Copy the row of the first cell of each x into `cubics`. A loop can then read them in vector lanes."""
    for i in range(len(x)):
        indices[i] = np.int32(np.floor(x[i] * per_width) + per_width)  # only 32 bits convert in lanes
    for i in range(len(x)):
        _copy_row(cubics, i, rows, indices[i])


@inner
def cubic_at(cubics: Array, k: int, position: float) -> float:
    """The k-th of these rows at x/width = `position`. A split cell gives NaN, and an unknown one ∞."""
    s = position - np.floor(position)
    return cubics[4 * k] + s * (cubics[4 * k + 1] + s * (cubics[4 * k + 2] + s * cubics[4 * k + 3]))


@inner
def descend(rows: Array, per_width: float, x: float, cubics: Array, k: int) -> float:
    """The value at x, whose first cell is the k-th of `cubics` and is not fitted. It is ∞ if unknown."""
    value, offset = cubics[4 * k], cubics[4 * k + 1]
    while value != value:  # the cell is split
        per_width *= PARTS
        row = np.int64(np.uint32(np.floor(x * per_width) + offset))  # so known not to be negative
        value, offset = cubic_at(rows, row, x * per_width), rows[4 * row + 1]
    return value
