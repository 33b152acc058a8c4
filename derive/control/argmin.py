"""An arg min over the interval of lies, as a SymPy expression."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy
from sympy import Dummy, Expr, Float, S, Symbol
from sympy.core.function import AppliedUndef
from sympy.printing.printer import Printer

from derive.algebra.binding import Binding
from derive.algebra.landmarks import indicators, slope
from derive.algebra.values import Values
from derive.algebra.variables import with_value
from derive.control.search import (
    EQUAL_PRICES,
    LARGEST_SCALE,
    candidates,
    descended,
    global_minimiser,
    minimiser_on_line,
    stretched,
)
from derive.language.symbols import x_d

#: Candidates whose prices in floats are this near to the least, as a share of its size, are refined.
_CONTENDING = 1e-9
#: ...but only so many of them, the cheapest first. More arise only on a flat piece.
_MOST_CONTENDERS = 16
#: A minimum like y⁸ is placed to an eighth of the bits of its price.
_FLATTEST = 8
#: Results have a multiple of this many bits, so that SymPy's repeated requests share one search.
_BITS = 192
#: ...and at least this many more than were asked for.
_GUARD = 16


class ArgMin(Binding):
    """`ArgMin(f, y)`: the y in [-1, 1] where f is least, and among several the one nearest to `truth`.

    Once all other symbols have numbers, `evalf` and `float` give it. Where f jumps and its infimum is not
    attained, that is the place of the jump.

    >>> from derive import derivation, kappa, x, x_d
    >>> lie = derivation("constant", "cosh(y - x_d)").limit_lie
    >>> lie.subs({x: 1, x_d: 0, kappa: 1}).evalf(20)  # -asinh(1)
    -0.88137358701954302523
    """

    algorithm = staticmethod(global_minimiser)
    #: Where the variable ranges, in text and in LaTeX.
    domain, _latex_domain = " in [-1, 1]", r" \in [-1, 1]"

    def __new__(cls, price: Expr, variable: Symbol, truth: Expr = x_d) -> Expr:
        return super().__new__(cls, price, variable, truth)

    @property
    def parts(self) -> tuple[Expr, ...]:
        return self.body, slope(self.body, self.variable)

    def _eval_evalf(self, prec: int) -> Expr | None:
        if not self.is_number or self.atoms(AppliedUndef):
            return None
        place = _minimiser(self, _BITS * ((prec + _GUARD) // _BITS + 1))
        return S.NaN if place is None else Float(place, precision=prec)

    def exact_point(self) -> Expr:
        """A fraction that is the minimiser to more than 50 digits, and on the cheap side of any jump there."""
        place = _minimiser(self, _BITS)
        return S.NaN if place is None else sympy.Rational(Float(place, precision=_FLATTEST * _BITS))

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        return Sensitivity.of(self, symbol)

    def _sympystr(self, printer: Printer) -> str:
        return f"argmin({printer._print(self.body)}, {printer._print(self.variable)})"

    def _latex(self, printer: Printer) -> str:
        body, variable = printer._print(self.body), printer._print(self.variable)
        return rf"\mathop{{\mathrm{{arg\,min}}}}_{{{variable}{self._latex_domain}}} \left[{body}\right]"


class RealArgMin(ArgMin):
    """`RealArgMin(f, v)`: the real v where f is least, and among several the one nearest to 0.

    It is an `ArgMin` over the interval that `stretched` maps onto the line.

    >>> from derive import derivation, kappa, x, x_d
    >>> rate = derivation("constant", "((y - y_prev)/dt)**4/4").lie_rate
    >>> float(rate.subs({x: 1, x_d: 0, kappa: 0.001}).evalf(6))
    -10.0
    """

    algorithm = staticmethod(minimiser_on_line)
    domain, _latex_domain = " in ℝ", r" \in \mathbf{R}"

    def __new__(cls, price: Expr, variable: Symbol, rest: Expr = S.Zero) -> Expr:
        return super().__new__(cls, price, variable, rest)

    @property
    def _on_interval(self) -> ArgMin:
        return ArgMin(with_value(self.body, self.variable, stretched(self.variable)), self.variable, S.Zero)

    def _eval_evalf(self, prec: int) -> Expr | None:
        if not self.is_number or self.atoms(AppliedUndef):
            return None
        return stretched(self._on_interval._eval_evalf(prec + _GUARD))._eval_evalf(prec)

    def exact_point(self) -> Expr:
        return stretched(self._on_interval.exact_point())

    def _sympystr(self, printer: Printer) -> str:
        return f"real_{super()._sympystr(printer)}"


def _in_mpmath(expr: Expr, variable: Symbol) -> Callable[[Any], Any]:
    """`expr` as a function that is infinite wherever it has no finite real value."""
    function = sympy.lambdify(variable, expr, "mpmath", dummify=True)

    def value(place: Any) -> Any:
        try:
            result = mpmath.mpf(function(mpmath.mpf(place)))
        except (ZeroDivisionError, TypeError):  # a pole, or a complex number
            return mpmath.inf
        return result if mpmath.isfinite(result) else mpmath.inf

    return value


def _contenders(problem: ArgMin) -> list[float]:
    """The candidates between which floats cannot decide."""
    values, variable = Values(), problem.variable
    parts = [values.function(part, variable) for part in problem.parts]
    steps = [values.function(step, variable) for step in indicators(problem.body, variable)]
    truth = values(problem.point)
    places, prices = candidates(parts, steps, truth)
    order = np.lexsort((np.abs(places - truth), prices))
    contends = np.isfinite(prices) & (prices <= prices.min() + _CONTENDING * (1 + abs(prices.min())))
    return list(dict.fromkeys(places[order][contends[order]].tolist()))[:_MOST_CONTENDERS]


def _equal_points(problem: ArgMin) -> list[Expr]:
    """The roots of the linear equations in the price. Each may have a price of its own, and no float hits it."""
    gaps = [test.lhs - test.rhs for test in problem.body.atoms(sympy.Eq, sympy.Ne)]
    gaps += [jump.args[0] for jump in problem.body.atoms(sympy.sign)]
    lines = [(gap, slope(gap, problem.variable)) for gap in gaps]
    return [
        -gap.xreplace({problem.variable: 0}) / rate for gap, rate in lines if rate.is_number and rate != 0
    ]


@lru_cache(maxsize=1024)
def _minimiser(problem: ArgMin, bits: int) -> Any:
    """The minimiser to this many bits, or None if no price is finite."""
    with mpmath.workprec(_FLATTEST * bits):
        price = _in_mpmath(problem.body, problem.variable)
        exact = (problem.point, *_equal_points(problem))
        truth, *points = (_in_mpmath(point, problem.variable)(0) for point in exact)
        minima: list[Any] = []
        for start in _contenders(problem):
            if not any(
                abs(start - found) < EQUAL_PRICES and price(found) <= price(start) for found in minima
            ):
                minima.append(descended(price, mpmath.mpf(start), truth, bits))
        least = min(map(price, minima), default=mpmath.inf)
        minima += [point for point in (truth, *points) if abs(point) <= 1 and price(point) <= least]
        if (least := min(map(price, minima), default=mpmath.inf)) == mpmath.inf:
            return None
        # Floats among the numbers are rounded, so a tie that was meant is not exact.
        share = EQUAL_PRICES if problem.has(Float) else mpmath.ldexp(1, _GUARD - bits)
        scale = abs(least) + min(abs(price(truth)), LARGEST_SCALE)
        tied = [place for place in minima if price(place) <= least + share * scale]
        return _off_the_jump(price, min(tied, key=lambda place: abs(place - truth)), bits)


def _off_the_jump(price: Callable[[Any], Any], place: Any, bits: int) -> Any:
    """`place`, or beside a jump a point just on its cheap side, so that comparisons with it are decided."""
    offset = mpmath.ldexp(1, 2 - bits)
    sides = [side for side in (place - offset, place + offset) if abs(side) <= 1]
    cheap = [side for side in sides if price(side) - price(place) < mpmath.root(offset, _FLATTEST)]
    return cheap[0] if len(sides) == 2 and len(cheap) == 1 and place != 0 else place


class Sensitivity(sympy.Subs):
    """The derivative of an arg min at a point. It has no one formula, as the minimum may sit on a kink.

    Its numerical value is a central difference of minimisers with spare digits.
    """

    @classmethod
    def of(cls, lie: ArgMin, symbol: Symbol) -> Expr:
        varied = Dummy(symbol.name, real=True)
        return cls(sympy.Derivative(lie._subs(symbol, varied), varied), varied, symbol)

    def doit(self, **_: object) -> Expr:
        return self

    def _eval_derivative(self, symbol: Symbol) -> None:
        return None

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        (varied,), (point,) = self.variables, self.point
        # All floats count as exact, or SymPy would round the step away as it folds them.
        exact = {number: sympy.Rational(number) for number in self.atoms(Float)}
        lie, point, step = self.expr.expr.xreplace(exact), point.xreplace(exact), S.Half**prec
        above, below = (lie.xreplace({varied: point + side})._eval_evalf(3 * prec) for side in (step, -step))
        return ((above - below) / (2 * step))._eval_evalf(prec)

    evalf = n = Expr.evalf
