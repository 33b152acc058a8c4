"""One step of the Fokker-Planck equation by backward differences, and its error.

The formula has a variable order and a variable step, and extrapolates the peers' drift from the last steps
at the same order (Wang and Ruuth, J. Comput. Math. 26, 2008). So a step is one linear solve.

Its error has two parts. One is in proportion to the gap between the new density and the extrapolated one.
The other is the shift that the gap between the new drift and the extrapolated one would have caused.
"""

from typing import NamedTuple

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.compiling import inner
from liarnum.numerics.cubics import MODES, NODE_COUNT, NODES, WEIGHTS
from liarnum.numerics.vectors import Vector, dot, load, store, times_matrix, vector
from liarnum.solvers.kinetic import interaction
from liarnum.solvers.kinetic.interaction import Interaction
from liarnum.solvers.kinetic.mesh import HISTORY

#: For each order, the step's error over the gap to the extrapolated density.
_ERROR_CONSTANTS = np.array([1, 1 / 2, 2 / 9, 3 / 22, 12 / 125])
#: Times a cubic's values, these give its constant and its linear Legendre mode.
_LEVEL, _SLOPE = MODES.T[:2].copy()
#: The share of the peers' drift that rounding may change in a step.
_DRIFT_ROUNDING = 1e-14


class History(NamedTuple):
    """Of the last steps, newest first. The densities are in the elements."""

    times: Array
    drifts: Array  # the peers': for each panel, a row of nodal values for each step
    new_drift: Array  # for each panel, after the step that is being tried
    on_panels: Array  # room for a row of values on each panel
    weights: Array  # room for a weight for each step

    @classmethod
    def of(cls, panels: int) -> "History":
        """Before the first step. Steps not yet taken are zero, so that the weight 0 leaves them out."""
        return cls(
            times=np.zeros(HISTORY),
            drifts=np.zeros((panels, HISTORY, NODE_COUNT)),
            new_drift=np.empty((panels, NODE_COUNT)),
            on_panels=np.empty((panels, NODE_COUNT)),
            weights=np.zeros(HISTORY),
        )


def _set_weights(weights: Array, times: Array, points: int, time: float) -> None:
    """To those that give the value at `time` of the polynomial through the first `points` of `times`."""
    for k in range(points):
        above = below = 1.0
        for other in range(points):
            if other != k:
                above *= time - times[other]
                below *= times[k] - times[other]
        weights[k] = above / below
    for k in range(points, HISTORY):
        weights[k] = 0.0


set_weights = inner(_set_weights, inline=False)


@inner
def _combined(weights: Array, past: Array) -> Vector:
    """Σ_k weights[k] past[k]. It runs over the whole history at any order, so that the loop unrolls."""
    total = weights[0] * load(past[0])
    for k in range(1, HISTORY):
        total = total + weights[k] * load(past[k])
    return total


@inner
def combine(elements: Array, weights: Array) -> None:
    """Make each element's `density` the weighted sum of its history."""
    for e in range(len(elements)):
        store(elements[e].density, _combined(weights, elements[e].history))


def _find_new_drift(elements: Array, matrix: Interaction, history: History) -> None:
    """Set the peers' `new_drift` from the elements' `density`, through its moments on the panels."""
    moments = history.on_panels
    for panel in range(len(moments)):
        store(moments[panel], vector(0.0, 0.0, 0.0, 0.0))
    for e in range(len(elements)):
        element = elements[e]
        masses = (element.right - element.left) * load(WEIGHTS) * load(element.density)
        own = times_matrix(masses, element.panel_basis)
        store(moments[element.panel], load(moments[element.panel]) + own)
    interaction.apply(matrix, moments, history.new_drift)


find_new_drift = inner(_find_new_drift, inline=False)


