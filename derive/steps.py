"""The derivation of one model, step by step."""

from collections.abc import Iterable, Iterator
from functools import cached_property

from sympy import Eq, Expr

from derive.algebra.indexed import to_sympy
from derive.control.instantaneous import InstantaneousControl, x_free
from derive.control.notation import problem_of
from derive.control.reduction import Reduction, two_particles
from derive.declared.names import DIFFUSION, KERNEL
from derive.declared.parts import ControlProblem
from derive.declared.problems import COST, FIRST_COST, LIAR, SPEED, TARGET, with_options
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

    `derivation` makes one. Agents' quantities are `Indexed`: `x_next[i]` follows the step and `y_prev[i]`
    precedes it. The steps about lies are None for the other ways to steer.

    Attributes:
        hamiltonian, optimality, one_step_costate: Pontryagin's principle for the agents.
        lie, two_particles: the instantaneous liar, and his dynamics once all agree.
        binary_lie, limit_lie, drift, diffusion, stationary: the kinetic scale.

    Once all agree, a free lie takes the opinions to the goal in one step, so the distance shrinks to 0:

    >>> from derive import derivation
    >>> derivation("constant", "none").two_particles.rate
    0
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._problem = problem_of(model)
        self._has_liar = model.declared == LIAR
        self._limit = Limit(BinaryInteraction(model))
        self._has_limit = self._has_liar and not unsupported_symbol(model, *UNSCALED)

    @cached_property
    def _instantaneous(self) -> InstantaneousControl:
        return InstantaneousControl(self._problem)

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
        if not self._has_liar:
            return None
        return to_sympy(self._instantaneous.lie.minimiser.xreplace({x_free: self._instantaneous.free_step}))

    @cached_property
    def two_particles(self) -> Reduction | None:
        """The `matrix`, `rate` and condition `oscillates` once all agree. None unless that is linear."""
        return two_particles(self._problem) if self._has_liar else None

    @cached_property
    def binary_lie(self) -> Expr | None:
        """The lie in one meeting, with alpha = dt/2."""
        if not self._has_liar or unsupported_symbol(self._model):
            return None
        return to_sympy(self._limit.interaction.lie.minimiser)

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
        short = problem_of(control.in_short(self._model))
        if not self._has_liar:
            yield control.steering_section(self._model, short)
            yield from control.problem_sections(short)
            return
        yield control.model_section(self._model)
        yield from control.problem_sections(short)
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
    kernel: str | Expr = KERNEL.default,
    cost: str | Expr = COST.default,
    parameters: Iterable[object] = (),
    diffusion: str | Expr = DIFFUSION.default,
    first_cost: str | Expr = FIRST_COST.default,
    *,
    control: str | None = None,
    targeted: bool = False,
    speed: str | Expr = SPEED.default,
    target: str | Expr = TARGET.default,
    **formulas: str | Expr,
) -> Derivation:
    """Derive a model. Each expression is a name of the catalogue, text or SymPy.

    Args:
        kernel: P(x, z), how far a listener x gives way to a speaker z.
        cost: what the lie y to the opinion x costs.
        parameters: the names of the numbers in the expressions.
        diffusion: D(x), the factor of the noise at the kinetic scale.
        first_cost: the cost of the first step, if `cost` looks back.
        control: another way to steer, in the liar's place: "media", "leaders" or "rewiring".
        targeted: whether the media push each agent on their own.
        speed, target, formulas: the expressions in the keys of that way to steer.

    Returns:
        A `Derivation`, whose steps are SymPy objects.

    Raises:
        ExpressionError: if an expression cannot be read, or has no meaning where it stands.

    In the kinetic limit the lie minimises (x - x_d)(y - x) + κ (y - x_d)²/2, so y = x_d - (x - x_d)/κ:

    >>> from derive import derivation
    >>> lie = derivation(kernel="constant", cost="(y - x_d)**2/2").limit_lie
    >>> values = {"x": 0.5, "x_d": 0, "kappa": 2}
    >>> float(lie.subs({symbol: values[symbol.name] for symbol in lie.free_symbols}))
    -0.25
    """
    names = [parameters] if isinstance(parameters, str) else parameters
    declared = _way_to_steer(f"targeted_{control}" if targeted else control) if control else LIAR
    if unknown := formulas.keys() - {formula.name for formula in declared.formulas}:
        raise TypeError(f"derivation() got an unexpected keyword argument {min(unknown)!r}")
    formulas |= {"speed": speed, "target": target}
    return Derivation(Model.read(kernel, cost, names, first_cost, diffusion, declared, **formulas))


def _way_to_steer(name: str) -> ControlProblem:
    known = with_options()
    if name not in known:
        raise ExpressionError(f"choose from {', '.join(known)}.", "control")
    return known[name]
