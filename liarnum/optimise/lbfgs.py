"""Orthant-wise L-BFGS: a limited-memory quasi-Newton descent in a box, which meets kinks exactly.

Each iteration takes the step

    x ← P(x - t H g),        t = 1 at first, and less after backtracking.

g is the pseudo-gradient: in each coordinate, the one-sided derivative on the side where f falls, or 0 if
it falls on neither. H approximates the inverse Hessian. It is built on γI, with γ = sᵀy / yᵀy, from the
last few steps s and the changes y of the gradient along them. P projects on the orthant of x, by which we
mean the box between the nearest kinks or bounds. f is smooth there, and a coordinate that reaches a kink
stays on it exactly until a one-sided derivative says that it should leave.

Sources:
    Nocedal and Wright, Numerical Optimization, 2nd ed. (2006), section 7.2: the two-loop recursion.
    Andrew and Gao, Scalable training of L1-regularized log-linear models, ICML (2007): orthants.
    Hager and Zhang, A new conjugate gradient method with guaranteed descent and an efficient line search,
    SIAM J. Optim. 16 (2005): the approximate Wolfe condition.

The loops over coordinates use `select`, `add` and `largest` in the place of `if`, `+` and `max`, so that
they vectorise. Coordinates are taken to be of order 1.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import add, is_set, largest
from liarnum.numerics.lanes import select
from liarnum.optimise.objective import DifferentiableObjective, Outcome

#: The pairs (s, y) that are kept. Each costs two arrays, and two passes over them in every iteration.
MEMORY = 8
#: By default a descent ends when f is predicted to fall by less than this share of itself.
TOLERANCE = 1e-12
MAX_ITERATIONS = 2000

# The line search.
#: With no curvature to go by, the first trial moves the steepest coordinate this far.
_FIRST_MOVE = 0.1
#: A step that moves no coordinate further than this is lost in rounding.
_SHORTEST_MOVE = 1e-15
#: Two values of f that differ by this share, a few units in the last place, cannot be told apart.
_VALUE_ROUNDING = 2.0**-50
#: Armijo's condition: f must fall by this share of what the gradient predicts.
_SUFFICIENT_DECREASE = 1e-4
#: The same test on a parabola through the slopes at both ends is sᵀy ≤ 2(1 - δ) |gᵀs|. This is for δ = 0.1.
_APPROXIMATE_WOLFE = 1.8
#: Backtracking multiplies the step by a factor between these, so that it neither collapses nor crawls.
_LEAST_FACTOR, _GREATEST_FACTOR = 0.1, 0.5

# The update of H.
#: H stays positive definite only if sᵀy > 0. Below this share of |gᵀs|, the sign may be due to rounding.
_LEAST_CURVATURE = 1e-12
#: Without positive curvature f is linear or concave along the step, so the next may be this much longer.
_EXPANSION = 4.0
#: It keeps γ finite however often the step is expanded.
_LARGEST_GAMMA = 1e200
#: Derivatives are capped here, so that an infinite one, as of √x at 0, still gives a direction.
_LARGEST_DERIVATIVE = 1e100
#: A change of the derivative beyond this comes from that cap, and says nothing about curvature.
_LARGEST_CHANGE = 1e90

# When to stop. Shares are of |f|, and the residual is what `_pseudo_gradient` returns.
#: x is stationary if the residual is below the rounding of f, plus a share of the tolerance for f = 0.
_STATIONARY, _SHARE_OF_TOLERANCE = 1e-16, 0.01
#: The predicted decrease must be small in so many iterations in a row, as a single one may be so by chance.
_CONFIRMATIONS = 2
#: Up to this residual a small predicted decrease is believed. Above it, H is first built anew.
_BELIEVED_RESIDUAL = 1e-5
#: The residuals that count as converged, by what ended the descent: a predicted decrease within the
#: tolerance, the limit on iterations, or a failed line search. The weaker that evidence, the stricter.
_CONVERGED_IF_PREDICTED, _CONVERGED_IF_EXHAUSTED, _CONVERGED_IF_STUCK = 1e-3, 1e-4, 1e-6
#: Where the minimum of f is 0, no share of it is ever reached. A residual this small is enough then.
_NEGLIGIBLE_RESIDUAL = 1e-11


class LBFGSArrays(NamedTuple):
    """Compiled code allocates nothing, so all that it needs is here."""

    low: Array
    high: Array
    kinks: Array
    flags: Array
    up: Array  # the gradient from above, at the point where it was last evaluated
    down: Array  # and from below
    g: Array  # the pseudo-gradient at x
    direction: Array  # -H g / γ; the line search applies the factor γ, which saves a pass
    trial: Array  # the point that the line search tries
    s: Array  # a ring of MEMORY rows: the steps,
    y: Array  # the changes of the gradient,
    rho: Array  # 1 / sᵀy,
    alpha: Array  # and the coefficients that the first of the two loops leaves for the second


class InverseHessian(NamedTuple):
    """H is γI, updated with the `pairs` rows of the ring that end at the row `newest`."""

    gamma: float
    pairs: int
    newest: int


class LineStep(NamedTuple):
    """What a line search found. If it is accepted, the point is `trial`, and `up` and `down` belong to it."""

    accepted: bool
    f: float
    gs: float  # gᵀs, the change of f to first order
    sy: float
    yy: float


@inner
def _pseudo_gradient(x: Array, work: LBFGSArrays) -> tuple[float, float]:
    """Fill `work.g` from the one-sided gradients. Returns the residual and the largest |g_i|.

    The residual is what f would fall by, to first order, if each coordinate went downhill by 1 or to its
    bound. It is 0 exactly where the Karush-Kuhn-Tucker conditions hold.
    """
    residual = 0.0
    steepest = 0.0
    for i in range(len(x)):
        room_up = min(work.high[i] - x[i], 1.0)
        room_down = min(x[i] - work.low[i], 1.0)
        g_up = select((work.up[i] < 0.0) & (room_up > 0.0), max(work.up[i], -_LARGEST_DERIVATIVE), 0.0)
        g_down = select((work.down[i] > 0.0) & (room_down > 0.0), min(work.down[i], _LARGEST_DERIVATIVE), 0.0)
        g = select(g_down > -g_up, g_down, g_up)
        work.g[i] = g
        residual = add(residual, abs(g) * select(g < 0.0, room_up, room_down))
        steepest = largest(steepest, abs(g))
    return residual, steepest


@inner
def _add_then_dot(direction: Array, g: Array, factor: float, term: Array, following: Array) -> float:
    """Add `factor * term` to `direction` where g is not 0, and return its product with `following`.

    Large problems are bound by the speed of memory, so one pass does both.
    """
    product = 0.0
    for i in range(len(g)):
        updated = select(g[i] == 0.0, 0.0, direction[i] + factor * term[i])
        direction[i] = updated
        product = add(product, following[i] * updated)
    return product


@inner
def _two_loop_recursion(work: LBFGSArrays, hessian: InverseHessian) -> float:
    """Set `work.direction` to -H g / γ, in the coordinates with g_i ≠ 0. Returns the predicted decrease gᵀH g."""
    direction, g = work.direction, work.g
    gamma, pairs, newest = hessian
    following = work.s[newest] if pairs > 0 else g
    product = 0.0
    for i in range(len(g)):
        direction[i] = -g[i]
        product = add(product, -following[i] * g[i])
    for age in range(pairs):
        row = (newest - age) % MEMORY
        work.alpha[row] = work.rho[row] * product
        following = work.s[(row - 1) % MEMORY] if age < pairs - 1 else work.y[row]
        product = _add_then_dot(direction, g, -work.alpha[row], work.y[row], following)
    for age in range(pairs - 1, -1, -1):
        row = (newest - age) % MEMORY
        factor = work.alpha[row] / gamma - work.rho[row] * product
        following = work.y[(row + 1) % MEMORY] if age > 0 else g
        product = _add_then_dot(direction, g, factor, work.s[row], following)
    return -gamma * product


@inner
def _projected_step(x: Array, work: LBFGSArrays, length: float) -> tuple[float, float]:
    """Set `work.trial` to P(x + length · direction). Returns gᵀs and the largest |s_i|."""
    trial = work.trial
    for i in range(len(x)):
        trial[i] = min(max(x[i] + length * work.direction[i], work.low[i]), work.high[i])
    for k in range(len(work.kinks)):
        kink = work.kinks[k]
        for i in range(len(x)):
            # A coordinate on the kink belongs to the side where f falls.
            side = select(x[i] == kink, -work.g[i], x[i] - kink)
            crossed = ((side > 0.0) & (trial[i] < kink)) | ((side < 0.0) & (trial[i] > kink))
            trial[i] = select(crossed, kink, trial[i])
    gs = 0.0
    longest = 0.0
    for i in range(len(x)):
        gs = add(gs, work.g[i] * (trial[i] - x[i]))
        longest = largest(longest, abs(trial[i] - x[i]))
    return gs, longest


@inner
def _store_pair(x: Array, work: LBFGSArrays, row: int) -> tuple[float, float]:
    """Put s and y for the step from x to `work.trial` into a row of the ring. Returns sᵀy and yᵀy."""
    s, y = work.s[row], work.y[row]
    sy = 0.0
    yy = 0.0
    for i in range(len(x)):
        move = work.trial[i] - x[i]
        # The derivative on the side from which the step arrives leaves out the jump at a kink.
        change = select(move > 0.0, work.down[i], work.up[i]) - work.g[i]
        change = select((move != 0.0) & (abs(change) < _LARGEST_CHANGE), change, 0.0)
        s[i] = move
        y[i] = change
        sy = add(sy, move * change)
        yy = add(yy, change * change)
    return sy, yy


@inner
def _updated(hessian: InverseHessian, work: LBFGSArrays, step: LineStep) -> InverseHessian:
    """H with the pair that the line search has stored; or with no pairs, if that has no positive curvature."""
    if step.sy > -_LEAST_CURVATURE * step.gs and step.yy > 0.0:
        row = (hessian.newest + 1) % MEMORY
        work.rho[row] = 1.0 / step.sy
        return InverseHessian(step.sy / step.yy, min(hessian.pairs + 1, MEMORY), row)
    return InverseHessian(min(_EXPANSION * hessian.gamma, _LARGEST_GAMMA), 0, hessian.newest)


def _line_search(value: Compiled, gradients: Compiled) -> Compiled:
    def backtrack(data: Any, x: Array, f: float, work: LBFGSArrays, hessian: InverseHessian) -> LineStep:
        """Shorten the quasi-Newton step until f falls enough. Its pair goes into the next row of the ring."""
        length = hessian.gamma  # t γ
        while True:
            gs, longest = _projected_step(x, work, length)
            if not longest > _SHORTEST_MOVE or is_set(work.flags):
                return LineStep(False, f, 0.0, 0.0, 0.0)
            # The projection can turn the step uphill.
            f_trial = value(data, work.trial) if gs < 0.0 else np.nan
            if -np.inf < f_trial <= f + _VALUE_ROUNDING * abs(f):
                gradients(data, work.trial, work.up, work.down)
                sy, yy = _store_pair(x, work, (hessian.newest + 1) % MEMORY)
                # Where rounding hides the fall in f, the gradients at both ends of the step still show it.
                if f_trial <= f + _SUFFICIENT_DECREASE * gs or sy <= -_APPROXIMATE_WOLFE * gs:
                    return LineStep(True, f_trial, gs, sy, yy)
            # The minimum of the parabola through f, its slope and f_trial. NaN takes the least factor.
            factor = -0.5 * gs / (f_trial - f - gs)
            length *= min(factor, _GREATEST_FACTOR) if factor > _LEAST_FACTOR else _LEAST_FACTOR

    return inner(backtrack, value, gradients)


@cache
def _compiled_descent(value: Compiled, gradients: Compiled) -> Compiled:
    line_search = _line_search(value, gradients)

    def descend(data: Any, x: Array, work: LBFGSArrays, tolerance: float, max_iterations: int) -> tuple:
        """Returns the fields of an `Outcome`, as a plain tuple is quicker to hand to Python."""
        f = value(data, x)
        gradients(data, x, work.up, work.down)
        residual, steepest = _pseudo_gradient(x, work)
        hessian = InverseHessian(_FIRST_MOVE / steepest, 0, 0)
        confirmations = 0
        f_at_restart = np.inf
        for iteration in range(max_iterations):
            if is_set(work.flags):
                return f, iteration, residual, False
            if residual <= _STATIONARY * abs(f) + _SHARE_OF_TOLERANCE * tolerance:
                return f, iteration, residual, True

            predicted_decrease = _two_loop_recursion(work, hessian)
            if hessian.pairs > 0 and predicted_decrease <= tolerance * abs(f):
                confirmations += 1
            else:
                confirmations = 0
            if confirmations == _CONFIRMATIONS:
                # One stiff coordinate can make H predict too little. It is believed if a fresh H agrees.
                if residual <= _BELIEVED_RESIDUAL * abs(f) or f >= f_at_restart - tolerance * abs(f):
                    converged = residual <= _CONVERGED_IF_PREDICTED * abs(f) + _NEGLIGIBLE_RESIDUAL
                    return f, iteration, residual, converged
                hessian = InverseHessian(_FIRST_MOVE / steepest, 0, hessian.newest)
                confirmations = 0
                f_at_restart = f
                continue

            step = line_search(data, x, f, work, hessian)
            if step.accepted:
                f = step.f
                for i in range(len(x)):
                    x[i] = work.trial[i]
                residual, steepest = _pseudo_gradient(x, work)
                hessian = _updated(hessian, work, step)
            elif hessian.pairs > 0:
                hessian = InverseHessian(hessian.gamma, 0, hessian.newest)  # try steepest descent
            else:
                return f, iteration, residual, residual <= _CONVERGED_IF_STUCK * abs(f) + _NEGLIGIBLE_RESIDUAL
        return f, max_iterations, residual, residual <= _CONVERGED_IF_EXHAUSTED * abs(f)

    return entry(descend, value, gradients)


class LBFGS:
    """Orthant-wise L-BFGS on one objective, with arrays that serve any number of descents.

    `low` and `high` hold the bounds of each coordinate. A caller may narrow them in place.
    """

    def __init__(self, objective: DifferentiableObjective) -> None:
        self.objective = objective
        size = objective.size
        self.low = np.full(size, objective.low, float)
        self.high = np.full(size, objective.high, float)
        up, down, g, direction, trial = np.zeros((5, size))
        s, y = np.empty((2, MEMORY, size))
        rho, alpha = np.zeros((2, MEMORY))
        self._work = LBFGSArrays(
            self.low, self.high, objective.kinks, objective.flags,
            up, down, g, direction, trial, s, y, rho, alpha,
        )  # fmt: skip

    def minimise(self, x: Array, tolerance: float = TOLERANCE, iterations: int = MAX_ITERATIONS) -> Outcome:
        """Improve x in place, until f is predicted to fall by less than `tolerance` times itself.

        x must lie within the bounds. The descent takes at most `iterations` iterations.
        """
        objective = self.objective
        descend = _compiled_descent(objective.compiled_value, objective.compiled_gradients)
        return Outcome(*descend(objective.data, x, self._work, tolerance, iterations))
