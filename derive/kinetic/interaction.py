"""One meeting: the agents' problem for a single listener with no peers."""

from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Expr, S

from derive.algebra.calculus import coefficients, derivative
from derive.algebra.tidy import tidy
from derive.control.instantaneous import InstantaneousControl, x_free
from derive.control.liar import liar_problem, x_i
from derive.control.minimise import Case, Minimisation
from derive.language.model import Model
from derive.language.symbols import Internal, N, dt, n, nu, sum_j, x, x_d, y, y_prev, z

alpha = sympy.Symbol("alpha", positive=True)
Theta = Internal("Theta", real=True)  # the noise


def unsupported_symbol(model: Model, *names: Expr) -> str | None:
    """The first of `names` that the cost uses, beside those that have no meaning in any meeting."""
    return next((str(name) for name in (y_prev, sum_j, *names) if model.cost.has(name)), None)


@dataclass(frozen=True)
class BinaryInteraction:
    model: Model

    @cached_property
    def _instantaneous(self) -> InstantaneousControl:
        return InstantaneousControl(liar_problem(self.model, self.model.cost))

    @staticmethod
    def _for_two(expr: Expr) -> Expr:
        return expr.xreplace({x_free: x, x_i: x, N: S(2), n: S.One, dt: 2 * alpha})

    @cached_property
    def moved(self) -> Expr:
        """The listener's opinion after hearing z, before any noise."""
        return x + self._for_two(self._instantaneous.increment).xreplace({y: z})

    @cached_property
    def jump(self) -> Expr:
        """How far the listener moves, noise and all."""
        return self.moved - x + Theta * self.model.diffusion

    @cached_property
    def lie(self) -> Minimisation:
        return Minimisation(self._for_two(self._instantaneous.lie.price))

    @cached_property
    def unclipped(self) -> Expr | None:
        """The lie as if there were no interval, where one linear condition gives it."""
        if self.lie.case is not Case.LINEAR or len(self.lie.pieces or ()) != 1:
            return None
        (piece,) = self.lie.pieces or []
        slope, curvature = self.lie.parabola(piece)
        return None if curvature == 0 or piece.points else x_d - tidy(slope / curvature)

    def least_weight(self, end: int) -> tuple[Expr, Expr]:
        """The (a, b) for which ν·a ≥ b keeps the unclipped lie from passing this end.

        The lie stays inside as long as the price rises towards the end, and that slope is linear in ν.
        """
        outwards = end * derivative(self.lie.price, y).xreplace({y: S(end)})
        free, weighted = (*(coefficients(outwards, nu) or ()), S.Zero, S.Zero)[:2]
        return tidy(weighted), tidy(-free)

    def noise_bound(self, heard: Expr, end: int) -> Expr:
        """The Θ that carries a listener who hears `heard` just to this end."""
        return tidy(end - self.moved.xreplace({z: heard})) / self.model.diffusion
