"""Which method serves which keys. Any other combination is refused, with the reason and a method that can."""

from __future__ import annotations

from typing import TYPE_CHECKING

from liarnum.errors import ScenarioError
from liarnum.scenario.methods import METHODS, OF_AGENTS

if TYPE_CHECKING:
    from liarnum.scenario.schema import Scenario

_USE_AGENTS = "Use agents, nmpc or optimal."


def check_combination(scenario: Scenario) -> None:
    _check_population(scenario)
    _check_rivals(scenario)
    for number in range(len(scenario.liar)):
        _check_liar(scenario, number)


def _check_population(scenario: Scenario) -> None:
    method = scenario.solver.method
    keys = [f"state.{name}" for name in scenario.state]
    if scenario.population.network is not None:
        keys.append("population.network")
    if keys and scenario.control:
        raise ScenarioError(
            f"{keys[0]}: it belongs to the liar's problem, and [control] takes the liar's place."
        )
    if keys and method not in OF_AGENTS:
        raise ScenarioError(
            f"{keys[0]}: the method {method} knows an agent by the opinion alone. {_USE_AGENTS}"
        )


def _check_rivals(scenario: Scenario) -> None:
    method, liars = scenario.solver.method, len(scenario.liar)
    if liars > 1 and method != "agents" and not METHODS[method].kinetic:
        reason = "a meeting has one speaker" if method == "binary" else "rivals' plans would be a game"
        raise ScenarioError(
            f"liar: the method {method} takes one liar, not {liars}, as {reason}. Use agents, or a kinetic method."
        )


def _check_liar(scenario: Scenario, number: int) -> None:
    method, liar, key = scenario.solver.method, scenario.liar[number], scenario.liar_key(number)
    if liar.max_lies is not None and method != "agents":
        raise ScenarioError(f"{key}.max_lies: only the method agents can keep to it, not {method}.")
    if liar.max_lies is not None and liar.broadcast:
        raise ScenarioError(f"{key}.max_lies: it picks whom to lie to, and a broadcast reaches everyone.")
    if method in OF_AGENTS:
        return
    if liar.broadcast:
        raise ScenarioError(
            f"{key}.broadcast: in the method {method} a liar meets one listener at a time. {_USE_AGENTS}"
        )
    if liar.additions.weight:
        instead = "has rho for the liar's influence" if METHODS[method].kinetic else "has meetings of equals"
        raise ScenarioError(
            f"{key}.weight: the method {method} {instead}. For a weight, use agents, nmpc or optimal."
        )
