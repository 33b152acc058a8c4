"""Particle swarm optimisation in a box, vectorised across particles.

Each particle has a position x and a velocity v, and remembers its own best position p. With the best
position g of its sub-swarm, and fresh uniform numbers r₁ and r₂ for each coordinate, an iteration is

    v ← w v + c (r₁ (p - x) + r₂ (g - x)),        x ← x + v.

A particle stops at each bound and kink that it would cross, so a minimum on a kink is found exactly. A few
coordinates are mutated in every iteration. Sub-swarms iterate on their own for an epoch, and then all take
over the best g. They depend on the problem's size alone, so the result does not depend on the threads.

Source for w and c: Clerc and Kennedy, The particle swarm - explosion, stability, and convergence in a
multidimensional complex space, IEEE Trans. Evol. Comput. 6 (2002).
"""

from collections.abc import Sequence
from functools import cache, partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from liarnum.numerics import Array, draws, select
from liarnum.numerics.arrays import aligned
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import is_set
from liarnum.numerics.threads import thread_pool
from liarnum.optimise.objective import BatchedObjective, Incumbent, Objective, Outcome

#: w and c of the constricted swarm, which converges without a limit on the velocity.
INERTIA, ACCELERATION = 0.7298, 1.49618
#: The iterations of an epoch, enough to outweigh the cost of returning to Python and joining threads.
_EPOCH = 20
#: The swarm has stalled when so many epochs gain less than this share of |f|.
_STALL_EPOCHS, _STALL_GAIN = 3, 1e-6
#: One coordinate is mutated for so many particles, few enough not to keep the swarm from converging.
_PARTICLES_PER_MUTATION = 32
#: A swarm is split if one iteration works through more numbers than this. A smaller one is not worth threads.
_WORTH_SPLITTING = 40_000
#: The particles of a sub-swarm, once the swarm is split.
_SUB_SWARM = 32
#: The floats in a cache line. Rows of a multiple of this start on one, and fill whole vectors.
_LINE = 8
#: Particles are scattered this far around the starts, in turn: some refine a start and some explore the box.
_SPREADS = np.array([0.03, 0.3, 1.0, 2.0])
#: At the end, coordinates within each of these distances of a kink are tried on it.
_SNAP_DISTANCES = (1e-9, 1e-6, 1e-4, 1e-2)
#: Such a trial is kept unless f rises by more than this share, which is rounding.
_SNAP_ROUNDING = 1e-14


class Box(NamedTuple):
    low: float
    high: float
    kinks: Array


class SubSwarm(NamedTuple):
    """Each particle has a lane, which is a place along the last axis of these arrays."""

    particles: int  # any further lanes only fill up the vectors, and never give g
    stream: int  # of random numbers
    position: Array
    velocity: Array
    value: Array  # f at each position
    own_best: Array  # p
    own_best_value: Array
    best: Array  # g, which has no lanes
    best_value: Array  # one number
    scratch: Array  # a float for each lane
    random_bits: Array  # a word for each lane


@inner
def _move(swarm: SubSwarm, box: Box, stream: np.uint64) -> None:
    """Update v and x. Each innermost loop runs over the lanes, and has no branch, so that it vectorises."""
    size, lanes = swarm.position.shape
    before = swarm.scratch
    for i in range(size):
        position = swarm.position[i]
        velocity = swarm.velocity[i]
        own_best = swarm.own_best[i]
        best = swarm.best[i]
        draws.fill(swarm.random_bits, stream, i * lanes)
        for lane in range(lanes):
            r1, r2 = draws.uniforms(swarm.random_bits[lane])
            x = position[lane]
            before[lane] = x
            v = INERTIA * velocity[lane] + ACCELERATION * (r1 * (own_best[lane] - x) + r2 * (best - x))
            position[lane] = min(max(x + v, box.low), box.high)
            velocity[lane] = position[lane] - x
        for k in range(len(box.kinks)):
            kink = box.kinks[k]
            for lane in range(lanes):
                floor = select(before[lane] > kink, kink, box.low)
                ceiling = select(before[lane] < kink, kink, box.high)
                position[lane] = min(max(position[lane], floor), ceiling)


