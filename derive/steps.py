"""The derivation of one model, step by step."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

from sympy import Basic, Eq, Expr, IndexedBase

from derive.algebra.indexed import everywhere, to_sympy
from derive.control.assumptions import Assumptions, assumptions_for, narrowed
from derive.control.broadcast import BroadcastControl, exact_control
from derive.control.instantaneous import x_free
from derive.control.minimise import Minimisation
from derive.control.notation import problem_of
from derive.control.projection import centre_of_cost
from derive.control.reduction import Reduction, two_particles, why_irreducible
from derive.control.setting import ONE_LIAR, Liars, problem_in_setting
from derive.control.speaker import step_without_speaker
from derive.control.weights import LieLimits, lie_limits
from derive.declared.names import DIFFUSION, KERNEL
from derive.declared.parts import ControlProblem
from derive.declared.problems import COST, FIRST_COST, LIAR, SPEED, TARGET, with_options
from derive.kinetic.interaction import BinaryInteraction, unsupported_symbol
from derive.language.errors import ExpressionError
from derive.language.model import Model, maybe_general
from derive.language.symbols import declare
from derive.report import control, kinetic
from derive.report.computation import computation_section
from derive.report.control import Optimality
from derive.report.document import Section, render
from derive.report.kinetic_steps import KineticSteps
from derive.report.lie import lie_sections, price_of_lie
from derive.report.model import model_section
from derive.report.notation import Notation, facts_for_agents
from derive.report.printable import printable


class Derivation(KineticSteps):
    """Each step is a SymPy object, derived when first asked for. `print` it, or show it in a notebook.

    `derivation` makes one. Agents' quantities are `Indexed`: `x_next[i]` follows the step and `y_prev[i]`
    precedes it. The steps about lies are None for the other ways to steer, and without a liar.

    Attributes:
        states: the array of each typed state.
        hamiltonian, optimality, one_step_costate: Pontryagin's principle for the agents.
        lie, two_particles: the instantaneous liar, and his dynamics once all agree.
        lie_limits, binary_lie_limits: what the lies tend to for a small and for a large weight nu.
        binary_lie, limit_lie, drift, diffusion, stationary: the kinetic scale.
        state_slope: the slope of the state cost's first variation, which is all that the limit sees of it.
        no_limit, limit_weight: why the cost has no kinetic limit, or else κ in terms of nu.
        functional, first_variation: what the limit lie minimises, and the condition on it.
        lie_rate, initial_lie: how the lie changes and how it starts, if the cost remembers.
        mean_equation, mean_oscillates: the equations of the means, where they close.

    Once all agree, a free lie takes the opinions to the goal in one step, so the distance shrinks to 0:

    >>> from derive import derivation
    >>> derivation("constant", "none").two_particles.rate
    0
    """

    def __init__(self, model: Model, assumptions: Assumptions | None = None, liars: Liars = ONE_LIAR) -> None:
        self._liars = liars
        self._as_typed = model
        self._assumptions = assumptions or Assumptions()
        self._model = model = narrowed(model, self._assumptions)
        self._problem = problem_of(model)
        self._has_liar = model.has_liar
        self._interaction = BinaryInteraction(model)

    @cached_property
    def _free_step(self) -> Expr:
        """Where agent i would end the step without the lie in question."""
        control = exact_control(self._problem)
        if isinstance(control, BroadcastControl):
            return step_without_speaker(control, self._liars.speakers)
        return control.free_step

    @cached_property
    def _lie(self) -> Minimisation:
        return Minimisation(price_of_lie(self._problem), facts_for_agents(self._model))

    def _for_agent(self, lie: Expr) -> Expr:
        return to_sympy(everywhere(lie, x_free, self._free_step))

    @property
    def _tracks(self) -> bool:
        return self._model.state_cost is None

    @property
    def _why_irreducible(self) -> str | None:
        return why_irreducible(self._model.declared, self._liars)

    @cached_property
    def states(self) -> dict[str, IndexedBase]:
        """By the user's names. An array has that name too, unless the derivation needs it: then s1, s2, …"""
        typed = self._model.declared.typed_states
        return {name: IndexedBase(state.name, real=True) for name, state in typed.items()}

    @cached_property
    def hamiltonian(self) -> Expr | None:
        return to_sympy(self._problem.hamiltonian) if self._model.is_steered else None

    @cached_property
    def optimality(self) -> Optimality | None:
        return control.optimality(self._problem) if self._model.is_steered else None

    @cached_property
    def one_step_costate(self) -> Eq | None:
        """With it, the control's condition says that the stage cost is stationary. One equation a state."""
        if not self._model.is_steered:
            return None
        return control.equations(
            (to_sympy(p), to_sympy(value)) for p, value in self._problem.one_step_costate.items()
        )

    @cached_property
    def lie(self) -> Expr | None:
        """The best lie to agent i, or of speaker a: a closed form where there is one, else an arg min.

        Where lies are coupled, it is the best one given the others.
        """
        return self._for_agent(self._lie.minimiser) if self._has_liar else None

    @cached_property
    def lie_limits(self) -> LieLimits | None:
        """What `lie` tends to as nu → 0, `small_nu`, and as nu → ∞, `large_nu`."""
        if not self._has_liar:
            return None
        limits = lie_limits(self._lie, centre_of_cost(self._problem, self._lie.facts), self._tracks)
        return LieLimits(*map(self._for_agent, limits))

    @cached_property
    def two_particles(self) -> Reduction | None:
        """The `matrix`, `rate` and condition `oscillates` once all agree. None unless that is linear."""
        if not self._has_liar or self._why_irreducible:
            return None
        return two_particles(self._problem, self._liars.weight(self._model.declared))

    @cached_property
    def binary_lie(self) -> Expr | None:
        """The lie in one meeting, with alpha = dt/2."""
        if not self._has_liar or unsupported_symbol(self._model):
            return None
        return to_sympy(self._interaction.lie.minimiser)

    @cached_property
    def binary_lie_limits(self) -> LieLimits | None:
        """What `binary_lie` tends to as nu → 0, `small_nu`, and as nu → ∞, `large_nu`."""
        if self.binary_lie is None:
            return None
        return LieLimits(*map(to_sympy, lie_limits(self._interaction.lie, tracks=self._tracks)))

    def _sections(self) -> Iterator[Section]:
        notation = Notation.of(self._model, self._liars)
        yield model_section(notation, self._assumptions)
        if self._model.is_steered:
            yield from control.problem_sections(notation)
        if self._has_liar:
            yield from lie_sections(notation)
            yield control.reduction_section(self.two_particles, self._why_irreducible)
        if self._model.declared.is_liar:
            yield from kinetic.sections(notation)
        if self._has_liar and not self._model.is_general:
            yield computation_section(self._as_typed, self._liars)

    def report(self, format: str = "text") -> str:
        """All steps with their reasons, as "text", "markdown" or "latex"."""
        return render(self._sections(), format, {array.name: name for name, array in self.states.items()})

    def __repr__(self) -> str:
        return printable(self.report())

    def _repr_markdown_(self) -> str:
        return self.report("markdown")


