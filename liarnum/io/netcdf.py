"""The files of results, and the scenario that each holds."""

import json
import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
import xarray as xr

from liarnum.atomic import replacing
from liarnum.errors import ScenarioError
from liarnum.io import hdf5

FORMAT_VERSION = 1
#: What NetCDF refuses in a name, and a percent sign that would pass for the escape of such a letter.
_NOT_IN_NAMES = re.compile(r"[/\x00-\x1f\x7f\ud800-\udfff]|%(?=[0-9A-Fa-f]{2})")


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
    result = _with_true_keys(result)
    keys = _varied(result)
    if any(key not in result.variables or result[key].size > 1 for key in keys):
        raise ScenarioError(
            f"this is a sweep over {', '.join(keys)}. To run one point again, pick it with .sel()."
        )
    return tables, {key: result[key].item() for key in keys}


def _varied(result: xr.Dataset) -> list[str]:
    return json.loads(result.attrs.get("sweep", "[]"))


def _with_keys_renamed(result: xr.Dataset, names: dict[str, str]) -> xr.Dataset:
    changed = {old: new for old, new in names.items() if old != new}
    if not changed:
        return result
    renamed = result.rename(changed).assign_attrs(sweep=json.dumps(list(names.values())))
    renamed.set_close(result.close)
    return renamed


def _with_true_keys(result: xr.Dataset) -> xr.Dataset:
    """A varied key that differs from its label was saved with escapes, as liar.Fox%2FCNN.nu."""
    keys = {name: name for name in _varied(result)}
    for name in keys:
        if name in result.variables and result[name].attrs.get("long_name") != name:
            keys[name] = unquote(name, errors="surrogatepass")
    return _with_keys_renamed(result, keys)


def _storable_text(value: Any) -> str:
    """NetCDF's text is UTF-8 with no NUL. The name of a file, or of a liar, need not be."""
    return str(value).replace("\0", "\\x00").encode(errors="backslashreplace").decode()


def _storable(result: xr.Dataset) -> xr.Dataset:
    """The result with all that NetCDF refuses escaped. Whole numbers past 64 bits become text."""
    names = {
        key: _NOT_IN_NAMES.sub(lambda letter: quote(letter[0], safe="", errors="surrogatepass"), key)
        for key in _varied(result)
        if key in result.variables
    }
    result = _with_keys_renamed(result, names).copy()
    for name, variable in list(result.variables.items()):
        if variable.dtype.kind in "OU":
            texts = np.array([_storable_text(value) for value in variable.values.flat], object)
            result[name] = (variable.dims, texts.reshape(variable.shape), variable.attrs)
    for attributes in (result.attrs, *(variable.attrs for variable in result.variables.values())):
        for name, value in attributes.items():
            if isinstance(value, str):
                attributes[name] = _storable_text(value)
    return result


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result as NetCDF. Whoever has the old file open keeps it, and a failure leaves it whole.

    Unlike xarray's `to_netcdf`, it survives a full disk, and takes any name of a liar.

    Args:
        result: What `run` or `sweep` returned.
        path: The file, which `xarray.load_dataset`, `run` and `plot` open.

    Raises:
        OSError: It cannot be written.

    Example:
        >>> import liarnum, xarray
        >>> population = {"kernel": "constant", "opinions": [-1, 1]}
        >>> liarnum.save(liarnum.run({"population": population, "solver": {"dt": 0.5, "t_end": 1}}), "pair.nc")
        >>> xarray.load_dataset("pair.nc")["opinion"].values[-1].tolist()
        [-0.25, 0.25]
    """
    with replacing(Path(path)) as draft:
        hdf5.write(_storable(result), draft)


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
    return _with_true_keys(result)
