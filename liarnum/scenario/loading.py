"""From a path, a dict or a Scenario to a Scenario, with changes by dotted key."""

import copy
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from derive.declared.catalogue import KERNELS
from liarnum.errors import ScenarioError, suggestion, warn
from liarnum.io.text import is_result, read_bytes, readings
from liarnum.scenario.schema import Scenario
from liarnum.scenario.states import check_layout

#: A path, a dict, a Scenario, or a result with its scenario inside.
Source = str | os.PathLike[str] | Mapping[Any, Any] | Scenario

LARGEST_SCENARIO = 20 * 10**6
#: The keys of `[population]` that may name a file.
FILE_KEYS = ("file", "network")
# What word processors put in the place of typed characters.
_TYPOGRAPHY = str.maketrans(
    {"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "−": "-", "–": "-", "\xa0": " ", "\u200b": ""}
)


@contextmanager
def located(source: object) -> Iterator[None]:
    """Put the file's name in front of errors."""
    try:
        yield
    except ScenarioError as error:
        if isinstance(source, str | os.PathLike):
            error.args = (f"{os.fspath(source)}: {error}",)
        raise


def _toml(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_TYPOGRAPHY))
    except RecursionError:
        raise ScenarioError("not valid TOML: its brackets are nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        advice = ""
        if re.search(r"=\s*-?\d+,\d", line):
            advice = " Decimals take a point."
        elif "\\" in line:
            advice = " Put a path with backslashes in single quotes."
        elif re.search(r"=\s*-?\.\d", line):
            advice = " A number starts with a digit: 0.5."
        elif re.search(r"=\s*[^\s\"'\d\[{+-]", line):
            advice = " Names and expressions go in quotes."
        cause = f"{error}: {line!r}" if line else error
        raise ScenarioError(f"not valid TOML: {cause}.{advice}") from None


def typed_value(text: str) -> Any:
    """A value from the command line: as in a scenario file, but quotes may be left out."""
    try:
        return _toml(f"value = {text}")["value"]
    except ScenarioError:
        return text


def tables_of(source: Source) -> dict[str, Any]:
    """The unchecked tables, in a copy that may be changed."""
    if isinstance(source, Scenario):
        return source.tables()
    if isinstance(source, str | os.PathLike) and is_result(Path(source)):
        from liarnum.io.netcdf import open_result

        with open_result(Path(source), lazily=True) as result:
            return tables_of(result)
    if hasattr(source, "attrs"):
        from liarnum.io.netcdf import rerun_tables

        return changed_tables(*rerun_tables(source))
    if isinstance(source, str | os.PathLike):
        source = _toml(readings(read_bytes(Path(source), LARGEST_SCENARIO))[0])
    if not isinstance(source, Mapping):
        raise ScenarioError(
            f"a scenario is a path, a dict, a Scenario or a result, not {type(source).__name__}."
        )

    def table(value: Any) -> Any:
        if isinstance(value, BaseModel):
            return value.model_dump(exclude_none=True)
        return dict(value) if isinstance(value, Mapping) else copy.copy(value)

    tables = {
        str(k): list(map(table, v)) if isinstance(v, list | tuple) else table(v) for k, v in source.items()
    }
    if isinstance(tables.get("liar"), dict):
        tables["liar"] = [tables["liar"]]
    if isinstance(states := tables.get("state"), dict):
        tables["state"] = {name: table(state) for name, state in states.items()}
    return tables


def tables_for_key(tables: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """The tables that a dotted key means: `liar.nu` is every liar's, `liar.left.nu` one liar's."""
    section, *path = key.split(".")
    if section not in Scenario.model_fields:
        raise ScenarioError(f"{key}: a key is like liar.nu. {suggestion(section, Scenario.model_fields)}")
    if section == "state":
        return [_state_for_key(tables.get("state", {}), key)]
    if section == "liar" and len(path) > 2:  # his name may hold dots
        path = [".".join(path[:-1]), path[-1]]
    if len(path) not in ((1, 2) if section == "liar" else (1,)):
        raise ScenarioError(f"{key}: a key names a table and an entry, like liar.nu or parameters.beta.")
    found = tables.setdefault(section, {}) if section != "liar" else tables.get("liar", [])
    found = found if isinstance(found, list) else [found]
    if not all(isinstance(table, dict) for table in found):
        raise ScenarioError(f"{section}: must be a table.")
    found = [table for table in found if len(path) == 1 or table.get("name") == path[0]]
    if not found:
        which = f" named {path[0]!r}" if len(path) == 2 else ""
        raise ScenarioError(f"{key}: the scenario has no liar{which}.")
    return found


def _state_for_key(states: Any, key: str) -> dict[str, Any]:
    if key.count(".") != 2:
        raise ScenarioError(f"{key}: a key names the state and its entry, like state.trust.start.")
    try:
        check_layout(states)
    except ValueError as error:
        raise ScenarioError(f"state: {error}") from None
    _, name, _ = key.split(".")
    if name not in states:
        advice = f" {suggestion(name, states)}" if states else ""
        raise ScenarioError(f"{key}: the scenario has no state named {name!r}.{advice}")
    return states[name]


def load(source: Source, changes: Mapping[str, Any] | None = None) -> Scenario:
    """The checked scenario, with `changes` such as {"liar.nu": 0.1}."""
    if isinstance(source, Scenario) and not changes:
        return source
    return Scenario(**changed_tables(source, changes or {}))


def changed_tables(source: Source, changes: Mapping[str, Any]) -> dict[str, Any]:
    tables = tables_of(source)
    for key, value in changes.items():
        for table in tables_for_key(tables, key):
            table[key.rsplit(".", 1)[1]] = value
    population = tables.get("population")
    if isinstance(source, str | os.PathLike) and isinstance(population, dict):
        for key in FILE_KEYS:
            if isinstance(population.get(key), str):
                # Windows writes backslashes, and the file lies beside the scenario.
                name = os.path.expanduser(population[key].replace("\\", "/"))
                population[key] = str(Path(source).parent / name)
    return tables


def study_tables(source: Source, varied: Iterable[str], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The tables that the points of a sweep share."""
    tables = changed_tables(source, changes)
    for key in varied:
        if key in changes:
            raise ScenarioError(f"{key}: it is both set and varied. Choose one.")
        tables_for_key(tables, key)
        if key in (f"population.{name}" for name in FILE_KEYS):
            raise ScenarioError(f"{key}: a sweep varies numbers and expressions, not the file.")
    return tables


def check_changes(scenario: Scenario, keys: Iterable[str]) -> None:
    """Warn of a changed parameter that nothing uses: it would seem to have no effect."""
    changed = [key.split(".")[1] for key in keys if key.startswith("parameters.")]
    population = scenario.population
    kernels = [population.kernel, *(liar.kernel for liar in scenario.liar)]
    given: list[object] = [*kernels, population.diffusion, population.density]
    given += [text for liar in scenario.liar for text in (liar.cost, liar.first_cost, liar.state_cost)]
    given += [text for state in scenario.state.values() for text in (state.start, state.rate)]
    if scenario.control:
        given += scenario.formulas().values()
    given += [name for kernel in KERNELS if kernel.name in kernels for name in kernel.parameters]
    texts = [text for text in given if isinstance(text, str)]
    for name in changed:
        if not any(name in text for text in texts):
            others = [other for other in scenario.parameters if other != name]
            advice = f" {suggestion(name, others)}" if others else ""
            warn(f"parameters.{name} has no effect: no expression uses it.{advice}")
