"""Mathematics in LaTeX that needs amsmath alone."""

import re

from sympy import Basic, Expr, Indexed, Symbol, fraction, true
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.pretty.pretty_symbology import greek_unicode

from derive.language.literals import decimal
from derive.language.special import Special, cbrt
from derive.report.text import is_ordinary, positive_first, shadows

_MARKS = {"next": "'", "free": r"^{\circ}", "prev": "^{-}"}
_HEADS = {"sum_j": r"\sum_{j}", "P_1": r"\partial_1 P", "P_2": r"\partial_2 P"}
_GREEK = {letter: name for name, letter in greek_unicode.items()}
_ROW = 48  # symbols that fit on a line of print


class _Printer(LatexPrinter):
    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        name = "".join(_GREEK.get(letter, letter) for letter in symbol.name).replace("lamda", "lambda")
        text = super()._print_Symbol(Symbol(name), style).replace("{oo}", r"{\infty}")
        return rf"\tilde{{{text}}}" if shadows(symbol) else text

    def _print_Indexed(self, entry: Indexed) -> str:
        stem, _, mark = entry.base.name.rpartition("_")
        indices = "".join(map(str, entry.indices))
        if mark in _MARKS:
            return f"{{{stem}_{{{indices}}}{_MARKS[mark]}}}"
        return (
            f"{{{stem}^{{({mark})}}_{{{indices}}}}}" if stem else f"{self._print(Symbol(mark))}_{{{indices}}}"
        )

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
        (variable, order), body = expr.variable_count[0], self._print(expr.expr)
        d, power = "d" if is_ordinary(expr) else r"\partial", f"^{order}" * bool(order > 1)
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
    return f"${_Printer().doprint(expr)}$"


class _FoldablePrinter(_Printer):
    """Leaves out what cannot be broken across lines: wide fractions and the cases environment."""

    def _print_Mul(self, expr: Expr) -> str:
        top, bottom = fraction(expr, exact=True)
        whole = super()._print_Mul(expr)
        if bottom == 1 or max(_width(self._print(top)), _width(self._print(bottom))) < _ROW / 2:
            return whole
        sign, top = ("- ", -top) if whole.startswith("-") and not top.is_Add else ("", top)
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
        return r"\left\{" + r" ;\; ".join(rows) + r"\right\}" + f"^{{{exp}}}" * bool(exp)


def _width(source: str) -> float:
    """Roughly, in symbols."""
    source = re.sub(
        r"\\(left|right|big[lr]?|frac|text|mathrm|begin\{\w+\}|end\{\w+\})|[_^]\{[^{}]*\}", "", source
    )
    return len(re.sub(r"[{} ]", "", re.sub(r"\\[a-zA-Z]+", "#", source))) + 0.8 * len(
        re.findall(r" [-+=] ", source)
    )


def displayed(expr: Basic) -> str:
    """A long formula is broken before signs and factors that no braces enclose, the outermost first."""
    if _width(whole := _Printer().doprint(expr)) <= _ROW and "cases" not in whole:
        return whole
    source = _FoldablePrinter().doprint(expr)
    # Delimiters of fixed size may open on one line and close on another.
    source = re.sub(r"\\right\b", r"\\bigr", re.sub(r"\\left\b", r"\\bigl", source))
    braces = brackets = 0
    breaks = []
    for token in re.finditer(
        r"\\big[lr]|\\begin|\\end|\\[{}]|[{}]|(?<=\\;) | (?=[-+] |\\bigl|\\big/|\\text)", source
    ):
        braces += {"{": 1, "}": -1, r"\begin": 1, r"\end": -1}.get(token[0], 0)
        brackets += {r"\bigl": 1, r"\bigr": -1}.get(token[0], 0)
        if token[0] == " " and braces == 0:
            breaks.append(
                (
                    -1 if source[: token.start()].endswith(";") else brackets + (source[token.end()] == "\\"),
                    token.start(),
                )
            )
    rows, start = [], 0
    while _width(source[start:]) > _ROW and (later := [(level, at) for level, at in breaks if at > start]):
        fitting = [(level, -at) for level, at in later if _ROW / 3 < _width(source[start:at]) <= _ROW]
        end = (
            -min(fitting)[1]
            if fitting
            else next((at for _, at in later if _width(source[start:at]) > _ROW / 3), later[-1][1])
        )
        rows.append(source[start:end])
        start = end
    return (
        "\\begin{aligned}\n& " + " \\\\\n&\\quad ".join([*rows, source[start:]]) + "\n\\end{aligned}"
        if rows
        else whole
    )
