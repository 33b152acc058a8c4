"""Checks of the other ways to steer."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from derive.control.notation import problem_of
from derive.declared.parts import AGENT_INDICES
from derive.language.model import Model
from liarnum.errors import RunError
from liarnum.running import solve
from liarnum.scenario import Scenario
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.solver import reduced_objective_for
from liarnum.verification import reference
from liarnum.verification.findings import Finding, skipped
from liarnum.verification.search import search
from liarnum.verification.stepping import OPINIONS, SETTINGS, slopes_agree


class SteeringChecks:
    def __init__(self, scenario: Scenario) -> None:
        assert scenario.control
        self.scenario, self.control = scenario, scenario.control
        # Bad input is refused here, as a run would refuse it.
        reduced_objective_for(self.small(dict.fromkeys((*OPINIONS, *SETTINGS), 0.5), 2), Monitor())
        kernel, formulas = scenario.population.kernel, scenario.formulas()
        model = Model.read(kernel, parameters=scenario.parameters, declared=scenario.problem, **formulas)
        self.problem = problem_of(model)

    def small(self, example: dict[str, Any], steps: int) -> Scenario:
        """The scenario for the few agents of an example. Arrays over the agents are cut or repeated to fit."""
        control = self.control.model_dump() | {"goal": example["x_d"], "nu": example["nu"]}
        for parameter in self.scenario.problem.parameters:
            for axis, index in enumerate(parameter.over):
                if index in AGENT_INDICES and control[parameter.name] is not None:
                    control[parameter.name] = np.take(
                        control[parameter.name], range(len(OPINIONS)), axis, mode="wrap"
                    )
        tables = {
            "population": {
                "kernel": self.scenario.population.kernel,
                "opinions": [example[name] for name in OPINIONS],
            },
            "control": control,
            "solver": {"method": "optimal", "dt": example["dt"], "t_end": steps * example["dt"]},
        }
        return load({**tables, "parameters": self.scenario.parameters})

    def _numbers(self, scenario: Scenario) -> dict[str, float]:
        return scenario.step_numbers() | {f"{name}_": value for name, value in scenario.parameters.items()}

    def gradient_agrees(self, example: dict[str, Any]) -> bool | None:
        reduced = reduced_objective_for(scenario := self.small(example, 3), Monitor())
        plan = np.random.default_rng(example["seed"]).uniform(-0.9, 0.9, (3, reduced.width))
        return slopes_agree(reduced, [self.problem], self._numbers(scenario), plan)

    def control_is_best(self, example: dict[str, Any]) -> bool | None:
        scenario, dt = self.small(example, 1), example["dt"]
        reduced = reduced_objective_for(scenario, Monitor())
        try:
            found = solve(scenario, Monitor()).variables[scenario.problem.player.control.label.variable][1][0]
        except RunError:
            return None
        offsets = np.outer([-1, 1], 10.0 ** np.arange(-4, 3)).ravel()
        moves = np.multiply.outer(offsets, np.eye(reduced.width)).reshape((-1, *reduced.control_shape))
        arrays = {
            name: reduced.trajectory.states[0, place].reshape(reduced.shapes[name])
            for name, place in reduced.places.items()
        }
        told, rivals = (
            reference.step(
                self.problem, self._numbers(scenario), arrays | {self.problem.control.entry.family: u}
            )[1]
            for u in (found, np.clip(found + moves, reduced.low, reduced.high))
        )
        return bool(dt * told <= dt * rivals.min() + 1e-11)

    def findings(self) -> Iterator[Finding]:
        ranges = OPINIONS | SETTINGS
        gradient = search({**ranges, "seed": range(1000)}, self.gradient_agrees, 60)
        yield gradient.about(
            "Generated kernels give SymPy's objective, and its gradient by finite differences."
        )
        if self.scenario.problem.acts_at_once:
            best = search(ranges, self.control_is_best, 60)
        else:
            best = skipped(f"{self.control.kind.capitalize()} reaches opinions one step late.")
        yield best.about("No other value beats a one-step control.")
        yield skipped("There is no liar.").about("Lies, meetings and densities.")
