"""A scenario's `[[claim]]` tables: statements about one meeting with the liar."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from derive.algebra.tidy import tidy
from derive.kinetic.interaction import BinaryInteraction, alpha, unsupported_symbol
from derive.kinetic.limit import UNSCALED
from derive.language.model import Model, with_kernel
from derive.language.numeric import evaluate
from derive.language.parser import parse
from derive.language.switches import If, IfEqual, Magnitude
from derive.language.symbols import UNDEFINED, VOCABULARY, declare, dt, is_parameter, x_next, y, y_limit, z
from liarnum.errors import ScenarioError
from liarnum.models.loader import naming_keys
from liarnum.scenario import Liar, Scenario
from liarnum.scenario.schema import Claim
from liarnum.verification.findings import Finding, Verdict
from liarnum.verification.kinetic import generated_lie
from liarnum.verification.search import search

_COMPUTED = (y, x_next, y_limit)
_ROUNDING = 2e-13
_DOMAINS = {
    "x": (-1, 1),
    "z": (-1, 1),
    "x_d": (-1, 1),
    "nu": (0, np.inf),
    "kappa": (0, np.inf),
    "dt": (0, np.inf),
}


def _is_condition(expr: Expr) -> bool:
    return expr in (0, 1) or (isinstance(expr, If) and all(map(_is_condition, expr.branches)))


def _bulk(expr: Expr, values: Mapping[Symbol, Any]) -> float:
    """How large `expr` would be if nothing in it cancelled. Rounding is in proportion to that."""
    if expr.is_Add or expr.is_Mul or isinstance(expr, Magnitude):
        return float((np.prod if expr.is_Mul else np.sum)([_bulk(arg, values) for arg in expr.args]))
    if expr.is_Pow and expr.exp.is_Number and expr.exp > 0:
        return float(np.power(_bulk(expr.base, values), float(expr.exp)))
    return abs(float(evaluate(expr, values)))


def _possible(expr: Expr, values: Mapping[Symbol, Any], trust_ties: bool) -> set[float]:
    """The values that a condition could take, were it not for rounding."""
    if expr.is_Add or expr.is_Mul:
        parts = [_possible(arg, values, trust_ties) for arg in expr.args]
        return {
            float((np.sum if expr.is_Add else np.prod)([pick(part) for part in parts])) for pick in (min, max)
        }
    if not isinstance(expr, If):
        return {float(evaluate(expr, values))}
    left, right = expr.args[:2]
    if left == 0 and (right.is_Add or right.is_Mul) and all(map(_is_condition, right.args)):
        outcomes = {count > 0 for count in _possible(right, values, trust_ties)}
    else:
        a, b = (float(evaluate(side, values)) for side in (left, right))
        moved = (
            float(evaluate(expr.guard, {**values, name: values[name] + sign * _ROUNDING}))
            for name in _COMPUTED if name in values for sign in (1, -1)
        )  # fmt: skip
        blur = _ROUNDING * (_bulk(left, values) + _bulk(right, values)) + max(
            (abs(g - (a - b)) for g in moved if np.isfinite(g)), default=0
        )
        trusted = trust_ties or (left.is_Atom and right.is_Atom and not expr.guard.has(*_COMPUTED))
        outcomes = {bool(evaluate(expr.between(1, 0), values))}
        if np.isnan(a - b) or (abs(a - b) <= blur < np.inf and not (a == b and trusted)):
            outcomes = {True, False}
    return set().union(*(_possible(expr.branches[not outcome], values, trust_ties) for outcome in outcomes))


def _are_round(values: Collection[float]) -> bool:
    """With few digits and no extreme sizes, an exact tie is no accident of rounding."""
    extremity = math.prod(max(abs(value), 1 / abs(value)) for value in values if value)
    return extremity <= 1e9 and all(value == float(f"{value:.3g}") for value in values)


class MeetingClaim:
    def __init__(self, claim: Claim, key: str, scenario: Scenario, liar: Liar, model: Model) -> None:
        self.claim, self.scenario, self.liar, self.interaction = (
            claim,
            scenario,
            liar,
            BinaryInteraction(model),
        )
        own = {str(name) for name in VOCABULARY["claim"]}
        expressions = {}
        for part in ("holds", "given"):
            with naming_keys({"claim": f"{key}.{part}", "parameters": f"{key}.for_all", "cost": key}):
                declared = declare({*scenario.parameters, *(claim.for_all.keys() - own)})
                expressions[part] = with_kernel(parse(getattr(claim, part), "claim", declared), model.kernel)
            if not _is_condition(expressions[part]) or expressions[part].has(UNDEFINED):
                raise ScenarioError(f"{key}.{part}: it must be a condition, such as Abs(y) <= 1.")
        self.holds, self.given = expressions.values()
        self.used = self.holds.free_symbols | self.given.free_symbols
        self.binary, self.in_limit = bool(self.used & {y, x_next}), y_limit in self.used
        if name := (self.in_limit and unsupported_symbol(model, *UNSCALED)) or (
            self.binary and unsupported_symbol(model)
        ):
            raise ScenarioError(f"{key}: a cost that uses {name} has no lie for this claim to speak of.")
        free = {"nu": 0.0, "kappa": 0.0} if liar.lies_freely else {}
        given = {
            "x_d": liar.goal,
            "nu": liar.nu,
            "kappa": liar.kappa,
            "dt": scenario.solver.dt,
            "t": 0.0,
            "N": 2.0,
        }
        self.fixed = free | {name: value for name, value in given.items() if value is not None}
        self.ranges = {"x": (-1.0, 1.0), **({"z": (-1.0, 1.0)} if z in self.used else {}), **claim.for_all}
        self.undecided = 0
        self._check_names(key, model)

    def _check_names(self, key: str, model: Model) -> None:
        needed = {symbol.name for symbol in self.used - set(_COMPUTED)}
        needed |= {"nu", "dt"} if self.binary else set()
        needed |= {"kappa"} if self.in_limit else set()
        for name in sorted(needed - {*self.fixed, *self.ranges, *self.scenario.parameters}):
            raise ScenarioError(f"{key}.for_all: {name} needs a range here, or a value in the scenario.")
        in_model = {symbol.name for symbol in model.kernel.free_symbols | model.cost.free_symbols}
        for name, (low, high) in self.claim.for_all.items():
            least, most = (
                (-np.inf, np.inf)
                if name in self.scenario.parameters
                else _DOMAINS.get(name, (-np.inf, np.inf))
            )
            if name in ("N", *map(str, _COMPUTED)) or name not in {*needed, *in_model, *_DOMAINS} - (
                {"kappa"} - needed
            ):
                raise ScenarioError(f"{key}.for_all: {name} is nothing that the claim or the model takes in.")
            if low < least or high > most:
                raise ScenarioError(f"{key}.for_all: {name} lies between {least} and {most}.")

    def _values(self, example: dict[str, float]) -> dict[Symbol, float]:
        parameters = {name: example.get(name, value) for name, value in self.scenario.parameters.items()}
        scenario = self.scenario.model_copy(update={"parameters": parameters})
        own = self.fixed | {name: value for name, value in example.items() if name not in parameters}
        symbols = self.used | self.interaction.moved.free_symbols | {dt}
        values = {
            s: (own | parameters if is_parameter(s) else own).get(s.name, np.nan)
            for s in symbols - set(_COMPUTED)
        }
        if self.binary:
            values[y] = generated_lie(scenario, self.liar, own, in_limit=False)
            values[x_next] = float(
                evaluate(self.interaction.moved, values | {z: values[y], alpha: values[dt] / 2})
            )
        if self.in_limit:
            values[y_limit] = generated_lie(scenario, self.liar, own, in_limit=True)
        return values

    def _test(self, example: dict[str, float]) -> bool | None:
        try:
            values = self._values(example)
        except ScenarioError:
            return None
        if not evaluate(self.given, values):
            return None
        if evaluate(self.holds, values) and not any(
            np.isnan(evaluate(c.guard, values)) for c in self.holds.atoms(If)
        ):
            return True
        if 1 not in _possible(self.holds, values, _are_round(example.values())):
            return False
        self.undecided += 1
        return None

    def _is_identity(self) -> bool:
        if not isinstance(self.holds, IfEqual) or self.holds.branches != (1, 0):
            return False
        moved = self.interaction.moved.xreplace({z: y, alpha: dt / 2})
        return tidy(self.holds.guard.xreplace({x_next: moved})) == 0

    def finding(self) -> Finding:
        found = Finding(Verdict.PROVED) if self._is_identity() else search(self.ranges, self._test, 1500)
        if found.counterexample:
            values = self._values(dict(found.counterexample))  # type: ignore[arg-type]
            there = ", ".join(f"{name} = {values[name]:.12g}" for name in _COMPUTED if name in values)
            found = Finding(found.verdict, there and f"There, {there}.", found.examples, found.counterexample)
        elif self.undecided:
            note = (
                f"{self.undecided} more could not be decided: undefined there, or false only within rounding."
            )
            found = replace(found, detail=f"{found.detail} {note}".strip())
        return found.about(self.claim.holds + f", given {self.claim.given}" * (self.claim.given != "True"))
