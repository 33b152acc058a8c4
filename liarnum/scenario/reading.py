"""What a scenario takes from outside: opinions, weights and traits from a file, and a network.

Each is read once and its content takes its place, so a saved result runs again on its own. What there was to
say about it is kept in `population.read`, for as long as that content stays the same.
"""

import zlib
from array import array
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from liarnum.errors import ScenarioError, warn
from liarnum.io.roster import Roster
from liarnum.notes import gathering, note
from liarnum.scenario.population import OF_THE_FILE, Population, Record
from liarnum.scenario.states import StateTable

if TYPE_CHECKING:
    from liarnum.io.surveys.respondents import Survey

#: The keys whose values bear on what is read.
READING_KEYS = tuple(f"population.{key}" for key in ("file", *OF_THE_FILE, "size"))


def read_inputs(population: Population, states: Mapping[str, StateTable]) -> dict[str, Any]:
    """The tables `population` and `state` once all is read; or no tables, if there is nothing to read."""
    from_columns = [name for name, state in states.items() if state.column is not None]
    if from_columns and population.file is None:
        raise ScenarioError(
            f"state.{from_columns[0]}.start: a column is one of population.file, and there is no such file. "
            "Give the file, or a list."
        )
    if population.file is None and population.network is None and population.read is None:
        return {}
    table = {
        key: value for key, value in population if value is not None and key not in ("file", *OF_THE_FILE)
    }
    state_tables = {name: dict(state) for name, state in states.items()}
    roster = Roster(population.count)
    fresh: dict[str, tuple[str, list[str]]] = {}  # the summary and the notes for each key that is read now
    if population.file is not None:
        with gathering() as notes:
            survey = _survey(population, states)
        fresh["file"] = survey.summary, [f"{Path(population.file).name}: {message}" for message in notes]
        table |= survey.start
        for name, values in survey.traits.items():
            state_tables[name]["start"] = values
        if "opinions" in survey.start:
            roster = survey.roster
    if population.network is not None:
        with gathering() as notes:
            table |= _network_keys(population, roster)
        if notes:
            fresh["network"] = "", notes
    table["read"] = _records(table, population.read or {}, fresh) or None
    return {"population": table, "state": state_tables}


def _records(
    table: dict[str, Any], earlier: Mapping[Any, Record], fresh: dict[str, tuple[str, list[str]]]
) -> dict[str, Record]:
    """The `earlier` records that still hold, and the `fresh` ones, whose warnings are given now."""
    records = {key: record for key, record in earlier.items() if record.checksum == _checksum(key, table)}
    for key, (summary, notes) in fresh.items():
        if key == "file" or key not in records:  # a stored network is read again each time
            records[key] = Record(summary=summary, warnings=notes, checksum=_checksum(key, table))
            for message in notes:
                warn(message)
    return records


def _checksum(key: str, table: dict[str, Any]) -> int:
    """Of what stands in the table for the file, or for the network."""
    if key == "network":
        edges = table.get("network")
        parts = (
            []
            if edges is None
            else [each.astype(float) for each in (edges.source, edges.target, edges.weight)]
        )
    else:
        parts = [array("d", table.get(name, ())) for name in ("opinions", "histogram", "weights")]
    return zlib.crc32(b"".join(part.tobytes() for part in parts))


def _survey(population: Population, states: Mapping[str, StateTable]) -> "Survey":
    from liarnum.io.coding import Coding
    from liarnum.io.surveys.answers import Request
    from liarnum.io.surveys.respondents import Trait, read_survey

    request = Request(
        population.column,
        Coding(population.scale or (-1.0, 1.0), population.missing or ()),
        first_row=population.first_row,
        sheet=population.sheet,
        separator=population.separator,
    )
    traits = {name: Trait(**state.start) for name, state in states.items() if isinstance(state.start, dict)}
    path, is_scaled = Path(str(population.file)), population.scale is not None
    try:
        return read_survey(path, request, is_scaled, traits, population.weight_column, population.id_column)
    except ScenarioError as error:
        raise ScenarioError(f"population.file: {population.file}: {error}") from None


def _network_keys(population: Population, roster: Roster) -> dict[str, Any]:
    from liarnum.io.networks.graphs import network_from

    if not roster.count:
        raise ScenarioError("population: a network needs agents. Give a size, or opinions.")
    try:
        network = network_from(population.network, roster)
    except ScenarioError as error:
        raise ScenarioError(f"population.network: {error}") from None
    if network.is_called_directed and population.directed is None:
        note("population.network: a comment calls it directed, but it is read as undirected. Set `directed`.")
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
