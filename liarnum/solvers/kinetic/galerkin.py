"""One implicit step of ∂f/∂t + ∂F/∂x = 0, with the flux F = A f - ∂u/∂x and u = B f.

The method is discontinuous Galerkin with an interior penalty (Arnold, SIAM J. Numer. Anal. 19, 1982).
On each element, and for each cubic v,

    ∫ v ∂f/∂t = ∫ (A v' + B v'') f - [ v F + v' u ],

with Gauss's rule for the integrals, and with one F and one u at each face. So mass is kept. As every
derivative falls on v, moments converge at the full order even where f is a point mass or is infinite.

At a face, F and u are the means of their two sides. F also gets a penalty on the jump of u, and leans
upwind as far as that penalty does not outweigh the drift. At a wall F = 0, and u = 0 unless it reflects.

Elements meet through those two numbers alone, so the system is block tridiagonal, and one sweep each way
solves it (the Thomas algorithm).
The sweep to the right leaves each element's density as `solved · (1, -F, -u)`, where F and u are what the
next element adds at their face: `from_next` times its density. The sweep to the left puts those in.
"""

from typing import NamedTuple

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.compiling import inner
from liarnum.numerics.cubics import ENDS, NODE_COUNT, NODES, WEIGHTS, basis
from liarnum.numerics.vectors import Vector, dot, load, store, times_matrix, vector
from liarnum.solvers.kinetic.mesh import Element

#: At [i, j]: the weight of node j times the first or the second derivative of ℓ_i there.
_FIRST = np.ascontiguousarray(basis(NODES, derivative=1).T * WEIGHTS)
_SECOND = np.ascontiguousarray(basis(NODES, derivative=2).T * WEIGHTS)
_MASS = np.diag(WEIGHTS)
#: The derivatives of the ℓ_j at the left and the right end.
_END_SLOPES = basis(np.array([0.0, 1.0]), 1)
#: Straight lines that are 1 in size at one end, point outwards there, and are 0 at the other.
_RAMPS = np.array([NODES - 1, NODES])
_LEFT, _RIGHT = 0, 1
#: Over the sum of the two reciprocal widths. Cubics are stable above 3.
_PENALTY = 4.0


class Trace(NamedTuple):
    """What the density at each node of an element adds to F and to u at one of its faces."""

    flux: Vector
    u: Vector


class BlockRow(NamedTuple):
    """One of an element's four equations, for three right-hand sides at once."""

    factors: Vector  # of the density at the nodes
    sides: Vector  # the source; then the terms in the F and in the u that the next element adds


@inner
def _drift_at(element: Element, end: int) -> float:
    return dot(load(ENDS[end]), load(element.drift))


@inner
def _excess(element: Element, end: int, penalty: float) -> float:
    """How far the speed of the drift at this end outweighs the penalty."""
    nearest_node = NODE_COUNT - 1 if end == _RIGHT else 0
    return max(abs(_drift_at(element, end)) - 2.0 * penalty * element.diffusion[nearest_node], 0.0)


@inner
def _penalty(before: Element, after: Element) -> float:
    """On the jump of u at the face between two elements."""
    return _PENALTY * (before.per_width + after.per_width)


@inner
def _face_trace(element: Element, end: int, penalty: float) -> Trace:
    """At a face that it shares with another element."""
    outwards = 1.0 if end == _RIGHT else -1.0
    values, diffusion = load(ENDS[end]), load(element.diffusion)
    carried = 0.5 * (_drift_at(element, end) + outwards * _excess(element, end, penalty))
    spread = outwards * penalty * values - 0.5 * element.per_width * load(_END_SLOPES[end])
    return Trace(carried * values + spread * diffusion, 0.5 * values * diffusion)


@inner
def _wall_trace(element: Element, end: int, reflects: bool) -> Trace:
    nothing = vector(0.0, 0.0, 0.0, 0.0)
    return Trace(nothing, load(ENDS[end]) * load(element.diffusion) if reflects else nothing)


@inner
def _halt(element: Element, end: int, penalty: float) -> None:
    """Let the excess of the drift at this end die out across the element."""
    store(element.drift, load(element.drift) - _excess(element, end, penalty) * load(_RAMPS[end]))


@inner
def _halt_at_barriers(mesh: Array, reflects: tuple[bool, bool]) -> None:
    """Stop the mass that runs into a wall or into an opposing drift, unless the diffusion turns it back.

    Its moments would else move on past the end of its element.
    """
    for e in range(len(mesh) - 1):
        before, after = mesh[e], mesh[e + 1]
        if _drift_at(before, _RIGHT) > 0.0 > _drift_at(after, _LEFT):
            penalty = _penalty(before, after)
            _halt(before, _RIGHT, penalty)
            _halt(after, _LEFT, penalty)
    for end in (_LEFT, _RIGHT):
        element = mesh[len(mesh) - 1 if end == _RIGHT else 0]
        if (_drift_at(element, end) > 0.0) == (end == _RIGHT):
            _halt(element, end, _penalty(element, element) if reflects[end] else 0.0)


