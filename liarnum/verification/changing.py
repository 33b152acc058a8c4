"""Checks of a lie that changes at the kinetic scale, against the limit of its cost in SymPy.

- If the cost is coupled or has t, the lie of `fokker_planck` must minimise ∫ [U φ + κ ψ] f over all functions y(·).
- If it remembers, the particles' lies in `boltzmann` must move at the rate v that minimises U ∂φ/∂y v + κ ψ.

A typed state cost's slope U is not taken from the derivation, but measured by moving a small mass.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from derive.algebra.calculus import derivative
from derive.algebra.indexed import outermost
from derive.kinetic.continuum import LimitCost, v
from derive.kinetic.fields import Fields, fields_of
from derive.kinetic.interaction import BinaryInteraction
from derive.kinetic.limit import Limit
from derive.kinetic.state_cost import U, with_named_slope
from derive.language.model import Model
from derive.language.numeric import evaluate
from derive.language.symbols import Internal, parameter, t, x, x_d, x_j, y, y_j
from liarnum.errors import ScenarioError
from liarnum.numerics import Array
from liarnum.running import solve
from liarnum.scenario import Liar, Scenario
from liarnum.solvers.monitor import Monitor
from liarnum.verification.findings import Finding
from liarnum.verification.rounding import Values
from liarnum.verification.runs import values_of
from liarnum.verification.search import Example, search

_CELLS, _BLOCKS = 120, 8
#: A rival tells one of these lies to one block of cells, or adds one of the shifts to all lies.
_RIVAL_LIES = np.linspace(-1, 1, 9)
_RIVAL_SHIFTS = np.outer([-1, 1], [0.03, 0.1, 0.3, 1.0]).ravel()
#: What the midpoint rule on the cells may add to the functional, where the lie jumps inside one.
_FUNCTIONAL_ERROR = 2e-3
#: The rates among which the best is sought, and the time over which the particles' rate is measured.
_RATES = np.sinh(np.linspace(-4, 4, 1601))
_SHORT_TIME = 2e-3
#: A measured rate may miss by this share of the largest, as lies and opinions move meanwhile.
_RATE_ERROR = 0.05
#: The mass that measures a state cost's slope, and how far it moves either way: well within a cell.
_PROBE_MASS, _PROBE_MOVE = 1e-5, 1e-3
#: Under this first cost every lie starts as the truth, since κ outweighs any pull.
_TRUTHFUL = "100*Abs(y - x_d)"


def _value(expr: Expr, listener: Values, masses: Array) -> Array:
    """`expr` for a listener in each cell, along the last axis. Means weigh the same cells by their `masses`."""

    def at(part: Expr, own: Values, peer: Values) -> Array:
        means = {mean: Internal(f"mean{k}") for k, mean in enumerate(outermost(part, AppliedUndef))}
        values = {**own, **peer}
        for mean, name in means.items():
            of_pairs = at(mean.args[0], column, row)
            integral = np.sum(of_pairs * masses, axis=-1)
            values[name] = integral[..., None] if peer else integral
        return np.asarray(evaluate(part.xreplace(means), values))

    column = {symbol: np.asarray(value)[..., None] for symbol, value in listener.items()}
    row = {x_j: listener[x][None, :], y_j: listener[y][..., None, :]}
    return at(expr, listener, {})


def _measured_slope(state_cost: Expr, numbers: Values, places: Array, masses: Array) -> Array:
    """U at each of the `places`: how ∫ g f changes as a small further mass moves past, for each unit of both."""
    with_probe = np.append(masses * (1 - _PROBE_MASS), _PROBE_MASS)

    def whole(probe: float) -> float:
        opinions = np.append(places, probe)
        return float(
            np.sum(_value(state_cost, {**numbers, x: opinions, y: opinions}, with_probe) * with_probe)
        )

    changes = [whole(place + _PROBE_MOVE) - whole(place - _PROBE_MOVE) for place in places]
    return np.array(changes) / (2 * _PROBE_MOVE * _PROBE_MASS)


class ChangingLieChecks:
    """Examples vary the goal and κ. Parameters keep the scenario's values."""

    def __init__(self, scenario: Scenario, liar: Liar, limit: LimitCost) -> None:
        self.scenario, self.liar, self.limit = scenario, liar, limit
        alone = scenario.model_copy(update={"liar": [liar]})
        texts = alone.setting_formulas()
        free = Model.read(
            scenario.population.kernel, "none", scenario.parameters, declared=alone.problem, **texts
        )
        #: U φ, which is all that a free lie is chosen by.
        self.state_term = Limit(BinaryInteraction(with_named_slope(free))).lie.price
        #: Only Monte Carlo takes a state cost that has no fields.
        self.needs_particles = not isinstance(fields_of(free), Fields)

    def _run(self, example: Example, population: dict[str, Any], **solver: Any) -> dict[str, Array]:
        own = {"goal": example["x_d"], "kappa": example["kappa"], "rho": 0.5}
        formulas = self.liar.model_dump(include={"cost", "state_cost", "kernel"})
        scenario = Scenario(
            population={"kernel": self.scenario.population.kernel, **population},
            liar={**formulas, "first_cost": _TRUTHFUL, **own},
            parameters=self.scenario.parameters,
            solver={"snapshots": 2, **solver},
        )
        return values_of(solve(scenario, Monitor()))

    def _short_run_of_particles(self, example: Example, cells: int) -> dict[str, Array]:
        solver = {"method": "boltzmann", "t_end": _SHORT_TIME, "epsilon": _SHORT_TIME / 4, "cells": cells}
        return self._run(example, {"zeta": 0, "size": 100 * cells}, **solver)

    def _numbers(self, example: Example, found: dict[str, Array]) -> dict[Symbol, Any]:
        parameters = {parameter(name): value for name, value in self.scenario.parameters.items()}
        numbers = {x_d: example["x_d"], t: found["time"][-1], **parameters}
        if self.limit.state_cost is not None:
            masses = found["density"][-1] / found["density"][-1].sum()
            numbers[U] = _measured_slope(self.limit.state_cost, numbers, found["x"], masses)
        return numbers | {x: found["x"]}

    def lie_is_best(self, example: Example) -> bool:
        """No rival lowers the functional, at the density and the time where a short run ends."""
        if self.needs_particles:
            found = self._short_run_of_particles(example, _CELLS)
        else:
            found = self._run(example, {"zeta": 0.2}, method="fokker_planck", t_end=0.5, cells=_CELLS)
        masses = found["density"][-1] * 2 / _CELLS
        told = np.atleast_2d(found["lie"])[-1]
        blocks = np.arange(_CELLS) * _BLOCKS // _CELLS
        rivals = [np.where(blocks == k, lie, told) for k in range(_BLOCKS) for lie in _RIVAL_LIES]
        rivals += [np.clip(told + shift, -1, 1) for shift in _RIVAL_SHIFTS]
        integrand = self.state_term + example["kappa"] * self.limit.cost
        lies = {y: np.array([told, *rivals])}
        own, *others = np.sum(
            _value(integrand, self._numbers(example, found) | lies, masses) * masses, axis=-1
        )
        return bool(own <= np.nanmin(others) + _FUNCTIONAL_ERROR * (1 + abs(own)))

    def rate_is_best(self, example: Example) -> bool:
        """From the truth, in each cell."""
        cells = _CELLS // 3
        found = self._short_run_of_particles(example, cells)
        measured = (found["lie"][-1] - example["x_d"]) / _SHORT_TIME
        price = derivative(self.state_term, y) * v + example["kappa"] * self.limit.cost
        listener = self._numbers(example, found) | {y: np.full(cells, example["x_d"]), v: _RATES[:, None]}
        prices = _value(price, listener, found["density"][-1] * 2 / cells)
        best = _RATES[np.nanargmin(np.broadcast_to(prices, (len(_RATES), cells)), axis=0)]
        # A cell in which the rate jumps holds a mixture, so one in ten may differ.
        agrees = abs(measured - best) <= _RATE_ERROR * abs(best).max() + np.diff(_RATES).min()
        return bool(agrees.mean() >= 0.9)

    def findings(self) -> Iterator[Finding]:
        ranges = {"x_d": (-0.9, 0.9), "kappa": (0.3, 10.0)}
        if self.limit.remembers:
            found = search(ranges, self.rate_is_best, examples=6, failures=ScenarioError)
            yield found.about("The lies of particles change at SymPy's rate.")
        else:
            found = search(ranges, self.lie_is_best, examples=6, failures=ScenarioError)
            yield found.about("No change on a stretch of opinions, and no shift, improves on the limit lie.")
