"""Checks of a liar's model on three agents: its generated step, its lies and its gradient.

Each check runs the product on an example, and compares with `reference`. It returns whether the two agree.
An example may fail to run: with that goal, say, the cost may not be real. The finding then tells of it.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from derive.control.liar import liar_problem
from derive.language.model import Model
from liarnum.errors import RunError, ScenarioError
from liarnum.numerics import Array
from liarnum.running import solve
from liarnum.scenario import Liar, Scenario
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.solver import reduced_objective_for
from liarnum.verification import reference
from liarnum.verification.findings import Finding
from liarnum.verification.gradients import (
    OBJECTIVE_ROUNDING,
    at_step,
    close,
    gradients_agree,
    starting_states,
)
from liarnum.verification.runs import values_of
from liarnum.verification.search import Example, search
from liarnum.verification.stand_in import OPINIONS, StandIn

_GRID = np.linspace(-1, 1, 2001)
_OPINION_ARRAYS = ("x", "y", "x_prev", "y_prev")

#: What rounding may do to a step, as a share of 1 + |value|.
_STEP_ROUNDING = 1e-12
#: Where a kink couples the lies, the solver rounds it off, at up to this cost for each unit of its weight.
_SMOOTHING_ERROR = 1e-6


class _TwoSteps(NamedTuple):
    """The product's run of one example. The second step is the first that has a past."""

    numbers: list[dict[str, float]]  # of each liar
    start: dict[str, Array]  # the network and the states, as the example has them
    states: dict[str, Array]  # at each time
    lies: list[Array]  # of each liar, at each time
    objectives: Array  # of each liar
    approximate: bool

    def states_at(self, k: int) -> dict[str, Array]:
        return {name: values[k] for name, values in self.states.items()}

    def arrays(self, k: int, liar: int) -> dict[str, Array]:
        """The states and one liar's lies of step k. The first step makes no use of the past."""
        lies = self.lies[liar]
        past = {"x_prev": self.start["x"], "y_prev": lies[0]}
        return self.start | (self.states_at(k) if k else {}) | past | {"y": lies[k]}


def _lies_of(found: dict[str, Any], scenario: Scenario) -> list[Array]:
    """Each liar's lies in a solution, over time and the agents or his speakers."""
    if len(scenario.liar) == 1:
        return [found["lie"]]
    broadcasts = found.get("broadcast_lie", found["lie"])
    return [
        broadcasts[number, :, : liar.broadcast] if liar.broadcast else found["lie"][number]
        for number, liar in enumerate(scenario.liar)
    ]


