"""Checks of a model on small populations: its kernels, its lies and its gradient."""

from collections.abc import Iterator
from typing import Any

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
from liarnum.verification import reference
from liarnum.verification.findings import Finding
from liarnum.verification.search import search

OPINIONS = dict.fromkeys(("x_1", "x_2", "x_3"), (-1.0, 1.0))
SETTINGS = {"x_d": (-1.0, 1.0), "nu": (1e-6, 10.0), "dt": (0.01, 1.0)}
_GRID = np.linspace(-1, 1, 2001)


def close(a: Any, b: Any, tolerance: float) -> bool:
    return bool(np.all(np.abs(np.asarray(a) - b) <= tolerance * (1 + np.abs(b))))


def _at_step(numbers: dict[str, float], k: int) -> dict[str, float]:
    return numbers | {"t": time_at(k, tick_of(numbers["dt"]))}


class Stepping:
    """Examples vary the opinions, the goal, nu and dt. Parameters keep the scenario's values."""

    def __init__(self, scenario: Scenario, liar: Liar, model: Model) -> None:
        self.scenario, self.liar = scenario, liar
        later = liar_problem(model, model.cost)
        self.problems = [liar_problem(model, model.first_cost) if model.remembers else later, later]
        self.parameters = {f"{name}_": value for name, value in scenario.parameters.items()}

    def small(self, example: dict[str, float], steps: int = 2, method: str = "agents") -> Scenario:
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

    def _step(self, scenario: Scenario, k: int, arrays: dict[str, Array]) -> tuple[Array, Array]:
        numbers = _at_step({**scenario.step_numbers(), **self.parameters}, k)
        after, cost = reference.step(self.problems[min(k, 1)], numbers, arrays)
        return after["x"], cost

    def _runs(self, example: dict[str, float]) -> Iterator[tuple[Scenario, Any, list[dict[str, Array]]]]:
        """Nothing if the example cannot be run: with that goal the cost may not be real."""
        try:
            solution = solve(scenario := self.small(example), Monitor())
        except ScenarioError:
            return
        x, y = solution.variables["opinion"][1], solution.variables["lie"][1]
        yield scenario, solution, [{"x": x[k], "y": y[k], "x_prev": x[0], "y_prev": y[0]} for k in range(2)]

    def kernels_agree(self, example: dict[str, float]) -> bool | None:
        for scenario, solution, steps in self._runs(example):
            moved, costs = zip(
                *(self._step(scenario, k, arrays) for k, arrays in enumerate(steps)), strict=True
            )
            found = solution.variables
            return close(found["opinion"][1][1:], moved, 1e-12) and close(
                found["objective"][1], example["dt"] * sum(costs), 1e-9
            )
        return None

    def lies_are_best(self, example: dict[str, float]) -> bool | None:
        for scenario, solution, steps in self._runs(example):
            slack = 1e-11 + 1e-6 * example["nu"] * ("approximate" in solution.attributes)
            for k, arrays in enumerate(steps):
                grid = np.concatenate([_GRID, [example["x_d"]], *arrays.values()])
                trials = np.where(np.eye(len(OPINIONS), dtype=bool)[:, None], grid[:, None], arrays["y"])
                told, rivals = (self._step(scenario, k, arrays | {"y": y})[1] for y in (arrays["y"], trials))
                if not told <= np.min(rivals, where=np.isfinite(rivals), initial=np.inf) + slack * (
                    1 + abs(told)
                ):
                    return False
            return True
        return None

    def stays_inside(self, example: dict[str, float]) -> bool | None:
        try:
            solution = solve(self.small(example | {"dt": self.scenario.solver.dt or 1.0}, steps=5), Monitor())
        except ScenarioError as error:
            return False if isinstance(error, RunError) and "left [-1, 1]" in str(error) else None
        return bool(np.abs(solution.variables["opinion"][1]).max() <= 1)

    def gradient_agrees(self, example: dict[str, Any]) -> bool | None:
        try:
            scenario = self.small(example, steps=3, method="optimal")
            reduced = reduced_objective_for(scenario, Monitor())
        except ScenarioError:
            return None
        plan = np.random.default_rng(example["seed"]).uniform(-1, 1, (3, reduced.width))
        # Lies near the opinions are heard under narrow kernels too.
        plan = (
            np.clip(plan * 0.15 + reduced.trajectory.states[0, reduced.places["x"]], -0.99, 0.99)
            if example["seed"] % 2
            else plan
        )
        return slopes_agree(reduced, self.problems, {**scenario.step_numbers(), **self.parameters}, plan)

    def findings(self) -> Iterator[Finding]:
        ranges = OPINIONS | SETTINGS
        yield search(ranges, self.kernels_agree, 100).about(
            "Generated kernels give SymPy's step and objective."
        )
        yield search(ranges, self.lies_are_best, 100).about("No point of a fine grid beats a lie.")
        gradient = search({**ranges, "seed": range(1000)}, self.gradient_agrees, 60)
        yield gradient.about("The gradient agrees with finite differences of SymPy's objective.")
        ranges = {name: span for name, span in ranges.items() if name != "dt"}
        yield search(ranges, self.stays_inside, 100).about(
            f"Opinions stay in [-1, 1] at dt = {self.scenario.solver.dt or 1:g}."
        )


def slopes_agree(
    reduced: Any, problems: list[Problem], numbers: dict[str, float], plan: Array
) -> bool | None:
    """Whether a course gives the J of `problems` (the first step's, then the others') and its slopes.

    None at a kink or a jump, where differences from the two sides disagree.
    """
    nudges = 1e-6 * np.eye(plan.size).reshape(-1, *plan.shape)
    plans = plan + np.concatenate([0 * nudges[:1], nudges, -nudges])
    arrays = {
        name: reduced.trajectory.states[0, place].reshape(reduced.shapes[name])
        for name, place in reduced.places.items()
    }
    objective = np.zeros(len(plans))
    for k in range(len(plan)):
        problem = problems[min(k, len(problems) - 1)]
        arrays[problem.control.entry.family] = plans[:, k].reshape((len(plans), *reduced.control_shape))
        after, cost = reference.step(problem, _at_step(numbers, k), arrays)
        remembered = {state.family: arrays[source.family] for state, source in problems[-1].memory.items()}
        arrays, objective = after | remembered, objective + numbers["dt"] * cost
    above, below = (objective[1:].reshape(2, -1) - objective[0]) / [[1e-6], [-1e-6]]
    noise = 1e-3 * np.abs(above).max() + 1e-8 * (1 + abs(objective[0]))
    if not (np.isfinite(objective).all() and np.abs(above - below).max() <= noise + 1e-5):
        return None
    slopes = np.array(reduced.gradients(plan.ravel()))
    error = np.abs(slopes - (above + below) / 2) - np.abs(above - below)
    return close(reduced.value(plan.ravel()), objective[0], 1e-9) and bool((error <= noise / 10).all())
