"""A `Minimisation` as functions of a tuple `s`, which holds all that the price needs beside the lie."""

from collections.abc import Iterator
from functools import reduce
from typing import Protocol

from sympy import Add, Expr, Mul, S, Symbol

from derive.algebra.convexity import nonnegative
from derive.algebra.indexed import SIZE, Entry, Total, free_indices
from derive.algebra.pieces import Edge, Piece
from derive.codegen.function import COUNT, Function, Scope, array, tuple_source
from derive.codegen.printer import identifier
from derive.control.minimise import Case, Minimisation
from derive.language.switches import Larger, Smaller
from derive.language.symbols import Internal, x_d, y
from derive.report.text import one_line

EDGE_OFFSET = Internal("EDGE_OFFSET", positive=True)
_SEARCHES = {
    Case.POLYNOMIAL: "polynomial_search",
    Case.CONVEX: "convex_search",
    Case.CONVEX_PIECES: "convex_pieces_search",
    Case.SCAN: "scan_search",
}


class Argmin:
    """Prints `{name}_price(y, s)` and `{name}_lie(s)`. The first element of `s` is the truth."""

    def __init__(self, name: str, problem: Minimisation, steady: list[Symbol]) -> None:
        self.name, self.problem, self.steady = name, problem, steady
        price = problem.price
        bound = {whole.args[1] for whole in price.atoms(Total)}
        entries = price.atoms(Entry)
        #: The numbers in `s`, and then the arrays that sums in the price run over.
        self.scalars = [x_d, *sorted(price.free_symbols - bound - {y, x_d} - entries, key=str)]
        self.scalars += sorted((entry for entry in entries if entry.indices == "i"), key=str)
        self.arrays = sorted({array(entry) for entry in entries if entry.indices != "i"})
        # Differentiating a sum can leave its count behind.
        for size in sorted({SIZE[index.name] for index in bound}, key=str):
            self.scalars += [size] * (size not in self.scalars)
            self.arrays.append(COUNT[size])

    def situation(self, caller: Function) -> str:
        """The source of `s`, in a function that can reach its elements."""
        return f"({tuple_source([*caller.values(*self.scalars), *self.arrays])})"

    def function(self, signature: str, doc: str) -> Function:
        scope = Scope([*self.scalars, *map(Internal, self.arrays)], "s")
        function = Function(f"{self.name}_{signature}", doc, scope)
        function.known, function.open = set(self.scalars), "i"
        function.printer.steady = {*self.steady, EDGE_OFFSET}
        return function

    def sources(self) -> Iterator[str]:
        problem, name = self.problem, self.name
        price = self.function("price(y: float, s: tuple) -> float", one_line(problem.price))
        yield price.returns(_nested(problem.price)).source()
        if problem.case is Case.LINEAR:
            yield self._closed_form(problem.pieces or []).source()
            return
        series = self.function("series(y: float, s: tuple) -> tuple", "The price's Taylor coefficients at y.")
        yield series.returns(*problem.series).source()
        yield from next_edge(self, problem.edges, y)
        yield f"{name}_lie = {_SEARCHES[problem.case]}({name}_price, {name}_series, {name}_edge)"

    @staticmethod
    def _lowest_point(lie: Function, curvature: Expr, ends: str) -> str:
        upwards, any_way = "vertex(slope, curvature, x_d)", f"lowest(slope, curvature, x_d, {ends})"
        doubtful = Add(*(term for term in Add.make_args(curvature) if not nonnegative(term)))
        if nonnegative(curvature):
            return upwards
        # A test on parameters alone is made once, outside the loop over agents.
        return (
            f"{upwards} if {lie.printer.doprint(doubtful)} >= 0.0 else {any_way}"
            if lie.printer.is_steady(doubtful)
            else any_way
        )

    def _closed_form(self, pieces: list[Piece]) -> Function:
        lie = self.function("lie(s: tuple) -> float", "The minimiser, from the parabola on each piece.")
        alone = len(pieces) == 1 and not pieces[0].points
        rows = [(*map(_nested, self.problem.parabola(piece)), *interior(piece)) for piece in pieces]
        points = list(dict.fromkeys(point for piece in pieces for point in piece.points if point != x_d))
        values = iter(lie.values(*(value for row in rows for value in row), *points))
        enter = "return y" if alone else f"best = better(best, y, {self.name}_price(y, s))"
        if not alone:
            lie.line(f"best = running_minimum(x_d, {self.name}_price(x_d, s))")
        for piece, (slope, curvature, *_) in zip(pieces, rows, strict=True):
            shape, low, high = (next(values), next(values)), next(values), next(values)
            if slope == curvature == 0:
                point = "x_d"
            else:
                lie.line(f"slope = {shape[0]}")
                lie.line(f"curvature = {shape[1]}")
                point = self._lowest_point(lie, curvature, f"{low}, {high}")
            lie.line(f"y = {_confined(point, piece, low, high)}")
            lie.line(enter)
        for point in values:
            lie.line(f"y = admissible({point})")
            lie.line(enter)
        if not alone:
            lie.line("return best[0]")
        return lie


