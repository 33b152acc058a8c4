"""From a declared problem, whose formulas are text with indices, to a `Problem` in SymPy.

The parser reads each formula with sums, the pull and the user's expressions as bare function symbols.
Those are then written out, from the innermost to the outermost.
"""

import re
from collections.abc import Callable, Mapping
from functools import partial

from sympy import Expr, Function, Mul, S
from sympy.core.function import AppliedUndef

from derive.algebra.indexed import HEARD, LINKS, SIZE, Entry, free_indices, outermost, total
from derive.control.problem import ControlVariable, Problem
from derive.declared.parts import AGENT_INDICES, GROUP_INDICES, Formula, size_of, words
from derive.language.errors import ExpressionError
from derive.language.model import Model, with_kernel
from derive.language.parser import UNKNOWN_NAME_ADVICE, parse
from derive.language.symbols import (
    COMMON_SCALARS,
    Internal,
    M,
    PeerState,
    argument_symbols,
    state_symbols,
    sum_j,
)

_INDICES = f"[{AGENT_INDICES}{GROUP_INDICES}]+"
_REMEMBERED = "{}_prev"


def problem_of(model: Model, **replaced: Expr) -> Problem:
    """The model's declared problem, with its kernel and formulas in place. Keywords replace formulas."""
    declared, player = model.declared, model.declared.player
    notation = _Notation(model, dict(model.formulas) | replaced)
    states = [Entry.of(state.name, state.over) for state in declared.states]
    rates = {
        entry: notation.read(state.rate, state.over)
        for entry, state in zip(states, declared.states, strict=True)
        if state.rate is not None
    }
    control = ControlVariable(
        Entry.of(player.control.name, player.control.over),
        notation.read(player.control.reference),
        *map(notation.read, player.control.bounds),
    )
    state_cost = notation.read(player.state_cost)
    control_cost = notation.read(player.control_cost)
    if others := {entry.family for entry in state_cost.atoms(Entry)} - {"delta", *(s.family for s in states)}:
        cause = (
            f"the state cost may use states alone. Put the terms with {min(others)} into the control cost."
        )
        raise ExpressionError(cause, declared.table)

    used = {entry.family for expr in (*rates.values(), control_cost) for entry in expr.atoms(Entry)}
    rememberable = {entry.sibling(_REMEMBERED): entry for entry in (*states, control.entry)}
    memory = {kept: source for kept, source in rememberable.items() if kept.family in used}
    traits = tuple(state for state in states if state not in rates)
    return Problem(rates, control, state_cost, control_cost, memory, traits)


class _Notation:
    """What the names in one problem's formulas mean."""

    def __init__(self, model: Model, formulas: Mapping[str, Expr]) -> None:
        declared = model.declared
        self.model, self.formulas = model, formulas

        self.scalars = {str(symbol): symbol for symbol in (*COMMON_SCALARS, M)}
        self.scalars |= {p.name: Internal(p.name, real=True) for p in declared.parameters if not p.over}

        #: The indices of each array.
        self.arrays = {state.name: state.over for state in declared.states}
        self.arrays[declared.player.control.name] = declared.player.control.over
        self.arrays |= {_REMEMBERED.format(name): over for name, over in self.arrays.items()}
        self.arrays["delta"] = "ij"
        if declared.has_network:
            self.arrays |= {LINKS: "ij", HEARD: "i"}

        #: The listener in users' expressions is the agent i.
        self.typed_states = {
            symbol: Entry.of(symbol.name.removesuffix("_j"), "j")
            if isinstance(symbol, PeerState)
            else Entry.of(symbol.name, "i")
            for symbol in state_symbols(declared).values()
        }

        self.functions: dict[str, Callable[..., Expr]] = {"phi": model.pull, "P": model.kernel_at}
        self.functions |= {formula.name: partial(self._typed, formula) for formula in declared.formulas}
        self.arities = {"phi": 2, "P": 2} | {
            formula.name: len(formula.arguments) for formula in declared.formulas
        }

    def read(self, formula: str | float, indices: str = "") -> Expr:
        """The expression for a formula, in which only `indices` may be free."""
        if not isinstance(formula, str):
            return S(formula)
        meanings = {word: self._meaning(word) for word in words(formula)}
        names = {word: meaning for word, meaning in meanings.items() if meaning is not None}
        role = self.model.declared.table
        try:
            expr = self._written_out(parse(formula, role, {}, names))
        except ExpressionError as error:
            advice = (
                "Declare it, and give it its declared indices. An array parameter serves only as a start."
            )
            raise ExpressionError(str(error).replace(UNKNOWN_NAME_ADVICE, advice), role) from None
        if stray := free_indices(expr) - set(indices):
            raise ExpressionError(f"nothing sums over the index {min(stray)} in {formula}.", role)
        return expr

    def _meaning(self, word: str) -> Expr | None:
        if word in self.scalars:
            return self.scalars[word]
        if word in self.functions or re.fullmatch(f"(sum|mean)_{_INDICES}", word):
            return Function(word, real=True)
        if word in self.arrays:
            return Entry.of(word, self.arrays[word])
        family, _, indices = word.rpartition("_")
        if family in self.arrays and re.fullmatch(_INDICES, indices):
            fits = list(map(size_of, indices)) == list(map(size_of, self.arrays[family]))
            return Entry.of(family, indices) if fits else None
        return None

    def _written_out(self, expr: Expr) -> Expr:
        return expr.xreplace({call: self._value(call) for call in outermost(expr, AppliedUndef)})

    def _value(self, call: Expr) -> Expr:
        arguments = [self._written_out(argument) for argument in call.args]
        if len(arguments) != self.arities.get(call.name, 1):
            cause = f"{call.name} does not take {len(arguments)} argument(s)."
            raise ExpressionError(cause, self.model.declared.table)
        if call.name in self.functions:
            return self.functions[call.name](*arguments).xreplace(self.typed_states)
        kind, indices = call.name.split("_")
        (summand,) = arguments
        count = Mul(*(SIZE[index] for index in indices)) if kind == "mean" else S.One
        return total(summand, indices) / count

    def _typed(self, formula: Formula, *arguments: Expr) -> Expr:
        """The user's expression at these arguments."""
        expr = with_kernel(self.formulas[formula.name], self.model.kernel)
        values = dict(zip(argument_symbols(formula).values(), arguments, strict=True))
        expr = expr.xreplace(values | self.typed_states)
        return expr.replace(sum_j, lambda summand: total(summand, "j"))
