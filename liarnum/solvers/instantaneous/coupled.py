"""Solving for the lies of one step when the cost of each depends on the others.

The lies y are solved when none can be changed alone, anywhere in the interval, to lower the stage cost L:

    y_i = argmin_v L(y_1, ..., v, ..., y_n)    for every i.

That is the global minimum if L is convex, and smooth but for kinks in single lies. Three methods take part.

Gauss-Seidel sweeps, or cyclic coordinate descent, give each agent in turn that best lie. A sweep that
changes nothing proves the condition, and a sweep can cross a jump or reach another well. But sweeps alone
converge slowly if the coupling is strong, so each of the first few follows one of the two joint updates.

The mean-field root search applies if the lies are coupled through one moment m = (1/n) Σ_j h(y_j). Given m,
the best lies y_j(m) are independent. So n unknowns reduce to the one equation (1/n) Σ_j h(y_j(m)) = m, which
a secant method solves, safeguarded by bisection.

The joint descent applies otherwise. It is L-BFGS on all lies at once, with each kept to the piece of the
interval on which its cost is smooth.

The speakers of a broadcast are coupled in the same way, and i then counts them. A lone speaker needs none of this.

Source for coordinate descent and when it ends in a minimum: Tseng, Convergence of a block coordinate descent
method for nondifferentiable minimization, J. Optim. Theory Appl. 109 (2001).
"""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from liarnum.models.protocol import FIELD, POSITION
from liarnum.numerics import EDGE_OFFSET, AgentState, Array, lanes
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import add, is_set, to_fixed_tuple, tuple_setitem
from liarnum.solvers.continuation import ONE_STEP_TOLERANCE, Continuation
from liarnum.solvers.instantaneous.phases import LoopData, Variant, shift_of
from liarnum.solvers.reduced_objective import ReducedObjective

# The sweeps.
#: A step whose lies still change after so many sweeps is counted as unsolved.
_MAX_SWEEPS = 1000
#: Only so many sweeps follow a joint update. It may undo what a sweep did, while sweeps alone cannot cycle.
_JOINT_UPDATES = 8
#: A lie this close to the best one counts as solved, since a joint update is no more accurate.
_LIE_TOLERANCE = 1e-9
#: The same where kinks were rounded off: ten times the narrowest width.
_ROUNDED_LIE_TOLERANCE = 1e-6
#: A lie is changed only if its cost falls by more than this share, which is rounding.
_LEAST_GAIN = 1e-14
#: A move within the tolerance must gain this share, which shows that it crosses a jump.
_LEAST_JUMP = 1e-9
#: At consensus all prices are squares of rounding errors, and no share of them means anything.
_NO_GAIN = 1e-26
#: Best lies keep EDGE_OFFSET from a jump, so two that are this close may lie on either side of one.
_ACROSS_A_JUMP = 4 * EDGE_OFFSET

# The root search.
#: Enough to find a bracket, and to halve it to rounding if the secant steps do little.
_MAX_TRIALS = 200
#: The root is resolved to the rounding of |m| + _FIELD_SCALE: near m = 0, its terms are still of that size.
_ROUNDING, _FIELD_SCALE = 2.0**-52, 0.25
#: Until there is a bracket, strides start this short and grow by at most this factor, to find a near root.
_FIRST_STRIDE, _STRIDE_GROWTH = 1e-3, 16.0
#: One trial in so many bisects, because secant steps crawl where the lies jump.
_BISECT_EVERY = 4


