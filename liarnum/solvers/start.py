"""Where a run starts: opinions, or a density."""

import itertools

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.models.binding import bind_numbers, model_for
from liarnum.models.protocol import DensityModel
from liarnum.numerics import Array
from liarnum.numerics.cubics import NODE_COUNT, WEIGHTS, PiecewiseCubic, nodes_of
from liarnum.scenario import Scenario

#: A typed density is sampled on so many equal cells, and listed opinions are merged on them.
_FINE = 2**14
#: In a density, listed opinions keep this far from the ends.
INSIDE = 1e-6
#: In a density, each listed opinion is a block this wide.
_POINT_WIDTH = 1e-12
#: The mesh of a typed density has faces at these distances from each jump or peak, so it sees any narrow peak.
_CLOSING_IN = 1.2 ** -np.arange(20.0, 180.0)
#: The nodes of a narrower cell may round onto a pole. Its mass is nothing to speak of.
_SLIVER = 1e-14
#: A density that is negative by no more than this share of its largest value is zero but for rounding.
_ROUNDING = 1e-12
#: Within this distance of a place where it is infinite, a density is continued as a power of the distance.
_TAIL = 2.0**-33
#: Powers of the distance that differ by less are the same.
_SAME_POWER = 0.01
#: A mass that falls with a lesser power of the distance cannot be told from an infinite one.
_LEAST_POWER = 1e-3


def _steps(heights: Array) -> PiecewiseCubic:
    """The density with these relative heights on equal cells."""
    values = np.repeat(heights[:, None] * (len(heights) / 2 / heights.sum()), NODE_COUNT, axis=1)
    return PiecewiseCubic(np.linspace(-1, 1, len(heights) + 1), values)


_UNIFORM = _steps(np.ones(1))


def _points(opinions: Array, weights: Array) -> PiecewiseCubic:
    """Point masses, in proportion to the weights. Those that share one of many fine cells are merged at their mean."""
    x = opinions.clip(INSIDE - 1, 1 - INSIDE)
    cell = ((x + 1) * (_FINE / 2)).astype(int)
    counts, sums = np.bincount(cell, weights), np.bincount(cell, weights * x)
    (used,) = np.nonzero(counts)
    cell_ends = (used + 1) * (2 / _FINE) - 1
    lefts = np.minimum(sums[used] / counts[used], cell_ends - 2 * _POINT_WIDTH)
    faces = np.concatenate([[-1], np.add.outer(lefts, [0, _POINT_WIDTH]).ravel(), [1]])
    values = np.zeros((len(faces) - 1, NODE_COUNT))
    values[1::2] = (counts[used] / weights.sum() / np.diff(faces)[1::2])[:, None]
    return PiecewiseCubic(faces, values)


def _tail_height(heights: Array, place: float) -> float | None:
    """The mean height within `_TAIL` of `place`, if the heights at 1, 2 and 4 times that rise like a power."""
    # The mass within a distance goes like this power of it, which is 1 where the density is bounded.
    near, far = 1 + np.log2(heights[1:] / heights[:-1])
    if not (near < 1 - _SAME_POWER and abs(near - far) < _SAME_POWER):
        return None
    if near < _LEAST_POWER:
        raise ScenarioError(f"population.density: its mass near x = {place:.4g} is infinite.")
    return heights[0] / near


def _fine_mesh(cuts: Array, features: Array) -> Array:
    """Faces that hold `cuts` and many equal cells, and close in on each of the `features`."""
    around = np.add.outer(features, [*_CLOSING_IN, _TAIL, 0, -_TAIL, *-_CLOSING_IN]).ravel()
    return np.unique(np.concatenate([cuts, np.linspace(-1, 1, _FINE + 1), around[abs(around) < 1]]))


def _refuse(points: Array, faulty: Array, cause: str) -> None:
    if faulty.any():
        raise ScenarioError(f"population.density: it is {cause} at x = {points[faulty][0]:.4g}.")


def _typed(scenario: Scenario, cuts: Array) -> PiecewiseCubic:
    """The expression `density`, with the mass 1, on a fine mesh that holds `cuts`."""
    model: DensityModel = model_for(scenario, "density", {}, density=str(scenario.population.density))
    numbers = tuple(bind_numbers(model.DENSITY_NUMBERS, scenario))

    def heights(x: Array) -> Array:
        return model.density(x, numbers)[0] + np.zeros(x.shape)  # a constant comes as one number

    with np.errstate(all="ignore"):
        features = np.array([-1, 1, *model.landmarks(numbers)], float)
        mesh = _fine_mesh(cuts, features)
        widths, points = np.diff(mesh), nodes_of(mesh)
        values = heights(points)
        for place, side in itertools.product(features, (-_TAIL, _TAIL)):
            beside = place + side * np.array([1, 2, 4])
            if abs(beside[-1]) < 1 and (height := _tail_height(heights(beside), place)):
                first, last = mesh.searchsorted(sorted([place, beside[0]]))
                values[first:last] = height
    values = np.where((widths[:, None] < _SLIVER) & ~np.isfinite(values), 0, values)
    _refuse(points, ~np.isfinite(values), "not finite")
    _refuse(points, values < -_ROUNDING * abs(values).max(), "negative")
    values = np.maximum(values, 0)
    mass = values @ WEIGHTS @ widths
    if not 0 < mass < np.inf:
        raise ScenarioError(
            "population.density: it is zero on all of [-1, 1], so it has no mass to share out."
        )
    return PiecewiseCubic(mesh, values / mass)


def _weights(scenario: Scenario) -> Array:
    """Those of the listed opinions. The largest is 1."""
    population = scenario.population
    weights = np.array(population.weights) if population.weights else np.ones(population.count)
    return weights / weights.max()


def centres(cells: int) -> Array:
    """The centres of so many equal cells on [-1, 1]."""
    return np.arange(1 - cells, cells, 2) / cells


def density(scenario: Scenario, cells: int) -> PiecewiseCubic:
    """The starting density. A typed one has a face at each face of so many equal cells."""
    population = scenario.population
    if population.opinions is not None:
        return _points(np.array(population.opinions), _weights(scenario))
    if population.histogram is not None:
        return _steps(np.array(population.histogram))
    return _UNIFORM if population.density is None else _typed(scenario, np.linspace(-1, 1, cells + 1))


def mass_below(start: PiecewiseCubic) -> Array:
    """The mass of a density below each of its faces."""
    return np.append(0, np.cumsum(start.values @ WEIGHTS * np.diff(start.faces)))


def cell_averages(scenario: Scenario, start: PiecewiseCubic, cells: int) -> Array:
    """The averages on so many equal cells of the start that `density` gave for them."""
    if scenario.population.opinions is not None:
        faces = np.linspace(-1, 1, cells + 1)
        return np.histogram(scenario.population.opinions, faces, weights=_weights(scenario), density=True)[0]
    if start is _UNIFORM:
        return np.full(cells, 0.5)
    return np.diff(np.interp(np.linspace(-1, 1, cells + 1), start.faces, mass_below(start))) * (cells / 2)


def opinions(scenario: Scenario) -> Array:
    """The listed opinions, or `size` draws from them by their weights, or from the density."""
    population = scenario.population
    if population.opinions and population.weights:
        return population.drawn(population.opinions, scenario.solver.seed)
    if population.opinions is not None:
        return np.array(population.opinions)
    random = np.random.default_rng(scenario.solver.seed)
    start = density(scenario, cells=1)
    if start is _UNIFORM:
        return random.uniform(-1, 1, population.count)
    return np.interp(random.random(population.count), mass_below(start), start.faces)
