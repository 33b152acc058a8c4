"""The table `[control]`: a way to steer in the place of a liar. Its keys are read off the declaration."""

from functools import cache
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    create_model,
    field_validator,
    model_validator,
)

from derive.declared.parts import ControlProblem, Parameter, size_of
from derive.declared.problems import WAYS_TO_STEER
from liarnum.errors import ScenarioError, suggestion, warn
from liarnum.scenario.fields import Expression, NonNegative, Number, Opinion, Table, folded, listed
from liarnum.scenario.methods import OF_AGENTS


def _field(parameter: Parameter) -> tuple[Any, Any]:
    """The type of a parameter's key, and its default."""
    low, high = parameter.bounds
    kind: Any = Annotated[Number, Field(ge=low, le=high)]
    for _ in parameter.over:
        kind = Annotated[list[kind], BeforeValidator(listed)]
    if parameter.over or parameter.default is None:
        # An array's default stays out of the scenario, as its size is the population's.
        return kind | None, None
    return kind, float(parameter.default)


@cache
def _own_keys(problem: ControlProblem) -> type[BaseModel]:
    fields: dict[str, Any] = {option.name: (bool, False) for option in problem.options}
    fields |= {parameter.name: _field(parameter) for parameter in problem.parameters}
    fields |= {formula.name: (Expression, formula.default) for formula in problem.formulas}
    return create_model(problem.name, **fields)


class ControlTable(Table):
    """The keys that all kinds share. A kind's own are attributes too, and those of other kinds are None."""

    model_config = ConfigDict(extra="allow", title="control")

    kind: str
    goal: Opinion
    nu: NonNegative

    @classmethod
    def key_names(cls) -> list[str]:
        return [*cls.model_fields, *(key for problem in WAYS_TO_STEER.values() for key in problem.keys)]

    @field_validator("kind", mode="before")
    @classmethod
    def _declared(cls, kind: Any) -> str:
        name = folded(kind)
        if name not in WAYS_TO_STEER:
            raise ValueError(f"unknown kind {name[:40]!r}. {suggestion(name, WAYS_TO_STEER)}")
        return name

    @model_validator(mode="before")
    @classmethod
    def _keys_of_the_kind(cls, data: Any) -> Any:
        if not isinstance(data, dict) or (kind := folded(data.get("kind"))) not in WAYS_TO_STEER:
            return data
        cls.refuse_unknown_keys(data)
        problem = WAYS_TO_STEER[kind]
        given = {key: value for key, value in data.items() if value is not None}
        for key in sorted(given.keys() - {*cls.model_fields, *problem.keys}):
            warn(f"control.{key} is ignored: {kind} does not use it.")
        shared = {key: value for key, value in given.items() if key in cls.model_fields}
        own = _own_keys(problem).model_validate(given)
        others = [key for key in cls.key_names() if key not in cls.model_fields]
        return shared | dict.fromkeys(others) | dict(own)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The pickles of an earlier release hold every key as a field."""
        keys = state["__dict__"] | (state["__pydantic_extra__"] or {})
        shared = {key: keys.pop(key) for key in type(self).model_fields}
        super().__setstate__(state | {"__dict__": shared, "__pydantic_extra__": keys})

    def value_of(self, key: str) -> Any:
        """That of one of the kind's own keys."""
        assert self.model_extra is not None
        return self.model_extra[key]

    @property
    def problem(self) -> ControlProblem:
        """The declaration of its kind, under the option that is set."""
        problem = WAYS_TO_STEER[self.kind]
        chosen = [option for option in problem.options if self.value_of(option.name)]
        return problem.with_option(chosen[0]) if chosen else problem

    def scalars(self) -> dict[str, float]:
        """The problem's single numbers. M is the length of the arrays over the second group."""
        values = {"x_d": self.goal, "nu": self.nu}
        for parameter in self.problem.parameters:
            value = self.value_of(parameter.name)
            if not parameter.over:
                values[parameter.name] = value
            elif parameter.over == "a" and parameter.default is None:
                values.setdefault("M", len(value))
        return values

    def check(self, method: str, horizon: int | None, size: int) -> None:
        """Refuse a method that cannot steer this way, and arrays that do not fit `size` agents."""
        problem = self.problem
        if method not in OF_AGENTS:
            methods = "agents, nmpc or optimal" if problem.acts_at_once else "nmpc or optimal"
            raise ScenarioError(
                f"solver.method: {self.kind} acts on the agents' model, and {method} is built on meetings "
                f"with a liar. Use {methods}."
            )
        if not problem.acts_at_once and (method == "agents" or horizon == 0):
            raise ScenarioError(
                f"solver.method: {self.kind} reaches opinions one step late, so a single step sees no use "
                "in it. Use nmpc with a horizon, or optimal."
            )
        for parameter in problem.parameters:
            if parameter.default is None and self.value_of(parameter.name) in (None, []):
                hint = parameter.hint or f"the kind {self.kind} needs it"
                raise ScenarioError(f"control.{parameter.name}: is missing; {hint}.")
        sizes = {"n": size, **self.scalars()}
        for parameter in problem.parameters:
            value = self.value_of(parameter.name)
            if not parameter.over or value is None or not size:
                continue
            shape = [int(sizes[size_of(index)]) for index in parameter.over]
            if not _has_shape(value, shape):
                needed = " rows of ".join(map(str, shape))
                raise ScenarioError(
                    f"control.{parameter.name}: {size} agents need {needed} {parameter.name}."
                )


#: The name under which the pickles of an earlier release look for it.
Control = ControlTable


def _has_shape(rows: list[Any], shape: list[int]) -> bool:
    length, *inner = shape
    return len(rows) == length and (not inner or all(_has_shape(row, inner) for row in rows))
