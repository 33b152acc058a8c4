"""The Fokker-Planck equation from start to end, at one resolution.

Each step is as long as its error allows. Every few steps the order is changed to the one that would have
allowed the longest step, and the mesh is adapted. Saved times are interpolated between steps.
"""

from typing import NamedTuple

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.compiling import entry, inner
from liarnum.numerics.cubics import PiecewiseCubic
from liarnum.numerics.intrinsics import is_set
from liarnum.numerics.vectors import aligned_empty
from liarnum.solvers.kinetic import mesh, moments, multistep
from liarnum.solvers.kinetic.interaction import Interaction
from liarnum.solvers.kinetic.mesh import HISTORY, Refinement
from liarnum.solvers.kinetic.multistep import History
from liarnum.solvers.monitor import DONE

#: How a run ends.
FINISHED, STOPPED, OUT_OF_ROOM, OUT_OF_WORK = range(4)

#: The second order is stable under any drift, and the higher ones where steps are short or the density smooth.
_LOWEST_ORDER, _HIGHEST_ORDER = 2, HISTORY - 1
#: At the highest order the extrapolated drift is stable only if its contraction rate times the step is less.
_MOST_CONTRACTION = 2.0
#: That order is the least stable, and is taken only if its steps are so much longer.
_HANDICAP = 1.1
#: For each order, the factor by which steps may grow and the formula stay stable.
_MOST_GROWTH = np.array([4.0, 3.0, 2.0, 1.5, 1.25])
_MOST_SHRINKING, _SAFETY = 0.1, 0.85
#: Once in so many steps the order is chosen anew, and elements are merged.
_STEPS_TO_REVIEW = 5
#: An element takes about as long as so many blocks of the interaction.
_BLOCKS_AN_ELEMENT = 50


class Stepping(NamedTuple):
    allowed_error: float  # of one step, in L¹
    longest_step: float
    keeps_mean: bool
    most_work: float  # in elements times steps


class Snapshots(NamedTuple):
    times: Array
    density: Array  # a row of cell averages for each time
    mean: Array
    variance: Array


class Workspace(NamedTuple):
    meshes: Array  # room for the mesh, and for the next one
    history: History
    mass_below: Array

    @classmethod
    def of(cls, elements: int, panels: int, cells: int) -> "Workspace":
        return cls(aligned_empty((2, elements), mesh.ELEMENT), History.of(panels), np.empty(cells + 1))


def _save(elements: Array, work: Workspace, points: int, saved: Snapshots, row: int) -> None:
    multistep.set_weights(work.history, points, saved.times[row])
    multistep.combine(elements, work.history.weights)
    saved.mean[row], saved.variance[row] = moments.mean_and_variance(elements)
    moments.cell_averages(elements, saved.density[row], work.mass_below)


save = inner(_save, inline=False)


@inner
def _growth(elements: Array, history: History, order: int, time: float, allowed: float) -> float:
    """The factor by which the step to `time` could have been longer, at this order."""
    return (allowed / multistep.step_error(elements, history, order, time)) ** (1.0 / (order + 1))


@inner
def _best_order(
    elements: Array, history: History, panels: Array, time: float, allowed: float
) -> tuple[int, float]:
    """The order that allows the longest step, and the factor by which that is longer."""
    order, growth = 0, 0.0
    for other in range(_LOWEST_ORDER, _HIGHEST_ORDER + 1):
        factor = _growth(elements, history, other, time, allowed)
        if other == _HIGHEST_ORDER:
            contraction = (time - history.times[0]) * multistep.contraction_rate(history, panels)
            factor = min(factor / _HANDICAP, _MOST_CONTRACTION / contraction)
        if factor > growth:
            order, growth = other, factor
    return order, growth


@entry
def evolve(
    start: PiecewiseCubic,
    faces: Array,
    matrix: Interaction,
    refinement: Refinement,
    stepping: Stepping,
    work: Workspace,
    saved: Snapshots,
    flags: Array,
) -> tuple[int, int, float]:
    """Fill `saved`, on a mesh that refines `faces`. Returns how it ended, the rows filled and the work done.

    If it is stopped, the last row filled is for the time that it got to.
    """
    side, count = 0, mesh.first_mesh(start, faces, work.meshes[0], refinement)
    if not count:
        return OUT_OF_ROOM, 0, 0.0
    elements, history, times = work.meshes[side, :count], work.history, saved.times
    steps, order, row, done = 0, 0, 0, 0.0
    save(elements, work, order + 1, saved, row)
    multistep.find_new_drift(elements, matrix, history)
    multistep.accept(elements, history, 0.0)
    blocks = 0
    for panel in range(len(matrix.sources)):
        blocks += matrix.sources[panel, 1] - matrix.sources[panel, 0]

    row += 1
    length = allowed = stepping.allowed_error
    while row < len(times):
        now = history.times[0]
        if is_set(flags):
            if now <= times[row - 1]:
                return STOPPED, row, done
            times[row] = now
            save(elements, work, order + 1, saved, row)
            return STOPPED, row + 1, done
        length = min(length, stepping.longest_step, times[-1])
        time, done = now + length, done + count + blocks / _BLOCKS_AN_ELEMENT
        if done > stepping.most_work or time == now:
            return OUT_OF_WORK, row, done

        multistep.try_step(elements, history, max(order, 1), time, refinement.coefficients.reflects)
        moments.restore_mass(elements)
        if stepping.keeps_mean:
            moments.restore_mean(elements, saved.mean[0])
        multistep.find_new_drift(elements, matrix, history)
        growth = _growth(elements, history, order, time, allowed)
        if not growth >= 1.0:
            length *= _SAFETY * growth if growth > _MOST_SHRINKING else _MOST_SHRINKING
            continue

        steps += 1
        review = steps % _STEPS_TO_REVIEW == 0
        if review:
            order, growth = _best_order(elements, history, matrix.faces, time, allowed)
        length *= min(_SAFETY * growth, _MOST_GROWTH[order])
        order = max(order, min(steps, _LOWEST_ORDER))
        multistep.accept(elements, history, time)
        while row < len(times) and times[row] <= time:
            save(elements, work, order + 1, saved, row)
            flags[DONE], row = row, row + 1
        if mesh.assess(elements, refinement, time) or review:
            side = 1 - side
            count = mesh.adapt(elements, work.meshes[side], refinement, time)
            if not count:
                return OUT_OF_ROOM, row, done
            elements = work.meshes[side, :count]
    return FINISHED, row, done