def derivation(
    kernel: str | Expr = KERNEL.default,
    cost: str | Expr | None = COST.default,
    parameters: Iterable[object] = (),
    diffusion: str | Expr = DIFFUSION.default,
    first_cost: str | Expr = FIRST_COST.default,
    *,
    control: str | None = None,
    targeted: bool = False,
    speed: str | Expr = SPEED.default,
    target: str | Expr = TARGET.default,
    assume: str | Basic | Iterable[str | Basic] = (),
    signs_of: Mapping[str, float] | None = None,
    state_cost: str | Expr | None = None,
    liar_kernel: str | Expr | None = None,
    weight: bool = False,
    broadcast: int = 0,
    rivals: bool = False,
    network: bool = False,
    states: Mapping[str, str | Expr | None] | None = None,
    **formulas: str | Expr,
) -> Derivation:
    """Derive a model. Each expression is a name of the catalogue, text or SymPy.

    Args:
        kernel: P(x, z), how far a listener x gives way to a speaker z. "P(x)" and "P(x, z)" are any kernel.
        cost: what the lie y to the opinion x costs. With None there is no liar.
        parameters: the names of the numbers in the expressions.
        diffusion: D(x), the factor of the noise at the kinetic scale. "D(x)" is any.
        first_cost: the cost of the first step, if `cost` looks back.
        control: another way to steer, in the liar's place: "media", "leaders" or "rewiring".
        targeted: whether the media push each agent on their own.
        speed, target, formulas: the expressions in the keys of that way to steer.
        assume: conditions on the parameters, x_d, nu, kappa, dt and N, such as "delta > 0 and x_d < 0",
            or a list of them. Pieces that they rule out are left out.
        signs_of: values of parameters. The sign of each is assumed, unless `assume` speaks of it.
        state_cost: what the liar minimises beside the cost of lying; by default "tracking".
        liar_kernel: how far a listener x gives way to the lie z; by default P(x, z).
        weight: whether the liar counts as w agents.
        broadcast: the number M of speakers, each of whom tells everyone one lie.
        rivals: whether there are other liars. Then N = n + W, and they are taken to move nobody.
        network: whether agent i listens to agent j with a weight a[i, j], and hears N[i] in all.
        states: each agent's further states, with the rate of each, or None for a fixed trait.

    Returns:
        A `Derivation`, whose steps are SymPy objects.

    Raises:
        ExpressionError: if an expression cannot be read, or has no meaning where it stands, or if the
            assumptions contradict each other.

    In the kinetic limit the lie minimises (x - x_d)(y - x) + κ (y - x_d)²/2, so y = x_d - (x - x_d)/κ:

    >>> from derive import derivation
    >>> lie = derivation(kernel="constant", cost="(y - x_d)**2/2").limit_lie
    >>> values = {"x": 0.5, "x_d": 0, "kappa": 2}
    >>> float(lie.subs({symbol: values[symbol.name] for symbol in lie.free_symbols}))
    -0.25

    Trust that a lie wears down has a costate of its own:

    >>> trusted = derivation(liar_kernel="trust*P(x, z)", states={"trust": "-trust*(y - x_d)**2"})
    >>> [equation.lhs for equation in trusted.optimality.costate]
    [Derivative(p[i], t), Derivative(p_trust[i], t)]
    """
    names = [parameters] if isinstance(parameters, str) else list(parameters)
    declared, added, liars = problem_in_setting(
        cost is not None,
        names,
        state_cost=state_cost,
        liar_kernel=liar_kernel,
        weight=weight,
        broadcast=broadcast,
        rivals=rivals,
        network=network,
        states=states,
    )
    if control and (declared != LIAR or rivals):
        raise ExpressionError("it takes the liar's place, and has none of the liar's setting.", "control")
    if control:
        declared = _way_to_steer(f"targeted_{control}" if targeted else control)
    if unknown := formulas.keys() - ({formula.name for formula in declared.formulas} - added.keys()):
        raise TypeError(f"derivation() got an unexpected keyword argument {min(unknown)!r}")
    formulas |= {"speed": speed, "target": target}
    paid = "none" if cost is None else cost
    any_kernel, any_diffusion = maybe_general(kernel, KERNEL.name), maybe_general(diffusion, DIFFUSION.name)
    model = Model.read(any_kernel, paid, names, first_cost, any_diffusion, declared, **formulas, **added)
    model = replace(model, is_steered=cost is not None or not declared.is_liar)
    return Derivation(model, assumptions_for(model, declare(names), assume, signs_of or {}), liars)


def _way_to_steer(name: str) -> ControlProblem:
    known = with_options()
    if name not in known:
        raise ExpressionError(f"choose from {', '.join(known)}.", "control")
    return known[name]
