"""Functions in plain NumPy. They run once, so compiling them would not pay."""

from collections.abc import Iterator, Sequence

from sympy import Expr, Symbol

from derive.algebra.pieces import edges, landmarks
from derive.codegen.audit import audits
from derive.codegen.function import Function, Scope
from derive.codegen.part import constants, names, parameters
from derive.codegen.printer import ArrayPrinter
from derive.language.domain import SAMPLED, Hazard
from derive.language.symbols import N, dt, sum_j, t, x, x_d
from derive.report.text import one_line


def numpy_function(signature: str, doc: str, numbers: Sequence[Symbol], exprs: Sequence[Expr]) -> str:
    """A function that returns the list of the values of `exprs`."""
    function = Function(f"{signature} -> list", doc, Scope(list(numbers), "p"), decorator="")
    function.printer = ArrayPrinter()
    function.line(f"return [{', '.join(function.values(*exprs))}]")
    return function.source()


def checks(roles: dict[str, Expr], hazards: Sequence[tuple[str, Hazard]]) -> Iterator[str]:
    """What the loader asks of a scenario's numbers before it runs anything."""
    own = parameters(*roles.values(), *(hazard.where for _, hazard in hazards))
    needed = {p.name: next((role for role, expr in roles.items() if expr.has(p)), "") for p in own}
    yield constants(PARAMETERS=needed, HAZARDS=tuple((role, hazard.cause) for role, hazard in hazards))
    if hazards:
        numbers = [t, x_d, dt, N, *own]
        yield constants(HAZARD_NUMBERS=names(numbers))
        arguments = "".join(f"{opinion}: Array, " for opinion in SAMPLED)
        # With all peers alike, a sum is a multiple of its summand.
        where = [hazard.where.replace(sum_j, lambda summand: (N - 1) * summand) for _, hazard in hazards]
        yield numpy_function(
            f"hazards({arguments}p: tuple)", "Positive where a hazard strikes.", numbers, where
        )
    yield from audits(roles)


def density_part(density: Expr) -> Iterator[str]:
    numbers = parameters(density)
    yield constants(DENSITY_NUMBERS=names(numbers))
    yield numpy_function("density(x: Array, p: tuple)", one_line(density), numbers, [density])
    places = [edge.expr for edge in edges(density, x) + landmarks(density, x) if edge.solved]
    yield numpy_function(
        "landmarks(p: tuple)", "Where it may jump or peak.", numbers, list(dict.fromkeys(places))
    )
