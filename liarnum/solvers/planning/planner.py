"""One open-loop plan, by direct single shooting: minimise the reduced objective J over all controls at once.

The initial guesses are the reference control, the greedy plan that minimises each step's cost in turn, and
the last plan shifted by a step. `solver.optimiser` says what improves on them:

    gradient   L-BFGS from the best guess, with saddle escape if the reference control is stationary
    pso        a particle swarm that starts around all guesses
    auto       as `gradient` if each step's cost has a single well, and otherwise a multistart search
"""

from math import isfinite
from typing import NamedTuple

import numpy as np

from liarnum.numerics import Array
from liarnum.optimise.lbfgs import TOLERANCE
from liarnum.optimise.objective import Incumbent
from liarnum.optimise.saddles import escape_saddles
from liarnum.optimise.swarm import particle_swarm
from liarnum.scenario import Scenario
from liarnum.solvers.continuation import ONE_STEP_TOLERANCE, Continuation
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.clearance import clear_of_jumps
from liarnum.solvers.planning.greedy import GreedyGuess
from liarnum.solvers.planning.shared_control import SharedControl
from liarnum.solvers.planning.successive import SuccessiveApproximations
from liarnum.solvers.reduced_objective import ReducedObjective

#: The agents agree once the entries of each state lie this close together.
AGREEMENT = 1e-4
#: `auto` adds a swarm up to so many unknowns and so many pairs of agents in a plan. Beyond, it finds nothing.
_SWARM_UNKNOWNS, _SWARM_PAIRS = 100, 4000
#: Descents whose J differ by less than this share have found the same minimum.
_SAME_MINIMUM = 1e-9
#: For the method `agents`, whose scenarios have no such keys.
_DEFAULT_PARTICLES, _DEFAULT_ITERATIONS = 100, 500
#: It is joined to the scenario's seed, to keep the search's random numbers apart from the run's others.
_RANDOM_STREAM = 2


class InitialGuess(NamedTuple):
    plan: Array
    objective: float  # infinite if J is not a finite number


