"""One implicit step of ∂f/∂t + ∂F/∂x = 0, with the flux F = A f - ∂u/∂x and u = B f.

The method is discontinuous Galerkin with an interior penalty (Arnold, SIAM J. Numer. Anal. 19, 1982).
On each element, and for each cubic v,

    ∫ v ∂f/∂t = ∫ (A v' + B v'') f - [ v F + v' u ],

with Gauss's rule for the integrals, and with one F and one u at each face. So mass is kept. As every
derivative falls on v, moments converge at the full order even where f is a point mass or is infinite.

At a face, F and u are the means of their two sides. F also gets a penalty on the jump of u, and leans
upwind as far as that penalty does not outweigh the drift. At a wall F = 0, and u = 0 unless it reflects.

Elements meet through those two numbers alone, so one sweep each way solves the system. The sweep to the
right leaves each element's density as `density - response · (from_next · the next element's density)`.
"""

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.compiling import inner
from liarnum.numerics.cubics import ENDS, NODE_COUNT, NODES, WEIGHTS, basis
from liarnum.numerics.vectors import Vector, dot, load, store, vector
from liarnum.solvers.kinetic.mesh import Element

#: At [i, j]: the weight of node j times the first or the second derivative of ℓ_i there.
_FIRST, _SECOND = (np.ascontiguousarray(basis(NODES, order).T * WEIGHTS) for order in (1, 2))
_MASS = np.diag(WEIGHTS)
#: The derivatives of the ℓ_j at the left and the right end.
_END_SLOPES = basis(np.array([0.0, 1.0]), 1)
#: Straight lines that are 1 in size at one end, point outwards there, and are 0 at the other.
_RAMPS = np.array([NODES - 1, NODES])
_LEFT, _RIGHT = 0, 1
#: Over the sum of the two reciprocal widths. Cubics are stable above 3.
_PENALTY = 4.0

#: What the density at each node adds to F and to u at a face.
Trace = tuple[Vector, Vector]
#: The factors of the densities at the nodes; then the right-hand side, and the factors of F and u there.
Row = tuple[Vector, Vector]


@inner
def _drift_at(element: Element, end: int) -> float:
    return dot(load(ENDS[end]), load(element.drift))


@inner
def _excess(element: Element, end: int, penalty: float) -> float:
    """How far the speed of the drift at this end outweighs the penalty."""
    return max(abs(_drift_at(element, end)) - 2.0 * penalty * element.diffusion[end * (NODE_COUNT - 1)], 0.0)


@inner
def _face_trace(element: Element, end: int, per_width: float, penalty: float) -> Trace:
    outwards = 1.0 if end == _RIGHT else -1.0
    values, diffusion = load(ENDS[end]), load(element.diffusion)
    carried = 0.5 * (_drift_at(element, end) + outwards * _excess(element, end, penalty))
    spread = outwards * penalty * values - 0.5 * per_width * load(_END_SLOPES[end])
    return carried * values + spread * diffusion, 0.5 * values * diffusion


@inner
def _wall_trace(element: Element, end: int, reflects: bool) -> Trace:
    nothing = vector(0.0, 0.0, 0.0, 0.0)
    return nothing, load(ENDS[end]) * load(element.diffusion) if reflects else nothing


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
            penalty = _PENALTY / (before.right - before.left) + _PENALTY / (after.right - after.left)
            _halt(before, _RIGHT, penalty)
            _halt(after, _LEFT, penalty)
    for end in (_LEFT, _RIGHT):
        element = mesh[end * (len(mesh) - 1)]
        if (_drift_at(element, end) > 0.0) == (end == _RIGHT):
            _halt(element, end, 2.0 * _PENALTY / (element.right - element.left) if reflects[end] else 0.0)


