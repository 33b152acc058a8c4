"""Mathematics in LaTeX that needs amsmath alone."""

import re

from sympy import Basic, Expr, Indexed, Symbol, fraction, true
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.pretty.pretty_symbology import greek_unicode

from derive.algebra.indexed import Entry
from derive.language.literals import decimal
from derive.language.special import Special, cbrt
from derive.report.folding import BETWEEN_CASES, Break, best_break
from derive.report.text import is_ordinary, positive_first, shadows

_MARKS = {"next": "'", "free": r"^{\circ}", "prev": "^{-}"}
_HEADS = {"sum_j": r"\sum_{j}", "P_1": r"\partial_1 P", "P_2": r"\partial_2 P"}
_GREEK = {letter: name for name, letter in greek_unicode.items()}
_ROW = 48  # symbols that fit on a line of print
_SHORTEST_ROW = _ROW / 3
_SPACE_AROUND_SIGN = 0.8  # in symbols
#: What takes no room of its own, or little: delimiters' sizes, environments, subscripts and exponents.
_INVISIBLE = r"\\(left|right|big[lr]?|frac|text|mathrm|begin\{\w+\}|end\{\w+\})|[_^]\{[^{}]*\}"
#: Brackets and braces, and the spaces at which a line may end.
_STRUCTURE = r"\\big[lr]|\\begin|\\end|\\[{}]|[{}]|(?<=\\;) | (?=[-+] |\\bigl|\\big/|\\text)"


class _Printer(LatexPrinter):
    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        stem, _, mark = symbol.name.rpartition("_")
        if isinstance(symbol, Entry) and mark in _MARKS:
            return f"{{{stem}{_MARKS[mark]}}}"
        name = "".join(_GREEK.get(letter, letter) for letter in symbol.name).replace("lamda", "lambda")
        text = super()._print_Symbol(Symbol(name), style).replace("{oo}", r"{\infty}")
        return rf"\tilde{{{text}}}" if shadows(symbol) else text

    def _print_Indexed(self, entry: Indexed) -> str:
        stem, _, mark = entry.base.name.rpartition("_")
        indices = "".join(map(str, entry.indices))
        if mark in _MARKS:
            return f"{{{stem}_{{{indices}}}{_MARKS[mark]}}}"
        if stem:
            return f"{{{stem}^{{({mark})}}_{{{indices}}}}}"
        return f"{self._print(Symbol(entry.base.name))}_{{{indices}}}"

    def _print_Function(self, call: Expr, exp: str | None = None) -> str:
        if isinstance(call, Special):
            return self._special(call, exp)
        if call.func.__name__ not in _HEADS:
            return super()._print_Function(call, exp)
        text = rf"{_HEADS[call.func.__name__]}\left({', '.join(map(self._print, call.args))}\right)"
        return rf"\left[{text}\right]^{{{exp}}}" if exp else text

    def _special(self, call: Expr, exp: str | None = None) -> str:
        argument = self._print(call.args[0])
        power = f"^{{{exp}}}" if exp else ""
        if isinstance(call, cbrt):
            root = rf"\sqrt[3]{{{argument}}}"
            return rf"\left({root}\right){power}" if exp else root
        return rf"\operatorname{{{call.func.__name__}}}{power}\left({argument}\right)"

    # SymPy's printer knows functions of these names.
    _print_erfc = _print_log1p = _print_expm1 = _special

    def _print_Piecewise(self, expr: Expr, exp: str | None = None) -> str:
        text = super()._print_Piecewise(expr)
        return rf"\left({text}\right)^{{{exp}}}" if exp else text

    def _print_Derivative(self, expr: Expr) -> str:
        variable, order = expr.variable_count[0]
        body = self._print(expr.expr)
        d = "d" if is_ordinary(expr) else r"\partial"
        power = f"^{order}" if order > 1 else ""
        below = f"{d} {self._print(variable)}{power}"
        if isinstance(expr.expr, Symbol | Indexed | AppliedUndef):
            return rf"\frac{{{d}{power} {body}}}{{{below}}}"
        return rf"\frac{{{d}{power}}}{{{below}}} \left[{body}\right]"

    def _print_Float(self, number: Expr) -> str:
        digits, _, power = decimal(number).partition("e")
        return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits

    def _as_ordered_terms(self, expr: Expr, order: None = None) -> list[Expr]:
        return positive_first(super()._as_ordered_terms(expr))


