"""The quasi-invariant limit: ever more meetings, each ever weaker."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Expr, S

from derive.algebra.calculus import derivative
from derive.algebra.tidy import tidy
from derive.control.minimise import Minimisation
from derive.kinetic.boltzmann import Boltzmann, Collision, against_density, eta_L, eta_T, over_noise, sigma
from derive.kinetic.interaction import BinaryInteraction, alpha
from derive.language.symbols import N, dt, kappa, nu, t, y, z

epsilon, zeta, c_T, c_L = sympy.symbols("epsilon zeta c_T c_L", positive=True)

#: Names of the language to which the scaling gives no meaning.
UNSCALED = (dt, N, t)

SCALING = {
    alpha: epsilon,
    nu: epsilon * kappa,
    sigma: sympy.sqrt(epsilon * zeta),
    eta_T: 1 / (c_T * epsilon),
    eta_L: 1 / (c_L * epsilon),
}


def first_order(expr: Expr) -> Expr:
    """The term of order ε in `expr` under the scaling."""
    return derivative(expr.xreplace(SCALING), epsilon).xreplace({epsilon: S.Zero})


class Coefficients(NamedTuple):
    """What one kind of meeting adds to ∂f/∂t + ∂(drift·f)/∂x = ∂²(diffusion·f)/∂x²."""

    drift: Expr
    diffusion: Expr

    @classmethod
    def of(cls, collision: Collision) -> "Coefficients":
        """Taylor's theorem leaves the rate times the first two moments of the jump."""
        frequency = collision.rate.xreplace(SCALING) * epsilon
        first, second = (first_order(over_noise(collision.jump**order)) for order in (1, 2))
        return cls(frequency * first, frequency * second / 2)


@dataclass(frozen=True)
class Limit:
    interaction: BinaryInteraction

    @cached_property
    def lie(self) -> Minimisation:
        return Minimisation(first_order(self.interaction.lie.price))

    @cached_property
    def peers(self) -> Coefficients:
        """For one speaker z; the drift is still to be integrated against f(z)."""
        return Coefficients.of(Boltzmann(self.interaction).collisions(y)[0])

    @cached_property
    def liar(self) -> Coefficients:
        """For the lie y."""
        return Coefficients.of(Boltzmann(self.interaction).collisions(y)[1])

    @cached_property
    def peer_drift(self) -> Expr:
        drift = against_density(self.peers.drift, z)
        return drift if drift.has(sympy.Integral) else tidy(drift)

    def drift(self, lie: Expr) -> Expr:
        return self.peer_drift + self.liar.drift.xreplace({y: lie})

    @cached_property
    def diffusion(self) -> Expr:
        shape = self.interaction.model.diffusion**2
        return shape and (self.peers.diffusion / shape + self.liar.diffusion / shape).collect(zeta) * shape

    @property
    def ignores_speaker(self) -> bool:
        """Then the peers' drift depends on f through its mean alone."""
        return not self.interaction.model.kernel.has(z)
