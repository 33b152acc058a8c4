"""The method `stationary`: the density of zero flux that the scenario's start leads to.

There is a density of zero flux for each trial mean m. It is stationary if its own mean is m. Near it, the
population's mean moves the way that the gap between the two means points. So the answer is
- the density with the starting mean, if the equation conserves the mean;
- else the first root of the gap on the population's way. Where that depends on the start, the way is
  found by solving the Fokker-Planck equation.

Coupled lies are found together with the mean, by `settled_lies`.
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
from liarnum.solvers.kinetic.evolution import Snapshots
from liarnum.solvers.kinetic.settled_lies import SettledLies
from liarnum.solvers.kinetic.terms import (
    InteractionTerm,
    cautions,
    interaction_terms,
    liar_drift,
    whole_diffusion,
)
from liarnum.solvers.kinetic.zero_flux import ZeroFlux
from liarnum.solvers.monitor import STOP, Monitor
from liarnum.solvers.solution import Solution

#: A density's mean is taken to equal the trial mean within this.
_NO_GAP = 1e-7
#: A larger gap at the final mean is no error of the search: the gap has jumped across zero there.
_JUMP = 100 * _NO_GAP
#: The sign of a smaller gap is that of the quadrature's error.
_FLAT = 1e-10
#: Brent's method finds a mean to within this, which is near the rounding of the gap.
_ROOT_TOLERANCE = 1e-13
#: A step that is surely to one side of such a root, or of a wall.
_ASIDE = 1e-9
#: A symmetric density is unstable if the gap at this small mean points away from 0.
_PERTURBATION = 1e-4
#: A function and its mirror image that differ by this share of their size differ by rounding alone.
_SYMMETRY_TOLERANCE = 1e-9
#: A mean this near an end is that of mass which has gathered there, not of a density.
_AT_AN_END = 1e-6
_TRIAL_MEANS = np.linspace(-1, 1, 121).clip(-1 + _ASIDE, 1 - _ASIDE)
_TRIAL_SPACING = 2 / (len(_TRIAL_MEANS) - 1)
#: The tables only lend their faces to the mesh, which so finds the kinks that show in seven digits.
_TABLE_ACCURACY = 1e-7
#: Each half of the mesh has so many equal pieces before it is refined: one to the width of a peak.
_FEWEST_PIECES = 2**11
_MOST_PIECES = 2**16
_MOST_REFINEMENTS = 12
#: The equation is solved for so many of the peers' relaxation times. It need only show which root is near.
_EVOLUTION_LENGTH = 200
#: A weak liar acts more slowly than the peers. So with coupled lies it is run for longer, until it has come to rest.
_COUPLED_LENGTHS = (_EVOLUTION_LENGTH, 6e3, 2e5)
_EVOLUTION_TOLERANCE, _COUPLED_TOLERANCE = 1e-4, 3e-3
_EVOLUTION_CELLS = 501
#: Opinions at which the model is compared with its mirror image.
_PROBES = np.random.default_rng(0).uniform(-1, 1, 256)


class StationaryProblem:
    """A scenario's start and equation, and where they lead."""

    def __init__(self, scenario: Scenario, flags: Array) -> None:
        self.scenario = scenario
        self.flags = flags
        self.peers, self.liars = interaction_terms(scenario)
        if not self.peers.model.IGNORES_SPEAKER:
            raise ScenarioError(
                "population.kernel: the method stationary needs one that ignores the speaker z. Use fokker_planck."
            )
        if not scenario.population.zeta:
            raise ScenarioError(
                "population.zeta: without noise, opinions gather at points and have no stationary density."
            )
        self.start = start.density(scenario, _EVOLUTION_CELLS)
        #: How fast the peers draw an opinion towards their mean, at most.
        self.rate = float(abs(self._from_peer(_PROBES, 1.0) - self._from_peer(_PROBES, 0.0)).max()) or 1.0
        #: The stationary mean, if coupled lies have decided it.
        self.settled_mean = self._settle() if any(liar.changing for liar in self.liars) else None
        self.tables = coefficients.tabulate(self.peers, self.liars, _TABLE_ACCURACY)
        self.keeps_mean = coefficients.keeps_mean(self.peers, self.tables)

    def _settle(self) -> float:
        """Put steady lies in the place of the coupled ones, and return the mean that goes with them."""

        def family(liars: list[InteractionTerm]) -> ZeroFlux:
            self._require_no_stop()
            tables = coefficients.tabulate(self.peers, liars, _TABLE_ACCURACY)
            faces = np.concatenate([self.faces(tables), np.linspace(-1, 1, _EVOLUTION_CELLS + 1)])
            return ZeroFlux(self.peers, liars, faces, coefficients.wall_powers(tables.diffusion))

        lies = SettledLies(self.scenario, self.liars, family)
        for length in _COUPLED_LENGTHS:
            try:
                late = self._evolved(length, _COUPLED_TOLERANCE).density[-1]
            except RunError as error:
                self._require_no_stop()
                raise RunError(
                    "solver.method: with these coupled lies, the density could not be followed until it is at rest. "
                    "A lie may keep switching as a mean passes some value, or a cost be undefined. Use boltzmann."
                ) from error
            if (unknowns := lies.solved(late * 2 / _EVOLUTION_CELLS)) is not None:
                self.liars = lies.frozen(unknowns)
                return float(unknowns[0])
        raise RunError(
            "solver.method: with these coupled lies, no stationary density was found where the start leads. The "
            "population may keep moving, or gather at an end of the interval. Use fokker_planck."
        )

    def _require_no_stop(self) -> None:
        if self.flags[STOP]:
            raise RunError("the run was stopped before it was known where the start leads.")

    def _from_peer(self, x: Array, z: float) -> Array:
        """The drift at each x from peers at z."""
        drift, _ = self.peers.model.from_peer(x, z, self.peers.numbers)
        return np.broadcast_to(drift, x.shape)

    def faces(self, tables: coefficients.CoefficientTables) -> Array:
        """A mesh that has the coefficients' kinks and jumps, and pieces no wider than a peak."""
        peak_width = np.sqrt(tables.diffusion.values.max() / self.rate)
        with np.errstate(divide="ignore"):
            equal = np.linspace(-1, 1, 2 * int(np.clip(1 / peak_width, _FEWEST_PIECES, _MOST_PIECES)) + 1)
        return np.concatenate([equal, tables.liar_drift.faces, tables.diffusion.faces])

    @cached_property
    def starting_mean(self) -> float:
        if opinions := self.scenario.population.opinions:
            return float(np.average(opinions, weights=self.scenario.population.weights))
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
        return all(abs(one - other).max() <= _SYMMETRY_TOLERANCE * abs(one).max() for one, other in mirrored)

    @cached_property
    def late_mean(self) -> float:
        """The mean once the density has lost its starting shape."""
        if self.is_symmetric:
            return 0.0
        return float(self._evolved(_EVOLUTION_LENGTH, _EVOLUTION_TOLERANCE).mean[-1])

    def _evolved(self, length: float, tolerance: float) -> Snapshots:
        equation = fokker_planck.Equation(self.scenario, self.peers, self.liars, _EVOLUTION_CELLS, tolerance)
        saved, _ = fokker_planck.converged(equation, np.array([0, length / self.rate]), self.flags)
        self._require_no_stop()
        return saved


