"""Text to SymPy, by recursive descent. The text is never evaluated.

either  := both ("|" both)*            sum     := product (("+" | "-") product)*
both    := test ("&" test)*            product := signed (("*" | "/") signed)*
test    := "~" test | sum ("<" sum)*   signed  := ("+" | "-") signed | atom ("**" signed)?
"""

import inspect
import math
import sys
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any, NoReturn, TypeAlias

import sympy
from sympy import Add, Expr, Float, Integer, Rational, Symbol

from derive.declared.names import RESERVED
from derive.language import limits
from derive.language.functions import (
    COMPARISONS,
    CONNECTIVES,
    CONSTANTS,
    FUNCTIONS,
    Condition,
    conjunction,
    disjunction,
    negation,
)
from derive.language.literals import refolded
from derive.language.switches import Magnitude
from derive.language.symbols import PEERS, UNDEFINED, VOCABULARY, P, PeerState, mean_j, sum_j, x_j
from derive.language.tokens import Token, TokenReader

Value: TypeAlias = Expr | Condition
_LARGEST_EXACT = 10**18
#: Functions that the parser reads itself, as their arguments are not just any numbers.
_FORMS = ("Piecewise", "where", "pow", "power")
UNKNOWN_NAME_ADVICE = "Other names need a value in [parameters]."
_HINTS = {
    **dict.fromkeys(
        ("nu", "ν", "kappa", "κ"), "The liar's nu or kappa multiplies the cost already: leave it out."
    ),
    **dict.fromkeys("eE", "For Euler's number, write exp(...). Other names need a value in [parameters]."),
}


def parse(
    text: str, role: str, parameters: Mapping[str, Symbol], vocabulary: Mapping[str, Any] | None = None
) -> Expr:
    """The expression that `text` spells. A condition counts as 1 where it holds, else 0.

    `vocabulary` holds the symbols and function symbols that it may use, if not those of its role.
    """
    return _Parser(text, role, parameters, VOCABULARY[role] if vocabulary is None else vocabulary).whole()


def parts_as_read(text: str, role: str, parameters: Mapping[str, Symbol]) -> list[Expr]:
    """Every part of the expression, also those that cancel in the whole, as 1/x does in x/x."""
    parser = _Parser(text, role, parameters, VOCABULARY[role])
    parser.whole()
    return parser.parts


def parse_conditions(
    text: str, role: str, parameters: Mapping[str, Symbol], vocabulary: Mapping[str, Any]
) -> list[Expr]:
    """The indicator of each condition in `text`, between which stand commas."""
    return _Parser(text, role, parameters, vocabulary).conditions()


def _subject(role: str) -> str:
    """What a message calls an expression in this role."""
    return role.partition("_of_")[0].replace("liar_", "liar's ")


def _number(value: Value) -> Expr:
    return value.indicator if isinstance(value, Condition) else value


def _literal(digits: str) -> Expr:
    """A typed number. One beyond the range of floats keeps its size: SymPy writes such factors."""
    if digits.isdigit() and len(digits) <= 18:
        return Integer(int(digits))
    mantissa, _, exponent = digits.lower().partition("e")
    value = float(digits)
    if sys.float_info.min <= value < math.inf or not exponent or abs(int(exponent)) > limits.DECADES:
        return Float(value)
    return Float(float(mantissa)) * Float(10) ** int(exponent)


