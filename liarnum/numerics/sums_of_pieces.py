"""The global minimum of a price that holds sums of n piecewise polynomials, in O(n log n):

    price(y) = F(y, T_1(y), …, T_m(y)),    T_r(y) = Σ_k term_r(y, k).

The search sweeps y from -1 to 1, and a heap tells whose edge comes next. Between two edges each T_r is one
polynomial, so the best lie there takes no pass over the agents. At an edge, that agent's old polynomial is taken
out of the running coefficients and the new one is put in.

The coefficients are about one origin. Far from it they may cancel, so their sizes are added up beside them.
Before that costs too many digits, the sums are computed afresh about a new origin.

Source for the sweep: de Berg, Cheong, van Kreveld and Overmars, Computational Geometry (2008), chapter 2.
"""

from typing import Any

from liarnum.numerics.arrays import Array
from liarnum.numerics.candidates import EDGE_OFFSET, better, running_minimum
from liarnum.numerics.compiling import Compiled, inner
from liarnum.numerics.intrinsics import scratch
from liarnum.numerics.roots import TRUTH
from liarnum.numerics.windows import TIE_WIDTH

#: The rows of the workspace: the heap's edges and their agents, and for each agent a point of their present piece.
_EDGES, _AGENTS, _INSIDE = range(3)
#: The sums may lose this factor of their accuracy, which leaves about twelve digits.
_MOST_CANCELLATION = 1e4
#: A lie keeps clear of an edge, unless that is cheaper than both its sides by this share of the price.
_SMALLEST_JUMP = 1e-10


@inner
def _sift(rows: Array, place: int, edge: float, agent: float) -> None:
    """Put an agent's edge into the heap, from `place` downwards."""
    size = rows.shape[1]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and rows[_EDGES, child + 1] < rows[_EDGES, child]:
            child += 1
        if not rows[_EDGES, child] < edge:
            break
        rows[_EDGES, place], rows[_AGENTS, place] = rows[_EDGES, child], rows[_AGENTS, child]
        place = child
    rows[_EDGES, place], rows[_AGENTS, place] = edge, agent


@inner
def _horner(c: Any, first: int, length: int, distance: float) -> float:
    value = 0.0
    for power in range(length - 1, -1, -1):
        value = value * distance + c[first + power]
    return value


def _adder(term: Compiled, length: int) -> Compiled:
    def add_term(
        sums: Array, sizes: Array, sign: float, origin: float, inside: float, k: int, s: Any
    ) -> None:
        """Add `sign` times agent k's polynomials at `inside`, after a Taylor shift to `origin`."""
        series = term(inside, k, s)
        c = scratch(series)
        for place in range(len(series)):
            c[place] = series[place]
        for first in range(0, len(series), length):
            for done in range(length - 1):
                for power in range(length - 2, done - 1, -1):
                    c[first + power] += (origin - inside) * c[first + power + 1]
        for place in range(len(series)):
            sums[place] += sign * c[place]
            sizes[place] += abs(c[place])

    return inner(add_term, term, inline=False)


def _starter(term: Compiled, edge: Compiled, length: int) -> Compiled:
    def start(rows: Array, scales: Array, s: Any) -> None:
        """Build the heap. The scale of each sum is what the agents' terms may add up to."""
        for k in range(rows.shape[1] - 1, -1, -1):
            low, high = -1.0, edge(EDGE_OFFSET - 1.0, k, s)
            rows[_INSIDE, k] = 0.5 * (low + min(high, 1.0))
            _sift(rows, k, high, float(k))
            while low < 1.0:
                half = 0.5 * (min(high, 1.0) - low)
                series = term(low + half, k, s)
                for first in range(0, len(series), length):
                    ends = _horner(series, first, length, -half), _horner(series, first, length, half)
                    scales[first] += max(abs(series[first]), abs(ends[0]), abs(ends[1]))
                low, high = high, edge(high + EDGE_OFFSET, k, s)

    return inner(start, term)


def sum_search(
    price: Compiled,
    term: Compiled,
    edge: Compiled,
    on_piece: Compiled,
    piece_lie: Compiled,
    piece_price: Compiled,
    length: int,
) -> Compiled:
    """The search `lie(s, rows)`, whose workspace has three rows with a place for each agent.

    `term(y, k, s)` gives `length` Taylor coefficients for each sum, and `edge(after, k, s)` agent k's next edge.
    `on_piece(low, high, origin, coefficients, s)` gives the arguments of `piece_lie` and `piece_price`.
    """
    add_term, start = _adder(term, length), _starter(term, edge, length)

    def lie(s: Any, rows: Array) -> float:
        truth = s[TRUTH]
        like = term(truth, 0, s)
        sums, sizes, scales, at_edge = scratch(like), scratch(like), scratch(like), scratch(like)
        for place in range(len(like)):
            scales[place] = 0.0
        start(rows, scales, s)
        best = running_minimum(truth, price(truth, s))
        for end in (-1.0, 1.0):
            best = better(best, end, price(end, s))

        low, origin, is_first = -1.0, 0.0, True
        while True:
            high = min(rows[_EDGES, 0], 1.0)
            reach = max(abs(low - origin), abs(high - origin))
            cancels = is_first
            for first in range(0, len(like), length):
                cancels = cancels or _horner(sizes, first, length, reach) > _MOST_CANCELLATION * scales[first]
            if cancels:
                origin, is_first = 0.5 * (low + high), False
                for place in range(len(like)):
                    sums[place] = sizes[place] = 0.0
                for k in range(rows.shape[1]):
                    add_term(sums, sizes, 1.0, origin, rows[_INSIDE, k], k, s)

            if high - low > 2.0 * EDGE_OFFSET:
                piece = on_piece(low + EDGE_OFFSET, high - EDGE_OFFSET, origin, sums, s)
                y = piece_lie(piece)
                best = better(best, y, piece_price(y, piece))
            if high == 1.0:
                return best.minimiser

            # Where the edges of several agents meet, that one lie may reach agents whom no other reaches together.
            for place in range(len(like)):
                at_edge[place] = _horner(sums, place, length, high - origin) if place % length == 0 else 0.0
            while rows[_EDGES, 0] <= high + 2.0 * TIE_WIDTH:
                k, own_edge = int(rows[_AGENTS, 0]), rows[_EDGES, 0]
                before, there = term(rows[_INSIDE, k], k, s), term(high, k, s)
                for first in range(0, len(like), length):
                    at_edge[first] += there[first] - _horner(before, first, length, high - rows[_INSIDE, k])
                following = edge(own_edge + EDGE_OFFSET, k, s)
                add_term(sums, sizes, -1.0, origin, rows[_INSIDE, k], k, s)
                rows[_INSIDE, k] = 0.5 * (own_edge + min(following, 1.0))
                add_term(sums, sizes, 1.0, origin, rows[_INSIDE, k], k, s)
                _sift(rows, 0, following, float(k))
            value = piece_price(high, on_piece(-1.0, 1.0, high, at_edge, s))
            best = better(best, high, value + _SMALLEST_JUMP * (abs(value) + best.scale))
            low = high

    return inner(lie, price, inline=False)