@inner
def _row(
    i: int, element: Element, rate: float, known: tuple[float, float], at_left: Trace, at_right: Trace
) -> Row:
    """The weak form for v = ℓ_i. At the left face, (F, u) is `known` plus `at_left` of the density."""
    width = element.right - element.left
    per_width = 1.0 / width
    left, left_slope = ENDS[_LEFT, i], _END_SLOPES[_LEFT, i] * per_width
    right, right_slope = ENDS[_RIGHT, i], _END_SLOPES[_RIGHT, i] * per_width
    inside = load(_FIRST[i]) * load(element.drift) + load(_SECOND[i]) * (per_width * load(element.diffusion))
    own = rate * width * load(_MASS[i]) - inside + right * at_right[0] + right_slope * at_right[1]
    source = width * WEIGHTS[i] * element.density[i] + left * known[0] + left_slope * known[1]
    return own - left * at_left[0] - left_slope * at_left[1], vector(source, right, right_slope, 0.0)


@inner
def _eliminated(node: int, pivot: Row, a: Row, b: Row, c: Row) -> tuple[Row, Row, Row, Row]:
    """One step of Gauss-Jordan elimination. The pivot's row goes to the back."""
    scale = 1.0 / pivot[0][node]
    factors, sources = scale * pivot[0], scale * pivot[1]
    return (
        (a[0] - a[0][node] * factors, a[1] - a[0][node] * sources),
        (b[0] - b[0][node] * factors, b[1] - b[0][node] * sources),
        (c[0] - c[0][node] * factors, c[1] - c[0][node] * sources),
        (factors, sources),
    )


def _implicit_step(mesh: Array, rate: float, reflects: tuple[bool, bool]) -> None:
    """Solve rate·f + ∂F/∂x = source. Each element's `density` holds the source, and then f."""
    _halt_at_barriers(mesh, reflects)
    known, at_left = (0.0, 0.0), _wall_trace(mesh[0], _LEFT, reflects[_LEFT])
    for e in range(len(mesh)):
        element = mesh[e]
        if e + 1 < len(mesh):
            after = mesh[e + 1]
            per_width, per_next_width = 1.0 / (element.right - element.left), 1.0 / (after.right - after.left)
            penalty = _PENALTY * (per_width + per_next_width)
            at_right = _face_trace(element, _RIGHT, per_width, penalty)
            from_next = _face_trace(after, _LEFT, per_next_width, penalty)
        else:
            at_right = from_next = _wall_trace(element, _RIGHT, reflects[_RIGHT])

        a = _row(0, element, rate, known, at_left, at_right)
        b = _row(1, element, rate, known, at_left, at_right)
        c = _row(2, element, rate, known, at_left, at_right)
        d = _row(3, element, rate, known, at_left, at_right)
        a, b, c, d = _eliminated(0, a, b, c, d)
        a, b, c, d = _eliminated(1, a, b, c, d)
        a, b, c, d = _eliminated(2, a, b, c, d)
        a, b, c, d = _eliminated(3, a, b, c, d)
        store(element.density, vector(a[1][0], b[1][0], c[1][0], d[1][0]))
        for k in range(2):
            store(element.response[k], vector(a[1][k + 1], b[1][k + 1], c[1][k + 1], d[1][k + 1]))
            store(element.from_next[k], from_next[k])

        # F and u at the right face, now that this element's density is known from the next one's.
        by_flux, by_u = at_right
        flux = by_flux[0] * a[1] + by_flux[1] * b[1] + by_flux[2] * c[1] + by_flux[3] * d[1]
        u = by_u[0] * a[1] + by_u[1] * b[1] + by_u[2] * c[1] + by_u[3] * d[1]
        known = flux[0], u[0]
        at_left = (
            (1.0 - flux[1]) * from_next[0] - flux[2] * from_next[1],
            (1.0 - u[2]) * from_next[1] - u[1] * from_next[0],
        )

    for e in range(len(mesh) - 2, -1, -1):
        element, following = mesh[e], load(mesh[e + 1].density)
        density = load(element.density)
        for k in range(2):
            density = density - dot(load(element.from_next[k]), following) * load(element.response[k])
        store(element.density, density)


implicit_step = inner(_implicit_step, inline=False)
