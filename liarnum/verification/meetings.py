"""A scenario's `[[claim]]` tables: statements about one meeting with the liar.

A claim is a condition on the listener x, the liar's numbers, and what the product computes from them: the lie
y, the opinion x_next after it, and the lie y_limit of the kinetic limit.
"""

from dataclasses import replace

import numpy as np
from sympy import Expr, S, Symbol

from derive.kinetic.continuum import bar_to_steady_lie
from derive.kinetic.interaction import BinaryInteraction, beyond_meetings, in_terms_of_dt, unsupported
from derive.language.model import Model, with_kernel
from derive.language.numeric import evaluate
from derive.language.parser import parse
from derive.language.switches import If, is_condition
from derive.language.symbols import UNDEFINED, VOCABULARY, declare, dt, is_parameter, x_next, y, y_limit, z
from liarnum.errors import ScenarioError
from liarnum.models.loader import naming_keys
from liarnum.scenario import Liar, Scenario
from liarnum.scenario.schema import Claim
from liarnum.verification.findings import Finding, Verdict
from liarnum.verification.kinetic import generated_lie
from liarnum.verification.margins import guides, outside
from liarnum.verification.proofs.meeting import is_identity, statement_of
from liarnum.verification.proofs.prover import NeverMet, Unconfirmed, prove
from liarnum.verification.proofs.script import NoProof
from liarnum.verification.rounding import COMPUTED, are_round, could_hold
from liarnum.verification.search import Example, Outcome, search

_EXAMPLES = 1500
_IDENTITY = Finding(Verdict.PROVED, "By SymPy: the two sides are the same, whatever the lie is.")
#: Where the names that have bounds may range.
_DOMAINS = {
    "x": (-1, 1),
    "z": (-1, 1),
    "x_d": (-1, 1),
    "nu": (0, np.inf),
    "kappa": (0, np.inf),
    "dt": (0, np.inf),
    "t": (0, np.inf),
}


