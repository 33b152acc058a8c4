"""Where an expression is not a real number.

Each root, logarithm and inverse function gives a `DomainViolation`. One that occurs on random samples
whatever the numbers are is refused at once. The others are generated as checks of a scenario's numbers.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, S, Symbol

from derive.language.advice import advice
from derive.language.numeric import evaluate
from derive.language.special import log1p
from derive.language.switches import If, IfLess, Magnitude, switches_to_sympy
from derive.language.symbols import OPINIONS, UNDEFINED, N, StateSymbol, dt, is_parameter, t, u, x_d
from derive.language.text import to_text

#: An argument may leave its domain by so much through rounding, as 1 - x² does at an end.
_ROUNDING = 1e-12
#: A violation is tried in so many random scenarios, each with twice so many samples of the opinions.
_SCENARIOS = 64
_SAMPLES = 1000
#: What ranges over [-1, 1].
SAMPLED = (*OPINIONS, u)


class DomainViolation(NamedTuple):
    """One way in which an expression may fail to be real, and the message for it."""

    where: Expr  # positive where the expression has no real value
    cause: str


def domain_violations(expr: Expr) -> Iterator[DomainViolation]:
    """Each part of `expr` that may have no real value. A branch counts only where it is taken."""
    found = list(dict.fromkeys(_doubtful_parts(expr)))
    # The advice leaves out the parts that are real on all samples, whatever the numbers.
    doubtful = [part for part, where in found if part != UNDEFINED and _may_occur(where)]
    for part, where in found:
        if part == UNDEFINED:
            yield DomainViolation(
                where, "Piecewise has no branch for some opinions. End it with (value, True)."
            )
            continue
        cause = f"{to_text(switches_to_sympy(part))} is not real for all opinions in [-1, 1]."
        if part in doubtful:
            cause += advice(part, doubtful, expr)
        yield DomainViolation(where, cause)


def _doubtful_parts(expr: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Each such part, inner ones first, with an expression that is positive where it has no real value."""
    if expr == UNDEFINED:
        yield expr, S.One
    elif isinstance(expr, If):
        for side in expr.args[:2]:
            yield from _doubtful_parts(side)
        then, otherwise = expr.branches
        yield from ((part, expr.between(where, 0)) for part, where in _doubtful_parts(then))
        yield from ((part, expr.between(0, where)) for part, where in _doubtful_parts(otherwise))
    else:
        for arg in expr.args:
            yield from _doubtful_parts(arg)
        if (outside := _outside(expr)) is not None:
            yield expr, outside


def _outside(expr: Expr) -> Expr | None:
    """1 where the argument of this function leaves its domain, else 0. None if it cannot."""
    if expr.is_Pow and not expr.exp.is_Integer and not expr.base.is_nonnegative:
        negative = IfLess(expr.base, -_ROUNDING, 1, 0)
        # A whole exponent, given as a parameter, takes any base.
        fractional = IfLess(_ROUNDING, Magnitude(sympy.sin(sympy.pi * expr.exp)), negative, 0)
        return negative if expr.exp.is_Number else fractional
    if isinstance(expr, sympy.log) and not expr.args[0].is_nonnegative:
        return IfLess(expr.args[0], -_ROUNDING, 1, 0)
    if isinstance(expr, log1p):
        return IfLess(expr.args[0], -1 - _ROUNDING, 1, 0)
    if isinstance(expr, sympy.asin | sympy.acos | sympy.atanh):
        return IfLess(1 + _ROUNDING, Magnitude(expr.args[0]), 1, 0)
    if isinstance(expr, sympy.acosh):
        return IfLess(expr.args[0], 1 - _ROUNDING, 1, 0)
    return None


def certain(violation: DomainViolation) -> bool:
    """Whether the violation occurs whatever the scenario's numbers are. The others are tried at run time."""
    if _open_numbers(violation.where) and not violation.cause.startswith("Piecewise"):
        return False
    return bool(_occurs(violation.where).all())


def _may_occur(where: Expr) -> bool:
    return bool(_open_numbers(where)) or bool(_occurs(where).any())


def _open_numbers(where: Expr) -> list[Symbol]:
    """The parameters and the typed states, which may have any value."""
    return sorted((s for s in where.free_symbols if is_parameter(s) or isinstance(s, StateSymbol)), key=str)


def _occurs(where: Expr) -> np.ndarray:
    """For each of some random scenarios, whether `where` is positive for any opinions."""
    random = np.random.default_rng(0)
    # Half of the opinions lie on a lattice, where they meet each other and round numbers exactly.
    values = {
        opinion: np.append(random.integers(-20, 21, _SAMPLES) / 20, random.uniform(-1, 1, _SAMPLES))
        for opinion in SAMPLED
    }
    shape = (_SCENARIOS, 1)
    # The goal lies on that lattice too. The other numbers range over many decades.
    values[x_d] = random.integers(-19, 20, shape) / 20
    values[N] = np.round(10 ** random.uniform(0.3, 6, shape))
    for number in (dt, t):
        values[number] = 10 ** random.uniform(-4, 2, shape)
    for number in _open_numbers(where):
        # A state differs from listener to listener, as an opinion does.
        size = 2 * _SAMPLES if isinstance(number, StateSymbol) else shape
        values[number] = random.choice([-1, 1, 1], size) * 10 ** random.uniform(-3, 3, size)
    is_violated = np.broadcast_to(evaluate(where, values) > 0, (_SCENARIOS, 2 * _SAMPLES))
    return np.asarray(is_violated.any(axis=1))
