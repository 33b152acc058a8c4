"""The derivation of one model, step by step."""

from collections.abc import Iterable, Iterator
from functools import cached_property

from sympy import Eq, Expr

from derive.algebra.indexed import to_sympy
from derive.control.instantaneous import InstantaneousControl, x_free
from derive.control.liar import liar_problem
from derive.control.problem import Problem
from derive.control.reduction import Reduction, two_particles
from derive.control.steering import KINDS
from derive.kinetic.interaction import BinaryInteraction, unsupported_symbol
from derive.kinetic.limit import UNSCALED, Limit
from derive.kinetic.stationary import closed_form, quadrature
from derive.language.errors import ExpressionError
from derive.language.model import Model
from derive.report import control, kinetic
from derive.report.control import Optimality
from derive.report.document import Section, render


class Derivation:
    """Each step is a SymPy object, derived when first asked for. `print` it, or show it in a notebook.

    Agents' quantities are `Indexed`: `x_next[i]` follows the step and `y_prev[i]` precedes it. The
    steps about lies are None for the other ways to steer.
    """

    def __init__(self, model: Model, kind: str | None = None) -> None:
        self._model, self._kind = model, kind
        self._problem = self._problem_of(model)
        self._instantaneous = InstantaneousControl(self._problem)
        self._limit = Limit(BinaryInteraction(model))
        self._has_limit = not (kind or unsupported_symbol(model, *UNSCALED))

    def _problem_of(self, model: Model) -> Problem:
        return KINDS[self._kind](model) if self._kind else liar_problem(model, model.cost)

    @cached_property
    def hamiltonian(self) -> Expr:
        return to_sympy(self._problem.hamiltonian)

    @cached_property
    def optimality(self) -> Optimality:
        return control.optimality(self._problem)

    @cached_property
    def one_step_costate(self) -> Eq:
        """With it, the control's condition says that the stage cost is stationary. One equation a state."""
        return control.equations(
            (to_sympy(p), to_sympy(value)) for p, value in self._problem.one_step_costate.items()
        )

    @cached_property
    def lie(self) -> Expr | None:
        """The best lie to agent i: a closed form where there is one, else an unevaluated arg min."""
        if self._kind:
            return None
        return to_sympy(self._instantaneous.lie.minimiser.xreplace({x_free: self._instantaneous.free_step}))

    @cached_property
    def two_particles(self) -> Reduction | None:
        """The `matrix`, `rate` and condition `oscillates` once all agree. None unless that is linear."""
        return None if self._kind else two_particles(self._problem)

    @cached_property
    def binary_lie(self) -> Expr | None:
        """The lie in one meeting, with alpha = dt/2."""
        return (
            None
            if self._kind or unsupported_symbol(self._model)
            else to_sympy(self._limit.interaction.lie.minimiser)
        )

    @cached_property
    def limit_lie(self) -> Expr | None:
        """The lie y(x) in the quasi-invariant limit. None if the cost has no such limit, as below."""
        return to_sympy(self._limit.lie.minimiser) if self._has_limit else None

    @cached_property
    def drift(self) -> Expr | None:
        """The A in ∂f/∂t + ∂(A·f)/∂x = ∂²(B·f)/∂x², from peers and liar. `m` is the mean of f."""
        return to_sympy(self._limit.drift(self._limit.lie.minimiser)) if self._has_limit else None

    @cached_property
    def diffusion(self) -> Expr | None:
        """The B in that equation."""
        return to_sympy(self._limit.diffusion) if self._has_limit else None

    @cached_property
    def stationary(self) -> Expr | None:
        """The density of zero flux, given its mean `m`. None too if the kernel depends on the speaker."""
        if not self._has_stationary:
            return None
        return to_sympy(self._closed_form or quadrature(self._limit, self._limit.lie.minimiser))

    @cached_property
    def _has_stationary(self) -> bool:
        return self._has_limit and self._limit.ignores_speaker and self._limit.diffusion != 0

    @cached_property
    def _closed_form(self) -> Expr | None:
        return closed_form(self._limit) if self._has_stationary else None

    def _sections(self) -> Iterator[Section]:
        short = self._problem_of(control.in_short(self._model))
        yield (
            control.steering_section(self._model, short) if self._kind else control.model_section(self._model)
        )
        yield from control.problem_sections(short)
        if self._kind:
            return
        yield control.lie_section(self._model, self._instantaneous, InstantaneousControl(short))
        yield control.reduction_section(self.two_particles)
        yield from kinetic.sections(self._model, self._limit, self._closed_form)

    def report(self, format: str = "text") -> str:
        """All steps with their reasons, as "text", "markdown" or "latex"."""
        return render(self._sections(), format)

    def __repr__(self) -> str:
        return self.report()

    def _repr_markdown_(self) -> str:
        return self.report("markdown")


def derivation(
    kernel: str | Expr = "parabolic",
    cost: str | Expr = "classic",
    parameters: Iterable[object] = (),
    diffusion: str | Expr = "1 - x**2",
    first_cost: str | Expr = "none",
    *,
    control: str | None = None,
    targeted: bool = False,
    speed: str | Expr = "u**2",
    target: str | Expr = "(u + 1)/2",
) -> Derivation:
    """Derive a model. Each expression is a name of the catalogue, text or SymPy.

    `parameters` names the numbers in them. `control` puts "media", "leaders" or "rewiring" in the liar's
    place. Raises `ExpressionError` for bad input.
    """
    names = [parameters] if isinstance(parameters, str) else parameters
    kind = control and "targeted_" * targeted + control
    if kind and kind not in KINDS:
        raise ExpressionError("choose media (which may be targeted), leaders or rewiring.", "control")
    return Derivation(Model.read(kernel, cost, names, first_cost, diffusion, speed, target), kind)
