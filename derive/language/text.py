"""SymPy to text. Every expression enters through the parser, so symbols match by name."""

from sympy import Basic, Expr, Symbol
from sympy.printing.str import StrPrinter

from derive.language import limits
from derive.language.errors import ExpressionError, quoted
from derive.language.literals import decimal


class _LanguagePrinter(StrPrinter):
    def _print_Float(self, number: Expr) -> str:
        return decimal(number)

    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"

    def _print_ImaginaryUnit(self, _: Expr) -> str:
        return "sqrt(-1)"

    def _print_Symbol(self, symbol: Symbol) -> str:
        if not symbol.name.isidentifier():
            raise ExpressionError(f"the symbol {quoted(symbol.name)} has no name of the language.")
        return symbol.name

    _print_Dummy = _print_Symbol

    def _print_ITE(self, choice: Basic) -> str:
        return self._print(choice.to_nnf(simplify=False))


def to_text(source: object) -> str:
    """`source` as text of the language, with every digit of its numbers."""
    if isinstance(source, str):
        return source.strip()
    if isinstance(source, int | float) and not isinstance(source, bool):
        return str(source)
    if not isinstance(source, Basic):
        raise ExpressionError(f"expected a name, text or a SymPy expression, not {type(source).__name__}.")
    try:
        if limits.size(source) <= limits.SIZE:
            return _LanguagePrinter().doprint(source)
    except RecursionError:
        raise ExpressionError(f"nesting deeper than {limits.NESTING}.") from None
    raise ExpressionError(f"more than {limits.SIZE} operations.")
