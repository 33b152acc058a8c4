"""The binder: a scenario's module, checked against its numbers, and the arrays that the module lays out."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, Literal, cast, overload

import numpy as np

from derive.declared.parts import POPULATION, TYPED, State, size_of
from derive.declared.problems import LIAR
from liarnum.errors import ScenarioError
from liarnum.models import samples
from liarnum.models.auditing import check_audits
from liarnum.models.loader import Request, keys_of, load
from liarnum.models.protocol import (
    AgentsModel,
    AuditedModule,
    DensityModel,
    FieldModel,
    KineticModel,
    Module,
    PlanModel,
)
from liarnum.numerics import Array, Network
from liarnum.numerics.arrays import Links
from liarnum.scenario import Scenario

Values = Mapping[str, float]
Keys = Mapping[str, str] | None

#: The parts for a function of the opinion alone, which is the same in any problem.
_PROFILES = ("density", "start")
#: So many stand in for opinions that are yet to be drawn.
_SOME_OPINIONS = 100


def bind_numbers(
    names: Sequence[str], scenario: Scenario, computed: Container[str] = (), /, **values: float
) -> Array:
    """The array for a part's `..._NUMBERS`, from `values` and the scenario's parameters.

    Those that are `computed` during the run start at 0. Any other name without a value is an error.
    """
    known = values | {f"{name}_": value for name, value in scenario.parameters.items()}
    if missing := [name for name in names if name not in known and name not in computed]:
        raise LookupError(f"The module reads {', '.join(missing)}, and nothing gives that a value.")
    return np.array([0.0 if name in computed else known[name] for name in names], float)


def bind_start(scenario: Scenario, opinions: Array) -> dict[str, Array]:
    """The start of each state, as the problem declares it."""
    sizes = scenario.step_numbers()
    return {
        state.name: _start(
            state, tuple(int(sizes[size_of(index)]) for index in state.over), scenario, opinions
        )
        for state in scenario.problem.states
    }


def bind_states(
    shapes: Mapping[str, tuple[int, ...]], scenario: Scenario, opinions: Array, reference: float
) -> dict[str, Array]:
    """The start of each state of a module's layout.

    What is remembered of the step before starts as the state itself, or as the `reference` control.
    """
    starts = bind_start(scenario, opinions)
    earlier: dict[str, Array | float] = {f"{name}_prev": start for name, start in starts.items()}
    earlier[f"{scenario.problem.player.control.name}_prev"] = reference
    known = earlier | starts
    if missing := shapes.keys() - known.keys():
        raise LookupError(f"The module has the state {min(missing)}, and nothing gives that a start.")
    return {name: np.broadcast_to(known[name], shape) for name, shape in shapes.items()}


def _start(state: State, shape: tuple[int, ...], scenario: Scenario, opinions: Array) -> Array:
    if state.start == POPULATION:
        return opinions
    if state.start == TYPED:
        listed = scenario.state[state.label.variable].start
        if isinstance(listed, list) and scenario.population.weights:
            return scenario.population.drawn(listed, scenario.solver.seed)
        return typed_start(scenario, state.label.variable, opinions)
    value: Any = state.start
    if isinstance(state.start, str):
        defaults = {parameter.name: parameter.default for parameter in scenario.problem.parameters}
        assert scenario.control
        given = scenario.control.value_of(state.start)
        value = defaults[state.start] if given is None else given
    start = np.full(shape, value, float)
    if state.diagonal is not None:
        np.fill_diagonal(start, state.diagonal)
    return start


def typed_start(scenario: Scenario, name: str, opinions: Array) -> Array:
    """The start of the state `[state.NAME]`, for agents with these starting opinions."""
    start, key = scenario.state[name].start, f"state.{name}.start"
    if not isinstance(start, str):
        return np.full(opinions.shape, start, float)
    model = model_for(scenario, "start", {}, {"start": key}, start=start)
    with np.errstate(all="ignore"):
        (values,) = model.density(opinions, tuple(bind_numbers(model.DENSITY_NUMBERS, scenario)))
    values = np.full(opinions.shape, values, float)
    if not np.isfinite(values).all():
        raise ScenarioError(f"{key}: it is not finite at x = {opinions[~np.isfinite(values)][0]:.6g}.")
    return values


def bind_network(scenario: Scenario) -> Network | None:
    """The scenario's network, as generated code reads it."""
    adjacency = scenario.population.adjacency()
    if adjacency is None:
        return None
    rows = Links.of(adjacency)
    columns = Links.of(adjacency.T.tocsr()) if scenario.population.directed else rows
    return Network(rows, columns, heard=1 + adjacency.sum(axis=1) + scenario.weight_of_liars)


