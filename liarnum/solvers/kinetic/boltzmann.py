"""The method `boltzmann`: Nanbu's Monte Carlo, in which a particle has at most one meeting a step.

A block of particles meets the block that starts at a random other place. Particles are exchangeable, so
each still has a uniformly random partner, and memory is read in order.

The noise is uniform. A meeting that would cross a reflecting wall is called off. At a wall where the
diffusion vanishes that would push the population away, so there the noise is skewed to fit instead.
"""

import math
from collections import Counter
from functools import cache

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from liarnum.errors import ScenarioError
from liarnum.models.protocol import POSITION, KineticModel
from liarnum.numerics import Array, add, admissible, draws, select
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import largest, prefetch
from liarnum.numerics.threads import thread_pool
from liarnum.scenario import Scenario
from liarnum.scenario.schema import MOST_STEPS
from liarnum.solvers import start
from liarnum.solvers.kinetic.coefficients import diffusion_table, reflecting_walls
from liarnum.solvers.kinetic.terms import density_solution, interaction_terms, snapshot_times
from liarnum.solvers.memory import require_memory
from liarnum.solvers.monitor import DONE, Monitor
from liarnum.solvers.solution import Solution

_BLOCK = 256
_WORTH_SHARING = 200_000  # particles


@inner
def _skewed(centre: float, reach: float, draw: float) -> tuple[float, bool]:
    """`centre` plus a noise that stays in [-1, 1], and whether that noise has its whole variance.

    The noise is uniform on [-down, 0] or else on [0, up], with the odds that give it the mean 0. Its
    variance is then down·up/3, so one side grows as the other shrinks to fit.
    """
    near, far = 1.0 - abs(centre), 1.0 + abs(centre)
    away = min(reach * reach / near, far)
    odds_near = away / (near + away)
    noise = (
        near * (1.0 - draw / odds_near)
        if draw < odds_near
        else -away * (draw - odds_near) / (1.0 - odds_near)
    )
    return admissible(centre + math.copysign(1.0, centre) * noise), away < far


@cache
def _meetings(model: KineticModel) -> Compiled:
    size = len(model.KINETIC_NUMBERS)

    def meet(
        old: Array,
        new: Array,
        values: Array,
        chances: Array,
        reflects: tuple[bool, bool],
        work: Array,
        words: Array,
        stream: int,
        step: int,
        first: int,
        last: int,
    ) -> int:
        """Move the blocks `first` to `last`, and return how many meetings were called off or cut short.

        A particle's draw picks a peer between the first two `chances`, and the liar between the second and
        the third. The fourth bounds the noise. `new` may be `old`, if nobody meets a peer.
        """
        numbers, count = to_fixed_tuple(values, size), len(old)
        peers_from, liar_from, liar_to, reach = to_fixed_tuple(chances, 4)
        own, partners = draws.bits(np.uint64(stream), 2 * step), draws.bits(np.uint64(stream), 2 * step + 1)
        x, heard, refused = work[0], work[1], 0
        for block in range(first, last):
            begin = block * _BLOCK
            ahead = 1 + draws.below(partners, block, count - 1) if peers_from < liar_from else 0
            partner = (begin + ahead) % count
            before, after, said = old[begin : begin + _BLOCK], new[begin:], old[partner : partner + _BLOCK]
            for i in range(0, len(said), 8):
                prefetch(said, i)
            draws.fill(words[: len(before)], own, begin)
            if len(said) < len(before):  # the partners wrap around
                said = work[2]
                for i in range(len(before)):
                    said[i] = old[(partner + i) % count]
            for i in range(len(before)):
                opinion, peer, draw = before[i], said[i], draws.uniforms(words[i])[0]
                listens = (liar_from <= draw) & (draw < liar_to)
                x[i], heard[i] = opinion, model.lie_in_meeting(opinion, numbers) if listens else peer
            furthest = 0.0
            for i in range(len(before)):
                draw, noise = draws.uniforms(words[i])
                meets = (peers_from <= draw) & (draw < liar_to)
                centre, spread = model.moved(x[i], heard[i], numbers), reach * model.diffusion(x[i], numbers)
                moved = centre + spread * (2.0 * noise - 1.0)
                after[i] = select(meets & (abs(moved) <= 1.0), moved, x[i])
                refused += meets & (not abs(moved) <= 1.0)
                furthest = largest(furthest, abs(centre) + abs(spread))
            if furthest <= 1.0 or (reflects[0] and reflects[1]):
                continue
            # The few meetings whose noise could cross a wall that does not reflect are taken again.
            for i in range(len(before)):
                centre, spread = model.moved(x[i], heard[i], numbers), reach * model.diffusion(x[i], numbers)
                if 1.0 - abs(spread) < abs(centre) <= 1.0 and not (
                    reflects[1] if centre > 0.0 else reflects[0]
                ):
                    draw, noise = draws.uniforms(words[i])
                    if peers_from <= draw < liar_to:
                        after[i], whole = _skewed(centre, spread, noise)
                        was_refused = abs(centre + spread * (2.0 * noise - 1.0)) > 1.0
                        refused += int(not whole) - int(was_refused)
        return refused

    return entry(meet, model)


