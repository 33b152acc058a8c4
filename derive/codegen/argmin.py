"""A `Minimisation` as generated functions of the lie y and a tuple `s`, which holds all else that they need.

A price that is quadratic on each piece gets its minimiser in closed form. Any other gets its Taylor
coefficients and its edges printed, and those are handed to a search of `liarnum.numerics`.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import chain, islice
from typing import NamedTuple, Protocol

from sympy import Add, Expr, Mul, S, Symbol

from derive.algebra.convexity import nonnegative
from derive.algebra.indexed import SIZE, Entry, Total, free_indices
from derive.algebra.pieces import Bound, Edge, Piece, is_continuous
from derive.codegen.calls import with_fewer_calls
from derive.codegen.function import COUNT, Function, Scope, array, tuple_source
from derive.codegen.printer import identifier
from derive.control import thresholds
from derive.control.minimise import Case, Minimisation
from derive.language.switches import Larger, Smaller
from derive.language.symbols import Internal, x_d, y
from derive.report.text import one_line

#: How far a lie keeps from a jump. Generated code takes it by its name from `liarnum.numerics`.
EDGE_OFFSET = Internal("EDGE_OFFSET", positive=True)
_SEARCHES = {
    Case.POLYNOMIAL: "polynomial_search",
    Case.CONVEX: "convex_search",
    Case.CONVEX_PIECES: "convex_pieces_search",
    Case.SCAN: "scan_search",
}


class _Parabola(NamedTuple):
    """A quadratic piece: its slope and curvature at the truth, and its ends. Expressions, or their source."""

    slope: Expr | str
    curvature: Expr | str
    low: Expr | str
    high: Expr | str


class Argmin:
    """Prints `{name}_price(y, s)` and `{name}_lie(s)`. The first element of `s` is the truth.

    `steady` are the symbols that are the same for all agents. If it is `on_grid`, a scan uses the function
    `{name}_at_point`, which `derive.codegen.grid` prints.
    """

    def __init__(self, name: str, problem: Minimisation, steady: list[Symbol], on_grid: bool = False) -> None:
        self.name = name
        self.problem = problem
        self.steady = steady
        self.is_search = problem.case is not Case.LINEAR
        # A loop over the other agents vectorises by itself.
        has_loop = problem.price.has(Total)
        self.on_grid = on_grid and problem.case is Case.SCAN and not has_loop
        #: Whether the search can serve a group of agents at once.
        self.in_lanes = self.on_grid or (self.is_search and problem.case is not Case.SCAN and not has_loop)
        #: The numbers in `s`, and then the names of its arrays.
        self.scalars = _scalars(problem.price)
        self.arrays = _arrays(problem.price)

    def situation(self, caller: Function) -> str:
        """The source of `s`, in a function that can reach its elements."""
        return f"({tuple_source([*caller.values(*self.scalars), *self.arrays])})"

    def function(self, signature: str, doc: str) -> Function:
        """An empty function whose name has this prefix, and which unpacks `s`."""
        scope = Scope([*self.scalars, *map(Internal, self.arrays)], "s")
        function = Function(f"{self.name}_{signature}", doc, scope)
        function.known = set(self.scalars)
        function.open = "i"
        function.printer.steady = {*self.steady, EDGE_OFFSET}
        return function

    def price_source(self) -> str:
        price = self.function("price(y: float, s: tuple) -> float", one_line(self.problem.price))
        return price.returns(_nested(self.problem.price)).source()

    def sources(self) -> Iterator[str]:
        """The blocks of source that define the price and the lie."""
        problem = self.problem
        name = self.name
        yield self.price_source()
        if not self.is_search:
            yield self._closed_form(problem.pieces or []).source()
            return
        series = self.function("series(y: float, s: tuple) -> tuple", "The price's Taylor coefficients at y.")
        yield series.returns(*with_fewer_calls(problem.series)).source()
        yield from next_edge(self, problem.edges, y)
        arguments = [f"{name}_price", f"{name}_series", f"{name}_edge"]
        if problem.case is not Case.CONVEX and is_continuous(problem.price, y):
            arguments.append("continuous=True")
        if self.on_grid:
            arguments.append(f"at_point={name}_at_point")
        yield f"{name}_lie = {_SEARCHES[problem.case]}({', '.join(arguments)})"

    def _parabola(self, piece: Piece) -> _Parabola:
        slope, curvature = thresholds.parabola(piece.formula)
        low, high = interior(piece)
        return _Parabola(_nested(slope), _nested(curvature), low, high)

    def _closed_form(self, pieces: list[Piece]) -> Function:
        """The lowest point of each piece, and the best of those, of the isolated points and of the truth."""
        lie = self.function("lie(s: tuple) -> float", "The minimiser, from the parabola on each piece.")
        parabolas = [self._parabola(piece) for piece in pieces]
        points = list(dict.fromkeys(point for piece in pieces for point in piece.points if point != x_d))
        # They are printed together, so that they share their subexpressions.
        sources = iter(lie.values(*chain(*parabolas), *points))
        compares = len(pieces) > 1 or bool(pieces[0].points)
        if compares:
            lie.line(f"best = running_minimum(x_d, {self.name}_price(x_d, s))")
        offer = f"best = better(best, y, {self.name}_price(y, s))" if compares else "return y"
        for piece, parabola in zip(pieces, parabolas, strict=True):
            source = _Parabola(*islice(sources, len(parabola)))
            if parabola.slope == parabola.curvature == 0:
                point = "x_d"
            else:
                lie.line(f"slope = {source.slope}")
                lie.line(f"curvature = {source.curvature}")
                point = _lowest_point(lie, parabola.curvature, source)
            lie.line(f"y = {_confined(point, piece, source)}")
            lie.line(offer)
        for point in sources:
            lie.line(f"y = admissible({point})")
            lie.line(offer)
        if compares:
            lie.line("return best.minimiser")
        return lie


def _group_sizes(price: Expr) -> list[Symbol]:
    """The sizes of the groups that the sums in `price` run over."""
    return sorted({SIZE[whole.index] for whole in price.atoms(Total)}, key=str)


def _scalars(price: Expr) -> list[Symbol]:
    """The truth, the other numbers, and the entries of agent i."""
    indices = {whole.args[1] for whole in price.atoms(Total)}
    entries = price.atoms(Entry)
    numbers = sorted(price.free_symbols - indices - {y, x_d} - entries, key=str)
    own = sorted((entry for entry in entries if entry.indices == "i"), key=str)
    # Differentiating a sum can leave the size of its group behind.
    sizes = [size for size in _group_sizes(price) if size not in numbers]
    return [x_d, *numbers, *own, *sizes]


def _arrays(price: Expr) -> list[str]:
    """The names of the arrays that sums run over, and of their lengths."""
    arrays = sorted({array(entry) for entry in price.atoms(Entry) if entry.indices != "i"})
    return [*arrays, *(COUNT[size] for size in _group_sizes(price))]


def _lowest_point(lie: Function, curvature: Expr, source: _Parabola) -> str:
    """The source of a parabola's lowest point: its vertex, or an end if it may open downwards."""
    vertex = "vertex(slope, curvature, x_d)"
    vertex_or_end = f"lowest(slope, curvature, x_d, {source.low}, {source.high})"
    if nonnegative(curvature):
        return vertex
    doubtful = Add(*(term for term in Add.make_args(curvature) if not nonnegative(term)))
    if lie.printer.is_steady(doubtful):
        # A test on parameters alone is made once, outside the loop over agents.
        return f"{vertex} if {lie.printer.doprint(doubtful)} >= 0.0 else {vertex_or_end}"
    return vertex_or_end


