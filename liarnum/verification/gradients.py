"""A plan's objective and gradient, against `reference` and its finite differences."""

from typing import Any

import numpy as np

from derive.control.problem import Problem
from liarnum.clock import tick_of, time_at
from liarnum.numerics import Array
from liarnum.solvers.reduced_objective import ReducedObjective
from liarnum.verification import reference
from liarnum.verification.reference import Arrays

#: What rounding may do to a sum of costs, each of which may be steep in the opinions, as a share of 1 + |J|.
OBJECTIVE_ROUNDING = 1e-9
#: The step of finite differences.
_DIFFERENCE_STEP = 1e-6
# The error of a one-sided difference: truncation as a share of the largest slope, and rounding as one of 1 + |J|.
_DIFFERENCE_TRUNCATION = 1e-3
_DIFFERENCE_ROUNDING = 1e-8
#: One-sided differences that part by this much more than their error lie across a kink.
_KINK = 1e-5
#: A central difference is at least so many times as accurate as a one-sided one.
_CENTRAL_GAIN = 10


def close(a: Any, b: Any, tolerance: float) -> bool:
    """Whether |a - b| ≤ tolerance·(1 + |b|) throughout."""
    return bool(np.all(np.abs(np.asarray(a) - b) <= tolerance * (1 + np.abs(b))))


def at_step(numbers: dict[str, float], k: int) -> dict[str, float]:
    """`numbers`, with the time of step k."""
    return numbers | {"t": time_at(k, tick_of(numbers["dt"]))}


def starting_states(reduced: ReducedObjective) -> dict[str, Array]:
    start = reduced.trajectory.states[0]
    return {name: start[place].reshape(reduced.shapes[name]) for name, place in reduced.places.items()}


def _reference_objectives(
    reduced: ReducedObjective, problem: Problem, numbers: dict[str, float], start: Arrays, plans: Array
) -> Array:
    """SymPy's J for each of `plans`."""
    count, steps, _ = plans.shape
    arrays = dict(start)
    objectives = np.zeros(count)
    for k in range(steps):
        arrays[problem.control.entry.family] = plans[:, k].reshape((len(plans), *reduced.control_shape))
        after, cost = reference.step(problem, at_step(numbers, k), arrays)
        arrays |= after
        objectives += numbers["dt"] * cost
    return objectives


def _has_derivatives(
    reduced: ReducedObjective, problem: Problem, numbers: dict[str, float], start: Arrays, plan: Array
) -> bool:
    """Whether SymPy's ∂H/∂s is finite all along the plan. It is not for √(1 - |x|) at x = 1."""
    arrays = dict(start)
    costates = {problem.costate(state).family: np.ones_like(arrays[state.family]) for state in problem.rates}
    for k, control in enumerate(plan):
        arrays[problem.control.entry.family] = control.reshape(reduced.control_shape)
        for costate, rate in problem.costate_rates.items():
            if not np.isfinite(
                reference.value(rate, at_step(numbers, k), arrays | costates, costate.indices)
            ).all():
                return False
        arrays |= reference.step(problem, at_step(numbers, k), arrays)[0]
    return True


def gradients_agree(
    reduced: ReducedObjective, problem: Problem, numbers: dict[str, float], start: Arrays, plan: Array
) -> bool | None:
    """Whether `reduced` gives, at `plan`, the J of `problem` from the arrays `start`, and its gradient.

    None at a kink or a jump, where differences from the two sides disagree, and where a step has no derivative.
    """
    shifts = _DIFFERENCE_STEP * np.eye(plan.size).reshape(-1, *plan.shape)
    plans = np.concatenate([[plan], plan + shifts, plan - shifts])
    objectives = _reference_objectives(reduced, problem, numbers, start, plans)
    if not np.isfinite(objectives).all():
        return None
    objective = objectives[0]
    raised, lowered = objectives[1:].reshape(2, -1)
    forward = (raised - objective) / _DIFFERENCE_STEP
    backward = (objective - lowered) / _DIFFERENCE_STEP
    disagreement = np.abs(forward - backward)
    one_sided_error = _DIFFERENCE_TRUNCATION * np.abs(forward).max() + _DIFFERENCE_ROUNDING * (
        1 + abs(objective)
    )
    if not disagreement.max() <= one_sided_error + _KINK:
        return None
    gradients = np.array(reduced.gradients(plan.ravel()))  # from above and from below
    error = np.abs(gradients - (forward + backward) / 2) - disagreement
    gradient_agrees = bool((error <= one_sided_error / _CENTRAL_GAIN).all())
    if not gradient_agrees and not _has_derivatives(reduced, problem, numbers, start, plan):
        return None
    return close(reduced.value(plan.ravel()), objective, OBJECTIVE_ROUNDING) and gradient_agrees
