"""The keys of a scenario, and the rules that tie them together."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from derive.declared.liars import Setting, added_formulas, liar_declaration
from derive.declared.names import name_fault
from derive.declared.parts import ControlProblem
from liarnum.clock import step_count
from liarnum.errors import ScenarioError, suggestion, warn
from liarnum.scenario.combinations import check_combination
from liarnum.scenario.fields import (
    Expression,
    Number,
    Positive,
    Table,
    Whole,
    complaint,
    folded,
)
from liarnum.scenario.liar import Liar
from liarnum.scenario.methods import METHODS, REQUIRED
from liarnum.scenario.population import Population
from liarnum.scenario.reading import read_inputs
from liarnum.scenario.states import StateTable, check_layout, check_states
from liarnum.scenario.steering import ControlTable

MOST_STEPS = 10**9
MOST_CELLS = 10**6


class Solver(Table):
    method: str = "agents"
    dt: Positive | None = None
    t_end: Positive | None = None
    seed: Annotated[Whole, Field(ge=0)] = 0
    snapshots: Annotated[Whole, Field(ge=2, le=MOST_STEPS)] | None = None
    horizon: Annotated[Whole, Field(ge=0, le=MOST_STEPS)] | None = None
    optimiser: Annotated[Literal["auto", "gradient", "pso"], BeforeValidator(folded)] | None = None
    particles: Annotated[Whole, Field(ge=3, le=10**6)] | None = None
    iterations: Annotated[Whole, Field(ge=1, le=MOST_STEPS)] | None = None
    cells: Annotated[Whole, Field(ge=3, le=MOST_CELLS)] | None = None
    epsilon: Annotated[Positive, Field(le=1)] | None = None
    tolerance: Annotated[Positive, Field(le=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _keys_of_the_method(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        name = folded(data.get("method", "agents"))
        if name not in METHODS:
            raise ValueError(f"unknown method {name[:40]!r}. {suggestion(name, METHODS)}")
        own = {"seed": 0, **METHODS[name].keys}
        given = {key: value for key, value in data.items() if value is not None and key != "method"}
        for key in sorted(given.keys() & cls.model_fields.keys() - own.keys()):
            warn(f"solver.{key} is ignored: the method {name} does not use it.")
            del given[key]
        for key, default in own.items():
            if default is REQUIRED and key not in given and given.keys() <= cls.model_fields.keys():
                raise ValueError(f"{key} is missing; the method {name} needs it.")
        return {"method": name, **{k: v for k, v in own.items() if v is not REQUIRED}, **given}

    @model_validator(mode="after")
    def _countable_steps(self) -> Solver:
        if self.dt and self.t_end:
            if self.t_end / self.dt > MOST_STEPS:
                raise ValueError(f"t_end/dt is more than the limit of {MOST_STEPS:.0e} steps.")
            if self.steps == 0:
                raise ValueError(f"t_end = {self.t_end:g} leaves no step of dt = {self.dt:g}.")
        return self

    @property
    def steps(self) -> int:
        assert self.dt and self.t_end
        return step_count(self.t_end, self.dt)


class Claim(Table):
    """A statement about one meeting with the liar."""

    holds: Expression
    given: Expression = "True"
    for_all: dict[str, tuple[Number, Number]] = Field(default_factory=dict)

    @field_validator("for_all")
    @classmethod
    def _ordered(cls, ranges: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for name, (low, high) in ranges.items():
            if low > high:
                raise ValueError(f"the range of {name} must go from low to high.")
        return ranges


class Scenario(Table):
    """A checked scenario, which cannot be changed.

    Args:
        tables: the tables of a scenario file, as keyword arguments: `population`, `solver`, and where
            needed `liar`, `control`, `state`, `parameters` and `claim`. Each becomes an attribute.

    Raises:
        ScenarioError: naming the first key that is missing, unknown or out of its range.

    >>> from liarnum import Scenario
    >>> scenario = Scenario(
    ...     population={"kernel": "constant", "size": 9},
    ...     liar={"goal": 0.5, "nu": 0.1},
    ...     solver={"dt": 0.1, "t_end": 2},
    ... )
    >>> scenario.liar[0].cost, scenario.solver.steps
    ('classic', 20)
    """

    population: Population
    liar: list[Liar] = Field(default_factory=list)
    control: ControlTable | None = None
    state: dict[str, StateTable] = Field(default_factory=dict)
    parameters: dict[str, Number] = Field(default_factory=dict)
    solver: Solver
    claim: list[Claim] = Field(default_factory=list)

    def __init__(self, /, **tables: Any) -> None:
        for key in ("liar", "claim"):
            if isinstance(tables.get(key), Mapping | Table):
                tables[key] = [tables[key]]
        try:
            super().__init__(**tables)
            if read := read_inputs(self.population, self.state):
                super().__init__(**{**dict(self), **read})
        except ValidationError as error:
            liars = tables.get("liar")
            raise ScenarioError(complaint(error, isinstance(liars, list) and len(liars) > 1)) from None
        self._check()

    @field_validator("state", mode="before")
    @classmethod
    def _named_tables(cls, states: Any) -> Any:
        check_layout(states)
        return states

    @field_validator("parameters")
    @classmethod
    def _own_names(cls, parameters: dict[str, float]) -> dict[str, float]:
        for name in parameters:
            if fault := name_fault(name):
                raise ValueError(fault)
        return parameters

    def _check(self) -> None:
        """The rules that tie one table to another."""
        name, method = self.solver.method, METHODS[self.solver.method]
        if self.control:
            if self.liar:
                raise ScenarioError("control: it takes the place of the liar. Give one or the other.")
            self.control.check(name, self.solver.horizon, self.population.count)
        if method.counted and not self.population.count:
            raise ScenarioError("population: give a size, or opinions.")
        check_combination(self)
        check_states(self.state, self.parameters, len(self.population.weights or ()) or self.population.count)
        self.population.check_network()
        if len(set(self.liar_names)) < len(self.liar):
            raise ScenarioError("liar.name: two liars have the same name.")
        needed = {"population.zeta": self.population.zeta} if method.kinetic else {}
        for number, liar in enumerate(self.liar):
            key = self.liar_key(number)
            if method.kinetic:
                needed[f"{key}.rho"] = liar.rho
            if not liar.lies_freely:
                weight = "kappa" if method.kinetic else "nu"
                needed[f"{key}.{weight}"] = getattr(liar, weight)
        for key, value in needed.items():
            if value is None:
                raise ScenarioError(f"{key}: is missing; the method {name} needs it.")

    @property
    def problem(self) -> ControlProblem:
        """The declaration of the way in which the population is steered. With several liars, the first one's."""
        return self.problem_of(0)

    def problem_of(self, number: int) -> ControlProblem:
        """The same, as the liar with this number sees it."""
        return self.control.problem if self.control else liar_declaration(self.setting(number))

    def setting(self, number: int = 0) -> Setting:
        """What the scenario adds to the paper's problem, for the liar with this number."""
        own = self.liar[number].additions if self.liar else Setting()
        setting = replace(own, network=self.population.network is not None)
        return setting.with_states(self.rates, len(self.liar), sum(liar.speakers for liar in self.liar))

    def setting_formulas(self, number: int = 0) -> dict[str, str]:
        """The text for each formula that the `setting` adds: the state cost, the liar's kernel and the rates."""
        if self.control:
            return {}
        if not self.liar:
            return added_formulas(self.problem, self.rates)
        liar = self.liar[number]
        return added_formulas(self.problem_of(number), self.rates, liar.state_cost, liar.kernel)

    @property
    def rates(self) -> dict[str, str | None]:
        """The rate of each typed state, or None for a trait."""
        return {name: table.rate for name, table in self.state.items()}

    def formulas(self, number: int = 0) -> dict[str, str]:
        """The text for each formula of `problem_of(number)`."""
        table, added = dict(self.control or self.liar[number]), self.setting_formulas(number)
        return {f.name: added.get(f.name) or table[f.name] for f in self.problem_of(number).formulas}

    @property
    def has_rivals(self) -> bool:
        """Whether several liars share each step. At the kinetic scale each meets his listeners alone."""
        return len(self.liar) > 1 and not METHODS[self.solver.method].kinetic

    @property
    def weight_of_liars(self) -> float:
        """W: as how many agents all liars and their speakers count."""
        return sum(liar.speakers * liar.weight_or_one for liar in self.liar)

    def step_numbers(self, number: int = 0) -> dict[str, float]:
        """The numbers that a model of agents starts with for that liar, beside the user's parameters."""
        size = self.population.count
        values = {"t": 0.0, "dt": self.solver.dt or 0.0, "n": size, "N": size + self.weight_of_liars}
        if self.control:
            return values | self.control.scalars()
        if not self.liar:
            return values | {"x_d": 0.0, "nu": 0.0}  # nobody lies, so they have no effect
        liar = self.liar[number]
        return values | {"x_d": liar.goal, "nu": liar.nu or 0.0, "w": liar.weight_or_one, "M": liar.speakers}

    def liar_key(self, number: int) -> str:
        """How messages name a liar's table."""
        return f"liar[{number + 1}]" if len(self.liar) > 1 else "liar"

    @property
    def liar_names(self) -> list[str]:
        return [liar.name or f"liar {number}" for number, liar in enumerate(self.liar, 1)]

    def tables(self) -> dict[str, Any]:
        """The scenario as a dict, with its defaults filled in."""
        return self.model_dump(exclude_none=True, exclude=None if self.state else {"state"})

    def to_json(self) -> str:
        return json.dumps(self.tables())
