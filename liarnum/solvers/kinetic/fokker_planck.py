"""The method `fokker_planck`: the equation at ever finer resolutions, until two agree.

    ∂f/∂t + ∂/∂x [ (peers' drift + liars' drift) f ] = ∂²/∂x² [ diffusion · f ],   no flux at ±1.

Each resolution refines the mesh, the steps and the panels of the peers' drift together. It is some five
times as accurate as the one before, so the gap between two bounds the error of the finer one.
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
from liarnum.solvers.kinetic import coefficients, evolution, interaction
from liarnum.solvers.kinetic.evolution import FINISHED, OUT_OF_ROOM, STOPPED, Snapshots, Stepping, Workspace
from liarnum.solvers.kinetic.mesh import NARROWEST, Refinement
from liarnum.solvers.kinetic.terms import (
    InteractionTerm,
    density_solution,
    held_at_an_end,
    interaction_terms,
    snapshot_times,
)
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.solution import Solution

#: From one resolution to the next, elements and steps shrink by this factor, and errors by its fourth power.
_REFINEMENT = 1.6
#: At resolution 0, the errors of an element and of a step may be these multiples of the tolerance, over the
#: fewest elements. Errors add up, and a narrow kernel makes many peaks.
_ELEMENT_SHARE, _STEP_SHARE = 18.0, 5.0
#: The share of the tolerance that is left to the tables of the coefficients, which all resolutions read.
_TABLE_SHARE = 0.01
#: Resolution 0 is set for no tighter tolerance, nor are the tables. Rounding begins to tell beyond.
_TIGHTEST_START, _TIGHTEST_TABLES = 1e-6, 1e-10
#: The work of a whole run, in elements times steps. That is a few seconds.
_MOST_WORK = 3e7
#: Detail is always resolved down to this width, so that few cells in the result do not blur the dynamics.
_WIDEST_CELL = 2 / 500
_FEWEST_ELEMENTS, _MOST_ELEMENTS = 4, 2**16
#: Gaps between resolutions are taken to go on shrinking as they did, but by a factor between these.
_SHRINKING = 1.3, 3.0


class Run(NamedTuple):
    ending: int
    saved: Snapshots
    work: float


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
        self.peers, self.cells, self.tolerance = peers, cells, tolerance
        self.longest_step = scenario.solver.dt or math.inf
        self.start = start.density(scenario, cells)
        self.edges = coefficients.fixed_edges(peers)
        self.table_error = max(_TABLE_SHARE * tolerance, _TIGHTEST_TABLES)
        self.coefficients = coefficients.tabulate(peers, liars, self.table_error)
        self.jumps = cubics.jumps(self.coefficients.liar_drift)
        self.keeps_mean = coefficients.keeps_mean(peers, self.coefficients)
        if peers.model.BICUBIC:  # then one panel is exact
            self.one_panel = interaction.interaction_on(peers, np.array([-1.0, 1.0]))
            self.fewest_elements = _FEWEST_ELEMENTS
        else:
            self.fewest_elements = interaction.fewest_panels(peers)
        self.room = 64

    def solve(self, times: Array, resolution: int, most_work: float, flags: Array) -> Run:
        """Resolution 0 should be a few times less accurate than the tolerance, and 1 should meet it."""
        model, aim = self.peers.model, max(self.tolerance, _TIGHTEST_START)
        # The coarsest mesh may lag behind the tolerance, as elements are halved where they have to be.
        count = math.ceil(self.fewest_elements * max(0.02 / aim, 1) ** (1 / 6) * _REFINEMENT**resolution)
        saved = Snapshots(times.copy(), np.empty((len(times), self.cells)), *np.empty((2, len(times))))
        if not model.BICUBIC and count > interaction.most_panels(self.peers):
            return Run(OUT_OF_ROOM, saved, 0.0)
        equal = np.arange(-count, count + 1, 2) / count
        faces = coefficients.with_faces(equal, self.edges)
        if model.BICUBIC:
            matrix = self.one_panel
        else:
            matrix = interaction.interaction_on(self.peers, equal if model.CONVOLVES else faces)
        faces = coefficients.with_faces(faces, self.jumps)

        accuracy = aim / _REFINEMENT ** (4 * resolution) / self.fewest_elements
        cell_width = min(2 / self.cells, _WIDEST_CELL)
        refinement = Refinement(
            self.coefficients, matrix.faces, _ELEMENT_SHARE * accuracy, cell_width, times[1]
        )
        # Steps that `dt` asks for come on top of the limit on work.
        asked_for = 1000 * times[-1] / self.longest_step
        stepping = Stepping(_STEP_SHARE * accuracy, self.longest_step, self.keeps_mean, most_work + asked_for)
        self.room = max(self.room, 4 * count)
        while True:
            work = Workspace.of(self.room, len(matrix.offsets), self.cells)
            ending, rows, done = evolution.evolve(
                self.start, faces, matrix, refinement, stepping, work, saved, flags
            )
            if ending != OUT_OF_ROOM or self.room >= _MOST_ELEMENTS:
                return Run(ending, Snapshots(*(values[:rows] for values in saved)), max(done - asked_for, 0))
            self.room *= 4


@entry
def _gap(one: Snapshots, other: Snapshots) -> float:
    """The largest distance between two runs after the start: in L¹, in the mean or in the variance."""
    gap, cells = 0.0, one.density.shape[1]
    for row in range(1, len(one.times)):
        total = 0.0
        for cell in range(cells):
            total = add(total, abs(one.density[row, cell] - other.density[row, cell]))
        gap = max(gap, total * 2.0 / cells, abs(one.mean[row] - other.mean[row]))
        gap = max(gap, abs(one.variance[row] - other.variance[row]))
    return gap


def _error(gaps: list[float]) -> float:
    """The error of the finest run, as the sum of the gaps that are still to come."""
    slowest, fastest = _SHRINKING
    shrinking = gaps[-2] / gaps[-1] if len(gaps) > 1 and gaps[-1] > 0 else fastest
    return min(gaps[-1] / (min(max(shrinking, slowest), fastest) - 1), 2.0)


def converged(equation: Equation, times: Array, flags: Array) -> tuple[Snapshots, float]:
    """The finest run that is needed or can be afforded, and its error. That is NaN after an early Ctrl-C."""
    best, gaps, work_left = None, list[float](), _MOST_WORK
    for resolution in itertools.count():
        run = equation.solve(times, resolution, work_left, flags)
        if run.ending != FINISHED:
            break
        if best:
            gaps.append(_gap(best, run.saved))
        best, work_left = run.saved, work_left - run.work
        if gaps and (_error(gaps) <= equation.tolerance or work_left < _REFINEMENT**2 * run.work):
            break

    # If two runs were more than could be afforded, coarser ones take their place.
    resolution = 0
    while not gaps and run.ending != STOPPED:
        resolution -= 1
        if equation.tolerance * _REFINEMENT ** (-4 * resolution) > 100:
            raise RunError(
                "solver.t_end: even on the coarsest mesh, the density changes too fast to get there."
            )
        run = equation.solve(times, resolution, _MOST_WORK / 4, flags)
        if run.ending == FINISHED and best:
            gaps.append(_gap(best, run.saved))
        elif run.ending == FINISHED:
            best = run.saved
    return best or run.saved, max(_error(gaps), equation.table_error) if gaps else math.nan


def _out_of_reach(equation: Equation, density: Array) -> float:
    """The mass that lies nearer to a reflecting wall than any resolution can follow.

    A diffusion that vanishes there like the power γ < 1 of the distance s leaves a mass like s^(1 - γ).
    """
    width, tables, mass = 2 / equation.cells, equation.coefficients, 0.0
    for cell, reflects, power in zip(
        (0, -1), tables.reflects, coefficients.wall_powers(tables.diffusion), strict=True
    ):
        if reflects:
            mass += density[:, cell].max() * width * (NARROWEST / width) ** (1 - power)
    return mass


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    cells, tolerance = scenario.solver.cells or 0, scenario.solver.tolerance or 0.0
    peers, liars = interaction_terms(scenario)
    times = snapshot_times(scenario)
    monitor.total = len(times) - 1
    equation = Equation(scenario, peers, liars, cells, tolerance)
    saved, error = converged(equation, times, monitor.flags)
    cause = "the limit on work was reached first. Sharp peaks cost most, as with a very small population.zeta"
    if monitor.stopped:
        cause = "the run was stopped"
    if (hidden := _out_of_reach(equation, saved.density)) > error:
        error, cause = (
            hidden,
            f"population.diffusion keeps mass within {NARROWEST:g} of an end, where no mesh can follow",
        )
    saved.density[0] = start.cell_averages(scenario, equation.start, cells)
    lies = [liar.lies(start.centres(cells)) for liar in liars]
    solution = density_solution(scenario, lies, saved.density, (saved.mean, saved.variance), saved.times)
    solution.variables["density_error"] = ((), np.float64(error))
    solution.warnings += held_at_an_end(scenario, peers)
    if error > tolerance:
        solution.warnings.append(
            f"The density's error is about {error:.2g} in L1, above solver.tolerance = {tolerance:g}: {cause}."
        )
    return solution
