"""The tables `[state.NAME]`: what each agent has beside an opinion."""

import reprlib
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

from pydantic import ConfigDict, TypeAdapter, field_validator

from derive.declared.names import state_name_fault
from liarnum.errors import ScenarioError
from liarnum.scenario.fields import Expression, Number, Numbers, Table, answers, column, listed, text

MOST_STATES = 20
_NUMBER, _NUMBERS = (TypeAdapter[Any](kind, config={"defer_build": True}) for kind in (Number, Numbers))
_KINDS_OF_START = 'a number, a list, an expression in x, or { column = "q9" }'
#: The variables and dimensions that a result of agents has, or may have.
IN_RESULTS = (
    "time agent other liar speaker plan opinion lie broadcast_lie mean_opinion variance objective consensus_time "
    "iterations residual converged density density_error final_mean final_variance failed error notes "
    "clusters final_clusters"
)


class StateTable(Table):
    model_config = ConfigDict(title="state.NAME")

    #: A column is read with the opinions, and a list takes its place.
    start: float | list[float] | str | dict[str, Any]
    rate: Expression | None = None

    @field_validator("start", mode="before")
    @classmethod
    def _kind_of_start(cls, start: Any) -> Any:
        start = listed(start)
        if isinstance(start, Mapping) and start.keys() - {"missing"} == {"column"}:
            codes = {"missing": answers(start["missing"])} if "missing" in start else {}
            return {"column": column(start["column"]), **codes}
        if isinstance(start, list | tuple | range):
            return _NUMBERS.validate_python(start)
        if isinstance(start, Real):
            return _NUMBER.validate_python(start)
        if not (isinstance(start, str) or hasattr(start, "free_symbols")) or not str(start).strip():
            raise ValueError(f"must be {_KINDS_OF_START}, not {reprlib.repr(start)}.")
        expression = text(start, ())
        with suppress(ValueError):
            return _NUMBER.validate_python(expression)
        return expression

    @classmethod
    def advice(cls, key: str) -> str:
        return 'Write start = { column = "q9" }.' if key == "column" else super().advice(key)

    @property
    def column(self) -> str | int | None:
        """That of the opinions' file, if it starts from one."""
        return self.start["column"] if isinstance(self.start, dict) else None


def check_layout(states: Any) -> None:
    """Refuse `[[state]]`, and keys that stand directly under `[state]`."""
    if not isinstance(states, Mapping):
        raise ValueError("each state has a table of its own name in single brackets, like [state.trust].")
    for name, table in states.items():
        if not isinstance(name, str):
            raise ValueError(f"the name of a state is text, not {reprlib.repr(name)}.")
        is_table = isinstance(table, Mapping | StateTable)
        if name in ("name", *StateTable.model_fields) and (not is_table or "column" in table):
            raise ValueError(f"{name} stands directly under [state]. Name the state, as in [state.trust].")
        if not is_table:
            raise ValueError(
                f"{name[:40]} needs a table, [state.{name[:40]}] in single brackets, with a start."
            )


def check_states(states: Mapping[str, StateTable], parameters: Mapping[str, float], size: int) -> None:
    """Refuse a name that means something else, and a list that does not fit `size` agents, or weighted opinions."""
    if len(states) > MOST_STATES:
        raise ScenarioError(f"state: {len(states)} states are more than the limit of {MOST_STATES}.")
    for name, table in states.items():
        key = f"state.{name}"
        if fault := state_name_fault(name, states, parameters):
            raise ScenarioError(f"{key if name.isidentifier() else 'state'}: {fault}")
        if name in IN_RESULTS.split():
            raise ScenarioError(f"{key}: results have a variable {name} already; choose another name.")
        if isinstance(table.start, list) and len(table.start) != size:
            raise ScenarioError(f"{key}.start: {size} agents need {size} numbers, not {len(table.start)}.")
