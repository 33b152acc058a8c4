"""The method `boltzmann`: Nanbu's Monte Carlo, in which a particle has at most one meeting a step.

In a step of length Δt a particle x meets a peer with the probability Δt/(c_T ε), and each liar with the
probability ρ Δt/(c_L ε). It hears the peer's opinion or the lie z, and moves to

    x + ε φ(x, z) + Θ D(x),   where the noise Θ has the mean 0 and the variance εζ

(Nanbu, J. Phys. Soc. Japan 49, 1980).

A block of particles meets the block that starts at a random other place. Particles are exchangeable, so
each still has a uniformly random partner, and memory is read in order.

The noise is uniform. A meeting that would cross a reflecting wall is called off. At a wall where the
diffusion vanishes that would push the population away, so there the noise is skewed to fit instead.
"""

import math
from collections import Counter
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from liarnum.errors import ScenarioError
from liarnum.models.protocol import POSITION, KineticModel, Numbers
from liarnum.numerics import Array, add, admissible, draws, select
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import largest, prefetch
from liarnum.numerics.threads import thread_pool
from liarnum.scenario import Scenario
from liarnum.scenario.schema import MOST_STEPS
from liarnum.solvers import start
from liarnum.solvers.kinetic.coefficients import diffusion_table, reflecting_walls
from liarnum.solvers.kinetic.density_result import density_solution, snapshot_times
from liarnum.solvers.kinetic.terms import InteractionTerm, interaction_terms
from liarnum.solvers.memory import require_memory
from liarnum.solvers.monitor import DONE, Monitor
from liarnum.solvers.solution import Solution

#: Particles are moved in blocks that stay in the fastest cache.
_BLOCK = 256
_FLOATS_A_CACHE_LINE = 8
#: With fewer particles, threads would spend longer waking than working.
_WORTH_SHARING = 200_000
#: The diffusion's table only has to tell which walls reflect.
_TABLE_ACCURACY = 0.1
#: A count of steps that is whole but for this relative rounding is not rounded up.
_ROUNDING = 1e-12
#: A warning is due if a larger share of the meetings between two saved times is called off or cut short.
_MOST_REFUSED = 0.01
#: So many refusals are not counted, since among few meetings they are chance.
_CHANCE_REFUSALS = 3


class MeetingLaw(NamedTuple):
    """What happens in one pass over the particles. Each has one draw in [0, 1) for all passes of a step."""

    peers_from: float  # from here to `liar_from`, the draw picks a peer
    liar_from: float  # from here to `liar_to`, it picks this pass's liar
    liar_to: float
    reach: float  # the noise is uniform on [-reach, reach]


@inner
def _skewed(centre: float, reach: float, draw: float) -> tuple[float, bool]:
    """`centre` plus a noise that stays in [-1, 1], and whether that noise has its whole variance.

    The noise is uniform on the way to the near wall, or else on a length `away` from it, with the odds that
    give it the mean 0. Its variance is then near·away/3, so one side grows as the other shrinks to fit.
    """
    near, far = 1.0 - abs(centre), 1.0 + abs(centre)
    away = min(reach * reach / near, far)
    odds_near = away / (near + away)
    towards_near = near * (1.0 - draw / odds_near)
    towards_far = -away * (draw - odds_near) / (1.0 - odds_near)
    noise = towards_near if draw < odds_near else towards_far
    return admissible(centre + math.copysign(1.0, centre) * noise), away < far


