"""The Fokker-Planck equation from start to end, at one resolution.

Each step is as long as its error allows. Every few steps the order is changed to the one that would have
allowed the longest step, and the mesh is adapted. Saved times are interpolated between steps.

A long implicit step damps a small mode that should grow, and its error estimate does not show that. Only the
peers' drift can make a mode grow. So steps also follow the change of that drift, however small it is.

Lies that change are chosen within each step, by `wells`. Steps end at the times where their costs may jump.
"""

from typing import NamedTuple

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.arrays import aligned_empty
from liarnum.numerics.compiling import entry, inner
from liarnum.numerics.cubics import PiecewiseCubic
from liarnum.numerics.intrinsics import is_set
from liarnum.numerics.pointers import call_at
from liarnum.solvers.kinetic import mesh, moments, multistep
from liarnum.solvers.kinetic.changing import ChangingLies
from liarnum.solvers.kinetic.galerkin import implicit_step
from liarnum.solvers.kinetic.interaction import Interaction
from liarnum.solvers.kinetic.mesh import HISTORY, Refinement
from liarnum.solvers.kinetic.multistep import History
from liarnum.solvers.monitor import DONE

#: How a run ends.
FINISHED, STOPPED, OUT_OF_ROOM, OUT_OF_WORK = range(4)

#: The second order is stable under any drift, and the higher ones where steps are short or the density smooth.
_LOWEST_ORDER = 2
_HIGHEST_ORDER = HISTORY - 1
#: At the highest order the extrapolated drift is stable only if its contraction rate times the step is less.
_MOST_CONTRACTION = 2.0
#: That order is the least stable, and is taken only if its steps are so much longer.
_HANDICAP = 1.1
#: For each order, the factor by which steps may grow and the formula stay stable.
_MOST_GROWTH = np.array([4.0, 3.0, 2.0, 1.5, 1.25])
#: A step that fails is tried again at no less than about this share of its length, as the estimate may be wild.
_MOST_SHRINKING = 0.1
#: Steps are this share of what their error allows, so that few fail.
_SAFETY = 0.85
#: Once in so many steps the order is chosen anew, and elements are merged.
_STEPS_TO_REVIEW = 5
#: An element takes about as long as so many blocks of the interaction.
_BLOCKS_AN_ELEMENT = 50


class StepControl(NamedTuple):
    """What the steps of one run are held to."""

    allowed_error: float  # of one step, in L¹
    longest_step: float
    most_folding: float  # the most e-foldings, of the change of the peers' drift, in one step
    keeps_mean: bool
    most_work: float  # in elements times steps


class Snapshots(NamedTuple):
    """The solution at the saved times."""

    times: Array
    density: Array  # a row of cell averages for each time
    mean: Array
    variance: Array
    unresolved: Array  # the error from peaks that lie unresolved on the faces of those cells
    fields: Array  # for each lie that changes, those of the well in which it spends most time
    shares: Array  # and the share of the time that it spends there

    @classmethod
    def empty(cls, times: Array, cells: int, lies: int, fields: int) -> "Snapshots":
        rows = len(times)
        mean, variance, unresolved = np.empty((3, rows))
        of_lies = np.zeros((rows, lies, fields)), np.ones((rows, lies))
        return cls(times.copy(), np.empty((rows, cells)), mean, variance, unresolved, *of_lies)

    def first(self, rows: int) -> "Snapshots":
        return Snapshots(*(values[:rows] for values in self))


class EvolutionArrays(NamedTuple):
    """The memory that `evolve` works in, as compiled code allocates none."""

    meshes: Array  # room for the mesh, and for the next one
    history: History
    mass_below: Array  # room for a value at each face of the result's cells

    @classmethod
    def of(cls, elements: int, panels: int, cells: int) -> "EvolutionArrays":
        return cls(aligned_empty((2, elements), mesh.ELEMENT), History.of(panels), np.empty(cells + 1))


def _save(elements: Array, arrays: EvolutionArrays, points: int, saved: Snapshots, row: int) -> None:
    """Fill a row of `saved` from the polynomial in time through the last `points` steps."""
    multistep.set_weights(arrays.history.weights, arrays.history.times, points, saved.times[row])
    multistep.combine(elements, arrays.history.weights)
    saved.mean[row], saved.variance[row] = moments.mean_and_variance(elements)
    moments.cell_averages(elements, saved.density[row], arrays.mass_below)
    saved.unresolved[row] = moments.unresolved_at_faces(elements, saved.density.shape[1])


save = inner(_save, inline=False)


@inner
def _growth(elements: Array, history: History, order: int, time: float, allowed: float) -> float:
    """The factor by which the step to `time` could have been longer, at this order."""
    return (allowed / multistep.step_error(elements, history, order, time)) ** (1.0 / (order + 1))


