"""Sums of a piecewise polynomial in a difference, by a sort and running sums.

The differences are cut into pieces at the shape's edges. Those within `TIE_WIDTH` of an edge are ties,
and take the value at the edge. On each piece the sum is a combination of moments of the keys, which
are differences of running sums once the keys are in order.
"""

from typing import Any

import numpy as np

from liarnum.numerics.arrays import TILE, Array, Sorter
from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.intrinsics import scratch, select

#: A difference this near to an edge is on it. `derive.algebra.ties` gives formulas the same width.
TIE_WIDTH = 2.0**-47
_BESIDE = 3.0 * TIE_WIDTH  # from an edge to a point that is surely no tie
_ONE = np.uint64(1)  # unsigned indices spare numba its test for negative ones
_STRIDE = 8  # keys in a tile


def _sort(values: Array, sorter: Sorter, row: int, ordered: Array) -> None:
    """Fill `ordered`, starting from the last order. A merge sort that moves only what is out of place."""
    order, spare_order, spare = sorter.order[row], sorter.order[-1], sorter.values[2]
    size, in_order = len(order), True
    for k in range(size):
        ordered[k] = values[order[k]]
    for k in range(size - 1):
        in_order &= ordered[k] <= ordered[k + 1]
    width = size if in_order else 1
    while width < size:
        for middle in range(width, size, 2 * width):
            start, end, right, held = middle - width, min(middle + width, size), middle, 0
            while middle - held > start and ordered[middle - held - 1] > ordered[middle]:
                held += 1
            to = middle - held
            for k in range(held):
                spare[k], spare_order[k] = ordered[to + k], order[to + k]
            for k in range(held):
                while right < end and ordered[right] < spare[k]:
                    ordered[to], order[to] = ordered[right], order[right]
                    to, right = to + 1, right + 1
                ordered[to], order[to] = spare[k], spare_order[k]
                to += 1
        width *= 2


sort = inner(_sort, inline=False)


@inner
def _weight(weights: Array | None, index: int) -> float:
    return 1.0 if weights is None else weights[index]


def _count_passed(key: Array, query: Array, edge: float, passed: Array) -> None:
    """For each query, how many keys have key - query ≤ edge. A merge, in tiles that vectorise."""
    at = np.uint64(0)
    for start in range(0, len(query) - TILE, TILE):
        for k in range(TILE):
            passed[np.uint64(start + k)] = at
        while True:
            for k in range(TILE):
                i, count = np.uint64(start + k), 0.0  # a float counts in the fewest instructions
                for j in range(_STRIDE):
                    count = select(key[at + np.uint64(j)] - query[i] <= edge, j + 1.0, count)
                passed[i] += np.int32(count)
            if not key[at + np.uint64(_STRIDE - 1)] - query[np.uint64(start + TILE - 1)] <= edge:
                break
            at += np.uint64(_STRIDE)


count_passed = inner(_count_passed, inline=False)


@inner
def _mirror(lasts: Array, firsts: Array, size: int) -> None:
    """Where a symmetric window starts: after all those whose own windows stop short of its centre."""
    for i in range(size + 1):
        firsts[i] = 0
    for j in range(size):
        firsts[lasts[j]] += 1
    passed = 0
    for i in range(size):
        passed = firsts[i] = passed + firsts[i]


@inner
def _any_between(key: Array, query: Array, low: float, high: float, passed: Array) -> bool:
    """Whether any difference lies from `low` to `high`, given how many keys have `passed` the latter."""
    found = False
    for i in range(len(passed)):
        difference = key[max(np.uint64(passed[i]), _ONE) - _ONE] - query[i]
        found |= (low <= difference) & (difference <= high)
    return found


