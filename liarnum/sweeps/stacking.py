"""Many runs as one Dataset."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from liarnum.numerics import Array
from liarnum.results import labelled
from liarnum.solvers.memory import require_memory
from liarnum.solvers.solution import Solution


def _comparable(values: Array) -> Array:
    """3 × 0.1 and 0.3 are one time."""
    return values.round(12) if values.dtype.kind == "f" else values


def _union(coordinates: list[Array]) -> Array:
    distinct = list({each.tobytes(): each for each in coordinates}.values())
    if len(distinct) == 1:
        return distinct[0]
    everything = np.concatenate(distinct)
    return everything[np.unique(_comparable(everything), return_index=True)[1]]


def stacked(axes: Mapping[str, list[Any]], points: Sequence[Solution]) -> xr.Dataset:
    """A dimension for each key. Where runs differ in their times, agents or cells, the gaps are NaN.

    A variable that lacks a dimension at some point is repeated along it.
    """
    shape = tuple(map(len, axes.values()))
    layout: dict[str, tuple[str, ...]] = {}
    for name, (dims, _) in (item for point in points for item in point.variables.items()):
        layout[name] = tuple(dict.fromkeys((*layout.get(name, ()), *dims)))
    inner = {
        name: _union([p.variables[name][1] for p in points if name in p.variables])
        for name, dims in layout.items()
        if dims == (name,)
    }
    sizes = {
        name: tuple(len(inner[dim]) for dim in dims) for name, dims in layout.items() if name not in inner
    }
    require_memory({"summaries": float(len(points)) * sum(map(prod, sizes.values()))})
    arrays = {name: np.full((len(points), *size), np.nan) for name, size in sizes.items()}
    for number, point in enumerate(points):
        own = {name: values for name, (_, values) in point.variables.items() if name in inner}
        places = {
            name: np.arange(len(values))
            if len(values) == len(inner[name])
            else np.searchsorted(_comparable(inner[name]), _comparable(values))
            for name, values in own.items()
        }
        for name in arrays.keys() & point.variables.keys():
            dims, values = point.variables[name]
            absent = {dim: 1 for dim in layout[name] if dim not in dims}
            if absent or dims != layout[name]:
                values = xr.Variable(dims, values).set_dims(
                    {**absent, **dict(zip(dims, values.shape, strict=True))}
                )
                values = values.transpose(*layout[name]).values
            where = (places.get(dim, np.arange(len(inner[dim]))) for dim in layout[name])
            arrays[name][number, ...][np.ix_(*where)] = values
    variables = {
        name: ((*axes, *layout[name]), array.reshape(*shape, *sizes[name]), labelled(name))
        for name, array in arrays.items()
    }
    notes: dict[str, list[Any]] = {
        "error": [str(point.attributes.get("error", "")) for point in points],
        "failed": ["error" in point.attributes for point in points],
        "notes": [
            "\n".join([*point.warnings, *(str(v) for k, v in point.attributes.items() if k != "error")])
            for point in points
        ],
    }
    variables |= {
        name: (tuple(axes), np.reshape(values, shape), labelled(name)) for name, values in notes.items()
    }
    coordinates = {name: (name, values, labelled(name)) for name, values in inner.items()}
    coordinates |= {
        key: (key, np.array(values), {"long_name": key, "description": "A varied key."})
        for key, values in axes.items()
    }
    return xr.Dataset(variables, coordinates)
