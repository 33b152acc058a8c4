"""Adaptive quadrature that samples all its panels in one call, as an integrand with a search in it needs.

A panel is halved until Lobatto's rule on it agrees with that on its halves. The rule has nodes at the
ends, so that no jump hides beside them. Integrals of one function between many limits share their panels.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.legendre import Legendre

from derive.algebra.landmarks import Sampled, sampled

_ORDER = 8
_NODES = np.concatenate([[-1], Legendre.basis(_ORDER).deriv().roots(), [1]])
_WEIGHTS = 2 / (_ORDER * (_ORDER + 1) * Legendre.basis(_ORDER)(_NODES) ** 2)
#: The end nodes stand this far inside a panel, so that a jump just at its end belongs to its neighbour.
_INSET = 2.0**-49
#: The error allowed to one panel, as a share of its own integral plus that of a typical panel.
_TOLERANCE = 1e-12
_FIRST_PANELS = 32
#: After so many halvings a panel is no wider than `_INSET`.
_MOST_HALVINGS = 45
#: More open panels than this mean that rounding, and not the rule, limits the accuracy.
_MOST_PANELS = 4096
#: An integral with a larger relative error than this comes with a warning.
_ACCEPTABLE = 1e-8


def _lobatto(integrand: Sampled, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    radius = (high - low) / 2
    inset = np.minimum(_INSET, radius)
    nodes = (low + radius * (1 + _NODES[:, None])).clip(low + inset, high - inset)
    return radius * (_WEIGHTS @ sampled(integrand, nodes))


def _panels(integrand: Sampled, edges: np.ndarray) -> np.ndarray:
    """The integral between each two neighbours in `edges`."""
    low, high = edges[:-1], edges[1:]
    owner = np.arange(len(low))
    whole = _lobatto(integrand, low, high)
    typical = np.quantile(np.nan_to_num(np.abs(whole)), 0.9)
    totals = np.zeros(len(low))
    errors = np.zeros(len(low))
    for halving in range(_MOST_HALVINGS + 1):
        middle = (low + high) / 2
        low, high = np.stack([low, middle]), np.stack([middle, high])
        halves = _lobatto(integrand, low.ravel(), high.ravel()).reshape(2, -1)
        finer = halves.sum(axis=0)
        error = np.abs(finer - whole)
        is_open = error > _TOLERANCE * (np.abs(finer) + typical)
        if halving == _MOST_HALVINGS or is_open.sum() > _MOST_PANELS:
            is_open[:] = False
        np.add.at(totals, owner[~is_open], finer[~is_open])
        np.add.at(errors, owner[~is_open], error[~is_open])
        if not is_open.any():
            break
        low, high, whole = (part[:, is_open].ravel() for part in (low, high, halves))
        owner = np.tile(owner[is_open], 2)
    if (is_rough := errors > _ACCEPTABLE * (np.abs(totals) + typical)).any():
        start, end = edges[is_rough.argmax() :][:2]
        warnings.warn(f"an integral did not converge between {start:.6g} and {end:.6g}.", RuntimeWarning, 2)
    return totals


def integrals(integrand: Sampled, low: np.ndarray, high: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """∫ integrand from each of `low` to each of `high`. Panels end at `breaks`, where it may not be smooth."""
    limits = np.concatenate([low, high])
    limits = limits[np.isfinite(limits)]
    if not len(limits) or limits.min() == limits.max():
        return 0 * (high - low)
    first, last = limits.min(), limits.max()
    even = np.linspace(first, last, _FIRST_PANELS + 1)
    edges = np.unique(np.concatenate([limits, even, breaks.clip(first, last)]))
    panels = _panels(integrand, edges)
    # Sums run outwards from a lower limit, so that a pole at one end spoils no other integral.
    start = np.searchsorted(edges, limits[0])
    running = np.concatenate(
        [-np.cumsum(panels[:start][::-1])[::-1], [0], np.cumsum(panels[start:]), [np.nan]]
    )
    return running[np.searchsorted(edges, high)] - running[np.searchsorted(edges, low)]


def family_of_integrals(integrand: Callable[..., Any], low: Any, high: Any, *numbers: Any) -> np.ndarray:
    """∫ integrand(s, *numbers) ds from `low` to `high`, all of which broadcast."""

    def member(row: tuple[Any, ...], places: np.ndarray) -> Any:
        return integrand(places, *row)

    shape = np.broadcast_shapes(*map(np.shape, numbers))
    owner, low, high = np.broadcast_arrays(np.arange(np.prod(shape, dtype=int)).reshape(shape), low, high)
    result = np.empty(owner.shape)
    for number, position in enumerate(np.ndindex(shape)):
        row = tuple(np.broadcast_to(values, shape)[position] for values in numbers)
        mine = owner == number
        result[mine] = integrals(partial(member, row), low[mine], high[mine], breaks=np.empty(0))
    return result[()]
