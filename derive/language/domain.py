"""Where an expression is not a real number."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, S

from derive.language.advice import advice
from derive.language.numeric import evaluate
from derive.language.special import log1p
from derive.language.switches import If, IfLess, Magnitude, plain
from derive.language.symbols import OPINIONS, UNDEFINED, N, dt, is_parameter, t, u, x_d
from derive.language.text import to_text

_ROUNDING = 1e-12
#: What ranges over [-1, 1].
SAMPLED = (*OPINIONS, u)


class DomainViolation(NamedTuple):
    where: Expr  # positive where the expression has no real value
    cause: str


def domain_violations(expr: Expr) -> Iterator[DomainViolation]:
    """Each part of `expr` that may have no real value. A branch counts only where it is taken."""
    found = list(dict.fromkeys(_doubtful_parts(expr)))
    # The advice leaves out the parts that are real on all samples, whatever the numbers.
    doubtful = [part for part, where in found if part != UNDEFINED and _may_strike(where)]
    for part, where in found:
        if part == UNDEFINED:
            yield DomainViolation(
                where, "Piecewise has no branch for some opinions. End it with (value, True)."
            )
            continue
        cause = f"{to_text(plain(part))} is not real for all opinions in [-1, 1]."
        yield DomainViolation(where, cause + advice(part, doubtful, expr) if part in doubtful else cause)


def _doubtful_parts(expr: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Each such part, inner ones first, with an expression that is positive where it has no real value."""
    if expr == UNDEFINED:
        yield expr, S.One
    elif isinstance(expr, If):
        for side in expr.args[:2]:
            yield from _doubtful_parts(side)
        yield from ((part, expr.between(where, 0)) for part, where in _doubtful_parts(expr.args[2]))
        yield from ((part, expr.between(0, where)) for part, where in _doubtful_parts(expr.args[3]))
    else:
        for arg in expr.args:
            yield from _doubtful_parts(arg)
        if (outside := _outside(expr)) is not None:
            yield expr, outside


def _outside(expr: Expr) -> Expr | None:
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
    """Whether the hazard strikes whatever the scenario's numbers are. The others are tried at run time."""
    if any(map(is_parameter, violation.where.free_symbols)) and not violation.cause.startswith("Piecewise"):
        return False
    return bool(_strikes(violation.where).all())


def _may_strike(where: Expr) -> bool:
    return any(map(is_parameter, where.free_symbols)) or bool(_strikes(where).any())


def _strikes(where: Expr) -> np.ndarray:
    """For each of some random scenarios, whether `where` is positive for any opinions."""
    parameters = sorted(filter(is_parameter, where.free_symbols), key=str)
    random = np.random.default_rng(0)
    scenarios, samples = 64, 1000
    # Half of the opinions lie on a lattice, where they meet each other and round numbers exactly.
    values = {
        opinion: np.append(random.integers(-20, 21, samples) / 20, random.uniform(-1, 1, samples))
        for opinion in SAMPLED
    }
    shape = (scenarios, 1)
    values[x_d] = random.integers(-19, 20, shape) / 20
    values[N] = np.round(10 ** random.uniform(0.3, 6, shape))
    for number in (dt, t):
        values[number] = 10 ** random.uniform(-4, 2, shape)
    for parameter in parameters:
        values[parameter] = random.choice([-1, 1, 1], shape) * 10 ** random.uniform(-3, 3, shape)
    struck = np.broadcast_to(evaluate(where, values) > 0, (scenarios, 2 * samples))
    return np.asarray(struck.any(axis=1))