def _gathering(masses: Array) -> RunError:
    """The error for `masses` that are infinite at a wall."""
    at_walls = {-1: masses[0], 1: masses[-1]}
    ends = [f"x = {end}" for end, mass in at_walls.items() if np.isinf(mass)]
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
    flat_trials_between = round((high - low) / _TRIAL_SPACING) - 1
    if flat_trials_between > 1:
        return (low + high) / 2
    return brentq(family.gap, low, high, xtol=_ROOT_TOLERANCE)


def _printed(mean: float) -> str:
    """To six decimals, and never as -0.000000."""
    return f"{round(mean, 6) + 0:.6f}"


def _sign_changes(family: ZeroFlux) -> tuple[list[float], bool]:
    """The means at which the gap changes sign, and whether it is positive below the first of them."""
    gaps = np.array([family.gap(trial) for trial in _TRIAL_MEANS])
    has_sign = abs(gaps) > _FLAT
    trials = _TRIAL_MEANS[has_sign]
    is_positive = gaps[has_sign] > 0
    changes = np.flatnonzero(is_positive[:-1] != is_positive[1:])
    crossings = [_crossing(family, trials[k], trials[k + 1]) for k in changes]
    return crossings, bool(is_positive.size and is_positive[0])


def _attracting(mean: float, crossings: list[float], starts_positive: bool) -> float:
    """The crossing, or the wall, to which the gap drives this mean. It keeps its sign between crossings."""
    passed = int(np.searchsorted(crossings, mean))
    stops = [_TRIAL_MEANS[0], *crossings, _TRIAL_MEANS[-1]]
    is_positive = starts_positive if passed % 2 == 0 else not starts_positive
    return stops[passed + 1] if is_positive else stops[passed]


