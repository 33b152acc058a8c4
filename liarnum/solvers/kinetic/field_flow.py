"""The fields of one lie, all at once: for several moments that are matched with no multiplier of their own.

With one of those held, the others do not minimise anything, so they cannot be nested. But the functional
falls along the flow d(fields)/dτ = residuals, which is the method of Frank and Wolfe in continuous time.
That flow is followed by implicit steps, as long as a trust region allows:

    (σ - J) Δ = residuals,    with the Jacobian J and σ = 1/Δτ.

Near a well σ is 0, and this is Newton's method (Kelley and Keyes, SIAM J. Numer. Anal. 35, 1998).
"""

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.compiling import inner
from liarnum.solvers.kinetic.field_trials import MOST_SEARCHED, ROUNDING, WELLS, Choice, try_fields
from liarnum.solvers.kinetic.response import RESIDUALS

#: Enough to follow a curved valley from one end of the interval to the other.
_MOST_ITERATIONS = 200
#: The steps that are still taken once the residuals are as small as the error of the integrals.
_MOST_POLISHING = 3
#: The longest step, as a share of the fields' size if that is above 1. It keeps the flow in its well.
_RADIUS = 0.2
#: The Jacobian is found anew unless a step leaves less than this share of the residuals.
_CONTRACTION = 0.2
#: σ is 0, or else starts from this and doubles. The most doublings reach any finite residual that matters.
_LEAST_SHIFT, _MOST_DOUBLINGS = 1e-6, 80
#: Differences for the Jacobian are over so many times the accuracy of the integrals, and no less than this.
_DIFFERENCE_PER_ACCURACY, _LEAST_DIFFERENCE = 10.0, 1e-7
#: The last two rows of `Choice.system`.
_LAST_STEP, _RESIDUALS = MOST_SEARCHED, MOST_SEARCHED + 1


@inner
def _implicit_step(system: Array, jacobian: Array, size: int, shift: float) -> float:
    """Leave Δ in the column `size` of `system`, by Gauss-Jordan elimination, and return its largest entry.

    That is infinite unless det(σ - J) > 0, for the step would else turn a mode that grows into one that decays.
    """
    for i in range(size):
        for j in range(size):
            system[i, j] = shift * (i == j) - jacobian[i, j]
        system[i, size] = system[_RESIDUALS, i]
    sign = 1.0
    for j in range(size):
        row = j
        for i in range(j, size):
            if abs(system[i, j]) > abs(system[row, j]):
                row = i
        pivot = system[row, j]
        sign *= np.sign(pivot) if row == j else -np.sign(pivot)
        for k in range(size + 1):
            system[row, k], system[j, k] = system[j, k], system[row, k] / pivot
        for i in range(size):
            factor = system[i, j] * (i != j)
            for k in range(size + 1):
                system[i, k] -= factor * system[j, k]
    length = 0.0
    for i in range(size):
        length = max(length, abs(system[i, size]))
    return length if sign > 0.0 else np.inf


@inner
def _differentiate(elements: Array, choice: Choice, w: int) -> None:
    """Set the well's Jacobian by central differences, as a lie that slides makes it nearly singular."""
    liar, well = choice.liars[w // WELLS], choice.wells[w]
    first, size = liar.explicit, liar.fields - liar.explicit
    difference = max(_DIFFERENCE_PER_ACCURACY * liar.accuracy, _LEAST_DIFFERENCE)
    for j in range(size):
        middle = well.fields[first + j]
        for upwards in range(2):
            shift = difference if upwards else -difference
            well.fields[first + j] = middle + shift
            try_fields(elements, choice, w)
            for i in range(size):
                below = well.jacobian[i, j] if upwards else 0.0
                well.jacobian[i, j] = below + well.integrals[RESIDUALS + first + i] / (2.0 * shift)
        well.fields[first + j] = middle


def _flow(elements: Array, choice: Choice, w: int) -> bool:
    """Solve for the searched fields of the well w, as `field_search.search` does."""
    liar, well, system = choice.liars[w // WELLS], choice.wells[w], choice.system
    first, size = liar.explicit, liar.fields - liar.explicit
    radius, length, before = _RADIUS, np.inf, np.inf
    accurate = 0  # how many iterates were as accurate as the integrals
    for iteration in range(_MOST_ITERATIONS):
        try_fields(elements, choice, w)
        total, scale = 0.0, 1.0
        for i in range(size):
            system[_RESIDUALS, i] = well.integrals[RESIDUALS + first + i]
            total += abs(system[_RESIDUALS, i])
            scale = max(scale, abs(well.fields[first + i]))
        if not total > ROUNDING:
            return np.isfinite(total)
        # Along a flat valley, the noise of the quadrature keeps the steps from shrinking.
        accurate += total <= liar.accuracy
        if total <= liar.accuracy and (length <= choice.tolerance or accurate > _MOST_POLISHING):
            return True
        if total > _CONTRACTION * before:
            _differentiate(elements, choice, w)
        shift = 0.0
        for _ in range(_MOST_DOUBLINGS):
            length = _implicit_step(system, well.jacobian, size, shift)
            if length <= radius * scale:
                break
            shift = max(2.0 * shift, _LEAST_SHIFT)
        onwards = 0.0
        for i in range(size):
            onwards += system[i, size] * system[_LAST_STEP, i]
            system[_LAST_STEP, i] = system[i, size]
            well.fields[first + i] += system[i, size]
        # Steps that go to and fro, as across a kink, close in on it.
        if iteration and onwards < 0.0 and total > 0.5 * before:
            radius = 0.5 * length / scale
        else:
            radius = min(1.5 * radius, _RADIUS)
        before = total
    return False


flow = inner(_flow, inline=False)
