"""Sums of a piecewise polynomial in a difference, for all i in O(n log n):

    out_i = Σ_j weight_j · shape(key_j - query_i).

With bounded confidence, for example, keys and queries are the opinions and shape(d) = d·[|d| ≤ R].

The differences are cut into pieces at the shape's edges. Once the keys are sorted, those whose difference
from query i lies in one piece are a window first_i ≤ j < last_i. On that piece shape(d) = Σ_k c_k (d - m)^k,
about its centre m. For any origin a, a Taylor shift by a - query_i turns c into c′, with

    Σ_window weight_j · shape(key_j - query_i) = Σ_k c′_k · (M_k[last_i] - M_k[first_i]),
    M_k[J] = Σ_{j < J} weight_j · (key_j - a - m)^k.

So each sum is a difference of prefix sums. Kernel smoothing knows this as updating: Seifert, Brockmann,
Engel and Gasser, "Fast algorithms for nonparametric curve estimation", J. Comput. Graph. Stat. 3 (1994).

Differences within `TIE_WIDTH` of an edge are ties, and take the value at the edge.
Indices in the innermost loops are unsigned, which spares numba its test for negative ones.
"""

from typing import Any

import numpy as np

from liarnum.numerics.arrays import FIRSTS, KEYS, LASTS, QUERIES, Array, Sorter
from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.intrinsics import scratch
from liarnum.numerics.sorting import rank, sort

#: A difference this near to an edge is on it. `derive.algebra.ties` gives formulas the same width.
TIE_WIDTH = 2.0**-47
#: From an edge to a point that is surely no tie.
_BESIDE = 3.0 * TIE_WIDTH
#: Two values of a shape are equal within this share of its terms: a few dozen roundings.
_ROUNDING = 1e-14
#: Positions in what `series` returns.
_VALUE, _SLOPE = range(2)
_ONE = np.uint64(1)


@inner
def _weight(weights: Array | None, index: int) -> float:
    """Numba drops the test, since it knows the type of an argument."""
    return 1.0 if weights is None else weights[index]


@inner
def _firsts_by_symmetry(lasts: Array, firsts: Array, size: int) -> None:
    """Where each symmetric window starts: firsts[i] is the number of j whose windows end at or before i."""
    for i in range(size + 1):
        firsts[i] = 0
    for j in range(size):
        firsts[lasts[j]] += 1
    total = 0
    for i in range(size):
        total += firsts[i]
        firsts[i] = total


@inner
def _any_between(key: Array, query: Array, low: float, high: float, lasts: Array) -> bool:
    """Whether any difference lies from `low` to `high`, given where the windows up to `high` end."""
    found = False
    for i in range(len(lasts)):
        last_key = key[max(np.uint64(lasts[i]), _ONE) - _ONE]
        difference = last_key - query[i]
        found |= (low <= difference) & (difference <= high)
    return found


@inner
def _last_within(query: Array, size: int, start: int, reach: float) -> int:
    """The last i with query[i] - query[start] ≤ reach, by exponential search."""
    end = start
    stride = 1
    while stride:
        if end + stride < size and query[end + stride] - query[start] <= reach:
            end += stride
            stride *= 2
        else:
            stride //= 2
    return end


def _add_piece(
    out: Array, queries: Any, keys: Any, weights: Array | None, piece: Any, sorter: Sorter
) -> None:
    """Add Σ_j weight_j · Σ_k c_k (d - centre)^k over low ≤ d ≤ high, d = key_j - query_i, to each `out[i]`.

    `queries` and `keys` each hold the sorted values and their permutation. Each block of neighbouring
    queries has prefix sums of its own, about an origin in its middle, so that no digits cancel.
    """
    query, query_order = queries
    key, key_order = keys
    low, high, centre, c, keys_are_queries = piece
    size = len(query_order)
    width = high - low

    firsts = sorter.ends[FIRSTS]
    lasts = sorter.ends[LASTS]
    rank(key, query, high, lasts)
    # A piece that holds only ties is mostly empty.
    if width < _BESIDE and not _any_between(key, query, low, high, lasts[:size]):
        return
    if keys_are_queries and low == -high:
        _firsts_by_symmetry(lasts, firsts, size)
    else:
        rank(key, query, np.nextafter(low, -np.inf), firsts)

    terms = np.uint64(len(c))
    prefix = sorter.running  # M_k[J] is at J·terms + k
    moments = scratch(c)  # the latest M_k, which stay in registers
    shifted = scratch(c)
    start = 0
    while start < size:
        end = _last_within(query, size, start, 2.0 * width)
        origin = 0.5 * (query[start] + query[end])
        for k in range(terms):
            moments[k] = 0.0
            prefix[firsts[start] * terms + k] = 0.0
        for j in range(firsts[start], lasts[end]):
            term = _weight(weights, key_order[j])
            offset = key[j] - origin - centre
            for k in range(terms):
                moment = moments[k] + term
                moments[k] = moment
                prefix[(j + _ONE) * terms + k] = moment
                term *= offset
        for i in range(np.uint64(start), np.uint64(end + 1)):
            for k in range(len(c)):
                shifted[k] = c[k]
            total = out[query_order[i]]
            first = firsts[i] * terms
            last = lasts[i] * terms
            for k in range(len(c)):
                # Each pass of Horner's rule gives one more coefficient of the Taylor shift.
                for r in range(len(c) - 2, k - 1, -1):
                    shifted[r] += (origin - query[i]) * shifted[r + 1]
                total += shifted[k] * (prefix[last + np.uint64(k)] - prefix[first + np.uint64(k)])
            out[query_order[i]] = total
        start = end + 1