def _confined(point: str, piece: Piece, source: _Parabola) -> str:
    """The source of `point`, clipped to its piece and to [-1, 1]."""
    if piece.lows and piece.highs:
        return f"confined({point}, {source.low}, {source.high})"
    if piece.lows:
        return f"admissible(max({point}, {source.low}))"
    if piece.highs:
        return f"admissible(min({point}, {source.high}))"
    return f"admissible({point})"


def _nested(expr: Expr) -> Expr:
    """A step of Horner's rule: the commonest entry is drawn out of its terms, with all else that they share."""
    terms = Add.make_args(expr)
    entries = [base for term in terms for base in term.as_powers_dict() if isinstance(base, Entry)]
    if not entries:
        return expr
    commonest = max(sorted(set(entries), key=str), key=entries.count)
    having = [term for term in terms if term.as_powers_dict().get(commonest) in (1, 2)]
    if len(having) < 2:
        return expr
    powers = [term.as_coeff_Mul()[1].as_powers_dict() for term in having]
    shared = Mul(*(base for base in powers[0] if all(own.get(base) in (1, 2) for own in powers)))
    return expr - Add(*having) + shared * Add(*(term / shared for term in having))


def interior(piece: Piece) -> tuple[Expr, Expr]:
    """The ends of a piece, moved inwards where rounding could carry them across a jump."""

    def offset(bound: Bound) -> Expr:
        return EDGE_OFFSET if bound.jump else S.Zero

    low = reduce(Larger, (bound.place + offset(bound) for bound in piece.lows), -S.One)
    high = reduce(Smaller, (bound.place - offset(bound) for bound in piece.highs), S.One)
    return low, high


class FunctionGroup(Protocol):
    """Functions that share a prefix and a tuple `s`."""

    name: str

    def function(self, signature: str, doc: str) -> Function: ...


def next_edge(owner: FunctionGroup, found: list[Edge], variable: Symbol) -> Iterator[str]:
    """`{name}_edge(after, s)`, the first edge above `after`. It needs no list and no sort.

    An edge that has no formula is the zero of a guard, which gets a function and a search of its own.
    """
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
