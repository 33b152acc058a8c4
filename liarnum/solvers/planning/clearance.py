"""Backing a plan off from the jumps of J.

An optimiser that presses a control against a jump, such as the edge of a confidence window, ends within
rounding of it. The side on which a replay of the plan lands would then depend on how that replay rounds.
The jump is what stopped the descent, so it lies downhill, and each control of step k = 1, 2, ... moves by

    k · EDGE_OFFSET · sign(∂J/∂u).

A move shifts the later states, and the later jumps with them. That is why later controls go further.
"""

import numpy as np

from liarnum.numerics import EDGE_OFFSET
from liarnum.optimise.objective import Incumbent
from liarnum.solvers.reduced_objective import ReducedObjective

#: J may rise by this share of itself. If it rises by more, a control has crossed a jump.
_HARMLESS_RISE = 1e-9


def clear_of_jumps(reduced: ReducedObjective, found: Incumbent) -> Incumbent:
    """`found` with its controls backed off, or as it is if that would raise J.

    Controls that are exactly at the reference, at a bound or on a kink stay there.
    """
    plan, outcome = found
    gradient, _ = reduced.gradients(plan)
    uphill = np.sign(np.nan_to_num(gradient))
    margin = EDGE_OFFSET * np.repeat(np.arange(1, reduced.steps + 1), reduced.control_size)
    pinned = np.isin(plan, [reduced.reference, reduced.low, reduced.high, *reduced.kinks])
    trial = np.clip(np.where(pinned, plan, plan + margin * uphill), reduced.low, reduced.high)
    objective = reduced.value(trial)
    if objective <= outcome.objective + _HARMLESS_RISE * abs(outcome.objective):
        return Incumbent(trial, outcome._replace(objective=objective))
    return found
