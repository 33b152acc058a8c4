"""Mathematics on one line of Unicode, for the terminal and for docstrings."""

from collections.abc import Callable

import sympy
from sympy import Basic, Expr, Indexed, Symbol
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.pretty.pretty_symbology import greek_unicode
from sympy.printing.str import StrPrinter

from derive.algebra.indexed import Entry, to_sympy
from derive.language.literals import decimal
from derive.language.symbols import StateSymbol, is_parameter, sum_j, t
from derive.report.lettering import Lettering, StateName, greek_letter

_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_LOWERED = str.maketrans("ijkhrsvaeo123456789", "ᵢⱼₖₕᵣₛᵥₐₑₒ₁₂₃₄₅₆₇₈₉")
_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}
#: The names that any report may give to symbols of its own.
OWN_NAMES = {*"nmpfgijsABCEHLV", "c_T", "c_L"}
OWN_NAMES |= {"nu", "psi", "alpha", "kappa", "rho", "sigma", "zeta", "epsilon", "Theta"}
#: In a docstring or a message, nobody reads more letters of a formula than this.
_LONGEST_LINE = 600
#: The ending of an array's name, and the mark that stands for it: x_next is x′.
_MARKS = {"next": "′", "free": "°", "prev": "⁻"}
_TILDE = "\u0303"


def shadows(symbol: Symbol) -> bool:
    """Whether a parameter is named like a symbol of the report. It then gets a tilde."""
    return (
        is_parameter(symbol) and symbol.name in OWN_NAMES and bool(symbol.is_real) and not symbol.is_integer
    )


def differentiated(call: Expr) -> tuple[str, list[int]]:
    """The function and the arguments that it is differentiated by, which `derivative` appends to its name."""
    name, *slots = call.name.split("_")
    if slots and all(slot.isdigit() and 0 < int(slot) <= len(call.args) for slot in slots):
        return name, sorted(map(int, slots))
    return call.name, []


def is_ordinary(derivative: Expr) -> bool:
    """Whether it is that of a function of time alone."""
    return derivative.variables[0] == t and not isinstance(derivative.expr, AppliedUndef)


def positive_first(terms: list[Expr]) -> list[Expr]:
    """People write 1 - x², not -x² + 1."""
    terms = sorted(terms, key=lambda term: term.has(sympy.Sum))  # or a sum might seem to run on
    leader = next((term for term in terms if not term.as_coeff_Mul()[0] < 0), terms[0])
    return [leader, *(term for term in terms if term != leader)]


