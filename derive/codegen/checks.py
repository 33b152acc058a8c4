"""What a module offers for trying a scenario's numbers: its parameters, its domain violations and its audits."""

from collections.abc import Iterator, Sequence

from sympy import Expr, Tuple

from derive.codegen.arrays import numpy_function
from derive.codegen.audit import audits
from derive.codegen.part import constants, names, parameters
from derive.declared.parts import ControlProblem
from derive.language.domain import SAMPLED, DomainViolation
from derive.language.symbols import N, PeerState, dt, state_symbols, sum_j, t, x_d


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
        roles,
        {s: name.removesuffix("_j") if isinstance(s, PeerState) else name for name, s in symbols.items()},
    )