class _Parser(TokenReader):
    """A method for each rule of the grammar."""

    def __init__(
        self, text: str, role: str, parameters: Mapping[str, Symbol], vocabulary: Mapping[str, Any]
    ) -> None:
        super().__init__(text, role, frozenset(parameters))
        self.vocabulary = vocabulary
        self.names = {**vocabulary, **parameters}
        self.open_sums = 0
        self.parts: list[Expr] = []  # as they were read, before SymPy could cancel them

    def checked(self, expr: Expr, at: Token, is_factor: bool = False) -> Expr:
        huge = {r: r.evalf() for r in expr.atoms(Rational) if max(abs(r.p), r.q) > _LARGEST_EXACT}
        expr = refolded(expr.xreplace(huge))
        if fault := limits.fault(expr, is_factor):
            self.fail(fault, at=at)
        # SymPy writes sqrt(y**2) with an Abs of its own.
        self.parts.append(expr.replace(sympy.Abs, Magnitude))
        return self.parts[-1]

    def whole(self) -> Expr:
        value = _number(self.either())
        if self.ahead.kind != "end":
            self.unexpected("")
        return self.checked(value, self.tokens[0])

    def conditions(self) -> list[Expr]:
        found: list[Expr] = []
        while not found or self.take(","):
            start, value = self.ahead, self.either()
            if self.ahead.kind != "end" and self.ahead.text != ",":
                self.unexpected("")
            found.append(self.checked(self.condition(value, start).indicator, start))
        return found

    def joined(self, operator: str, operand: Callable[[], Value], join: Callable[..., Condition]) -> Value:
        start, parts = self.ahead, [operand()]
        while self.take(operator):
            parts.append(operand())
        return parts[0] if len(parts) == 1 else join(*(self.condition(part, start) for part in parts))

    def condition(self, value: Value, at: Token) -> Condition:
        if not isinstance(value, Condition):
            self.fail("a number in place of a condition", "A condition is like y < 0, or True.", at)
        return value

    def either(self) -> Value:
        return self.joined("|", self.both, disjunction)

    def both(self) -> Value:
        return self.joined("&", self.test, conjunction)

    def test(self) -> Value:
        start = self.ahead
        if self.take("~"):
            with self.nested():
                return negation(self.condition(self.test(), start))
        left, links = self.sum(), []
        while operator := self.take(*COMPARISONS):
            right = self.sum()
            links.append(COMPARISONS[operator](_number(left), _number(right)))
            left = right
        return conjunction(*links) if links else left

    def sum(self) -> Value:
        start, terms = self.ahead, [self.product()]
        while operator := self.take("+", "-"):
            term = _number(self.product())
            terms.append(term if operator == "+" else -term)
        return terms[0] if len(terms) == 1 else self.checked(Add(*map(_number, terms)), start)

    def product(self) -> Value:
        start, value = self.ahead, self.signed()
        while operator := self.take("*", "/"):
            factor = _number(self.signed())
            if operator == "/" and factor.is_Number and not factor:
                self.fail("division by zero", at=start)
            factor = factor if operator == "*" else 1 / factor
            self.parts.append(factor)
            value = self.checked(_number(value) * factor, start, is_factor=True)
        return value

    def signed(self) -> Value:
        start = self.ahead
        with self.nested():
            if operator := self.take("+", "-"):
                value = _number(self.signed())
                return value if operator == "+" else -value
            base = self.atom()
            if not self.take("**"):
                return base
            exponent = _number(self.signed())
        return self.power(_number(base), exponent, start)

    def power(self, base: Expr, exponent: Expr, at: Token) -> Expr:
        if exponent.is_Number and abs(exponent) > limits.POWER:
            self.fail(f"a power above {limits.POWER}", at=at)
        if exponent.is_Float and float(exponent).is_integer():
            exponent = Integer(int(exponent))
        return self.checked(base ** self.checked(exponent, at), at, is_factor=True)

    def atom(self) -> Value:
        token = self.ahead
        if self.take("("):
            value = self.either()
            self.expect(")")
            return value
        if token.kind not in ("number", "name"):
            self.unexpected("Expected a number, a name or '('.")
        self.cursor += 1
        if token.kind == "number":
            return self.checked(_literal(token.text), token, is_factor=True)
        return self.named(token)

    def named(self, token: Token) -> Value:
        name, meaning = token.text, self.names.get(token.text)
        if isinstance(meaning, Symbol):
            if isinstance(meaning, PeerState) and "sum_j" not in self.vocabulary:
                advice = (
                    "A kernel knows the listener's states alone. To weigh speakers, give a network weights."
                )
                self.fail(f"'{name}' has no meaning", advice, token)
            if (meaning in PEERS or isinstance(meaning, PeerState)) and not self.open_sums:
                self.fail(f"'{name}' outside sum_j(...)", at=token)
            return meaning
        if name in CONSTANTS:
            return CONSTANTS[name]
        if meaning is None and name not in (*FUNCTIONS, *CONNECTIVES, *_FORMS):
            self.unknown(token)
        if not self.take("("):
            self.fail(f"the function '{name}' has no argument", f"Write {name}(...).", token)
        if name == "Piecewise":
            return self.piecewise(token)
        self.open_sums += meaning in (sum_j, mean_j)
        arguments = self.listed(self.either)
        self.open_sums -= meaning in (sum_j, mean_j)
        return self.call(token, arguments)

    def listed(self, item: Callable[[], Any]) -> list[Any]:
        items = [item()]
        while self.take(",") and self.ahead.text != ")":
            items.append(item())
        self.expect(")")
        return items

    def call(self, token: Token, arguments: list[Value]) -> Value:
        name = token.text
        own: dict[str, Callable[..., Value]] = {
            "P": lambda a, b: P(a, b),
            "sum_j": lambda summand: sum_j(summand),
            "where": lambda test, then, otherwise: self.condition(test, token).choose(then, otherwise),
            **dict.fromkeys(("pow", "power"), lambda base, exponent: self.power(base, exponent, token)),
        }
        # A declared problem has sums of its own, and its x_j is an element of an array.
        if self.vocabulary.get(name) is mean_j and self.vocabulary.get("x_j") == x_j:
            own[name] = lambda summand: sum_j(summand) / sum_j(1)
        function: Any = {**FUNCTIONS, **CONNECTIVES, **self.vocabulary, **own}[name]
        try:
            inspect.signature(function).bind(*arguments)
        except TypeError:
            self.fail(f"'{name}' does not take {len(arguments)} argument(s)", at=token)
        if name in CONNECTIVES:
            return function(*(self.condition(argument, token) for argument in arguments))
        numbers = [self.checked(_number(argument), token) for argument in arguments]
        # SymPy turns exp(k*log(b)) into the power b**k.
        if name == "exp":
            logarithms = [term for term in Add.make_args(numbers[0]) if term.has(sympy.log)]
            if any(abs(term.as_coeff_Mul()[0]) > limits.POWER for term in logarithms):
                self.fail(f"a power above {limits.POWER}", at=token)
        value = function(arguments[0], *numbers[1:]) if name == "where" else function(*numbers)
        return value if isinstance(value, Condition) else self.checked(value, token)

    def piecewise(self, token: Token) -> Expr:
        def row() -> tuple[Expr, Condition]:
            form = "Each piece is (value, condition)."
            self.expect("(", form)
            value = _number(self.either())
            self.expect(",", form)
            start = self.ahead
            condition = self.condition(self.either(), start)
            self.expect(")", form)
            return value, condition

        result = UNDEFINED
        for value, condition in reversed(self.listed(row)):
            result = self.checked(condition.choose(value, result), token)
        return result

    def unknown(self, token: Token) -> NoReturn:
        name = token.text
        if name in RESERVED:
            allowed = ", ".join(
                word for word, value in self.vocabulary.items() if not isinstance(value, PeerState)
            )
            subject = "An assumption" if self.role == "assume" else f"A {_subject(self.role)}"
            self.fail(f"'{name}' has no meaning", f"{subject} may use {allowed} and parameters.", token)
        if name in _HINTS:
            self.fail(f"unknown name '{name}'", _HINTS[name], token)
        is_call = self.ahead.text == "("
        known = {word.lower(): word for word in ([*FUNCTIONS, *_FORMS] if is_call else [])}
        known |= {word.lower(): word for word in self.names}
        close = get_close_matches(name.lower(), known, 1)
        advice = f"Did you mean {known[close[0]]}? " if close else ""
        if is_call:
            self.fail(f"unknown function '{name}'", advice, token)
        self.fail(f"unknown name '{name}'", advice + UNKNOWN_NAME_ADVICE, token)
