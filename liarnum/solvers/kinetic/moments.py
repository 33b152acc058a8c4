"""What is read off the density on a mesh: its moments, and its averages over the result's cells."""

import numpy as np

from liarnum.numerics import Array, select
from liarnum.numerics.compiling import inner
from liarnum.numerics.cubics import MONOMIALS, NODE_COUNT, NODES, WEIGHTS
from liarnum.numerics.vectors import dot, load, store, times_matrix

#: Row j holds the coefficients of the powers 1 to 4 in the integral of ℓ_j from 0.
_INTEGRAL = np.ascontiguousarray(MONOMIALS.T / np.arange(1, NODE_COUNT + 1))


def _mean_and_variance(mesh: Array) -> tuple[float, float]:
    """Of the elements' `density`, whose mass is 1."""
    mean = square = 0.0
    for e in range(len(mesh)):
        element = mesh[e]
        width = element.right - element.left
        for j in range(NODE_COUNT):
            x, mass = element.left + width * NODES[j], width * WEIGHTS[j] * element.density[j]
            mean, square = mean + x * mass, square + x * x * mass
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
    size = first = second = excess = 0.0
    for e in range(len(mesh)):
        element = mesh[e]
        width = element.right - element.left
        for j in range(NODE_COUNT):
            offset, mass = element.left - mean + width * NODES[j], width * WEIGHTS[j] * element.density[j]
            size, first, second = size + abs(mass), first + offset * abs(mass), second + offset**2 * abs(mass)
            excess += offset * mass
    centre = first / size
    tilt = -excess / (second - centre * first + 1e-300)
    for e in range(len(mesh)):
        element = mesh[e]
        for j in range(NODE_COUNT):
            offset = element.left - mean + (element.right - element.left) * NODES[j]
            element.density[j] += tilt * (offset - centre) * abs(element.density[j])


restore_mean = inner(_restore_mean, inline=False)


def _cell_averages(mesh: Array, averages: Array, below: Array) -> None:
    """Fill `averages` from the elements' `density`. `below` is room for the mass below each face.

    A cubic may dip below zero beside a sharp peak. The mass below x is then made to rise, as the mean of
    its running maximum from the left and its running minimum from the right. That repays negative mass
    from the nearest cells, and changes nothing elsewhere.
    """
    cells, face, mass = len(averages), 1, 0.0
    for e in range(len(mesh)):
        element = mesh[e]
        width, f = element.right - element.left, element.density
        c = width * times_matrix(load(f), _INTEGRAL)
        c1, c2, c3, c4 = c[0], c[1], c[2], c[3]
        last = max(min(int((element.right + 1.0) * 0.5 * cells) + 1, cells), face)
        first_place, stride = (2.0 * face / cells - 1.0 - element.left) / width, 2.0 / (cells * width)
        inside = below[face:last]
        for k in range(len(inside)):
            place = first_place + stride * np.int32(k)
            inside[k] = mass + place * (c1 + place * (c2 + place * (c3 + place * c4)))
        face, mass = last, mass + width * dot(load(WEIGHTS), load(f))
    below[0], below[cells] = 0.0, 1.0

    highest, lowest = 0.0, 1.0
    for k in range(cells):
        averages[k] = 0.0
    for k in range(cells):
        up, down = np.uint64(k), np.uint64(cells - 1 - k)
        rising, falling = min(below[np.uint64(k + 1)], 1.0), max(below[down], 0.0)
        rising, falling = select(rising > highest, rising, highest), select(falling < lowest, falling, lowest)
        averages[up] += (rising - highest) * (0.25 * cells)
        averages[down] += (lowest - falling) * (0.25 * cells)
        highest, lowest = rising, falling


cell_averages = inner(_cell_averages, inline=False)
