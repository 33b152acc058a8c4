"""A liar's response to given fields: the lie, its drift, the Lagrangian, and the residual of each field.

A field's residual is an integral against the density. It vanishes at the best lie, and is positive if the
field should rise. That of a free field is minus the slope of the Lagrangian in it. The slope is taken with
the lie chosen anew, as the lie may sit on a kink that moves with the field.

On a mesh, the response is projected onto each element's cubics. The quadrature halves its pieces until it
has closed in on each kink and jump, so the projection follows those smoothly as they move.
"""

from functools import cache
from typing import Any

import numpy as np

from liarnum.models.protocol import FieldModel
from liarnum.numerics import Array, cubics
from liarnum.numerics.compiling import Compiled, addressed, inner
from liarnum.numerics.cubics import MISFIT, NODE_COUNT, SAMPLES, WEIGHTS, Cubic
from liarnum.numerics.intrinsics import to_fixed_tuple
from liarnum.numerics.pointers import address_of, call_at
from liarnum.numerics.vectors import dot, load, store, vector

#: The rows of a response. The residual of each field follows.
LIE, DRIFT, LAGRANGIAN, RESIDUALS = range(4)
#: A projection has no use for the lie. That row holds about how much of ∫ |drift| the cubic misses.
MISSED = LIE
#: A central difference over this distance has an error of some 1e-10 from rounding.
_DIFFERENCE = 1e-6
#: Where the density is lower, it is taken to be this high: mass may arrive within the step.
_LEAST_DENSITY = 0.05
#: The mean misfit on a piece with a kink or a jump is about this share of the largest.
_MEAN_MISFIT = 0.2
#: After so many pieces of one element, no more are halved. The lie is then rough all over.
_MOST_PIECES = 2000
#: Nor is a piece halved more often than this, as its samples would be lost in rounding.
_MOST_HALVINGS = 40


@cache
def responder(model: FieldModel) -> Compiled:
    """`respond(x, response, numbers)`, which fills a column of the response for each opinion."""
    size = len(model.FIELD_NUMBERS)
    explicit, free = model.EXPLICIT_FIELDS, model.FREE_FIELDS
    first_free = size - len(model.FIELDS) + explicit
    lie, integrands = model.lie_given_fields, model.field_integrands

    def respond(x: Array, response: Array, values: Array) -> float:
        # After the first turn, each free field is moved down and then up. One loop has one copy of the search.
        for turn in range(1 + 2 * free):
            moved, upwards = divmod(turn - 1, 2)
            shift = _DIFFERENCE if upwards else -_DIFFERENCE
            if turn:
                kept = values[first_free + moved]
                values[first_free + moved] += shift
            numbers = to_fixed_tuple(values, size)
            if turn:
                values[first_free + moved] = kept
            for i in range(len(x)):
                y = lie(x[i], numbers)
                found = integrands(x[i], y, numbers)
                if turn:
                    before = response[RESIDUALS + explicit + moved, i] if upwards else 0.0
                    response[RESIDUALS + explicit + moved, i] = before - found[1] / (2.0 * shift)
                    continue
                response[LIE, i] = y
                for k in range(len(found)):
                    is_matched = DRIFT + k >= RESIDUALS + explicit
                    response[DRIFT + k + (free if is_matched else 0), i] = found[k]
        return 0.0

    return addressed(respond, lie)


@cache
def responder_address(model: FieldModel) -> int:
    return address_of(responder(model), np.empty(1), np.empty((1, 1)), np.empty(1))


@inner
def _misfit(samples: Array) -> float:
    """The most that the cubic through the nodes misses at the other samples."""
    largest = 0.0
    for check in range(len(MISFIT)):
        largest = max(largest, abs(samples[NODE_COUNT + check] - dot(load(MISFIT[check]), load(samples))))
    return largest


def _project(elements: Array, liar: Any, numbers: Array, samples: Array, projected: Array) -> int:
    """Fill `projected[row, element]` with the response. Returns how many pieces that took.

    `samples` is room for a response at the `SAMPLES` of one piece, and for their places in a last row.
    """
    rows = RESIDUALS + liar.fields
    places = samples[len(samples) - 1]
    total = 0
    for e in range(len(elements)):
        left, right = elements[e].left, elements[e].right
        last = load(elements[e].history[0])
        density = max(np.sqrt(dot(load(WEIGHTS) * last, last)), _LEAST_DENSITY)
        for row in range(rows):
            store(projected[row, e], vector(0.0, 0.0, 0.0, 0.0))
        # The pieces are the leaves of a binary tree, from the left. The halves of a are 2a and 2a + 1.
        address, halvings, pieces = 1, 0, 0
        while address:
            width = (right - left) / (1 << halvings)
            low = left + (address - (1 << halvings)) * width
            for k in range(len(SAMPLES)):
                places[k] = low + width * SAMPLES[k]
            call_at(liar.responder, (places, samples, numbers))
            pieces += 1
            misfit = 0.0
            for row in range(DRIFT, rows):
                misfit = max(misfit, _misfit(samples[row]) / max(abs(samples[row, 0]), 1.0))
            if not halvings:
                projected[MISSED, e, 0] = _MEAN_MISFIT * _misfit(samples[DRIFT]) * width
            is_rough = _MEAN_MISFIT * misfit * width * density > liar.accuracy
            if is_rough and pieces < _MOST_PIECES and halvings < _MOST_HALVINGS:
                address, halvings = 2 * address, halvings + 1
                continue
            for row in range(DRIFT, rows):
                share = load(samples[row])
                if halvings:
                    share = cubics.projection(Cubic(share, low, low + width), left, right)
                store(projected[row, e], load(projected[row, e]) + share)
            while address % 2:
                address, halvings = address // 2, halvings - 1
            address += address > 0
        total += pieces
    return total


project = inner(_project, inline=False)
