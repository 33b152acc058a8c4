"""Expressions as Python source. Only numbers, checked names and known functions are ever printed."""

from collections.abc import Iterable

from sympy import Add, Expr, Float, Mul, S, Symbol, log
from sympy.printing.str import StrPrinter

from derive.language.literals import fits_a_float
from derive.language.numeric import IN_SCIPY, numpy_name
from derive.language.special import sigmoid, softplus
from derive.language.stable import Bracket, stable
from derive.language.switches import If, Larger, Smaller
from derive.language.symbols import is_parameter


def identifier(symbol: Symbol) -> str:
    """Parameters end in an underscore, as no keyword and no name of ours does."""
    return f"{symbol.name}_" if is_parameter(symbol) else symbol.name


class Reciprocal(Expr):
    """1/x, in a form that SymPy does not merge with its own powers."""

    is_commutative = True

    def _numba(self, printer: "ScalarPrinter") -> str:
        return f"({printer.doprint(1 / self.args[0])})"


def _is_negative(term: Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def _divides(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp < 0)


class ScalarPrinter(StrPrinter):
    """Prints for numba. Factors in `steady` symbols come first, so that LLVM lifts them out of loops."""

    printmethod = "_numba"
    library = "libm"  # of the elementary functions

    def __init__(self, steady: Iterable[Symbol] = ()) -> None:
        super().__init__()
        self.steady = set(steady)

    def is_steady(self, expr: Expr) -> bool:
        """Whether `expr` has the same value in every pass of a loop."""
        return all(s in self.steady or is_parameter(s) for s in expr.free_symbols)

    def rearranged(self, exprs: Iterable[Expr]) -> list[Expr]:
        """The forms in which `exprs` are to be computed."""
        return [stable(expr) for expr in exprs]

    def _subtrahend(self, expr: Expr) -> str:
        text = self._print(expr)
        return f"({text})" if expr.is_Add else text

    def _factor(self, expr: Expr) -> str:
        """In brackets, unless it binds more tightly than a product."""
        text = self._print(expr)
        is_loose = expr.is_Add or expr.is_Mul or text.startswith(("-", "1.0 /"))
        return f"({text})" if is_loose else text

    def _base(self, expr: Expr) -> str:
        return f"({self._print(expr)})" if expr.is_Pow else self._factor(expr)

    def _print_Symbol(self, symbol: Symbol) -> str:
        return identifier(symbol)

    def _print_Number(self, number: Expr) -> str:
        return repr(float(number)).replace("inf", "np.inf")

    _print_Integer = _print_Rational = _print_Float = _print_Zero = _print_Number
    _print_Infinity = _print_NegativeInfinity = _print_Exp1 = _print_Number

    def _print_NaN(self, _: Expr) -> str:
        return "np.nan"

    _print_ComplexInfinity = _print_ImaginaryUnit = _print_NaN

    def _print_Pi(self, _: Expr) -> str:
        return "np.pi"

    def _print_Add(self, expr: Add, order: None = None) -> str:
        first, *rest = sorted(expr.args, key=lambda term: (_is_negative(term), term.sort_key()))
        text = self._print(first)
        for term in rest:
            text += f" - {self._subtrahend(-term)}" if _is_negative(term) else f" + {self._print(term)}"
        return text

    def _print_Mul(self, expr: Mul) -> str:
        coefficient, rest = expr.as_coeff_Mul()
        factors = [f for f in (abs(coefficient), *Mul.make_args(rest)) if f is not S.One]
        text = ""
        for factor in sorted(factors, key=lambda f: (not self.is_steady(f), _divides(f), f.sort_key())):
            if _divides(factor):
                text = f"{text or '1.0'} / {self._factor(factor.base**-factor.exp)}"
            elif text:
                text += f" * {self._factor(factor)}"
            else:
                text = self._factor(factor)
        return f"-{text}" if coefficient < 0 else text

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        if _divides(expr):
            return f"1.0 / {self._factor(expr.base**-expr.exp)}"
        # A square root and a few products are much faster than pow.
        if expr.exp.is_Number and (halves := float(2 * expr.exp)) in (1, 3, 5):
            root = f"np.sqrt({self._print(expr.base)})"
            return root if halves == 1 else f"{root}**{halves:.0f}"
        if expr.exp.is_Integer:
            return f"{self._base(expr.base)}**{expr.exp}"
        return f"{self.library}.pow({self.stringify(expr.args, ', ')})"

    def _print_Function(self, call: Expr) -> str:
        return f"{self.library}.{numpy_name(call.func)}({self.stringify(call.args, ', ')})"

    def _print_Bracket(self, bracket: Bracket) -> str:
        (content,) = bracket.args
        return self._print(content) if content.is_Symbol else f"({self._print(content)})"

    def _print_Switch(self, call: Expr) -> str:
        return f"np.{numpy_name(call.func)}({self.stringify(call.args, ', ')})"

    def _print_Magnitude(self, call: Expr) -> str:
        return f"abs({self._print(call.args[0])})"

    def _print_Larger(self, call: Larger) -> str:
        return f"max({self.stringify(call.args, ', ')})"

    def _print_Smaller(self, call: Smaller) -> str:
        return f"min({self.stringify(call.args, ', ')})"

    def _test(self, choice: If) -> str:
        return f" {choice.relation.rel_op} ".join(map(self._print, choice.args[:2]))

    def _print_If(self, choice: If) -> str:
        return f"select({self._test(choice)}, {self.stringify(choice.branches, ', ')})"


class ArrayPrinter(ScalarPrinter):
    """Prints for plain NumPy, on whole arrays."""

    library = "np"
    _print_Larger = _print_Smaller = ScalarPrinter._print_Switch

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        # NumPy squares quickly, but takes a hundred times as long over other powers of negative numbers.
        if expr.exp in (3, 4) and expr.base.is_Symbol:
            base = self._print(expr.base)
            return f"({base}**2 * {base})" if expr.exp == 3 else f"({base}**2 * {base}**2)"
        return super()._print_Pow(expr)

    def _print_Function(self, call: Expr) -> str:
        if call.func.__name__ in IN_SCIPY:
            return f"special.{call.func.__name__}({self._print(call.args[0])})"
        return super()._print_Function(call)

    def _print_If(self, choice: If) -> str:
        return f"np.where({self._test(choice)}, {self.stringify(choice.branches, ', ')})"


class WidePrinter(ArrayPrinter):
    """Prints a formula as it was typed, for `liarnum.numerics.Wide` numbers, which do not overflow."""

    def rearranged(self, exprs: Iterable[Expr]) -> list[Expr]:
        return list(exprs)

    def _print_Float(self, number: Expr) -> str:
        if fits_a_float(number):
            return self._print_Number(number)
        exponent = int(log(abs(number)) / log(2.0))
        return f"Wide({float(number / Float(2) ** exponent)!r}, {exponent})"

    def _print_Function(self, call: Expr) -> str:
        (argument,) = call.args
        library = "special" if call.func.__name__ in IN_SCIPY else "np"
        value = f"Wide({self._print(argument)})" if argument.is_number else self._print(argument)
        if isinstance(call, sigmoid):
            return f"(1.0 / (1.0 + np.exp(-({value}))))"
        if isinstance(call, softplus):
            return f"np.log1p(np.exp({value}))"
        return f"{library}.{call.func.__name__}({value})"
