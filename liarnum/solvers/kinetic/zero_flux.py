"""The densities of zero flux by quadrature, for a kernel that ignores the speaker.

The generated module gives the integrand and the prefactor in

    f = prefactor · exp ∫ integrand dx.

The peers' drift is that of one peer at the mean m, and linear in m. So is the integrand, and two integrals
serve every mean:

    log f = log_density_at_zero + m · log_density_per_mean.

They are taken by Gauss's rule on a mesh that closes in on the walls. In the last billionth of the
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

#: The mesh ends this far from each wall. Nearer to it, 1 - |x| has too few digits left.
_TAIL = 1e-9
_TO_WALL = np.geomspace(_TAIL, 0.05, 100)
#: The power of a tail is read between the outermost node and the one so many further in.
_TAIL_SPAN = 40
#: A tail whose mass grows with a smaller power of the distance than this counts as infinite.
_LEAST_POWER = 1e-4
#: The product of two exponentials of this is still a float.
_LARGEST_EXPONENT = 300
#: log f is held this far below its peak at most, as subnormal numbers are slow.
_DEEPEST = 600
#: At [j, i]: the integral of the Lagrange polynomial ℓ_j from 0 to node i.
_PARTIAL_INTEGRALS = polynomial.polyval(NODES, polynomial.polyint(MONOMIALS))
#: Gauss's rule is good to seven digits on a piece across which log f changes by no more.
_STEEPEST = 1.5
#: A piece with exp(-16) of the mass of the heaviest does not show in those seven digits.
_NEGLIGIBLE_LOG_MASS = 16
#: A piece that is too steep is cut into so many.
_CUTS = 8
#: The nodes of the parts of a narrower piece would be little more than rounding apart.
_NARROWEST = 1e-11
#: A diffusion that dips to this share of its values on both sides is taken to vanish between the samples.
_VANISHING = 1e-6


class ZeroFlux:
    """One density for each trial value of the mean. The mesh holds `faces`.

    `wall_powers` are the powers of the distance like which the diffusion vanishes at -1 and at 1.
    """

    def __init__(
        self,
        peers: InteractionTerm,
        liars: list[InteractionTerm],
        faces: Array,
        wall_powers: tuple[float, float],
    ) -> None:
        self.faces = np.unique(np.concatenate([faces[abs(faces) < 1 - _TAIL], _TO_WALL - 1, 1 - _TO_WALL]))
        self.widths = np.diff(self.faces)
        self.nodes = nodes_of(self.faces)
        self._wall_powers = wall_powers
        x = self.nodes.ravel()
        #: Where `masses` lie: the left wall, the nodes and the right wall.
        self.places = np.concatenate([[-1], x, [1]])

        diffusion = whole_diffusion(peers, liars, x)
        _refuse_a_zero_inside(whole_diffusion(peers, liars, self.faces))
        _refuse_a_zero_inside(diffusion)
        model = peers.model
        with np.errstate(all="ignore"):
            from_zero, _ = model.from_peer(x, 0.0, peers.numbers)
            from_one, _ = model.from_peer(x, 1.0, peers.numbers)
            self._integrand_at_zero, self._prefactor = model.zero_flux(
                liar_drift(liars, x) + from_zero, diffusion
            )
            self._integrand_per_mean, _ = model.zero_flux(from_one - from_zero, diffusion)
            self._log_density_at_zero = self._integral(self._integrand_at_zero) + np.log(self._prefactor)
            self._log_density_per_mean = self._integral(self._integrand_per_mean)
        if not np.isfinite(self._log_density_at_zero).all():
            raise RunError("population.kernel: it is infinite or undefined for some opinions.")

    def _integral(self, values: Array) -> Array:
        """Up to each node. It starts in the middle, as the values near the walls are huge."""
        pieces = values.reshape(self.nodes.shape) * self.widths[:, None]
        over_pieces = pieces @ WEIGHTS
        middle = int(np.searchsorted(self.faces, 0))
        leftwards = -np.cumsum(over_pieces[:middle][::-1])[::-1]
        rightwards = np.cumsum(over_pieces[middle:-1])
        at_faces = np.concatenate([leftwards, [0], rightwards])
        return (at_faces[:, None] + pieces @ _PARTIAL_INTEGRALS).ravel()

    def _log_density(self, mean: float) -> Array:
        """At the nodes, up to a constant."""
        return self._log_density_at_zero + mean * self._log_density_per_mean

    def _tail(self, log_f: Array, mean: float, outermost: int) -> float:
        """The mass between a wall and the mesh, over the density at the `outermost` node, which is 0 or -1."""
        inwards = 1 if outermost == 0 else -1
        inner = outermost + inwards * _TAIL_SPAN
        near, far = 1 - abs(self.nodes.flat[[outermost, inner]])
        wall_power = self._wall_powers[outermost]
        if wall_power < LINEAR:
            # The prefactor is integrable. In r = ∫ prefactor from the wall, f/prefactor is exp(rate·r), and
            # the mass is its integral by r.
            prefactor = self._prefactor[outermost]
            integrand = self._integrand_at_zero[outermost] + mean * self._integrand_per_mean[outermost]
            rate = inwards * integrand / prefactor
            r_node = near * prefactor / (1 - wall_power)
            r_mesh = r_node * (_TAIL / near) ** (1 - wall_power)
            node_to_mesh = np.exp(min(-rate * (r_node - r_mesh), _LARGEST_EXPONENT))
            mean_over_tail = exprel(min(-rate * r_mesh, _LARGEST_EXPONENT))
            return r_mesh / prefactor * (node_to_mesh * mean_over_tail)
        # The mass within a distance of the wall is a power of that distance.
        power = 1 + (log_f[inner] - log_f[outermost]) / np.log(far / near)
        return near * (_TAIL / near) ** power / power if power > _LEAST_POWER else np.inf

    def masses(self, mean: float) -> Array:
        """At `places`, up to a factor. The mass is infinite at a wall where the density is not integrable."""
        log_f = self._log_density(mean)
        f = np.exp(np.maximum(log_f - log_f.max(), -_DEEPEST))
        left, right = (f[outermost] * self._tail(log_f, mean, outermost) for outermost in (0, -1))
        inside = f.reshape(self.nodes.shape) * WEIGHTS * self.widths[:, None]
        return np.concatenate([[left], inside.ravel(), [right]])

    def shares(self, mean: float) -> Array:
        """The `masses`, with the sum 1. Infinite ones take it all."""
        masses = self.masses(mean)
        if np.isinf(masses[[0, -1]]).any():
            masses = np.isinf(masses).astype(float)
        return masses / masses.sum()

    def gap(self, mean: float) -> float:
        """How far the density's own mean lies above the trial mean."""
        return float(self.shares(mean) @ self.places) - mean

    def missing_faces(self, mean: float) -> Array:
        """Those that would cut up the pieces on which this density is too steep for Gauss's rule."""
        log_f = self._log_density(mean).reshape(self.nodes.shape)
        log_mass = log_f.max(axis=1) + np.log(self.widths)
        is_heavy = log_mass > log_mass.max() - _NEGLIGIBLE_LOG_MASS
        is_or_touches_heavy = np.convolve(is_heavy, [1, 1, 1], "same") > 0
        to_cut = is_or_touches_heavy & (np.ptp(log_f, axis=1) > _STEEPEST) & (self.widths > _NARROWEST)
        offsets = self.widths[to_cut, None] * np.arange(1, _CUTS) / _CUTS
        return (self.faces[:-1][to_cut, None] + offsets).ravel()


def _refuse_a_zero_inside(diffusion: Array) -> None:
    highest_to_left = np.maximum.accumulate(diffusion)
    highest_to_right = np.maximum.accumulate(diffusion[::-1])[::-1]
    if (diffusion <= _VANISHING * np.minimum(highest_to_left, highest_to_right)).any():
        cause = "it vanishes inside the interval, so no one density is stationary"
        raise ScenarioError(f"population.diffusion: {cause}. Use fokker_planck.")