def _sweep(variant: Variant) -> Callable[..., bool]:
    model = variant.model
    number_count = len(model.AGENT_NUMBERS)
    shift_at = shift_of(variant)
    may_jump = not model.SINGLE_WELL

    def first_improvable(
        agents: AgentState, loop: LoopData, step: int, first: int, tolerance: float
    ) -> tuple[int, float]:
        """The first agent from `first` on whose lie is worth changing, and the best lie. -1 if there is none."""
        numbers = to_fixed_tuple(agents.numbers, number_count)
        for i in range(first, len(agents.y)):
            if is_set(loop.flags):
                break
            shift = shift_at(loop, step, i)
            best = model.lie(shift, i, agents, numbers)
            move = abs(best - agents.y[i])
            # The smallest of moves can cross a jump, or make an exact truth.
            may_cross = best == numbers[POSITION.x_d] or (may_jump and move < _ACROSS_A_JUMP)
            if move > tolerance:
                least_gain = _LEAST_GAIN
            elif move > 0.0 and may_cross:
                least_gain = _LEAST_JUMP
            else:
                continue
            cost = model.price(agents.y[i], shift, i, agents, numbers)
            best_cost = model.price(best, shift, i, agents, numbers)
            # Written with `not`, so that a lie whose cost is NaN is replaced.
            if abs(best_cost) < np.inf and not cost <= best_cost + least_gain * abs(best_cost) + _NO_GAIN:
                return i, best
        return -1, np.nan

    find_improvable = inner(first_improvable, variant.tag)

    def sweep(agents: AgentState, loop: LoopData, step: int, tolerance: float) -> bool:
        """One Gauss-Seidel sweep. True if it changed a lie."""
        changed = False
        first = 0
        while True:
            # The sums over the lies take a pass over all agents, so they are renewed only after a change.
            model.refresh(agents, to_fixed_tuple(agents.numbers, number_count))
            i, best = find_improvable(agents, loop, step, first, tolerance)
            if i < 0:
                return changed
            agents.y[i] = best
            changed = True
            first = i + 1

    return sweep


def _alternation(update_jointly: Compiled, sweep: Compiled, tolerance: float) -> Callable[..., None]:
    def solve(agents: AgentState, loop: LoopData, step: int) -> None:
        """Alternate joint updates and sweeps, until a sweep changes nothing."""
        for iteration in range(_MAX_SWEEPS):
            if iteration < _JOINT_UPDATES:
                update_jointly(agents, loop, step, iteration)
            if not sweep(agents, loop, step, tolerance):
                return
        loop.record.status[0]["unsolved"] += 1

    return solve


def _root_search(variant: Variant) -> Compiled:
    model = variant.model
    number_count = len(model.AGENT_NUMBERS)
    shift_at = shift_of(variant)
    in_lanes = model.FIELD_IN_LANES

    def field_residual(agents: AgentState, loop: LoopData, step: int, field: float) -> float:
        """Set the lies to y_j(m) for m = `field`, and return (1/n) Σ_j h(y_j) - m."""
        count = len(agents.y)
        numbers = tuple_setitem(to_fixed_tuple(agents.numbers, number_count), FIELD, field * count)
        if in_lanes:
            for first in range(0, count, lanes.WIDTH):
                group = lanes.group(None, first, count)
                agents.y[group] = model.lie_in_field(shift_at(loop, step, group), group, agents, numbers)
        total = 0.0
        for i in range(count):
            y = agents.y[i] if in_lanes else model.lie_in_field(shift_at(loop, step, i), i, agents, numbers)
            agents.y[i] = y
            total = add(total, model.field_term(y, i, agents, numbers) - field)
        return total / count

    residual_at = inner(field_residual, variant.tag, inline=False)

    def find_field(agents: AgentState, loop: LoopData, step: int, _iteration: int) -> None:
        """Go from the field of the present lies to a root of the residual, and leave the lies at it."""
        numbers = to_fixed_tuple(agents.numbers, number_count)
        field = 0.0
        for i in range(len(agents.y)):
            field = add(field, model.field_term(agents.y[i], i, agents, numbers))
        field /= len(agents.y)
        low, high = -np.inf, np.inf  # the residual is positive at `low`, and not at `high`
        last_field = last_residual = np.nan
        for trial in range(_MAX_TRIALS):
            residual = residual_at(agents, loop, step, field)
            if residual > 0.0:
                low = field
            else:
                high = field
            resolution = _ROUNDING * (_FIELD_SCALE + abs(field))
            if not abs(residual) > resolution or high - low <= 2.0 * resolution:
                return
            stride = residual * (field - last_field) / (last_residual - residual)  # the secant's
            if high - low == np.inf:
                longest = _FIRST_STRIDE if trial == 0 else _STRIDE_GROWTH * abs(field - last_field)
                # Where the secant points the wrong way or too far, go at least as far as a fixed-point step.
                if not stride / residual > 0.0 or abs(stride) > longest:
                    stride = np.copysign(max(longest, abs(residual)), residual)
            elif not low < field + stride < high or (trial + 1) % _BISECT_EVERY == 0:
                stride = 0.5 * (low + high) - field
            last_field = field
            last_residual = residual
            field += stride

    return inner(find_field, variant.tag, inline=False)


