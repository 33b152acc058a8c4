"""A liar whose lies change in time, and who tells each particle its own. `best_lies` finds them.

Without memory the lie is a function y(x) at each time. It is chosen against the end of the meeting, with the
gain ε, as a steady lie is. So a mean lie that slides does so without chatter, however many liars there are.
If that takes more than moments and window sums, y is solved for at a few *representatives*, the means of
equal shares of the sorted particles, and is interpolated between them.

With memory each particle carries its last lie, and all lies take an implicit Euler step after each step of
the particles. The gain is then the mean gain from all liars in a step: a larger one would damp oscillations.
"""

from collections.abc import Iterator

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.numerics import Array
from liarnum.numerics.threads import Share
from liarnum.scenario import Scenario
from liarnum.solvers.kinetic.best_lies import BestLies
from liarnum.solvers.kinetic.histogram import add_to_cells
from liarnum.solvers.kinetic.rate_growth import check_growth
from liarnum.solvers.kinetic.swings import Swings
from liarnum.solvers.kinetic.terms import ChangingLie
from liarnum.solvers.monitor import Monitor

#: So many representatives leave an error below that of the default ε. Fewer must do where a step takes the
#: cube of their number, as each is searched for among the kinks at all other lies.
_REPRESENTATIVES, _FEW_REPRESENTATIVES = 256, 64
#: The lie goes on straight beyond the outermost representative, for so many times the gap to the next.
_FURTHEST_EXTRAPOLATION = 4.0
#: A gain that leaves the limit lie as it is, but still tells lies of equal cost apart.
_LEAST_GAIN = 1e-6
#: The most terms of sums over pairs in a run, which take about an hour.
_MOST_PAIRS = 1e12
#: A search for a lie may take such a sum about so many times.
_PASSES_A_SEARCH = 30
#: A look for other wells takes a dozen passes. It is made at the saved times 0, 1, 2, 4, …, and once in so many.
_SNAPSHOTS_TO_A_LOOK = 25
#: The floats for each particle: the lies and their order, and a sorter beside its orders.
_LIE_FLOATS, _SORTER_FLOATS = 4, 4


def representatives(ordered: Array, count: int) -> Array:
    """The means of `count` equal shares of the sorted opinions. A particle may count in part for two shares."""
    below = np.concatenate([[0.0], np.cumsum(ordered)])
    cuts = np.linspace(0, len(ordered), count + 1)
    whole = np.minimum(cuts.astype(int), len(ordered) - 1)
    means = np.diff(below[whole] + (cuts - whole) * ordered[whole]) * (count / len(ordered))
    return np.maximum.accumulate(means.clip(ordered[0], ordered[-1]))  # against rounding


def _extrapolated(end: float, nodes: Array, lies: Array) -> tuple[float, float]:
    """A further node towards `end`, and the lie there. `nodes` and `lies` begin with the outermost."""
    gap = nodes[0] - nodes[1]
    gaps = min((end - nodes[0]) / gap, _FURTHEST_EXTRAPOLATION) if gap else 0.0
    return nodes[0] + gaps * gap, lies[0] + gaps * (lies[0] - lies[1])


class LiesWithoutMemory:
    """The lie as a function of the opinion, found anew from the particles of each step."""

    def __init__(self, best: BestLies, count: int, gain: float) -> None:
        self.best, self.gain = best, gain
        most = _FEW_REPRESENTATIVES if best.descends and best.model.ALL_PAIRS else _REPRESENTATIVES
        self.listeners = min(count, most) if best.descends or best.model.PAIRWISE else count
        self.interpolates = self.listeners < count

    def start(self, truth: float) -> None:
        self.best.start(np.full(self.listeners, truth))
        self.best.set_scale(self.gain)

    def to(self, opinions: Array, time: float, share: Share) -> Array:
        if not self.interpolates:
            self.best.prepare(opinions, time)
            return self.best.choose(share)
        ordered = np.sort(opinions)
        nodes = representatives(ordered, self.listeners)
        self.best.prepare(nodes, time)
        lies = self.best.choose(share)
        first = _extrapolated(ordered[0], nodes, lies)
        last = _extrapolated(ordered[-1], nodes[::-1], lies[::-1])
        return np.interp(opinions, *np.column_stack([first, [nodes, lies], last])).clip(-1, 1)