def _slide(out: Array, queries: Any, keys: Any, weights: Array | None, piece: Any, sorter: Sorter) -> None:
    """Add Σ_j weight_j · c(d - centre) over low ≤ d ≤ high, d = key_j - query_i, to each `out[i]`.

    The running sums start anew about an anchor that follows the window, so no digits cancel.
    """
    (query, query_order), (key, key_order), (low, high, centre, c, among_themselves) = queries, keys, piece
    terms, running, firsts, lasts = np.uint64(len(c)), sorter.running, sorter.ends[0], sorter.ends[1]
    count_passed(key, query, high, lasts)
    # A piece that holds only ties is mostly empty.
    if high - low < _BESIDE and not _any_between(key, query, low, high, lasts[: len(query_order)]):
        return
    if among_themselves and low == -high:
        _mirror(lasts, firsts, len(key_order))
    else:
        count_passed(key, query, np.nextafter(low, -np.inf), firsts)
    moments, shifted = scratch(c), scratch(c)
    start, width = 0, high - low
    while start < len(query_order):
        end, stride = start, 1
        while stride:  # gallop to the last query that is near enough to share an anchor
            near = end + stride < len(query_order) and query[end + stride] - query[start] <= 2.0 * width
            end, stride = (end + stride, 2 * stride) if near else (end, stride // 2)
        anchor = 0.5 * (query[start] + query[end])
        for k in range(terms):
            moments[k] = running[firsts[start] * terms + k] = 0.0
        for j in range(firsts[start], lasts[end]):
            term, offset = _weight(weights, key_order[j]), key[j] - anchor - centre
            for k in range(terms):
                moments[k] = running[(j + _ONE) * terms + k] = moments[k] + term
                term *= offset
        for i in range(np.uint64(start), np.uint64(end + 1)):
            for k in range(len(c)):
                shifted[k] = c[k]
            total, first, last = out[query_order[i]], firsts[i] * terms, lasts[i] * terms
            for k in range(len(c)):
                for r in range(len(c) - 2, k - 1, -1):
                    shifted[r] += (anchor - query[i]) * shifted[r + 1]
                total += shifted[k] * (running[last + np.uint64(k)] - running[first + np.uint64(k)])
            out[query_order[i]] = total
        start = end + 1


slide = inner(_slide, inline=False)


def window_sum(series: Compiled, edge: Compiled) -> Compiled:
    """Σ_j weight_j · shape(key_j - query_i), from the shape's Taylor coefficients and its edges."""

    def joins(place: float, neighbour: float, s: Any) -> bool:
        """Whether the value at an edge is the one that the piece beside it leads to."""
        value, beside = series(place, s), series(neighbour, s)
        rounding = 1e-14 * (abs(value[0]) + abs(place * beside[1]))
        return abs(value[0] - beside[0]) <= rounding + 2.0 * _BESIDE * abs(beside[1])

    continues = inner(joins, series)

    def piece_from(low: float, end: float, s: Any) -> tuple[float, float]:
        """Where the piece that starts at `low` ends, and the point whose series stands for it."""
        place = edge(low - _BESIDE, s)
        while low > place + TIE_WIDTH:  # this edge is passed, with its ties
            place = edge(place, s)
        start = low
        if low >= place - TIE_WIDTH:
            start = place + TIE_WIDTH
            following = edge(start, s)
            crowded = min(following, end) <= place + 2.0 * _BESIDE
            if crowded or not continues(place, place + _BESIDE, s):
                return min(start, end), place
            place = following
        if end < place - TIE_WIDTH:
            return end, 0.5 * (start + end)
        centre = 0.5 * (start + place - TIE_WIDTH)
        # The ties at the next edge are taken in if the values agree.
        if continues(place, place - _BESIDE, s):
            return min(place + TIE_WIDTH, end), centre
        return np.nextafter(place - TIE_WIDTH, -np.inf), centre

    next_piece = inner(piece_from, series)

    def window(
        out: Array,
        queries: Array,
        keys: Array,
        weights: Any,
        sorter: Sorter,
        query_row: int,
        key_row: int,
        s: Any,
    ) -> None:
        size = sorter.order.shape[1]
        key, query = sorter.values[0], sorter.values[int(query_row != key_row)]
        sort(keys, sorter, key_row, key)
        if query_row != key_row:
            sort(queries, sorter, query_row, query)
        low, end = key[0] - query[size - 1], key[size - 1] - query[0]
        finite = abs(end - low) < np.inf
        for i in range(size):
            out[i] = 0.0 if finite else np.nan
        while finite and low <= end:
            high, centre = next_piece(low, end, s)
            c, vanishes = series(centre, s), True
            for coefficient in c:
                vanishes &= coefficient == 0.0
            if not vanishes:
                piece = (low, high, centre, c, query_row == key_row)
                slide(
                    out,
                    (query, sorter.order[query_row]),
                    (key, sorter.order[key_row]),
                    weights,
                    piece,
                    sorter,
                )
            low = np.nextafter(high, np.inf)

    return inner(window, series, inline=False)
