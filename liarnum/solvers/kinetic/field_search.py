"""The fields of one lie, against the density at the end of an implicit step.

Each trial of the fields gives a drift, the step under that drift gives a density, and that density gives
the residuals. So a lie that slides is found like any other, and does not chatter.

The fields are solved for one inside another, each by a search on a line that goes the way its residual
points. Secant steps find a bracket and close it, with bisection as a safeguard. So the search ends where the
Lagrangian is least in a moment and greatest in a multiplier. If the residual jumps across zero, the liar
is indifferent between the responses on either side, and takes the mixture whose residual vanishes.
"""

from typing import Any, NamedTuple

import numpy as np

from liarnum.models.protocol import POSITION
from liarnum.numerics import Array
from liarnum.numerics.compiling import inner
from liarnum.numerics.cubics import WEIGHTS
from liarnum.numerics.vectors import dot, load, store
from liarnum.solvers.kinetic.galerkin import implicit_step
from liarnum.solvers.kinetic.response import DRIFT, LAGRANGIAN, RESIDUALS, project

#: The room for one liar's fields, and the most that are searched for, as each one triples the work.
MOST_FIELDS, MOST_SEARCHED = 32, 7
#: The room for one liar's wells.
WELLS = 6
#: The fields of so many steps are kept, to foretell the next and to interpolate.
PAST = 3
_TIME = POSITION.t

Record = Any  # one of the types below
LIAR = np.dtype(
    [
        ("responder", "i8"),  # its address
        ("first_field", "i8"),  # among its numbers
        ("fields", "i8"),
        ("explicit", "i8"),  # the first fields, which take no search
        ("accuracy", "f8"),  # of the integrals
        ("lowest", "f8"),  # the range of the first field that is searched for
        ("highest", "f8"),
        ("timed", "?"),  # the cost has t
        ("has_rivals", "?"),  # the last scan saw a well that was not in use
    ],
    align=True,
)
#: A local minimum of one liar's functional.
WELL = np.dtype(
    [
        ("in_use", "?"),
        ("share", "f8"),  # of the time for which it is told, in the step that is being tried
        ("last_share", "f8"),
        ("points", "i8"),  # how many rows of `past` lie on one smooth curve
        ("fields", "f8", MOST_FIELDS),
        ("past", "f8", (PAST, MOST_FIELDS)),  # newest first
        ("integrals", "f8", RESIDUALS + MOST_FIELDS),  # of the rows of its response
        ("slopes", "f8", MOST_FIELDS),  # of each residual in its field, when last seen; else 0
        ("strides", "f8", MOST_FIELDS),  # how far each field moved in its last search
    ],
    align=True,
)
#: The search for one field.
LINE = np.dtype(
    [
        ("trials", "i8"),
        ("start", "f8"),
        ("last", "f8"),  # the trial before, and its residual
        ("last_residual", "f8"),
        ("ends", "f8", 2),  # the last trials with a positive and with a negative residual, or NaN
        ("residuals", "f8", 2),
        ("width", "f8"),  # of the bracket, when it was last checked for progress
    ],
    align=True,
)
#: The step that is being tried. The rate is that of `implicit_step`, or 0 if the density is given.
STEP = np.dtype(
    [("time", "f8"), ("rate", "f8"), ("reflects", "i8", 2), ("work", "f8"), ("accepted", "i8"), ("row", "i8")],
    align=True,
)
#: The rows of `Choice.kept`: the step's source, the drift of all else, and the density of an earlier trial.
SOURCE, OTHER_DRIFT, EARLIER = range(3)

#: A residual this small is rounding.
_ROUNDING = 1e-13
#: Until there is a bracket, each stride is at most so many times the one before.
_STRIDE_GROWTH = 8.0
#: A first stride is no longer than this, so that the search stays in its well.
_FIRST_STRIDE = 0.1
#: A field that passes this size has no root: it is the multiplier of a moment that is out of reach.
_LARGEST_FIELD = 1e7
#: A bracket is halved, unless so many secant steps have done as much.
_SECANT_STEPS = 3
#: A step fails if its lies take more work than this, in elements times steps. That is about a second.
_MOST_WORK = 1e7
#: A piece of the quadrature takes about this share of the time of an element's step.
_WORK_A_PIECE = 0.5
#: What a search on a line does next.
_GOES_ON, _ENDED, _AT_A_JUMP, _NO_ROOT = range(4)


class Choice(NamedTuple):
    """The memory in which the changing lies of one run are chosen."""

    liars: Array
    numbers: Array  # a row for each liar
    wells: Array  # `WELLS` for each liar, and then two for the ends of each line's bracket
    responses: Array  # for each of those, as `project` fills it
    lines: Array
    step: Array  # a single record
    kept: Array
    samples: Array  # see `project`
    weights: Array  # room for a weight for each past step
    tolerance: float  # of a field
    seeds: int  # of a scan for wells


def _integrate(elements: Array, choice: Choice, w: int) -> None:
    """Set the `integrals` of the well w, against the elements' `density`."""
    response = choice.responses[w]
    for row in range(LAGRANGIAN, RESIDUALS + choice.liars[w // WELLS].fields):
        total = 0.0
        for e in range(len(elements)):
            element = elements[e]
            weighted = load(WEIGHTS) * load(element.density)
            total += (element.right - element.left) * dot(weighted, load(response[row, e]))
        choice.wells[w].integrals[row] = total


integrate = inner(_integrate, inline=False)


def _advance(elements: Array, choice: Choice) -> None:
    """Take the step under the responses of all wells, each with its share."""
    step = choice.step[0]
    if step.rate == 0.0:
        return
    for e in range(len(elements)):
        store(elements[e].density, load(choice.kept[SOURCE, e]))
        store(elements[e].drift, load(choice.kept[OTHER_DRIFT, e]))
    for w in range(WELLS * len(choice.liars)):
        share = choice.wells[w].share
        if share > 0.0:
            for e in range(len(elements)):
                drift = load(elements[e].drift) + share * load(choice.responses[w, DRIFT, e])
                store(elements[e].drift, drift)
    implicit_step(elements, step.rate, (step.reflects[0] != 0, step.reflects[1] != 0))
    step.work += len(elements)


advance = inner(_advance, inline=False)


def _respond(elements: Array, choice: Choice, w: int) -> None:
    """Find the response to the fields of the well w."""
    liar, numbers, step = choice.liars[w // WELLS], choice.numbers[w // WELLS], choice.step[0]
    numbers[_TIME] = step.time
    for k in range(liar.fields):
        numbers[liar.first_field + k] = choice.wells[w].fields[k]
    step.work += _WORK_A_PIECE * project(elements, liar, numbers, choice.samples, choice.responses[w])


respond = inner(_respond, inline=False)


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
    if abs(residual) <= max(min(accuracy, -slope * tolerance), _ROUNDING):
        return _ENDED
    line.trials += 1
    line.last, line.last_residual = here, residual
    side = 0 if residual > 0.0 else 1
    line.ends[side], line.residuals[side] = here, residual
    if slope < 0.0:
        stride = max(min(abs(residual / slope), longest), _ROUNDING * (1.0 + abs(here)))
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
    while choice.step[0].work < _MOST_WORK:
        for later in range(k + 1, liar.fields):
            choice.lines[later - liar.explicit].trials = 0
        respond(elements, choice, w)
        if well.share:
            advance(elements, choice)
        integrate(elements, choice, w)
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
