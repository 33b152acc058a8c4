"""Counter-based random numbers: a draw depends on its stream and its number alone.

So loops over draws vectorise, and any number of threads gives the same ones. The mixing function is
SplitMix64, of Steele, Lea and Flood.
"""

import numpy as np

from liarnum.numerics.compiling import inner

_GOLDEN, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


def stream(seed: int) -> np.uint64:
    """The stream of a run. It is apart from the one that draws the starting opinions."""
    return np.random.SeedSequence([seed, 1]).generate_state(1, np.uint64)[0]


@inner
def bits(stream: np.uint64, number: int) -> np.uint64:
    """64 random bits. They may serve as a further stream."""
    z = stream + np.uint64(number) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@inner
def uniforms(stream: np.uint64, number: int) -> tuple[float, float]:
    """Two numbers in (0, 1), of 32 bits each."""
    z = bits(stream, number)
    high, low = np.int32(z >> np.uint64(32)), np.int32(z)
    return high * 2.0**-32 + (0.5 + 2.0**-33), low * 2.0**-32 + (0.5 + 2.0**-33)


@inner
def below(stream: np.uint64, number: int, count: int) -> int:
    """One of 0, ..., count - 1."""
    return int(np.int64(bits(stream, number) >> np.uint64(11)) * 2.0**-53 * count)
