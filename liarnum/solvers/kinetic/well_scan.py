"""The search for a well of a liar's functional below those in use, against the density as it is.

Fields that nest are scanned along the first, with the others solved for: a well lies where its residual falls
through zero. Other fields flow downhill from those of a few simple lies.
"""

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.compiling import inner
from liarnum.solvers.kinetic.field_flow import flow
from liarnum.solvers.kinetic.field_search import search
from liarnum.solvers.kinetic.field_trials import STARTS, WELLS, Choice, Record, integrate
from liarnum.solvers.kinetic.response import LAGRANGIAN, RESIDUALS

#: Seeds only bracket a well, so their integrals may be so many times less accurate.
_ROUGHNESS = 30.0
#: Where the functional is rugged and low, seeds lie closer, down to this share of their spacing.
_FINEST_SHARE = 1 / 16
#: A flow may end where a flat valley still falls by about so many tolerances. That is no other well.
_FLOW_MARGIN = 10.0


@inner
def _is_followed(choice: Choice, number: int, low: float, high: float) -> bool:
    """Whether this liar has a well in use whose first searched field is in this range."""
    is_followed = False
    for w in range(WELLS * number, WELLS * (number + 1)):
        place = choice.wells[w].fields[choice.liars[number].explicit]
        is_followed |= choice.wells[w].in_use and low <= place <= high
    return is_followed


@inner
def _lower(well: Record, least: float) -> float:
    """The lower of `least` and the well's height. If that is the well's, its `past` keeps the fields."""
    if not well.integrals[LAGRANGIAN] < least:
        return least
    for k in range(len(well.fields)):
        well.past[0, k] = well.fields[k]
    return well.integrals[LAGRANGIAN]


@inner
def _along_first(elements: Array, choice: Choice, spare: int, least: float) -> float:
    """The lowest of `least` and the wells between the seeds."""
    liar, well = choice.liars[spare // WELLS], choice.wells[spare]
    first, accuracy = liar.explicit, liar.accuracy
    spacing = (liar.highest - liar.lowest) / (choice.seeds - 1)
    rising = -np.inf  # the last seed whose residual was positive, or NaN once a negative one has followed
    before = np.inf
    is_rugged, liar.has_rivals = liar.has_rivals, False
    seed, stride = -np.inf, spacing
    while seed < np.inf:
        is_beyond = seed >= liar.highest
        seed = well.fields[first] = min(max(seed + stride, liar.lowest), liar.highest)
        if is_beyond:  # there every residual points back
            residual, seed = -np.inf, np.inf
        else:
            liar.accuracy = _ROUGHNESS * accuracy
            is_solved = search(elements, choice, spare, first + 1)
            liar.accuracy = accuracy
            if not is_solved:
                continue
            residual = well.integrals[RESIDUALS + first]
            # With a curvature like κ, no well within this stride is deep enough to be the lowest.
            stride = 2.0 * np.sqrt(abs(well.integrals[LAGRANGIAN] - least) / liar.kappa)
            stride = max(stride, _FINEST_SHARE * spacing) if is_rugged and stride < spacing else spacing
        # The residual of a convex functional only falls.
        liar.has_rivals |= residual > before + _ROUGHNESS * accuracy
        before = residual
        if residual > accuracy:
            rising = seed
        elif residual < -accuracy and not np.isnan(rising):
            if not _is_followed(choice, spare // WELLS, rising, seed):
                well.slopes[first], well.strides[first] = 0.0, 0.5 * stride
                if search(elements, choice, spare, first):
                    least = _lower(well, least)
            rising = np.nan
    return least


@inner
def _from_starts(elements: Array, choice: Choice, spare: int, least: float) -> float:
    """The lowest of `least` and the wells that the liar's `starts` lead to."""
    liar, well = choice.liars[spare // WELLS], choice.wells[spare]
    liar.has_rivals = False
    for start in range(STARTS):
        for k in range(liar.explicit, liar.fields):
            well.fields[k] = liar.starts[start, k - liar.explicit]
        if flow(elements, choice, spare):
            liar.has_rivals |= abs(well.integrals[LAGRANGIAN] - least) > 2.0 * _FLOW_MARGIN * choice.tolerance
            least = _lower(well, least)
    return least


@inner
def scan(elements: Array, choice: Choice, leading: int, spare: int) -> bool:
    """Whether a well lies below the `leading` one. The slot `spare` then holds the lowest, with no share."""
    liar, well = choice.liars[leading // WELLS], choice.wells[spare]
    choice.wells[spare] = choice.wells[leading]
    well.in_use, well.share, well.last_share, well.points = False, 0.0, 0.0, 0
    integrate(elements, choice, leading)
    margin = choice.tolerance * (1.0 if liar.nests else _FLOW_MARGIN)
    level = choice.wells[leading].integrals[LAGRANGIAN] - margin
    if liar.nests:
        well.in_use = _along_first(elements, choice, spare, level) < level
    else:
        well.in_use = _from_starts(elements, choice, spare, level) < level
    for k in range(liar.fields):
        well.fields[k] = well.past[0, k]
    return well.in_use
