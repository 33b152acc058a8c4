"""Piecewise cubics, each piece known by its values at the four Gauss-Legendre nodes.

A piece is mapped onto [0, 1]. There ℓ_j is the Lagrange polynomial of node j. The ℓ_j are orthogonal, so
the L² projection of g onto a piece has the values ∫ g ℓ_j / w_j, with the Gauss weights w_j. It keeps the
integral of g against every cubic: for a density, its mass, mean and variance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from liarnum.numerics.arrays import Array
from liarnum.numerics.compiling import inner
from liarnum.numerics.vectors import Vector, dot, load, vector

NODE_COUNT = 4
_nodes, _weights = legendre.leggauss(NODE_COUNT)
NODES, WEIGHTS = (_nodes + 1) / 2, _weights / 2
_PER_WEIGHT = 1 / WEIGHTS
#: Column j holds the coefficients of ℓ_j, lowest power first.
MONOMIALS = np.ascontiguousarray(np.linalg.inv(polynomial.polyvander(NODES, NODE_COUNT - 1)))
#: Row j holds the coefficients of ℓ_j in Legendre polynomials.
MODES = np.ascontiguousarray(np.linalg.inv(legendre.legvander(_nodes, NODE_COUNT - 1)).T)


def basis(places: Array, derivative: int = 0) -> Array:
    """The ℓ_j, or a derivative of them, at places in [0, 1]. j runs along a new last axis."""
    coefficients = polynomial.polyder(MONOMIALS, derivative) if derivative else MONOMIALS
    powers = np.vander(places.ravel(), len(coefficients), increasing=True)
    return (powers @ coefficients).reshape(*places.shape, NODE_COUNT)


def nodes_of(faces: Array) -> Array:
    """A row of nodes for each interval between `faces`."""
    return faces[:-1, None] + (faces[1:] - faces[:-1])[:, None] * NODES


class PiecewiseCubic(NamedTuple):
    faces: Array  # rising
    values: Array  # a row for each piece


#: A piece is sampled at its nodes, and checked in its middle and just inside its ends.
_CHECKS = np.array([1e-6, 0.5, 1 - 1e-6])
SAMPLES = np.append(NODES, _CHECKS)
_MIDDLE = NODE_COUNT + 1  # its place among the samples
#: Times the samples, this gives what the cubic through the nodes misses at the checks.
MISFIT = np.hstack([basis(_CHECKS), -np.eye(len(_CHECKS))])
#: Each round of refinement is a call from Python, so a piece is cut into several at once.
_PARTS = 8
_PART_STARTS = np.arange(_PARTS) / _PARTS
#: Narrower pieces would be lost in the rounding of their ends.
_NARROWEST = 1e-10
#: In one round. A function that needs more is rough all over, and would only fill the memory.
_MOST_PIECES = 2**17


def tabulated(
    function: Callable[[Array], Array], faces: Array, allowed: Callable[[Array, Array, Array], Array]
) -> PiecewiseCubic:
    """`function` on a refinement of `faces` that closes in on its kinks and jumps.

    `allowed(middles, widths, sizes)` is the largest misfit for pieces on which |function| reaches `sizes`.
    """
    lefts, widths = faces[:-1], faces[1:] - faces[:-1]
    done_lefts, done_samples = [], []
    while True:
        # A column for each piece, as NumPy is slow along a short last axis.
        points = lefts + widths * SAMPLES[:, None]
        samples = function(points.ravel()).reshape(points.shape)
        misfit = abs(MISFIT @ samples).max(axis=0)
        is_rough = misfit > allowed(points[_MIDDLE], widths, abs(samples).max(axis=0))
        is_rough &= widths > _NARROWEST
        (rough,) = is_rough.nonzero()
        if len(rough) == 0 or len(rough) * _PARTS > _MOST_PIECES:
            break
        (smooth,) = (~is_rough).nonzero()
        done_lefts.append(lefts[smooth])
        done_samples.append(samples.take(smooth, axis=1))
        widths = widths[rough]
        lefts = (lefts[rough][:, None] + widths[:, None] * _PART_STARTS).ravel()
        widths = (widths / _PARTS).repeat(_PARTS)
    if not done_lefts:
        return PiecewiseCubic(faces, samples[:NODE_COUNT].T.copy())
    faces = np.concatenate([*done_lefts, lefts, faces[-1:]])
    values = np.concatenate([*done_samples, samples], axis=1)[:NODE_COUNT].T
    order = faces.argsort()
    return PiecewiseCubic(faces[order], values.take(order[:-1], axis=0))


#: A jump is worth a face from this share of the function's size on.
_LEAST_JUMP = 0.01
#: Within this distance of a jump the table has lesser ones, which are not the function's.
_JUMP_REACH = 2e-3
#: Each jump stays a face of every mesh, so only the largest are listed.
_MOST_JUMPS = 16
#: The ℓ_j at the left and at the right end.
ENDS = basis(np.array([0, 1]))


def jumps(function: PiecewiseCubic) -> list[float]:
    """Where a tabulated function jumps most."""
    ends = function.values @ ENDS.T
    gaps = abs(ends[1:, 0] - ends[:-1, 1])
    faces = function.faces[1:-1]
    least = _LEAST_JUMP * abs(ends).max()
    places: list[float] = []
    while len(places) < _MOST_JUMPS and gaps[largest := gaps.argmax()] > least:
        places.append(faces[largest])
        gaps[abs(faces - faces[largest]) < _JUMP_REACH] = 0
    return places


@inner
def lagrange(place: float) -> Vector:
    """The ℓ_j at a place in [0, 1]."""
    upper = load(MONOMIALS[2]) + place * load(MONOMIALS[3])
    return load(MONOMIALS[0]) + place * (load(MONOMIALS[1]) + place * upper)


@inner
def piece_at(faces: Array, x: float) -> int:
    """The piece that holds x. A face belongs to the piece on its right."""
    low, high = 0, len(faces) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if faces[middle] <= x:
            low = middle
        else:
            high = middle
    return low


class Cubic(NamedTuple):
    """One piece, in compiled code."""

    values: Vector
    left: float
    right: float


@inner
def _beside(cubic: Cubic, x: float, offset: float) -> float:
    """Its value at x + offset. That sum would lose the digits of a narrow piece beside a wall."""
    per_width = 1.0 / (cubic.right - cubic.left)
    return dot(cubic.values, lagrange((x - cubic.left + offset) * per_width))


@inner
def projection(cubic: Cubic, left: float, right: float) -> Vector:
    """The L² projection of a cubic that is zero outside its piece, onto [left, right]."""
    low = max(cubic.left, left)
    overlap = min(cubic.right, right) - low
    per_width = 1.0 / (right - left)
    integrals = vector(0.0, 0.0, 0.0, 0.0)
    for k in range(NODE_COUNT):
        offset = overlap * NODES[k]
        shapes = lagrange((low - left + offset) * per_width)
        integrals = integrals + WEIGHTS[k] * _beside(cubic, low, offset) * shapes
    return overlap * per_width * load(_PER_WEIGHT) * integrals


@inner
def distance(one: Cubic, other: Cubic) -> float:
    """The L¹ distance of two cubics, over the part that their pieces share."""
    low = max(one.left, other.left)
    overlap = min(one.right, other.right) - low
    total = 0.0
    for k in range(NODE_COUNT):
        offset = overlap * NODES[k]
        total += WEIGHTS[k] * abs(_beside(one, low, offset) - _beside(other, low, offset))
    return total * overlap


@inner
def _piece(function: PiecewiseCubic, k: int) -> Cubic:
    return Cubic(load(function.values[k]), function.faces[k], function.faces[k + 1])


@inner
def value_at(function: PiecewiseCubic, x: float) -> float:
    return _beside(_piece(function, piece_at(function.faces, x)), x, 0.0)


@inner
def whole_projection(function: PiecewiseCubic, left: float, right: float) -> Vector:
    """The L² projection of all its pieces onto [left, right]."""
    values = vector(0.0, 0.0, 0.0, 0.0)
    k = piece_at(function.faces, left)
    while k < len(function.values) and function.faces[k] < right:
        values = values + projection(_piece(function, k), left, right)
        k += 1
    return values


@inner
def whole_distance(function: PiecewiseCubic, cubic: Cubic) -> float:
    """The L¹ distance of the two, over the cubic's piece."""
    total = 0.0
    k = piece_at(function.faces, cubic.left)
    while k < len(function.values) and function.faces[k] < cubic.right:
        total += distance(_piece(function, k), cubic)
        k += 1
    return total
