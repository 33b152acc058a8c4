"""A limited-memory quasi-Newton descent inside a box, which meets kinks exactly.

Each control stays for one iteration in its cell, the stretch between two kinks or bounds, and leaves a
kink only if the one-sided slope says so. For an ℓ1 cost this is Andrew and Gao's orthant-wise method.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from liarnum.models.protocol import PlanModel
from liarnum.numerics import Array
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import add, is_set, largest, select
from liarnum.solvers.reduced_objective import ReducedObjective, Trajectory, passes

MEMORY = 8
#: Kinks that join two unknowns are rounded off over each of these widths in turn.
WIDTHS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
APPROXIMATE: dict[str, str | int] = {
    "approximate": f"Kinks that join two unknowns were rounded off, down to a width of {WIDTHS[-1]:g}."
}


class Outcome(NamedTuple):
    objective: float
    iterations: int
    residual: float  # what J could still fall by, to first order
    converged: bool


class Workspace(NamedTuple):
    low: Array
    high: Array
    kinks: Array
    up: Array
    down: Array
    slope: Array  # the steepest feasible one
    direction: Array
    trial: Array
    moves: Array  # the last few steps
    turns: Array  # and the changes of slope that went with them
    weights: Array


@inner
def _steepest(plan: Array, work: Workspace) -> tuple[float, float]:
    """Fill `work.slope`. Returns the residual and the largest slope."""
    residual = steepest = 0.0
    for i in range(len(plan)):
        room_up, room_down = min(work.high[i] - plan[i], 1.0), min(plan[i] - work.low[i], 1.0)
        rising = select((work.up[i] < 0.0) & (room_up > 0.0), max(work.up[i], -1e100), 0.0)
        falling = select((work.down[i] > 0.0) & (room_down > 0.0), min(work.down[i], 1e100), 0.0)
        slope = work.slope[i] = select(falling > -rising, falling, rising)
        residual = add(residual, abs(slope) * select(slope < 0.0, room_up, room_down))
        steepest = largest(steepest, abs(slope))
    return residual, steepest


@inner
def _direction(work: Workspace, newest: int, known: int, scale: float) -> float:
    """The two-loop recursion, on the controls that are free to move. Returns the fall that it promises."""
    direction, slope, weights = work.direction, work.slope, work.weights
    # Large plans are bound by memory, so each pass also takes the product that the next one needs.
    product, following = 0.0, work.moves[newest] if known else slope
    for i in range(len(slope)):
        direction[i] = -slope[i]
        product = add(product, -following[i] * slope[i])
    for turn in range(2 * known):
        row = (newest - min(turn, 2 * known - 1 - turn)) % MEMORY
        if turn < known:
            factor = weights[1, row] = -weights[0, row] * product
            other = work.turns[row]
            following = work.moves[(row - 1) % MEMORY] if turn + 1 < known else other
        else:
            factor = -weights[1, row] / scale - weights[0, row] * product
            other = work.moves[row]
            following = work.turns[(row + 1) % MEMORY] if turn + 1 < 2 * known else slope
        product = 0.0
        for i in range(len(slope)):
            part = direction[i] = select(slope[i] == 0.0, 0.0, direction[i] + factor * other[i])
            product = add(product, following[i] * part)
    return -scale * product


@inner
def _try_step(plan: Array, work: Workspace, length: float) -> tuple[float, float]:
    """Fill `work.trial`, stopping at kinks and bounds. Returns J's linear change and the longest move."""
    trial = work.trial
    for i in range(len(plan)):
        trial[i] = min(max(plan[i] + length * work.direction[i], work.low[i]), work.high[i])
    for k in range(len(work.kinks)):
        kink = work.kinks[k]
        for i in range(len(plan)):
            side = select(plan[i] == kink, -work.slope[i], plan[i] - kink)
            trial[i] = select(
                ((side > 0.0) & (trial[i] < kink)) | ((side < 0.0) & (trial[i] > kink)), kink, trial[i]
            )
    change = longest = 0.0
    for i in range(len(plan)):
        change = add(change, work.slope[i] * (trial[i] - plan[i]))
        longest = largest(longest, abs(trial[i] - plan[i]))
    return change, longest


@inner
def _learn(plan: Array, work: Workspace, row: int) -> tuple[float, float]:
    """Store the step to `work.trial` and the change of slope inside the cell. Returns s·y and y·y."""
    moves, turns = work.moves[row], work.turns[row]
    bend = size = 0.0
    for i in range(len(plan)):
        move = moves[i] = work.trial[i] - plan[i]
        turn = select(move > 0.0, work.down[i], work.up[i]) - work.slope[i]
        turn = turns[i] = select((move != 0.0) & (abs(turn) < 1e90), turn, 0.0)
        bend, size = add(bend, move * turn), add(size, turn * turn)
    return bend, size


