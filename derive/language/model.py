"""A declared problem with the user's expressions for it, read and checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import NamedTuple

from sympy import Basic, Expr, S, Symbol
from sympy.core.function import AppliedUndef

from derive.declared.catalogue import CATALOGUE
from derive.declared.liars import LIAR_KERNEL, STATE_COST
from derive.declared.names import DIFFUSION, KERNEL
from derive.declared.parts import ControlProblem, Formula
from derive.declared.problems import LIAR
from derive.language import limits
from derive.language.domain import DomainViolation, certain, domain_violations
from derive.language.errors import ExpressionError, quoted
from derive.language.parser import parse
from derive.language.switches import IfAtMost
from derive.language.symbols import (
    MEMORY,
    UNDEFINED,
    D,
    P,
    StateSymbol,
    declare,
    is_parameter,
    state_symbols,
    t,
    vocabulary,
    x,
    z,
)
from derive.language.text import to_text

#: What stands for any kernel, or any diffusion, by role and by its text without spaces.
_GENERAL = {"kernel": {"P(x)": P(x), "P(x,z)": P(x, z)}, "diffusion": {"D(x)": D(x)}}
_NO_STATES: Mapping[str, Symbol] = {}


class General(NamedTuple):
    """A function without a formula. `read` takes one only in this form, which a derivation alone gives it."""

    function: Expr


def maybe_general(source: object, role: str) -> object:
    """`source`, as a `General` if it stands for any function."""
    text = str(source) if isinstance(source, str | AppliedUndef) else ""
    function = _GENERAL.get(role, {}).get("".join(text.split()))
    return source if function is None else General(function)


def read(
    source: object,
    formula: Formula,
    parameters: Mapping[str, Symbol],
    states: Mapping[str, Symbol] = _NO_STATES,
) -> Expr:
    """The expression for a name of the catalogue, text or a SymPy expression."""
    if isinstance(source, General):
        return source.function
    names = {**vocabulary(formula), **states}
    expr = _parsed(source, formula.name, parameters, names)
    for name, reason in formula.barred:
        if expr.has(names[name]):
            raise ExpressionError(f"{reason}.", formula.name)
    return expr


def _parsed(source: object, role: str, parameters: Mapping[str, Symbol], names: Mapping[str, Basic]) -> Expr:
    try:
        text = to_text(source)
    except ExpressionError as error:
        raise ExpressionError(str(error), role) from None
    if isinstance(general := maybe_general(text, role), General):
        cause = (
            f"{general.function} stands for any {role}, so it can be derived, but not run or made into code."
        )
        raise ExpressionError(f"{cause} Give a formula, such as 1 - x**2.", role)
    catalogue = {entry.name: entry for entry in CATALOGUE.get(role, ())}
    if text in catalogue and text not in parameters and text not in names:
        # A typed state may stand for an entry's parameter, as a radius R of each listener's own.
        own = declare(name for name in catalogue[text].parameters if name not in names)
        return parse(catalogue[text].expression, role, own, names)
    try:
        return parse(text, role, parameters, names)
    except ExpressionError:
        # A word, unlike a short symbol, was probably meant for a name of the catalogue.
        if not (catalogue and text.isidentifier() and len(text) > 3):
            raise
    close = get_close_matches(text.lower(), catalogue, 1)
    advice = f"Did you mean {close[0]}?" if close else f"The names are {', '.join(catalogue)}."
    raise ExpressionError(f"unknown {role} {quoted(text)}. {advice}", role)


def with_kernel(expr: Expr, kernel: Expr, role: str = "cost") -> Expr:
    """`expr` with each P(a, b) written out."""
    if kernel == P(x, z) or role == KERNEL.name:
        return expr

    def written_out(listener: Expr, speaker: Expr) -> Expr:
        value = kernel.xreplace({x: listener, z: speaker})
        if fault := limits.fault(value):
            raise ExpressionError(f"{fault}, once P(a, b) is written out.", role)
        return value

    return expr.replace(P, written_out)


def pending_violations(expr: Expr, role: str) -> list[tuple[str, DomainViolation]]:
    """Refuse `expr` if it cannot be real; return what is left to check once the numbers are known.

    Where a typed state decides, only the run can tell.
    """
    found = list(dict.fromkeys(domain_violations(expr)))
    for violation in found:
        if certain(violation):
            raise ExpressionError(violation.cause, role)
    return [(role, violation) for violation in found if not violation.where.has(StateSymbol)]


@dataclass(frozen=True)
class Model:
    """A declared problem, and the user's expression for each of its formulas. Those still hold P(a, b)."""

    declared: ControlProblem
    kernel: Expr
    diffusion: Expr
    formulas: tuple[tuple[str, Expr], ...]
    domain_violations: tuple[tuple[str, DomainViolation], ...]  # by role; they depend on the parameters
    assumptions: tuple[Expr, ...] = ()  # the indicators of conditions that a derivation may rely on
    is_steered: bool = True  # if not, the truth-tellers are left to themselves

    @classmethod
    def read(
        cls,
        kernel: object,
        cost: object = "none",
        parameters: Iterable[object] = (),
        first_cost: object = "none",
        diffusion: object = DIFFUSION.default,
        declared: ControlProblem = LIAR,
        **formulas: object,
    ) -> Model:
        """Each expression is a name of the catalogue, text or SymPy. Those that `declared` lacks are ignored."""
        symbols = declare(parameters)
        sources = {
            "kernel": kernel,
            "cost": cost,
            "first_cost": first_cost,
            "diffusion": diffusion,
            **formulas,
        }
        expressions: dict[str, Expr] = {}
        pending = []
        for formula in (KERNEL, *declared.formulas, DIFFUSION):
            role = formula.name
            states = _NO_STATES if formula == DIFFUSION else state_symbols(declared)
            expr = read(sources.get(role, formula.default), formula, symbols, states)
            pending += pending_violations(with_kernel(expr, expressions.get("kernel"), role), role)
            expressions[role] = expr.xreplace({UNDEFINED: S.Zero})
        own = tuple((formula.name, expressions[formula.name]) for formula in declared.formulas)
        return cls(declared, expressions["kernel"], expressions["diffusion"], own, tuple(pending))

    def with_formulas(self, **formulas: Expr) -> Model:
        """The same model with other expressions, for those of the roles that it has."""
        return replace(self, formulas=tuple((role, formulas.get(role, expr)) for role, expr in self.formulas))

    @property
    def cost(self) -> Expr:
        """What a lie costs; 0 where nobody lies."""
        return dict(self.formulas).get("cost", S.Zero)

    @property
    def first_cost(self) -> Expr:
        return dict(self.formulas).get("first_cost", S.Zero)

    @property
    def state_cost(self) -> Expr | None:
        """What the liar minimises beside the cost of lying, if that is typed."""
        return dict(self.formulas).get(STATE_COST.name)

    @property
    def liar_kernel(self) -> Expr:
        """How far a listener x gives way to the lie z, with P written out."""
        return with_kernel(dict(self.formulas).get(LIAR_KERNEL.name, P(x, z)), self.kernel, LIAR_KERNEL.name)

    @property
    def parameters(self) -> list[Symbol]:
        """Those that the expressions use, by name."""
        expressions = (self.kernel, self.diffusion, *dict(self.formulas).values())
        return sorted({s for expr in expressions for s in expr.free_symbols if is_parameter(s)}, key=str)

    @property
    def has_liar(self) -> bool:
        return self.is_steered and self.declared.is_liar

    @property
    def is_general(self) -> bool:
        """Whether the kernel has no formula."""
        return self.kernel.has(P)

    @property
    def remembers(self) -> bool:
        return self.cost.has(*MEMORY)

    @property
    def cost_over_time(self) -> Expr:
        """The cost at any step. One that looks back gives way to `first_cost` at t = 0."""
        return IfAtMost(t, 0, self.first_cost, self.cost) if self.remembers else self.cost

    def kernel_at(self, listener: Expr, speaker: Expr) -> Expr:
        """P: how far the listener gives way to the speaker."""
        return self.kernel.xreplace({x: listener, z: speaker})

    def pull(self, listener: Expr, speaker: Expr) -> Expr:
        """φ: how far the listener is drawn towards the speaker."""
        return self.kernel_at(listener, speaker) * (speaker - listener)