def inline(expr: Basic) -> str:
    """A formula within a sentence."""
    return f"${_Printer().doprint(expr)}$"


class _FoldablePrinter(_Printer):
    """Leaves out what cannot be broken across lines: wide fractions and the cases environment."""

    def _print_Mul(self, expr: Expr) -> str:
        top, bottom = fraction(expr, exact=True)
        whole = super()._print_Mul(expr)
        if bottom == 1 or max(_width(self._print(top)), _width(self._print(bottom))) < _ROW / 2:
            return whole
        sign = ""
        if whole.startswith("-") and not top.is_Add:
            sign = "- "
            top = -top
        above = rf"\left({self._print(top)}\right)" if top.is_Add else self._print(top)
        if _width(self._print(bottom)) < _ROW / 3:
            return rf"{sign}\frac{{1}}{{{self._print(bottom)}}} {above}"
        return rf"{sign}{above} \big/ \left({self._print(bottom)}\right)"

    def _print_ExpBase(self, call: Expr, exp: str | None = None) -> str:
        text = rf"\exp\left({self._print(call.args[0])}\right)"
        return f"{text}^{{{exp}}}" if exp else text

    def _print_Piecewise(self, expr: Expr, exp: str | None = None) -> str:
        if _width(whole := super()._print_Piecewise(expr, exp)) < _ROW / 1.5:
            return whole
        rows = (
            self._print(v) + (r"\text{ otherwise}" if c is true else rf"\text{{ if }} {self._print(c)}")
            for v, c in expr.args
        )
        text = r"\left\{" + r" ;\; ".join(rows) + r"\right\}"
        return f"{text}^{{{exp}}}" if exp else text


def _width(source: str) -> float:
    """Roughly, in symbols. A command such as \\alpha is one."""
    visible = re.sub(_INVISIBLE, "", source)
    symbols = re.sub(r"[{} ]", "", re.sub(r"\\[a-zA-Z]+", "#", visible))
    signs = re.findall(r" [-+=] ", visible)
    return len(symbols) + _SPACE_AROUND_SIGN * len(signs)


def _breaks(source: str) -> list[Break]:
    """The spaces before signs and factors that no braces enclose."""
    braces = 0
    brackets = 0
    breaks = []
    for token in re.finditer(_STRUCTURE, source):
        braces += {"{": 1, "}": -1, r"\begin": 1, r"\end": -1}.get(token[0], 0)
        brackets += {r"\bigl": 1, r"\bigr": -1}.get(token[0], 0)
        if token[0] != " " or braces != 0:
            continue
        if source[: token.start()].endswith(";"):
            depth = BETWEEN_CASES
        elif source[token.end()] == "\\":  # before a factor, which reads worse than before a sign
            depth = brackets + 1
        else:
            depth = brackets
        breaks.append(Break(token.start(), depth))
    return breaks


def _rows(source: str) -> list[str]:
    """`source`, cut at the outermost breaks that keep its rows short."""
    breaks = _breaks(source)
    rows = []
    start = 0
    while _width(source[start:]) > _ROW:
        widths = {place: _width(source[start : place.position]) for place in breaks if place.position > start}
        if not widths:
            break
        long_enough = [place for place, width in widths.items() if width > _SHORTEST_ROW]
        fitting = [place for place in long_enough if widths[place] <= _ROW]
        if fitting:
            end = best_break(fitting)
        elif long_enough:
            end = long_enough[0].position
        else:
            end = breaks[-1].position
        rows.append(source[start:end])
        start = end
    return [*rows, source[start:]]


def displayed(expr: Basic) -> str:
    """A formula on lines of its own, as many as it needs."""
    whole = _Printer().doprint(expr)
    if _width(whole) <= _ROW and "cases" not in whole:
        return whole
    source = _FoldablePrinter().doprint(expr)
    # Delimiters of fixed size may open on one line and close on another.
    source = re.sub(r"\\left\b", r"\\bigl", source)
    source = re.sub(r"\\right\b", r"\\bigr", source)
    rows = _rows(source)
    if len(rows) == 1:
        return whole
    return "\\begin{aligned}\n& " + " \\\\\n&\\quad ".join(rows) + "\n\\end{aligned}"
