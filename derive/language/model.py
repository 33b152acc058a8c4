"""A kernel and a cost, read and checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from sympy import Expr, S, Symbol

from derive.language import limits
from derive.language.catalogue import CATALOGUE
from derive.language.domain import DomainViolation, certain, domain_violations
from derive.language.errors import ExpressionError, quoted
from derive.language.parser import parse
from derive.language.symbols import MEMORY, UNDEFINED, P, declare, is_parameter, x, z
from derive.language.text import to_text


def read(source: object, role: str, parameters: Mapping[str, Symbol]) -> Expr:
    """The expression for a name of the catalogue, text or a SymPy expression."""
    try:
        text = to_text(source)
    except ExpressionError as error:
        raise ExpressionError(str(error), role) from None
    catalogue = {entry.name: entry.expression for entry in CATALOGUE.get(role, ())}
    if text in catalogue and text not in parameters:
        own = {str(symbol): symbol for symbol in filter(is_parameter, catalogue[text].free_symbols)}
        return parse(to_text(catalogue[text]), role, own)
    if catalogue and text.isidentifier() and text not in parameters and len(text) > 3:
        close = get_close_matches(text.lower(), catalogue, 1)
        try:
            return parse(text, role, parameters)
        except ExpressionError:
            advice = f"Did you mean {close[0]}?" if close else f"The names are {', '.join(catalogue)}."
            raise ExpressionError(f"unknown {role} {quoted(text)}. {advice}", role) from None
    return parse(text, role, parameters)


def with_kernel(expr: Expr, kernel: Expr, role: str = "cost") -> Expr:
    """`expr` with each P(a, b) written out."""

    if kernel == P(x, z):
        return expr

    def written_out(listener: Expr, speaker: Expr) -> Expr:
        value = kernel.xreplace({x: listener, z: speaker})
        if fault := limits.fault(value):
            raise ExpressionError(f"{fault}, once P(a, b) is written out.", role)
        return value

    return expr.replace(P, written_out)


def pending_violations(expr: Expr, role: str) -> list[tuple[str, DomainViolation]]:
    """Refuse `expr` if it cannot be real; return what is left to check once the numbers are known."""
    found = list(dict.fromkeys(domain_violations(expr)))
    for violation in filter(certain, found):
        raise ExpressionError(violation.cause, role)
    return [(role, violation) for violation in found]


@dataclass(frozen=True)
class Model:
    """The user's expressions. The costs still hold P(a, b)."""

    kernel: Expr
    cost: Expr
    first_cost: Expr
    diffusion: Expr
    speed: Expr
    target: Expr
    domain_violations: tuple[tuple[str, DomainViolation], ...]

    @classmethod
    def read(
        cls,
        kernel: object,
        cost: object = "none",
        parameters: Iterable[object] = (),
        first_cost: object = "none",
        diffusion: object = "1 - x**2",
        speed: object = "u**2",
        target: object = "(u + 1)/2",
    ) -> "Model":
        declared = declare(parameters)
        sources = {"kernel": kernel, "cost": cost, "first_cost": first_cost, "diffusion": diffusion}
        sources |= {"speed": speed, "target": target}
        expressions: dict[str, Expr] = {}
        pending = []
        for role, source in sources.items():
            expr = read(source, role, declared)
            pending += pending_violations(with_kernel(expr, expressions.get("kernel"), role), role)
            expressions[role] = expr.xreplace({UNDEFINED: S.Zero})
        return cls(**expressions, domain_violations=tuple(pending))

    @property
    def remembers(self) -> bool:
        return self.cost.has(*MEMORY)

    def pull(self, listener: Expr, speaker: Expr) -> Expr:
        """φ: how far the listener is drawn towards the speaker."""
        return self.kernel.xreplace({x: listener, z: speaker}) * (speaker - listener)