add_piece = inner(_add_piece, inline=False)


def _pieces(series: Compiled, edge: Compiled) -> Compiled:
    """`piece_from(low, end, s)`: where the piece that starts at `low` ends, and the centre of its series.

    The ties at an edge join a piece beside it if the shape is continuous there. Else they are a piece.
    """

    def continuous(place: float, neighbour: float, s: Any) -> bool:
        """Whether the value at an edge is the limit from the side of `neighbour`."""
        value = series(place, s)[_VALUE]
        beside = series(neighbour, s)
        rounding = _ROUNDING * (abs(value) + abs(place * beside[_SLOPE]))
        return abs(value - beside[_VALUE]) <= rounding + 2.0 * _BESIDE * abs(beside[_SLOPE])

    is_continuous = inner(continuous, series)

    def piece_from(low: float, end: float, s: Any) -> tuple[float, float]:
        place = edge(low - _BESIDE, s)
        while low > place + TIE_WIDTH:  # this edge is passed, with its ties
            place = edge(place, s)
        start = low
        if low >= place - TIE_WIDTH:  # the piece starts among the ties
            start = place + TIE_WIDTH
            following = edge(start, s)
            has_no_room = min(following, end) <= place + 2.0 * _BESIDE
            if has_no_room or not is_continuous(place, place + _BESIDE, s):
                return min(start, end), place
            place = following
        if end < place - TIE_WIDTH:
            return end, 0.5 * (start + end)
        centre = 0.5 * (start + place - TIE_WIDTH)
        if is_continuous(place, place - _BESIDE, s):
            return min(place + TIE_WIDTH, end), centre
        return np.nextafter(place - TIE_WIDTH, -np.inf), centre

    return inner(piece_from, series)


def window_sum(series: Compiled, edge: Compiled) -> Compiled:
    """The function that sets out_i = Σ_j weight_j · shape(key_j - query_i), by sorting and prefix sums.

    `series(d, s)` gives all the Taylor coefficients of the shape at d, and `edge(after, s)` its first edge
    above `after`. The tuple `s` holds its parameters. `weights` may be None, for ones. `query_row` and
    `key_row` are the rows of `sorter.order` that remember each array's order; they are equal if the arrays
    are the same.
    """
    piece_from = _pieces(series, edge)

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
        keys_are_queries = query_row == key_row
        key = sorter.values[KEYS]
        query = sorter.values[KEYS if keys_are_queries else QUERIES]
        sort(keys, sorter, key_row, key)
        if not keys_are_queries:
            sort(queries, sorter, query_row, query)
        # All differences lie from `low` to `end`.
        low = key[0] - query[size - 1]
        end = key[size - 1] - query[0]
        is_finite = abs(end - low) < np.inf
        for i in range(size):
            out[i] = 0.0 if is_finite else np.nan
        while is_finite and low <= end:
            high, centre = piece_from(low, end, s)
            c = series(centre, s)
            vanishes = True
            for coefficient in c:
                vanishes &= coefficient == 0.0
            if not vanishes:
                sorted_queries = (query, sorter.order[query_row])
                sorted_keys = (key, sorter.order[key_row])
                piece = (low, high, centre, c, keys_are_queries)
                add_piece(out, sorted_queries, sorted_keys, weights, piece, sorter)
            low = np.nextafter(high, np.inf)

    return inner(window, series, inline=False)