@inner
def _best_order(
    elements: Array, history: History, panels: Array, time: float, allowed: float, order: int, growth: float
) -> tuple[int, float]:
    """The order that allows the longest step, and its `_growth`. That of the present `order` is known."""
    best_order, best_growth = 0, 0.0
    for other in range(_LOWEST_ORDER, _HIGHEST_ORDER + 1):
        factor = growth if other == order else _growth(elements, history, other, time, allowed)
        if other == _HIGHEST_ORDER:
            contraction = (time - history.times[0]) * multistep.contraction_rate(history, panels)
            factor = min(factor / _HANDICAP, _MOST_CONTRACTION / contraction)
        if factor > best_growth:
            best_order, best_growth = other, factor
    return best_order, best_growth


@entry
def evolve(
    start: PiecewiseCubic,
    faces: Array,
    matrix: Interaction,
    refinement: Refinement,
    control: StepControl,
    lies: ChangingLies,
    arrays: EvolutionArrays,
    saved: Snapshots,
    flags: Array,
) -> tuple[int, int, float]:
    """Fill `saved`, on a mesh that refines `faces`. Returns how it ended, the rows filled and the work done.

    If it is stopped, the last row filled is for the time that it got to.
    """
    side = 0  # which of the two meshes is in use
    count = mesh.first_mesh(start, faces, arrays.meshes[side], refinement)
    if not count:
        return OUT_OF_ROOM, 0, 0.0
    elements = arrays.meshes[side, :count]
    history, times = arrays.history, saved.times
    steps = order = row = stop = 0
    work = 0.0
    save(elements, arrays, order + 1, saved, row)
    saved_lies = times, saved.fields, saved.shares
    if lies.step:
        work += call_at(lies.step, (elements, lies.choice, history.times, 0.0, 0.0))
        call_at(lies.accept, (lies.choice, history.times, True, saved_lies))
    multistep.find_new_drift(elements, matrix, history)
    multistep.accept(elements, history, 0.0)
    blocks = 0
    for panel in range(len(matrix.sources)):
        blocks += matrix.sources[panel, 1] - matrix.sources[panel, 0]

    row += 1
    allowed = control.allowed_error
    length = allowed  # short enough for a density that changes at a rate near 1
    while row < len(times):
        now = history.times[0]
        if is_set(flags):
            if now <= times[row - 1]:
                return STOPPED, row, work
            times[row] = now
            save(elements, arrays, order + 1, saved, row)
            return STOPPED, row + 1, work
        length = min(length, control.longest_step, times[-1])
        time = now + length
        if time > lies.stops[stop]:
            time = lies.stops[stop]
            length = time - now
        work += count + blocks / _BLOCKS_AN_ELEMENT
        if work > control.most_work or time == now:
            return OUT_OF_WORK, row, work

        implicit_rate = multistep.prepare_step(elements, history, max(order, 1), time)
        if lies.step:
            work += call_at(lies.step, (elements, lies.choice, history.times, time, implicit_rate))
        else:
            implicit_step(elements, implicit_rate, refinement.coefficients.reflects)
        moments.restore_mass(elements)
        if control.keeps_mean:
            moments.restore_mean(elements, saved.mean[0])
        multistep.find_new_drift(elements, matrix, history)
        growth = _growth(elements, history, order, time, allowed)
        if not growth >= 1.0:  # it is NaN if the step broke down
            length *= _SAFETY * growth if growth > _MOST_SHRINKING else _MOST_SHRINKING
            continue

        steps += 1
        review = steps % _STEPS_TO_REVIEW == 0
        if review:
            order, growth = _best_order(elements, history, matrix.faces, time, allowed, order, growth)
        length *= min(_SAFETY * growth, _MOST_GROWTH[order])
        if steps > 1:
            # No mode grows much faster than the drift contracts. What seems to is noise of the mesh.
            rate = min(
                multistep.settling_rate(history, time), multistep.contraction_rate(history, matrix.faces)
            )
            length = min(length, control.most_folding / rate)
        order = max(order, min(steps, _LOWEST_ORDER))
        multistep.accept(elements, history, time)
        if lies.step:
            is_new = now == (lies.stops[stop - 1] if stop else 0.0)
            call_at(lies.accept, (lies.choice, history.times, is_new, saved_lies))
            stop += time == lies.stops[stop]
        while row < len(times) and times[row] <= time:
            save(elements, arrays, order + 1, saved, row)
            flags[DONE] = row
            row += 1
        if mesh.assess(elements, refinement, time) or review:
            side = 1 - side
            count = mesh.adapt(elements, arrays.meshes[side], refinement, time)
            if not count:
                return OUT_OF_ROOM, row, work
            elements = arrays.meshes[side, :count]
    return FINISHED, row, work
