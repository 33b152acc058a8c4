"""The interaction terms of a population: its peers and each liar, as a model with its numbers."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from liarnum.errors import RunError, ScenarioError
from liarnum.models.binding import bind_numbers, model_for
from liarnum.models.protocol import KineticModel
from liarnum.numerics import Array, lanes
from liarnum.numerics.compiling import Compiled, entry
from liarnum.numerics.intrinsics import to_fixed_tuple
from liarnum.scenario import Liar, Scenario
from liarnum.scenario.methods import METHODS

_NOT_UNIQUE = (
    "a common shift of all lies changes neither the cost nor the state cost, so the best lie is not unique, and "
    "the mean opinion depends on the method. To settle it, add a term such as (y - x_d)**2/10 to the cost."
)


@cache
def _lies(model: KineticModel, in_limit: bool) -> Compiled:
    """The model's lie, compiled for an array of opinions."""
    size = len(model.KINETIC_NUMBERS)
    lie = model.lie_in_limit if in_limit else model.lie_in_meeting
    # The last digit of a lie can depend on its group, and the threads of Monte Carlo decide the groups.
    in_lanes = in_limit and model.LIMIT_IN_LANES

    def lies(x: Array, y: Array, values: Array) -> None:
        numbers = to_fixed_tuple(values, size)
        if in_lanes:
            for first in range(0, len(x), lanes.WIDTH):
                group = lanes.group(None, first, len(x))
                y[group] = lie(x[group], numbers)
        else:
            for i in range(len(x)):
                y[i] = lie(x[i], numbers)

    return entry(lies, lie)


def moved_by_lie(model: KineticModel) -> Callable[..., float]:
    """The module's function for the opinion after a lie."""
    return getattr(model, "moved_by_lie", model.moved)


class ChangingLie(NamedTuple):
    """A liar whose lie depends on more than the opinion: on the time, on the population, or on the last lie."""

    number: int  # of the liar in the scenario
    key: str
    liar: Liar
    remembers: bool


class InteractionTerm(NamedTuple):
    """The meetings with one kind of speaker: a peer, or one of the liars."""

    model: KineticModel
    numbers: Array  # those that `model.KINETIC_NUMBERS` names
    #: If there is one, `model` is that of free lies. It tells how listeners move, and not what they are told.
    changing: ChangingLie | None = None
    #: In its place, the limit lie that it has once the population is at rest.
    frozen: Callable[[Array], Array] | None = None
    kernel_key: str = "population.kernel"
    caution: str | None = None  # a warning for the result

    def lies(self, x: Array, in_limit: bool = True) -> Array:
        """The lie to each opinion in x: in the limit ε → 0, or else in one meeting."""
        assert not self.changing
        if self.frozen:
            return self.frozen(x)
        x = np.ascontiguousarray(x, float)
        y = np.empty_like(x)
        _lies(self.model, in_limit)(x, y, self.numbers)
        return y


