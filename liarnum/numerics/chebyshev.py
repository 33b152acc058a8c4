"""A smooth function of two variables as a Chebyshev series, and its sums over many points.

With a and b scaled to [-1, 1], f(a, b) = Σ_kl c_kl T_k(a) T_l(b). So

    Σ_j w_j f(a_i, b_j) = Σ_k T_k(a_i) Σ_l c_kl m_l,    with the moments m_l = Σ_j w_j T_l(b_j).

The coefficients are the cosine transform of samples at Chebyshev points. The grid is doubled until they have
fallen to rounding, and the error is then measured halfway between the samples.

A narrow peak can hide between all samples, under a smooth term. But the function or power that makes it is
then spiky or level on the grid, when looked at alone. So each such part must be resolved on its own scale.

Source: Trefethen, Approximation Theory and Approximation Practice (2013), chapters 3, 4 and 8.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from liarnum.numerics.arrays import Array, aligned_empty
from liarnum.numerics.compiling import entry
from liarnum.numerics.intrinsics import add

#: `shape(a, b, numbers)` lists f, and then each part of it that can make a peak.
Shape = Callable[[Array, Array, tuple[float, ...]], list[Any]]

#: The degrees that are tried. The last takes a tenth of a second, and 3 MB for each array of samples.
DEGREES = (20, 40, 80, 160, 320, 640)
#: A series has converged if its coefficients beyond this share of the degree are negligible.
_HEAD = 0.9
#: Coefficients below this share of the largest sample are rounding.
_NEGLIGIBLE = 2.0**-52
#: A series is refused if it errs by more than this share of the largest sample.
_TOLERANCE = 1e-13
#: A part is resolved if its coefficients fall by this factor. Those of a spike do not fall at all.
_RESOLVED = 1e-4
#: On a shorter interval, the rounding of the points would show in the samples.
_SHORTEST_UNIT = 2.0**-3
#: So many points go through the recurrence together, in the first-level cache.
_BLOCK = 512


class Extent(NamedTuple):
    centre: float
    radius: float

    @classmethod
    def around(cls, points: Array) -> "Extent":
        """One with round ends, so that it seldom changes as the points move. It is in [-1, 1] if they are."""
        low, high = points.min(), points.max()
        unit = max(np.exp2(np.ceil(np.log2(high - low))) / 8, _SHORTEST_UNIT)
        low, high = unit * np.floor(low / unit), unit * np.ceil(high / unit)
        if low == high:
            low, high = (low - unit, low) if low > 0 else (low, low + unit)
        return cls((low + high) / 2, (high - low) / 2)

    def at(self, angles: Array) -> Array:
        return self.centre + self.radius * np.cos(angles)

    def scaled(self, points: Array) -> Array:
        return (points - self.centre) / self.radius

    def cells(self, points: Array, count: int) -> Array:
        """Into which of the `count` gaps between Chebyshev points each point falls."""
        angles = np.arccos(self.scaled(points).clip(-1, 1))
        return np.minimum((angles * (count / math.pi)).astype(np.intp), count - 1)


class Series(NamedTuple):
    """f(a, b) for a in `first` and b in `second`."""

    first: Extent
    second: Extent
    coefficients: Array
    error: float  # of one value
    least: Array  # the least |f| at the corners of each cell of the grid; 0 if f changes sign there

    def sums(self, a: Array, b: Array, weights: Array) -> Array:
        """Σ_j weights_j f(a_i, b_j) for each i."""
        moments, sums = np.zeros(self.coefficients.shape[1]), np.zeros(len(a))
        even, odd = aligned_empty((2, _BLOCK))
        _recur(self.second.scaled(b), weights, moments, False, even, odd)
        in_a = np.einsum("kl,l", self.coefficients, moments)  # not `@`: BLAS's digits depend on its threads
        _recur(self.first.scaled(a), sums, in_a, True, even, odd)
        return sums

    def sizes(self, a: Array, b: Array, weights: Array) -> Array:
        """Σ_j |weights_j f(a_i, b_j)| for each i, estimated from below."""
        count = len(self.least)
        masses = np.bincount(self.second.cells(b, count), abs(weights), count)
        return np.einsum("kl,l", self.least, masses)[self.first.cells(a, count)]


def fitted(
    shape: Shape, numbers: tuple[float, ...], first: Extent, second: Extent, highest: int
) -> Series | None:
    """The series of `shape`, or None if no degree up to `highest` brings it to rounding."""

    def sampled(angles: Array) -> list[Array]:
        parts = shape(first.at(angles)[:, None], second.at(angles), numbers)
        return [np.broadcast_to(part, (len(angles), len(angles))) for part in parts]

    for degree in (degree for degree in DEGREES if degree <= highest):
        angles = np.linspace(0, math.pi, degree + 1)
        samples, *parts = sampled(angles)
        scale = abs(samples).max()
        if not np.isfinite(scale):
            return None
        coefficients = _trimmed(_transform(samples), _NEGLIGIBLE * scale)
        if max(coefficients.shape) > _HEAD * degree or not all(map(_is_resolved, parts)):
            continue
        between, *_ = sampled((angles[:-1] + angles[1:]) / 2)
        error = abs(_between_samples(coefficients, degree) - between).max()
        if error <= _TOLERANCE * scale:
            return Series(first, second, coefficients, error + 2 * _NEGLIGIBLE * scale, _least(samples))
    return None


def _transform(values: Array) -> Array:
    """The coefficients of the polynomial through values on a square grid of Chebyshev points."""
    for _axis in range(2):
        values = np.fft.rfft(np.hstack([values, values[:, -2:0:-1]])).real.T / (len(values) - 1)
        values[[0, -1]] /= 2
    return values


def _between_samples(values: Array, degree: int) -> Array:
    """From coefficients, the values halfway in angle between the Chebyshev points of that degree."""
    for _axis in range(2):
        values = np.fft.rfft(values, 4 * degree).real[:, 1::2].T
    return values


def _trimmed(coefficients: Array, negligible: float) -> Array:
    """Without the last rows and columns, as far as they are negligible. An even number of each is left."""
    rows, columns = np.nonzero(abs(coefficients) > negligible)
    return coefficients[: rows.max(initial=0) // 2 * 2 + 2, : columns.max(initial=0) // 2 * 2 + 2].copy()


def _is_resolved(samples: Array) -> bool:
    """Whether they vary, and smoothly."""
    sizes = abs(_transform(samples - samples[0, 0]))
    sizes[0, 0] = 0.0
    head = int(_HEAD * len(sizes))
    return bool(max(sizes[head:].max(), sizes[:, head:].max()) < _RESOLVED * sizes.max())


def _least(samples: Array) -> Array:
    corners = np.array([samples[:-1, :-1], samples[:-1, 1:], samples[1:, :-1], samples[1:, 1:]])
    return np.maximum(corners.min(0), -corners.max(0)).clip(min=0)


@entry
def _recur(points: Array, weights: Array, series: Array, evaluates: bool, even: Array, odd: Array) -> None:
    """Add Σ_j weights_j T_k(point_j) to `series`, or if it `evaluates`, Σ_k series_k T_k(point_j) to `weights`.

    Each pass over a block takes two steps of T_k+1 = 2x T_k - T_k-1, so `series` has an even length.
    """
    # Unsigned indices spare numba its test for negative ones, which would stop vectorisation.
    for first in range(0, len(points), _BLOCK):
        start = np.uint64(first)
        count = np.uint64(min(_BLOCK, len(points) - first))
        for j in range(count):
            even[j] = 1.0
            odd[j] = points[start + j]
        for k in range(0, len(series), 2):
            of_even, of_odd = series[k], series[k + 1]
            for j in range(count):
                twice, weight, t_even, t_odd = 2.0 * points[start + j], weights[start + j], even[j], odd[j]
                if evaluates:
                    weights[start + j] = weight + of_even * t_even + of_odd * t_odd
                else:
                    of_even, of_odd = add(of_even, weight * t_even), add(of_odd, weight * t_odd)
                t_even = twice * t_odd - t_even
                even[j], odd[j] = t_even, twice * t_even - t_odd
            series[k], series[k + 1] = of_even, of_odd
