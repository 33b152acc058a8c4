"""The method `fokker_planck`: finite volumes that keep mass and sign.

The flux is Scharfetter and Gummel's, fitted to diffusion·f. The step is the modified Patankar-Runge-Kutta
step of Burchard, Deleersnijder and Meister: two tridiagonal solves, of second order, and positive at any
length. Its first stage is implicit Euler, so the gap between the stages measures the error.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from liarnum.errors import RunError
from liarnum.models.protocol import KineticModel
from liarnum.numerics import Array, Sorter, add, select
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import is_set
from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.base import DONE, Solution, Watch
from liarnum.solvers.kinetic.voices import (
    Voice,
    coefficients,
    density_solution,
    narrow_peak,
    snapshot_times,
    voices,
)

#: A step's first-order error may be so many squared cell widths, so that time keeps pace with space,
#: and so many cell widths times the change that the step makes.
_MOST_ERROR, _MOST_SHARE = 20.0, 12.0
#: Over fewer cells than this to each side, a convolution beats running sums.
_LONGEST_REACH = 700


class Work(NamedTuple):
    euler: Array
    second: Array
    spare: Array
    drift: Array  # of the peers, at the step's start
    trend: Array  # its rate of change
    right: Array
    left: Array
    right_before: Array
    left_before: Array


class Grid(NamedTuple):
    """Face i is to the right of cell i. The last is the wall, where there is no flux."""

    centres: Array
    faces: Array
    liar_drift: Array
    diffusion: Array  # at the faces
    shares: Array  # the diffusion left and right of each face: over that at the face, and then as it is
    cut_cells: Array  # for each edge of the kernel and each face, the cell that the edge cuts
    cut_drifts: Array  # and what the midpoint rule misses there
    taps: Array  # the drift at a face from the cells around it, where a convolution is quicker
    padded: Array
    sums: Array
    sorter: Sorter
    numbers: Array


def _grid(peers: Voice, liars: list[Voice], cells: int) -> Grid:
    model, width, centres = peers.model, 2 / cells, start.centres(cells)
    faces = centres + width / 2
    liar_drift, diffusion = (np.append(values, 0.0) for values in coefficients(peers, liars, faces[:-1]))
    inside = coefficients(peers, liars, centres)[1]
    beside = np.array([inside, np.roll(inside, -1)])
    diffusion = np.maximum(diffusion, beside.max(axis=0) / 4)
    with np.errstate(all="ignore"):
        # Beside a jump or a zero of the diffusion the ratio means nothing, and the drift is plain upwind.
        shares = np.concatenate([np.where(beside > 0.2 * diffusion, beside / diffusion, 1.0), beside])

        def pull(z: Array) -> Array:
            return model.from_peer(faces, z, peers.p)[0]

        places = np.reshape([edge + 0 * faces for edge in model.kernel_edges(faces, peers.p)], (-1, cells))
        places = np.clip(np.nan_to_num(places, nan=1), -1, 1)
        cut = np.minimum((places + 1) // width, cells - 1).astype(np.int64)
        left = np.clip(places - centres[cut] + width / 2, 0, width)
        parts = left * pull(places - left / 2) + (width - left) * pull(places + (width - left) / 2)
        missed = np.nan_to_num(parts / width - pull(centres[cut]), posinf=0, neginf=0)
        taps = np.empty(0)
        if model.CONVOLVES:
            taps = model.from_peer(0.0, (np.arange(-cells, cells) + 0.5) * width, peers.p)[0]
            reach = int(abs(np.flatnonzero(taps) - cells + 0.5).max(initial=0) + 1)
            quicker = reach < _LONGEST_REACH or not model.DRIFT_SORTS
            taps = np.pad(taps[cells - reach : cells + reach], -2 * reach % 4 // 2) if quicker else taps[:0]
    sums, sorter = np.zeros((model.DRIFT_SUMS, cells)), Sorter.of(model.DRIFT_SORTS, cells)
    return Grid(
        centres,
        faces,
        liar_drift,
        diffusion,
        shares,
        cut,
        missed + 0 * places,
        taps,
        np.zeros(cells + len(taps)),
        sums,
        sorter,
        peers.numbers,
    )


@inner
def _convolve(taps: Array, padded: Array, mass: Array, drift: Array) -> None:
    middle = padded[len(taps) // 2 - 1 :]
    for i in range(len(mass)):
        middle[i], drift[i] = mass[i], 0.0
    for k in range(0, len(taps), 4):
        a, b, c, d, near = taps[k], taps[k + 1], taps[k + 2], taps[k + 3], padded[k:]
        for i in range(len(mass)):
            drift[i] += a * near[i] + b * near[i + 1] + c * near[i + 2] + d * near[i + 3]


def _flux_rates(grid: Grid, drift: Array, right: Array, left: Array) -> None:
    """The rates at which mass crosses each face: `right` from the cell before it, `left` from the one after."""
    per_width = 0.5 * len(drift)
    for i in range(len(drift)):
        velocity, spread = drift[i] + grid.liar_drift[i], grid.diffusion[i] * per_width
        peclet = min(abs(velocity) / max(spread, 1e-200), 1e30)
        growth = (
            1.0  # (exp(peclet) - 1)/peclet. Its series vectorises, and where that falls short both are huge.
        )
        for k in range(10, 1, -1):
            growth = 1.0 + growth * (peclet * (1.0 / k))
        right[i] = per_width * (
            grid.shares[0, i] * max(velocity, 0.0) + grid.shares[2, i] * (per_width / growth)
        )
        left[i] = per_width * (
            grid.shares[1, i] * max(-velocity, 0.0) + grid.shares[3, i] * (per_width / growth)
        )
    right[-1] = left[-1] = 0.0


_rates = inner(_flux_rates, inline=False)


def _implicit(old: Array, right: Array, left: Array, dt: float, new: Array, carried: Array) -> None:
    """Solve new = old + dt·(inflow - outflow of new). Nothing is subtracted, so mass and sign are kept."""
    # What a cell keeps, once those before it are eliminated, is carried as a fraction. That takes the
    # slow division out of the chain from one cell to the next.
    kept, passed = 1.0, 0.0
    for first in range(0, len(old), 8):
        above, below = kept, 1.0
        for i in range(np.uint64(first), np.uint64(min(first + 8, len(old)))):
            forth, back = dt * right[i], dt * left[i]
            pivot = above + forth * below
            share, gathered = below / pivot, old[i] + passed
            new[i], carried[i], passed = gathered * share, back * share, gathered * (forth * share)
            above, below = (1.0 + back) * above + forth * below, pivot
        kept = above / below
    following = 0.0
    for k in range(len(old)):
        cell = np.uint64(len(old) - 1 - k)
        following = new[cell] + carried[cell] * following
        new[cell] = select(following < 1e-280, 0.0, following)  # subnormal numbers are slow


_implicit_step = inner(_implicit, inline=False)


@cache
def _evolution(model: KineticModel, convolves: bool) -> Compiled:
    size = len(model.KINETIC_NUMBERS)

    def peer_drift(grid: Grid, mass: Array, drift: Array) -> None:
        p = to_fixed_tuple(grid.numbers, size)
        if convolves:
            _convolve(grid.taps, grid.padded, mass, drift)
        else:
            model.peer_drift(grid.faces, grid.centres, mass, drift, grid.sums, grid.sorter, p)
        for edge in range(len(grid.cut_cells)):
            for i in range(len(mass)):
                drift[i] += grid.cut_drifts[edge, i] * mass[np.uint64(grid.cut_cells[edge, i])]

    drift_of = inner(peer_drift, model, convolves, inline=False)

    def attempt(grid: Grid, mass: Array, dt: float, work: Work) -> tuple[float, float]:
        """One step into `work.second`. Returns the gap between its stages, and the change that it makes."""
        euler, second, drift, right, left = work.euler, work.second, work.spare, work.right, work.left
        # Peers pull towards where they will be. Were their drift frozen, long steps would hold them still.
        for i in range(len(mass)):
            drift[i] = work.drift[i] + dt * work.trend[i]
        _rates(grid, drift, right, left)
        _implicit_step(mass, right, left, dt, euler, drift)
        drift_of(grid, euler, drift)
        _rates(grid, drift, right, left)
        for i in range(len(mass)):
            second[i] = select(euler[i] > 0.0, mass[i] / euler[i], 1.0)
        for i in range(len(mass) - 1):
            right[i] += work.right_before[i] * second[i]
            left[i] += work.left_before[i] * second[i + 1]
        _implicit_step(mass, right, left, 0.5 * dt, second, drift)
        gap = change = 0.0
        for i in range(len(mass)):
            gap, change = add(gap, abs(second[i] - euler[i])), add(change, abs(second[i] - mass[i]))
        return gap, change

    try_step = inner(attempt, model, convolves)

    def evolve(grid: Grid, masses: Array, times: Array, fixed: float, work: Work, flags: Array) -> int:
        """Fill the rows of `masses` from the first. Returns the last row filled, or -1 after a NaN."""
        cells, dt = masses.shape[1], np.inf
        width = min(2.0 / cells, 0.01)
        length, moved = _MOST_ERROR * width**2, True
        for row in range(1, len(times)):
            mass, remaining = masses[row], times[row] - times[row - 1]
            for i in range(cells):
                mass[i] = masses[row - 1, i]
            while remaining > 0.0:
                if is_set(flags):
                    times[row] -= remaining
                    return row if times[row] > times[row - 1] else row - 1
                if moved:
                    drift_of(grid, mass, work.spare)
                    for i in range(cells):
                        work.trend[i], work.drift[i] = (
                            (work.spare[i] - work.drift[i]) * (1.0 / dt),
                            work.spare[i],
                        )
                    _rates(grid, work.drift, work.right_before, work.left_before)
                pieces = max(np.ceil(remaining / (fixed or length) - 1e-6), 1.0)
                dt = remaining / pieces
                gap, change = try_step(grid, mass, dt, work)
                if not gap < np.inf:
                    return -1
                # Many small errors add up, so a slow change is held to a share of itself.
                allowed = min(
                    _MOST_ERROR * width**2, _MOST_SHARE * width * change + width**2 * dt / times[-1] + 1e-14
                )
                length, moved = (
                    dt * min(max(0.9 * np.sqrt(allowed / gap), 0.2), 4.0),
                    fixed > 0.0 or gap <= allowed,
                )
                if moved:
                    remaining = remaining - dt if pieces > 1.0 else 0.0
                    for i in range(cells):
                        mass[i] = work.second[i]
            flags[DONE] = row
        return len(times) - 1

    return entry(evolve, model, convolves)


def solve(scenario: Scenario, watch: Watch) -> Solution:
    solver, cells = scenario.solver, scenario.solver.cells or 0
    peers, liars = voices(scenario)
    times, width = snapshot_times(scenario), 2 / cells
    grid, masses = _grid(peers, liars, cells), np.empty((len(times), cells))
    masses[0], watch.total = start.cell_averages(scenario, cells) * width, len(times) - 1
    work = Work(*np.zeros((len(Work._fields), cells)))
    last = _evolution(peers.model, len(grid.taps) > 0)(
        grid, masses, times, solver.dt or 0.0, work, watch.flags
    )
    if last < 0:
        raise RunError("population.kernel: it is infinite or undefined for some pair of opinions.")
    masses, x = masses[: last + 1], grid.centres
    mean = masses @ x
    variance = np.maximum(masses @ x**2 - mean**2, 0)
    density = np.divide(masses, width, out=masses)
    solution = density_solution(
        scenario, [liar.lies(x) for liar in liars], density, (mean, variance), times[: last + 1]
    )
    # A histogram of a few opinions is spiky by nature.
    solution.warnings += narrow_peak(density[scenario.population.opinions is not None :])
    return solution