class ParticleLiar:
    """`start`, and then `follow` after each step. `lies` holds the lie to each particle for the next one."""

    def __init__(self, scenario: Scenario, monitor: Monitor, changing: ChangingLie) -> None:
        liar, key = changing.liar, changing.key
        self.monitor, self.truth = monitor, liar.goal
        self.count, epsilon = scenario.population.count, scenario.solver.epsilon or 0.0
        self.best = BestLies(scenario, monitor, changing.number, liar.cost, f"{key}.cost")
        self.remembers = changing.remembers
        self.key = key
        self.snapshots = 0
        self.swings = Swings()
        self.cautions = check_growth(self.best) if self.remembers else []
        if self.remembers:
            first = BestLies(scenario, monitor, changing.number, liar.first_cost, f"{key}.first_cost")
            if first.model.REMEMBERS:
                raise ScenarioError(f"{first.key}: the first step has no past, so no y_prev or x_j_prev.")
            self.afresh = LiesWithoutMemory(
                first, self.count, epsilon if first.model.COUPLED else _LEAST_GAIN
            )
        else:
            self.afresh = LiesWithoutMemory(self.best, self.count, epsilon)
        self.costs = list(dict.fromkeys([self.afresh.best, self.best]))

    @property
    def floats_per_particle(self) -> int:
        sorts = sum(cost.model.AGENT_SORTS for cost in self.costs)
        sums = sum(cost.model.AGENT_SUMS for cost in self.costs)
        return _LIE_FLOATS + sums + (sorts + _SORTER_FLOATS if sorts else 0)

    def start(self, opinions: Array, share: Share) -> None:
        if self.remembers and self.best.model.ALL_PAIRS:
            self._limit_pairs(self.count)
        self.afresh.start(self.truth)
        self.lies = self.afresh.to(opinions, 0.0, share)
        self.chosen_by = self.afresh.best
        if self.remembers:
            self.best.start(self.lies)

    def set_step(self, length: float, mean_gain: float) -> None:
        """For steps of this length, in which all liars together have this gain on average."""
        if self.remembers:
            self.best.set_scale(max(mean_gain, _LEAST_GAIN * length), length)

    def follow(self, opinions: Array, time: float, share: Share) -> None:
        self.chosen_by = self.best
        if self.remembers:
            self.best.prepare(opinions, time)
            if self.best.model.PAIRWISE:  # an expansion leaves NaN where it has to take the pairs
                self._limit_pairs(int(np.isnan(self.best.agents.sums).any(axis=0).sum()))
            self.lies = self.best.choose(share)
        else:
            self.lies = self.afresh.to(opinions, time, share)
        if self.best.model.FOLLOWS_OPINIONS and not self.monitor.stopped:
            self.swings.watch(opinions, self.lies, time)

    def _limit_pairs(self, listeners: int) -> None:
        """Refuse a run that is too long if, in each step, so many listeners take a sum over all particles."""
        model, steps = self.best.model, self.monitor.total
        passes = steps * (_PASSES_A_SEARCH if model.ALL_PAIRS and not model.CLOSED_FORM else 1)
        if listeners * self.count * passes > _MOST_PAIRS:
            raise ScenarioError(
                f"population.size: {self.best.key} takes a sum over all pairs of particles in each of {steps:,} "
                f"steps, which would take too long. Lower the size to {int((_MOST_PAIRS / passes) ** 0.5):,} "
                "or less, or use a kernel and sums that are smooth or piecewise polynomial."
            )

    def mean_in_cells(self, opinions: Array, counts: Array) -> Array:
        """The mean lie in equal cells, which hold so many particles. It is NaN in an empty one."""
        if not self.monitor.stopped:  # else they may be half chosen
            self.chosen_by.require_finite_prices()
            if self.snapshots % _SNAPSHOTS_TO_A_LOOK == 0 or self.snapshots.bit_count() == 1:
                self.chosen_by.look_for_rivals()
        self.snapshots += 1
        totals = np.zeros(len(counts))
        add_to_cells(opinions, self.lies, totals)
        return np.divide(totals, counts, out=np.full(len(counts), np.nan), where=counts > 0).clip(-1, 1)

    def warnings(self) -> Iterator[str]:
        yield from self.cautions
        if (time := self.swings.too_many_at) is not None:
            yield (
                f"{self.key}: by t = {time:.3g} the lies swing from step to step, as they react so strongly to the "
                "opinions' means. The result may be far off. Lower solver.epsilon, or raise a small "
                "population.size, until they stop. If they never do, compare with another method."
            )
        if self.remembers and self.best.model.IDLE_TERM:
            yield f"{self.best.key}: {self.best.model.IDLE_TERM}."
        for cost in self.costs:
            if cost.has_rivals:
                yield (
                    f"{cost.key}: the coupled lies have several local minima. The particles follow one, which "
                    "may not be the lowest, so the result may be wrong. fokker_planck looks for the lowest."
                )
            if cost.unsettled:
                yield f"{cost.key}: the coupled lies did not settle in {cost.unsettled} step(s)."

    def approximations(self) -> Iterator[str]:
        """Where the error is not just the sampling error and a term of the order ε."""
        if self.afresh.interpolates:
            yield f"{self.afresh.best.key}: its lie was interpolated between {self.afresh.listeners} opinions."
        for cost in self.costs:
            if cost.descends:
                yield f"{cost.key}: its coupled lies are a local minimum, which is the global one if it is convex."
        if self.remembers and self.best.model.PULL_JUMPS:
            yield f"{self.best.key}: lies cross the kernel's jumps, so the error falls only like √ε."
