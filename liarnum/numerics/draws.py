"""Counter-based random numbers: a draw depends on its stream and its number alone.

So loops over draws vectorise, and any number of threads gives the same ones. Draw k of a stream s is

    mix(s + k·γ mod 2⁶⁴),   γ = 2⁶⁴/φ for the golden ratio φ.

This is SplitMix64: Steele, Lea and Flood, "Fast splittable pseudorandom number generators", OOPSLA 2014.
"""

import numpy as np

from liarnum.numerics.arrays import Array
from liarnum.numerics.compiling import inner

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
#: The leading 32 of the 52 bits of a float's mantissa.
_LEADING_BITS = np.uint64(0xFFFFFFFF << 20)
#: The bits of a float in (1, 2). Its last bit centres a draw in its cell, so that none is 0 or 1.
_MIDDLE = np.float64(1.5 + 2.0**-33).view(np.uint64)


def stream(seed: int) -> np.uint64:
    """The stream of a run. It is apart from the one that draws the starting opinions."""
    return np.random.SeedSequence([seed, 1]).generate_state(1, np.uint64)[0]


@inner
def _mixed(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * _FIRST_MULTIPLIER
    z = (z ^ (z >> np.uint64(27))) * _SECOND_MULTIPLIER
    return z ^ (z >> np.uint64(31))


@inner
def bits(stream: np.uint64, number: int) -> np.uint64:
    """64 random bits. They may serve as a further stream."""
    return _mixed(stream + np.uint64(number) * _GAMMA)


@inner
def fill(words: Array, stream: np.uint64, first: int) -> None:
    """Fill `words` with the `bits` from the number `first` on.

    Drawn one at a time, their long chain of products would stall the loop that uses them.
    """
    z = stream + np.uint64(first) * _GAMMA
    for k in range(len(words)):
        words[k] = _mixed(z)
        z += _GAMMA


@inner
def uniforms(word: np.uint64) -> tuple[float, float]:
    """Two numbers in (0, 1), from 32 bits each. They become the leading digits of floats in (1, 2)."""
    high = np.uint64((word >> np.uint64(12)) & _LEADING_BITS ^ _MIDDLE)
    low = np.uint64((word << np.uint64(20)) & _LEADING_BITS ^ _MIDDLE)
    return high.view(np.float64) - 1.0, low.view(np.float64) - 1.0


@inner
def below(stream: np.uint64, number: int, count: int) -> int:
    """One of 0, ..., count - 1."""
    leading_53_bits = np.int64(bits(stream, number) >> np.uint64(11))
    return int(leading_53_bits * 2.0**-53 * count)