class Planner:
    """Finds plans for `reduced`, from whichever initial state that has when `plan` is called."""

    def __init__(self, scenario: Scenario, monitor: Monitor, reduced: ReducedObjective) -> None:
        solver = scenario.solver
        model = reduced.model
        self.reduced = reduced
        self.monitor = monitor
        self.optimiser = solver.optimiser or "auto"
        self.particles = solver.particles or _DEFAULT_PARTICLES
        self.iterations = solver.iterations or _DEFAULT_ITERATIONS
        self.random = np.random.default_rng([solver.seed, _RANDOM_STREAM])
        self.reference = np.full(reduced.size, reduced.reference)
        # A swarm alone is spared the arrays of L-BFGS.
        self.descent = None if self.optimiser == "pso" else Continuation(reduced, model.ROUNDED)
        #: It makes the greedy plans, and knows the shape of one step's cost.
        self.greedy: SuccessiveApproximations | GreedyGuess
        if scenario.liar:
            self.greedy = SuccessiveApproximations(scenario, monitor, reduced)
        else:
            self.greedy = GreedyGuess(scenario, reduced)
        self.may_jump = not model.SMOOTH and (model.STATE_JUMPS or not self.greedy.gradient_suffices)
        self.is_symmetric = not (
            scenario.problem.has_network or any(liar.broadcast for liar in scenario.liar)
        )
        #: A swarm's work in one step is in proportion to this.
        self.pairs = (scenario.population.count if scenario.liar else reduced.control_size) ** 2
        #: Whether some plan counts as converged only because its descent could go no further.
        self.stalled = False

    def plan(self, step: int, last: Array | None = None) -> Incumbent:
        """The best plan found from this step of the run on. It is no worse than any initial guess.

        `last` is the plan that was made one step earlier, if there is one.
        """
        plans = [self.reference, self.greedy.plan(step)]
        if last is not None:
            plans.append(self._shifted(last))
        guesses = self._ranked(plans)
        starts = [guess.plan for guess in guesses]
        best_guess = guesses[0]

        if self.optimiser == "pso":
            found = self._swarm(starts)
        elif self.optimiser == "gradient" or self.greedy.gradient_suffices:
            found = self._descend_past_saddles(best_guess.plan)
        else:
            found = self._multistart(step, starts)
        if self.may_jump:
            found = clear_of_jumps(self.reduced, found)
        if found.outcome.objective > best_guess.objective:
            return Incumbent(best_guess.plan, found.outcome._replace(objective=best_guess.objective))
        return found

    def _shifted(self, plan: Array) -> Array:
        """The warm start: `plan` without its first step, and with its last step twice."""
        width = self.reduced.control_size
        return np.concatenate([plan[width:], plan[-width:]])

    def _ranked(self, plans: list[Array]) -> list[InitialGuess]:
        """The plans with their J, the best first."""
        guesses = []
        for plan in plans:
            objective = self.reduced.value(plan)
            guesses.append(InitialGuess(plan, objective if isfinite(objective) else np.inf))
        return sorted(guesses, key=lambda guess: guess.objective)

    def _agents_agree(self) -> bool:
        """Whether they are alike, so that one control serves them all."""
        if not self.is_symmetric:
            return False
        initial_state = self.reduced.trajectory.states[0]
        return all(np.ptp(initial_state[place]) < AGREEMENT for place in self.reduced.places.values())

    def _swarm(self, starts: list[Array]) -> Incumbent:
        settings = (self.particles, self.iterations, self.random, self.monitor.threads)
        if not self._agents_agree():
            return particle_swarm(self.reduced, starts, *settings)
        shared = SharedControl(self.reduced)
        found = particle_swarm(shared, [shared.from_plan(start) for start in starts], *settings)
        return Incumbent(shared.to_plan(found.x), found.outcome)

    def _swarm_is_worthwhile(self) -> bool:
        reduced = self.reduced
        unknowns = reduced.steps if self._agents_agree() else reduced.size
        return unknowns <= _SWARM_UNKNOWNS and reduced.steps * self.pairs <= _SWARM_PAIRS

    def _descend(self, start: Array, iterations: int | None = None) -> Incumbent:
        assert self.descent
        plan = start.copy()
        tolerance = TOLERANCE if self.reduced.steps > 1 else ONE_STEP_TOLERANCE
        outcome = self.descent.minimise(plan, tolerance, iterations or self.iterations)
        return Incumbent(plan, outcome)

    def _descend_past_saddles(self, start: Array) -> Incumbent:
        if self.greedy.reference_is_stationary:
            return escape_saddles(self.reduced, start, self._descend, self.random)
        return self._descend(start)

    def _far_sighted_guess(self, step: int, starts: list[Array]) -> tuple[Array, int]:
        """The best of `starts` and of greedy plans under a smaller ν, and the iterations spent on it.

        A control goes on paying in later steps, much as if it cost less. So ν is divided by about 2, 4, ...,
        up to twice the number of steps. A liar's plan is then improved by successive approximations.
        """
        steps = self.reduced.steps
        nu_divisors = np.geomspace(1, 2 * steps, 2 + steps.bit_length())[1:]
        greedy_plans = [self.greedy.plan(step, divisor) for divisor in nu_divisors]
        best = self._ranked(starts + greedy_plans)[0]
        if isinstance(self.greedy, SuccessiveApproximations):
            return self.greedy.improved(step, best.plan, best.objective)
        return best.plan, 0

    def _multistart(self, step: int, starts: list[Array]) -> Incumbent:
        """For a J with jumps or several wells: the best of up to three descents.

        They start from the far-sighted guess, from the first of `starts`, and from the best of a swarm.
        """
        guess, iterations = self._far_sighted_guess(step, starts)
        descents = [self._descend_past_saddles(guess)]
        if not np.array_equal(guess, starts[0]):
            descents.append(self._descend(starts[0]))
        if self._swarm_is_worthwhile():
            swarm = self._swarm([descent.x for descent in descents] + starts)
            iterations += swarm.outcome.iterations
            descents.append(self._descend(swarm.x))
        outcomes = [descent.outcome for descent in descents]
        iterations += sum(outcome.iterations for outcome in outcomes)

        plan, best = min(descents, key=lambda descent: np.nan_to_num(descent.outcome.objective, nan=np.inf))
        as_good = best.objective + _SAME_MINIMUM * abs(best.objective)
        if not any(outcome.converged and outcome.objective <= as_good for outcome in outcomes):
            self.stalled = True
        # A descent that a jump has stopped has gone as far as it can.
        converged = best.converged or best.iterations < self.iterations
        return Incumbent(plan, best._replace(iterations=iterations, converged=converged))
