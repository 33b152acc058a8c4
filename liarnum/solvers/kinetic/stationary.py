"""The method `stationary`: the density of zero flux that the scenario's start leads to.

There is a density of zero flux for each trial mean m. It is stationary if its own mean is m. Near it, the
population's mean moves the way that the gap between the two means points. So the answer is
- the density with the starting mean, if the equation conserves the mean;
- else the first root of the gap on the population's way. Where that depends on the start, the way is
  found by solving the Fokker-Planck equation.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from liarnum.errors import RunError, ScenarioError
from liarnum.numerics import Array
from liarnum.numerics.cubics import WEIGHTS, nodes_of
from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.kinetic import coefficients, fokker_planck
from liarnum.solvers.kinetic.density_result import density_solution, held_at_an_end
from liarnum.solvers.kinetic.terms import interaction_terms, liar_drift, whole_diffusion
from liarnum.solvers.kinetic.zero_flux import ZeroFlux
from liarnum.solvers.monitor import STOP, Monitor
from liarnum.solvers.solution import Solution

#: A density's mean is taken to equal the trial mean within this.
_NO_GAP = 1e-7
#: The sign of a smaller gap is that of the quadrature's error.
_FLAT = 1e-10
_TRIAL_MEANS = np.linspace(-1, 1, 121).clip(-1 + 1e-9, 1 - 1e-9)
_TRIAL_SPACING = 2 / (len(_TRIAL_MEANS) - 1)
_TABLE_ACCURACY = 1e-7
#: The mesh has so many equal pieces, between these by the width of a peak, before it is refined.
_PIECES = 2**11, 2**16
_MOST_REFINEMENTS = 12
#: The equation is solved for so many of the peers' relaxation times, to this tolerance, on so many cells.
_EVOLUTION_LENGTH, _EVOLUTION_TOLERANCE, _EVOLUTION_CELLS = 200, 1e-4, 501
#: Opinions at which the model is compared with its mirror image.
_PROBES = np.random.default_rng(0).uniform(-1, 1, 256)


class Population:
    """A scenario's start and equation, and where they lead."""

    def __init__(self, scenario: Scenario, flags: Array) -> None:
        self.scenario, self.flags = scenario, flags
        self.peers, self.liars = interaction_terms(scenario)
        if not self.peers.model.IGNORES_SPEAKER:
            raise ScenarioError(
                "population.kernel: the method stationary needs one that ignores the speaker z. Use fokker_planck."
            )
        if not scenario.population.zeta:
            raise ScenarioError(
                "population.zeta: without noise, opinions gather at points and have no stationary density."
            )
        self.tables = coefficients.tabulate(self.peers, self.liars, _TABLE_ACCURACY)
        self.start = start.density(scenario, _EVOLUTION_CELLS)
        self.keeps_mean = coefficients.keeps_mean(self.peers, self.tables)
        #: How fast the peers draw an opinion towards their mean, at most.
        self.rate = float(abs(self._from_peer(_PROBES, 1.0) - self._from_peer(_PROBES, 0.0)).max()) or 1.0

    def _from_peer(self, x: Array, z: float) -> Array:
        return self.peers.model.from_peer(x, z, self.peers.numbers)[0] + 0 * x

    def faces(self) -> Array:
        """A mesh that has the coefficients' kinks and jumps, and pieces no wider than a peak."""
        peak_width = np.sqrt(self.tables.diffusion.values.max() / self.rate)
        with np.errstate(divide="ignore"):
            equal = np.linspace(-1, 1, 2 * int(np.clip(1 / peak_width, *_PIECES)) + 1)
        return np.concatenate([equal, self.tables.liar_drift.faces, self.tables.diffusion.faces])

    @cached_property
    def starting_mean(self) -> float:
        if opinions := self.scenario.population.opinions:
            return float(np.mean(opinions))
        return float(self.start.values * nodes_of(self.start.faces) @ WEIGHTS @ np.diff(self.start.faces))

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether the start and the equation are their own mirror images, so that the mean stays at 0."""

        def seen_from(side: int) -> list[Array]:
            x = side * _PROBES
            return [
                side * (np.interp(x, self.start.faces, start.mass_below(self.start)) - 0.5),
                side * liar_drift(self.liars, x),
                side * self._from_peer(x, 0.0),
                whole_diffusion(self.peers, self.liars, x),
            ]

        mirrored = zip(seen_from(1), seen_from(-1), strict=True)
        return all(abs(one - other).max() <= 1e-9 * abs(one).max() for one, other in mirrored)

    @cached_property
    def late_mean(self) -> float:
        """The mean once the density has lost its starting shape."""
        if self.is_symmetric:
            return 0.0
        equation = fokker_planck.Equation(
            self.scenario, self.peers, self.liars, _EVOLUTION_CELLS, _EVOLUTION_TOLERANCE
        )
        saved, _ = fokker_planck.converged(equation, np.array([0, _EVOLUTION_LENGTH / self.rate]), self.flags)
        if self.flags[STOP]:
            raise RunError("the run was stopped before it was known where the start leads.")
        return float(saved.mean[-1])


def _gathering(masses: Array) -> RunError:
    ends = [f"x = {end}" for end in (-1, 1) if np.isinf(masses[min(-end, 0)])]
    where = f"at the end {ends[0]}" if len(ends) == 1 else "at the ends"
    return RunError(
        f"solver.method: this start leads to no integrable stationary density; the mass gathers {where} of the "
        "interval. A large population.zeta does that, or a kernel that vanishes there. Use fokker_planck."
    )


def _is_flat(family: ZeroFlux, mean: float) -> bool:
    """Whether the gap vanishes all around this mean."""
    return all(abs(family.gap(mean + shift)) <= _FLAT for shift in (-_TRIAL_SPACING / 2, _TRIAL_SPACING / 2))


def _crossing(family: ZeroFlux, low: float, high: float) -> float:
    """Where the gap changes sign: its root, or the middle of a stretch on which it vanishes."""
    if high - low > 2.5 * _TRIAL_SPACING:
        return (low + high) / 2
    return brentq(family.gap, low, high, xtol=1e-13)


def _final_mean(population: Population, family: ZeroFlux) -> tuple[float, list[str]]:
    """The mean that the start leads to, and a warning if other starts lead elsewhere."""
    if population.keeps_mean:
        note = (
            "Every mean is stationary here, as nothing moves it. This is the density for the starting mean."
        )
        return population.starting_mean, [note]
    gaps = np.array([family.gap(trial) for trial in _TRIAL_MEANS])
    trials, rises = _TRIAL_MEANS[abs(gaps) > _FLAT], gaps[abs(gaps) > _FLAT] > 0
    crossings = [_crossing(family, *trials[k : k + 2]) for k in np.flatnonzero(rises[:-1] != rises[1:])]
    warnings: list[str] = []
    if len(crossings) == 1 and rises[0] and not _is_flat(family, crossings[0]):
        return crossings[0], warnings

    mean = population.late_mean
    if population.is_symmetric:
        if family.gap(1e-4) > _FLAT:
            warnings.append(
                "This density is unstable. Only the exact symmetry of the start keeps its mean at 0."
            )
    elif not _is_flat(family, mean):
        # The gap keeps its sign between two crossings. The mean moves on to the next that attracts it.
        passed = int(np.searchsorted(crossings, mean))
        upwards = rises[0] == (passed % 2 == 0)
        mean = [_TRIAL_MEANS[0], *crossings, _TRIAL_MEANS[-1]][passed + upwards]
    if _is_flat(family, mean):
        warnings.append(
            f"Every mean is stationary near {round(mean, 6) + 0:.6f}, to ten digits. What moves it there "
            "is too weak to tell, so another start would stay at another mean."
        )
    roots = [m for m in crossings if abs(family.gap(m)) < _NO_GAP and np.isfinite(family.masses(m).sum())]
    if len(roots) > 1:
        listed = ", ".join(f"{round(m, 6) + 0:.6f}" for m in roots)
        warnings.append(
            f"There are several stationary densities, with the means {listed}. The start leads to {mean:.6f}."
        )
    return mean, warnings


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    cells, population = scenario.solver.cells or 0, Population(scenario, monitor.flags)
    cell_faces = np.linspace(-1, 1, cells + 1)
    faces = np.concatenate([population.faces(), cell_faces])
    wall_powers = coefficients.wall_powers(population.tables.diffusion)
    for _ in range(_MOST_REFINEMENTS):
        family = ZeroFlux(population.peers, population.liars, faces, wall_powers)
        mean, warnings = _final_mean(population, family)
        masses, places = family.masses(mean), family.places
        if np.isinf(masses.sum()):
            raise _gathering(masses)
        missing = family.missing_faces(mean)
        if not missing.size:
            break
        faces = np.concatenate([faces, missing])
    else:
        warnings.append(
            "The density has a peak too sharp for the quadrature. Its place and its mass may be off."
        )
    if abs(family.gap(mean)) > 100 * _NO_GAP:
        # The gap has jumped across zero, as all the mass has gone over to an end.
        raise _gathering(family.masses(mean - 1e-9) + family.masses(mean + 1e-9))

    masses /= masses.sum()
    density = np.add.reduceat(masses, np.searchsorted(places, cell_faces[:-1])) * cells / 2
    moments = np.array(mean), np.array(masses @ (places - mean) ** 2)
    lies = [liar.lies(start.centres(cells)) for liar in population.liars]
    solution = density_solution(scenario, lies, density, moments)
    solution.warnings += warnings + held_at_an_end(scenario, population.peers)
    return solution
