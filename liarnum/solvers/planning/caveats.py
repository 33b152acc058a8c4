"""What is known of the plans of a run, as the result's attribute `search` says it.

A descent that converges ends in a local minimum of J. That is the global one where J is shown to be
convex, and then there is nothing to reserve. In every other case a plan is only the best found.
"""

from collections.abc import Callable

import numpy as np

from liarnum.models.protocol import Numbers
from liarnum.solvers.planning.planner import Planner

LOCAL = "J is not shown to be convex: each plan is a local minimum, and a better one may exist."
MULTIMODAL = "J may have jumps or several wells: plans are the best found."
SWARM = "A swarm alone cannot tell a minimum: plans are the best found."
UNCONVERGED = "Not every descent reached a minimum: plans are the best found."


def optimality_caveat(planner: Planner, converged: bool) -> str | None:
    """What keeps the planner's plans from being known as global minima, if anything does.

    `converged` says whether the searches for all of them did.
    """
    reduced, greedy = planner.reduced, planner.greedy
    model = reduced.model
    numbers = tuple(reduced.trajectory.numbers)
    convex_steps = _all_nonnegative(model.step_convexity, numbers)
    convex = _all_nonnegative(model.plan_convexity, numbers) or (reduced.steps == 1 and convex_steps)
    # A control that acts through its square has a well on either side of the reference control.
    single_well = (convex_steps or greedy.gradient_suffices) and not greedy.reference_is_stationary
    if not convex and (model.STATE_JUMPS or not single_well):
        return MULTIMODAL
    if planner.optimiser == "pso":
        return SWARM
    if not converged or planner.stalled:
        return UNCONVERGED
    return None if convex else LOCAL


def _all_nonnegative(margins: Callable[[Numbers], list[float]], numbers: Numbers) -> bool:
    """Whether a model's sufficient conditions for convexity hold at these numbers. NaN fails them."""
    with np.errstate(all="ignore"):
        return all(margin >= 0 for margin in margins(numbers))
