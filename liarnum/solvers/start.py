"""Where a run starts: opinions, or a density."""

import itertools

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.models.binding import bind_numbers, model_for
from liarnum.models.protocol import DensityModel
from liarnum.numerics import Array
from liarnum.numerics.cubics import NODE_COUNT, WEIGHTS, PiecewiseCubic, nodes_of
from liarnum.scenario import Scenario

_FINE = 2**14
#: In a density, listed opinions keep this far from the ends, and each is a block this wide.
INSIDE, _POINT_WIDTH = 1e-6, 1e-12
#: Within this distance of a place where it is infinite, a density is continued as a power of the distance.
_TAIL = 2.0**-33


def _steps(heights: Array) -> PiecewiseCubic:
    """The density with these relative heights on equal cells."""
    values = np.repeat(heights[:, None] * (len(heights) / 2 / heights.sum()), NODE_COUNT, axis=1)
    return PiecewiseCubic(np.linspace(-1, 1, len(heights) + 1), values)


_UNIFORM = _steps(np.ones(1))


def _points(opinions: Array) -> PiecewiseCubic:
    """Point masses. Those that share one of many fine cells are merged at their mean."""
    x = opinions.clip(INSIDE - 1, 1 - INSIDE)
    cell = ((x + 1) * (_FINE / 2)).astype(int)
    counts, sums = np.bincount(cell), np.bincount(cell, x)
    (used,) = np.nonzero(counts)
    lefts = np.minimum(sums[used] / counts[used], (used + 1) * (2 / _FINE) - 1 - 2 * _POINT_WIDTH)
    faces = np.concatenate([[-1], np.add.outer(lefts, [0, _POINT_WIDTH]).ravel(), [1]])
    values = np.zeros((len(faces) - 1, NODE_COUNT))
    values[1::2] = (counts[used] / len(x) / np.diff(faces)[1::2])[:, None]
    return PiecewiseCubic(faces, values)


def _tail_height(heights: Array, place: float) -> float | None:
    """The mean height within `_TAIL` of `place`, if the heights at 1, 2 and 4 times that rise like a power."""
    near, far = 1 + np.log2(heights[1:] / heights[:-1])
    if not (near < 0.99 and abs(near - far) < 0.01):
        return None
    if near < 1e-3:
        raise ScenarioError(f"population.density: its mass near x = {place:.4g} is infinite.")
    return heights[0] / near


def _typed(scenario: Scenario, cuts: Array) -> PiecewiseCubic:
    """The expression `density`, with the mass 1, on a fine mesh that holds `cuts`."""
    model: DensityModel = model_for(scenario, "density", {}, density=str(scenario.population.density))
    numbers = tuple(bind_numbers(model.DENSITY_NUMBERS, scenario))
    with np.errstate(all="ignore"):
        # The mesh closes in on each landmark, so a peak is seen however narrow it is.
        offsets = 1.2 ** -np.arange(20.0, 180.0)
        places = np.array([-1, 1, *model.landmarks(numbers)], float)
        around = np.add.outer(places, [*offsets, _TAIL, 0, -_TAIL, *-offsets]).ravel()
        mesh = np.unique(np.concatenate([cuts, np.linspace(-1, 1, _FINE + 1), around[abs(around) < 1]]))
        widths, points = np.diff(mesh), nodes_of(mesh)
        values = model.density(points, numbers)[0] + 0 * points
        for place, side in itertools.product(places, (-_TAIL, _TAIL)):
            beside = place + side * np.array([1, 2, 4])
            if abs(beside[-1]) < 1 and (
                height := _tail_height(model.density(beside, numbers)[0] + 0 * beside, place)
            ):
                values[slice(*mesh.searchsorted(sorted([place, beside[0]])))] = height
    values = np.where((widths[:, None] < 1e-14) & ~np.isfinite(values), 0, values)
    for fault, cause in (
        (~np.isfinite(values), "not finite"),
        (values < -1e-12 * abs(values).max(), "negative"),
    ):
        if fault.any():
            raise ScenarioError(f"population.density: it is {cause} at x = {points[fault][0]:.4g}.")
    values = np.maximum(values, 0)
    mass = values @ WEIGHTS @ widths
    if not 0 < mass < np.inf:
        raise ScenarioError(
            "population.density: it is zero on all of [-1, 1], so it has no mass to share out."
        )
    return PiecewiseCubic(mesh, values / mass)


def centres(cells: int) -> Array:
    return np.arange(1 - cells, cells, 2) / cells


def density(scenario: Scenario, cells: int) -> PiecewiseCubic:
    """The starting density. A typed one has a face at each face of so many equal cells."""
    population = scenario.population
    if population.opinions is not None:
        return _points(np.array(population.opinions))
    if population.histogram is not None:
        return _steps(np.array(population.histogram))
    return _UNIFORM if population.density is None else _typed(scenario, np.linspace(-1, 1, cells + 1))


def mass_below(start: PiecewiseCubic) -> Array:
    """At each of its faces."""
    return np.append(0, np.cumsum(start.values @ WEIGHTS * np.diff(start.faces)))


def cell_averages(scenario: Scenario, start: PiecewiseCubic, cells: int) -> Array:
    """Of the density that `density` gave for so many cells."""
    if scenario.population.opinions is not None:
        return np.histogram(scenario.population.opinions, np.linspace(-1, 1, cells + 1), density=True)[0]
    if start is _UNIFORM:
        return np.full(cells, 0.5)
    return np.diff(np.interp(np.linspace(-1, 1, cells + 1), start.faces, mass_below(start))) * (cells / 2)


def opinions(scenario: Scenario) -> Array:
    """The listed opinions, or `size` draws from the density."""
    population = scenario.population
    if population.opinions is not None:
        return np.array(population.opinions)
    random, start = np.random.default_rng(scenario.solver.seed), density(scenario, cells=1)
    if start is _UNIFORM:
        return random.uniform(-1, 1, population.count)
    return np.interp(random.random(population.count), mass_below(start), start.faces)