class TextPrinter(StrPrinter):
    """Prints what `to_sympy` gives, as one would write it by hand."""

    printmethod = "_unicode"

    def __init__(
        self, shadows: Callable[[Symbol], bool] = shadows, lettering: Lettering | None = None
    ) -> None:
        super().__init__()
        self.shadows = shadows
        self.lettering = lettering or Lettering()
        self.states = self.lettering.states

    def _state(self, state: StateName, indices: str = "") -> str:
        name = state.name if state.has_twin else greek_letter(state.name)
        text = name + (_TILDE if state.shadows else "") + indices
        return f"p_{text}" if state.role == "costate" else text + _MARKS.get(state.role, "")

    def _print_Matched(self, expr: Expr) -> str:
        """The document defines G."""
        end = self._print(expr.point)
        return f"G({end}) - Σ(r in [0, {end}]) [G]ᵣ"

    def _print_Limit(self, limit: Expr) -> str:
        body, variable, place, _ = map(self._print, limit.args)
        return f"lim({variable} → {place}) [{body}]"

    def _print_Infinity(self, _: Expr) -> str:
        return "∞"

    def _print_NegativeInfinity(self, _: Expr) -> str:
        return "-∞"

    def _print_ArgMin(self, expr: Expr) -> str:
        return f"arg min over {self._print(expr.variable)}{expr.domain} of [{self._print(expr.body)}]"

    def _print_Symbol(self, symbol: Symbol) -> str:
        if isinstance(symbol, StateSymbol) and symbol.name in self.states:
            return self._state(self.states[symbol.name])
        stem, _, mark = symbol.name.rpartition("_")
        if isinstance(symbol, Entry) and mark in _MARKS:
            return stem + _MARKS[mark]
        stem, _, subscript = self.lettering.unambiguous(symbol).name.replace("_oo", "_∞").partition("_")
        text = greek_unicode.get(stem, stem)
        if self.shadows(symbol):
            text += _TILDE
        return f"{text}_{subscript}" if subscript else text

    def _print_Indexed(self, entry: Indexed) -> str:
        stem, _, mark = entry.base.name.rpartition("_")
        indices = "".join(map(self._print, entry.indices)).translate(_LOWERED)
        if state := self.states.get(entry.base.name):
            return self._state(state, indices)
        name = greek_unicode.get(entry.base.name, entry.base.name)
        return stem + indices + _MARKS[mark] if mark in _MARKS else name + indices

    def _print_Function(self, call: Expr) -> str:
        arguments = self.stringify(call.args, ", ")
        if call.func == sum_j:
            return "n" if call.args == (1,) else f"Σⱼ[{arguments}]"
        name, slots = differentiated(call) if isinstance(call, AppliedUndef) else (call.func.__name__, [])
        head = self._print(Symbol(name))
        if len(call.args) == 1:
            return f"{head}{'′' * len(slots)}({arguments})"
        return f"{''.join(f'∂{slot}' for slot in slots).translate(_LOWERED)}{head}({arguments})"

    def _print_Float(self, number: Expr) -> str:
        return decimal(number)

    def _print_Pi(self, _: Expr) -> str:
        return "π"

    def _print_Add(self, expr: Expr, order: None = None) -> str:
        terms = positive_first(self._as_ordered_terms(expr))
        texts = [self.parenthesize(term, PRECEDENCE["Add"], strict=True) for term in terms]
        return " + ".join(texts).replace("+ -", "- ")

    def _print_Mul(self, expr: Expr) -> str:
        return super()._print_Mul(expr).replace("*", "·")

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        if expr.exp.is_Integer and expr.exp > 0:
            return self.parenthesize(expr.base, precedence(expr)) + str(expr.exp).translate(_RAISED)
        return super()._print_Pow(expr).replace("**", "^")

    def _print_Sum(self, whole: Expr) -> str:
        indices = "".join(self._print(limit[0]) for limit in reversed(whole.limits))
        return f"Σ{indices.translate(_LOWERED)}[{self._print(whole.function)}]"

    def _print_Integral(self, whole: Expr) -> str:
        variables = " ".join(f"d{self._print(limit[0])}" for limit in whole.limits)
        ends = [limit[1:] for limit in whole.limits if limit[1:] != (-1, 1)]
        span = "".join(f"({self.stringify(end, ' to ')})" for end in ends)
        return f"{'∫' * len(whole.limits)}{span}[{self._print(whole.function)}] {variables}"

    def _print_Derivative(self, expr: Expr) -> str:
        def raised(order: int) -> str:
            return str(order).translate(_RAISED) if order > 1 else ""

        body = self._print(expr.expr)
        power = raised(expr.derivative_count)
        d = "d" if is_ordinary(expr) else "∂"
        below = "".join(
            f"{d}{self._print(variable)}{raised(order)}" for variable, order in expr.variable_count
        )
        simple = isinstance(expr.expr, Symbol | Indexed | AppliedUndef)
        return f"{d}{power}{body}/{below}" if simple else f"{d}{power}/{below} [{body}]"

    def _print_Abs(self, expr: Expr) -> str:
        return f"|{self._print(expr.args[0])}|"

    def _print_Max(self, expr: Expr) -> str:
        return f"{type(expr).__name__.lower()}({self.stringify(expr.args, ', ')})"

    _print_Min = _print_Max

    def _print_Relational(self, relation: Expr) -> str:
        sign = _RELATIONS.get(relation.rel_op, relation.rel_op)
        return f"{self._print(relation.lhs)} {sign} {self._print(relation.rhs)}"

    def _print_And(self, condition: Basic) -> str:
        return self.stringify(condition.args, f" {type(condition).__name__.lower()} ", PRECEDENCE["Xor"])

    _print_Or = _print_And

    def _print_Piecewise(self, expr: Expr) -> str:
        rows = []
        for value, condition in expr.args:
            when = "otherwise" if condition is sympy.true else f"if {self._print(condition)}"
            rows.append(f"{self._print(value)} {when}")
        return "{" + "; ".join(rows) + "}"


def one_line(expr: Expr) -> str:
    """An expression of the derivation, for a docstring."""
    text = TextPrinter().doprint(to_sympy(expr))
    return text if len(text) <= _LONGEST_LINE else text[:_LONGEST_LINE] + " …"
