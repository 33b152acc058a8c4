"""The adaptive mesh of `fokker_planck`: elements on each of which the density is a cubic.

An element is halved where the cubic's highest Legendre mode holds much mass, and two halves are merged
where that loses little. Both are L² projections, so they keep mass, mean and variance.
"""

from typing import Any, NamedTuple

import numpy as np

from liarnum.numerics import Array, cubics
from liarnum.numerics.compiling import inner
from liarnum.numerics.cubics import MODES, NODE_COUNT, NODES, WEIGHTS, Cubic, PiecewiseCubic
from liarnum.numerics.vectors import Vector, dot, load, store, times_matrix, vector
from liarnum.solvers.kinetic.coefficients import CoefficientTables

#: How many past densities are kept: those of the fourth-order formula, and one more for its error.
HISTORY = 5

Element = Any  # one record of the type below
#: The single numbers take the room of eight floats, so that the rows after them are aligned as vectors.
ELEMENT = np.dtype(
    [
        ("left", "f8"),
        ("right", "f8"),
        ("per_width", "f8"),  # 1/(right - left), to spare each step the division
        ("address", "i8"),  # 1 for an element of the coarsest mesh; the halves of a are 2a and 2a + 1
        ("visibility", "f8"),  # the share of an error on it that a result would show
        ("error", "f8"),  # what a result would show of its error
        ("drift_misfit", "f8"),  # by how much the detail that `liar_drift` misses would change log f
        ("moving_misfit", "f4"),  # likewise for the lies that change, in the last step
        ("panel", "u4"),  # the panel of the interaction that holds it
        ("panel_basis", "f8", (NODE_COUNT, NODE_COUNT)),  # at [i, j], that panel's ℓ_j at node i
        ("from_panel", "f8", (NODE_COUNT, NODE_COUNT)),  # its transpose, to spare each step the shuffles
        ("liar_drift", "f8", NODE_COUNT),
        ("diffusion", "f8", NODE_COUNT),
        ("history", "f8", (HISTORY, NODE_COUNT)),  # the density at the last steps, newest first
        ("drift", "f8", NODE_COUNT),  # of peers and liars, in the step that is being tried
        ("density", "f8", NODE_COUNT),  # after that step
        ("solved", "f8", (NODE_COUNT, NODE_COUNT)),  # see `galerkin`
        ("from_next", "f8", (2, NODE_COUNT)),
    ],
    align=True,
)

#: An element is at most so many times as wide as its neighbour, so that a front finds the mesh ready.
_GRADING = 2.5
#: Narrower elements would be lost in the rounding of their ends.
NARROWEST = 1e-10
#: Added to a divisor that may be zero.
TINY = 1e-300
#: Merging must leave this share of the error at which an element is halved, or the mesh would flicker.
_HYSTERESIS = 0.4
#: What the diffusion mixes within this time counts as one place.
_INSTANT = 0.01
#: A peak in the middle of an element has no cubic mode. Its quadratic one foretells the quartic, as in a Gaussian.
_QUARTIC_SHARE = 0.3
#: Detail of the liars' drift that a cubic misses changes the density on about this share of the element.
_MISFIT_SHARE = 0.2
#: Merging multiplies the error of a smooth density by eight or more. Pairs beyond half of that are not tried.
_LEAST_GROWTH = 4.0


class Refinement(NamedTuple):
    """What the mesh is adapted to."""

    coefficients: CoefficientTables
    panels: Array  # their faces
    threshold: float  # the error in L¹ at which an element is halved
    cell_width: float  # of the result
    first_time: float  # at which a result is saved, after the start


@inner
def _visibility(element: Element, refinement: Refinement, time: float) -> float:
    """The share of an error on this element that a result would show.

    Averaging over the result's cells hides what is much finer than they are. So does the diffusion that
    is still to come before the first saved time. Beside a wall less is hidden, since the time that mass
    takes to leave may depend on how near it was. At a wall that reflects, nothing is.
    """
    left_reflects, right_reflects = refinement.coefficients.reflects
    if (left_reflects and element.left == -1.0) or (right_reflects and element.right == 1.0):
        return 1.0
    diffusion = 0.5 * (element.diffusion[1] + element.diffusion[2])
    to_wall = min(1.0 + element.right, 1.0 - element.left)
    blur = min(refinement.cell_width**2, to_wall**2 + diffusion * _INSTANT * min(refinement.first_time, 1.0))
    blur += diffusion * max(refinement.first_time - time, 0.0)
    return min((element.right - element.left) ** 2 / blur, 1.0)


def _assess(elements: Array, refinement: Refinement, time: float) -> bool:
    """Set each element's visibility and error, and say whether any has to be halved.

    The error is the mass in the cubic mode and in an estimate of the quartic one, plus a share of the
    whole mass for the detail of the liars' drift that the element misses.
    """
    any_too_coarse = False
    for e in range(len(elements)):
        element = elements[e]
        width = element.right - element.left
        modes = times_matrix(element.history[0], MODES)
        constant, linear, quadratic, cubic = abs(modes[0]), abs(modes[1]), abs(modes[2]), abs(modes[3])
        quartic = _QUARTIC_SHARE * quadratic**2 / (constant + linear + quadratic + TINY)
        height = cubic + quartic + _MISFIT_SHARE * (element.drift_misfit + element.moving_misfit) * constant
        element.visibility = _visibility(element, refinement, time)
        element.error = element.visibility * height * width
        any_too_coarse |= (element.error > refinement.threshold) & (width > NARROWEST)
    return any_too_coarse


assess = inner(_assess, inline=False)


