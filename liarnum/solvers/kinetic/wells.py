"""One implicit step with lies that change: each liar's global minimum, against the density at its end.

A liar's functional may have several local minima, or wells. Those in use are followed from step to step,
and `well_scan` looks for a lower one. The liar may slide between wells, if telling either
lie makes the other the better. Each then has a share of the time, such that they stay equally low (Filippov,
Differential Equations with Discontinuous Righthand Sides, 1988, §4).

The explicit fields, the wells and their shares are solved for in turn, liar after liar, until the density
settles.
"""

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.compiling import addressed, inner
from liarnum.numerics.cubics import NODE_COUNT, WEIGHTS
from liarnum.numerics.vectors import load, store
from liarnum.solvers.kinetic import mesh
from liarnum.solvers.kinetic.field_flow import flow
from liarnum.solvers.kinetic.field_search import search
from liarnum.solvers.kinetic.field_trials import (
    EARLIER,
    OTHER_DRIFT,
    PAST,
    SOURCE,
    WELLS,
    Choice,
    advance,
    integrate,
    respond,
)
from liarnum.solvers.kinetic.multistep import set_weights
from liarnum.solvers.kinetic.response import LAGRANGIAN, MISSED, RESIDUALS
from liarnum.solvers.kinetic.well_scan import scan

#: A step whose density has not settled after so many rounds is too long.
_MOST_ROUNDS = 30
#: A well appears some time before it is the lowest. Until one does, a scan in so many steps is enough.
_STEPS_TO_SCAN = 5
#: Flows from several starts take far longer than a scan along one field.
_STEPS_TO_FLOWS = 20
#: A field that moves by more than this share of its range in a step has jumped.
_JUMP = 0.1
#: Wells whose fields agree within so many tolerances are one.
_SAME_WELL = 100.0


@inner
def _slots(liar: int) -> range:
    return range(WELLS * liar, WELLS * (liar + 1))