@cache
def _meetings(model: KineticModel) -> Compiled:
    """One pass over some blocks of particles, compiled for this model.

    Within a block, x are the opinions before, and each particle has one word of random bits. That holds
    its draw for a meeting and its draw for the noise.
    """
    size = len(model.KINETIC_NUMBERS)

    def _move(
        x: Array, heard: Array, words: Array, law: MeetingLaw, numbers: Numbers, after: Array
    ) -> tuple[int, float]:
        """Fill `after`. Returns how many meetings were called off, and how far from 0 any noise could lead.

        It has no branch, so that it vectorises.
        """
        refused = 0
        furthest = 0.0
        for i in range(len(x)):
            draw, noise = draws.uniforms(words[i])
            meets = (law.peers_from <= draw) & (draw < law.liar_to)
            centre = model.moved(x[i], heard[i], numbers)
            spread = law.reach * model.diffusion(x[i], numbers)
            moved = centre + spread * (2.0 * noise - 1.0)
            inside = abs(moved) <= 1.0
            after[i] = select(meets & inside, moved, x[i])
            refused += meets & (not inside)
            furthest = largest(furthest, abs(centre) + abs(spread))
        return refused, furthest

    def _skew(
        x: Array,
        heard: Array,
        words: Array,
        law: MeetingLaw,
        numbers: Numbers,
        reflects: tuple[bool, bool],
        after: Array,
    ) -> int:
        """Redo the few meetings whose noise could cross a wall that does not reflect.

        Returns the change in the number of meetings that were called off or cut short.
        """
        left_reflects, right_reflects = reflects
        change = 0
        for i in range(len(x)):
            centre = model.moved(x[i], heard[i], numbers)
            spread = law.reach * model.diffusion(x[i], numbers)
            if not 1.0 - abs(spread) < abs(centre) <= 1.0:
                continue
            wall_reflects = right_reflects if centre > 0.0 else left_reflects
            draw, noise = draws.uniforms(words[i])
            if not wall_reflects and law.peers_from <= draw < law.liar_to:
                after[i], whole = _skewed(centre, spread, noise)
                was_refused = abs(centre + spread * (2.0 * noise - 1.0)) > 1.0
                change += int(not whole) - int(was_refused)
        return change

    move, skew = inner(_move, model), inner(_skew, model)

    def meet(
        old: Array,
        new: Array,
        values: Array,
        law_values: tuple[float, float, float, float],
        reflects: tuple[bool, bool],
        room: Array,
        words: Array,
        stream: int,
        step: int,
        first: int,
        last: int,
    ) -> int:
        """Move the blocks `first` to `last`, and return how many meetings were called off or cut short.

        `new` may be `old`, if nobody meets a peer.
        """
        numbers = to_fixed_tuple(values, size)
        law = MeetingLaw(*law_values)
        own_key = draws.bits(np.uint64(stream), 2 * step)
        partner_key = draws.bits(np.uint64(stream), 2 * step + 1)
        refused = 0
        for block in range(first, last):
            begin = block * _BLOCK
            before, after = old[begin : begin + _BLOCK], new[begin:]
            count = len(before)
            x, heard, wrapped = room[0][:count], room[1], room[2]
            ahead = 0
            if law.peers_from < law.liar_from:
                ahead = 1 + draws.below(partner_key, block, len(old) - 1)
            first_partner = (begin + ahead) % len(old)
            partners = old[first_partner : first_partner + count]
            for i in range(0, len(partners), _FLOATS_A_CACHE_LINE):
                prefetch(partners, i)  # they arrive while the bits are drawn
            draws.fill(words[:count], own_key, begin)
            if len(partners) < count:  # they wrap around the end
                partners = wrapped
                for i in range(count):
                    partners[i] = old[(first_partner + i) % len(old)]
            for i in range(count):
                opinion, peer = before[i], partners[i]
                draw, _ = draws.uniforms(words[i])
                hears_liar = (law.liar_from <= draw) & (draw < law.liar_to)
                # The copy keeps what is read apart from what is written, as `new` may be `old`.
                x[i] = opinion
                heard[i] = model.lie_in_meeting(opinion, numbers) if hears_liar else peer
            called_off, furthest = move(x, heard, words, law, numbers, after)
            refused += called_off
            if not (furthest <= 1.0 or (reflects[0] and reflects[1])):
                refused += skew(x, heard, words, law, numbers, reflects, after)
        return refused

    return entry(meet, model)


@entry
def _histogram(x: Array, counts: Array) -> tuple[float, float]:
    """Add the particles to the `counts` of equal cells; return their mean and variance."""
    for i in range(len(x)):
        counts[min(int((x[i] + 1.0) * 0.5 * len(counts)), len(counts) - 1)] += 1.0
    total = 0.0
    for i in range(len(x)):
        total = add(total, x[i])
    mean = total / len(x)
    squares = 0.0
    for i in range(len(x)):
        squares = add(squares, (x[i] - mean) ** 2)
    return mean, squares / len(x)


class MeetingRates(NamedTuple):
    """How often a particle meets whom, at the scale ε."""

    peers: float
    liars: list[float]
    deviation: float  # the noise's standard deviation

    @property
    def total(self) -> float:
        return sum(self.liars, self.peers)

    def laws(self, length: float) -> list[MeetingLaw]:
        """For a step of this length, a pass for each liar. The peers share the first."""
        reach = math.sqrt(3) * self.deviation
        laws = []
        so_far, taken = self.peers, 0.0
        for rate in self.liars or [0.0]:
            law = MeetingLaw(taken, so_far * length, (so_far + rate) * length, reach)
            laws.append(law)
            so_far += rate
            taken = law.liar_to
        return laws