def mean_field_solver(variant: Variant) -> Callable[..., None]:
    """The phase that solves for the lies by root searches and sweeps. The caller compiles it."""
    sweep = inner(_sweep(variant), variant.tag, inline=False)
    return _alternation(_root_search(variant), sweep, _LIE_TOLERANCE)


def lone_speaker(variant: Variant) -> Callable[..., None]:
    """The phase that finds the one lie of a broadcast. The caller compiles it."""
    model = variant.model
    number_count = len(model.AGENT_NUMBERS)

    def speak(agents: AgentState, loop: LoopData, step: int) -> None:
        model.refresh(agents, to_fixed_tuple(agents.numbers, number_count))
        agents.y[0] = model.lie(0.0, 0, agents, to_fixed_tuple(agents.numbers, number_count))

    return speak


@cache
def _compiled_sweep(variant: Variant) -> Compiled:
    return entry(_sweep(variant), variant.tag)


@cache
def _compiled_pieces(variant: Variant) -> Compiled:
    model = variant.model
    number_count = len(model.AGENT_NUMBERS)
    shift_at = shift_of(variant)

    def find_pieces(
        agents: AgentState, loop: LoopData, step: int, jacobi: bool, low: Array, high: Array
    ) -> None:
        """Fill `low` and `high` with the ends of each lie's smooth piece.

        With `jacobi`, a Jacobi step comes first: each lie becomes the best one, given the others as they were.
        """
        model.refresh(agents, to_fixed_tuple(agents.numbers, number_count))
        numbers = to_fixed_tuple(agents.numbers, number_count)
        best = low  # each entry is read before its bound takes its place
        if jacobi:
            for i in range(len(best)):
                best[i] = model.lie(shift_at(loop, step, i), i, agents, numbers)
        for i in range(len(low)):
            if jacobi:
                agents.y[i] = best[i]
            low[i], high[i] = model.piece(i, agents, numbers)

    return entry(find_pieces, variant.tag)


def named_states(agents: AgentState, places: Mapping[str, slice]) -> dict[str, Array]:
    """The array of each state that a plan has, given its `places` there. Typed states lie alike in both."""
    arrays = agents._asdict()
    return {
        name: arrays[name] if name in arrays else arrays["state"][place] for name, place in places.items()
    }


def joint_descent_solver(variant: Variant, reduced: ReducedObjective) -> Callable[..., None]:
    """The phase that solves for the lies by joint descents and sweeps. It runs in Python.

    `reduced` is the problem of one step.
    """
    find_pieces = _compiled_pieces(variant)
    # Only kinks between two lies of this step need rounding: earlier lies and the opinions are given.
    width_names = [name for name in reduced.model.ROUNDED if name == "width_within"]
    descent = Continuation(reduced, width_names)

    def descend(agents: AgentState, loop: LoopData, step: int, iteration: int) -> None:
        # In a Jacobi step all speakers would rush to the same listeners.
        jacobi = iteration == 0 and not variant.model.BROADCAST
        find_pieces(agents, loop, step, jacobi, descent.lbfgs.low, descent.lbfgs.high)
        reduced.restart(step, named_states(agents, reduced.places))
        descent.minimise(agents.y, ONE_STEP_TOLERANCE)

    tolerance = _ROUNDED_LIE_TOLERANCE if width_names else _LIE_TOLERANCE
    return _alternation(descend, _compiled_sweep(variant), tolerance)
