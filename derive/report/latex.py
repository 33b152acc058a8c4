"""Mathematics in LaTeX that needs amsmath alone."""

from sympy import Basic, Expr, Indexed, Symbol
from sympy.printing.latex import LatexPrinter
from sympy.printing.pretty.pretty_symbology import greek_unicode

from derive.report.text import positive_first

_MARKS = {"next": "'", "free": r"^{\circ}", "prev": "^{-}"}
_HEADS = {"sum_j": r"\sum_{j}", "P_1": r"\partial_1 P", "P_2": r"\partial_2 P"}
_GREEK = {letter: name for name, letter in greek_unicode.items()}
_LONGEST_ROW = 260  # characters of source, which is about a line of print


class _Printer(LatexPrinter):
    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        name = "".join(_GREEK.get(letter, letter) for letter in symbol.name).replace("lamda", "lambda")
        return super()._print_Symbol(Symbol(name), style)

    def _print_Indexed(self, entry: Indexed) -> str:
        stem, _, mark = entry.base.name.rpartition("_")
        indices = "".join(map(str, entry.indices))
        if mark in _MARKS:
            return f"{{{stem}_{{{indices}}}{_MARKS[mark]}}}"
        return f"{{{stem}^{{({mark})}}_{{{indices}}}}}" if stem else f"{mark}_{{{indices}}}"

    def _print_Function(self, call: Expr, exp: str | None = None) -> str:
        if call.func.__name__ not in _HEADS:
            return super()._print_Function(call, exp)
        text = rf"{_HEADS[call.func.__name__]}\left({', '.join(map(self._print, call.args))}\right)"
        return rf"\left[{text}\right]^{{{exp}}}" if exp else text

    def _print_Piecewise(self, expr: Expr, exp: str | None = None) -> str:
        text = super()._print_Piecewise(expr)
        return rf"\left({text}\right)^{{{exp}}}" if exp else text

    def _print_Float(self, number: Expr) -> str:
        digits, _, power = repr(float(number)).partition("e")
        return rf"{digits} \cdot 10^{{{int(power)}}}" if power else digits

    def _as_ordered_terms(self, expr: Expr, order: None = None) -> list[Expr]:
        return positive_first(super()._as_ordered_terms(expr))


def inline(expr: Basic) -> str:
    return f"${_Printer().doprint(expr)}$"


def displayed(expr: Basic) -> str:
    """A long equation is broken between the terms of its right side."""
    printer = _Printer({"long_frac_ratio": 4})
    whole = printer.doprint(expr)
    if len(whole) <= _LONGEST_ROW or not (expr.is_Equality and expr.rhs.is_Add):
        return whole
    rows = [printer.doprint(expr.lhs) + " ={}&"]
    for number, term in enumerate(printer._as_ordered_terms(expr.rhs)):
        text = printer.doprint(term)
        text = text if number == 0 or text.startswith("-") else f"+ {text}"
        if number and len(rows[-1]) + len(text) > _LONGEST_ROW:
            rows.append("&")
        rows[-1] += f" {text}"
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"
