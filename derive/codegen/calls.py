"""A price and its derivatives with fewer calls of elementary functions, each as dear as many divisions."""

from sympy import Expr, Pow, Tuple, cosh, sinh

from derive.algebra.convexity import seldom_zero
from derive.codegen.printer import Reciprocal
from derive.language.special import expm1
from derive.language.stable import Bracket, is_steep
from derive.language.switches import If, Magnitude, Sign
from derive.language.symbols import y


def with_fewer_calls(series: tuple[Expr, ...]) -> list[Expr]:
    """The same Taylor coefficients in y, beside the edges. Parts that may overflow are left as they are."""
    value, *derivatives = series
    replacements = _lower_powers(value) | _hyperbolic_pairs(Tuple(*derivatives))
    return [_outside_comparisons(expr, replacements) for expr in series]


def _outside_comparisons(expr: Expr, replacements: dict[Expr, Expr]) -> Expr:
    """Comparisons stay as typed, so that the series changes its formula just where the price does."""
    if expr in replacements:
        return replacements[expr]
    if expr.is_Atom or isinstance(expr, Sign):
        return expr
    if isinstance(expr, If):
        return expr.between(*(_outside_comparisons(branch, replacements) for branch in expr.branches))
    args = tuple(_outside_comparisons(arg, replacements) for arg in expr.args)
    return expr if args == expr.args else expr.func(*args)


def _needs_call(power: Pow) -> bool:
    """Whole powers are products, and so are halves after one square root."""
    return not (power.exp.is_Number and float(2 * power.exp).is_integer())


def _lower_powers(value: Expr) -> dict[Expr, Expr]:
    """b^(p - k) is b^p/b^k. That is 0/0 where b vanishes, so b may do so at edges alone."""
    powers = [p for p in value.atoms(Pow) if _needs_call(p) and seldom_zero(p.base, y) and not is_steep(p)]
    return {
        Pow(power.base, power.exp - k): Bracket(power) * Reciprocal(power.base) ** k
        for power in powers
        for k in (1, 2)
        if not value.has(Pow(power.base, power.exp - k))
    }


def _hyperbolic_pairs(exprs: Tuple) -> dict[Expr, Expr]:
    """With m = exp|a| - 1 and r = 1/(1 + m), cosh a = (1 + m + r)/2 and |sinh a| = m(1 + r)/2. Nothing cancels."""
    pairs = {}
    for call in exprs.atoms(cosh):
        (a,) = call.args
        if exprs.has(sinh(a)) and not is_steep(call):
            m = Bracket(expm1(Magnitude(a)))
            r = Reciprocal(1 + m)
            pairs[call] = Bracket((1 + m + r) / 2)
            pairs[sinh(a)] = Bracket(Sign(a) * m * (1 + r) / 2)
    return pairs
