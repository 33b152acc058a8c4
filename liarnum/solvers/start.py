"""Where a run starts: opinions, or a density."""

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.models.binding import model_for, numbers
from liarnum.models.protocol import DensityModel
from liarnum.numerics import Array
from liarnum.scenario import Scenario

_FINE = 2**14


def _masses(scenario: Scenario, cuts: Array) -> tuple[Array, Array]:
    """A mesh that holds `cuts`, and the share of the density on each of its intervals."""
    if heights := scenario.population.histogram:
        mesh = np.union1d(cuts, np.linspace(-1, 1, len(heights) + 1))
        cells = np.minimum(((mesh[1:] + mesh[:-1] + 2) / 4 * len(heights)).astype(int), len(heights) - 1)
        masses = np.array(heights)[cells] * np.diff(mesh)
        return mesh, masses / masses.sum()
    model: DensityModel = model_for(scenario, "density", {}, density=str(scenario.population.density))
    p = tuple(numbers(model.DENSITY_NUMBERS, scenario))
    with np.errstate(all="ignore"):
        # The mesh closes in on each landmark, so a peak is seen however narrow it is.
        offsets = 1.2 ** -np.arange(20.0, 180.0)
        around = np.add.outer(np.array([-1, 1, *model.landmarks(p)], float), [*offsets, 0, *-offsets]).ravel()
        mesh = np.unique(np.concatenate([cuts, np.linspace(-1, 1, _FINE + 1), around[abs(around) < 1]]))
        nodes, weights = np.polynomial.legendre.leggauss(4)
        widths = np.diff(mesh)
        points = mesh[:-1, None] + widths[:, None] * (nodes + 1) / 2
        values = np.broadcast_to(model.density(points, p)[0], points.shape)
    values = np.where((widths[:, None] < 1e-14) & ~np.isfinite(values), 0, values)
    for fault, cause in (
        (~np.isfinite(values), "not finite"),
        (values < -1e-12 * abs(values).max(), "negative"),
    ):
        if fault.any():
            raise ScenarioError(f"population.density: it is {cause} at x = {points[fault][0]:.4g}.")
    masses = np.maximum(values, 0) @ weights * widths
    if not 0 < masses.sum() < np.inf:
        raise ScenarioError(
            "population.density: it is zero on all of [-1, 1], so it has no mass to share out."
        )
    return mesh, masses / masses.sum()


def centres(cells: int) -> Array:
    return (2 * np.arange(cells) + 1 - cells) / cells


def cell_averages(scenario: Scenario, cells: int) -> Array:
    """The starting density: the histogram of the listed opinions, or the expression averaged over cells."""
    population, faces = scenario.population, np.linspace(-1, 1, cells + 1)
    if population.opinions is not None:
        return np.histogram(population.opinions, faces, density=True)[0]
    if population.density is None and population.histogram is None:
        return np.full(cells, 0.5)
    mesh, masses = _masses(scenario, faces)
    return np.add.reduceat(masses, np.searchsorted(mesh, faces[:-1])) * cells / 2


def opinions(scenario: Scenario) -> Array:
    """The listed opinions, or `size` draws from the density."""
    population = scenario.population
    if population.opinions is not None:
        return np.array(population.opinions)
    random = np.random.default_rng(scenario.solver.seed)
    if population.density is None and population.histogram is None:
        return random.uniform(-1, 1, population.count)
    mesh, masses = _masses(scenario, np.empty(0))
    return np.interp(random.random(population.count), np.append(0, np.cumsum(masses)), mesh)
