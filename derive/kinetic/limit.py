"""The quasi-invariant limit: ever more meetings, each ever weaker.

Under `SCALING` a meeting moves an opinion by O(ε), its noise is O(√ε), and its rate is O(1/ε). The
integrand of the Boltzmann equation's weak form is expanded in √ε, and has a limit of the form

    rate · E[g(x') - g(x)]  →  A·g'(x) + B·g''(x).

This is the weak form of the Fokker-Planck equation with the drift A and the diffusion B,

    ∂f/∂t + ∂J/∂x = 0,    J = A·f - ∂(B·f)/∂x,

whose flux J vanishes at the ends.

Source: G. Toscani, Kinetic models of opinion formation, Commun. Math. Sci. 4 (2006).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Expr, S

from derive.algebra.calculus import derivative
from derive.algebra.tidy import tidy
from derive.control.minimise import Minimisation
from derive.kinetic.boltzmann import (
    Boltzmann,
    Collision,
    against_density,
    eta_L,
    eta_T,
    g,
    mean_over_noise,
    sigma,
)
from derive.kinetic.interaction import BinaryInteraction, Theta, alpha
from derive.language.symbols import Internal, N, dt, kappa, nu, t, x, y, z

epsilon, zeta, c_T, c_L = sympy.symbols("epsilon zeta c_T c_L", positive=True)
_h = Internal("h", positive=True)  # √(2ε), in which the weak form is smooth
_unit_noise = Internal("xi", real=True)  # Θ/σ, whose law does not change with ε

#: Names of the language to which the scaling gives no meaning.
UNSCALED = (dt, N, t)

SCALING = {
    alpha: epsilon,
    nu: epsilon * kappa,
    sigma: sympy.sqrt(epsilon * zeta),
    eta_T: 1 / (c_T * epsilon),
    eta_L: 1 / (c_L * epsilon),
}


def flux(drift: Expr, diffusion: Expr, density: Expr) -> Expr:
    """The J of the Fokker-Planck equation."""
    return drift * density - derivative(diffusion * density, x)


def expansion(collision: Collision) -> list[Expr]:
    """The c_0, c_1, c_2 in rate·E[g(x') - g(x)] = (c_0 + c_1·h + c_2·h²/2 + O(h³))/ε, where ε = h²/2.

    By Taylor's theorem they are derivatives at h = 0. There x' = x, so c_0 is zero, and so is c_1, as the
    noise has mean 0. That leaves c_2 as the limit.
    """
    integrand = (collision.rate * collision.change).xreplace({Theta: sigma * _unit_noise})
    numerator = (epsilon * integrand.xreplace(SCALING)).xreplace({epsilon: _h**2 / 2})
    first = derivative(numerator, _h)
    second = derivative(first, _h)
    at_zero = [part.xreplace({_h: S.Zero}) for part in (numerator, first, second)]
    return [mean_over_noise(part, _unit_noise, variance=S.One) for part in at_zero]


class DriftDiffusion(NamedTuple):
    """What one kind of meeting adds to A and to B."""

    drift: Expr
    diffusion: Expr

    @classmethod
    def of(cls, collision: Collision) -> "DriftDiffusion":
        """The coefficients of g' and of g'' in the limit of the weak form."""
        _, _, limit = expansion(collision)
        first = derivative(g(x), x)
        second = derivative(first, x)
        return cls(drift=derivative(limit, first), diffusion=derivative(limit, second))


@dataclass(frozen=True)
class Limit:
    """The lie and the Fokker-Planck equation that `interaction` has in the limit."""

    interaction: BinaryInteraction

    @cached_property
    def lie(self) -> Minimisation:
        """The problem whose minimiser is the lie: the meeting's cost, to its leading order ε."""
        scaled = self.interaction.lie.price.xreplace(SCALING)
        return Minimisation(
            derivative(scaled, epsilon).xreplace({epsilon: S.Zero}), self.interaction.lie.facts
        )

    @cached_property
    def peers(self) -> DriftDiffusion:
        """For one speaker z; the drift is still to be integrated against f(z)."""
        return DriftDiffusion.of(Boltzmann(self.interaction).collisions(y).peers)

    @cached_property
    def liar(self) -> DriftDiffusion:
        """For the lie y."""
        return DriftDiffusion.of(Boltzmann(self.interaction).collisions(y).liar)

    @cached_property
    def peer_drift(self) -> Expr:
        """The drift from all peers, in the moments of f where it is a polynomial in z."""
        drift = against_density(self.peers.drift, z)
        return drift if drift.has(sympy.Integral) else tidy(drift)

    def drift(self, lie: Expr) -> Expr:
        """A, from the peers and from a liar who tells `lie`."""
        return self.peer_drift + self.liar.drift.xreplace({y: lie})

    @cached_property
    def diffusion(self) -> Expr:
        """B, from the peers and the liar, as a constant times D²."""
        shape = self.interaction.model.diffusion**2
        if shape == 0:
            return S.Zero
        constant = self.peers.diffusion / shape + self.liar.diffusion / shape
        return constant.collect(zeta) * shape

    @property
    def ignores_speaker(self) -> bool:
        """Whether the peers' kernel does. Then their drift depends on f through its mean alone."""
        return not self.interaction.model.kernel.has(z)
