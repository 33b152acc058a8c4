"""A price and its derivatives with fewer calls of elementary functions, each as dear as many divisions."""

from sympy import Expr, Pow, Tuple, cosh, sinh

from derive.codegen.printer import Reciprocal
from derive.language.special import expm1
from derive.language.stable import Bracket, is_steep
from derive.language.switches import Magnitude, Sign


def with_fewer_calls(series: tuple[Expr, ...]) -> list[Expr]:
    """The same Taylor coefficients, beside the edges. Parts that may overflow are left as they are."""
    value, *derivatives = series
    replacements = _lower_powers(value) | _hyperbolic_pairs(Tuple(*derivatives))
    return [expr.xreplace(replacements) for expr in series]


def _lower_powers(value: Expr) -> dict[Expr, Expr]:
    """b^(p - k) is b^p/b^k. That is 0/0 where b vanishes, but searches take slopes only beside an edge."""
    powers = [power for power in value.atoms(Pow) if not (2 * power.exp).is_Integer and not is_steep(power)]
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
