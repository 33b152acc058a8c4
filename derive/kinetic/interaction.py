"""The binary interaction: the agents' problem for one listener, one speaker and no peers.

With N = 2 the agents' step takes a listener at x, who hears z, to

    x' = x + α·P(x, z)·(z - x) + Θ·D(x).

The strength α is read off that step. The noise Θ has mean 0 and variance σ², and D is the model's
diffusion. The liar says the y that minimises the stage cost of this one step. If he has a kernel of his own,
that takes the place of P in his meetings.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import sympy
from sympy import Expr, S

from derive.algebra.calculus import derivative, lowest_coefficients
from derive.algebra.facts import Facts, at_most
from derive.algebra.tidy import tidy
from derive.control.instantaneous import InstantaneousControl, x_free
from derive.control.liar import liar_problem, x_i
from derive.control.minimise import Case, Minimisation
from derive.control.thresholds import parabola, vertex
from derive.declared.liars import LIAR_KERNEL, STATE_COST, WEIGHT
from derive.declared.problems import COST, LIAR
from derive.language.model import Model
from derive.language.symbols import Internal, N, dt, n, nu, sum_j, x, y, y_prev, z

alpha = sympy.Symbol("alpha", positive=True)
Theta = Internal("Theta", real=True)  # the noise

#: One truth-teller and one speaker. Without peers, the listener would stay at x but for the speaker.
TWO_AGENTS = {N: S(2), n: S.One, x_i: x, x_free: x}


#: The one reason that leaves the liar a limit: that of the weight 1.
WEIGHTED = "the liar has a weight, and a meeting is one of equals"


def beyond_meetings(model: Model) -> str | None:
    """Why the liar's setting has no meetings and no densities, if it has none."""
    declared = model.declared
    if declared.has_network:
        return "in a network it matters who meets whom, and a density knows an agent by the opinion alone"
    if declared.typed_states:
        return "agents have states, and a density knows an agent by the opinion alone"
    if declared.group:
        return "a broadcast reaches everyone at once, and a meeting has one listener"
    return WEIGHTED if WEIGHT in declared.parameters else None


def unsupported(model: Model, *names: Expr) -> tuple[str, str] | None:
    """The role of a cost that uses one of `names`, or one that has no meaning in any meeting; and that name."""
    costs = dict(model.formulas)
    for name in (y_prev, sum_j, *names):
        for role in (COST.name, STATE_COST.name):
            if role in costs and costs[role].has(name):
                return role, str(name)
    return None


def unsupported_symbol(model: Model, *names: Expr) -> str | None:
    """That name alone, or else the reason why the model is `beyond_meetings`."""
    found = unsupported(model, *names)
    return found[1] if found else beyond_meetings(model)


def has_own_kernel(model: Model) -> bool:
    return LIAR_KERNEL in model.declared.formulas


def _instantaneous(model: Model) -> InstantaneousControl:
    return InstantaneousControl(liar_problem(model, model.cost))


@cache
def _strength_per_dt() -> Expr:
    """α/dt, where α is the share of the way to the speaker that the agents' step covers if P = 1."""
    increment = _instantaneous(Model.read("1", "none")).increment.xreplace(TWO_AGENTS)
    return derivative(increment, y) / dt


def in_terms_of_dt(expr: Expr) -> Expr:
    """`expr` with the time step in place of α."""
    return expr.xreplace({alpha: _strength_per_dt() * dt})


def in_terms_of_alpha(expr: Expr) -> Expr:
    """`expr` with α in place of the time step."""
    return expr.xreplace({dt: alpha / _strength_per_dt()})


def _for_two_agents(expr: Expr) -> Expr:
    return in_terms_of_alpha(expr.xreplace(TWO_AGENTS))


@dataclass(frozen=True)
class BinaryInteraction:
    """One meeting under a model's kernel, cost and diffusion, in terms of α."""

    model: Model

    @cached_property
    def _control(self) -> InstantaneousControl:
        return _instantaneous(self.model)

    @cached_property
    def moved(self) -> Expr:
        """The listener's opinion after hearing a peer at z, before any noise."""
        if not has_own_kernel(self.model):
            return self.moved_by_lie
        like_a_peer = replace(self.model, declared=LIAR, formulas=())
        return BinaryInteraction(like_a_peer).moved_by_lie

    @cached_property
    def moved_by_lie(self) -> Expr:
        """The same after hearing the lie z."""
        return x + _for_two_agents(self._control.increment).xreplace({y: z})

    @cached_property
    def jump(self) -> Expr:
        """How far the listener moves, noise and all."""
        return self.moved - x + Theta * self.model.diffusion

    @cached_property
    def jump_by_lie(self) -> Expr:
        return self.moved_by_lie - x + Theta * self.model.diffusion

    @cached_property
    def lie(self) -> Minimisation:
        """The problem whose minimiser is the lie to a listener at x."""
        return Minimisation(_for_two_agents(self._control.lie.price), Facts(self.model.assumptions))

    @cached_property
    def unclipped(self) -> Expr | None:
        """The lie as if there were no interval, where one linear condition gives it."""
        if self.lie.case is not Case.LINEAR or len(self.lie.pieces or ()) != 1:
            return None
        (piece,) = self.lie.pieces or []
        _, curvature = parabola(piece.formula)
        if curvature == 0 or piece.points or not self.lie.facts.imply(at_most(S.Zero, curvature)):
            return None
        return vertex(piece.formula)

    def least_weight(self, end: int) -> tuple[Expr, Expr]:
        """The (a, b) for which ν·a ≥ b keeps the unclipped lie from passing this end.

        The lie stays inside as long as the price rises towards the end, and that slope is linear in ν.
        """
        outwards = end * derivative(self.lie.price, y).xreplace({y: S(end)})
        free, weighted = lowest_coefficients(outwards, nu, 2)
        return tidy(weighted), tidy(-free)

    def noise_bound(self, heard: Expr, end: int) -> Expr:
        """The Θ that carries a listener who hears a peer at `heard` just to this end."""
        return end / self.model.diffusion * (1 - end * self.moved.xreplace({z: heard}))
