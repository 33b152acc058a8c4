"""Where a function on [-1, 1] may kink, jump or have a narrow well, found numerically.

Such a thing happens where an inner part of the formula vanishes or turns: a comparison, the argument of
a function, the base of a power. The signs of these parts are its *indicators*. `survey` takes them from
the innermost outwards. It finds by bisection where each changes on a grid, and adds those places to the
grid, with points that crowd geometrically towards them. So each part is resolved before the one that
holds it is sampled, however narrow its features are.

Many problems are surveyed at once: places run along the first axis, and problems along the others.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Add, Basic, Expr, Mul, S, Symbol

from derive.algebra.variables import free_symbols
from derive.language.switches import Piecewise

Sampled = Callable[[np.ndarray], Any]

#: Cells of the first grid. They resolve an oscillation up to sin(500·y).
_CELLS = 512
#: Distances from a landmark, from a quarter of a cell down to the spacing of floats.
_CROWD = 2 / _CELLS * 4.0 ** -np.arange(1, 23)
#: These take a cell down to two neighbouring floats, or to 1e-22 beside zero.
_BISECTIONS = 64
#: A sum over agents may change several times in one cell, and each pass finds one of those changes.
_MOST_PASSES = 16
#: A change within so short a step has been found.
RESOLVED = 2.0**-51


@lru_cache(maxsize=4096)
def slope(expr: Expr, variable: Symbol) -> Expr:
    """The derivative on each piece, for the forms that `to_sympy` gives. SymPy's own reasons about them."""
    if expr == variable:
        return S.One
    if variable not in free_symbols(expr) or isinstance(expr, sympy.sign):
        return S.Zero
    args = expr.args
    if isinstance(expr, sympy.Piecewise):
        rows = [(slope(value, variable), condition) for value, condition in args]
        return Piecewise(*rows) if any(value != 0 for value, _ in rows) else S.Zero
    if isinstance(expr, sympy.Sum):
        return expr.func(slope(expr.function, variable), *expr.limits)
    if isinstance(expr, sympy.Integral):
        if expr.has(sympy.Piecewise, sympy.sign) or any(
            variable in free_symbols(ends) for ends in expr.limits
        ):
            return sympy.Derivative(expr, variable)  # a jump that moves has a share in the slope
        return expr.func(slope(expr.function, variable), *expr.limits)
    slopes = [slope(arg, variable) for arg in args]
    if isinstance(expr, sympy.Max | sympy.Min):
        return Piecewise(*zip(slopes, (sympy.Eq(arg, expr, evaluate=False) for arg in args), strict=True))
    if isinstance(expr, sympy.Abs):
        return _sign(args[0]) * slopes[0]
    if expr.is_Add:
        return Add(*slopes)
    if expr.is_Mul:
        return Add(*(Mul(*args[:k], inner, *args[k + 1 :]) for k, inner in enumerate(slopes)))
    if expr.is_Pow:
        base, exponent = args
        growth = expr * sympy.log(base) * slopes[1] if slopes[1] != 0 else S.Zero
        return exponent * base ** (exponent - 1) * slopes[0] + growth
    return Add(*(expr.fdiff(k) * inner for k, inner in enumerate(slopes, 1) if inner != 0))


def _sign(expr: Expr) -> Expr:
    return sympy.sign(expr, evaluate=False)


@lru_cache(maxsize=256)
def indicators(expr: Basic, variable: Symbol) -> tuple[Expr, ...]:
    """Step functions of `variable` that change at the landmarks of `expr`, those of inner parts first."""
    return tuple(dict.fromkeys(_indicators(expr, variable)))


def _indicators(expr: Basic, variable: Symbol) -> Iterator[Expr]:
    if variable not in free_symbols(expr) or isinstance(expr, sympy.Integral):  # which smooths its kinks
        return
    if isinstance(expr, sympy.Sum):
        yield from (expr.func(inner, *expr.limits) for inner in indicators(expr.function, variable))
        return
    for arg in expr.args:
        yield from indicators(arg, variable)
    if expr.is_Relational or isinstance(expr, sympy.Max | sympy.Min):
        parts = [left - right for left, right in combinations(expr.args, 2)]
    elif expr.is_Pow or (isinstance(expr, sympy.Function) and not isinstance(expr, sympy.Piecewise)):
        parts = list(expr.args)
    else:
        return
    for part in parts:
        for inner in (slope(part, variable), part):
            if variable in free_symbols(inner) and not inner.has(sympy.Derivative):
                yield _sign(inner)


def sampled(function: Sampled, places: np.ndarray) -> np.ndarray:
    """`function` at `places`, in their shape."""
    with np.errstate(all="ignore"):
        return np.broadcast_to(np.asarray(function(places), dtype=float), places.shape)


def changes(indicator: Sampled, grid: np.ndarray) -> np.ndarray:
    """The floats on either side of one change of `indicator` in each cell of `grid` that is wide and has any.

    Problems with fewer changes than others are filled up with -1.
    """

    def level(places: np.ndarray) -> np.ndarray:
        values = sampled(indicator, places)
        return np.where(np.isnan(values), np.inf, values)

    levels = level(grid)
    differs = (levels[:-1] != levels[1:]) & (np.diff(grid, axis=0) > RESOLVED)
    cells = np.argsort(~differs, axis=0, kind="stable")[: differs.sum(axis=0).max(initial=0)]
    is_change = np.take_along_axis(differs, cells, axis=0)
    low, high = (np.where(is_change, np.take_along_axis(grid, cells + k, axis=0), -1.0) for k in (0, 1))
    start = np.take_along_axis(levels, cells, axis=0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if ((middle == low) | (middle == high)).all():
            break
        is_before = level(middle) == start
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return np.concatenate([low, high])


class Survey(NamedTuple):
    grid: np.ndarray  # sorted, and fine enough for the whole function
    landmarks: np.ndarray  # the ends, and the floats on either side of each change


def survey(steps: Iterable[Sampled], shape: tuple[int, ...]) -> Survey:
    """The landmarks of problems in this `shape`, whose `indicators` are the functions `steps`."""
    column = (-1,) + (1,) * len(shape)
    grid = np.linspace(-1, 1, _CELLS + 1).reshape(column) + np.zeros(shape)
    landmarks = [grid[[0, -1]]]
    offsets = np.concatenate([-_CROWD, _CROWD]).reshape(-1, *(1,) * grid.ndim)
    for indicator in steps:
        found = []
        for _ in range(_MOST_PASSES):
            if not len(sides := changes(indicator, grid)):
                break
            found.append(sides)
            grid = np.sort(np.concatenate([grid, sides]), axis=0)
        landmarks += found
        crowds = [np.concatenate(sides[: len(sides) // 2] + offsets) for sides in found]
        grid = np.sort(np.concatenate([grid, *crowds]).clip(-1, 1), axis=0)
    return Survey(grid, np.concatenate(landmarks))
