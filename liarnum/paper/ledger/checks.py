"""The ways in which a claim of the ledger is checked: an identity, a theorem, one example, figures, or a search."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
import xarray as xr
from sympy import Expr, Symbol

from derive.language.functions import COMPARISONS, conjunction
from derive.language.model import Model
from derive.language.numeric import evaluate
from derive.language.switches import IfLess
from liarnum.scenario import Scenario
from liarnum.verification.findings import Finding, Verdict
from liarnum.verification.meetings import MeetingClaim
from liarnum.verification.proofs.prover import Statement, prove
from liarnum.verification.proofs.script import NoProof
from liarnum.verification.rounding import are_round, could_hold
from liarnum.verification.runs import result_of
from liarnum.verification.search import Example, Ranges, search

#: The range of an opinion.
OPINION = (-1.0, 1.0)
#: That of a weight.
NONNEGATIVE = (0.0, np.inf)
#: For figures stated to six decimals: half a unit of rounding, and the error of the scheme that found them.
SIX_DECIMALS = 2e-6
#: What rounding may add to a few operations on numbers of size 1.
ROUNDING = 1e-14
#: A difference above this, at numbers of size 1, is no error of evaluation.
_NONZERO = 1e-9
#: Several points, as a difference may vanish or have a pole at one.
_TRIAL_POINTS = 5


def identity(*differences: Expr) -> Finding:
    """Proved if each difference cancels to zero; refuted with numbers at which one does not vanish."""
    for difference in differences:
        if sympy.cancel(sympy.together(difference)) != 0:
            return _refutation(difference)
    return Finding(Verdict.PROVED, "By SymPy: the difference of the sides cancels.")


def _refutation(difference: Expr) -> Finding:
    symbols = sorted(difference.free_symbols, key=str)
    for trial in range(_TRIAL_POINTS):
        # Tenths from 0.1 to 0.9, which differ between neighbouring symbols and between trials.
        point = {s: sympy.Rational((7 * k + 3 * trial) % 9 + 1, 10) for k, s in enumerate(symbols)}
        gap = difference.xreplace(point).evalf()
        if gap.is_finite and abs(gap) > _NONZERO:
            example = {str(symbol): float(value) for symbol, value in point.items()}
            return instance(False, f"The sides differ by {float(gap):.4g}.", **example)
    return Finding(Verdict.UNTESTED, "SymPy neither cancels the difference nor finds it other than zero.")


def ordered(*chain: Any) -> Expr:
    """The condition that a chain such as `0, "<", a, "<=", 1` spells."""
    links = zip(chain[0::2], chain[1::2], chain[2::2], strict=False)
    return conjunction(*(COMPARISONS[relation](left, right) for left, relation, right in links)).indicator


def theorem(
    ranges: Mapping[Symbol, tuple[float, float]], holds: list[Expr], given: Sequence[Expr] = ()
) -> Finding:
    """Proved by z3 if, in all the ranges, the conditions `given` imply those that `holds` lists."""
    claim, premise = (IfLess(0, sympy.Mul(*conditions), 1, 0) for conditions in (holds, given))

    def test(example: Example) -> bool | None:
        values = {symbol: example[symbol.name] for symbol in ranges}
        if not evaluate(premise, values):
            return None
        return could_hold(claim, values, trust_ties=are_round(example.values()))

    try:
        return prove(Statement(claim, ranges, premise), test)
    except NoProof as reason:
        return Finding(Verdict.UNTESTED, f"No proof: {reason}.")


def meeting(kernel: str, parameters: Mapping[str, float], **claim: Any) -> Finding:
    """The verdict on a `[[claim]]` table, under this kernel and the classic cost."""
    scenario = Scenario(
        population={"kernel": kernel, "size": 1},
        liar={"goal": 0, "nu": 1},
        parameters=parameters,
        solver={"dt": 1, "t_end": 1},
        claim=claim,
    )
    (liar,) = scenario.liar
    model = Model.read(kernel, liar.cost, parameters)
    return MeetingClaim(scenario.claim[0], "claim", scenario, liar, model).finding()


def instance(holds: Any, detail: str, **example: Any) -> Finding:
    """A claim tried on one example, which is the counterexample if the claim fails."""
    if holds:
        return Finding(Verdict.HELD, detail, examples=1)
    return Finding(Verdict.REFUTED, detail, examples=1, counterexample=example)


def figures(found: Any, stated: Any, tolerance: float) -> Finding:
    """Whether computed figures are the stated ones, to an absolute tolerance."""
    agree = np.allclose(found, stated, rtol=0, atol=tolerance)
    listed = ", ".join(f"{value:.7g}" for value in np.ravel(found))
    return instance(agree, f"Computed: {listed}.", stated=stated)


def for_all(ranges: Ranges, test: Callable[..., Any], examples: int = 150) -> Callable[[], Finding]:
    """A search for a counterexample, to be run later. `test` takes the example by keyword."""
    return lambda: search(ranges, lambda example: test(**example), examples)


def run(
    population: Mapping[str, Any], liar: Any, parameters: Mapping[str, float] | None = None, **solver: Any
) -> xr.Dataset:
    """The product's result for the scenario with these tables."""
    return result_of(Scenario(population=population, liar=liar, parameters=parameters or {}, solver=solver))