def _confined(point: str, piece: Piece, low: str, high: str) -> str:
    if piece.lows and piece.highs:
        return f"confined({point}, {low}, {high})"
    point = f"max({point}, {low})" if piece.lows else f"min({point}, {high})" if piece.highs else point
    return f"admissible({point})"


def _nested(expr: Expr) -> Expr:
    """With the commonest entry drawn out of its terms, and all else that those share."""
    shares = [
        symbol
        for term in Add.make_args(expr)
        for symbol in term.as_powers_dict()
        if isinstance(symbol, Entry)
    ]
    common = max(sorted(set(shares), key=str), key=shares.count, default=None)
    having = [
        term for term in Add.make_args(expr) if common and term.as_powers_dict().get(common, S.Zero) in (1, 2)
    ]
    if len(having) < 2:
        return expr
    powers = [term.as_coeff_Mul()[1].as_powers_dict() for term in having]
    shared = Mul(*(base for base in powers[0] if all(p.get(base) in (1, 2) for p in powers)))
    return expr - Add(*having) + shared * Add(*(term / shared for term in having))


def interior(piece: Piece) -> tuple[Expr, Expr]:
    """The ends of a piece, moved inwards where rounding could carry them across a jump."""
    low = reduce(Larger, (b.place + EDGE_OFFSET * int(b.jump) for b in piece.lows), -S.One)
    high = reduce(Smaller, (b.place - EDGE_OFFSET * int(b.jump) for b in piece.highs), S.One)
    return low, high


class Family(Protocol):
    """Functions that share a prefix and a tuple `s`."""

    name: str

    def function(self, signature: str, doc: str) -> Function: ...


def next_edge(owner: Family, found: list[Edge], variable: Symbol) -> Iterator[str]:
    """`{name}_edge(after, s)`, the first edge above `after`. It needs no list and no sort."""
    edge = owner.function(
        "edge(after: float, s: tuple) -> float", "The next place where the formula may change."
    )
    edge.line("edge = np.inf")
    for number, place in enumerate(found):
        over = "".join(index for index in dict.fromkeys(place.over) if index in free_indices(place.expr))
        with edge.loops(over):
            if place.solved:
                edge.line(f"edge = nearer(edge, {edge.values(place.expr)[0]}, after)")
                continue
            edge.line(f"edge = {owner.name}_zero{number}(after, min(edge, 1.0), s, ({tuple_source(over)}))")
        guard = owner.function(
            f"guard{number}({identifier(variable)}: float, s: tuple, at: tuple) -> float",
            one_line(place.expr),
        )
        if over:
            guard.line(f"{tuple_source(over)} = at")
            guard.open += over
        yield guard.returns(place.expr).source()
        yield f"{owner.name}_zero{number} = zero_search({owner.name}_guard{number})"
    edge.line("return edge")
    yield edge.source()
