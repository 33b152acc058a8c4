"""Mathematics in LaTeX that needs amsmath alone, and in which nothing unbreakable is wider than a line.

Sums, products and brackets can be broken across lines later. Fractions, roots, exponents and cases cannot.
So each of those gives its parts a certain room, and a part that needs more is replaced by a name.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import sympy
from sympy import Basic, Expr, Indexed, Mul, S, Symbol, true
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter, accepted_latex_functions

from derive.algebra.indexed import Entry
from derive.control.argmin import ArgMin
from derive.kinetic.matched import Matched
from derive.language.literals import decimal
from derive.language.special import cbrt
from derive.language.switches import Piecewise
from derive.language.symbols import StateSymbol, dt
from derive.report.lettering import Lettering
from derive.report.measure import TIMES, width
from derive.report.text import differentiated, is_ordinary, positive_first

#: The text of the class `article` is 345 pt wide.
LINE = 340.0
#: What cannot be broken leaves room on its line for an indent, a sign and some brackets.
_RIGID = 0.8 * LINE
#: The room for an exponent, a limit of an integral and the like.
_SMALL = 0.3 * LINE
#: What a brace, the gap between columns and the word "if" take from cases.
_AROUND_CASES = 42.0
#: More cases than this might not fit on a page.
_MOST_CASES = 10

#: Factors that hold one of these come last.
_LARGE = (sympy.Sum, sympy.Integral, sympy.Limit, ArgMin, Matched)

_MARKS = {"next": "'", "free": r"^{\circ}", "prev": "^{-}"}
_FUNCTIONS = {"Max": "max", "Min": "min", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


class FormulaPrinter(LatexPrinter):
    """Prints with `TIMES` between factors. `abbreviate` gives the name for a part that is too wide."""

    def __init__(self, lettering: Lettering, abbreviate: Callable[[Basic], str]) -> None:
        super().__init__()
        self.lettering = lettering
        self.abbreviate = abbreviate
        self._printed: dict[Basic, str] = {}

    def _print(self, expr: Any, **options: Any) -> str:
        if isinstance(expr, Matched):  # the document defines G
            end = self._print(expr.point)
            return rf"G({end}) - \sum_{{r \in [0, {end}]}} [G]_{{r}}"
        if options or not isinstance(expr, Basic):
            return super()._print(expr, **options)
        if expr not in self._printed:
            self._printed[expr] = super()._print(expr)
        return self._printed[expr]

    def whole(self, formula: Basic, left: str = "") -> str:
        """A formula on its own, after the text `left`. Only here may it consist of cases."""
        if formula.is_Relational and isinstance(formula.rhs, sympy.Piecewise):
            left += self._print(formula.func(formula.lhs, S.Zero, evaluate=False)).removesuffix("0")
            formula = formula.rhs
        if isinstance(formula, sympy.Piecewise):
            return left + self._cases(formula, LINE - min(width(left), LINE - _RIGID) - _AROUND_CASES)
        return left + self._print(formula)

    def _fitted(self, part: Basic, room: float) -> str:
        """`part`, or its name if it is wider than `room`."""
        text = self._print(part)
        if part.is_Atom or width(text) <= room:
            return text
        if part.is_Relational:
            narrower = min(width(self._print(side)) for side in part.args)
            sides = [self._fitted(side, max(room / 2, room - narrower) - width("=")) for side in part.args]
            sign = self._print(part.func(S.Zero, S.Zero, evaluate=False)).strip("0")
            return sign.join(sides)
        return self.abbreviate(part)

    def _cases(self, expr: Expr, room: float) -> str:
        rows = list(expr.args)
        if len(rows) > _MOST_CASES:
            rows[_MOST_CASES - 1 :] = [(Piecewise(*rows[_MOST_CASES - 1 :]), true)]
        widest = max(width(self._print(value)) for value, _ in rows)
        tests = [self._fitted(test, max(room - widest, 0.6 * room)) for _, test in rows if test is not true]
        tests = [rf"\text{{if }} {test}" for test in tests] + [r"\text{otherwise}"] * (len(rows) - len(tests))
        room += width(r"\text{if }") - max(map(width, tests))
        lines = [
            f"{self._fitted(value, room)} & {test}" for (value, _), test in zip(rows, tests, strict=True)
        ]
        gap = r" \\" + "\n"
        if any(r"\frac" in line for line in lines):  # LaTeX would set them small
            lines = [r"\displaystyle " + line.replace("& ", r"& \displaystyle ", 1) for line in lines]
            gap = r" \\[2ex]" + "\n"
        return "\\begin{cases}\n" + gap.join(lines) + "\n\\end{cases}"

    def _print_Piecewise(self, expr: Expr) -> str:
        return self.abbreviate(expr)

    def _print_And(self, condition: Basic) -> str:
        word = rf" \text{{ {type(condition).__name__.lower()} }} "
        parts = ((part, self._print(part)) for part in condition.args)
        return word.join(text if part.is_Relational else _bracketed(text) for part, text in parts)

    _print_Or = _print_And

    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        if symbol == dt:  # the step, which must not be taken for a differential
            return r"{\Delta t}"
        if isinstance(symbol, StateSymbol) and symbol.name in self.lettering.states:
            return self.lettering.state(self.lettering.states[symbol.name])
        stem, _, mark = symbol.name.rpartition("_")
        if isinstance(symbol, Entry) and mark in _MARKS:
            return f"{{{self.lettering.name(stem)}{_MARKS[mark]}}}"
        return self.lettering.symbol(symbol)

    _print_Dummy = _print_Symbol

    def _print_Indexed(self, entry: Indexed) -> str:
        stem, _, mark = entry.base.name.rpartition("_")
        indices = " ".join(map(self._print, entry.indices))
        if state := self.lettering.states.get(entry.base.name):
            name = self.lettering.state(state)
            if state.role == "costate":
                return f"{{p_{{{indices}}}^{{({name})}}}}"
            return f"{{{{{name}}}_{{{indices}}}{_MARKS.get(state.role, '')}}}"
        if not stem:
            return f"{self.lettering.name(mark)}_{{{indices}}}"
        raised = _MARKS.get(mark) or f"^{{({self.lettering.name(mark)})}}"
        return f"{{{{{self.lettering.name(stem)}}}_{{{indices}}}{raised}}}"

    def _print_Float(self, number: Expr) -> str:
        digits, _, power = decimal(number).partition("e")
        return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits

    def _print_Add(self, expr: Expr, order: None = None) -> str:
        terms = [self._print(term) for term in positive_first(self._as_ordered_terms(expr))]
        return terms[0] + "".join(
            f" - {t[1:].lstrip()}" if t.startswith("-") else f" + {t}" for t in terms[1:]
        )

    def _print_Mul(self, expr: Expr) -> str:
        sign, above, below = 1, [], []
        for factor in sorted(
            Mul.make_args(expr), key=lambda f: (not f.is_Number, f.has(*_LARGE), f.sort_key())
        ):
            if factor.is_Number and factor.is_extended_negative:
                sign, factor = -sign, -factor
            if factor.is_Rational:
                above.append(S(factor.p))
                below.append(S(factor.q))
            elif factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                below.append(
                    factor.base if factor.exp == -1 else sympy.Pow(factor.base, -factor.exp, evaluate=False)
                )
            else:
                above.append(factor)
        above, below = ([factor for factor in side if factor is not S.One] for side in (above, below))
        return ("- " if sign < 0 else "") + (self._quotient(above, below) if below else self._product(above))

    def _product(self, factors: list[Expr]) -> str:
        texts = []
        for position, factor in enumerate(factors, 1):
            text = self._print(factor)
            is_loose = factor.is_Add or isinstance(factor, Matched) or text.startswith("-")
            texts.append(
                _bracketed(text) if is_loose or (_runs_on(factor) and position < len(factors)) else text
            )
        product = texts[0] if texts else "1"
        for left, right in pairwise(texts):
            is_word = any(word in text for text in (left, right) for word in (r"\mathit", r"\textit"))
            product += (r" \cdot " if right[0].isdigit() else rf"\,{TIMES}" if is_word else TIMES) + right
        return product

    def _quotient(self, above: list[Expr], below: list[Expr]) -> str:
        """Sums and integrals stand behind the fraction, as does a numerator that is too wide for it."""
        top, bottom = (Mul(*side, evaluate=False) for side in (above, below))
        is_large = width(self._print(top)) > _RIGID or top.has(*_LARGE)
        if not is_large or width(self._print(bottom)) > _RIGID / 2:
            return rf"\frac{{{self._fitted(top, _RIGID)}}}{{{self._fitted(bottom, _RIGID)}}}"
        short = [factor for factor in above if factor.is_Atom]
        short = short if width(self._product(short)) <= _SMALL else []
        behind = self._product([factor for factor in above if factor not in short])
        return rf"\frac{{{self._product(short)}}}{{{self._print(bottom)}}}{TIMES}{behind}"

    def _print_Pow(self, expr: Expr) -> str:
        base, exponent = expr.args
        if exponent.is_Number and exponent < 0:
            return self._print_Mul(expr)
        if exponent is S.Half:
            return rf"\sqrt{{{self._fitted(base, _RIGID - width('++'))}}}"
        text = self._print(base)
        is_tight = isinstance(
            base, Symbol | Indexed | AppliedUndef | sympy.Abs | sympy.Piecewise | sympy.NumberSymbol
        )
        if not (is_tight or (base.is_Integer and base >= 0)) or text.startswith(r"\sum"):
            text = _bracketed(text)
        raised = str(exponent) if exponent.is_Rational else self._fitted(exponent, _SMALL)
        return f"{text}^{{{raised}}}"

    def _call(self, head: str, arguments: Sequence[Basic]) -> str:
        """Plain brackets serve for plain arguments, and leave no gap after the `head`."""
        listed = ", ".join(map(self._print, arguments))
        is_plain = all(isinstance(argument, Symbol | Indexed) for argument in arguments)
        return f"{head}({listed})" if is_plain else head + _bracketed(listed)

    def _print_Function(self, call: Expr) -> str:
        name = _FUNCTIONS.get(call.func.__name__, call.func.__name__)
        if isinstance(call, cbrt):
            return rf"\sqrt[3]{{{self._fitted(call.args[0], _RIGID - width('++'))}}}"
        if name == "sum_j":
            return "n" if call.args == (1,) else self._call(r"\sum_{j}", call.args)
        if not isinstance(call, AppliedUndef):
            is_known = name in (*accepted_latex_functions, "exp", "max", "min")
            return self._call(rf"\{name}" if is_known else rf"\operatorname{{{name}}}", call.args)
        name, slots = differentiated(call)
        if len(call.args) == 1:
            return self._call(self.lettering.name(name) + "'" * len(slots), call.args)
        return self._call(
            "".join(rf"\partial_{{{k}}} " for k in slots) + self.lettering.name(name), call.args
        )

    # SymPy's printer sets these in braces, within which no line can end.
    _print_Max = _print_Min = _print_ExpBase = _print_log = _print_erfc = _print_log1p = _print_Function

    def _print_Abs(self, expr: Expr) -> str:
        return rf"\left|{self._print(expr.args[0])}\right|"

    def _print_Sum(self, whole: Expr) -> str:
        signs = [
            rf"\sum_{{{self._print(k)}={self._print(a)}}}^{{{self._print(b)}}} " for k, a, b in whole.limits
        ]
        return "".join(reversed(signs)) + self._product([whole.function])

    def _print_Integral(self, whole: Expr) -> str:
        text = self._product([whole.function])
        for variable, *ends in whole.limits:
            span = "".join(
                f"{mark}{{{self._fitted(end, _SMALL)}}}" for mark, end in zip("_^", ends, strict=False)
            )
            text = rf"\int{span} {text} \, d{self._print(variable)}"
        return text

    def _print_Limit(self, limit: Expr) -> str:
        body, variable, place, side = limit.args
        mark = "" if place.is_infinite or len(str(side)) > 1 else f"^{{{side}}}"
        return rf"\lim_{{{self._print(variable)} \to {self._fitted(place, _SMALL)}{mark}}} {self._product([body])}"

    def _print_Derivative(self, expr: Expr) -> str:
        d = "d" if is_ordinary(expr) else r"\partial"

        def raised(order: int) -> str:
            return f"^{{{order}}}" if order != 1 else ""

        above = d + raised(expr.derivative_count)
        below = r" \, ".join(f"{d} {self._print(v)}{raised(order)}" for v, order in expr.variable_count)
        if isinstance(expr.expr, Symbol | Indexed | AppliedUndef):
            return rf"\frac{{{above} {self._fitted(expr.expr, _SMALL)}}}{{{below}}}"
        return rf"\frac{{{above}}}{{{below}}} \left[{self._print(expr.expr)}\right]"

    def _print_Subs(self, expr: Expr) -> str:
        places = (
            f"{self._print(v)} = {self._fitted(p, _SMALL)}"
            for v, p in zip(expr.variables, expr.point, strict=True)
        )
        return rf"\left.{self._print(expr.expr)}\right|_{{{', '.join(places)}}}"

    def _print_MatrixBase(self, matrix: Any) -> str:
        room = _RIGID / matrix.cols - width(r"\quad")
        rows = (" & ".join(self._fitted(entry, room) for entry in row) for row in matrix.tolist())
        return "\\begin{pmatrix}\n" + " \\\\\n".join(rows) + "\n\\end{pmatrix}"


def _runs_on(factor: Basic) -> bool:
    """Whether it would seem to take in a factor that follows it."""
    return isinstance(factor, sympy.Sum | sympy.Integral | sympy.Limit | ArgMin)
