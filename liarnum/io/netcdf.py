"""The files of results, and the scenario that each holds."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from liarnum.atomic import replacing
from liarnum.errors import ScenarioError

FORMAT_VERSION = 1


def scenario_in(result: Any) -> dict[str, Any]:
    """The tables of the scenario that gave `result`."""
    try:
        tables = json.loads(result.attrs["scenario"])
        newer = int(result.attrs["format_version"]) > FORMAT_VERSION
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ScenarioError("this is not a result of liarnum: it holds no scenario.") from None
    if newer:
        raise ScenarioError(
            f"this result was saved by liarnum {result.attrs.get('liarnum_version')}. Upgrade to open it."
        )
    return tables


def rerun_tables(result: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The scenario inside a result, and the changes that lead to the point of a sweep that it is."""
    tables = scenario_in(result)
    keys = json.loads(result.attrs.get("sweep", "[]"))
    if any(key not in result.variables or result[key].size > 1 for key in keys):
        raise ScenarioError(
            f"this is a sweep over {', '.join(keys)}. To run one point again, pick it with .sel()."
        )
    return tables, {key: result[key].item() for key in keys}


def save(result: xr.Dataset, path: Path) -> None:
    """Write a result. Whoever has the old file open keeps it, and a failure leaves it whole."""
    with replacing(path) as draft:
        result.to_netcdf(draft, engine="h5netcdf")


def open_result(path: Path, lazily: bool = False) -> xr.Dataset:
    """A saved result. With `lazily`, values are read when asked for, and the caller closes it."""
    if not path.is_file():
        raise ScenarioError("cannot read it: there is no such file.")
    read = xr.open_dataset if lazily else xr.load_dataset
    try:
        result = read(path, engine="h5netcdf")
    except (OSError, ValueError, KeyError, RuntimeError):
        raise ScenarioError(
            "this is not a result of liarnum, or it is damaged: it does not open as NetCDF."
        ) from None
    scenario_in(result)  # refuses any other NetCDF file
    return result