@inner
def prepare_step(elements: Array, history: History, order: int, time: float) -> float:
    """Set the elements up for an `implicit_step` to `time`, by the formula of this order. Returns its rate."""
    set_weights(history.weights, history.times, order, time)
    peers = history.on_panels
    for panel in range(len(peers)):
        store(peers[panel], _combined(history.weights, history.drifts[panel]))
    for e in range(len(elements)):
        element = elements[e]
        store(
            element.drift, times_matrix(peers[element.panel], element.from_panel) + load(element.liar_drift)
        )
    # The slope at `time` of the polynomial through the new density f and the last ones is rate·f - source.
    rate = 0.0
    for k in range(order):
        history.weights[k] /= time - history.times[k]
        rate += 1.0 / (time - history.times[k])
    combine(elements, history.weights)
    return rate


def _step_error(elements: Array, history: History, order: int, time: float) -> float:
    """In L¹, had the step been of this order. The order 0 gives the whole change, for want of a history.

    Of the density only the two lowest modes count, as a change of the mesh unsettles the others.
    """
    length = time - history.times[0]
    shifts = history.on_panels
    set_weights(history.weights, history.times, max(order, 1), time)
    for panel in range(len(shifts)):
        missed = load(history.new_drift[panel]) - _combined(history.weights, history.drifts[panel])
        store(shifts[panel], length * missed)
    set_weights(history.weights, history.times, order + 1, time)
    error = 0.0
    for e in range(len(elements)):
        element = elements[e]
        gap = load(element.density) - _combined(history.weights, element.history)
        size = abs(dot(load(_LEVEL), gap)) + 0.5 * abs(dot(load(_SLOPE), gap))
        own = _ERROR_CONSTANTS[order] * (element.right - element.left) * size
        in_middle = 0.5 * (load(element.panel_basis[1]) + load(element.panel_basis[2]))
        shift = dot(in_middle, load(shifts[element.panel]))
        shifted = abs(shift * (element.density[NODE_COUNT - 1] - element.density[0]))
        # Steps see finer detail than the mesh does, so that they quell an instability before it is refined.
        error += (own + shifted) * np.sqrt(element.visibility)
    return error


step_error = inner(_step_error, inline=False)


@inner
def contraction_rate(history: History, panels: Array) -> float:
    """The steepest slope of the peers' new drift."""
    steepest = 0.0
    for panel in range(len(panels) - 1):
        rise = history.new_drift[panel, NODE_COUNT - 1] - history.new_drift[panel, 0]
        steepest = max(steepest, abs(rise) / ((NODES[-1] - NODES[0]) * (panels[panel + 1] - panels[panel])))
    return steepest


def _settling_rate(history: History, time: float) -> float:
    """|v''|/|v'| for the peers' drift v: the rate λ, if it nears or leaves a steady state like exp(∓λt).

    It is 0 if the drift changes by rounding alone.
    """
    length = time - history.times[0]
    ratio = length / (history.times[0] - history.times[1])
    size = change = second_difference = 0.0
    for panel in range(len(history.new_drift)):
        for node in range(NODE_COUNT):
            new = history.new_drift[panel, node]
            last = history.drifts[panel, 0, node]
            earlier = history.drifts[panel, 1, node]
            size = max(size, abs(new))
            change = max(change, abs(new - last))
            second_difference = max(second_difference, abs(new - last - ratio * (last - earlier)))
    return second_difference / (change * length) if change > _DRIFT_ROUNDING * size else 0.0


settling_rate = inner(_settling_rate, inline=False)


@inner
def _push(past: Array, newest: Array) -> None:
    for k in range(HISTORY - 1, 0, -1):
        store(past[k], load(past[k - 1]))
    store(past[0], load(newest))


@inner
def accept(elements: Array, history: History, time: float) -> None:
    """Put the new density and drift at the head of the history."""
    for e in range(len(elements)):
        _push(elements[e].history, elements[e].density)
    for panel in range(len(history.drifts)):
        _push(history.drifts[panel], history.new_drift[panel])
    for k in range(HISTORY - 1, 0, -1):
        history.times[k] = history.times[k - 1]
    history.times[0] = time
