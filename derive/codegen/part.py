"""What the parts of a generated module have in common."""

from collections.abc import Iterable

from sympy import Expr, Symbol

from derive.codegen.printer import identifier
from derive.language.symbols import is_parameter


def parameters(*exprs: Expr) -> list[Symbol]:
    """The user's parameters in `exprs`, in alphabetical order."""
    return sorted({s for expr in exprs for s in expr.free_symbols if is_parameter(s)}, key=str)


def names(symbols: Iterable[Symbol]) -> tuple[str, ...]:
    return tuple(map(identifier, symbols))


def constants(**values: object) -> str:
    return "\n".join(f"{name} = {value!r}" for name, value in values.items())
