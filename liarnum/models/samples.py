"""The opinions at which a scenario's expressions are tried before a run."""

from functools import cache

import numpy as np

from liarnum.numerics import Array

#: The rows of the samples, in the order in which generated functions take them.
OPINIONS = ("x", "z", "y", "y_prev", "x_j", "y_j", "x_j_prev", "u")
LISTENER = OPINIONS.index("x")
LIE = OPINIONS.index("y")
#: Of each kind: on the lattice, and in general position.
_COUNT = 1000


@cache
def on_lattice() -> Array:
    """Multiples of 0.05, which meet each other, round numbers and the ends exactly."""
    return everywhere()[:, :_COUNT]


@cache
def in_general_position() -> Array:
    """Random opinions, which hit no pole and no tie."""
    return everywhere()[:, _COUNT:]


@cache
def everywhere() -> Array:
    """Both kinds of sample, a column for each. They are the same in every run."""
    random = np.random.default_rng(0)
    shape = (len(OPINIONS), _COUNT)
    lattice = random.integers(-20, 21, shape) / 20
    general = random.uniform(-1, 1, shape)
    return np.hstack([lattice, general])