class MeetingClaim:
    """One claim for one liar. Making it raises ScenarioError, under `key`, if it cannot be checked."""

    def __init__(self, claim: Claim, key: str, scenario: Scenario, liar: Liar, model: Model) -> None:
        if reason := beyond_meetings(model):
            raise ScenarioError(f"{key}: it speaks of one meeting, and there is none: {reason}.")
        self.claim = claim
        self.key = key
        self.scenario = scenario
        self.liar = liar
        self.model = model
        self.interaction = BinaryInteraction(model)
        self.holds = self._condition("holds", claim.holds)
        self.given = self._condition("given", claim.given)
        self.used = self.holds.free_symbols | self.given.free_symbols
        self.uses_binary_lie = y in self.used or x_next in self.used
        self.uses_limit_lie = y_limit in self.used
        self.fixed = self._fixed_values()
        self.ranges = self._ranges()
        #: The examples so far at which the claim was undefined, or false only within rounding.
        self.undecided = 0
        self._check_lies_exist()
        self._check_names_have_values()
        self._check_ranges()

    def _condition(self, part: str, text: str) -> Expr:
        vocabulary = {str(name) for name in VOCABULARY["claim"]}
        keys = {"claim": f"{self.key}.{part}", "parameters": f"{self.key}.for_all", "cost": self.key}
        with naming_keys(keys):
            declared = declare({*self.scenario.parameters, *(self.claim.for_all.keys() - vocabulary)})
            condition = with_kernel(parse(text, "claim", declared), self.model.kernel)
        if not is_condition(condition) or condition.has(UNDEFINED):
            raise ScenarioError(f"{self.key}.{part}: it must be a condition, such as Abs(y) <= 1.")
        return condition

    def _fixed_values(self) -> dict[str, float]:
        """What the scenario gives to the names that have no range."""
        fixed = {"x_d": self.liar.goal, "t": 0.0, "N": 2.0}
        if self.liar.lies_freely:
            fixed |= {"nu": 0.0, "kappa": 0.0}
        optional = {"nu": self.liar.nu, "kappa": self.liar.kappa, "dt": self.scenario.solver.dt}
        return fixed | {name: value for name, value in optional.items() if value is not None}

    def _ranges(self) -> dict[str, tuple[float, float]]:
        ranges = {"x": (-1.0, 1.0)}
        if z in self.used:
            ranges["z"] = (-1.0, 1.0)
        return ranges | self.claim.for_all

    def _check_lies_exist(self) -> None:
        bar = None
        if self.uses_limit_lie:
            bar = bar_to_steady_lie(self.model)
        elif self.uses_binary_lie:
            bar = unsupported(self.model)
        if bar:
            role, name = bar
            raise ScenarioError(
                f"{self.key}: a {role.replace('_', ' ')} that uses {name} has no lie for this claim to speak of."
            )

    def _needed_names(self) -> set[str]:
        needed = {symbol.name for symbol in self.used - set(COMPUTED)}
        if self.uses_binary_lie:
            needed |= {"nu", "dt"}
        if self.uses_limit_lie:
            needed.add("kappa")
        return needed

    def _check_names_have_values(self) -> None:
        missing = self._needed_names() - {*self.fixed, *self.ranges, *self.scenario.parameters}
        if missing:
            raise ScenarioError(
                f"{self.key}.for_all: {min(missing)} needs a range here, or a value in the scenario."
            )

    def _names_that_may_range(self) -> set[str]:
        needed = self._needed_names()
        formulas = (
            self.model.kernel,
            self.model.liar_kernel,
            self.model.cost,
            self.model.state_cost or S.Zero,
        )
        in_model = {symbol.name for formula in formulas for symbol in formula.free_symbols}
        names = {*needed, *in_model, *_DOMAINS} - {"N", *map(str, COMPUTED)}
        if "kappa" not in needed:
            names.remove("kappa")
        return names

    def _check_ranges(self) -> None:
        allowed = self._names_that_may_range()
        for name, (low, high) in self.claim.for_all.items():
            if name not in allowed:
                raise ScenarioError(
                    f"{self.key}.for_all: {name} is nothing that the claim or the model takes in."
                )
            if name in _DOMAINS and name not in self.scenario.parameters:
                least, most = _DOMAINS[name]
                if low < least or high > most:
                    raise ScenarioError(f"{self.key}.for_all: {name} lies between {least} and {most}.")

    def _values(self, example: Example) -> dict[Symbol, float]:
        """The value of each symbol in this example, the computed ones included."""
        parameters = {name: example.get(name, value) for name, value in self.scenario.parameters.items()}
        scenario = self.scenario.model_copy(update={"parameters": parameters})
        numbers = self.fixed | {name: value for name, value in example.items() if name not in parameters}
        values = {}
        for symbol in (self.used | self.interaction.moved_by_lie.free_symbols | {dt}) - set(COMPUTED):
            if is_parameter(symbol) and symbol.name in parameters:
                values[symbol] = parameters[symbol.name]
            else:
                values[symbol] = numbers.get(symbol.name, np.nan)
        if self.uses_binary_lie:
            values[y] = generated_lie(scenario, self.liar, numbers, in_limit=False)
            values[x_next] = float(
                evaluate(in_terms_of_dt(self.interaction.moved_by_lie), values | {z: values[y]})
            )
        if self.uses_limit_lie:
            values[y_limit] = generated_lie(scenario, self.liar, numbers, in_limit=True)
        return values

    def _is_defined(self, values: dict[Symbol, float]) -> bool:
        return not any(np.isnan(evaluate(comparison.guard, values)) for comparison in self.holds.atoms(If))

    def _test(self, example: Example) -> Outcome:
        values = self._values(example)
        if not evaluate(self.given, values):
            return outside(self.given, values)
        room = guides(self.holds, values)
        if evaluate(self.holds, values) and self._is_defined(values):
            return Outcome(True, room)
        if not could_hold(self.holds, values, trust_ties=are_round(example.values())):
            return Outcome(False, room)
        self.undecided += 1
        return Outcome(None, room)

    def _holds_at(self, example: Example) -> bool | None:
        """With the compiled kernels. None where they say nothing."""
        try:
            return self._test(example).holds
        except ScenarioError:
            return None

    def _lies_at(self, example: Example) -> dict[Symbol, float]:
        try:
            return self._values(example)
        except ScenarioError:
            return {}

    def _with_computed_values(self, refuted: Finding) -> Finding:
        values = self._values(refuted.counterexample)
        computed = [f"{name} = {values[name]:.12g}" for name in COMPUTED if name in values]
        if not computed:
            return refuted
        return refuted.with_note(f"There, {', '.join(computed)}.")

    def searched(self, examples: int = _EXAMPLES) -> Finding:
        """The verdict of the search alone."""
        self.undecided = 0
        found = search(self.ranges, self._test, examples, failures=ScenarioError)
        if found.counterexample or not self.undecided:
            return found
        return found.with_note(
            f"{self.undecided} more could not be decided: undefined there, or false only within rounding."
        )

    def _proof(self) -> Finding:
        """Proved or refuted. Raises NoProof."""
        statement = statement_of(self.claim, self.scenario, self.liar, self.ranges, self.fixed)
        try:
            return prove(replace(statement, compiled_lies=self._lies_at), self._holds_at)
        except (NeverMet, Unconfirmed):
            raise
        except NoProof:
            if is_identity(statement.holds) and (self.given == 1 or self.searched().verdict is Verdict.HELD):
                return _IDENTITY
            raise

    def finding(self) -> Finding:
        """Proved or refuted exactly if it can be, and else what the search finds."""
        try:
            found = self._proof()
        except NoProof as reason:
            found = self.searched()
            if not found.counterexample:
                found = found.with_note(f"No proof: {reason}.")
        if found.counterexample:
            found = self._with_computed_values(found)
        if self.claim.given == "True":
            return found.about(self.claim.holds)
        return found.about(f"{self.claim.holds}, given {self.claim.given}")
