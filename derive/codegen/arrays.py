"""Functions in plain NumPy. They run once, so compiling them would not pay."""

from collections.abc import Iterable, Iterator, Sequence

from sympy import Expr, Symbol

from derive.algebra.pieces import edges, scan_seeds
from derive.codegen.function import Function, Scope
from derive.codegen.part import constants, names, parameters
from derive.codegen.printer import ArrayPrinter
from derive.language.symbols import x
from derive.report.text import one_line


def numpy_function(
    signature: str,
    doc: str,
    numbers: Sequence[Symbol],
    exprs: Iterable[Expr],
    printer: type[ArrayPrinter] = ArrayPrinter,
    known: Iterable[Symbol] = (),
) -> str:
    """A function that returns the list of the values of `exprs`. The `known` symbols need no binding."""
    function = Function(f"{signature} -> list", doc, Scope(list(numbers), "numbers"), decorator="")
    function.printer = printer()
    function.known.update(known)
    function.line(f"return [{', '.join(function.values(*exprs))}]")
    return function.source()


def density_part(density: Expr) -> Iterator[str]:
    """A starting density, and the places that a quadrature has to close in on."""
    numbers = parameters(density)
    yield constants(DENSITY_NUMBERS=names(numbers))
    yield numpy_function("density(x: Array, numbers: tuple)", one_line(density), numbers, [density])
    places = [edge.expr for edge in edges(density, x) + scan_seeds(density, x) if edge.solved]
    yield numpy_function(
        "landmarks(numbers: tuple)", "Where it may jump or peak.", numbers, list(dict.fromkeys(places))
    )
