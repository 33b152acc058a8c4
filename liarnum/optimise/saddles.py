"""Getting away from rest, where a control acts through its square and no descent would leave it."""

from collections.abc import Callable

import numpy as np

from liarnum.numerics import Array
from liarnum.optimise.lbfgs import Outcome
from liarnum.solvers.reduced_objective import ReducedObjective

_PROBE = 0.05  # of the way from rest to a bound
_GLANCE = 8  # iterations
_KICKS, _KICKED_UNKNOWNS = 40, 2000  # at most so many kicks, and so many unknowns in all of them


def _sides(reduced: ReducedObjective) -> list[float]:
    return [min(max(end - reduced.reference, -1.0), 1.0) for end in (reduced.low, reduced.high)]


def awakened(reduced: ReducedObjective, plan: Array) -> Array:
    """`plan`, with each control that is near rest moved to the side where J falls at once."""
    idle, sides = abs(plan - reduced.reference) < _PROBE, _sides(reduced)
    rises = [
        side * reduced.gradients(np.where(idle, reduced.reference + _PROBE * side, plan))[0] for side in sides
    ]
    side, rise = np.where(rises[0] <= rises[1], *sides), np.minimum(*rises)
    return np.where(idle, reduced.reference + side * np.where(rise < 0, 0.5, _PROBE / 5), plan)


def descend_awake(
    reduced: ReducedObjective,
    start: Array,
    descend: Callable[..., tuple[Array, Outcome]],
    random: np.random.Generator,
) -> tuple[Array, Outcome]:
    """`descend(plan, iterations)` from the more promising of two starts, and once more with the idle stirred.

    Some controls pay only when they are large. Those stay out in short descents from either bound.
    Each has two wells, so a small plan is also kicked: a few controls are thrown to rest or to a bound.
    """
    low, high = (
        descend(np.full_like(start, reduced.reference + side), _GLANCE)[0] for side in _sides(reduced)
    )
    bold = np.where(abs(low - reduced.reference) > abs(high - reduced.reference), low, high)
    glances = [descend(plan, _GLANCE) for plan in (awakened(reduced, start), bold)]
    first = descend(min(glances, key=lambda pair: pair[1].objective)[0])
    second = descend(awakened(reduced, first[0]))
    plan, outcome = min(first, second, key=lambda pair: pair[1].objective)
    spent = 4 * _GLANCE + first[1].iterations + second[1].iterations
    for _ in range(min(_KICKS, _KICKED_UNKNOWNS // len(plan))):
        thrown = reduced.reference + random.choice([0.0, *_sides(reduced)], len(plan))
        kicked = descend(np.where(random.random(len(plan)) < 0.3, thrown, plan))
        plan, outcome = min((plan, outcome), kicked, key=lambda pair: pair[1].objective)
        spent += kicked[1].iterations
    return plan, outcome._replace(iterations=spent)