@inner
def _mutate(swarm: SubSwarm, box: Box, stream: np.uint64) -> None:
    """Displace a few coordinates at random. Otherwise one on which all particles agree would never move."""
    position = swarm.position
    lanes = position.shape[1]
    first_draw = position.size  # `_move` has used those before it
    for mutation in range(1 + (lanes - 1) // _PARTICLES_PER_MUTATION):
        where, how_far = draws.uniforms(draws.bits(stream, first_draw + mutation))
        i, lane = divmod(int(where * position.size), lanes)
        displacement = (2.0 * how_far - 1.0) ** 3  # in (-1, 1), and mostly small
        position[i, lane] = min(max(position[i, lane] + displacement, box.low), box.high)


@inner
def _update_bests(swarm: SubSwarm) -> None:
    """Update p and g from the values at the present positions."""
    size, lanes = swarm.position.shape
    value = swarm.value
    improved = swarm.scratch
    for lane in range(lanes):
        improved[lane] = value[lane] < swarm.own_best_value[lane]
    for i in range(size):
        position = swarm.position[i]
        own_best = swarm.own_best[i]
        # A choice would become a masked store, which is slow on some processors.
        for lane in range(lanes):
            own_best[lane] = improved[lane] * position[lane] + (1.0 - improved[lane]) * own_best[lane]
    winner = -1
    for lane in range(swarm.particles):
        if value[lane] < swarm.own_best_value[lane]:
            swarm.own_best_value[lane] = value[lane]
        if -np.inf < value[lane] < swarm.best_value[0]:
            swarm.best_value[0] = value[lane]
            winner = lane
    if winner >= 0:
        for i in range(size):
            swarm.best[i] = swarm.position[i, winner]


@cache
def _compiled_iterations(batch: Compiled) -> Compiled:
    def iterate(
        swarm: SubSwarm, box: Box, data: Any, scratch: Any, flags: Array, first: int, last: int
    ) -> None:
        """The iterations from `first` up to `last`. Iteration 0 only evaluates the initial positions."""
        for iteration in range(first, last):
            if iteration > 0:
                stream = draws.bits(np.uint64(swarm.stream), iteration)
                _move(swarm, box, stream)
                _mutate(swarm, box, stream)
            batch(data, scratch, swarm.position, swarm.value)
            if is_set(flags):
                return
            _update_bests(swarm)

    return entry(iterate, batch)


def _initialised(box: Box, starts: Array, numbers: Array, particles: int, stream: int) -> SubSwarm:
    """The sub-swarm whose lanes have these `numbers` in a swarm of so many `particles`.

    `starts` has a start in each column. The swarm's first particles lie on them, and the others around them.
    """
    size, start_count = starts.shape
    lanes = len(numbers)
    lap, start = np.divmod(numbers, start_count)
    spread = _SPREADS[lap % len(_SPREADS)]
    offset, velocity = np.random.default_rng(stream).uniform(-1, 1, (2, size, lanes)) * spread
    offset[:, lap == 0] = 0.0
    position = np.clip(starts[:, start] + offset, box.low, box.high)
    return SubSwarm(
        particles=int(np.count_nonzero(numbers < particles)),
        stream=stream,
        position=aligned(position),
        velocity=aligned(velocity),
        value=aligned(np.zeros(lanes)),
        own_best=aligned(position),
        own_best_value=aligned(np.full(lanes, np.inf)),
        best=position[:, 0].copy(),
        best_value=aligned(np.array([np.inf])),
        scratch=aligned(np.zeros(lanes)),
        random_bits=aligned(np.empty(lanes, np.uint64)),
    )


def _migrate(sub_swarms: Sequence[SubSwarm]) -> SubSwarm:
    """Give the best g to all sub-swarms. Returns the one that found it."""
    leader = min(sub_swarms, key=lambda swarm: swarm.best_value.item())
    for swarm in sub_swarms:
        swarm.best[:] = leader.best
        swarm.best_value[:] = leader.best_value
    return leader


def _recent_gain(history: Sequence[float]) -> float:
    """What the last few epochs have gained, given f(g) after each. It is infinite until there are enough."""
    if len(history) <= _STALL_EPOCHS:
        return np.inf
    return history[-1 - _STALL_EPOCHS] - history[-1]


def _snapped_to_kinks(objective: Objective, x: Array) -> Array:
    """x with the coordinates that are close to a kink put on it, as far out as that does not raise f."""
    f = objective.value(x)
    for kink in objective.kinks:
        for distance in _SNAP_DISTANCES:
            trial = np.where(abs(x - kink) < distance, kink, x)
            f_trial = objective.value(trial)
            if f_trial <= f * (1 + _SNAP_ROUNDING * np.sign(f)):
                x, f = trial, f_trial
    return x


def particle_swarm(
    objective: BatchedObjective,
    starts: Sequence[Array],
    particles: int,
    iterations: int,
    random: np.random.Generator,
    threads: int = 1,
) -> Incumbent:
    """The best point that a swarm finds in at most so many iterations. `starts` are among its particles.

    The outcome counts as converged if the swarm has stalled, and its residual is the last epochs' gain.
    """
    box = Box(objective.low, objective.high, objective.kinks)
    iterate = _compiled_iterations(objective.compiled_batch)
    split = particles * objective.work > _WORTH_SPLITTING
    lanes = _SUB_SWARM if split else _LINE * ceil(particles / _LINE)
    count = ceil(particles / lanes)
    streams = random.integers(2**63, size=count).tolist()
    columns = np.array(starts).T
    sub_swarms: dict[int, SubSwarm] = {}
    scratches: dict[int, Any] = {}

    def run_epoch(first_iteration: int, last_iteration: int, first: int, last: int) -> None:
        for k in range(first, last):
            if first_iteration == 0:  # here, so that the threads share this work too
                numbers = np.arange(k * lanes, (k + 1) * lanes)
                sub_swarms[k] = _initialised(box, columns, numbers, particles, streams[k])
                scratches[k] = objective.batch_scratch(lanes)
            iterate(
                sub_swarms[k], box, objective.data, scratches[k], objective.flags,
                first_iteration, last_iteration,
            )  # fmt: skip

    best = starts[0]
    history: list[float] = []  # f(g) after each epoch
    done = 0
    stalled = False
    with thread_pool(min(threads, count)) as share:
        while done < iterations and not stalled and not objective.flags[0]:
            end = min(done + _EPOCH, iterations)
            share(partial(run_epoch, done, end), count)
            done = end
            leader = _migrate([sub_swarms[k] for k in range(count)])
            best = leader.best
            history.append(leader.best_value.item())
            stalled = _recent_gain(history) <= _STALL_GAIN * abs(history[-1]) < np.inf
    x = _snapped_to_kinks(objective, best.copy())
    residual = min(_recent_gain(history), history[0] - history[-1]) if history else np.nan
    return Incumbent(x, Outcome(objective.value(x), done, residual, stalled))
