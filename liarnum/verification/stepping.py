"""Checks of a liar's model on three agents: its generated step, its lies and its gradient.

Each check runs the product on an example, and compares with `reference`. It returns whether the two agree.
An example may fail to run: with that goal, say, the cost may not be real. The finding then tells of it.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from derive.control.liar import liar_problem
from derive.control.problem import Problem
from derive.language.model import Model
from liarnum.clock import tick_of, time_at
from liarnum.errors import RunError, ScenarioError
from liarnum.numerics import Array
from liarnum.running import solve
from liarnum.scenario import Liar, Scenario
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.solver import reduced_objective_for
from liarnum.solvers.reduced_objective import ReducedObjective
from liarnum.verification import reference
from liarnum.verification.findings import Finding
from liarnum.verification.runs import values_of
from liarnum.verification.search import Example, search

OPINIONS = dict.fromkeys(("x_1", "x_2", "x_3"), (-1.0, 1.0))
SETTINGS = {"x_d": (-1.0, 1.0), "nu": (1e-6, 10.0), "dt": (0.01, 1.0)}
_GRID = np.linspace(-1, 1, 2001)

# What rounding may do, as a share of 1 + |value|.
_STEP_ROUNDING = 1e-12
_COST_ROUNDING = 1e-11
_OBJECTIVE_ROUNDING = 1e-9  # a sum of costs, each of which may be steep in the opinions
#: Where a kink couples the lies, the solver rounds it off, at up to this cost for each unit of ν.
_SMOOTHING_ERROR = 1e-6

#: The step of finite differences.
_DIFFERENCE_STEP = 1e-6
# The error of a one-sided difference: truncation as a share of the largest slope, and rounding as one of 1 + |J|.
_DIFFERENCE_TRUNCATION = 1e-3
_DIFFERENCE_ROUNDING = 1e-8
#: One-sided differences that part by this much more than their error lie across a kink.
_KINK = 1e-5
#: A central difference is at least so many times as accurate as a one-sided one.
_CENTRAL_GAIN = 10


def close(a: Any, b: Any, tolerance: float) -> bool:
    """Whether |a - b| ≤ tolerance·(1 + |b|) throughout."""
    return bool(np.all(np.abs(np.asarray(a) - b) <= tolerance * (1 + np.abs(b))))


def _at_step(numbers: dict[str, float], k: int) -> dict[str, float]:
    """`numbers`, with the time of step k."""
    return numbers | {"t": time_at(k, tick_of(numbers["dt"]))}


class _TwoSteps(NamedTuple):
    """The product's run of one example. The second step is the first that has a past."""

    scenario: Scenario
    opinions: Array
    lies: Array
    objective: float
    approximate: bool

    def arrays(self, k: int) -> dict[str, Array]:
        """The states and the lies of step k. The first step makes no use of the past."""
        return {"x": self.opinions[k], "y": self.lies[k], "x_prev": self.opinions[0], "y_prev": self.lies[0]}


class AgentChecks:
    """Examples vary the opinions, the goal, nu and dt. Parameters keep the scenario's values."""

    def __init__(self, scenario: Scenario, liar: Liar, model: Model) -> None:
        self.scenario = scenario
        self.liar = liar
        self.problem = liar_problem(model, model.cost_over_time)

    def _scenario_of(self, example: Example, steps: int, method: str = "agents") -> Scenario:
        population = {
            "kernel": self.scenario.population.kernel,
            "opinions": [example[name] for name in OPINIONS],
        }
        costs = {"cost": self.liar.cost, "first_cost": self.liar.first_cost}
        return Scenario(
            population=population,
            liar={"goal": example["x_d"], "nu": example["nu"], **costs},
            parameters=self.scenario.parameters,
            solver={"method": method, "dt": example["dt"], "t_end": steps * example["dt"]},
        )

    def _numbers(self, scenario: Scenario) -> dict[str, float]:
        return scenario.step_numbers() | reference.parameter_numbers(self.scenario.parameters)

    def _run(self, example: Example) -> _TwoSteps:
        scenario = self._scenario_of(example, steps=2)
        solution = solve(scenario, Monitor())
        found = values_of(solution)
        approximate = "approximate" in solution.attributes
        return _TwoSteps(scenario, found["opinion"], found["lie"], found["objective"], approximate)

    def _reference_step(self, run: _TwoSteps, k: int, lies: Array) -> tuple[Array, Array]:
        """SymPy's opinions after step k of the run, and its stage cost, were these the lies."""
        numbers = _at_step(self._numbers(run.scenario), k)
        after, cost = reference.step(self.problem, numbers, run.arrays(k) | {"y": lies})
        return after["x"], cost

    def kernels_agree(self, example: Example) -> bool:
        run = self._run(example)
        total_cost = 0.0
        for k in range(2):
            opinions, cost = self._reference_step(run, k, run.lies[k])
            if not close(run.opinions[k + 1], opinions, _STEP_ROUNDING):
                return False
            total_cost += float(cost)
        return close(run.objective, example["dt"] * total_cost, _OBJECTIVE_ROUNDING)

    def lies_are_best(self, example: Example) -> bool:
        """No change of one lie lowers the stage cost. The grid is joined by the points where kinks lie."""
        run = self._run(example)
        slack = _COST_ROUNDING
        if run.approximate:
            slack += _SMOOTHING_ERROR * example["nu"]
        for k in range(2):
            grid = np.concatenate([_GRID, [example["x_d"]], *run.arrays(k).values()])
            # trials[i, g] is the lies that were told, but with grid[g] for agent i.
            is_changed = np.eye(len(OPINIONS), dtype=bool)[:, None]
            trials = np.where(is_changed, grid[:, None], run.lies[k])
            _, told = self._reference_step(run, k, run.lies[k])
            _, rivals = self._reference_step(run, k, trials)
            least = np.min(rivals, where=np.isfinite(rivals), initial=np.inf)
            if not told <= least + slack * (1 + abs(told)):  # so that NaN fails
                return False
        return True

    @property
    def _own_dt(self) -> float:
        return self.scenario.solver.dt or 1.0

    def stays_inside(self, example: Example) -> bool:
        """Over five steps of the scenario's own dt."""
        try:
            solution = solve(self._scenario_of(example | {"dt": self._own_dt}, steps=5), Monitor())
        except RunError as error:
            if "left [-1, 1]" in str(error):
                return False
            raise
        return bool(np.abs(values_of(solution)["opinion"]).max() <= 1)

    def gradient_agrees(self, example: Example) -> bool | None:
        """At a random plan of three steps."""
        steps = 3
        scenario = self._scenario_of(example, steps, method="optimal")
        reduced = reduced_objective_for(scenario, Monitor())
        plan = np.random.default_rng(example["seed"]).uniform(-1, 1, (steps, reduced.control_size))
        if example["seed"] % 2 == 1:
            # Lies near the opinions are heard under narrow kernels too.
            opinions = np.array([example[name] for name in OPINIONS])
            plan = np.clip(opinions + 0.15 * plan, -0.99, 0.99)
        return gradients_agree(reduced, self.problem, self._numbers(scenario), plan)

    def findings(self) -> Iterator[Finding]:
        ranges = OPINIONS | SETTINGS
        found = search(ranges, self.kernels_agree, examples=100, failures=ScenarioError)
        yield found.about("Generated kernels give SymPy's step and objective.")

        found = search(ranges, self.lies_are_best, examples=100, failures=ScenarioError)
        yield found.about("No point of a fine grid beats a lie.")

        found = search(
            {**ranges, "seed": range(1000)}, self.gradient_agrees, examples=60, failures=ScenarioError
        )
        yield found.about("The gradient agrees with finite differences of SymPy's objective.")

        without_dt = {name: span for name, span in ranges.items() if name != "dt"}
        found = search(without_dt, self.stays_inside, examples=100, failures=ScenarioError)
        yield found.about(f"Opinions stay in [-1, 1] at dt = {self._own_dt:g}.")


