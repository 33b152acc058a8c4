"""The densities of zero flux, for a kernel that ignores the speaker.

The peers' drift is then that of one peer at the mean m, and linear in m. Where drift·f = (diffusion·f)',

    log f = ∫ drift/diffusion - log diffusion = base + m · tilt.

The integrals are taken by Gauss's rule on a mesh that closes in on the walls. In the last billionth of the
interval, f is continued in closed form.
"""

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import exprel

from liarnum.errors import RunError, ScenarioError
from liarnum.numerics import Array
from liarnum.numerics.cubics import MONOMIALS, NODES, WEIGHTS, nodes_of
from liarnum.solvers.kinetic.coefficients import LINEAR
from liarnum.solvers.kinetic.terms import InteractionTerm, liar_drift, whole_diffusion

_TAIL = 1e-9
_TO_WALL = np.geomspace(_TAIL, 0.05, 100)
#: The power of a tail is read between the outermost node and the one so many further in.
_TAIL_SPAN = 40
#: A tail whose mass grows with a smaller power of the distance than this counts as infinite.
_LEAST_POWER = 1e-4
#: At [j, i]: the integral of ℓ_j from 0 to node i.
_PARTIAL_INTEGRALS = polynomial.polyval(NODES, polynomial.polyint(MONOMIALS))
#: Gauss's rule is good to seven digits on a piece across which log f changes by no more.
_STEEPEST = 1.5


class ZeroFlux:
    """One density for each trial value of the mean. The mesh holds `faces`.

    `wall_powers` says how the diffusion vanishes at each wall.
    """

    def __init__(
        self,
        peers: InteractionTerm,
        liars: list[InteractionTerm],
        faces: Array,
        wall_powers: tuple[float, float],
    ) -> None:
        self.faces = np.unique(np.concatenate([faces[abs(faces) < 1 - _TAIL], _TO_WALL - 1, 1 - _TO_WALL]))
        self.widths, self.nodes = np.diff(self.faces), nodes_of(self.faces)
        x = self.nodes.ravel()
        #: Where `masses` lie: the left wall, the nodes and the right wall.
        self.places = np.concatenate([[-1], x, [1]])
        diffusion = whole_diffusion(peers, liars, x)
        _refuse_a_zero_inside(whole_diffusion(peers, liars, self.faces))
        _refuse_a_zero_inside(diffusion)
        with np.errstate(all="ignore"):
            at_zero, at_one = (peers.model.from_peer(x, z, peers.numbers)[0] for z in (0.0, 1.0))
            drift = liar_drift(liars, x) + at_zero
            self.base = self._integral(drift / diffusion) - np.log(diffusion)
            self.tilt = self._integral((at_one - at_zero) / diffusion)
        self._drifts, self._diffusion = (drift, at_one - at_zero + 0 * x), diffusion
        self._wall_powers = wall_powers
        if not np.isfinite(self.base).all():
            raise RunError("population.kernel: it is infinite or undefined for some opinions.")

    def _integral(self, values: Array) -> Array:
        """Up to each node. It starts in the middle, as the values near the walls are huge."""
        pieces = values.reshape(self.nodes.shape) * self.widths[:, None]
        whole, middle = pieces @ WEIGHTS, int(np.searchsorted(self.faces, 0))
        at_faces = np.concatenate([-np.cumsum(whole[:middle][::-1])[::-1], [0], np.cumsum(whole[middle:-1])])
        return (at_faces[:, None] + pieces @ _PARTIAL_INTEGRALS).ravel()

    def _tail(self, log_f: Array, mean: float, last: int) -> float:
        """The mass between the wall and the mesh, over the density at the outermost node `last`."""
        inwards = 1 if last == 0 else -1
        before = last + inwards * _TAIL_SPAN
        near, far = 1 - abs(self.nodes.flat[[last, before]])
        if (gamma := self._wall_powers[last]) < LINEAR:
            # In r = ∫ ds/diffusion from the wall, diffusion·f is exp(drift·r) and the mass is its integral.
            drift = inwards * (self._drifts[0][last] + mean * self._drifts[1][last])
            r = near / self._diffusion[last] / (1 - gamma)
            edge = r * (_TAIL / near) ** (1 - gamma)
            growth = np.exp(min(-drift * (r - edge), 300)) * exprel(min(-drift * edge, 300))
            return self._diffusion[last] * edge * growth
        power = 1 + (log_f[before] - log_f[last]) / np.log(far / near)
        return near * (_TAIL / near) ** power / power if power > _LEAST_POWER else np.inf

    def masses(self, mean: float) -> Array:
        """At `places`, up to a factor. The mass is infinite at a wall where the density is not integrable."""
        log_f = self.base + mean * self.tilt
        f = np.exp(np.maximum(log_f - log_f.max(), -600))  # subnormal numbers are slow
        tails = [f[last] * self._tail(log_f, mean, last) for last in (0, -1)]
        inside = f.reshape(self.nodes.shape) * WEIGHTS * self.widths[:, None]
        return np.concatenate([tails[:1], inside.ravel(), tails[1:]])

    def gap(self, mean: float) -> float:
        """How far the density's own mean lies above the trial mean."""
        masses = self.masses(mean)
        if np.isinf(masses[[0, -1]]).any():
            masses = np.isinf(masses).astype(float)
        return float(masses @ self.places / masses.sum()) - mean

    def missing_faces(self, mean: float) -> Array:
        """Those that would cut up the pieces on which this density is too steep for Gauss's rule."""
        log_f = (self.base + mean * self.tilt).reshape(self.nodes.shape)
        log_mass = log_f.max(axis=1) + np.log(self.widths)
        matters = np.convolve(log_mass > log_mass.max() - 16, [1, 1, 1], "same") > 0
        steep = matters & (np.ptp(log_f, axis=1) > _STEEPEST) & (self.widths > 1e-11)
        return (self.faces[:-1][steep, None] + self.widths[steep, None] * np.arange(1, 8) / 8).ravel()


def _refuse_a_zero_inside(diffusion: Array) -> None:
    walled_in = np.minimum(np.maximum.accumulate(diffusion), np.maximum.accumulate(diffusion[::-1])[::-1])
    if (diffusion <= 1e-6 * walled_in).any():
        cause = "it vanishes inside the interval, so no one density is stationary"
        raise ScenarioError(f"population.diffusion: {cause}. Use fokker_planck.")