@inner
def misfit(element: Element, missed: float, drift: Vector) -> float:
    """By how much log f changes, if the element's `drift` misses so much of the true one in L¹."""
    speed = np.sqrt(dot(drift, drift) / NODE_COUNT)
    resisted = dot(load(WEIGHTS), load(element.diffusion)) + (element.right - element.left) * speed
    return missed / (resisted + missed + TINY)


def _place(element: Element, left: float, right: float, address: int, refinement: Refinement) -> None:
    """Make `element` the one on [left, right], with no density yet."""
    element.left, element.right = left, right
    element.per_width = 1.0 / (right - left)
    element.address = address
    panels = refinement.panels
    tables = refinement.coefficients
    panel = element.panel = cubics.piece_at(panels, 0.5 * (left + right))
    # A projection gives a kink of the lie its due weight, wherever it falls between the nodes.
    store(element.liar_drift, cubics.whole_projection(tables.liar_drift, left, right))
    for i in range(NODE_COUNT):
        x = left + (right - left) * NODES[i]
        element.diffusion[i] = max(cubics.value_at(tables.diffusion, x), 0.0)
        shapes = cubics.lagrange((x - panels[panel]) / (panels[panel + 1] - panels[panel]))
        for j in range(NODE_COUNT):
            element.panel_basis[i, j] = element.from_panel[j, i] = shapes[j]
    drift = load(element.liar_drift)
    missed = cubics.whole_distance(tables.liar_drift, Cubic(drift, left, right))
    element.drift_misfit = misfit(element, missed, drift)
    element.moving_misfit = 0.0
    for k in range(HISTORY):
        store(element.history[k], vector(0.0, 0.0, 0.0, 0.0))


place = inner(_place, inline=False)


@inner
def _past(element: Element, step: int) -> Cubic:
    """Its density so many steps ago."""
    return Cubic(load(element.history[step]), element.left, element.right)


def _inherit(element: Element, source: Element) -> None:
    """Add the projections of the source's densities."""
    for k in range(HISTORY):
        share = cubics.projection(_past(source, k), element.left, element.right)
        store(element.history[k], load(element.history[k]) + share)


inherit = inner(_inherit, inline=False)


@inner
def _narrower_neighbour(mesh: Array, first: int, last: int) -> float:
    """The width of the narrower of the two elements beside those from `first` to `last`."""
    before = mesh[first - 1].right - mesh[first - 1].left if first > 0 else np.inf
    after = mesh[last + 1].right - mesh[last + 1].left if last + 1 < len(mesh) else np.inf
    return min(before, after)


@inner
def _merged(mesh: Array, e: int, room: Array, refinement: Refinement, time: float) -> bool:
    """Make `room[0]` the union of the elements e and e + 1, if they are halves that can be spared."""
    low, high = mesh[e], mesh[e + 1]
    allowed = _HYSTERESIS * refinement.threshold
    if low.address % 2 or high.address != low.address + 1:
        return False
    if high.right - low.left > _GRADING * _narrower_neighbour(mesh, e, e + 1):
        return False
    if _LEAST_GROWTH * (low.error + high.error) > allowed:
        return False
    whole = room[0]
    place(whole, low.left, high.right, low.address // 2, refinement)
    inherit(whole, low)
    inherit(whole, high)
    lost = 0.0
    for half in (low, high):
        lost += cubics.distance(_past(half, 0), _past(whole, 0))
    assess(room[:1], refinement, time)
    return whole.error + lost * whole.visibility <= allowed


def _adapt(mesh: Array, room: Array, refinement: Refinement, time: float) -> int:
    """Write what follows an assessed mesh into `room`. Returns how many elements it has, or 0 if they do not fit."""
    e = count = 0
    while e < len(mesh):
        if count + 2 > len(room):
            return 0
        element = mesh[e]
        width = element.right - element.left
        too_wide = width > _GRADING * _narrower_neighbour(mesh, e, e)
        if width > NARROWEST and (too_wide or element.error > refinement.threshold):
            middle = 0.5 * (element.left + element.right)
            place(room[count], element.left, middle, 2 * element.address, refinement)
            place(room[count + 1], middle, element.right, 2 * element.address + 1, refinement)
            for half in (room[count], room[count + 1]):
                inherit(half, element)
            assess(room[count : count + 2], refinement, time)
            e += 1
            count += 2
        elif e + 1 < len(mesh) and _merged(mesh, e, room[count:], refinement, time):
            e += 2
            count += 1
        else:
            room[count] = element
            e += 1
            count += 1
    return count


adapt = inner(_adapt, inline=False)


@inner
def _note(element: Element, left: float, right: float, address: int) -> None:
    """Keep an interval in an element that is not in use."""
    element.left, element.right = left, right
    element.address = address


def _first_mesh(start: PiecewiseCubic, faces: Array, room: Array, refinement: Refinement) -> int:
    """Write a mesh that resolves `start` into `room`, by halving the intervals between `faces`.

    Returns how many elements it has, or 0 if they do not fit. The end of `room` is a stack of those to try.
    """
    count = 0
    for root in range(len(faces) - 1):
        top = len(room) - 1
        _note(room[top], faces[root], faces[root + 1], 1)
        while top < len(room):
            if count + 2 > top:
                return 0
            left, right, address = room[top].left, room[top].right, room[top].address
            element = room[count]
            place(element, left, right, address, refinement)
            store(element.history[0], cubics.whole_projection(start, left, right))
            lost = cubics.whole_distance(start, _past(element, 0))
            assess(room[count : count + 1], refinement, 0.0)
            error = element.error + lost * element.visibility
            if error > refinement.threshold and right - left > NARROWEST:
                middle = 0.5 * (left + right)
                _note(room[top], middle, right, 2 * address + 1)
                top -= 1
                _note(room[top], left, middle, 2 * address)
            else:
                count += 1
                top += 1
    return count


first_mesh = inner(_first_mesh, inline=False)