@cache
def _descender(model: PlanModel) -> Compiled:
    forward, backward = passes(model)

    def descend(trajectory: Trajectory, plan: Array, work: Workspace, tolerance: float, most: int) -> tuple:
        objective = forward(trajectory, plan)
        backward(trajectory, plan, work.up, work.down)
        residual, steepest = _steepest(plan, work)
        scale, newest, known, calm = 0.1 / steepest, 0, 0, 0
        at_restart = np.inf
        for iteration in range(most):
            promise = _direction(work, newest, known, scale)
            calm = calm + 1 if known > 0 and promise <= tolerance * abs(objective) else 0
            if residual <= 1e-16 * abs(objective) + 0.01 * tolerance or is_set(trajectory.flags):
                return objective, iteration, residual, not is_set(trajectory.flags)
            if calm == 2:
                # One steep control can make the memory promise too little. It is believed if a fresh one agrees.
                if residual <= 1e-5 * abs(objective) or objective >= at_restart - tolerance * abs(objective):
                    return objective, iteration, residual, residual <= 1e-3 * abs(objective) + 1e-11
                scale, known, calm, at_restart = 0.1 / steepest, 0, 0, objective
                continue
            length, accepted, row = scale, False, (newest + 1) % MEMORY
            value = bend = size = 0.0
            while not accepted:
                change, longest = _try_step(plan, work, length)
                if not longest > 1e-15 or is_set(trajectory.flags):
                    break
                value = forward(trajectory, work.trial) if change < 0.0 else np.nan
                if value <= objective + 2.0**-50 * abs(objective) and value > -np.inf:
                    backward(trajectory, work.trial, work.up, work.down)
                    bend, size = _learn(plan, work, row)
                    known = min(known, MEMORY - 1)
                    # Where rounding hides the fall in J, the slopes at both ends of the step still show it.
                    accepted = value <= objective + 1e-4 * change or bend <= -1.8 * change
                shrink = -0.5 * change / (value - objective - change)
                length *= min(shrink, 0.5) if shrink > 0.1 else 0.1
            if not accepted:
                if known == 0:
                    return objective, iteration, residual, residual <= 1e-6 * abs(objective) + 1e-11
                known = 0
                continue
            objective = value
            for i in range(len(plan)):
                plan[i] = work.trial[i]
            residual, steepest = _steepest(plan, work)
            if bend > -1e-12 * change and size > 0.0:
                newest, known, scale = row, known + 1, bend / size
                work.weights[0, row] = 1.0 / bend
            else:
                known, scale = 0, min(4.0 * scale, 1e200)
        return objective, most, residual, residual <= 1e-4 * abs(objective)

    return entry(descend, model)


class LBFGS:
    """Minimises J along a course. `low` and `high` bound each control, and may be narrowed."""

    def __init__(self, reduced: ReducedObjective) -> None:
        self.reduced, size = reduced, reduced.steps * reduced.width
        self.low, self.high = np.full(size, reduced.low), np.full(size, reduced.high)
        up, down, slope, direction, trial = np.zeros((5, size))
        moves, turns = np.empty((2, MEMORY, size))
        weights = np.zeros((2, MEMORY))
        self.work = Workspace(
            self.low, self.high, reduced.kinks, up, down, slope, direction, trial, moves, turns, weights
        )

    def minimise(
        self, plan: Array, tolerance: float = 1e-12, iterations: int = 2000, widths: Sequence[str] = ()
    ) -> Outcome:
        """Improve `plan` in place, until J is expected to fall by less than `tolerance` times itself.

        `widths` names the roundings to tighten. The outcome's J is that of the cost as written.
        """
        reduced, descend = self.reduced, _descender(self.reduced.model)
        if not widths:
            return Outcome(*descend(reduced.trajectory, plan, self.work, tolerance, iterations))
        spent = 0
        for width in (*WIDTHS, 0.0):
            for name in widths:
                reduced.set_number(name, width)
            if width:
                outcome = Outcome(
                    *descend(reduced.trajectory, plan, self.work, max(tolerance, 1e-6 * width), iterations)
                )
                spent += outcome.iterations
        # Across so narrow a width the slope need not vanish, so only the limit on iterations tells.
        return outcome._replace(
            objective=reduced.value(plan), iterations=spent, converged=outcome.iterations < iterations
        )
