"""Many runs as one Dataset."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from derive.declared.parts import ControlProblem
from liarnum.numerics import Array
from liarnum.results import labelled
from liarnum.solvers.memory import require_memory
from liarnum.solvers.solution import Solution

Dims = tuple[str, ...]
#: Coordinates that agree to so many decimals are the same: 3 × 0.1 and 0.3 are one time.
_DECIMALS = 12


def stacked(axes: Mapping[str, list[Any]], points: Sequence[Solution], problem: ControlProblem) -> xr.Dataset:
    """A dimension for each key. Where runs differ in their times, agents or cells, the gaps are NaN.

    A variable that lacks a dimension at some point is repeated along it.
    """
    grid_shape = tuple(len(values) for values in axes.values())
    layout = _layout(points)
    coordinates = {name: _union(points, name) for name, dims in layout.items() if dims == (name,)}

    variables = {}
    for name, array in _arrays(points, layout, coordinates).items():
        on_grid = array.reshape(*grid_shape, *array.shape[1:])
        variables[name] = ((*axes, *layout[name]), on_grid, labelled(name, problem))
    for name, remarks in _remarks(points).items():
        variables[name] = (tuple(axes), np.reshape(remarks, grid_shape), labelled(name, problem))

    labels = {name: (name, values, labelled(name, problem)) for name, values in coordinates.items()}
    for key, varied in axes.items():
        labels[key] = (key, np.array(varied), {"long_name": key, "description": "A varied key."})
    return xr.Dataset(variables, labels)


def _layout(points: Sequence[Solution]) -> dict[str, Dims]:
    """For each variable, all the dimensions that it has at any point, in the order of the point that has most."""
    layout: dict[str, Dims] = {}
    for point in points:
        for name, (dims, _) in point.variables.items():
            known = layout.get(name, ())
            longer, shorter = (dims, known) if len(dims) > len(known) else (known, dims)
            layout[name] = longer + tuple(dim for dim in shorter if dim not in longer)
    return layout


def _comparable(values: Array) -> Array:
    return values.round(_DECIMALS) if values.dtype.kind == "f" else values


def _union(points: Sequence[Solution], name: str) -> Array:
    """All the values of a coordinate. They are sorted, unless the points agree on them."""
    distinct = {}
    for point in points:
        if name in point.variables:
            _, values = point.variables[name]
            distinct[values.tobytes()] = values
    everything = np.concatenate(list(distinct.values()))
    if len(distinct) == 1:
        return everything
    _, first_places = np.unique(_comparable(everything), return_index=True)
    return everything[first_places]


def _places(point: Solution, coordinates: dict[str, Array]) -> dict[str, Array]:
    """For each dimension, where the point's own coordinates lie among all."""
    places = {}
    for name, union in coordinates.items():
        _, own = point.variables.get(name, ((name,), union))
        if len(own) == len(union):
            places[name] = np.arange(len(union))
        else:
            places[name] = np.searchsorted(_comparable(union), _comparable(own))
    return places


def _arrays(
    points: Sequence[Solution], layout: dict[str, Dims], coordinates: dict[str, Array]
) -> dict[str, Array]:
    """Each variable that is not a coordinate, with a first axis that runs over the points."""
    shapes = {
        name: tuple(len(coordinates[dim]) for dim in dims)
        for name, dims in layout.items()
        if name not in coordinates
    }
    require_memory({"summaries": float(len(points)) * sum(map(prod, shapes.values()))})
    arrays = {name: np.full((len(points), *shape), np.nan) for name, shape in shapes.items()}
    for number, point in enumerate(points):
        places = _places(point, coordinates)
        for name in arrays.keys() & point.variables.keys():
            dims, values = point.variables[name]
            if dims != layout[name]:
                # In the layout's order, with an axis of length 1 for each dimension that it lacks.
                values = xr.Variable(dims, values).set_dims(layout[name]).values
            block = np.ix_(*(places[dim] for dim in layout[name]))
            arrays[name][number, ...][block] = values
    return arrays


def _remarks(points: Sequence[Solution]) -> dict[str, list[Any]]:
    """The variables that tell how each run went."""
    return {
        "error": [str(point.attributes.get("error", "")) for point in points],
        "failed": ["error" in point.attributes for point in points],
        "notes": [_notes(point) for point in points],
    }


def _notes(point: Solution) -> str:
    attributes = [str(value) for name, value in point.attributes.items() if name != "error"]
    return "\n".join(point.warnings + attributes)
