"""Where a run starts: opinions, or a density."""

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.models.binding import model_for, numbers
from liarnum.models.protocol import DensityModel
from liarnum.numerics import Array
from liarnum.numerics.cubics import NODE_COUNT, WEIGHTS, PiecewiseCubic, nodes_of
from liarnum.scenario import Scenario

_FINE = 2**14


def _steps(heights: Array) -> PiecewiseCubic:
    """The density with these relative heights on equal cells."""
    values = np.repeat(heights[:, None] * (len(heights) / 2 / heights.sum()), NODE_COUNT, axis=1)
    return PiecewiseCubic(np.linspace(-1, 1, len(heights) + 1), values)


_UNIFORM = _steps(np.ones(1))


def _typed(scenario: Scenario, cuts: Array) -> PiecewiseCubic:
    """The expression `density`, with the mass 1, on a fine mesh that holds `cuts`."""
    model: DensityModel = model_for(scenario, "density", {}, density=str(scenario.population.density))
    p = tuple(numbers(model.DENSITY_NUMBERS, scenario))
    with np.errstate(all="ignore"):
        # The mesh closes in on each landmark, so a peak is seen however narrow it is.
        offsets = 1.2 ** -np.arange(20.0, 180.0)
        around = np.add.outer(np.array([-1, 1, *model.landmarks(p)], float), [*offsets, 0, *-offsets]).ravel()
        mesh = np.unique(np.concatenate([cuts, np.linspace(-1, 1, _FINE + 1), around[abs(around) < 1]]))
        widths, points = np.diff(mesh), nodes_of(mesh)
        values = np.broadcast_to(model.density(points, p)[0], points.shape)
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
    """The starting density. Listed opinions become their histogram on so many cells."""
    population = scenario.population
    if population.opinions is not None:
        return _steps(np.histogram(population.opinions, np.linspace(-1, 1, cells + 1))[0])
    if population.histogram is not None:
        return _steps(np.array(population.histogram))
    return _UNIFORM if population.density is None else _typed(scenario, np.linspace(-1, 1, cells + 1))


def mass_below(start: PiecewiseCubic) -> Array:
    """At each of its faces."""
    return np.append(0, np.cumsum(start.values @ WEIGHTS * np.diff(start.faces)))


def cell_averages(start: PiecewiseCubic, cells: int) -> Array:
    """Of a density that `density` gave for so many cells."""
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
