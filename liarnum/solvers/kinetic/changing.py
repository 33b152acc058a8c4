"""The lies that change during a run of `fokker_planck`, as `evolution` meets them.

It calls `wells` by address, and that calls each model by address. So each is compiled once, and only when
a run needs it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.numerics import Array
from liarnum.numerics.cubics import NODE_COUNT, SAMPLES
from liarnum.numerics.pointers import address_of
from liarnum.solvers.kinetic import field_search, wells
from liarnum.solvers.kinetic.field_search import MOST_FIELDS, MOST_SEARCHED, WELLS, Choice
from liarnum.solvers.kinetic.fields import FieldLie
from liarnum.solvers.kinetic.mesh import ELEMENT, HISTORY
from liarnum.solvers.kinetic.response import RESIDUALS, responder_address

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
        liars=np.zeros(len(lies), field_search.LIAR),
        numbers=np.zeros((len(lies), max((len(lie.numbers) for lie in lies), default=0))),
        wells=np.zeros(slots, field_search.WELL),
        responses=np.empty((slots, rows, room, NODE_COUNT)),
        lines=np.zeros(MOST_SEARCHED, field_search.LINE),
        step=np.zeros(1, field_search.STEP),
        kept=np.empty((3, room, NODE_COUNT)),
        samples=np.empty((rows + 1, len(SAMPLES))),
        weights=np.zeros(HISTORY),
        tolerance=tolerance,
        seeds=seeds,
    )
    for k, lie in enumerate(lies):
        size, model = len(lie.numbers), lie.model
        # A dear lie turns a small error of a moment into a large one of the price.
        accuracy = tolerance / max(lie.kappa, 1)
        layout = size - lie.count, lie.count, model.EXPLICIT_FIELDS
        choice.liars[k] = (responder_address(model), *layout, accuracy, *lie.reach, model.TIMED, False)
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
    stops = sorted({stop for lie in lies for stop in lie.stops() if 0 < stop < end})
    return ChangingLies(*_addresses(), choice, np.array([*stops, end, np.inf]))


def runnable(lie: FieldLie) -> FieldLie:
    """`lie`, unless it has more fields than a step can solve for."""
    if lie.count > MOST_FIELDS or lie.count - lie.model.EXPLICIT_FIELDS > MOST_SEARCHED:
        raise ScenarioError(
            f"{lie.key}.cost: its means split into {lie.count} moments, and finite volumes can solve for "
            f"{MOST_FIELDS}, at most {MOST_SEARCHED} of them moments of the lies. Use boltzmann."
        )
    return lie


def alternating(lies: list[FieldLie], times: Array, shares: Array) -> list[str]:
    """A warning for each lie that slides between wells at a saved time, as the result shows only one."""
    return [
        f"{lie.key}: at some times from t = {times[own < _WHOLE][0]:.4g} on, the liar alternates between lies "
        "that are equally good. The density follows their mixture, and `lie` shows the one told most."
        for lie, own in zip(lies, shares.T, strict=True)
        if (own < _WHOLE).any()
    ]
