"""One plan: the starts, and the optimisers that `solver.optimiser` asks for."""

import numpy as np

from liarnum.numerics import Array
from liarnum.optimise import swarm
from liarnum.optimise.lbfgs import LBFGS, Outcome
from liarnum.optimise.saddles import descend_awake
from liarnum.scenario import Scenario
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.clearance import cleared
from liarnum.solvers.planning.greedy import GreedyGuess
from liarnum.solvers.planning.successive import SuccessiveApproximations
from liarnum.solvers.reduced_objective import ReducedObjective

#: The truth-tellers agree once their opinions, and what they remember, lie this close together.
AGREEMENT = 1e-4
#: `auto` adds a swarm up to so many unknowns and so many pairs of agents in a plan. Beyond, it finds nothing.
_SWARM_UNKNOWNS, _SWARM_PAIRS = 100, 4000
#: Descents whose J differ by less than this share have found the same minimum.
_SAME_MINIMUM = 1e-9


class Planner:
    def __init__(self, scenario: Scenario, monitor: Monitor, reduced: ReducedObjective) -> None:
        solver = scenario.solver
        self.reduced, self.monitor, self.optimiser = reduced, monitor, solver.optimiser or "auto"
        self.particles, self.iterations = solver.particles or 100, solver.iterations or 500
        self.descent = LBFGS(reduced) if self.optimiser != "pso" else None
        self.random = np.random.default_rng([solver.seed, 2])
        self.reference = np.full(reduced.steps * reduced.width, reduced.reference)
        self.guide = (
            SuccessiveApproximations(scenario, monitor, reduced)
            if scenario.liar
            else GreedyGuess(scenario, reduced)
        )
        self.may_jump = not reduced.model.SMOOTH and (
            reduced.model.STATE_JUMPS or not self.guide.gradient_suffices
        )
        #: Whether some plan counts as converged only because its descent could go no further.
        self.stalled = False

    def _ranked(self, plans: list[Array]) -> list[tuple[float, Array]]:
        values = (value if abs(value) < np.inf else np.inf for value in map(self.reduced.value, plans))
        return sorted(zip(values, plans, strict=True), key=lambda pair: pair[0])

    def _agreed(self) -> bool:
        start = self.reduced.trajectory.states[0]
        return all(np.ptp(start[place]) < AGREEMENT for place in self.reduced.places.values())

    def _swarm(self, starts: list[Array]) -> tuple[Array, Outcome]:
        return swarm.search(
            self.reduced,
            starts,
            self.particles,
            self.iterations,
            self.random,
            self.monitor.threads,
            self._agreed(),
        )

    def _descend(self, start: Array, iterations: int | None = None) -> tuple[Array, Outcome]:
        assert self.descent
        # A single step is cheap, and is solved to the last digits.
        plan, tolerance = start.copy(), 1e-12 if self.reduced.steps > 1 else 1e-24
        return plan, self.descent.minimise(
            plan, tolerance, iterations or self.iterations, self.reduced.model.ROUNDED
        )

    def _descend_awake(self, start: Array) -> tuple[Array, Outcome]:
        return (
            descend_awake(self.reduced, start, self._descend, self.random)
            if self.guide.rest_is_stationary
            else self._descend(start)
        )

    def plan(self, step: int, last: Array | None = None) -> tuple[Array, Outcome]:
        """The best plan found from the course's start. It is no worse than the truth or the one-step lies."""
        width = self.reduced.width
        shifted = [] if last is None else [np.concatenate([last[width:], last[-width:]])]
        ranked = self._ranked([self.reference, self.guide.plan(step), *shifted])
        floor, start = ranked[0]
        if self.optimiser == "pso":
            plan, outcome = self._swarm([plan for _, plan in ranked])
        elif self.optimiser == "gradient" or self.guide.gradient_suffices:
            plan, outcome = self._descend_awake(start)
        else:
            plan, outcome = self._explore(step, [plan for _, plan in ranked])
        if self.may_jump:
            plan, outcome = cleared(self.reduced, plan, outcome)
        return (start, outcome._replace(objective=floor)) if outcome.objective > floor else (plan, outcome)

    def _explore(self, step: int, starts: list[Array]) -> tuple[Array, Outcome]:
        """With jumps or several wells: exact one-step lies, a swarm if it is small enough, and descents."""
        reduced = self.reduced
        # A push goes on paying in later steps, much as if it cost less.
        eagerness = np.geomspace(1, 2 * reduced.steps, 2 + reduced.steps.bit_length())[1:]
        ranked = self._ranked([*starts, *(self.guide.plan(step, each) for each in eagerness)])
        (objective, plan), spent = ranked[0], 0
        if isinstance(self.guide, SuccessiveApproximations):
            plan, spent = self.guide.improved(step, plan, objective)
        found = [self._descend_awake(plan)]
        if not np.array_equal(plan, starts[0]):
            found.append(self._descend(starts[0]))
        unknowns = reduced.steps * (1 if self._agreed() else reduced.width)
        if unknowns <= _SWARM_UNKNOWNS and reduced.steps * reduced.width**2 <= _SWARM_PAIRS:
            plan, outcome = self._swarm([*(plan for plan, _ in found), *starts])
            spent += outcome.iterations
            found.append(self._descend(plan))
        plan, outcome = min(found, key=lambda pair: np.nan_to_num(pair[1].objective, nan=np.inf))
        level = outcome.objective + _SAME_MINIMUM * abs(outcome.objective)
        self.stalled |= not any(other.converged and other.objective <= level for _, other in found)
        # A descent that a jump has stopped has gone as far as it can.
        settled = outcome.converged or outcome.iterations < self.iterations
        return plan, outcome._replace(
            iterations=spent + sum(o.iterations for _, o in found), converged=settled
        )