def interaction_terms(scenario: Scenario) -> tuple[InteractionTerm, list[InteractionTerm]]:
    """The peers and the liars. The peers borrow the first liar's model, which is compiled anyway.

    What it says of peers does not depend on that liar's costs or kernel.
    """
    population, solver = scenario.population, scenario.solver
    in_limit = METHODS[solver.method].kinetic
    common = {"N": 2, "dt": solver.dt, "epsilon": solver.epsilon, "n": solver.cells}
    common |= {"zeta": population.zeta, "c_T": population.c_T, "c_L": 1}
    common |= {"t": 0, "x_d": 0, "nu": 0, "kappa": 0, "rho": 0}  # as they are without a liar

    def term(number: int, liar: Liar | None) -> InteractionTerm:
        key, own = scenario.liar_key(number), {}
        if liar:
            own = {"x_d": liar.goal, "nu": liar.nu, "kappa": liar.kappa, "rho": liar.rho, "c_L": liar.c_L}
        values = {name: value or 0.0 for name, value in (common | own).items()}

        def model_of(study: Scenario, cost: str) -> KineticModel:
            texts = {"kernel": population.kernel, "cost": cost, "diffusion": population.diffusion}
            return model_for(study, "kinetic", values, None, number, **texts)

        model, changing = model_of(scenario, liar.cost if liar else "none"), None
        caution = f"{key}: {_NOT_UNIQUE}" if getattr(model, "SHIFT_IS_FREE", False) else None
        if not in_limit and model.BARS_MEETING:
            raise ScenarioError(
                f"{key}.{_blamed(model, 'BARS_MEETING')}: a cost that uses {model.BARS_MEETING} has no "
                f"meaning in one meeting, so the method {solver.method} cannot run it."
            )
        if liar and in_limit and model.BARS_LIMIT:
            _require_limit(model, key, solver.method)
            changing = ChangingLie(number, key, liar, model.REMEMBERS)
            model = model_of(_without_state_costs(scenario), "none")
        numbers = bind_numbers(model.KINETIC_NUMBERS, scenario, **values)
        kernel_key = f"{key if liar and liar.kernel else 'population'}.kernel"
        return InteractionTerm(model, numbers, changing, kernel_key=kernel_key, caution=caution)

    liars = [term(number, liar) for number, liar in enumerate(scenario.liar)]
    return liars[0] if liars else term(0, None), liars


def cautions(liars: list[InteractionTerm]) -> list[str]:
    return [liar.caution for liar in liars if liar.caution]


def _without_state_costs(scenario: Scenario) -> Scenario:
    liars = [liar.model_copy(update={"state_cost": None}) for liar in scenario.liar]
    return scenario.model_copy(update={"liar": liars})


def _blamed(model: KineticModel, words: str) -> str:
    """The role of the cost that the module's constant of this name speaks of."""
    return model.ROLES[words] if hasattr(model, "ROLES") else "cost"


def refuse_a_jump(words: str | None, key: str) -> None:
    """`words` are a module's `MEAN_JUMP`."""
    if words:
        raise ScenarioError(
            f"{key}: {words}, which no kinetic method can follow. Write a steep hinge in its place, "
            "as in 100*Max(0, mean_j(y_j) - 0.3), or use the method agents."
        )


def _require_limit(model: KineticModel, key: str, method: str) -> None:
    if model.NO_LIMIT:
        raise ScenarioError(
            f"{key}.{_blamed(model, 'NO_LIMIT')}: it has no kinetic limit, as {model.NO_LIMIT}. "
            "Use the method agents."
        )
    if model.REMEMBERS and method != "boltzmann":
        raise ScenarioError(
            f"{key}.cost: it remembers, so each listener carries the last lie. The method {method} has no "
            "room for that; use boltzmann."
        )


def _finite(key: str, x: Array, values: Array) -> Array:
    if not (finite := np.isfinite(values)).all():
        raise RunError(f"{key}: it is infinite or undefined at x = {x[~finite][0]:.4g}.")
    return values


@np.errstate(all="ignore")
def liar_drift(liars: list[InteractionTerm], x: Array) -> Array:
    """Σ_k (ρ_k/c_Lk) φ(x, y_k(x)), the drift that all liars together give the opinions x."""
    total = np.zeros(x.shape)
    for liar in liars:
        drift, _ = liar.model.from_liar(x, liar.lies(x), liar.numbers)
        total += drift
        _finite(liar.kernel_key, x, total)
    return total


@np.errstate(all="ignore")
def whole_diffusion(peers: InteractionTerm, liars: list[InteractionTerm], x: Array) -> Array:
    """(1/c_T + Σ_k ρ_k/c_Lk) (ζ/2) D(x)², from peers and liars. It does not depend on what is said."""
    total = np.zeros(x.shape)
    _, diffusion = peers.model.from_peer(x, x, peers.numbers)
    total += diffusion
    for liar in liars:
        _, diffusion = liar.model.from_liar(x, x, liar.numbers)
        total += diffusion
    return _finite("population.diffusion", x, total)
