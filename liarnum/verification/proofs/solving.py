"""z3's answer to a script, by its cylindrical decomposition nlsat.

Its work is bounded by its own count of steps, so every machine gives the same answer. But a step
takes ever longer as a run goes on, since degrees and digits grow, and the sooner the higher the price's degree is.
So short runs come first, and the longer ones are kept for prices of low degree. z3's `smt` tactic is not used: it
can run for minutes within the same count. A clock only guards against a step that never ends, and says so if it does.
"""

import math
import time
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import z3
from sympy import Expr

from derive.algebra.calculus import switches, taylor
from derive.language.symbols import y
from liarnum.verification.proofs.script import NoProof

#: Irrational values are read to more digits than a float holds.
_DIGITS = 30
#: Brown's order of the variables, and sample points with few digits.
_NLSAT = {"variable_ordering_strategy": 1, "randomize": False}
#: With more kinks and jumps than this in a price, writing out their cases takes seconds.
_MOST_SWITCHES = 8


class _Method(NamedTuple):
    by_cases: bool  # each comparison is first written out for each piece of its terms
    steps: int
    highest_degree: float = math.inf  # of the price in the lie, on each piece

    @property
    def preparation(self) -> list[str]:
        return ["simplify", "blast-term-ite", "simplify"] if self.by_cases else ["simplify"]

    @property
    def command(self) -> str:
        """In z3's dialect of SMT-LIB."""
        options = "".join(f" :{name} {str(value).lower()}" for name, value in _NLSAT.items())
        return f"(check-sat-using (then {' '.join(self.preparation)} (! qfnra-nlsat{options})))"


_METHODS = (
    _Method(by_cases=True, steps=140_000),
    _Method(by_cases=False, steps=100_000),
    _Method(by_cases=True, steps=500_000, highest_degree=4),
    _Method(by_cases=True, steps=1_200_000, highest_degree=2),
)
#: One claim may take so many times the steps of all its methods, over all its questions.
_FULL_RUNS = 2
#: Ten times the longest that a run has been seen to need for its steps.
_MOST_SECONDS = 100


def _suits(method: _Method, price: Expr) -> bool:
    series = taylor(price, y)
    degree = math.inf if series is None else len(series) - 1
    has_few_cases = len(switches(price, y)) <= _MOST_SWITCHES
    return degree <= method.highest_degree and (has_few_cases or not method.by_cases)


class Solver:
    """Answers the questions about one claim, whose lies minimise these prices."""

    def __init__(self, prices: Collection[Expr]) -> None:
        self.methods = [method for method in _METHODS if all(_suits(method, price) for price in prices)]
        self.steps_left = _FULL_RUNS * sum(method.steps for method in self.methods)
        #: The last script that had no solution, with the method that showed it.
        self.proof = ""

    def solution(self, script: str) -> dict[str, float] | None:
        """Values of the real variables that satisfy a script, or None if there are none. Raises NoProof."""
        for method in self.methods:
            if method.steps > self.steps_left:
                continue
            solver = _solver(method)
            solver.from_string(script)
            started = time.monotonic()
            answer = solver.check()
            self.steps_left -= dict(list(solver.statistics())).get("rlimit count", 0)
            if answer == z3.unsat:
                self.proof = (
                    f"{script}; z3 is quickest with this in place of the line above:\n; {method.command}\n"
                )
                return None
            if answer == z3.sat:
                return _values(solver.model())
            if time.monotonic() - started >= _MOST_SECONDS:
                raise NoProof(
                    f"z3 was stopped after {_MOST_SECONDS} seconds; a faster machine might get further"
                )
        raise NoProof("z3 gave up at its limit of work")


def _solver(method: _Method) -> z3.Solver:
    """In a context of its own, as z3's choices depend on what a context has seen."""
    context = z3.Context()
    last = z3.With(z3.Tactic("qfnra-nlsat", context), **_NLSAT)
    solver = z3.Then(*method.preparation, last, ctx=context).solver()
    solver.set(rlimit=method.steps, timeout=1000 * _MOST_SECONDS)
    return solver


def _values(model: z3.ModelRef) -> dict[str, float]:
    """z3 leaves out a variable for which 0 will do."""
    values: dict[str, float] = defaultdict(float)
    for name in model:
        if name.arity() == 0 and z3.is_real(value := model[name]):
            rational = value.approx(_DIGITS) if z3.is_algebraic_value(value) else value
            values[name.name()] = float(rational.as_fraction())
    return values
