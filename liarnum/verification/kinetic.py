"""Checks of a liar's model in the kinetic methods: its lies in a meeting and in the limit, and its densities.

The densities solve ∂f/∂t + ∂(drift·f)/∂x = ∂²(diffusion·f)/∂x². Each check runs the product on an example,
and compares with the derived coefficients. An example that is refused is counted in the finding.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sympy import Expr

from derive.kinetic.continuum import Obstacle, bar_to_steady_lie, limit_cost
from derive.kinetic.interaction import (
    BinaryInteraction,
    beyond_meetings,
    in_terms_of_alpha,
    in_terms_of_dt,
    unsupported_symbol,
)
from derive.kinetic.limit import Limit
from derive.language.model import Model
from derive.language.symbols import dt
from derive.report.text import one_line
from liarnum.errors import RunError, ScenarioError
from liarnum.models.binding import bind_numbers, model_for
from liarnum.numerics import Array
from liarnum.running import solve
from liarnum.scenario import Liar, Scenario
from liarnum.solvers.kinetic.terms import InteractionTerm
from liarnum.solvers.monitor import Monitor
from liarnum.verification import reference
from liarnum.verification.changing import ChangingLieChecks
from liarnum.verification.findings import Finding, Verdict, skipped
from liarnum.verification.runs import values_of
from liarnum.verification.search import Example, Ranges, Test, search

_GRID = np.linspace(-1, 1, 4001)
_LISTENER = {"x": (-1.0, 1.0), "x_d": (-1.0, 1.0)}
_LIAR = {"x_d": (-0.9, 0.9), "kappa": (0.01, 10.0), "rho": (0.01, 1.0)}

#: What rounding may do to a mass of 1 over a whole run.
_MASS_ROUNDING = 1e-11
#: At the scale ε, the binary lie may cost this multiple of ε more than the limit lie.
_FIRST_ORDER_BOUND = 50
#: The relative error of sums over the cells, where a drift may jump inside a cell.
_CELL_ERROR = 0.03
#: A drift that vanishes everywhere is judged as one of this size.
_LEAST_DRIFT = 1e-3
#: The cells resolve a stationary density that stays below these, at the walls and inside.
_RESOLVED_AT_WALLS = 0.01
_RESOLVED_PEAK = 15
#: The numbers of one meeting, unless an example gives them. The zeros play no part in its lie.
_BESIDE_THE_LIE = {"t": 0.0, "N": 2.0, "n": 1.0}
_BESIDE_THE_LIE |= dict.fromkeys(("nu", "dt", "epsilon", "kappa", "rho", "zeta", "c_T", "c_L"), 0.0)


def generated_lie(scenario: Scenario, liar: Liar, values: dict[str, float], in_limit: bool) -> float:
    """The compiled lie to `values["x"]`. Raises ScenarioError where the cost is not real."""
    texts = {
        "kernel": scenario.population.kernel,
        "cost": liar.cost,
        "diffusion": scenario.population.diffusion,
    }
    values = _BESIDE_THE_LIE | values
    model = model_for(scenario.model_copy(update={"liar": [liar]}), "kinetic", values, **texts)
    term = InteractionTerm(model, bind_numbers(model.KINETIC_NUMBERS, scenario, **values))
    (lie,) = term.lies(np.array([values["x"]]), in_limit)
    return float(lie)


class _BreakdownError(Exception):
    """A density could not be evolved, though its scenario was accepted."""


def _searched(ranges: Ranges, test: Test, examples: int) -> Finding:
    """A search in which a density that breaks down refutes the claim."""
    try:
        return search(ranges, test, examples, failures=ScenarioError)
    except _BreakdownError as error:
        return Finding(Verdict.REFUTED, f"The run failed: {error}")


class KineticChecks:
    """Examples vary the listener, the liar's numbers and the noise. Parameters keep the scenario's values."""

    def __init__(self, scenario: Scenario, liar: Liar, model: Model) -> None:
        self.scenario = scenario
        self.liar = liar
        self.model = model
        self.limit = Limit(BinaryInteraction(model))

    def _value(self, expr: Expr, **values: Any) -> Array:
        parameters = reference.parameter_numbers(self.scenario.parameters)
        return reference.value(expr, {"t": 0, "c_T": 1, "c_L": 1, **parameters, **values})

    def _beats_grid(
        self, cost: Expr, example: Example, in_limit: bool, slack: float = reference.COST_ROUNDING
    ) -> bool | None:
        """Whether the generated lie minimises `cost`. The grid is joined by the points where kinks lie."""
        lie = generated_lie(self.scenario, self.liar, example, in_limit)
        lies = np.concatenate([[lie, example["x"], example["x_d"]], _GRID])
        costs = self._value(in_terms_of_dt(cost), **example, y=lies)
        costs = costs + np.zeros_like(lies)  # a cost may not depend on the lie
        finite = costs[np.isfinite(costs)]
        if len(finite) == 0:
            return None
        told = costs[0]
        return bool(told <= finite.min() + slack * (1 + abs(told)))

    def binary_is_best(self, example: Example) -> bool | None:
        return self._beats_grid(self.limit.interaction.lie.price, example, in_limit=False)

    def limit_is_best(self, example: Example) -> bool | None:
        return self._beats_grid(self.limit.lie.price, example, in_limit=True)

    def binary_tends_to_limit(self, example: Example) -> bool | None:
        """Under α = ε and ν = εκ. Lies are compared by their cost, which converges even where two tie."""
        outcomes = []
        for epsilon in (1e-3, 1e-5, 1e-7):
            scaled = example | {"dt": float(self._value(in_terms_of_alpha(dt), alpha=epsilon))}
            scaled["nu"] = epsilon * example["kappa"]
            slack = _FIRST_ORDER_BOUND * epsilon
            outcomes.append(self._beats_grid(self.limit.lie.price, scaled, in_limit=False, slack=slack))
        return None if None in outcomes else all(outcomes)

    def _solved(self, example: Example, **solver: Any) -> dict[str, Array]:
        """The variables of the example's run."""
        population = self.scenario.population
        scenario = Scenario(
            population={
                "kernel": population.kernel,
                "diffusion": population.diffusion,
                "zeta": example["zeta"],
            },
            liar={
                **self.liar.model_dump(include={"cost", "state_cost", "kernel"}),
                "goal": example["x_d"],
                "kappa": example["kappa"],
                "rho": example["rho"],
            },
            parameters=self.scenario.parameters,
            solver=solver,
        )
        try:
            return values_of(solve(scenario, Monitor()))
        except RunError as error:
            if solver["method"] == "stationary":  # there may well be no such density
                raise
            raise _BreakdownError(error) from error

    def keeps_mass_and_sign(self, example: Example) -> bool:
        """At the loosest tolerance, where that is hardest."""
        found = self._solved(example, method="fokker_planck", t_end=5, cells=101, snapshots=6, tolerance=1)
        masses = 2 * found["density"].mean(axis=1)
        return bool(found["density"].min() >= 0 and abs(masses - 1).max() < _MASS_ROUNDING)

    def _drift(self, example: Example, x: Array, lies: Array, density: Array) -> Array:
        """The derived drift at the centres `x`, with the peers' part by the midpoint rule."""
        pairs = np.broadcast_to(self._value(self.limit.peers.drift, x=x[:, None], z=x), (len(x), len(x)))
        from_peers = pairs @ density * 2 / len(x)
        return from_peers + self._value(self.limit.liar.drift, **example, x=x, y=lies)

    def drifts_agree(self, example: Example) -> bool:
        """From a uniform start without noise, d/dt ∫ g f = ∫ g' drift f for g = x and g = x²."""
        t_end = 1e-4
        found = self._solved(
            example | {"zeta": 0}, method="fokker_planck", t_end=t_end, cells=400, snapshots=2
        )
        x = found["x"]
        width = 2 / len(x)
        before, after = found["density"]
        drift = self._drift(example, x, found["lie"], before)
        measured = np.array([x, x**2]) @ (after - before) * width / t_end
        derived = np.array([drift, 2 * x * drift]) @ before * width
        return bool(abs(measured - derived).max() <= _CELL_ERROR * (abs(drift).max() + _LEAST_DRIFT))

    def has_no_flux(self, example: Example) -> bool | None:
        """The integral of drift·f from the left wall differs from diffusion·f by a constant."""
        found = self._solved(example, method="stationary", cells=1000)
        x = found["x"]
        f = found["density"]
        if max(f[0], f[-1]) > _RESOLVED_AT_WALLS or f.max() > _RESOLVED_PEAK:
            return None
        advection = self._drift(example, x, found["lie"], f) * f
        integral = (np.cumsum(advection) - advection / 2) * 2 / len(f)  # up to each centre
        diffusion = self._value(self.limit.diffusion, **example, x=x) * f
        at_jumps = (
            abs(np.diff(advection)).max() * 2 / len(f)
        )  # the midpoint rule misplaces a jump by up to a cell
        return bool(np.ptp(integral - diffusion) <= _CELL_ERROR * diffusion.max() + at_jumps)

    def _binary_finding(self) -> Finding:
        if name := unsupported_symbol(self.model):
            return skipped(f"A cost that uses {name} has no meaning in one meeting.")
        ranges = _LISTENER | {"nu": (1e-6, 10.0), "dt": (1e-3, 1.0)}
        return _searched(ranges, self.binary_is_best, examples=200)

    def _stationary_finding(self) -> Finding:
        if not self.limit.ignores_speaker:
            return skipped("The kernel depends on the speaker.")
        if self.model.diffusion == 0:
            return skipped("There is no diffusion.")
        found = _searched(_LIAR | {"zeta": (0.02, 0.2)}, self.has_no_flux, examples=12)
        if found.verdict is Verdict.UNTESTED:
            return skipped("No example had a stationary density that the cells resolve.")
        return found

    def findings(self) -> Iterator[Finding]:
        if reason := beyond_meetings(self.model):
            yield skipped(f"There are none: {reason}.").about("Binary lies, limit lies and densities.")
            return
        yield self._binary_finding().about("No point of a fine grid beats a binary lie.")
        if not bar_to_steady_lie(self.model):
            yield from self._steady_findings()
        elif isinstance(limit := limit_cost(self.model), Obstacle):
            whose = limit.role.replace("_", " ")
            reason = f"The {whose} has no kinetic limit: the term {one_line(limit.term)} {limit.reason}."
            yield skipped(reason).about("Limit lies and densities.")
        else:
            yield from ChangingLieChecks(self.scenario, self.liar, limit).findings()

    def _steady_findings(self) -> Iterator[Finding]:
        """Where the limit lie is one function of the opinion for all time."""
        lie_ranges = _LISTENER | {"kappa": (1e-3, 100.0)}
        found = _searched(lie_ranges, self.limit_is_best, examples=200)
        yield found.about("No point of a fine grid beats a limit lie.")

        found = _searched(lie_ranges, self.binary_tends_to_limit, examples=100)
        yield found.about("Binary lies tend to the limit lie.")

        found = _searched(_LIAR, self.drifts_agree, examples=12)
        yield found.about("The density moves with SymPy's drift.")

        found = _searched(_LIAR | {"zeta": (0.0, 1.0)}, self.keeps_mass_and_sign, examples=30)
        yield found.about("The density keeps its mass and its sign.")

        yield self._stationary_finding().about("The stationary density has no flux.")
