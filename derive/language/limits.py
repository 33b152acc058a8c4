"""How large an expression may be. SymPy cannot be timed out, so the size is checked first."""

from functools import cache

import numpy as np
from sympy import Basic, Float, Number, Pow

from derive.language.numeric import evaluate
from derive.language.stable import stable
from derive.language.switches import Switch

LENGTH = 4000  # characters
NESTING = 30  # brackets, signs and powers inside each other
POWER = 100  # the size of a numeric exponent
SWITCHES = 64  # kinks and jumps
DECADES = 10**6  # of a factor that an exponential or a power may yet bring back into range
SIZE = 3000  # operations, with the kernel written out at each P(a, b)

_LARGEST_FACTOR = Float(10) ** DECADES


@cache
def size(expr: Basic) -> int:
    """The number of nodes in the tree of `expr`."""
    return 1 + sum(map(size, expr.args))


def fault(expr: Basic, is_factor: bool = False) -> str | None:
    """Why `expr` cannot be taken, or None. A factor may hold a number that is too large on its own."""
    if size(expr) > SIZE:
        return f"more than {SIZE} operations"
    if len(expr.atoms(Switch)) > SWITCHES:
        return f"more than {SWITCHES} pieces"
    if any(power.exp.is_Number and abs(evaluate(power.exp, {})) > POWER for power in expr.atoms(Pow)):
        return f"a power above {POWER}"
    if _has_finite_numbers(expr) or _may_come_into_range(expr, is_factor):
        return None
    return "a number that is infinite, too large or not real"


def _may_come_into_range(expr: Basic, is_factor: bool) -> bool:
    """Whether only large floats are at fault, and a further factor or the stable form may cancel them."""
    if not all(abs(number) < _LARGEST_FACTOR for number in expr.atoms(Number) if number.is_finite):
        return False
    without_floats = expr.xreplace({number: Float(1) for number in expr.atoms(Float) if abs(number) > 1})
    if not _has_finite_numbers(without_floats):
        return False
    if is_factor and expr.as_coeff_Mul()[0].is_Float:
        return True
    return not expr.is_number and _has_finite_numbers(stable(expr))


def _has_finite_numbers(expr: Basic) -> bool:
    constants = {atom for atom in expr.atoms() if atom.is_number}
    if expr.is_number:
        constants.add(expr)
    return all(np.isfinite(evaluate(constant, {})) for constant in constants)
