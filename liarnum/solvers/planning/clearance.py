"""Keeping a plan clear of the jumps of J.

An optimiser that presses a lie against the edge of a window ends within rounding of it. Whether that lie
is heard would then hang on how a replay rounds. So each lie is drawn back a hair, against the fall of J.
"""

import numpy as np

from liarnum.numerics import EDGE_OFFSET, Array
from liarnum.optimise.lbfgs import Outcome
from liarnum.solvers.reduced_objective import ReducedObjective

#: J may rise by this share of itself. If it rises by more, a lie has crossed a jump.
_HARMLESS = 1e-9


def cleared(reduced: ReducedObjective, plan: Array, outcome: Outcome) -> tuple[Array, Outcome]:
    """`plan`, with the lies drawn back that are not at the truth, a bound or a kink."""
    slopes, _ = reduced.gradients(plan)
    free = ~np.isin(plan, [reduced.reference, reduced.low, reduced.high, *reduced.kinks])
    # Each retreat moves the opinions, and the later edges with them, so later lies go further.
    hair = EDGE_OFFSET * np.repeat(np.arange(1, reduced.steps + 1), reduced.width)
    trial = np.clip(plan + free * hair * np.sign(np.nan_to_num(slopes)), reduced.low, reduced.high)
    objective = reduced.value(trial)
    if objective <= outcome.objective + _HARMLESS * abs(outcome.objective):
        return trial, outcome._replace(objective=objective)
    return plan, outcome
