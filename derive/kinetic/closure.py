"""The equations of the mean opinion m and the mean lie m_y, where they close.

The test functions x and y in the Fokker-Planck equation give dm/dt = ∫ A f and dm_y/dt = ∫ v f, as long as
no lie is clipped and no mass is reflected at an end. They close if no other moment remains in them.
"""

from typing import NamedTuple

import sympy
from sympy import Add, Basic, Expr, Integral

from derive.algebra.calculus import coefficients, derivative
from derive.algebra.indexed import Total
from derive.algebra.tidy import multiplied_out, tidy
from derive.control.reduction import sign_part
from derive.kinetic.boltzmann import m
from derive.kinetic.means import in_moments, m_y, over_listeners
from derive.language.symbols import Internal, kappa, t, y


class Oscillator(NamedTuple):
    """m″ + damping·m′ + stiffness·m = force."""

    damping: Expr
    stiffness: Expr
    force: Expr

    @property
    def oscillates(self) -> Basic:
        """The condition for complex roots of the characteristic polynomial: a bound on κ, if it is one."""
        discriminant = self.damping**2 - 4 * self.stiffness
        line = coefficients(multiplied_out(kappa * discriminant), kappa) or ()
        if len(line) == 2 and (slope := tidy(line[1])).is_positive:
            return sympy.Lt(kappa, tidy(-line[0] / slope), evaluate=False)
        discriminant = sign_part(tidy(discriminant))
        return sympy.Lt(discriminant, 0, evaluate=bool(discriminant.is_number))


def _closed_mean(expr: Expr) -> Expr | None:
    """The mean of `expr` over listeners, if it needs no more of the density than m and m_y."""
    if expr.has(Integral):
        return None
    mean = tidy(Add(*(in_moments(over_listeners(term)) for term in Add.make_args(expr))))
    return mean if not mean.has(Total) and mean.atoms(Internal) <= {m, m_y} else None


def with_rate(drift: Expr, rate: Expr) -> dict[Expr, Expr] | None:
    """dm/dt and dm_y/dt, if each listener carries a lie y that changes at this rate."""
    rates = {m: _closed_mean(drift), m_y: _closed_mean(rate)}
    return None if None in rates.values() else rates


def with_lie(drift: Expr, lie: Expr) -> dict[Expr, Expr] | None:
    """dm/dt under this lie. If that holds m_y, then m_y = ∫ lie·f must be linear and have one solution."""
    rate = _closed_mean(drift.xreplace({y: lie}))
    if rate is None or not rate.has(m_y):
        return None if rate is None else {m: rate}
    mean_lie = _closed_mean(lie)
    series = () if mean_lie is None else coefficients(mean_lie - m_y, m_y) or ()
    if len(series) != 2 or tidy(series[1]) == 0:
        return None
    return {m: tidy(rate.xreplace({m_y: -series[0] / series[1]}))}


def oscillator(rates: dict[Expr, Expr]) -> Oscillator | None:
    """The two equations with m_y eliminated. None unless they are linear, with constant coefficients."""
    if len(rates) != 2 or not all(coefficients(rate, mean) for rate in rates.values() for mean in rates):
        return None
    a, b, c, d = slopes = [tidy(derivative(rate, mean)) for rate in rates.values() for mean in rates]
    if any(slope.has(m, m_y, t) for slope in slopes):
        return None
    source, lie_source = (rate.xreplace(dict.fromkeys(rates, 0)) for rate in rates.values())
    force = derivative(source, t) + b * lie_source - d * source
    return Oscillator(-a - d, tidy(a * d - b * c), tidy(force))
