"""The opinions at which a scenario's expressions are tried before a run."""

from functools import cache

import numpy as np

from liarnum.numerics import Array

#: The rows of the samples, in the order in which generated functions take them.
OPINIONS = ("x", "z", "y", "y_prev", "x_j", "y_j", "x_j_prev", "u")
LIE = OPINIONS.index("y")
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
    random = np.random.default_rng(0)
    shape = (len(OPINIONS), _COUNT)
    return np.hstack([random.integers(-20, 21, shape) / 20, random.uniform(-1, 1, shape)])
