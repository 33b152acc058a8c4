"""The method `boltzmann`: Nanbu's Monte Carlo, in which a particle has at most one meeting a step.

In a step of length Δt a particle x meets a peer with the probability Δt/(c_T ε), and each liar with the
probability ρ Δt/(c_L ε). It hears the peer's opinion or the lie z, and moves to

    x + ε φ(x, z) + Θ D(x),   where the noise Θ has the mean 0 and the variance εζ

(Nanbu, J. Phys. Soc. Japan 49, 1980).

`meetings` holds the compiled loop, and `lie_table` the table that saves it from searching for each lie.
A lie that changes in time comes from `particle_lies`.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from liarnum.numerics import Array, draws
from liarnum.numerics.cell_tree import BLANK
from liarnum.numerics.threads import thread_pool
from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.kinetic.coefficients import diffusion_table, reflecting_walls
from liarnum.solvers.kinetic.density_result import density_solution, snapshot_times
from liarnum.solvers.kinetic.histogram import histogram
from liarnum.solvers.kinetic.lie_table import LEAST_SEARCHES, LieTable
from liarnum.solvers.kinetic.meeting_rates import scaled_rates, step_counts
from liarnum.solvers.kinetic.meetings import BLOCK, MOST_BLOCKS, MeetingLaw, meetings, workspace
from liarnum.solvers.kinetic.particle_lies import ParticleLiar
from liarnum.solvers.kinetic.terms import InteractionTerm, cautions, interaction_terms
from liarnum.solvers.memory import require_memory
from liarnum.solvers.monitor import DONE, Monitor
from liarnum.solvers.solution import Solution

#: With fewer particles, threads would spend longer waking than working.
_WORTH_SHARING = 200_000
#: The diffusion's table only has to tell which walls reflect.
_TABLE_ACCURACY = 0.1
#: A warning is due if a larger share of the meetings between two saved times is called off or cut short.
_MOST_REFUSED = 0.01
#: So many refusals are not counted, since among few meetings they are chance.
_CHANCE_REFUSALS = 3
#: Leaving the compiled loop to search, once a step, takes about as long as so many searches.
_SEARCHES_A_STEP = 100
#: A table gains only nanoseconds on a closed form. It repays its making from so many lies on.
_LEAST_CLOSED_FORMS = 4e6
_NO_LIES = np.empty(0)


class Pass:
    """The meetings with one liar, who tells about so many `lies` in so many `steps`, and with the peers."""

    def __init__(
        self,
        term: InteractionTerm,
        changing: ParticleLiar | None,
        rate: float,
        lies: float,
        steps: int,
        opinions: Array,
    ) -> None:
        model = term.model
        if changing:
            table_pays = False
        elif model.SEARCHES_LIE:
            table_pays = lies > 0 and lies + _SEARCHES_A_STEP * steps >= LEAST_SEARCHES
        else:
            table_pays = not model.PLAIN_LIE and lies >= _LEAST_CLOSED_FORMS
        self.term, self.changing = term, changing
        self.table = LieTable(term, rate, lies, opinions) if table_pays else None
        if changing:
            self.meet = meetings(model, "array")
        else:
            self.meet = meetings(model, "table" if table_pays or model.SEARCHES_LIE else "formula")
        self.searches: list[int] = []  # in this step; threads may all append


class Particles:
    """The opinions, and the meetings that take them from one step to the next."""

    def __init__(self, opinions: Array, passes: list[Pass], reflects: tuple[bool, bool], seed: int) -> None:
        self.opinions = opinions
        self.next_opinions = np.empty_like(opinions)
        self.blocks = math.ceil(len(opinions) / BLOCK)
        self.passes = passes
        self.reflects = reflects
        self.stream = int(draws.stream(seed)) >> 1  # to fit a signed integer
        self.step = 0
        # Both are by each thread's first block, so that no two threads share one.
        self.refused: Counter[int] = Counter()
        self.workspaces: dict[int, tuple[Array, Array, Array]] = {}

    def meet(self, laws: list[tuple[float, ...]], first: int, last: int) -> None:
        """Fill `next_opinions` in the blocks `first` to `last`."""
        for begin in range(first, last, MOST_BLOCKS):
            if first not in self.workspaces:
                self.workspaces[first] = workspace(min(self.blocks, MOST_BLOCKS))
            room, integers, questions = self.workspaces[first]
            blocks = self.stream, self.step, begin, min(begin + MOST_BLOCKS, last)
            old, new = self.opinions, self.next_opinions
            for k, liar in enumerate(self.passes):
                table = liar.table.tree.for_reading() if liar.table else BLANK
                lies = liar.changing.lies if liar.changing else _NO_LIES
                arguments = (
                    old,
                    new,
                    lies,
                    liar.term.numbers,
                    laws[k],
                    self.reflects,
                    room,
                    integers,
                    questions,
                )
                refused, asked = liar.meet(*arguments, *table, *blocks, False)
                if asked:
                    questions[:asked] = liar.term.lies(questions[:asked], in_limit=False)
                    refused += liar.meet(*arguments, *table, *blocks, True)[0]
                    liar.searches.append(asked)
                if refused:
                    self.refused[first] += refused
                old = new

    def finish_step(self, laws: list[MeetingLaw]) -> None:
        """Tables change only here, between steps, so that all threads read the same."""
        self.opinions, self.next_opinions = self.next_opinions, self.opinions
        self.step += 1
        for k, liar in enumerate(self.passes):
            if liar.table:
                lies = len(self.opinions) * (laws[k].liar_to - laws[k].liar_from)
                liar.table.record(lies, sum(liar.searches), self.opinions)
            liar.searches.clear()


def _exchangeable_start(scenario: Scenario) -> Array:
    opinions = start.opinions(scenario)
    if scenario.population.opinions:  # a list may be in order
        np.random.default_rng(scenario.solver.seed).shuffle(opinions)
    return opinions


def _table_warnings(scenario: Scenario, particles: Particles) -> Iterator[str]:
    """Verify each table a last time. A warning is due for any that was found wrong after its use."""
    for k, liar in enumerate(particles.passes):
        if liar.table is None:
            continue
        liar.table.verify_after_use(particles.opinions)
        if liar.table.overlooked is not None:
            yield (
                f"{scenario.liar_key(k)}.cost: near x = {liar.table.overlooked:.6g} the lie has a feature so "
                "narrow that its table missed it. For a time, particles there may have heard a wrong lie."
            )


def solve(scenario: Scenario, monitor: Monitor) -> Solution:
    """The particles' histogram, mean and variance at the saved times."""
    cells = scenario.solver.cells or 0
    count = scenario.population.count
    peers, liars = interaction_terms(scenario)
    times = snapshot_times(scenario)
    changing = {k: ParticleLiar(scenario, monitor, t.changing) for k, t in enumerate(liars) if t.changing}
    require_memory(
        {
            "population.size": (3 + sum(liar.floats_per_particle for liar in changing.values())) * count,
            "solver.snapshots": 2 * len(liars) * len(times) * cells if changing else 0,
        }
    )
    reflects = reflecting_walls(diffusion_table(peers, liars, _TABLE_ACCURACY))
    rates = scaled_rates(peers, liars)
    steps = step_counts(times, rates.total, scenario.solver.dt or math.inf)
    monitor.total = int(steps.sum())

    opinions = _exchangeable_start(scenario)
    passes = [
        Pass(term, changing.get(k), rate, count * rate * times[-1], monitor.total, opinions)
        for k, (term, rate) in enumerate(zip(liars or [peers], rates.liars or [0.0], strict=True))
    ]
    particles = Particles(opinions, passes, reflects, scenario.solver.seed)
    counts = np.zeros((len(times), cells))
    mean, variance = np.zeros((2, len(times)))
    mean_lies = {k: np.empty_like(counts) for k in changing}

    def save(row: int) -> None:
        mean[row], variance[row] = histogram(particles.opinions, counts[row])
        for k, liar in changing.items():
            mean_lies[k][row] = liar.mean_in_cells(particles.opinions, counts[row])

    most_refused = 0.0  # as a share of the meetings between two saved times
    row = 0
    threads = monitor.threads if count >= _WORTH_SHARING else 1
    with thread_pool(threads) as share:
        for liar in changing.values():
            liar.start(particles.opinions, share)
        save(0)
        while row < len(steps) and not monitor.stopped:
            length = (times[row + 1] - times[row]) / steps[row]
            laws = rates.laws(length)
            meet = partial(particles.meet, [tuple(law) for law in laws])  # numba is slow to take named tuples
            for liar in changing.values():
                liar.set_step(length, (scenario.solver.epsilon or 0.0) * sum(rates.liars) * length)
            for steps_left in reversed(range(steps[row])):
                if threads > 1:
                    share(meet, particles.blocks)
                else:  # sharing out would be a good part of a small run's step
                    meet(0, particles.blocks)
                particles.finish_step(laws)
                for liar in changing.values():
                    liar.follow(particles.opinions, times[row + 1] - steps_left * length, share)
                monitor.flags[DONE] = particles.step
                if monitor.stopped:
                    times[row + 1] -= steps_left * length
                    break
            met = count * rates.total * (times[row + 1] - times[row])
            most_refused = max(most_refused, (particles.refused.total() - _CHANCE_REFUSALS) / met)
            particles.refused.clear()
            row += 1
            save(row)

    kept = slice(row + 1)
    lies = [
        mean_lies[k][kept] if term.changing else term.lies(start.centres(cells), in_limit=False)
        for k, term in enumerate(liars)
    ]
    density = counts[kept] * (cells / 2 / count)
    solution = density_solution(scenario, lies, density, (mean[kept], variance[kept]), times[kept])
    solution.warnings += [*_table_warnings(scenario, particles), *cautions(liars)]
    solution.warnings += [warning for liar in changing.values() for warning in liar.warnings()]
    if notes := [note for liar in changing.values() for note in liar.approximations()]:
        solution.attributes["approximate"] = " ".join(notes)
    if most_refused > _MOST_REFUSED:
        solution.warnings.append(
            f"At times {most_refused:.0%} of the meetings would have left the interval, and were called off or "
            "cut short. Lower solver.epsilon to come near the limit."
        )
    return solution
