"""The lies that change during a run of `fokker_planck`, as `evolution` meets them.

It calls `wells` by address, and that calls each model by address. So each is compiled once, and only when
a run needs it.
"""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from liarnum.errors import RunError
from liarnum.numerics import Array
from liarnum.numerics.cubics import NODE_COUNT, SAMPLES
from liarnum.numerics.pointers import address_of
from liarnum.solvers.kinetic import field_trials, wells
from liarnum.solvers.kinetic.field_trials import MOST_SEARCHED, WELLS, Choice
from liarnum.solvers.kinetic.mesh import ELEMENT, HISTORY
from liarnum.solvers.kinetic.response import RESIDUALS, responder_address

if TYPE_CHECKING:
    from liarnum.solvers.kinetic.fields import FieldLie

#: The lies of a piece of the quadrature take about as long as so many elements' steps, by how they are found.
_WORK_A_PIECE = {"LINEAR": 1.0, "CONVEX": 6.0, "POLYNOMIAL": 6.0, "CONVEX_PIECES": 10.0, "SCAN": 30.0}
#: A point mass is spread over this width, so that it can stand as an element.
_POINT_WIDTH = 1e-10
#: Against point masses: the seeds of the scan, and the tolerances that are tried. Points make residuals rough.
_POINT_SEEDS, _POINT_TOLERANCES = 65, (1e-10, 1e-7, 1e-4)
#: A well with this share of the time stands for the whole lie.
_WHOLE = 0.99


class ChangingLies(NamedTuple):
    """With no such lies, the addresses are 0."""

    step: int  # the address of `wells.step_with_lies`
    accept: int  # and that of `wells.accept_lies`
    choice: Choice
    stops: Array  # rising times that no step may pass, the last of which is infinite


def _choice(lies: list[FieldLie], room: int, tolerance: float, seeds: int) -> Choice:
    """Before the first step, each liar has one well, whose fields are 0."""
    rows = RESIDUALS + max((lie.count for lie in lies), default=0)
    searched = max((lie.count - lie.model.EXPLICIT_FIELDS for lie in lies), default=0)
    slots = WELLS * len(lies) + 2 * searched
    choice = Choice(
        liars=np.zeros(len(lies), field_trials.LIAR),
        numbers=np.zeros((len(lies), max((len(lie.numbers) for lie in lies), default=0))),
        wells=np.zeros(slots, field_trials.WELL),
        responses=np.empty((slots, rows, room, NODE_COUNT)),
        lines=np.zeros(MOST_SEARCHED, field_trials.LINE),
        step=np.zeros(1, field_trials.STEP),
        kept=np.empty((3, room, NODE_COUNT)),
        samples=np.empty((rows + 1, len(SAMPLES))),
        system=np.zeros((MOST_SEARCHED + 2, MOST_SEARCHED + 1)),
        weights=np.zeros(HISTORY),
        tolerance=tolerance,
        seeds=seeds,
    )
    for k, lie in enumerate(lies):
        size, model, liar = len(lie.numbers), lie.model, choice.liars[k]
        liar["responder"] = responder_address(model)
        liar["first_field"], liar["fields"], liar["explicit"] = (
            size - lie.count,
            lie.count,
            model.EXPLICIT_FIELDS,
        )
        # A dear lie turns a small error of a moment into a large one of the price.
        liar["accuracy"] = tolerance / max(lie.kappa, 1)
        liar["kappa"] = lie.kappa
        liar["lowest"], liar["highest"] = lie.reach
        liar["starts"][:, : lie.starts.shape[1]] = lie.starts
        turns = 1 + 2 * model.FREE_FIELDS
        liar["work_a_piece"] = turns * _WORK_A_PIECE[model.LIE_CASE]
        liar["nests"], liar["timed"] = model.NESTS, model.TIMED
        choice.numbers[k, :size] = lie.numbers
        choice.wells["last_share"][WELLS * k] = 1.0
    return choice


NO_LIES = ChangingLies(0, 0, _choice([], 0, 0.0, 0), np.array([np.inf]))


@cache
def _addresses() -> tuple[int, int]:
    choice, times = NO_LIES.choice, np.empty(1)
    saved = times, np.empty((1, 1, 1)), np.empty((1, 1))
    return (
        address_of(wells.step_with_lies, np.empty(1, ELEMENT), choice, times, 0.0, 0.0),
        address_of(wells.accept_lies, choice, times, True, saved),
    )


def changing_lies(
    lies: list[FieldLie], end: float, reflects: tuple[bool, bool], room: int, tolerance: float, seeds: int
) -> ChangingLies:
    """For one run to the time `end`, on at most `room` elements. See `Choice` for the last two."""
    if not lies:
        return NO_LIES
    choice = _choice(lies, room, tolerance, seeds)
    choice.step["reflects"] = reflects
    # A cost may be undefined after the end.
    stops = sorted({stop for lie in lies for stop in lie.stops(end) if 0 < stop < end})
    return ChangingLies(*_addresses(), choice, np.array([*stops, end, np.inf]))


def best_fields(lie: FieldLie, x: Array, masses: Array, time: float) -> Array:
    """The fields that minimise the lie's functional, for point masses at x that add up to 1."""
    elements = np.zeros(len(x), ELEMENT)
    elements["left"] = np.clip(x - _POINT_WIDTH / 2, -1, 1 - _POINT_WIDTH)
    elements["right"] = elements["left"] + _POINT_WIDTH
    for tolerance in _POINT_TOLERANCES:
        elements["density"] = (masses / (elements["right"] - elements["left"]))[:, None]
        choice = _choice([lie], len(x), tolerance, _POINT_SEEDS)
        wells.step_with_lies(elements, choice, np.zeros(HISTORY), float(time), 0.0)
        if np.isfinite(elements["density"]).all():
            return choice.wells["fields"][choice.wells["share"].argmax(), : lie.count]
    raise RunError(
        f"{lie.key}.{lie.model.BLAMED}: the best lie cannot be found, as where the cost is undefined."
    )


def alternating(lies: list[FieldLie], times: Array, shares: Array) -> list[str]:
    """A warning for each lie that slides between wells at a saved time, as the result shows only one."""
    return [
        f"{lie.key}: at some times from t = {times[own < _WHOLE][0]:.4g} on, the liar alternates between lies "
        "that are equally good. The density follows their mixture, and `lie` shows the one told most."
        for lie, own in zip(lies, shares.T, strict=True)
        if (own < _WHOLE).any()
    ]
