"""The method `fokker_planck`: the equation at ever finer resolutions, until two agree.

    ∂f/∂t + ∂/∂x [ (peers' drift + liars' drift) f ] = ∂²/∂x² [ diffusion · f ],   no flux at ±1.

Each resolution refines the mesh, the steps and the panels of the peers' drift together. It is some five
times as accurate as the one before, so the gap between two bounds the error of the finer one.

`coefficients` and `interaction` set the equation up. `evolution` solves it at one resolution, with `mesh`
and `galerkin` in space and `multistep` in time. The drift of a lie that changes is not in the tables:
`changing` hands it to each step.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from liarnum.errors import RunError
from liarnum.numerics import Array, add, cubics
from liarnum.numerics.compiling import entry
from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.kinetic import changing, coefficients, evolution, interaction
from liarnum.solvers.kinetic.density_result import density_solution, held_at_an_end, snapshot_times
from liarnum.solvers.kinetic.evolution import (
    FINISHED,
    OUT_OF_ROOM,
    STOPPED,
    EvolutionArrays,
    Snapshots,
    StepControl,
)
from liarnum.solvers.kinetic.fields import FieldLie
from liarnum.solvers.kinetic.mesh import NARROWEST, Refinement
from liarnum.solvers.kinetic.terms import InteractionTerm, cautions, interaction_terms
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.solution import Solution

#: From one resolution to the next, elements and steps shrink by this factor, and errors by its fourth power.
_REFINEMENT = 1.6
#: At resolution 0, the errors of an element and of a step may be these multiples of the tolerance, over the
#: fewest elements. Errors add up, and a narrow kernel makes many peaks.
_ELEMENT_SHARE, _STEP_SHARE = 18.0, 5.0
#: The fields of a lie that changes, and their integrals, may have this multiple as their error.
_FIELD_SHARE = 0.05
#: A scan for wells has half as many intervals as the coarsest mesh, and no fewer than these.
_FEWEST_SEEDS = 8
#: At resolution 0, a cost with t is looked at no fewer times in a run, as a steady density allows any step.
_FEWEST_TIMED_STEPS = 50
#: At resolution 0, a step lets a growing mode grow by no more than the exponential of this.
_MOST_FOLDING = 0.25
#: The share of the tolerance that is left to the tables of the coefficients, which all resolutions read.
_TABLE_SHARE = 0.01
#: Resolution 0 is set for no tighter tolerance, nor are the tables. Rounding begins to tell beyond.
_TIGHTEST_START, _TIGHTEST_TABLES = 1e-6, 1e-10
#: The work of a whole run, in elements times steps. That is a few seconds.
_MOST_WORK = 3e7
#: Lies that change take most of each step's work, so their runs may do so many times as much.
_WORK_FOR_LIES = 3
#: Detail is always resolved down to this width, so that few cells in the result do not blur the dynamics.
_WIDEST_CELL = 2 / 500
#: A mesh starts from no fewer elements at resolution 0.
_FEWEST_ELEMENTS = 4
#: The coarsest mesh grows with the tolerance below this one, by this power. It may lag behind the order of
#: the scheme, as elements are halved where they have to be.
_LOOSE_TOLERANCE, _MESH_POWER = 0.02, 1 / 6
#: Room for elements: at first, the factor by which it grows when they do not fit, and at most.
_FIRST_ROOM, _MORE_ROOM, _MOST_ROOM = 64, 4, 2**16
#: Steps that `dt` asks for come on top of the limit on work, each with so many elements.
_WORK_A_FORCED_STEP = 1000
#: Gaps between resolutions are taken to go on shrinking as they did, but by a factor between these.
_SLOWEST_SHRINKING, _FASTEST_SHRINKING = 1.3, 3.0
#: No two densities are further apart in L¹.
_LARGEST_ERROR = 2.0
#: A run that is set for a larger error than this says nothing.
_USELESS_ERROR = 100
#: The limit on work for each coarser run that stands in for one that could not be afforded, as a share.
_STAND_IN_SHARE = 0.25


class Run(NamedTuple):
    """The outcome at one resolution."""

    ending: int  # see `evolution`
    saved: Snapshots
    work: float  # in elements times steps


class Equation:
    """A scenario's Fokker-Planck equation, ready to be solved at any resolution."""

    def __init__(
        self,
        scenario: Scenario,
        peers: InteractionTerm,
        liars: list[InteractionTerm],
        cells: int,
        tolerance: float,
    ) -> None:
        self.peers = peers
        self.cells = cells
        self.tolerance = tolerance
        self.longest_step = scenario.solver.dt or math.inf
        self.start = start.density(scenario, cells)
        self.edges = coefficients.fixed_edges(peers, *liars)
        self.table_error = max(_TABLE_SHARE * tolerance, _TIGHTEST_TABLES)
        self.coefficients = coefficients.tabulate(peers, liars, self.table_error)
        self.jumps = cubics.jumps(self.coefficients.liar_drift)
        self.lies = [FieldLie(scenario, liar) for liar in liars if liar.changing]
        self.jumps += [edge for lie in self.lies for edge in lie.edges()]
        self.keeps_mean = not self.lies and coefficients.keeps_mean(peers, self.coefficients)
        if peers.model.BICUBIC:  # then one panel is exact
            self.one_panel = interaction.interaction_on(peers, np.array([-1.0, 1.0]))
            self.fewest_elements = _FEWEST_ELEMENTS
        else:
            self.fewest_elements = interaction.fewest_panels(peers)
        self.room = _FIRST_ROOM

    def _coarsest_mesh(self, count: int) -> tuple[Array, interaction.Interaction]:
        """The faces of so many equal elements and of the coefficients' jumps, and the peers' matrix for them."""
        equal = np.arange(-count, count + 1, 2) / count
        faces = coefficients.with_faces(equal, self.edges)
        if self.peers.model.BICUBIC:
            matrix = self.one_panel
        else:
            matrix = interaction.interaction_on(self.peers, equal if self.peers.model.CONVOLVES else faces)
        return coefficients.with_faces(faces, self.jumps), matrix

    def solve(self, times: Array, resolution: int, most_work: float, flags: Array) -> Run:
        """Resolution 0 should be a few times less accurate than the tolerance, and 1 should meet it."""
        aim = max(self.tolerance, _TIGHTEST_START)
        for_tolerance = max(_LOOSE_TOLERANCE / aim, 1) ** _MESH_POWER
        count = math.ceil(self.fewest_elements * for_tolerance * _REFINEMENT**resolution)
        saved = Snapshots.empty(
            times, self.cells, len(self.lies), max((lie.count for lie in self.lies), default=0)
        )
        if not self.peers.model.BICUBIC and count > interaction.most_panels(self.peers):
            return Run(OUT_OF_ROOM, saved, 0.0)
        faces, matrix = self._coarsest_mesh(count)

        accuracy = aim / _REFINEMENT ** (4 * resolution) / self.fewest_elements
        refinement = Refinement(
            self.coefficients,
            panels=matrix.faces,
            threshold=_ELEMENT_SHARE * accuracy,
            cell_width=min(2 / self.cells, _WIDEST_CELL),
            first_time=times[1],
        )
        forced_work = _WORK_A_FORCED_STEP * times[-1] / self.longest_step
        longest_step = self.longest_step
        if any(lie.model.TIMED for lie in self.lies):
            longest_step = min(longest_step, times[-1] / (_FEWEST_TIMED_STEPS * _REFINEMENT**resolution))
        control = StepControl(
            allowed_error=_STEP_SHARE * accuracy,
            longest_step=longest_step,
            most_folding=_MOST_FOLDING / _REFINEMENT**resolution,
            keeps_mean=self.keeps_mean,
            most_work=most_work + forced_work,
        )
        seeds = max(count // 2, _FEWEST_SEEDS) + 1
        self.room = max(self.room, _MORE_ROOM * count)
        while True:
            arrays = EvolutionArrays.of(self.room, len(matrix.offsets), self.cells)
            lies = changing.changing_lies(
                self.lies,
                times[-1],
                self.coefficients.reflects,
                self.room,
                _FIELD_SHARE * accuracy,
                seeds,
            )
            ending, rows, work = evolution.evolve(
                self.start, faces, matrix, refinement, control, lies, arrays, saved, flags
            )
            if ending != OUT_OF_ROOM or self.room >= _MOST_ROOM:
                return Run(ending, saved.first(rows), max(work - forced_work, 0))
            self.room *= _MORE_ROOM


@entry
def _gap(one: Snapshots, other: Snapshots) -> float:
    """The largest distance between two runs after the start: in L¹, in the mean or in the variance."""
    cells = one.density.shape[1]
    gap = 0.0
    for row in range(1, len(one.times)):
        total = 0.0
        for cell in range(cells):
            total = add(total, abs(one.density[row, cell] - other.density[row, cell]))
        gap = max(gap, total * 2.0 / cells)
        gap = max(gap, abs(one.mean[row] - other.mean[row]))
        gap = max(gap, abs(one.variance[row] - other.variance[row]))
    return gap


def _error(gaps: list[float], finest: Snapshots) -> float:
    """The error of the finest run, as the sum of the gaps that are still to come.

    Two runs can agree by chance. So a gap counts as shrinking no faster than the scheme's order allows, and
    the mass of an unresolved peak on a face of the result counts too.
    """
    gap, shrinking = gaps[-1], _FASTEST_SHRINKING
    if len(gaps) > 1 and gaps[-2] > 0:
        gap = max(gap, gaps[-2] / _REFINEMENT**4)
        shrinking = min(max(gaps[-2] / gap, _SLOWEST_SHRINKING), _FASTEST_SHRINKING)
    return min(max(gap / (shrinking - 1), finest.unresolved[1:].max()), _LARGEST_ERROR)


def converged(equation: Equation, times: Array, flags: Array) -> tuple[Snapshots, float]:
    """The finest run that is needed or can be afforded, and its error. That is NaN after an early Ctrl-C."""
    best: Snapshots | None = None
    gaps: list[float] = []
    work_left = _MOST_WORK * (_WORK_FOR_LIES if equation.lies else 1)
    for resolution in itertools.count():
        run = equation.solve(times, resolution, work_left, flags)
        if run.ending != FINISHED:
            break
        if best:
            gaps.append(_gap(best, run.saved))
        best = run.saved
        work_left -= run.work
        next_work = _REFINEMENT**2 * run.work
        if gaps and (_error(gaps, best) <= equation.tolerance or work_left < next_work):
            break

    # If two runs were more than could be afforded, coarser ones take their place.
    resolution = 0
    while not gaps and run.ending != STOPPED:
        resolution -= 1
        if equation.tolerance * _REFINEMENT ** (-4 * resolution) > _USELESS_ERROR:
            cause = "solver.t_end: even on the coarsest mesh, the density changes too fast to get there."
            if equation.lies:
                keys = " or ".join(f"{lie.key}.{lie.model.BLAMED}" for lie in equation.lies)
                cause += f" Or the best lie cannot be found, as where {keys} is undefined. Try boltzmann."
            raise RunError(cause)
        run = equation.solve(times, resolution, _STAND_IN_SHARE * _MOST_WORK, flags)
        if run.ending == FINISHED and best:
            gaps.append(_gap(best, run.saved))
        elif run.ending == FINISHED:
            best = run.saved
    error = max(_error(gaps, best), equation.table_error) if gaps and best else math.nan
    return best or run.saved, error


def _out_of_reach(equation: Equation, density: Array) -> float:
    """The mass that lies nearer to a reflecting wall than any resolution can follow.

    A diffusion that vanishes there like the power γ < 1 of the distance s leaves a mass like s^(1 - γ).
    """
    width = 2 / equation.cells
    tables = equation.coefficients
    powers = coefficients.wall_powers(tables.diffusion)
    mass = 0.0
    for cell, reflects, power in zip((0, -1), tables.reflects, powers, strict=True):
        if reflects:
            mass += density[:, cell].max() * width * (NARROWEST / width) ** (1 - power)
    return mass


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    """The density at the saved times, with its error, and a warning if that is above the tolerance."""
    cells = scenario.solver.cells or 0
    tolerance = scenario.solver.tolerance or 0.0
    peers, liars = interaction_terms(scenario)
    times = snapshot_times(scenario)
    monitor.total = len(times) - 1
    equation = Equation(scenario, peers, liars, cells, tolerance)
    saved, error = converged(equation, times, monitor.flags)
    cause = (
        "the limit on work was reached first. Sharp peaks cost most, as with a very small population.zeta, "
        "and so does a long stay near an unstable state"
    )
    if equation.lies:
        cause += ", or a lie with several wells or many moments"
    if monitor.stopped:
        cause = "the run was stopped"
    if (hidden := _out_of_reach(equation, saved.density)) > error:
        error = hidden
        cause = f"population.diffusion keeps mass within {NARROWEST:g} of an end, where no mesh can follow"
    saved.density[0] = start.cell_averages(scenario, equation.start, cells)
    x = start.centres(cells)
    in_time = (lie.lies_in_time(x, saved.fields[:, k], saved.times) for k, lie in enumerate(equation.lies))
    lies = [next(in_time) if liar.changing else liar.lies(x) for liar in liars]
    solution = density_solution(scenario, lies, saved.density, (saved.mean, saved.variance), saved.times)
    solution.variables["density_error"] = ((), np.float64(error))
    solution.warnings += held_at_an_end(scenario, peers, liars) + cautions(liars)
    solution.warnings += changing.alternating(equation.lies, saved.times, saved.shares)
    if error > tolerance:
        solution.warnings.append(
            f"The density's error is about {error:.2g} in L1, above solver.tolerance = {tolerance:g}: {cause}."
        )
    return solution