@inner
def _row(i: int, element: Element, rate: float, source: Vector, at_left: Trace, at_right: Trace) -> BlockRow:
    """The weak form for v = ℓ_i."""
    per_width = element.per_width
    factors = rate * (element.right - element.left) * load(_MASS[i])
    factors = factors - load(_FIRST[i]) * load(element.drift)
    factors = factors - load(_SECOND[i]) * (per_width * load(element.diffusion))
    factors = factors + ENDS[_RIGHT, i] * at_right.flux + _END_SLOPES[_RIGHT, i] * (per_width * at_right.u)
    factors = factors - ENDS[_LEFT, i] * at_left.flux - _END_SLOPES[_LEFT, i] * (per_width * at_left.u)
    return BlockRow(factors, vector(source[i], ENDS[_RIGHT, i], _END_SLOPES[_RIGHT, i], 0.0))


@inner
def _cleared(row: BlockRow, node: int, a: BlockRow, b: BlockRow) -> BlockRow:
    """`row` without the unknowns `node` and `node + 1`, for which `a` and `b` have been solved."""
    p, q = row.factors[node], row.factors[node + 1]
    return BlockRow(row.factors - p * a.factors - q * b.factors, row.sides - p * a.sides - q * b.sides)


@inner
def _eliminated(
    node: int, a: BlockRow, b: BlockRow, c: BlockRow, d: BlockRow
) -> tuple[BlockRow, BlockRow, BlockRow, BlockRow]:
    """Gauss-Jordan elimination of `node` and `node + 1` by the rows `a` and `b`, which go to the back.

    The whole sweep waits for each division. A pivot of two by two, [[p, q], [r, s]], takes only one.
    """
    p, q = a.factors[node], a.factors[node + 1]
    r, s = b.factors[node], b.factors[node + 1]
    scale = 1.0 / (p * s - q * r)
    first = BlockRow(scale * (s * a.factors - q * b.factors), scale * (s * a.sides - q * b.sides))
    second = BlockRow(scale * (p * b.factors - r * a.factors), scale * (p * b.sides - r * a.sides))
    return _cleared(c, node, first, second), _cleared(d, node, first, second), first, second


@inner
def _column(matrix: Array, k: int) -> Vector:
    return vector(matrix[0, k], matrix[1, k], matrix[2, k], matrix[3, k])


def _implicit_step(mesh: Array, rate: float, reflects: tuple[bool, bool]) -> None:
    """Solve rate·f + ∂F/∂x = source. Each element's `density` holds the source, and then f."""
    _halt_at_barriers(mesh, reflects)
    # At an element's left face, F and u are these known parts plus `at_left` of its density.
    known_flux = known_u = 0.0
    at_left = _wall_trace(mesh[0], _LEFT, reflects[_LEFT])
    for e in range(len(mesh)):
        element = mesh[e]
        if e + 1 < len(mesh):
            penalty = _penalty(element, mesh[e + 1])
            at_right = _face_trace(element, _RIGHT, penalty)
            from_next = _face_trace(mesh[e + 1], _LEFT, penalty)
        else:
            at_right = from_next = _wall_trace(element, _RIGHT, reflects[_RIGHT])
        # The test function's slope brings a factor 1/width to the terms in u.
        next_flux, next_u = from_next.flux, element.per_width * from_next.u

        source = (element.right - element.left) * load(WEIGHTS) * load(element.density)
        source = source + known_flux * load(ENDS[_LEFT])
        source = source + known_u * element.per_width * load(_END_SLOPES[_LEFT])
        # The four rows are written out, so that they stay in registers.
        a = _row(0, element, rate, source, at_left, at_right)
        b = _row(1, element, rate, source, at_left, at_right)
        c = _row(2, element, rate, source, at_left, at_right)
        d = _row(3, element, rate, source, at_left, at_right)
        a, b, c, d = _eliminated(0, a, b, c, d)
        a, b, c, d = _eliminated(2, a, b, c, d)
        solved = element.solved
        store(solved[0], a.sides)
        store(solved[1], b.sides)
        store(solved[2], c.sides)
        store(solved[3], d.sides)
        store(element.from_next[0], next_flux)
        store(element.from_next[1], next_u)

        # F and u at the right face, once this element's density is known from the next one's.
        flux = times_matrix(at_right.flux, solved)
        u = times_matrix(at_right.u, solved)
        known_flux, known_u = flux[0], u[0]
        at_left = Trace(
            from_next.flux - flux[1] * next_flux - flux[2] * next_u,
            from_next.u - u[1] * next_flux - u[2] * next_u,
        )

    density = vector(0.0, 0.0, 0.0, 0.0)
    for e in range(len(mesh) - 1, -1, -1):
        element = mesh[e]
        added_flux = dot(load(element.from_next[0]), density)
        added_u = dot(load(element.from_next[1]), density)
        solved = element.solved
        density = _column(solved, 0) - added_flux * _column(solved, 1) - added_u * _column(solved, 2)
        store(element.density, density)


implicit_step = inner(_implicit_step, inline=False)