@entry
def _census(x: Array, counts: Array) -> tuple[float, float]:
    """Add the particles to `counts`; return their mean and variance."""
    total = spread = 0.0
    for i in range(len(x)):
        counts[min(int((x[i] + 1.0) * 0.5 * len(counts)), len(counts) - 1)] += 1.0
    for i in range(len(x)):
        total = add(total, x[i])
    for i in range(len(x)):
        spread = add(spread, (x[i] - total / len(x)) ** 2)
    return total / len(x), spread / len(x)


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    solver, count = scenario.solver, scenario.population.count
    assert solver.cells
    peers, liars = interaction_terms(scenario)
    times, centres = snapshot_times(scenario), start.centres(solver.cells)
    require_memory({"population.size": 3 * count})
    reflects = reflecting_walls(diffusion_table(peers, liars, accuracy=0.1))
    _, _, deviation, *rates = peers.model.scaled(peers.numbers)[:4]
    for term in liars or [peers]:
        term.numbers[POSITION.dt], term.numbers[POSITION.nu], _, _, rate = term.model.scaled(term.numbers)
        rates += [rate] * bool(liars)
    frequency = max(sum(rates), 1 / (solver.dt or math.inf))
    if not frequency * times[-1] <= MOST_STEPS:
        raise ScenarioError(
            f"solver.epsilon: meetings this frequent take more than the limit of {MOST_STEPS:.0e} steps."
        )
    steps = np.ceil(np.diff(times) * frequency * (1 - 1e-12)).astype(int)
    monitor.total = int(steps.sum())

    old, new = start.opinions(scenario), np.empty(count)
    if scenario.population.opinions:
        np.random.default_rng(solver.seed).shuffle(old)
    speakers = [(_meetings(term.model), term.numbers) for term in liars or [peers]]
    stream = int(draws.stream(solver.seed)) >> 1
    counts, moments = np.zeros((len(times), solver.cells)), np.zeros((2, len(times)))
    moments[:, 0], row, step = _census(old, counts[0]), 0, 0

    refused: Counter[int] = Counter()  # since the last saved time, by each thread's first block
    most_refused = 0.0  # as a share of the meetings between two saved times

    def serve(first: int, last: int) -> None:
        work, words = np.empty((3, _BLOCK)), np.empty(_BLOCK, np.uint64)
        for k, (meet, values) in enumerate(speakers):
            source = new if k else old
            refused[first] += meet(
                source, new, values, chances[k], reflects, work, words, stream, step, first, last
            )

    with thread_pool(monitor.threads if count >= _WORTH_SHARING else 1) as share:
        while row < len(steps) and not monitor.stopped:
            length, until = (times[row + 1] - times[row]) / steps[row], step + steps[row]
            ends, reach = np.cumsum([*rates, 0]) * length, math.sqrt(3) * deviation
            # The first liar shares its pass with the peers.
            chances = [np.array([ends[k] * (k > 0), *ends[k : k + 2], reach]) for k in range(len(speakers))]
            while step < until:
                share(serve, -(-count // _BLOCK))
                old, new, step = new, old, step + 1
                monitor.flags[DONE] = step
                if monitor.stopped:
                    times[row + 1] -= (until - step) * length
                    break
            expected = count * sum(rates) * (times[row + 1] - times[row])
            # A few among few meetings are chance.
            most_refused = max(most_refused, (refused.total() - 3) / expected)
            refused.clear()
            row += 1
            moments[:, row] = _census(old, counts[row])
    lies = [liar.lies(centres, in_limit=False) for liar in liars]
    kept = slice(row + 1)
    density = counts[kept] * (solver.cells / 2 / count)
    solution = density_solution(scenario, lies, density, (moments[0, kept], moments[1, kept]), times[kept])
    if most_refused > 0.01:
        solution.warnings.append(
            f"At times {most_refused:.0%} of the meetings would have left the interval, and were called off or "
            "cut short. Lower solver.epsilon to come near the limit."
        )
    return solution
