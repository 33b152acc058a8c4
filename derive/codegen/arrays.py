"""Functions in plain NumPy. They run once, so compiling them would not pay."""

from collections.abc import Iterator, Sequence

from sympy import Expr, Symbol, Tuple

from derive.algebra.pieces import edges, scan_seeds
from derive.codegen.audit import audits
from derive.codegen.function import Function, Scope
from derive.codegen.part import constants, names, parameters
from derive.codegen.printer import ArrayPrinter
from derive.declared.parts import ControlProblem
from derive.language.domain import SAMPLED, DomainViolation
from derive.language.symbols import N, PeerState, dt, state_symbols, sum_j, t, x, x_d
from derive.report.text import one_line


def numpy_function(signature: str, doc: str, numbers: Sequence[Symbol], exprs: Sequence[Expr]) -> str:
    """A function that returns the list of the values of `exprs`."""
    function = Function(f"{signature} -> list", doc, Scope(list(numbers), "numbers"), decorator="")
    function.printer = ArrayPrinter()
    function.line(f"return [{', '.join(function.values(*exprs))}]")
    return function.source()


def checks(
    roles: dict[str, Expr],
    violations: Sequence[tuple[str, DomainViolation]],
    declared: ControlProblem | None = None,
) -> Iterator[str]:
    """What the binder asks of a scenario's numbers before anything is run."""
    # With all peers alike, a sum is a multiple of its summand.
    where = [violation.where.replace(sum_j, lambda summand: (N - 1) * summand) for _, violation in violations]
    own = parameters(*roles.values(), *where)
    yield constants(
        PARAMETERS={p.name: next((role for role, expr in roles.items() if expr.has(p)), "") for p in own},
        HAZARDS=tuple((role, violation.cause) for role, violation in violations),
    )
    if violations:
        numbers = [*(scalar for scalar in (t, x_d, dt, N) if Tuple(*where).has(scalar)), *own]
        yield constants(HAZARD_NUMBERS=names(numbers))
        arguments = "".join(f"{opinion}: Array, " for opinion in SAMPLED)
        doc = "Positive where an expression is not a real number."
        yield numpy_function(f"hazards({arguments}numbers: tuple)", doc, numbers, where)
    symbols = state_symbols(declared) if declared else {}
    yield from audits(
        roles, {s: name[:-2] if isinstance(s, PeerState) else name for name, s in symbols.items()}
    )


def density_part(density: Expr) -> Iterator[str]:
    """A starting density, and the places that a quadrature has to close in on."""
    numbers = parameters(density)
    yield constants(DENSITY_NUMBERS=names(numbers))
    yield numpy_function("density(x: Array, numbers: tuple)", one_line(density), numbers, [density])
    places = [edge.expr for edge in edges(density, x) + scan_seeds(density, x) if edge.solved]
    yield numpy_function(
        "landmarks(numbers: tuple)", "Where it may jump or peak.", numbers, list(dict.fromkeys(places))
    )
