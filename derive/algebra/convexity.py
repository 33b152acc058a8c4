"""Proofs of convexity from the shape of an expression. False means "not shown", not "not convex".

The rules are those for sums, maxima and compositions of convex functions, in S. Boyd and L. Vandenberghe,
Convex Optimization (2004), sections 3.2 and 3.5. Where none applies, the second derivative is tried.
"""

import sympy
from sympy import Expr, Mul, Symbol

from derive.algebra.calculus import coefficients, depends, derivative, switches
from derive.algebra.indexed import Total
from derive.algebra.pieces import singular_base
from derive.language.special import cbrt, erfc, expm1, log1p, sigmoid, softplus
from derive.language.switches import If, Larger, Magnitude, Smaller
from derive.language.symbols import N, n


def nonnegative(expr: Expr) -> bool:
    """Whether `expr` ≥ 0 wherever it is real."""
    if expr.is_Atom:
        return bool(expr.is_nonnegative)
    if expr.is_Add and expr.free_symbols <= {n, N}:
        # There is at least one truth-teller, and there are at least two agents.
        more = sympy.Dummy(nonnegative=True)
        return bool(expr.xreplace({n: 1 + more, N: 2 + more}).is_nonnegative)
    if expr.is_Add or expr.is_Mul or isinstance(expr, Smaller):
        return all(map(nonnegative, expr.args))
    if expr.is_Pow:
        fractional = expr.exp.is_Number and not expr.exp.is_Integer
        return fractional or bool(expr.exp.is_Integer and expr.exp.is_even) or nonnegative(expr.base)
    if isinstance(expr, Larger):
        return any(map(nonnegative, expr.args))
    if isinstance(expr, If):
        return all(map(nonnegative, expr.branches))
    if isinstance(expr, Total):
        return nonnegative(expr.summand)
    if isinstance(expr, sympy.erf | log1p | expm1 | cbrt):  # each has the sign of its argument
        return nonnegative(expr.args[0])
    return isinstance(expr, Magnitude | sympy.exp | sympy.cosh | erfc | sigmoid | softplus)


def convex(expr: Expr, variable: Symbol) -> bool:
    """Whether `expr` is convex in `variable`, kinks and all."""

    def affine(part: Expr) -> bool:
        return 0 < len(coefficients(part, variable) or ()) <= 2

    def is_convex(part: Expr) -> bool:
        if affine(part):
            return True
        if part.is_Add or isinstance(part, Larger):
            return all(map(is_convex, part.args))
        if isinstance(part, Total):
            return is_convex(part.summand)
        if isinstance(part, Magnitude):
            return affine(part.args[0])
        if isinstance(part, If) and not depends(part.guard, variable):
            return all(map(is_convex, part.branches))
        if isinstance(part, sympy.exp | expm1 | softplus):  # convex and rising
            return is_convex(part.args[0])
        if isinstance(part, sympy.log | log1p) and log_convex(part.args[0]):
            return True
        if part.is_Pow and part.exp.is_Number and part.exp > 1:
            even = part.exp.is_Integer and part.exp.is_even
            if (even and affine(part.base)) or (nonnegative(part.base) and is_convex(part.base)):
                return True
        varying = [factor for factor in Mul.make_args(part) if depends(factor, variable)]
        constant = Mul(*(factor for factor in Mul.make_args(part) if factor not in varying))
        if part.is_Mul and len(varying) == 1 and nonnegative(constant) and is_convex(varying[0]):
            return True
        return smooth(part) and nonnegative(derivative(derivative(part, variable), variable))

    def log_convex(part: Expr) -> bool:
        """Sums and products of log-convex functions are log-convex, by Hölder's inequality."""
        if not depends(part, variable):
            return nonnegative(part)
        if part.is_Add or part.is_Mul:
            return all(map(log_convex, part.args))
        if part.is_Pow:
            return bool(part.exp.is_Number and part.exp > 0) and log_convex(part.base)
        if isinstance(part, sympy.cosh):
            return affine(part.args[0])
        return isinstance(part, sympy.exp) and is_convex(part.args[0])

    def smooth(part: Expr) -> bool:
        """Whether `part` has no kink, jump or pole."""
        bases = filter(None, map(singular_base, sympy.preorder_traversal(part)))
        return not switches(part, variable) and not any(depends(base, variable) for base in bases)

    return is_convex(expr)
