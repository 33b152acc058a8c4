"""Trials of a lie's fields, against the density at the end of an implicit step.

The fields give a drift, the step under that drift gives a density, and that density gives the residuals.
So a lie that slides is found like any other, and does not chatter.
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

#: The room for one liar's fields, and the most that are searched for, which takes far longer.
MOST_FIELDS, MOST_SEARCHED = 32, 12
#: The simple lies from which wells in several fields are looked for.
STARTS = 7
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
        ("kappa", "f8"),
        ("accuracy", "f8"),  # of the integrals
        ("lowest", "f8"),  # the range of the first field that is searched for
        ("highest", "f8"),
        ("starts", "f8", (STARTS, MOST_SEARCHED)),  # the searched fields of some simple lies
        ("work_a_piece", "f8"),  # of the quadrature, in elements times steps
        ("nests", "?"),  # its fields can be solved for one inside another
        ("timed", "?"),  # the cost has t
        ("has_rivals", "?"),  # the last scan saw a sign of other wells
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
        ("jacobian", "f8", (MOST_SEARCHED, MOST_SEARCHED)),  # of the residuals, for Newton's method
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
    [
        ("time", "f8"),
        ("rate", "f8"),
        ("reflects", "i8", 2),
        ("work", "f8"),
        ("accepted", "i8"),
        ("row", "i8"),
    ],
    align=True,
)
#: The rows of `Choice.kept`: the step's source, the drift of all else, and the density of an earlier trial.
SOURCE, OTHER_DRIFT, EARLIER = range(3)

#: A step fails if its lies take more work than this, in elements times steps. That is about a second.
MOST_WORK = 1e7
#: A residual this small is rounding.
ROUNDING = 1e-13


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
    system: Array  # room for Newton's equations, and in two more rows for its last step and residuals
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
    step.work += liar.work_a_piece * project(elements, liar, numbers, choice.samples, choice.responses[w])


respond = inner(_respond, inline=False)


@inner
def try_fields(elements: Array, choice: Choice, w: int) -> None:
    """Find the response of the well w, the density at the end of the step, and the well's integrals."""
    respond(elements, choice, w)
    if choice.wells[w].share > 0.0:
        advance(elements, choice)
    integrate(elements, choice, w)