def _follow(choice: Choice, w: int, times: Array, time: float, fields: Array) -> None:
    """Fill `fields` from the polynomial through the past of the well w, at these `times`."""
    well = choice.wells[w]
    set_weights(choice.weights, times, well.points, time)
    for k in range(choice.liars[w // WELLS].fields):
        fields[k] = 0.0
        for step in range(well.points):
            fields[k] += choice.weights[step] * well.past[step, k]


follow = inner(_follow, inline=False)


@inner
def _leading(choice: Choice, liar: int) -> int:
    """The liar's well with the largest share."""
    leading = WELLS * liar
    for w in _slots(liar):
        if choice.wells[w].share > choice.wells[leading].share:
            leading = w
    return leading


@inner
def _has_jumped(choice: Choice, w: int) -> bool:
    liar, well = choice.liars[w // WELLS], choice.wells[w]
    move = abs(well.fields[liar.explicit] - well.past[0, liar.explicit])
    return liar.explicit < liar.fields and move > _JUMP * (liar.highest - liar.lowest)


@inner
def _distance(choice: Choice, one: int, other: int) -> float:
    """The largest gap between the fields of two wells."""
    distance = 0.0
    for k in range(choice.liars[one // WELLS].fields):
        distance = max(distance, abs(choice.wells[one].fields[k] - choice.wells[other].fields[k]))
    return distance


def _gap(elements: Array, choice: Choice, source: int, target: int, share: float) -> float:
    """Move this share from one well to another. Returns by how much the first is then the higher."""
    choice.wells[source].share -= share
    choice.wells[target].share += share
    advance(elements, choice)
    integrate(elements, choice, source)
    integrate(elements, choice, target)
    return choice.wells[source].integrals[LAGRANGIAN] - choice.wells[target].integrals[LAGRANGIAN]


gap_after = inner(_gap, inline=False)


@inner
def _exchange(elements: Array, choice: Choice, liar: int) -> None:
    """Move time from the liar's highest well to the lowest, until they are level or the first has none."""
    wells = choice.wells
    highest = lowest = _leading(choice, liar)
    for w in _slots(liar):
        if wells[w].in_use:
            integrate(elements, choice, w)
    for w in _slots(liar):
        height = wells[w].integrals[LAGRANGIAN]
        if wells[w].share and height > wells[highest].integrals[LAGRANGIAN]:
            highest = w
        if wells[w].in_use and height < wells[lowest].integrals[LAGRANGIAN]:
            lowest = w
    if highest == lowest:
        return
    before = wells[highest].integrals[LAGRANGIAN] - wells[lowest].integrals[LAGRANGIAN]
    share = wells[highest].share
    after = gap_after(elements, choice, highest, lowest, share)
    if after < 0.0 and _distance(choice, highest, lowest) > _SAME_WELL * choice.tolerance:
        gap_after(elements, choice, lowest, highest, share * after / (after - before))


@inner
def _movement(elements: Array, earlier: Array) -> float:
    """The L¹ distance of the density from the `earlier` one, which it then replaces."""
    distance = 0.0
    for e in range(len(elements)):
        element = elements[e]
        for j in range(NODE_COUNT):
            distance += (element.right - element.left) * WEIGHTS[j] * abs(element.density[j] - earlier[e, j])
        store(earlier[e], load(element.density))
    return distance


def _settle(elements: Array, choice: Choice) -> bool:
    """Solve for the wells in use and for their shares, and say whether that went well."""
    wells = choice.wells
    in_use = 0
    for w in range(WELLS * len(choice.liars)):
        in_use += wells[w].in_use
    is_alone = in_use == 1 and not choice.liars[0].explicit
    if not is_alone:
        for w in range(WELLS * len(choice.liars)):
            if wells[w].in_use:
                respond(elements, choice, w)
        advance(elements, choice)
        _movement(elements, choice.kept[EARLIER])
    for _ in range(_MOST_ROUNDS):
        change = 0.0
        is_sound = True
        for number in range(len(choice.liars)):
            liar = choice.liars[number]
            for w in _slots(number):
                if not wells[w].in_use:
                    continue
                if liar.explicit:
                    integrate(elements, choice, w)
                for k in range(liar.explicit):
                    # One that uses an earlier field may be undefined, until that has been found.
                    residual = wells[w].integrals[RESIDUALS + k]
                    if np.isfinite(residual):
                        wells[w].fields[k] += residual
                        change = max(change, abs(residual) / max(abs(wells[w].fields[k]), 1.0))
                is_sound &= (
                    search(elements, choice, w, liar.explicit) if liar.nests else flow(elements, choice, w)
                )
                is_sound &= np.isfinite(wells[w].integrals[LAGRANGIAN])
            _exchange(elements, choice, number)
        if is_alone or not max(change, _movement(elements, choice.kept[EARLIER])) > choice.tolerance:
            return is_sound
    return False


settle = inner(_settle, inline=False)


@inner
def _choose(elements: Array, choice: Choice) -> bool:
    """Settle the wells, and again if a scan finds a lower one. Says whether that went well."""
    for _ in range(WELLS):
        if not settle(elements, choice):
            return False
        is_found = False
        for number in range(len(choice.liars)):
            liar = choice.liars[number]
            is_due = choice.step[0].accepted % (_STEPS_TO_SCAN if liar.nests else _STEPS_TO_FLOWS) == 0
            may_have_rivals = is_due or liar.has_rivals or liar.timed
            if liar.explicit == liar.fields:
                continue
            if may_have_rivals or _has_jumped(choice, _leading(choice, number)):
                spare = WELLS * number
                while choice.wells[spare].in_use:
                    spare += 1
                    if spare == WELLS * (number + 1):
                        return False
                is_found |= scan(elements, choice, _leading(choice, number), spare)
        if not is_found:
            return True
    return False


@addressed
def step_with_lies(elements: Array, choice: Choice, times: Array, time: float, rate: float) -> float:
    """`implicit_step` to `time`, after the steps at `times`. At the rate 0, only the lies are found.

    Returns the work done. If the lies are not found, the density is NaN.
    """
    step, wells = choice.step[0], choice.wells
    step.time, step.rate, step.work = time, rate, 0.0
    for e in range(len(elements)):
        store(choice.kept[SOURCE, e], load(elements[e].density))
        store(choice.kept[OTHER_DRIFT, e], load(elements[e].drift))
    for w in range(WELLS * len(choice.liars)):
        wells[w].share = wells[w].last_share
        wells[w].in_use = wells[w].share > 0.0
        if wells[w].in_use:
            follow(choice, w, times, time, wells[w].fields)
    if not _choose(elements, choice):
        elements[0].density[0] = np.nan
        return step.work
    for e in range(len(elements)):
        element = elements[e]
        missed = 0.0
        for w in range(WELLS * len(choice.liars)):
            if wells[w].share:
                missed += wells[w].share * choice.responses[w, MISSED, e, 0]
        element.moving_misfit = mesh.misfit(element, missed, load(element.drift)) if rate else 0.0
    return step.work


@addressed
def accept_lies(choice: Choice, times: Array, is_new: bool, saved: tuple[Array, Array, Array]) -> float:
    """Keep the lies of the step to `times[0]`. They are `is_new` if the cost may have jumped at its start.

    `saved` holds the saved times, and rows to fill: each liar's leading fields, and the share of those.
    """
    step = choice.step[0]
    step.accepted += 1
    for w in range(WELLS * len(choice.liars)):
        well = choice.wells[w]
        well.last_share = well.share
        well.points = 1 if is_new or _has_jumped(choice, w) else min(well.points + 1, PAST)
        for k in range(choice.liars[w // WELLS].fields):
            for earlier in range(PAST - 1, 0, -1):
                well.past[earlier, k] = well.past[earlier - 1, k]
            well.past[0, k] = well.fields[k]
    saved_times, fields, shares = saved
    while step.row < len(saved_times):
        # The next row is filled too, in case the run is stopped here.
        for liar in range(len(choice.liars)):
            leading = _leading(choice, liar)
            follow(choice, leading, times, min(saved_times[step.row], times[0]), fields[step.row, liar])
            shares[step.row, liar] = choice.wells[leading].share
        if saved_times[step.row] > times[0]:
            break
        step.row += 1
    return 0.0