@overload
def model_for(
    scenario: Scenario,
    part: Literal["agents", "rival", "particles"],
    values: Values,
    keys: Keys = None,
    liar: int = 0,
    /,
    **texts: str,
) -> AgentsModel: ...
@overload
def model_for(
    scenario: Scenario,
    part: Literal["plan", "particles_plan"],
    values: Values,
    keys: Keys = None,
    liar: int = 0,
    /,
    **texts: str,
) -> PlanModel: ...
@overload
def model_for(
    scenario: Scenario,
    part: Literal["kinetic"],
    values: Values,
    keys: Keys = None,
    liar: int = 0,
    /,
    **texts: str,
) -> KineticModel: ...
@overload
def model_for(
    scenario: Scenario,
    part: Literal["fields"],
    values: Values,
    keys: Keys = None,
    liar: int = 0,
    /,
    **texts: str,
) -> FieldModel: ...
@overload
def model_for(
    scenario: Scenario,
    part: Literal["density", "start"],
    values: Values,
    keys: Keys = None,
    liar: int = 0,
    /,
    **texts: str,
) -> DensityModel: ...
def model_for(
    scenario: Scenario, part: str, values: Values, keys: Keys = None, liar: int = 0, /, **texts: str
) -> Module:
    """That part of the module for `texts`, in the setting of the scenario's liar with this number.

    `values` are the goal and the like, which decide where a cost is real. `keys` are the scenario's for the
    texts, for messages, where they are not the usual ones.
    """
    if part in _PROFILES:
        problem = LIAR
    else:
        problem, texts = scenario.problem_of(liar), scenario.setting_formulas(liar) | texts
    keys = {
        role: key.replace("liar.", f"{scenario.liar_key(liar)}.", 1) if key.startswith("liar.") else key
        for role, key in (keys_of(problem) | dict(keys or {})).items()
    }
    model = load(Request.of(problem, part, scenario.parameters, texts), scenario.parameters, keys)
    for name, role in model.PARAMETERS.items():
        if name not in scenario.parameters:
            raise ScenarioError(f"{keys[role]}: {texts[role]} needs a value for {name} in [parameters].")
    if model.HAZARDS:
        _check_domains(model, scenario, values, keys)
    if hasattr(model, "AUDITS"):
        audited = cast(AuditedModule, model)
        check_audits(audited, _extreme_agents(audited, scenario), scenario.solver.t_end or 0.0, values, keys)
    return model


def _check_domains(
    model: Module, scenario: Scenario, values: Mapping[str, float], keys: Mapping[str, str]
) -> None:
    """Refuse an expression that is not a real number for some opinions."""
    numbers = bind_numbers(model.HAZARD_NUMBERS, scenario, **values)
    with np.errstate(all="ignore"):
        violated = model.hazards(*samples.everywhere(), tuple(numbers))
    for (role, cause), where in zip(model.HAZARDS, violated, strict=True):
        if np.any(where > 0):
            raise ScenarioError(f"{keys[role]}: with this scenario's numbers, {cause}")


def _extreme_agents(model: AuditedModule, scenario: Scenario) -> set[tuple[float, ...]]:
    """The values of the audits' parameters and typed states, for each agent whose start of some state is extreme."""
    names = [name[:-1] for name in model.AUDIT_NUMBERS if name.endswith("_")]
    if not (states := [name for name in names if name in scenario.state]):
        return {tuple(scenario.parameters[name] for name in names)}
    listed = any(isinstance(scenario.state[name].start, list) for name in states)
    count = scenario.population.count if listed else _SOME_OPINIONS
    opinions = np.array(scenario.population.opinions or np.random.default_rng(0).uniform(-1, 1, count))
    starts = {name: typed_start(scenario, name, opinions) for name in states}
    agents = {agent for start in starts.values() for agent in (start.argmin(), start.argmax())}
    return {
        tuple(float(starts[name][agent]) if name in starts else scenario.parameters[name] for name in names)
        for agent in agents
    }
