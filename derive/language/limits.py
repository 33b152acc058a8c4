"""How large an expression may be. SymPy cannot be timed out, so the size is checked first."""

from functools import cache

import numpy as np
from sympy import Basic, Number, Pow

from derive.language.numeric import evaluate
from derive.language.switches import Switch

LENGTH = 4000  # characters
NESTING = 30  # brackets, signs and powers inside each other
POWER = 100  # the size of a numeric exponent
SWITCHES = 64  # kinks and jumps
SIZE = 3000  # operations, with the kernel written out at each P(a, b)


@cache
def size(expr: Basic) -> int:
    return 1 + sum(map(size, expr.args))


def fault(expr: Basic) -> str | None:
    """Why `expr` cannot be taken, or None."""
    if size(expr) > SIZE:
        return f"more than {SIZE} operations"
    if len(expr.atoms(Switch)) > SWITCHES:
        return f"more than {SWITCHES} pieces"
    if any(power.exp.is_Number and abs(evaluate(power.exp, {})) > POWER for power in expr.atoms(Pow)):
        return f"a power above {POWER}"
    constants = expr.atoms(Number) if expr.free_symbols or not expr.is_number else {expr}
    constants |= {atom for atom in expr.atoms() if atom.is_number}
    if not all(np.isfinite(evaluate(constant, {})) for constant in constants):
        return "a number that is infinite, too large or not real"
    return None
