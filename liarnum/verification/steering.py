"""Checks of the other ways to steer, against their declared problem evaluated straight from SymPy."""

from collections.abc import Iterator

import numpy as np

from derive.control.notation import problem_of
from derive.declared.parts import AGENT_INDICES
from derive.language.model import Model
from liarnum.errors import RunError
from liarnum.numerics import Array
from liarnum.running import solve
from liarnum.scenario import Scenario
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.solver import reduced_objective_for
from liarnum.verification import reference
from liarnum.verification.findings import Finding, skipped
from liarnum.verification.gradients import gradients_agree, starting_states
from liarnum.verification.runs import values_of
from liarnum.verification.search import Example, search
from liarnum.verification.stand_in import OPINIONS, SETTINGS

#: What is added to one element of a control, to look for a better one.
_CHANGES = np.outer([-1, 1], 10.0 ** np.arange(-4, 3)).ravel()
#: Random plans keep within this of 0, clear of the usual bounds.
_PLAN_REACH = 0.9


class SteeringChecks:
    """Examples vary the opinions, the goal, nu and dt. All other keys keep the scenario's values."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.control
        self.scenario, self.control = scenario, scenario.control
        # Bad input is refused here, as a run would refuse it.
        example = dict.fromkeys((*OPINIONS, *SETTINGS), 0.5)
        reduced_objective_for(self._scenario_of(example, steps=2), Monitor())
        kernel, formulas = scenario.population.kernel, scenario.formulas()
        model = Model.read(kernel, parameters=scenario.parameters, declared=scenario.problem, **formulas)
        self.problem = problem_of(model)

    def _scenario_of(self, example: Example, steps: int) -> Scenario:
        """For the few agents of an example. Arrays over the agents are cut or repeated to fit."""
        control = self.control.model_dump() | {"goal": example["x_d"], "nu": example["nu"]}
        for parameter in self.scenario.problem.parameters:
            for axis, index in enumerate(parameter.over):
                values = control[parameter.name]
                if index in AGENT_INDICES and values is not None:
                    control[parameter.name] = np.take(values, range(len(OPINIONS)), axis, mode="wrap")
        return Scenario(
            population={
                "kernel": self.scenario.population.kernel,
                "opinions": [example[name] for name in OPINIONS],
            },
            control=control,
            parameters=self.scenario.parameters,
            solver={"method": "optimal", "dt": example["dt"], "t_end": steps * example["dt"]},
        )

    def _numbers(self, scenario: Scenario) -> dict[str, float]:
        return scenario.step_numbers() | reference.parameter_numbers(scenario.parameters)

    def gradient_agrees(self, example: Example) -> bool | None:
        """At a random plan of three steps."""
        scenario = self._scenario_of(example, steps=3)
        reduced = reduced_objective_for(scenario, Monitor())
        low, high = np.clip([-_PLAN_REACH, _PLAN_REACH], reduced.low, reduced.high)
        plan = np.random.default_rng(example["seed"]).uniform(
            low, high, (reduced.steps, reduced.control_size)
        )
        return gradients_agree(reduced, self.problem, self._numbers(scenario), starting_states(reduced), plan)

    def control_is_best(self, example: Example) -> bool:
        """No change of one element of a one-step control lowers the stage cost."""
        scenario = self._scenario_of(example, steps=1)
        reduced = reduced_objective_for(scenario, Monitor())
        solution = solve(scenario, Monitor())

        def objective(control: Array) -> Array:
            arrays = starting_states(reduced) | {self.problem.control.entry.family: control}
            _, cost = reference.step(self.problem, self._numbers(scenario), arrays)
            return example["dt"] * cost

        found = values_of(solution)[scenario.problem.player.control.label.variable][0]
        changes = np.multiply.outer(_CHANGES, np.eye(reduced.control_size)).reshape(
            (-1, *reduced.control_shape)
        )
        rivals = np.clip(found + changes, reduced.low, reduced.high)
        return bool(objective(found) <= objective(rivals).min() + reference.COST_ROUNDING)

    def findings(self) -> Iterator[Finding]:
        ranges = OPINIONS | SETTINGS
        found = search({**ranges, "seed": range(1000)}, self.gradient_agrees, examples=60)
        yield found.about("Generated kernels give SymPy's objective, and its gradient by finite differences.")

        if self.scenario.problem.acts_at_once:
            found = search(ranges, self.control_is_best, examples=60, failures=RunError)
        else:
            found = skipped(f"{self.control.kind.capitalize()} reaches opinions one step late.")
        yield found.about("No other value beats a one-step control.")
        yield skipped("There is no liar.").about("Lies, meetings and densities.")
