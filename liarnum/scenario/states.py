"""The tables `[state.NAME]`: what each agent has beside an opinion."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from pydantic import ConfigDict, TypeAdapter, field_validator

from derive.declared.names import name_fault
from liarnum.errors import ScenarioError
from liarnum.scenario.fields import Expression, Number, Numbers, Table, listed, text

MOST_STATES = 20
#: The variables and dimensions that a result of agents has, or may have.
_IN_RESULTS = frozenset(
    {
        "time",
        "agent",
        "liar",
        "speaker",
        "plan",
        "opinion",
        "lie",
        "broadcast_lie",
        "mean_opinion",
        "variance",
    }
    | {
        "objective",
        "consensus_time",
        "iterations",
        "residual",
        "converged",
        "density",
        "density_error",
        "other",
    }
    | {"final_mean", "final_variance", "failed", "error", "notes"}
)


class StateTable(Table):
    model_config = ConfigDict(title="state.NAME")

    start: float | list[float] | str
    rate: Expression | None = None

    @field_validator("start", mode="plain")
    @classmethod
    def _kind_of_start(cls, start: Any) -> float | list[float] | str:
        start = listed(start)
        if isinstance(start, list | tuple):
            return TypeAdapter(Numbers).validate_python(list(start))
        return TypeAdapter(Number).validate_python(start) if isinstance(start, Real) else text(start, ())


def check_states(states: Mapping[str, StateTable], parameters: Mapping[str, float], size: int) -> None:
    """Refuse a name that means something else, and a list that does not fit `size` agents."""
    if len(states) > MOST_STATES:
        raise ScenarioError(f"state: {len(states)} states are more than the limit of {MOST_STATES}.")
    for name, table in states.items():
        if fault := name_fault(name, [*states, *parameters]):
            raise ScenarioError(f"state: {fault}")
        key = f"state.{name}"
        if name in parameters:
            raise ScenarioError(f"{key}: a parameter has this name too; rename one.")
        if name in _IN_RESULTS:
            raise ScenarioError(f"{key}: results have a variable {name} already; choose another name.")
        if name == "mean_j" or (name.endswith("_j") and name[:-2] in states):
            raise ScenarioError(f"{key}: in a sum that name means something else; choose another.")
        if isinstance(table.start, list) and len(table.start) != size:
            raise ScenarioError(f"{key}.start: {size} agents need {size} numbers, not {len(table.start)}.")
