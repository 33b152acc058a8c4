"""All the checks that apply to one scenario."""

from collections.abc import Iterator

import numpy as np

from derive.language.model import Model
from liarnum.errors import ScenarioError
from liarnum.models.binding import model_for
from liarnum.models.loader import KEYS, naming_keys
from liarnum.scenario import Liar, Scenario
from liarnum.verification.findings import Finding
from liarnum.verification.kinetic import Kinetic
from liarnum.verification.meetings import MeetingClaim
from liarnum.verification.runs import RunClaim
from liarnum.verification.steering import SteeringChecks
from liarnum.verification.stepping import Stepping


def findings(scenario: Scenario, run_claims: list[RunClaim]) -> Iterator[Finding]:
    if scenario.claim and not scenario.liar:
        raise ScenarioError("claim: it speaks of a meeting with the liar, and the scenario has none.")
    for each in run_claims:
        each.ranges(scenario)
    checked = set()
    if scenario.control:
        yield from SteeringChecks(scenario).findings()
    for number, liar in enumerate(scenario.liar or [Liar(goal=0, cost="none")] * (not scenario.control)):
        model = _model(scenario, liar, scenario.liar_key(number))
        keys = [f"claim[{k}]" for k in range(1, len(scenario.claim) + 1)]
        own = [
            MeetingClaim(each, key, scenario, liar, model)
            for each, key in zip(scenario.claim, keys, strict=True)
        ]
        with np.errstate(all="ignore"):
            found = (
                []
                if model in checked
                else [*Stepping(scenario, liar, model).findings(), *Kinetic(scenario, liar, model).findings()]
            )
            found += [each.finding() for each in own]
        checked.add(model)
        whose = f"{scenario.liar_names[number]}: " if len(scenario.liar) > 1 else ""
        yield from (finding.about(whose + finding.claim) for finding in found)
    yield from (each.finding(scenario) for each in run_claims)


def _model(scenario: Scenario, liar: Liar, key: str) -> Model:
    """The liar's model in SymPy. What a run would refuse is refused here too."""
    population, keys = scenario.population, {**KEYS, "cost": f"{key}.cost"}
    values = scenario.step_numbers() | {
        "x_d": liar.goal,
        "dt": scenario.solver.dt or 1.0,
        "N": max(population.count, 1) + 1,
    }
    model_for(scenario, "agents", values, keys, kernel=population.kernel, cost=liar.cost)
    with naming_keys(keys):
        return Model.read(
            population.kernel, liar.cost, scenario.parameters, liar.first_cost, population.diffusion
        )
