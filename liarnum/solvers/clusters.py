"""The number of clusters: groups of opinions with a gap between them."""

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.compiling import entry

#: Neighbouring agents who are further apart belong to different clusters. It is 0.01, but for rounding.
GAP = 0.01 + 1e-12
#: In a density, a gap is where it falls below a tenth of the uniform one, or of the peaks on both sides.
LEAST_DENSITY, DEEPEST_DIP = 0.05, 0.1
#: A stretch with less of the mass is no cluster. In Monte Carlo, a tail breaks up into many such.
LEAST_MASS = 0.01
#: So many equal bins on [-1, 1] are each narrower than a gap.
_BINS = 256


@entry
def _count(opinions: Array, lows: Array, highs: Array, counts: Array) -> None:
    """No gap fits inside a bin, so the least and the greatest opinion in each bin tell all gaps, with no sort."""
    for row in range(len(counts)):
        for k in range(len(lows)):
            lows[k], highs[k] = np.inf, -np.inf
        for x in opinions[row]:
            if not abs(x) <= 1.0:
                break
            place = np.uint64((x + 1.0) * (_BINS / 2))
            if x < lows[place]:
                lows[place] = x
            if x > highs[place]:
                highs[place] = x
        else:
            below = -np.inf
            for k in range(len(lows)):
                if lows[k] <= highs[k]:
                    counts[row] += lows[k] - below > GAP
                    below = highs[k]


def among_agents(opinions: Array) -> Array:
    """For each row of opinions."""
    counts = np.zeros(len(opinions), np.int64)
    _count(opinions, np.empty(_BINS + 1), np.empty(_BINS + 1), counts)
    for row in np.flatnonzero(counts == 0):  # a control has pushed opinions out of the bins
        counts[row] = 1 + np.count_nonzero(np.diff(np.sort(opinions[row])) > GAP)
    return counts


def in_density(density: Array) -> Array:
    """For cell averages along the last axis."""
    heights = density.reshape(-1, density.shape[-1])
    masses = heights * (2 / density.shape[-1])
    on_the_left, on_the_right = (
        np.maximum.accumulate(heights[:, ::way], axis=1)[:, ::way] for way in (1, -1)
    )
    floor = np.maximum(LEAST_DENSITY, DEEPEST_DIP * np.minimum(on_the_left, on_the_right))
    is_filled = np.pad(heights >= floor, ((0, 0), (1, 1)))
    # The faces at which a stretch starts and ends come in pairs, row by row.
    rows, faces = np.nonzero(is_filled[:, 1:] != is_filled[:, :-1])
    mass_below = np.pad(masses.cumsum(axis=1), ((0, 0), (1, 0)))[rows, faces]
    is_cluster = mass_below[1::2] - mass_below[::2] >= LEAST_MASS
    return np.bincount(rows[::2][is_cluster], minlength=len(masses)).reshape(density.shape[:-1])
