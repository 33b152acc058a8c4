"""Saddle escape and basin hopping, for an objective that is stationary at its reference point r.

If x_i acts through its square, as in f = a (x_i - r)² + b (x_i - r)³ + ..., the derivative by x_i vanishes
at r whatever the other coordinates are. No descent then moves it, and f may have a well on either side.
The search has three stages:

1. Short runs of the local search choose between two starts away from r, and a full run follows.
2. The coordinates that ended near r are moved off it, for a second full run.
3. A small problem goes on with monotonic basin hopping: perturb the best point, descend, keep the better.

Source for basin hopping: Wales and Doye, Global optimization by basin-hopping and the lowest energy
structures of Lennard-Jones clusters containing up to 110 atoms, J. Phys. Chem. A 101 (1997).
"""

from typing import Protocol

import numpy as np

from liarnum.numerics import Array
from liarnum.optimise.objective import DifferentiableObjective, Incumbent, best_of

# Distances from r are shares of the reach on that side: the way to the bound, but at most 1.
#: The derivative is probed this far from r. A coordinate closer than this, in plain units, counts as at r.
_PROBE = 0.05
#: A coordinate for which f falls at the probe is moved this far, well into that side's basin.
_ESCAPE = 0.5
#: Any other is moved only this far: it costs little there, and has a derivative should it come to pay.
_OFFSET = _PROBE / 5
#: The iterations of a short run, enough to tell a promising start from a poor one.
_SHORT_RUN = 8
#: Basin hopping makes at most so many hops, with so many unknowns in all, as each is a full descent.
_HOPS, _HOPPED_UNKNOWNS = 40, 2000
#: The share of the coordinates that a hop perturbs. The others keep what the best point has gained.
_PERTURBED = 0.3


class LocalSearch(Protocol):
    def __call__(self, start: Array, iterations: int = ..., /) -> Incumbent:
        """Descend from `start`, which is left as it is, for a full run or for so many iterations."""


def _reaches(objective: DifferentiableObjective) -> tuple[float, float]:
    """The signed ways from r to the lower and to the upper bound, each at most 1 long."""
    return max(objective.low - objective.reference, -1.0), min(objective.high - objective.reference, 1.0)


def off_saddle(objective: DifferentiableObjective, x: Array) -> Array:
    """x, with each coordinate that is near r moved to the side where f falls faster or rises more slowly."""
    reference = objective.reference
    near = abs(x - reference) < _PROBE

    def outward_slope(reach: float) -> Array:
        gradient, _ = objective.gradients(np.where(near, reference + _PROBE * reach, x))
        return reach * gradient

    below, above = _reaches(objective)
    slope_below = outward_slope(below)
    slope_above = outward_slope(above)
    reach = np.where(slope_below <= slope_above, below, above)
    falls = np.minimum(slope_below, slope_above) < 0
    return np.where(near, reference + reach * np.where(falls, _ESCAPE, _OFFSET), x)


def _from_bounds(objective: DifferentiableObjective, descend: LocalSearch) -> Array:
    """In each coordinate, the further from r of two short runs that start at the bounds.

    Some coordinates pay only when they are large. Those stay out in such a run, and the others come back.
    """
    reference = objective.reference
    below, above = _reaches(objective)
    from_below = descend(np.full(objective.size, reference + below), _SHORT_RUN).x
    from_above = descend(np.full(objective.size, reference + above), _SHORT_RUN).x
    return np.where(abs(from_below - reference) > abs(from_above - reference), from_below, from_above)


def _perturbed(objective: DifferentiableObjective, x: Array, random: np.random.Generator) -> Array:
    """x, with a random few of its coordinates put at r or at the end of either reach."""
    targets = objective.reference + random.choice([0.0, *_reaches(objective)], len(x))
    return np.where(random.random(len(x)) < _PERTURBED, targets, x)


def escape_saddles(
    objective: DifferentiableObjective, start: Array, descend: LocalSearch, random: np.random.Generator
) -> Incumbent:
    """The best local minimum that the three stages find. Its outcome counts the iterations of all runs."""
    far_start = _from_bounds(objective, descend)
    near_start = off_saddle(objective, start)
    promising = best_of(descend(near_start, _SHORT_RUN), descend(far_start, _SHORT_RUN))
    iterations = 4 * _SHORT_RUN  # two runs from the bounds, and one from each start

    first = descend(promising.x)
    second = descend(off_saddle(objective, first.x))
    best = best_of(first, second)
    iterations += first.outcome.iterations + second.outcome.iterations

    for _ in range(min(_HOPS, _HOPPED_UNKNOWNS // objective.size)):
        hop = descend(_perturbed(objective, best.x, random))
        best = best_of(best, hop)
        iterations += hop.outcome.iterations
    return Incumbent(best.x, best.outcome._replace(iterations=iterations))
