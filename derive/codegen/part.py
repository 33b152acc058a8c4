"""What the parts of a generated module have in common."""

from collections.abc import Iterable

from sympy import Expr, Symbol

from derive.codegen.printer import identifier
from derive.language.symbols import N, dt, is_parameter, n, nu, t, x_d

#: The numbers that come first in each part that steps through time.
COMMON_SCALARS = [t, x_d, nu, dt, N, n]


def parameters(*exprs: Expr) -> list[Symbol]:
    return sorted({s for expr in exprs for s in expr.free_symbols if is_parameter(s)}, key=str)


def names(symbols: Iterable[Symbol]) -> tuple[str, ...]:
    return tuple(map(identifier, symbols))


def constants(**values: object) -> str:
    return "\n".join(f"{name} = {value!r}" for name, value in values.items())