def _scale(peers: InteractionTerm, liars: list[InteractionTerm]) -> MeetingRates:
    """Put the dt and ν of a meeting at the scale ε into each term's numbers, and return the rates."""
    liar_rates = []
    for term in liars or [peers]:
        dt, nu, deviation, peer_rate, liar_rate = term.model.scaled(term.numbers)
        term.numbers[POSITION.dt] = dt
        term.numbers[POSITION.nu] = nu
        if liars:
            liar_rates.append(liar_rate)
    return MeetingRates(peer_rate, liar_rates, deviation)


def _step_counts(times: Array, total_rate: float, longest_step: float) -> Array:
    """Between each two saved times, the fewest steps in which the chances of all meetings add up to 1 at most."""
    frequency = max(total_rate, 1 / longest_step)
    if not frequency * times[-1] <= MOST_STEPS:
        raise ScenarioError(
            f"solver.epsilon: meetings this frequent take more than the limit of {MOST_STEPS:.0e} steps."
        )
    return np.ceil(np.diff(times) * frequency * (1 - _ROUNDING)).astype(int)


class Particles:
    """The opinions, and the meetings that take them from one step to the next."""

    def __init__(self, scenario: Scenario, terms: list[InteractionTerm], reflects: tuple[bool, bool]) -> None:
        self.opinions = start.opinions(scenario)
        if scenario.population.opinions:  # a list may be in order, and blocks need them exchangeable
            np.random.default_rng(scenario.solver.seed).shuffle(self.opinions)
        self.next_opinions = np.empty_like(self.opinions)
        self.blocks = math.ceil(len(self.opinions) / _BLOCK)
        self.passes = [(_meetings(term.model), term.numbers) for term in terms]
        self.reflects = reflects
        self.stream = int(draws.stream(scenario.solver.seed)) >> 1  # to fit a signed integer
        self.step = 0
        self.refused: Counter[int] = Counter()  # by each thread's first block, so that no two share a count

    def meet(self, laws: list[MeetingLaw], first: int, last: int) -> None:
        """Fill `next_opinions` in the blocks `first` to `last`."""
        room = np.empty((3, _BLOCK))
        words = np.empty(_BLOCK, np.uint64)
        old, new = self.opinions, self.next_opinions
        for k, (meet, numbers) in enumerate(self.passes):
            law = tuple(laws[k])  # numba is slow to take a named tuple from Python
            self.refused[first] += meet(
                old, new, numbers, law, self.reflects, room, words, self.stream, self.step, first, last
            )
            old = new

    def finish_step(self) -> None:
        self.opinions, self.next_opinions = self.next_opinions, self.opinions
        self.step += 1


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    """The particles' histogram, mean and variance at the saved times."""
    cells = scenario.solver.cells or 0
    count = scenario.population.count
    peers, liars = interaction_terms(scenario)
    times = snapshot_times(scenario)
    require_memory({"population.size": 3 * count})
    reflects = reflecting_walls(diffusion_table(peers, liars, _TABLE_ACCURACY))
    rates = _scale(peers, liars)
    steps = _step_counts(times, rates.total, scenario.solver.dt or math.inf)
    monitor.total = int(steps.sum())

    particles = Particles(scenario, liars or [peers], reflects)
    counts = np.zeros((len(times), cells))
    mean, variance = np.zeros((2, len(times)))
    mean[0], variance[0] = _histogram(particles.opinions, counts[0])
    most_refused = 0.0  # as a share of the meetings between two saved times
    row = 0
    with thread_pool(monitor.threads if count >= _WORTH_SHARING else 1) as share:
        while row < len(steps) and not monitor.stopped:
            length = (times[row + 1] - times[row]) / steps[row]
            meet = partial(particles.meet, rates.laws(length))
            for steps_left in reversed(range(steps[row])):
                share(meet, particles.blocks)
                particles.finish_step()
                monitor.flags[DONE] = particles.step
                if monitor.stopped:
                    times[row + 1] -= steps_left * length
                    break
            meetings = count * rates.total * (times[row + 1] - times[row])
            most_refused = max(most_refused, (particles.refused.total() - _CHANCE_REFUSALS) / meetings)
            particles.refused.clear()
            row += 1
            mean[row], variance[row] = _histogram(particles.opinions, counts[row])

    lies = [liar.lies(start.centres(cells), in_limit=False) for liar in liars]
    kept = slice(row + 1)
    density = counts[kept] * (cells / 2 / count)
    solution = density_solution(scenario, lies, density, (mean[kept], variance[kept]), times[kept])
    if most_refused > _MOST_REFUSED:
        solution.warnings.append(
            f"At times {most_refused:.0%} of the meetings would have left the interval, and were called off or "
            "cut short. Lower solver.epsilon to come near the limit."
        )
    return solution
