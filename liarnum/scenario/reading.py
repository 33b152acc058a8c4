"""What a scenario takes from outside: opinions and traits from a file, and a network.

Each is read once and its content takes its place, so a saved result runs again on its own.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from liarnum.errors import ScenarioError, warn
from liarnum.io.roster import Roster
from liarnum.scenario.population import Population
from liarnum.scenario.states import StateTable

_OF_THE_FILE = ("file", "column", "scale", "sheet", "id_column")
#: The keys whose values bear on what is read.
READING_KEYS = tuple(f"population.{key}" for key in (*_OF_THE_FILE, "size"))


def read_inputs(population: Population, states: Mapping[str, StateTable]) -> dict[str, Any]:
    """The tables `population` and `state` once all is read; or no tables, if there is nothing to read."""
    columns = {name: state.column for name, state in states.items() if state.column is not None}
    if columns and population.file is None:
        raise ScenarioError(
            f"state.{next(iter(columns))}.start: a column is one of population.file, and there is no such file. "
            "Give the file, or a list."
        )
    if population.file is None and population.network is None:
        return {}
    table = {key: value for key, value in population if value is not None and key not in _OF_THE_FILE}
    state_tables = {name: dict(state) for name, state in states.items()}
    roster = Roster(population.count)
    if population.file is not None:
        from liarnum.io.surveys import read_survey

        how = population.column, population.scale, population.sheet
        try:
            survey = read_survey(Path(population.file), *how, [*columns.values()], population.id_column)
        except ScenarioError as error:
            raise ScenarioError(f"population.file: {population.file}: {error}") from None
        table |= survey.start
        for name, column in columns.items():
            state_tables[name]["start"] = survey.traits[column]
        if "opinions" in survey.start:
            roster = survey.roster
    if population.network is not None:
        table |= _network_keys(population, roster)
    return {"population": table, "state": state_tables}


def _network_keys(population: Population, roster: Roster) -> dict[str, Any]:
    from liarnum.io.graphs import network_from

    if not roster.count:
        raise ScenarioError("population: a network needs agents. Give a size, or opinions.")
    try:
        network = network_from(population.network, roster)
    except ScenarioError as error:
        raise ScenarioError(f"population.network: {error}") from None
    if network.is_called_directed and population.directed is None:
        warn("population.network: a comment calls it directed, but it is read as undirected. Set `directed`.")
    directed = bool(network.why_directed) if population.directed is None else population.directed
    return {"network": network, "directed": directed}


def inputs_of(tables: Mapping[str, Any]) -> dict[str, Any]:
    """`read_inputs` for unchecked tables. If they are bad nothing is read, and `Scenario` will say why."""
    try:
        population = Population.model_validate(tables.get("population"))
        states = {name: StateTable.model_validate(each) for name, each in tables.get("state", {}).items()}
    except (ValidationError, AttributeError):
        return {}
    return read_inputs(population, states)
