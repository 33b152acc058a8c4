"""The kernels, costs and state costs that have names. A name is only short for its expression."""

from typing import NamedTuple


class Named(NamedTuple):
    name: str
    expression: str
    meaning: str
    parameters: tuple[str, ...] = ()


_FADE = "((Abs(z - x) - r1)/(r2 - r1))"

KERNELS = (
    Named("constant", "1", "Everyone gives way to everyone."),
    Named("parabolic", "1 - x**2", "The more extreme the listener, the less they give way."),
    Named(
        "bounded_confidence",
        "Piecewise((1, Abs(z - x) <= R), (0, True))",
        "Only speakers within the distance R are heard.",
        ("R",),
    ),
    Named(
        "smooth_confidence",
        f"Piecewise((1, Abs(z - x) <= r1), (1 - 3*{_FADE}**2 + 2*{_FADE}**3, Abs(z - x) < r2), (0, True))",
        "Confidence fades between the distances r1 and r2.",
        ("r1", "r2"),
    ),
)

COSTS = (
    Named("none", "0", "Lying is free."),
    Named("classic", "(y - x_d)**2/2", "A lie weighs by its distance from the truth."),
    Named("consistent", "sum_j((y - y_j)**2)/(4*N)", "Listeners compare what they were told."),
    Named("time_consistent", "((y - y_prev)/dt)**2/2", "Listeners remember what they were told."),
    Named(
        "agent_like",
        "((y - y_prev)/dt - sum_j(P(y_prev, x_j_prev)*(x_j_prev - y_prev))/N)**2/2",
        "Listeners expect the liar to change as anyone else would.",
    ),
    Named("sparse", "Abs(y - x_d)", "Even a small lie has its price, so few are told."),
)

STATE_COSTS = (
    Named("tracking", "(x - x_d)**2/2", "The liar wants all opinions at his goal."),
    Named("dispersal", "-(x - mean_j(x_j))**2/2", "The liar wants to prevent consensus."),
)

#: The entries that each formula may name.
CATALOGUE = {
    "kernel": KERNELS,
    "liar_kernel": KERNELS,
    "cost": COSTS,
    "first_cost": COSTS,
    "state_cost": STATE_COSTS,
}
NAMES = frozenset(entry.name for entry in (*KERNELS, *COSTS))
