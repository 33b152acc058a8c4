"""What lets all agents share the grid of a scan. `liarnum.models.protocol.GridModel` says what it holds."""

from collections.abc import Iterable, Iterator
from itertools import count

from sympy import Expr, Symbol

from derive.algebra.calculus import derivative
from derive.algebra.indexed import SIZE, Entry, Total
from derive.codegen.argmin import Argmin
from derive.codegen.arrays import numpy_function
from derive.codegen.function import Function, Scope
from derive.codegen.part import constants
from derive.codegen.printer import ArrayPrinter, ScalarPrinter
from derive.control.instantaneous import InstantaneousControl, shift, x_free
from derive.control.liar import x_i
from derive.language.symbols import Internal, t, x, y


class _SharingPrinter(ScalarPrinter):
    """Reads each largest part that depends on the lie and on `fixed` numbers alone from the array `shared`.

    The parts are taken from the form that does not overflow, so they do not overflow either.
    """

    def __init__(self, steady: Iterable[Symbol], fixed: set[Symbol]) -> None:
        super().__init__(steady)
        self.allowed = fixed | {y}
        self.parts: dict[Expr, Symbol] = {}

    def rearranged(self, exprs: Iterable[Expr]) -> list[Expr]:
        return [self._with_names(expr) for expr in super().rearranged(exprs)]

    def _with_names(self, expr: Expr) -> Expr:
        if expr.is_Atom or not expr.has(y):
            return expr
        if expr.free_symbols <= self.allowed:
            return self.parts.setdefault(expr, Internal(f"shared[{len(self.parts)}]", real=True))
        args = list(expr.args)
        if expr.is_Add or expr.is_Mul:
            common = [arg for arg in args if arg.free_symbols <= self.allowed]
            args = [expr.func(*common), *(arg for arg in args if arg not in common)]
        return expr.func(*map(self._with_names, args))


class _VerbatimPrinter(ArrayPrinter):
    """For expressions that have been rearranged already."""

    def rearranged(self, exprs: Iterable[Expr]) -> list[Expr]:
        return list(exprs)


def _at_point(argmin: Argmin, numbers: list[Symbol], fixed: set[Symbol]) -> Iterator[str]:
    """`{name}_at_point`, and `shared_parts`, which fills the array that it reads."""
    doc = "The price and its slope at a point of the grid."
    at_point = argmin.function("at_point(y: float, shared: Array, s: tuple) -> tuple", doc)
    at_point.printer = printer = _SharingPrinter(at_point.printer.steady, fixed)
    yield at_point.returns(*argmin.problem.series[:2]).source()

    doc = "The parts of the price and of its slope that depend on the lie alone."
    parts = Function("shared_parts(y: Array, numbers: tuple) -> list", doc, Scope(numbers, "numbers"), "")
    parts.printer = _VerbatimPrinter()
    parts.line(f"return [{', '.join(parts.values(*printer.parts))}]")
    yield parts.source()


def _curvature(instantaneous: InstantaneousControl, numbers: list[Symbol]) -> str:
    """`curvature`, for interval arithmetic. There a sum is n times the range of its terms."""
    price = instantaneous.lie.price + instantaneous.costate_term(instantaneous.increment)
    moved = instantaneous.free_step + (shift if instantaneous.shifts_the_opinion else 0)
    second = derivative(derivative(price, y), y).xreplace({x_free: moved})
    # Each sum gets entries of its own, or SymPy might cancel the terms of two sums.
    fresh = map(str, count())

    def like_one_term(summand: Expr, index: Symbol) -> Expr:
        entries = sorted((e for e in summand.atoms(Entry) if index.name in e.indices), key=str)
        apart = {e: Entry.of("source" if e.lies_in_interval else "state", next(fresh)) for e in entries}
        return SIZE[index.name] * summand.xreplace(apart)

    second = second.replace(Total, like_one_term).xreplace({x_i: x})
    others = sorted(second.atoms(Entry), key=str)
    run_numbers = [Internal("_") if number == t else number for number in numbers]
    function = Function(
        "curvature(y: Array, x: Array, others: Array, states: Array, t: Array, shift: Array, numbers: tuple) -> list",
        "The price's second derivative, on intervals.",
        Scope(run_numbers, "numbers", {e.name: "others" if e.lies_in_interval else "states" for e in others}),
        decorator="",
    )
    function.printer = ArrayPrinter()
    function.known = set(others)
    function.line(f"return [{function.values(second)[0]}]")
    return function.source()


def grid_functions(
    argmin: Argmin, instantaneous: InstantaneousControl, numbers: list[Symbol], changing: set[Symbol]
) -> Iterator[str]:
    """The blocks of source. Of the `numbers`, those that are not `changing` hold for a whole run."""
    fixed = set(numbers) - changing
    edges = argmin.problem.edges
    places = [edge.expr for edge in edges if edge.solved and edge.expr.free_symbols <= fixed]
    yield constants(MOVING_EDGES=len(places) < len(edges))
    yield numpy_function("fixed_places(numbers: tuple)", "The edges that never move.", numbers, places)
    yield _curvature(instantaneous, numbers)
    yield from _at_point(argmin, numbers, fixed)
