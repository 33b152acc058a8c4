"""Where an expression is not a real number."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, S

from derive.language.numeric import evaluate
from derive.language.switches import If, IfLess, Magnitude, plain
from derive.language.symbols import OPINIONS, UNDEFINED, N, dt, is_parameter, t, u, x_d
from derive.language.text import spelled

_ROUNDING = 1e-12
#: What ranges over [-1, 1].
SAMPLED = (*OPINIONS, u)


class Hazard(NamedTuple):
    where: Expr  # positive where the expression has no real value
    cause: str


def hazards(expr: Expr) -> Iterator[Hazard]:
    """Each part of `expr` that may have no real value. A branch counts only where it is taken."""
    if expr == UNDEFINED:
        yield Hazard(S.One, "Piecewise has no branch for some opinions. End it with (value, True).")
    elif isinstance(expr, If):
        for side in expr.args[:2]:
            yield from hazards(side)
        yield from (h._replace(where=expr.between(h.where, 0)) for h in hazards(expr.args[2]))
        yield from (h._replace(where=expr.between(0, h.where)) for h in hazards(expr.args[3]))
    else:
        for arg in expr.args:
            yield from hazards(arg)
        if (outside := _outside(expr)) is not None:
            cause = f"{spelled(plain(expr))} is not real for all opinions in [-1, 1]."
            if expr.is_Pow or isinstance(expr, sympy.log):
                cause += f" Did you mean Abs({spelled(plain(expr.args[0]))}) in it?"
            yield Hazard(outside, cause)


def _outside(expr: Expr) -> Expr | None:
    if expr.is_Pow and not expr.exp.is_Integer and not expr.base.is_nonnegative:
        negative = IfLess(expr.base, -_ROUNDING, 1, 0)
        # A whole exponent, given as a parameter, takes any base.
        fractional = IfLess(_ROUNDING, Magnitude(sympy.sin(sympy.pi * expr.exp)), negative, 0)
        return negative if expr.exp.is_Number else fractional
    if isinstance(expr, sympy.log) and not expr.args[0].is_nonnegative:
        return IfLess(expr.args[0], -_ROUNDING, 1, 0)
    if isinstance(expr, sympy.asin | sympy.acos | sympy.atanh):
        return IfLess(1 + _ROUNDING, Magnitude(expr.args[0]), 1, 0)
    if isinstance(expr, sympy.acosh):
        return IfLess(expr.args[0], 1 - _ROUNDING, 1, 0)
    return None


def certain(hazard: Hazard) -> bool:
    """Whether the hazard strikes whatever the scenario's numbers are. The others are tried at run time."""
    parameters = sorted(filter(is_parameter, hazard.where.free_symbols), key=str)
    if parameters and not hazard.cause.startswith("Piecewise"):
        return False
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
    struck = np.broadcast_to(evaluate(hazard.where, values) > 0, (scenarios, 2 * samples))
    return bool(struck.any(axis=1).all())
