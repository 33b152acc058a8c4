"""What is read off the density on a mesh: its moments, and its averages over the result's cells."""

import numpy as np

from liarnum.numerics import Array, select
from liarnum.numerics.compiling import inner
from liarnum.numerics.cubics import MONOMIALS, NODE_COUNT, NODES, WEIGHTS
from liarnum.numerics.vectors import dot, load, store, times_matrix
from liarnum.solvers.kinetic.mesh import TINY

#: Row j holds the coefficients of the powers 1 to 4 in the integral of ℓ_j from 0.
_INTEGRAL = np.ascontiguousarray(MONOMIALS.T / np.arange(1, NODE_COUNT + 1))
#: An element's error is taken to spread over so many of its widths on either side.
_FACE_REACH = 0.5
#: Half of it may cross a face, which counts twice in L¹. Earlier steps have smeared the peak by a little more.
_MISPLACED_SHARE = 1.2


def _mean_and_variance(mesh: Array) -> tuple[float, float]:
    """Of the elements' `density`, whose mass is 1."""
    mean = square = 0.0
    for e in range(len(mesh)):
        element = mesh[e]
        width = element.right - element.left
        for j in range(NODE_COUNT):
            x = element.left + width * NODES[j]
            mass = width * WEIGHTS[j] * element.density[j]
            mean += x * mass
            square += x * x * mass
    return min(max(mean, -1.0), 1.0), max(square - mean * mean, 0.0)


mean_and_variance = inner(_mean_and_variance, inline=False)


@inner
def restore_mass(mesh: Array) -> None:
    """Scale the elements' `density` to the mass 1. Only rounding in long steps takes it from there."""
    mass = 0.0
    for e in range(len(mesh)):
        mass += (mesh[e].right - mesh[e].left) * dot(load(WEIGHTS), load(mesh[e].density))
    for e in range(len(mesh)):
        store(mesh[e].density, 1.0 / mass * load(mesh[e].density))


def _restore_mean(mesh: Array, mean: float) -> None:
    """Give `density` this mean, by adding a multiple of (x - c)|f| that has no mass.

    The peers' drift keeps the mean only to the scheme's order, and that would add up in a long run. This
    is a projection onto the invariant (Hairer, Lubich and Wanner, Geometric Numerical Integration, IV.4).
    """
    size = first = second = 0.0  # the moments of |f| about `mean`
    excess = 0.0
    for e in range(len(mesh)):
        element = mesh[e]
        width = element.right - element.left
        for j in range(NODE_COUNT):
            offset = element.left - mean + width * NODES[j]
            mass = width * WEIGHTS[j] * element.density[j]
            size += abs(mass)
            first += offset * abs(mass)
            second += offset**2 * abs(mass)
            excess += offset * mass
    centre = first / size
    tilt = -excess / (second - centre * first + TINY)
    for e in range(len(mesh)):
        element = mesh[e]
        for j in range(NODE_COUNT):
            offset = element.left - mean + (element.right - element.left) * NODES[j]
            element.density[j] += tilt * (offset - centre) * abs(element.density[j])


restore_mean = inner(_restore_mean, inline=False)


@inner
def _mass_below(mesh: Array, below: Array) -> None:
    """Fill `below` with the mass of the elements' `density` below each face of equal cells."""
    cells = len(below) - 1
    face = 1  # the next to be filled
    mass = 0.0
    for e in range(len(mesh)):
        element = mesh[e]
        width = element.right - element.left
        integral = width * times_matrix(element.density, _INTEGRAL)
        c1, c2, c3, c4 = integral[0], integral[1], integral[2], integral[3]
        beyond = max(min(int((element.right + 1.0) * 0.5 * cells) + 1, cells), face)
        first_place = (2.0 * face / cells - 1.0 - element.left) / width
        stride = 2.0 / (cells * width)
        inside = below[face:beyond]
        for k in range(len(inside)):
            place = first_place + stride * np.int32(k)  # 32-bit integers become floats in vectors
            inside[k] = mass + place * (c1 + place * (c2 + place * (c3 + place * c4)))
        face = beyond
        mass += width * dot(load(WEIGHTS), load(element.density))
    below[0] = 0.0
    below[cells] = 1.0


def _cell_averages(mesh: Array, averages: Array, below: Array) -> None:
    """Fill `averages` from the elements' `density`. `below` is room for the mass below each face.

    A cubic may dip below zero beside a sharp peak. The mass below x is then made to rise, as the mean of
    its running maximum from the left and its running minimum from the right. That repays negative mass
    from the nearest cells, and changes nothing elsewhere.
    """
    _mass_below(mesh, below)
    cells = len(averages)
    for k in range(cells):
        averages[k] = 0.0
    # Both run in one loop, so that neither waits for itself. Unsigned indices spare the test for a negative one.
    highest, lowest = 0.0, 1.0
    for k in range(cells):
        up, down = np.uint64(k), np.uint64(cells - 1 - k)
        rising = min(below[np.uint64(k + 1)], 1.0)
        rising = select(rising > highest, rising, highest)
        falling = max(below[down], 0.0)
        falling = select(falling < lowest, falling, lowest)
        averages[up] += (rising - highest) * (0.25 * cells)
        averages[down] += (lowest - falling) * (0.25 * cells)
        highest, lowest = rising, falling


cell_averages = inner(_cell_averages, inline=False)


@inner
def unresolved_at_faces(mesh: Array, cells: int) -> float:
    """The L¹ error from mass that may lie on the wrong side of a face of so many equal cells.

    The mesh leaves a peak unresolved if a cell's average would hide it. At a face it is not hidden.
    """
    mass = 0.0
    for e in range(len(mesh)):
        element = mesh[e]
        if 0.0 < element.visibility < 1.0:
            reach = _FACE_REACH * (element.right - element.left)
            first = max(np.ceil((element.left - reach + 1.0) * 0.5 * cells), 1.0)
            last = min(np.floor((element.right + reach + 1.0) * 0.5 * cells), cells - 1.0)
            if first <= last:
                mass += element.error * (1.0 / element.visibility - 1.0)
    return _MISPLACED_SHARE * mass
