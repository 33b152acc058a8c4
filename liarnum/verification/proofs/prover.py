"""Proving a claim for all values in its ranges, or refuting it.

z3 is asked for values that meet `given` and break the claim, with lies that meet the conditions of `lies`.

- If there are none, the claim is proved, provided that some values meet `given` at all.
- If its values fail the caller's own test too, they are a counterexample.
- So they are if they break it by less than rounding, and the compiled kernels tell z3's lies there.
- Otherwise its lie is not the best one. A lie that beats it becomes a rival, and z3 is asked again.

Where the claim or `given` is undefined, that counts against the claim. Before all this, z3 is asked whether the
claim holds for any lie at all.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from sympy import Expr, S, Symbol

from derive.language.switches import If, switches_to_sympy
from derive.language.symbols import is_parameter
from derive.language.text import to_text
from liarnum.verification.findings import Finding, Verdict, shown
from liarnum.verification.proofs.decimals import as_meant
from liarnum.verification.proofs.encoding import Encoder
from liarnum.verification.proofs.germs import Germ, beside
from liarnum.verification.proofs.lies import BestLie, in_words
from liarnum.verification.proofs.script import NoProof, Script
from liarnum.verification.proofs.solving import Solver
from liarnum.verification.proofs.terms import Formula, all_of, any_of, negated
from liarnum.verification.search import Example, Test, rounded, to_digits

#: How often z3 is asked one question, with a further rival each time.
_ROUNDS = 8
#: A claim that is broken by this much is broken in floats too.
_ROOM = Fraction(1, 10**9)
#: z3's values are tried with so many digits: an exact tie counts only between short numbers.
_DIGITS = (17, 3, 2, 1)
#: A compiled lie keeps 2⁻⁴⁵ from a jump. Within a few times that, it is the exact one.
_SAME_LIE = 2.0**-43
_WITHIN_ROUNDING = "It is false in exact arithmetic, though by less than floats can show."
_GOAL = "The values meet what is given, and the claim is false or undefined."


@dataclass(frozen=True)
class Statement:
    """For all values in `ranges`: if `given`, then `holds`. Both are conditions of the language."""

    holds: Expr
    ranges: Mapping[Symbol, tuple[float, float]]  # closed; an end may be infinite
    given: Expr = S.One
    fixed: Mapping[Symbol, float] = field(default_factory=dict)
    #: For each lie that they speak of, the price in y that it minimises.
    prices: Mapping[Symbol, Expr] = field(default_factory=dict)
    #: For the head of the script.
    words: tuple[str, ...] = ()
    #: The lies that the product tells at an example. They confirm a counterexample that floats cannot.
    compiled_lies: Callable[[Example], Mapping[Symbol, float]] | None = None


def prove(statement: Statement, test: Test) -> Finding:
    """A finding that is proved or refuted. Raises NoProof, with the reason, if it is neither.

    `test` tries the claim in floats, on an example with a value for the name of each range.
    """
    prices = statement.prices.values()
    with np.errstate(all="ignore"):
        return (
            _whatever_the_lie(statement, Solver(prices))
            or _Attempt(statement, test, Solver(prices)).finding()
        )


def _whatever_the_lie(statement: Statement, solver: Solver) -> Finding | None:
    """The proof of a claim that holds for every lie in [-1, 1]. It needs no price, so any cost will do."""
    if not statement.prices or statement.given.has(*statement.prices):
        return None
    ranges = {**statement.ranges, **dict.fromkeys(statement.prices, (-1.0, 1.0))}
    attempt = _Attempt(replace(statement, ranges=ranges, prices={}), lambda _: False, solver)
    with suppress(NoProof):
        found = attempt.finding()
        if found.verdict is Verdict.PROVED:
            return found.with_note("It holds for every lie in [-1, 1].")
    return None


class NeverMet(NoProof):
    def __init__(self) -> None:
        super().__init__("z3 shows that no values meet its conditions")


class Unconfirmed(NoProof):
    """z3 has values that no rival rules out, and that the test does not accept."""


class _Attempt:
    """One script, which grows by a rival each round."""

    def __init__(self, statement: Statement, test: Test, solver: Solver) -> None:
        self.statement = statement
        self.test = test
        self.ranges = {symbol.name: span for symbol, span in statement.ranges.items()}
        self.fixed = _listed({symbol.name: value for symbol, value in statement.fixed.items()})
        self.solver = solver
        self.script = Script()
        self.script.say(
            *(statement.words or [f"Claim: {_said(statement.holds)}", f"Given: {_said(statement.given)}"]),
            "This script asks for real numbers that break the claim. The answer unsat proves it.",
        )
        self.names = {symbol: _name(symbol, number) for number, symbol in enumerate(statement.ranges, 1)}
        self.symbols = self._declared()
        self.lies: list[BestLie] = []

    def _declared(self) -> dict[Symbol, Germ]:
        if self.fixed:
            self.script.say(f"Written in as numbers: {self.fixed}.")
        symbols = {symbol: Germ(as_meant(value)) for symbol, value in self.statement.fixed.items()}
        for symbol, (low, high) in self.statement.ranges.items():
            self.script.say(f"{symbol} ranges from {low:.15g} to {high:.15g}.")
            variable = self.script.real(self.names[symbol])
            above = math.isinf(low) or variable >= as_meant(low)
            below = math.isinf(high) or variable <= as_meant(high)
            self.script.require(all_of(above, below))
            symbols[symbol] = Germ(variable)
        return symbols

    def _somewhere(self, formula: Callable[[Encoder], Formula]) -> Formula:
        """That `formula` holds, with each lie on the side of its place where it is."""
        cases = []
        for sides in itertools.product(*(lie.sides for lie in self.lies)):
            pairs = list(zip(self.lies, sides, strict=True))
            told = {lie.name: beside(lie.place, side) for lie, side in pairs}
            are_there = (lie.sides[side] for lie, side in pairs)
            cases.append(all_of(*are_there, formula(Encoder(self.script, self.symbols | told))))
        return any_of(*cases)

    def _meets(self, at: Encoder) -> Formula:
        return at.condition(self.statement.given).surely

    def _may_break(self, at: Encoder) -> Formula:
        may_meet = negated(at.condition(self.statement.given).opposite.surely)
        return all_of(may_meet, negated(at.condition(self.statement.holds).surely))

    def _breaks(self, at: Encoder) -> Formula:
        return all_of(self._meets(at), at.condition(self.statement.holds).opposite.surely)

    def _breaks_clearly(self, at: Encoder) -> Formula:
        return all_of(self._meets(at), at.condition(self.statement.holds, _ROOM).opposite.surely)

    def _fails(self, example: Example) -> bool:
        outcome = self.test(example)
        return outcome is not None and not outcome

    def finding(self) -> Finding:
        statement = self.statement
        speaks_of_lies = statement.given.has(*statement.prices)
        if (
            not speaks_of_lies
            and self.solver.solution(self.script.text(self._somewhere(self._meets), "")) is None
        ):
            raise NeverMet
        self.lies = [
            BestLie(self.script, name, price, self.symbols) for name, price in statement.prices.items()
        ]
        try:
            example = self._example(self._somewhere(self._may_break), self._fails)
        except Unconfirmed:
            example = self._example(self._somewhere(self._breaks_clearly), self._fails)
            if example is None and (exact := self._exact_counterexample()) is not None:
                return Finding(Verdict.REFUTED, _WITHIN_ROUNDING, examples=1, counterexample=exact)
            if example is None:
                raise
        if example is not None:
            shortest = rounded(example, self.ranges, self._fails)
            return Finding(Verdict.REFUTED, examples=1, counterexample=shortest)
        proved = Finding(Verdict.PROVED, self._grounds(), smtlib=self.solver.proof)
        if speaks_of_lies and self._example(self._somewhere(self._meets), self.test) is None:
            raise NeverMet
        return proved

    def _example(self, goal: Formula, accepts: Test) -> Example | None:
        """Values that meet `goal` and that `accepts` confirms. None if z3 shows that nothing meets it."""
        for _ in range(_ROUNDS):
            point = self.solver.solution(self.script.text(goal, _GOAL))
            if point is None:
                return None
            example = {symbol.name: point[name] for symbol, name in self.names.items()}
            confirmed = next(filter(accepts, self._near(example)), None)
            if confirmed is not None:
                return confirmed
            if not self._add_rivals(point):
                raise Unconfirmed(
                    f"z3 cannot settle it at {_listed(example)}, "
                    "where it may be undefined, or turn on less than rounding"
                )
        raise NoProof(f"after {_ROUNDS} rounds, the conditions still admit lies that are not the best")

    def _exact_counterexample(self) -> Example | None:
        """Values that break the claim by less than rounding, at which z3's lies are the compiled ones."""
        if self.statement.compiled_lies is None:
            return None
        point = self.solver.solution(self.script.text(self._somewhere(self._breaks), _GOAL))
        if point is None:
            return None
        example = {symbol.name: point[name] for symbol, name in self.names.items()}
        told = self.statement.compiled_lies(example)
        gaps = [abs(told.get(lie.name, math.nan) - point[lie.name.name]) for lie in self.lies]
        return example if all(gap <= _SAME_LIE for gap in gaps) else None

    def _near(self, example: Example) -> Iterator[Example]:
        for digits in _DIGITS:
            short = {name: to_digits(value, digits) for name, value in example.items()}
            if all(low <= short[name] <= high for name, (low, high) in self.ranges.items()):
                yield short

    def _add_rivals(self, point: dict[str, float]) -> bool:
        """Whether any lie of this point is beaten."""
        values = {symbol: point[name] for symbol, name in self.names.items()} | dict(self.statement.fixed)
        found = [(lie, lie.better_lie(values | {lie.name: point[lie.name.name]})) for lie in self.lies]
        beaten = [(lie, rival) for lie, rival in found if rival is not None]
        for lie, rival in beaten:
            lie.add_rival(rival)
        return bool(beaten)

    def _grounds(self) -> str:
        """What the proof rests on."""
        at = f", at {self.fixed}" if self.fixed else ""
        sentences = [f"By z3, in exact arithmetic, for all values in the ranges{at}."]
        for lie in self.lies:
            rivals = ", ".join(map(lie.named, lie.rivals))
            sentences.append(
                f"Of {lie.name} it uses that no lie beside it is cheaper, and that it is no worse than {rivals}."
            )
        return " ".join(sentences)


def _said(condition: Expr) -> str:
    """Without the Piecewise that makes a number of it."""
    if isinstance(condition, If) and condition.branches == (1, 0):
        return to_text(switches_to_sympy(condition).args[0].cond)
    return "True" if condition == 1 else in_words(condition)


def _name(symbol: Symbol, number: int) -> str:
    """In the script. The prefix keeps a parameter apart from every word of SMT-LIB, and from our own names."""
    if not (symbol.name.isascii() and symbol.name.isidentifier()):
        return f"p.{number}"
    return f"p.{symbol}" if is_parameter(symbol) else symbol.name


def _listed(values: Mapping[str, float]) -> str:
    return shown({name: f"{value:.15g}" for name, value in values.items()})
