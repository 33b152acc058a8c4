"""Checks of a model's meetings and densities."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sympy import Expr

from derive.kinetic.interaction import BinaryInteraction, unsupported_symbol
from derive.kinetic.limit import UNSCALED, Limit
from derive.language.model import Model
from liarnum.errors import RunError, ScenarioError
from liarnum.models.binding import bind_numbers, model_for
from liarnum.numerics import Array
from liarnum.running import solve
from liarnum.scenario import Liar, Scenario
from liarnum.solvers.kinetic.terms import InteractionTerm
from liarnum.solvers.monitor import Monitor
from liarnum.verification import reference
from liarnum.verification.findings import Finding, Verdict, skipped
from liarnum.verification.search import search

_GRID = np.linspace(-1, 1, 4001)
_LISTENER = {"x": (-1.0, 1.0), "x_d": (-1.0, 1.0)}
_WEIGHTS = {"x_d": (-0.9, 0.9), "kappa": (0.01, 10.0), "rho": (0.01, 1.0)}


def generated_lie(scenario: Scenario, liar: Liar, values: dict[str, float], in_limit: bool) -> float:
    """The compiled lie to `values["x"]`. Raises ScenarioError where the cost is not real."""
    texts = {
        "kernel": scenario.population.kernel,
        "cost": liar.cost,
        "diffusion": scenario.population.diffusion,
    }
    model = model_for(scenario, "kinetic", values | {"N": 2}, **texts)
    term = InteractionTerm(model, bind_numbers(model.KINETIC_NUMBERS, scenario, **values))
    return float(term.lies(np.array([values["x"]]), in_limit)[0])


class Kinetic:
    def __init__(self, scenario: Scenario, liar: Liar, model: Model) -> None:
        self.scenario, self.liar, self.model = scenario, liar, model
        self.limit = Limit(BinaryInteraction(model))
        self.parameters = {f"{name}_": value for name, value in scenario.parameters.items()}

    def _value(self, expr: Expr, **values: Any) -> Array:
        return reference.value(expr, {"t": 0, "c_T": 1, "c_L": 1, **self.parameters, **values})

    def _beats_grid(
        self, price: Expr, example: dict[str, float], in_limit: bool, slack: float = 1e-11
    ) -> bool | None:
        try:
            lie = generated_lie(self.scenario, self.liar, example, in_limit)
        except ScenarioError:
            return None
        grid = np.concatenate([[lie, example["x"], example["x_d"]], _GRID])
        prices = self._value(price, **example, y=grid, alpha=example.get("dt", 0) / 2) + 0 * grid
        if not np.isfinite(prices).any():
            return None
        return bool(prices[0] <= np.min(prices[np.isfinite(prices)]) + slack * (1 + abs(prices[0])))

    def binary_is_best(self, example: dict[str, float]) -> bool | None:
        return self._beats_grid(self.limit.interaction.lie.price, example, in_limit=False)

    def limit_is_best(self, example: dict[str, float]) -> bool | None:
        return self._beats_grid(self.limit.lie.price, example, in_limit=True)

    def binary_tends_to_limit(self, example: dict[str, float]) -> bool | None:
        """By price, which converges even where two lies tie."""
        outcomes = [
            self._beats_grid(
                self.limit.lie.price, example | {"dt": 2 * e, "nu": e * example["kappa"]}, False, 50 * e
            )
            for e in (1e-3, 1e-5, 1e-7)
        ]
        return None if None in outcomes else all(outcomes)

    def _density(self, example: dict[str, float], **solver: Any) -> dict[str, Array] | None:
        population = self.scenario.population
        scenario = Scenario(
            population={
                "kernel": population.kernel,
                "diffusion": population.diffusion,
                "zeta": example["zeta"],
            },
            liar={
                "cost": self.liar.cost,
                "goal": example["x_d"],
                "kappa": example["kappa"],
                "rho": example["rho"],
            },
            parameters=self.scenario.parameters,
            solver=solver,
        )
        try:
            return {name: values for name, (_, values) in solve(scenario, Monitor()).variables.items()}
        except RunError:
            if solver["method"] != "stationary":  # which may rightly find that there is no density
                raise
            return None
        except ScenarioError:
            return None

    def keeps_mass_and_sign(self, example: dict[str, float]) -> bool | None:
        """At the loosest tolerance, where that is hardest."""
        found = self._density(example, method="fokker_planck", t_end=5, cells=101, snapshots=6, tolerance=1)
        return (
            None
            if found is None
            else bool(found["density"].min() >= 0 and abs(found["density"].mean(1) * 2 - 1).max() < 1e-11)
        )

    def _drift(self, example: dict[str, float], found: dict[str, Array], density: Array) -> Array:
        x = found["x"]
        peers = self._value(self.limit.peers.drift, x=x[:, None], z=x) + np.zeros((len(x), len(x)))
        return peers @ density * 2 / len(x) + self._value(
            self.limit.liar.drift, **example, x=x, y=found["lie"]
        )

    def drifts_agree(self, example: dict[str, float]) -> bool | None:
        """From a uniform start without noise, the mean and the second moment move as the drift says."""
        if not (
            found := self._density(
                example | {"zeta": 0}, method="fokker_planck", t_end=1e-4, cells=400, snapshots=2
            )
        ):
            return None
        x, (before, after) = found["x"], found["density"]
        drift = self._drift(example, found, before)
        measured = np.array([x, x**2]) @ (after - before) / 1e-4
        return bool(
            abs(measured - np.array([drift, 2 * x * drift]) @ before).max()
            <= 0.03 * len(x) / 2 * (abs(drift).max() + 1e-3)
        )

    def has_no_flux(self, example: dict[str, float]) -> bool | None:
        """From the left wall on, drift·f adds up to diffusion·f."""
        found = self._density(example, method="stationary", cells=1000)
        if not found or (f := found["density"])[[0, -1]].max() > 0.01 or f.max() > 15:
            return None  # the cells do not resolve it
        carried, spread = (
            self._drift(example, found, f) * f,
            self._value(self.limit.diffusion, **example, x=found["x"]) * f,
        )
        return bool(np.ptp((np.cumsum(carried) - carried / 2) * 2 / len(f) - spread) <= 0.03 * spread.max())

    def findings(self) -> Iterator[Finding]:
        no_meeting, no_limit = (
            name and skipped(f"A cost that uses {name} has no {what}.")
            for name, what in (
                (unsupported_symbol(self.model), "meaning in one meeting"),
                (unsupported_symbol(self.model, *UNSCALED), "kinetic limit"),
            )
        )
        unlike = not self.limit.ignores_speaker and skipped("The kernel depends on the speaker.")
        no_stationary = (
            no_limit or unlike or (self.model.diffusion == 0 and skipped("There is no diffusion."))
        )
        weighed = _LISTENER | {"kappa": (1e-3, 100.0)}
        for claim, barred, ranges, test, examples in (
            (
                "No point of a fine grid beats a binary lie.",
                no_meeting,
                _LISTENER | {"nu": (1e-6, 10.0), "dt": (1e-3, 1.0)},
                self.binary_is_best,
                200,
            ),
            ("No point of a fine grid beats a limit lie.", no_limit, weighed, self.limit_is_best, 200),
            ("Binary lies tend to the limit lie.", no_limit, weighed, self.binary_tends_to_limit, 100),
            ("The density moves with SymPy's drift.", no_limit, _WEIGHTS, self.drifts_agree, 12),
            (
                "The density keeps its mass and its sign.",
                no_limit,
                _WEIGHTS | {"zeta": (0.0, 1.0)},
                self.keeps_mass_and_sign,
                30,
            ),
            (
                "The stationary density has no flux.",
                no_stationary,
                _WEIGHTS | {"zeta": (0.02, 0.2)},
                self.has_no_flux,
                12,
            ),
        ):
            try:
                finding = barred or search(ranges, test, examples)
            except RunError as error:
                finding = Finding(Verdict.REFUTED, f"The run failed: {error}")
            if finding.verdict is Verdict.UNTESTED and test == self.has_no_flux:
                finding = skipped("No example had a stationary density that the cells resolve.")
            yield finding.about(claim)
