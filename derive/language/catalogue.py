"""The kernels and costs that have names. A name is only short for its expression."""

from typing import NamedTuple

from sympy import Abs, Expr, Piecewise, S, symbols

from derive.language.symbols import N, P, dt, sum_j, x, x_d, x_j_prev, y, y_j, y_prev, z


class Named(NamedTuple):
    name: str
    expression: Expr
    meaning: str


R, r1, r2 = symbols("R r1 r2", real=True)
_distance = Abs(z - x)
_fade = (_distance - r1) / (r2 - r1)
_change = (y - y_prev) / dt

KERNELS = (
    Named("constant", S.One, "Everyone gives way to everyone."),
    Named("parabolic", 1 - x**2, "The more extreme the listener, the less they give way."),
    Named(
        "bounded_confidence",
        Piecewise((1, _distance <= R), (0, True)),
        "Only speakers within the distance R are heard.",
    ),
    Named(
        "smooth_confidence",
        Piecewise((1, _distance <= r1), (1 - 3 * _fade**2 + 2 * _fade**3, _distance < r2), (0, True)),
        "Confidence fades between the distances r1 and r2.",
    ),
)

COSTS = (
    Named("none", S.Zero, "Lying is free."),
    Named("classic", (y - x_d) ** 2 / 2, "A lie weighs by its distance from the truth."),
    Named("consistent", sum_j((y - y_j) ** 2) / (4 * N), "Listeners compare what they were told."),
    Named("time_consistent", _change**2 / 2, "Listeners remember what they were told."),
    Named(
        "agent_like",
        (_change - sum_j(P(y_prev, x_j_prev) * (x_j_prev - y_prev)) / N) ** 2 / 2,
        "Listeners expect the liar to change as anyone else would.",
    ),
    Named("sparse", Abs(y - x_d), "Even a small lie has its price, so few are told."),
)

CATALOGUE = {"kernel": KERNELS, "cost": COSTS, "first_cost": COSTS}