class AgentChecks:
    """Examples vary the opinions, the goal, nu, dt, the network and the states.

    Parameters, weights and the rivals' numbers keep the scenario's values. If the liars are rivals, `models`
    has the model of each. All who have this liar's model are then checked with him.
    """

    def __init__(self, scenario: Scenario, liar: Liar, model: Model, models: Sequence[Model] = ()) -> None:
        self.scenario = scenario
        self.model = model
        if models:
            self.stand_in = StandIn(scenario, tuple(scenario.liar), scenario.liar.index(liar))
        else:
            self.stand_in, models = StandIn(scenario, (liar,)), [model]
        self.problems = [liar_problem(each, each.cost_over_time) for each in models]
        self.checked = [number for number, each in enumerate(models) if each == model]

    def _run(self, example: Example) -> _TwoSteps:
        scenario = self.stand_in.scenario_of(example, steps=2)
        solution = solve(scenario, Monitor())
        found = values_of(solution)
        return _TwoSteps(
            self.stand_in.numbers(example),
            self.stand_in.arrays(example),
            {state.name: found[state.label.variable] for state in self.model.declared.states},
            _lies_of(found, scenario),
            np.ravel(found["objective"]),
            approximate="approximate" in solution.attributes,
        )

    def _reference_step(
        self, run: _TwoSteps, k: int, liar: int, lies: Array
    ) -> tuple[dict[str, Array], Array]:
        """SymPy's states after step k of the run, and its stage cost, were these the only lies."""
        arrays = run.arrays(k, liar) | {"y": lies}
        return reference.step(self.problems[liar], at_step(run.numbers[liar], k), arrays)

    def _push(self, run: _TwoSteps, k: int, liar: int) -> Array:
        """What a liar's lies add to step k. Nobody is moved by their own opinion, or by no speaker."""
        problem, arrays = self.problems[liar], run.arrays(k, liar)
        silence = arrays["x"] if problem.control.entry.indices == "i" else np.empty(0)
        step, numbers = problem.step[problem.states[0]], at_step(run.numbers[liar], k)
        told, silent = (
            reference.value(step, numbers, arrays | {"y": y}, "i") for y in (arrays["y"], silence)
        )
        return told - silent

    def _step_agrees(self, run: _TwoSteps, liar: int) -> bool:
        """The states move under all liars' lies together, and the liar is charged at the states that result."""
        problem, numbers = self.problems[liar], run.numbers[liar]
        rivals = [other for other in range(len(self.problems)) if other != liar]
        total_cost = 0.0
        for k in range(2):
            arrays = run.arrays(k, liar)
            after, _ = self._reference_step(run, k, liar, arrays["y"])
            after["x"] = after["x"] + sum(self._push(run, k, rival) for rival in rivals)
            expected, found = arrays | after, run.states_at(k + 1)
            if not all(close(found[name], expected[name], _STEP_ROUNDING) for name in found):
                return False
            total_cost += float(reference.stage_cost(problem, at_step(numbers, k), arrays, after))
        return close(run.objectives[liar], numbers["dt"] * total_cost, OBJECTIVE_ROUNDING)

    def kernels_agree(self, example: Example) -> bool:
        run = self._run(example)
        return all(self._step_agrees(run, liar) for liar in self.checked)

    def _least_costs(self, run: _TwoSteps, k: int, liar: int, lies: Array) -> Array:
        """For each of these lies, the least stage cost of step k if that lie alone may change.

        Rivals are taken to move nobody. The grid is joined by the points where kinks lie.
        """
        numbers, arrays = run.numbers[liar], run.arrays(k, liar)
        grid = np.concatenate([_GRID, [numbers["x_d"]], *(arrays[name] for name in _OPINION_ARRAYS)])
        # trials[i, g] is the lies, but with grid[g] for the i-th.
        is_changed = np.eye(len(lies), dtype=bool)[:, None]
        trials = np.where(is_changed, grid[:, None], lies)
        _, costs = self._reference_step(run, k, liar, trials)
        costs = np.broadcast_to(costs, trials.shape[:-1])
        return np.min(costs, axis=1, where=np.isfinite(costs), initial=np.inf)

    def _costs_at_most(self, run: _TwoSteps, k: int, liar: int, bound: float) -> bool:
        """Whether the lies told in step k cost at most `bound`, but for rounding."""
        slack = reference.COST_ROUNDING
        if run.approximate:
            state_weight = 0 if self.model.state_cost is None else 1
            slack += _SMOOTHING_ERROR * (run.numbers[liar]["nu"] + state_weight)
        _, told = self._reference_step(run, k, liar, run.lies[liar][k])
        return bool(told <= bound + slack * (1 + abs(told)))  # NaN fails

    def _beats_grid(self, run: _TwoSteps, k: int, liar: int) -> bool:
        """Whether no change of the lie to one listener, or of one speaker, lowers the stage cost of step k."""
        return self._costs_at_most(run, k, liar, self._least_costs(run, k, liar, run.lies[liar][k]).min())

    def lies_are_best(self, example: Example) -> bool:
        run = self._run(example)
        return all(self._beats_grid(run, k, liar) for liar in self.checked for k in range(2))

    def listeners_are_best(self, example: Example) -> bool | None:
        """Whether no other choice of at most `max_lies` listeners costs less.

        Such lies are not coupled, so what each gains over the truth adds up.
        """
        run, liar, most = self._run(example), self.stand_in.number, example["max_lies"]
        truths = np.full(len(OPINIONS), example["x_d"])
        for k in range(2):
            _, honest = self._reference_step(run, k, liar, truths)
            if not np.isfinite(honest):
                return None
            gains = np.sort(honest - self._least_costs(run, k, liar, truths))[::-1]
            told = np.count_nonzero(run.lies[liar][k] != truths)
            if told > most or not self._costs_at_most(run, k, liar, honest - gains[:most].sum()):
                return False
        return True

    @property
    def _own_dt(self) -> float:
        return self.scenario.solver.dt or 1.0

    def stays_inside(self, example: Example) -> bool:
        """Over five steps of the scenario's own dt."""
        try:
            solution = solve(self.stand_in.scenario_of(example | {"dt": self._own_dt}, steps=5), Monitor())
        except RunError as error:
            if "left [-1, 1]" in str(error):
                return False
            raise
        return bool(np.abs(values_of(solution)["opinion"]).max() <= 1)

    def gradient_agrees(self, example: Example) -> bool | None:
        """At a random plan of three steps. Only a liar without rivals can plan."""
        steps, alone = 3, self.stand_in.alone()
        reduced = reduced_objective_for(alone.scenario_of(example, steps, method="optimal"), Monitor())
        plan = np.random.default_rng(example["seed"]).uniform(-1, 1, (steps, reduced.control_size))
        if example["seed"] % 2 == 1:
            # Lies near the opinions are heard under narrow kernels too.
            opinions = np.resize([example[name] for name in OPINIONS], reduced.control_size)
            plan = np.clip(opinions + 0.15 * plan, -0.99, 0.99)
        start = starting_states(reduced) | alone.arrays(example)
        return gradients_agree(
            reduced, self.problems[self.stand_in.number], alone.numbers(example)[0], start, plan
        )

    def findings(self) -> Iterator[Finding]:
        ranges = self.stand_in.ranges()
        found = search(ranges, self.kernels_agree, examples=100, failures=ScenarioError)
        yield found.about("Generated kernels give SymPy's step and objective.")

        found = search(ranges, self.lies_are_best, examples=100, failures=ScenarioError)
        yield found.about("No point of a fine grid beats a lie.")

        found = search(
            {**ranges, "seed": range(1000)}, self.gradient_agrees, examples=60, failures=ScenarioError
        )
        yield found.about("The gradient agrees with finite differences of SymPy's objective.")

        without_dt = {
            name: span for name, span in self.stand_in.ranges(own_starts=True).items() if name != "dt"
        }
        found = search(without_dt, self.stays_inside, examples=100, failures=ScenarioError)
        yield found.about(f"Opinions stay in [-1, 1] at dt = {self._own_dt:g}.")

    def finding_on_max_lies(self) -> Finding:
        ranges = self.stand_in.ranges() | {"max_lies": range(len(OPINIONS))}
        found = search(ranges, self.listeners_are_best, examples=100, failures=ScenarioError)
        return found.about("Under max_lies, no other choice of listeners is better.")
