"""The steps of a `Derivation` in the kinetic limit, as SymPy's own objects."""

from dataclasses import replace
from functools import cached_property

from sympy import Basic, Derivative, Eq, Expr, S

from derive.algebra.indexed import Total, to_sympy
from derive.kinetic.boltzmann import lie_to
from derive.kinetic.continuum import Obstacle
from derive.kinetic.interaction import beyond_meetings
from derive.kinetic.mean_field import MeanFieldLimit
from derive.kinetic.stationary import closed_form, quadrature
from derive.kinetic.variation import Functional
from derive.language.model import Model
from derive.language.symbols import kappa, nu, t, x, y
from derive.report.control import equations
from derive.report.mean_field import against_f, at_the_lie, whole_functional
from derive.report.notation import with_derivatives


class KineticSteps:
    """Each step is None where it does not apply, as for a cost without a limit, or in a network.

    `m` is the mean of the density f, `V` its second moment, and `m_y` the mean lie. Other means are
    integrals against f, in which y(z) is the lie to the opinion z.
    """

    _model: Model

    @cached_property
    def _outcome(self) -> MeanFieldLimit | Obstacle | None:
        has_meetings = self._model.declared.is_liar and not beyond_meetings(self._model)
        return MeanFieldLimit.of(self._model) if has_meetings else None

    @property
    def _limit(self) -> MeanFieldLimit | None:
        return self._outcome if isinstance(self._outcome, MeanFieldLimit) else None

    @property
    def _of_liar(self) -> MeanFieldLimit | None:
        return self._limit if self._model.has_liar else None

    @property
    def _functional(self) -> Functional | None:
        return self._of_liar.functional if self._of_liar and not self._model.remembers else None

    def _shown(self, expr: Expr | None) -> Expr | None:
        return None if expr is None else with_derivatives(against_f(expr, self._model.remembers))

    @cached_property
    def no_limit(self) -> Obstacle | None:
        """If a cost has no kinetic limit: the `term` that is to blame, the `reason`, and that cost's `role`."""
        if not isinstance(self._outcome, Obstacle):
            return None
        return replace(self._outcome, term=to_sympy(self._outcome.term))

    @cached_property
    def limit_weight(self) -> Eq | None:
        """κ in terms of the agents' nu, N and dt."""
        return Eq(kappa, nu / self._of_liar.scale, evaluate=False) if self._of_liar else None

    @cached_property
    def state_slope(self) -> Expr | None:
        """U(x), the slope in x of the first variation of ∫ (state cost) f. The lie sees no more of that cost."""
        return self._shown(self._of_liar.slope) if self._of_liar else None

    @cached_property
    def functional(self) -> Expr | None:
        """What the function y(·) minimises at each time. None if the cost remembers."""
        return whole_functional(self._functional) if self._functional else None

    @cached_property
    def first_variation(self) -> Expr | None:
        """That of `functional` at x, over f(x). It vanishes where y(x) is not at an end or a kink."""
        variation = self._functional.first_variation if self._functional else None
        return None if variation is None else with_derivatives(at_the_lie(variation))

    @cached_property
    def limit_lie(self) -> Expr | None:
        """The lie y(x) in the limit. If it holds means of the lies, it is an equation that y(·) solves.

        None if the cost remembers: see `lie_rate`. None too if the cost jumps with a mean of the lies.
        """
        return self._shown(self._of_liar.lie) if self._of_liar else None

    @cached_property
    def lie_rate(self) -> Expr | None:
        """If the cost remembers: dy/dt for a listener at x who was last told y, inside the interval.

        It holds for those values of the parameters at which the cost grows faster than the rate.
        """
        return self._shown(self._of_liar.rate) if self._of_liar else None

    @cached_property
    def initial_lie(self) -> Expr | None:
        """If the cost remembers: the `limit_lie` of `first_cost`, from which the lie starts."""
        start = self._of_liar.start if self._of_liar and self._model.remembers else None
        return against_f(start.lie) if isinstance(start, MeanFieldLimit) and start.lie is not None else None

    @cached_property
    def drift(self) -> Expr | None:
        """The A in ∂f/∂t + ∂(A·f)/∂x = ∂²(B·f)/∂x², from peers and liar.

        If the cost remembers, A depends on the lie y too, and the left side gains ∂(`lie_rate`·f)/∂y.
        """
        if not (limit := self._limit):
            return None
        unknown = y if self._model.remembers else lie_to(x)
        return self._shown(limit.fokker_planck.drift(unknown if limit.lie is None else limit.lie))

    @cached_property
    def diffusion(self) -> Expr | None:
        """The B in that equation."""
        return to_sympy(self._limit.fokker_planck.diffusion) if self._limit else None

    @cached_property
    def mean_equation(self) -> Eq | None:
        """dm/dt, and if the cost remembers dm_y/dt too. None unless these close.

        They hold while no lie is clipped, and no mass is reflected at an end.
        """
        if not (self._of_liar and (rates := self._of_liar.mean_rates)):
            return None
        return equations((Derivative(mean, t), to_sympy(rate)) for mean, rate in rates.items())

    @cached_property
    def mean_oscillates(self) -> Basic | None:
        """The condition under which the solutions of `mean_equation` oscillate. None if it is not derived."""
        if not (self._of_liar and (rates := self._of_liar.mean_rates)):
            return None
        if len(rates) == 1:  # one equation of the first order has monotone solutions, unless it is driven
            return None if any(rate.has(t) for rate in rates.values()) else S.false
        return to_sympy(self._of_liar.oscillator.oscillates) if self._of_liar.oscillator else None

    @cached_property
    def stationary(self) -> Expr | None:
        """The density of zero flux, given its moments and `m_y`.

        None if the kernel depends on the speaker, or the lie on the time or on any other mean.
        """
        if not (limit := self._limit) or limit.lie is None or limit.lie.has(t, Total):
            return None
        equation = limit.fokker_planck
        if not equation.ignores_speaker or equation.diffusion == 0:
            return None
        closed = closed_form(equation) if limit.limit.is_steady else None
        return to_sympy(closed or quadrature(equation, limit.lie))
