"""z3's answer to a script.

Its work is bounded by its own count of steps and by no clock, so every machine gives the same answer. A step takes
ever longer as a run goes on, since degrees and digits grow. So several methods get a short run each.
"""

from collections import defaultdict
from typing import NamedTuple

import z3

from liarnum.verification.proofs.script import NoProof

#: Irrational values are read to more digits than a float holds.
_DIGITS = 30
#: For cylindrical decomposition: Brown's order of the variables, and sample points with few digits.
_NLSAT = {"variable_ordering_strategy": 1, "randomize": False}
#: With more choices than this in a script, writing out their cases takes seconds.
_MOST_CHOICES = 400


class _Method(NamedTuple):
    tactic: str  # nlsat decomposes cylindrically; smt searches the cases, and linearises first
    by_cases: bool  # each comparison is first written out for each piece of its terms
    steps: int


_METHODS = (
    _Method("qfnra-nlsat", by_cases=True, steps=150_000),
    _Method("smt", by_cases=True, steps=150_000),
    _Method("qfnra-nlsat", by_cases=False, steps=150_000),
    _Method("smt", by_cases=False, steps=300_000),
    _Method("qfnra-nlsat", by_cases=True, steps=500_000),
)


class Solver:
    """Answers the questions about one claim, within one budget of steps for all."""

    def __init__(self) -> None:
        self.steps_left = 2 * sum(method.steps for method in _METHODS)

    def solution(self, script: str) -> dict[str, float] | None:
        """Values of the real variables that satisfy a script, or None if there are none. Raises NoProof."""
        for method in _METHODS:
            if method.steps > self.steps_left or (method.by_cases and script.count("(ite") > _MOST_CHOICES):
                continue
            solver = _solver(method)
            solver.from_string(script)
            answer = solver.check()
            self.steps_left -= solver.statistics().get_key_value("rlimit count")
            if answer == z3.unsat:
                return None
            if answer == z3.sat:
                return _values(solver.model())
        raise NoProof("z3 gave up at its limit of work")


def _solver(method: _Method) -> z3.Solver:
    """In a context of its own, as z3's choices depend on what a context has seen."""
    context = z3.Context()
    last = z3.With(z3.Tactic(method.tactic, context), **({} if method.tactic == "smt" else _NLSAT))
    first = ["simplify", "blast-term-ite", "simplify"] if method.by_cases else ["simplify"]
    solver = z3.Then(*first, last, ctx=context).solver()
    solver.set(rlimit=method.steps)
    return solver


def _values(model: z3.ModelRef) -> dict[str, float]:
    """z3 leaves out a variable for which 0 will do."""
    values = defaultdict(float)
    for name in model:
        if name.arity() == 0 and z3.is_real(value := model[name]):
            rational = value.approx(_DIGITS) if z3.is_algebraic_value(value) else value
            values[name.name()] = float(rational.as_fraction())
    return values