def _final_mean(problem: StationaryProblem, family: ZeroFlux) -> tuple[float, list[str]]:
    """The mean that the start leads to, and a warning if other starts lead elsewhere."""
    if problem.settled_mean is not None:
        return problem.settled_mean, []  # it is the one that this start leads to; no others are sought
    if problem.keeps_mean:
        note = (
            "Every mean is stationary here, as nothing moves it. This is the density for the starting mean."
        )
        return problem.starting_mean, [note]
    crossings, starts_positive = _sign_changes(family)
    if len(crossings) == 1 and starts_positive and not _is_flat(family, crossings[0]):
        return crossings[0], []  # it attracts every start

    warnings = []
    mean = problem.late_mean
    if problem.is_symmetric:
        if family.gap(_PERTURBATION) > _FLAT:
            warnings.append(
                "This density is unstable. Only the exact symmetry of the start keeps its mean at 0."
            )
    elif not _is_flat(family, mean):
        mean = _attracting(mean, crossings, starts_positive)
    if _is_flat(family, mean):
        warnings.append(
            f"Every mean is stationary near {_printed(mean)}, to ten digits. What moves it there "
            "is too weak to tell, so another start would stay at another mean."
        )
    roots = [m for m in crossings if abs(family.gap(m)) < _NO_GAP and np.isfinite(family.masses(m).sum())]
    roots = [m for m in roots if abs(m) < 1 - _AT_AN_END]
    if len(roots) > 1:
        listed = ", ".join(map(_printed, roots))
        warnings.append(
            f"There are several stationary densities, with the means {listed}. The start leads to {_printed(mean)}."
        )
    return mean, warnings


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    """Find the mean and its density, on a mesh that is refined until Gauss's rule resolves that density."""
    cells = scenario.solver.cells or 0
    problem = StationaryProblem(scenario, monitor.flags)
    cell_faces = np.linspace(-1, 1, cells + 1)
    faces = np.concatenate([problem.faces(problem.tables), cell_faces])
    wall_powers = coefficients.wall_powers(problem.tables.diffusion)
    for _ in range(_MOST_REFINEMENTS):
        family = ZeroFlux(problem.peers, problem.liars, faces, wall_powers)
        mean, warnings = _final_mean(problem, family)
        masses = family.masses(mean)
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
    if abs(family.gap(mean)) > _JUMP:
        # On one side of this mean, all the mass has gone over to an end.
        raise _gathering(family.masses(mean - _ASIDE) + family.masses(mean + _ASIDE))

    masses /= masses.sum()
    cell_masses = np.add.reduceat(masses, np.searchsorted(family.places, cell_faces[:-1]))
    density = cell_masses * cells / 2
    variance = masses @ (family.places - mean) ** 2
    lies = [liar.lies(start.centres(cells)) for liar in problem.liars]
    solution = density_solution(scenario, lies, density, (np.array(mean), np.array(variance)))
    solution.warnings += warnings + held_at_an_end(scenario, problem.peers, problem.liars)
    solution.warnings += cautions(problem.liars)
    return solution
