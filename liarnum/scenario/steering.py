"""The table `[control]`: a way to steer in the place of a liar. Its keys are read off the declaration."""

from functools import cache
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model, model_validator

from derive.declared.parts import GROUP_INDICES, ControlProblem, Parameter, size_of
from derive.declared.problems import WAYS_TO_STEER
from liarnum.errors import ScenarioError, suggestion, warn
from liarnum.scenario.fields import Expression, NonNegative, Number, Opinion, Table, folded, listed


def _field(parameter: Parameter) -> tuple[Any, Any]:
    """The type of a parameter's key, and its default."""
    low, high = parameter.bounds
    kind: Any = Annotated[Number, Field(ge=low, le=high)]
    for _ in parameter.over:
        kind = Annotated[list[kind], Field(min_length=1), BeforeValidator(listed)]
    if parameter.default is None:
        return kind, ...
    # An array's default stays out of the scenario, as its size is the population's.
    return kind, None if parameter.over else float(parameter.default)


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

    @model_validator(mode="before")
    @classmethod
    def _keys_of_the_kind(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "kind" not in data:
            return data
        cls.refuse_unknown_keys(data)
        kind = folded(data["kind"])
        if kind not in WAYS_TO_STEER:
            raise ValueError(f"unknown kind {kind[:40]!r}. {suggestion(kind, WAYS_TO_STEER)}")
        problem = WAYS_TO_STEER[kind]
        given = {key: value for key, value in data.items() if value is not None}
        for key in sorted(given.keys() - {*cls.model_fields, *problem.keys}):
            warn(f"control.{key} is ignored: {kind} does not use it.")
        shared = {key: value for key, value in given.items() if key in cls.model_fields}
        own = _own_keys(problem).model_validate(given)
        return shared | {"kind": kind} | dict(own)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in self.key_names():
            return (self.model_extra or {}).get(name)
        return super().__getattr__(name)  # type: ignore[misc]

    @property
    def problem(self) -> ControlProblem:
        """The declaration of its kind, under the option that is set."""
        problem = WAYS_TO_STEER[self.kind]
        chosen = [option for option in problem.options if getattr(self, option.name)]
        return problem.with_option(chosen[0]) if chosen else problem

    def scalars(self) -> dict[str, float]:
        """The problem's single numbers. M is the length of the arrays over the second group."""
        values = {"x_d": self.goal, "nu": self.nu}
        for parameter in self.problem.parameters:
            value = getattr(self, parameter.name)
            if not parameter.over:
                values[parameter.name] = value
            elif parameter.over[0] in GROUP_INDICES and value is not None:
                values.setdefault("M", len(value))
        return values

    def check(self, method: str, horizon: int | None, size: int) -> None:
        """Refuse a method that cannot steer this way, and arrays that do not fit `size` agents."""
        problem = self.problem
        if method not in ("agents", "nmpc", "optimal"):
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
        sizes = {"n": size, **self.scalars()}
        for parameter in problem.parameters:
            value = getattr(self, parameter.name)
            if not parameter.over or value is None or not size:
                continue
            shape = [int(sizes[size_of(index)]) for index in parameter.over]
            if not _has_shape(value, shape):
                needed = " rows of ".join(map(str, shape))
                raise ScenarioError(
                    f"control.{parameter.name}: {size} agents need {needed} {parameter.name}."
                )


def _has_shape(rows: list[Any], shape: list[int]) -> bool:
    length, *inner = shape
    return len(rows) == length and (not inner or all(_has_shape(row, inner) for row in rows))
