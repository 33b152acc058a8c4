"""All the checks that apply to one scenario."""

import re
from collections.abc import Iterator
from typing import Literal

import numpy as np

from derive.language.model import Model
from liarnum.errors import ScenarioError
from liarnum.models.binding import model_for
from liarnum.models.loader import keys_of, naming_keys
from liarnum.scenario import Liar, Scenario
from liarnum.solvers.instantaneous.max_lies import refuse_coupled_lies
from liarnum.verification.findings import Finding
from liarnum.verification.kinetic import KineticChecks
from liarnum.verification.meetings import MeetingClaim
from liarnum.verification.runs import RunClaim
from liarnum.verification.steering import SteeringChecks
from liarnum.verification.stepping import AgentChecks


def findings(scenario: Scenario, run_claims: list[RunClaim]) -> Iterator[Finding]:
    """The checks of the scenario's models, then its `[[claim]]` tables for each liar, then `run_claims`."""
    if scenario.claim and not scenario.liar:
        raise ScenarioError("claim: it speaks of a meeting with the liar, and the scenario has none.")
    for claim in run_claims:
        claim.ranges(scenario)  # a bad range is refused before anything slow
    if scenario.control:
        yield from SteeringChecks(scenario).findings()
    else:
        yield from _liar_findings(scenario)
    for claim in run_claims:
        yield claim.finding(scenario)


def _liar_findings(scenario: Scenario) -> Iterator[Finding]:
    """Liars who share a model share its checks. With no liar, one who lies freely tries the kernel."""
    checked: set[Model] = set()
    liars = scenario.liar or [Liar(goal=0, cost="none")]
    models = [symbolic_model(scenario, liar, scenario.liar_key(number)) for number, liar in enumerate(liars)]
    for number, (liar, model) in enumerate(zip(liars, models, strict=True)):
        claims = [
            MeetingClaim(claim, f"claim[{k}]", scenario, liar, model)
            for k, claim in enumerate(scenario.claim, 1)
        ]
        found: list[Finding] = []
        with np.errstate(all="ignore"):  # examples reach poles and overflows on purpose
            on_agents = AgentChecks(scenario, liar, model, models if scenario.has_rivals else ())
            if model not in checked:
                found += on_agents.findings()
                found += KineticChecks(scenario, liar, model).findings()
            if liar.max_lies is not None:
                found.append(on_agents.finding_on_max_lies())
            found += [claim.finding() for claim in claims]
        checked.add(model)
        whose = f"{scenario.liar_names[number]}: " if len(scenario.liar) > 1 else ""
        for finding in found:
            yield finding.about(whose + finding.claim)


def symbolic_model(scenario: Scenario, liar: Liar, key: str) -> Model:
    """The liar's model in SymPy. What a run would refuse is refused here too, under the liar's `key`."""
    population = scenario.population
    number = scenario.liar.index(liar) if liar in scenario.liar else 0
    declared = scenario.problem_of(number)
    keys = {role: re.sub(r"^liar(?=\.)", key, name) for role, name in keys_of(declared).items()}
    values = scenario.step_numbers(number) | {
        "x_d": liar.goal,
        "dt": scenario.solver.dt or 1.0,
        "N": max(population.count, 1) + (scenario.weight_of_liars if scenario.liar else 1),
    }
    part: Literal["rival", "agents"] = "rival" if scenario.has_rivals else "agents"
    module = model_for(scenario, part, values, keys, number, kernel=population.kernel, cost=liar.cost)
    if liar.max_lies is not None:
        refuse_coupled_lies(module, key)
    with naming_keys(keys):
        return Model.read(
            population.kernel,
            liar.cost,
            scenario.parameters,
            liar.first_cost,
            population.diffusion,
            declared,
            **scenario.setting_formulas(number),
        )
