"""The rate of a lie whose cost remembers: the v among all real numbers that minimises a price.

The price grows faster than |v|. One parabola has its minimum at its vertex, a convex row of parabolas
gives thresholds, and anything else is left as an arg min.
"""

from sympy import Expr, S

from derive.algebra.calculus import coefficients, derivative, switches
from derive.algebra.facts import Facts, less
from derive.algebra.pieces import split
from derive.algebra.tidy import tidy
from derive.control.argmin import RealArgMin
from derive.control.liar import y_i
from derive.control.minimise import is_parabola
from derive.control.thresholds import parabola, unclipped_minimiser, without_cost
from derive.kinetic.continuum import v
from derive.kinetic.means import per_head
from derive.language.symbols import kappa, y


def best_rate(price: Expr, facts: Facts) -> Expr:
    """The minimiser over v: in closed form where there is one, else a `RealArgMin`."""
    series = [per_head(c) for c in coefficients(price, v) or ()]
    if len(series) == 3:
        _, slope, half_curvature = series
        parts = (without_cost(slope), kappa * derivative(slope, kappa))
        return -sum(tidy(part / (2 * half_curvature)) for part in parts)
    thresholds = _by_thresholds(price.xreplace({y: y_i, v: y}), facts)
    return RealArgMin(price, v) if thresholds is None else per_head(thresholds.xreplace({y_i: y}))


def _by_thresholds(price: Expr, facts: Facts) -> Expr | None:
    """The minimiser over y on the whole line, if the price is a row of parabolas that all open upwards."""
    pieces = split(price, y)
    # A proof that a choice is continuous would hold inside the interval alone.
    if not pieces or not all(switch.continuous for switch in switches(price, y)):
        return None
    for piece in pieces:
        if not (is_parabola(piece.formula) and facts.imply(less(S.Zero, parabola(piece.formula)[1]))):
            return None
    return unclipped_minimiser(price, pieces, facts)
