"""The caption line of a picture: the scenario's formulas and numbers, as plain text."""

import json
import textwrap
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from liarnum.io.netcdf import scenario_in
from liarnum.scenario.loading import tables_for_key
from liarnum.scenario.methods import METHODS

#: The paper's symbol for a key.
_SYMBOLS = {"size": "n", "nu": "ν", "kappa": "κ", "rho": "ρ", "zeta": "ζ", "epsilon": "ε"}
#: Keys that a picture does not depend on, or shows anyway.
_LEFT_OUT = {"t_end", "snapshots", "cells", "tolerance", "iterations", "particles", "directed", "name"}
_AS_USUAL = {
    "first_cost": "none",
    "c_L": 1,
    "c_T": 1,
    "seed": 0,
    "optimiser": "auto",
    "diffusion": "1 - x**2",
}
#: A scenario may hold the keys of both scales, and a method reads only its own.
_KEYS_OF_AGENTS, _KEYS_OF_DENSITIES = {"nu"}, {"kappa", "rho", "zeta", "c_L", "c_T", "diffusion"}
_LONGEST_FORMULA, _MOST_LINES = 60, 4
_POINTS = 8
#: At that size.
_LETTERS_PER_INCH = 15
#: Binds a name to its value, so that no line breaks between them.
_SPACE = "\N{NO-BREAK SPACE}"


def shown_tables(result: xr.Dataset) -> dict[str, Any]:
    """The result's scenario. A sweep's keys have the value that was picked, or none if they still vary."""
    tables = scenario_in(result)
    for key in json.loads(result.attrs.get("sweep", "[]")):
        is_picked = key in result.variables and result[key].size == 1
        for table in tables_for_key(tables, key):
            table[key.rsplit(".", 1)[1]] = result[key].item() if is_picked else None
    return tables


def _entry(name: str, value: object) -> str:
    if isinstance(value, str):
        formula = " ".join(value.split())
        return f"{name}{_SPACE}{formula if len(formula) <= _LONGEST_FORMULA else formula[:_LONGEST_FORMULA] + '…'}"
    return f"{name}{_SPACE}={_SPACE}{value if isinstance(value, int) else format(value, 'g')}"


def _entries(table: dict[str, Any], unused: set[str]) -> list[str]:
    """The table's texts and single numbers, but for those that are as usual."""
    return [
        _entry(_SYMBOLS.get(key, key), value)
        for key, value in table.items()
        if isinstance(value, str | int | float)
        and key not in _LEFT_OUT | unused
        and value != _AS_USUAL.get(key)
    ]


def caption(result: xr.Dataset) -> str:
    tables = shown_tables(result)
    population, method = tables["population"], METHODS.get(tables["solver"].get("method"))
    unused = set() if method is None else _KEYS_OF_AGENTS if method.kinetic else _KEYS_OF_DENSITIES
    if "network" in population:
        population["network"] = f"of {len(population['network']['source'])} edges"
    if "opinions" in population:
        population.setdefault("size", len(population["opinions"]))
    steerers = {own.get("name") or f"liar {k}": own for k, own in enumerate(tables.get("liar", ()), 1)}
    parts = [_entries(population, unused), _entries(tables.get("control", {}), unused)]
    for name, liar in steerers.items():
        first, *rest = _entries(liar, unused) or [""]
        parts.append([f"{name}: {first}" if len(steerers) > 1 else first, *rest])
    parts += [
        _entries({f"rate of {name}": own.get("rate")}, unused)
        for name, own in tables.get("state", {}).items()
    ]
    parts.append(
        [_entry(name, value) for name, value in tables.get("parameters", {}).items() if value is not None]
    )
    parts.append(_entries(tables["solver"], unused))
    if result.attrs.get("partial"):
        parts.insert(0, ["stopped before its end"])
    return ";  ".join(", ".join(part) for part in parts if any(part))


def add_caption(figure: Figure, result: xr.Dataset) -> None:
    """Below the panels, which keep their height."""
    width = int(_LETTERS_PER_INCH * figure.get_figwidth())
    lines = textwrap.wrap(caption(result), width, max_lines=_MOST_LINES, placeholder=" …")
    figure.set_figheight(figure.get_figheight() + len(lines) * 1.2 * _POINTS / 72)
    figure.supxlabel("\n".join(lines), fontsize=_POINTS, color="0.25", parse_math=False)
