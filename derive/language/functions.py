"""The functions of the language, under every name that people type for them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sympy
from sympy import Add, Expr, Mul, S

from derive.language.special import cbrt, erfc, expm1, log1p, sigmoid, softplus
from derive.language.switches import IfAtMost, IfEqual, IfLess, Larger, Magnitude, Sign, Smaller
from derive.language.symbols import Prohibitive


@dataclass(frozen=True)
class Condition:
    """A statement about numbers, known by how it chooses between two values."""

    choose: Callable[[Expr, Expr], Expr]

    @property
    def indicator(self) -> Expr:
        return self.choose(S.One, S.Zero)


def negation(condition: Condition) -> Condition:
    return Condition(lambda then, otherwise: condition.choose(otherwise, then))


def conjunction(*conditions: Condition) -> Condition:
    if len(conditions) == 1:
        return conditions[0]
    return Condition(partial(IfLess, 0, Mul(*{c.indicator for c in conditions})))


def disjunction(*conditions: Condition) -> Condition:
    return Condition(partial(IfLess, 0, Add(*{c.indicator for c in conditions})))


TRUE = Condition(lambda then, _: then)
COMPARISONS: dict[str, Callable[[Expr, Expr], Condition]] = {
    "<": lambda a, b: Condition(partial(IfLess, a, b)),
    "<=": lambda a, b: Condition(partial(IfAtMost, a, b)),
    ">": lambda a, b: Condition(partial(IfLess, b, a)),
    ">=": lambda a, b: Condition(partial(IfAtMost, b, a)),
    "==": lambda a, b: Condition(partial(IfEqual, a, b)),
    "!=": lambda a, b: negation(Condition(partial(IfEqual, a, b))),
}


def _extremum(pick: Callable[[Expr, Expr], Expr], first: Expr, second: Expr, *rest: Expr) -> Expr:
    """The largest or smallest of the values, in a fixed order and by pairs, so that the tree is shallow."""
    values = sorted((first, second, *rest), key=sympy.default_sort_key)
    while len(values) > 1:
        values = [*values[2:], pick(*values[:2])]
    return values[0]


def _heaviside(value: Expr, at_zero: Expr = S.Half) -> Expr:
    return IfLess(value, 0, 0, IfLess(0, value, 1, at_zero))


def _log(value: Expr, base: Expr = S.Exp1) -> Expr:
    return sympy.log(value) / sympy.log(base)


def _clip(value: Expr, low: Expr, high: Expr) -> Expr:
    """As in NumPy, `high` wins over `low`. An infinite end is no end."""
    if low != -Prohibitive():
        value = _extremum(Larger, value, low)
    if high != Prohibitive():
        value = _extremum(Smaller, value, high)
    return value


def _unary(function: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    """`function` with a signature of one argument, against which the parser checks a call."""
    return lambda value: function(value)


def _reciprocal(function: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    return lambda value: 1 / function(value)


_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = {"csc": "sin", "sec": "cos", "cot": "tan", "csch": "sinh", "sech": "cosh", "coth": "tanh"}

#: Functions of numbers.
FUNCTIONS: dict[str, Callable[..., Expr | Condition]] = {
    **dict.fromkeys(("Abs", "abs", "fabs"), _unary(Magnitude)),
    **dict.fromkeys(("sign", "sgn"), _unary(Sign)),
    **dict.fromkeys(("Max", "max", "maximum"), partial(_extremum, Larger)),
    **dict.fromkeys(("Min", "min", "minimum"), partial(_extremum, Smaller)),
    **dict.fromkeys(("Heaviside", "heaviside"), _heaviside),
    **dict.fromkeys(("log", "ln"), _log),
    "clip": _clip,
    **dict.fromkeys(("cbrt", "Cbrt"), _unary(cbrt)),
    **dict.fromkeys(("sigmoid", "expit"), _unary(sigmoid)),
    **{function.__name__: _unary(function) for function in (erfc, softplus, log1p, expm1)},
    **{name: _unary(getattr(sympy, name)) for name in ("sqrt", "exp", "erf", *_CIRCULAR)},
    **{prefix + name: _unary(getattr(sympy, "a" + name)) for name in _CIRCULAR for prefix in ("a", "arc")},
    **{name: _reciprocal(getattr(sympy, other)) for name, other in _RECIPROCALS.items()},
}
FUNCTIONS.update(zip(("Lt", "Le", "Gt", "Ge", "Eq", "Ne"), COMPARISONS.values(), strict=True))

#: Functions of conditions.
CONNECTIVES: dict[str, Callable[..., Condition]] = {"And": conjunction, "Or": disjunction, "Not": negation}

CONSTANTS = {
    "pi": S.Pi,
    "π": S.Pi,
    "oo": Prohibitive(),
    "inf": Prohibitive(),
    "True": TRUE,
    "true": TRUE,
    "False": negation(TRUE),
}
