"""A particle swarm, vectorised across particles.

Velocities are damped by Clerc and Kennedy's constriction. A particle stops at each bound and kink that it
would cross, so a truth under a sparse cost is exact. The particles fly in flocks that compare their best
plans every few iterations. The flocks depend on the problem's size alone, and threads only share them out.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from liarnum.models.protocol import POSITION, PlanModel
from liarnum.numerics import Array, draws, select
from liarnum.numerics.arrays import aligned
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import is_set
from liarnum.numerics.threads import thread_pool
from liarnum.optimise.lbfgs import Outcome
from liarnum.solvers.monitor import STOP
from liarnum.solvers.reduced_objective import ReducedObjective, Trajectory, numbers_at

INERTIA, PULL = 0.7298, 1.49618
_LEG = 20  # iterations between two comparisons
_PATIENCE = 3  # legs
_STALL = 1e-6  # a swarm has stalled when those legs gain less than this share of J
_FLOCK = 32  # particles, in a large swarm
_PER_JOLT = 32  # particles
_WORTH_SHARING = 40_000  # coordinates in the whole swarm


class Flock(NamedTuple):
    """Particles lie along the last axis."""

    position: Array
    velocity: Array
    best: Array  # each particle's best position
    best_cost: Array
    leader: Array  # the best position known to the flock, and then its cost
    cost: Array  # the objective, and the stage cost
    states: Array
    controls: Array  # of one step, where all agents share one
    sums: Array
    words: Array  # random bits


@inner
def _move(flock: Flock, limits: Array, stream: np.uint64) -> None:
    """`limits` holds the lower bound, the upper bound and then the kinks."""
    low, high, lanes = limits[0], limits[1], flock.position.shape[1]
    before = flock.cost[1]
    for k in range(len(flock.position)):
        position, velocity, best, leader = (
            flock.position[k],
            flock.velocity[k],
            flock.best[k],
            flock.leader[k],
        )
        draws.fill(flock.words, stream, k * lanes)
        for lane in range(lanes):
            own, social = draws.uniforms(flock.words[lane])
            here = before[lane] = position[lane]
            speed = INERTIA * velocity[lane] + PULL * (own * (best[lane] - here) + social * (leader - here))
            position[lane] = min(max(here + speed, low), high)
            velocity[lane] = position[lane] - here
        for number in range(2, len(limits)):
            kink = limits[number]
            for lane in range(lanes):
                floor, ceiling = (
                    select(before[lane] > kink, kink, low),
                    select(before[lane] < kink, kink, high),
                )
                position[lane] = min(max(position[lane], floor), ceiling)
    # Without a few jolts, a coordinate on which all particles agree would never move again.
    for jolt in range(flock.position.size, flock.position.size + 1 + (lanes - 1) // _PER_JOLT):
        where, how_far = draws.uniforms(draws.bits(stream, jolt))
        k, lane = divmod(int(where * flock.position.size), lanes)
        flock.position[k, lane] = min(max(flock.position[k, lane] + (2.0 * how_far - 1.0) ** 3, low), high)


@inner
def _remember(flock: Flock, flying: int) -> None:
    cost, best_cost, leader, winner = flock.cost[0], flock.best_cost, flock.leader, -1
    better = flock.cost[1]
    for lane in range(len(cost)):
        better[lane] = cost[lane] < best_cost[lane]
    for k in range(len(flock.position)):
        position, best = flock.position[k], flock.best[k]
        # A choice would become a masked store, which is slow on some processors.
        for lane in range(len(cost)):
            best[lane] = better[lane] * position[lane] + (1.0 - better[lane]) * best[lane]
    for lane in range(flying):
        if cost[lane] < best_cost[lane]:
            best_cost[lane] = cost[lane]
        if -np.inf < cost[lane] < leader[-1]:
            leader[-1], winner = cost[lane], lane
    for k in range(len(flock.position) * (winner >= 0)):
        leader[k] = flock.position[k, winner]


@cache
def _flight(model: PlanModel) -> Compiled:
    size = len(model.PLAN_NUMBERS)

    def fly(
        flock: Flock, trajectory: Trajectory, limits: Array, flying: int, stream: int, first: int, last: int
    ) -> None:
        """Iterations `first` to `last`. The very first only looks at where the particles are."""
        numbers, steps, states, cost = (
            to_fixed_tuple(trajectory.numbers, size),
            len(trajectory.costs),
            flock.states,
            flock.cost,
        )
        width, lanes = len(flock.position) // steps, cost.shape[1]
        for iteration in range(first, last):
            if iteration:
                _move(flock, limits, draws.bits(np.uint64(stream), iteration))
            for i in range(states.shape[1]):
                for lane in range(lanes):
                    states[0, i, lane] = trajectory.states[0, i]
            for lane in range(lanes):
                cost[0, lane] = 0.0
            for k in range(steps):
                if is_set(trajectory.flags):
                    return
                for i in range(len(flock.controls)):
                    for lane in range(lanes):
                        flock.controls[i, lane] = flock.position[k, lane]
                controls = flock.controls if len(flock.controls) else flock.position[k * width :]
                now = numbers_at(trajectory, numbers, k)
                model.step_lanes(states[k % 2], controls, states[1 - k % 2], cost[1:], flock.sums, now)
                for lane in range(lanes):
                    cost[0, lane] += numbers[POSITION.dt] * cost[1, lane]
            _remember(flock, flying)

    return entry(fly, model)


def _flock(reduced: ReducedObjective, position: Array, velocity: Array, shared: bool) -> Flock:
    (_size, lanes), trajectory = position.shape, reduced.trajectory
    arrays = (
        position,
        velocity,
        position,
        np.full(lanes, np.inf),
        np.append(position[:, 0], np.inf),
        np.zeros((2, lanes)),
        np.zeros((2, trajectory.states.shape[1], lanes)),
        np.zeros((reduced.width * shared, lanes)),
        np.zeros((reduced.model.PLAN_SUMS, trajectory.sums.shape[1], lanes)),
        np.empty(lanes, np.uint64),
    )
    return Flock(*map(aligned, arrays))


def search(
    reduced: ReducedObjective,
    starts: Sequence[Array],
    particles: int,
    iterations: int,
    random: np.random.Generator,
    threads: int,
    shared: bool = False,
) -> tuple[Array, Outcome]:
    """The best plan that a swarm finds. `starts` are among its particles, and the others lie around them.

    If `shared`, all agents get the same control in each step.
    """
    seeds = np.array([np.median(s.reshape(reduced.steps, -1), axis=1) if shared else s for s in starts]).T
    large = particles * reduced.steps * reduced.width > _WORTH_SHARING
    lanes = _FLOCK if large else -(-particles // 8) * 8  # whole vectors; the spare lanes never lead
    fly, limits = _flight(reduced.model), np.array([reduced.low, reduced.high, *reduced.kinks])
    streams, history, done = random.integers(2**63, size=-(-particles // lanes)).tolist(), [], 0
    flocks: dict[int, Flock] = {}

    def hatch(k: int) -> Flock:
        number = np.arange(k * lanes, (k + 1) * lanes)
        spread = np.array([0.03, 0.3, 1, 2])[number // len(starts) % 4]
        offset, velocity = np.random.default_rng(streams[k]).uniform(-1, 1, (2, len(seeds), lanes)) * spread
        position = np.clip(
            seeds[:, number % len(starts)] + offset * (number >= len(starts)), reduced.low, reduced.high
        )
        return _flock(reduced, position, velocity, shared)

    def leg(first: int, last: int) -> None:
        for k in range(first, last):
            flock = flocks[k] = flocks[k] if done else hatch(k)
            fly(
                flock,
                reduced.trajectory,
                limits,
                min(lanes, particles - k * lanes),
                streams[k],
                done,
                min(done + _LEG, iterations),
            )

    gain, best = np.inf, np.append(seeds[:, 0], np.inf)
    with thread_pool(min(threads, len(streams))) as share:
        while (
            done < iterations
            and not gain <= _STALL * abs(best[-1]) < np.inf
            and not reduced.trajectory.flags[STOP]
        ):
            share(leg, len(streams))
            done, best = (
                min(done + _LEG, iterations),
                min((flocks[k].leader for k in sorted(flocks)), key=lambda plan: plan[-1]),
            )
            for flock in flocks.values():
                flock.leader[:] = best
            history.append(float(best[-1]))
            gain = history[-1 - _PATIENCE] - history[-1] if len(history) > _PATIENCE else np.inf
    plan = _snapped(reduced, np.repeat(best[:-1], reduced.width if shared else 1))
    residual = min(gain, history[0] - history[-1]) if history else np.nan
    return plan, Outcome(reduced.value(plan), done, residual, gain <= _STALL * abs(best[-1]))


def _snapped(reduced: ReducedObjective, plan: Array) -> Array:
    """`plan` with the controls that are close to a kink put on it, as far out as that does not raise J."""
    objective = reduced.value(plan)
    for kink in reduced.kinks:
        for reach in (1e-9, 1e-6, 1e-4, 1e-2):
            trial = np.where(abs(plan - kink) < reach, kink, plan)
            if (value := reduced.value(trial)) <= objective * (1 + 1e-14 * np.sign(objective)):
                plan, objective = trial, value
    return plan
