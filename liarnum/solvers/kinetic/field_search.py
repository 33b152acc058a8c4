"""The fields of one lie, one inside another.

Each has a search on a line, which goes the way its residual points. Secant steps find a bracket and close
it, with bisection as a safeguard. So the search ends where the Lagrangian is least in a moment and greatest
in a multiplier. If the residual jumps across zero, the liar is indifferent between the responses on either
side, and takes the mixture whose residual vanishes.
"""

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.compiling import inner
from liarnum.numerics.vectors import load, store
from liarnum.solvers.kinetic.field_trials import (
    MOST_WORK,
    ROUNDING,
    WELLS,
    Choice,
    Record,
    advance,
    integrate,
    try_fields,
)
from liarnum.solvers.kinetic.response import RESIDUALS

#: Until there is a bracket, each stride is at most so many times the one before.
_STRIDE_GROWTH = 8.0
#: A first stride is no longer than this, so that the search stays in its well.
_FIRST_STRIDE = 0.1
#: A field that passes this size has no root: it is the multiplier of a moment that is out of reach.
_LARGEST_FIELD = 1e7
#: A bracket is halved, unless so many secant steps have done as much.
_SECANT_STEPS = 3
#: What a search on a line does next.
_GOES_ON, _ENDED, _AT_A_JUMP, _NO_ROOT = range(4)


def _mix(choice: Choice, target: int, source: int, share: float, fields: int, elements: int) -> None:
    """Give the fields and the response of one well this share of another's. The share 1 copies them."""
    into, other = choice.wells[target].fields, choice.wells[source].fields
    for k in range(fields):
        into[k] = other[k] if share == 1.0 else into[k] + share * (other[k] - into[k])
    for row in range(RESIDUALS + fields):
        for e in range(elements):
            values = load(choice.responses[source, row, e])
            if share != 1.0:
                values = share * values + (1.0 - share) * load(choice.responses[target, row, e])
            store(choice.responses[target, row, e], values)


mix = inner(_mix, inline=False)


@inner
def _move(line: Record, well: Record, k: int, accuracy: float, tolerance: float) -> int:
    """Take in the residual of the field k. Put the next trial into the field, or say why there is none."""
    here, residual = well.fields[k], well.integrals[RESIDUALS + k]
    if line.trials == 0:
        line.start, line.width = here, np.inf
        line.ends[0] = line.ends[1] = np.nan
        longest = _FIRST_STRIDE
        stride = min(max(well.strides[k], tolerance), longest)
    else:
        well.slopes[k] = min((residual - line.last_residual) / (here - line.last), 0.0)
        well.strides[k] = abs(here - line.start)
        stride = longest = _STRIDE_GROWTH * abs(here - line.last)
    slope = well.slopes[k]
    if abs(residual) <= max(min(accuracy, -slope * tolerance), ROUNDING):
        return _ENDED
    line.trials += 1
    line.last, line.last_residual = here, residual
    side = 0 if residual > 0.0 else 1
    line.ends[side], line.residuals[side] = here, residual
    if slope < 0.0:
        stride = max(min(abs(residual / slope), longest), ROUNDING * (1.0 + abs(here)))
    trial = here + np.sign(residual) * stride
    low, high = line.ends[0], line.ends[1]
    if high - low <= accuracy * max(abs(here), 1.0):
        return _AT_A_JUMP
    if low < high:
        is_slow = False
        if line.trials % _SECANT_STEPS == 0:
            is_slow, line.width = high - low > 0.5 * line.width, high - low
        if is_slow or slope == 0.0 or not low < trial < high:
            trial = 0.5 * (low + high)
    elif abs(trial) > _LARGEST_FIELD:
        well.fields[k], well.slopes[k], well.strides[k] = line.start, 0.0, _FIRST_STRIDE
        return _NO_ROOT
    well.fields[k] = trial
    return _GOES_ON


def _search(elements: Array, choice: Choice, w: int, first: int) -> bool:
    """Solve for the fields of the well w from `first` on, and say whether that went well.

    The elements then hold the density at the end of the step, and the well its response and its integrals.
    """
    liar, well = choice.liars[w // WELLS], choice.wells[w]
    k = first - 1  # the field that was moved last
    while choice.step[0].work < MOST_WORK:
        for later in range(k + 1, liar.fields):
            choice.lines[later - liar.explicit].trials = 0
        try_fields(elements, choice, w)
        outcome = _ENDED
        for k in range(liar.fields - 1, first - 1, -1):
            line, here = choice.lines[k - liar.explicit], well.fields[k]
            residual = well.integrals[RESIDUALS + k]
            if not np.isfinite(residual):
                return False
            outcome = _move(line, well, k, liar.accuracy, choice.tolerance)
            ends = WELLS * len(choice.liars) + 2 * (k - liar.explicit)
            side = 0 if residual > 0.0 else 1
            if outcome == _GOES_ON:
                mix(choice, ends + side, w, 1.0, liar.fields, len(elements))
                choice.wells[ends + side].fields[k] = here
                break
            if outcome == _AT_A_JUMP:
                share = residual / (residual - line.residuals[1 - side])
                mix(choice, w, ends + 1 - side, share, liar.fields, len(elements))
                advance(elements, choice)
                integrate(elements, choice, w)
        if outcome != _GOES_ON:
            return outcome != _NO_ROOT or first > liar.explicit
    return False


search = inner(_search, inline=False)