def starting_states(reduced: ReducedObjective) -> dict[str, Array]:
    start = reduced.trajectory.states[0]
    return {name: start[place].reshape(reduced.shapes[name]) for name, place in reduced.places.items()}


def _reference_objectives(
    reduced: ReducedObjective, problem: Problem, numbers: dict[str, float], plans: Array
) -> Array:
    """SymPy's J for each of `plans`, from the start that `reduced` has."""
    count, steps, _ = plans.shape
    arrays = starting_states(reduced)
    objectives = np.zeros(count)
    for k in range(steps):
        arrays[problem.control.entry.family] = plans[:, k].reshape((len(plans), *reduced.control_shape))
        arrays, cost = reference.step(problem, _at_step(numbers, k), arrays)
        objectives += numbers["dt"] * cost
    return objectives


def _has_derivatives(
    reduced: ReducedObjective, problem: Problem, numbers: dict[str, float], plan: Array
) -> bool:
    """Whether SymPy's ∂H/∂s is finite all along the plan. It is not for √(1 - |x|) at x = 1."""
    arrays = starting_states(reduced)
    costates = {problem.costate(state).family: np.ones_like(arrays[state.family]) for state in problem.rates}
    for k, control in enumerate(plan):
        arrays[problem.control.entry.family] = control.reshape(reduced.control_shape)
        for costate, rate in problem.costate_rates.items():
            if not np.isfinite(
                reference.value(rate, _at_step(numbers, k), arrays | costates, costate.indices)
            ).all():
                return False
        arrays, _ = reference.step(problem, _at_step(numbers, k), arrays)
    return True


def gradients_agree(
    reduced: ReducedObjective, problem: Problem, numbers: dict[str, float], plan: Array
) -> bool | None:
    """Whether `reduced` gives, at `plan`, the J of `problem` and its gradient.

    None at a kink or a jump, where differences from the two sides disagree, and where a step has no derivative.
    """
    shifts = _DIFFERENCE_STEP * np.eye(plan.size).reshape(-1, *plan.shape)
    plans = np.concatenate([[plan], plan + shifts, plan - shifts])
    objectives = _reference_objectives(reduced, problem, numbers, plans)
    if not np.isfinite(objectives).all():
        return None
    objective = objectives[0]
    raised, lowered = objectives[1:].reshape(2, -1)
    forward = (raised - objective) / _DIFFERENCE_STEP
    backward = (objective - lowered) / _DIFFERENCE_STEP
    disagreement = np.abs(forward - backward)
    one_sided_error = _DIFFERENCE_TRUNCATION * np.abs(forward).max() + _DIFFERENCE_ROUNDING * (
        1 + abs(objective)
    )
    if not disagreement.max() <= one_sided_error + _KINK:
        return None
    gradients = np.array(reduced.gradients(plan.ravel()))  # from above and from below
    error = np.abs(gradients - (forward + backward) / 2) - disagreement
    gradient_agrees = bool((error <= one_sided_error / _CENTRAL_GAIN).all())
    if not gradient_agrees and not _has_derivatives(reduced, problem, numbers, plan):
        return None
    return close(reduced.value(plan.ravel()), objective, _OBJECTIVE_ROUNDING) and gradient_agrees
