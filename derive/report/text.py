"""Mathematics on one line of Unicode, for the terminal and for docstrings."""

import sympy
from sympy import Basic, Expr, Indexed, Symbol
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.pretty.pretty_symbology import greek_unicode
from sympy.printing.str import StrPrinter

from derive.algebra.indexed import Entry, to_sympy
from derive.language.literals import decimal
from derive.language.symbols import is_parameter, sum_j, t

_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_LOWERED = str.maketrans("ijkhrsvaeo", "ᵢⱼₖₕᵣₛᵥₐₑₒ")
_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}
#: The names of the report's own symbols.
_OWN = {*"nmpfgijsABCEHLV", "c_T", "c_L"}
_OWN |= {"nu", "psi", "alpha", "kappa", "rho", "sigma", "zeta", "epsilon", "Theta"}
#: The ending of an array's name, and the mark that stands for it: x_next is x′.
_MARKS = {"next": "′", "free": "°", "prev": "⁻"}
_HEADS = {"P_1": "∂₁P", "P_2": "∂₂P"}
_TILDE = "\u0303"


def shadows(symbol: Symbol) -> bool:
    """Whether a parameter is named like a symbol of the report. It then gets a tilde."""
    return is_parameter(symbol) and symbol.name in _OWN and bool(symbol.is_real) and not symbol.is_integer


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

    def _print_ArgMin(self, expr: Expr) -> str:
        return f"arg min over {self._print(expr.args[1])} in [-1, 1] of [{self._print(expr.args[0])}]"

    def _print_Symbol(self, symbol: Symbol) -> str:
        stem, _, mark = symbol.name.rpartition("_")
        if isinstance(symbol, Entry) and mark in _MARKS:
            return stem + _MARKS[mark]
        stem, _, subscript = symbol.name.replace("_oo", "_∞").partition("_")
        text = greek_unicode.get(stem, stem)
        if shadows(symbol):
            text += _TILDE
        return f"{text}_{subscript}" if subscript else text

    def _print_Indexed(self, entry: Indexed) -> str:
        stem, _, mark = entry.base.name.rpartition("_")
        indices = "".join(map(str, entry.indices)).translate(_LOWERED)
        name = greek_unicode.get(entry.base.name, entry.base.name)
        return stem + indices + _MARKS[mark] if mark in _MARKS else name + indices

    def _print_Function(self, call: Expr) -> str:
        arguments = self.stringify(call.args, ", ")
        if call.func == sum_j:
            return f"Σⱼ[{arguments}]"
        name = call.func.__name__
        head = _HEADS.get(name) or self._print(Symbol(name))
        return f"{head}({arguments})"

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
        indices = "".join(str(limit[0]) for limit in reversed(whole.limits))
        return f"Σ{indices.translate(_LOWERED)}[{self._print(whole.function)}]"

    def _print_Integral(self, whole: Expr) -> str:
        variables = " ".join(f"d{self._print(limit[0])}" for limit in whole.limits)
        ends = [limit[1:] for limit in whole.limits if limit[1:] != (-1, 1)]
        span = "".join(f"({self.stringify(end, ' to ')})" for end in ends)
        return f"{'∫' * len(whole.limits)}{span}[{self._print(whole.function)}] {variables}"

    def _print_Derivative(self, expr: Expr) -> str:
        variable, order = expr.variable_count[0]
        body = self._print(expr.expr)
        power = str(order).translate(_RAISED) if order > 1 else ""
        d = "d" if is_ordinary(expr) else "∂"
        below = f"{d}{self._print(variable)}{power}"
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


def one_line(expr: Expr, longest: int = 600) -> str:
    """An expression of the derivation, for a docstring."""
    text = TextPrinter().doprint(to_sympy(expr))
    return text if len(text) <= longest else text[:longest] + " …"
