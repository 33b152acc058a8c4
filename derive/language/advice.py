"""What to write in place of an expression that is not real everywhere.

In a cost, a logarithm, a pole or a root like sqrt(b² - y²) marks the edge of the lies that may be told, so
the rest should cost `oo`. Only a power of a signed distance, like (y - x_d)**(4/3), is missing an `Abs`.
"""

import sympy
from sympy import Basic, Expr, S

from derive.language.functions import COMPARISONS, Condition, conjunction
from derive.language.limits import LENGTH, size
from derive.language.special import log1p
from derive.language.switches import If, Magnitude, switches_to_sympy
from derive.language.symbols import OPINIONS, PEERS, Prohibitive, sum_j, x_d, y, y_j
from derive.language.text import to_text


def advice(part: Expr, doubtful: list[Expr], whole: Expr) -> str:
    """A sentence on `part`, one of the `doubtful` parts of `whole`. It is empty if there is no good guess."""
    argument = _text(part.args[0])
    if _lacks_abs(part):
        root = f", or the real root cbrt({argument})" if part.exp.is_Rational and part.exp.q == 3 else ""
        return f" Did you mean Abs({argument}) in it{root}?"
    if part.has(y, y_j):
        barriers = [other for other in doubtful if other.has(y, y_j) and not _lacks_abs(other)]
        restricted = _restricted(whole, barriers)
        # A kernel that is written out in the cost can make it too long to print.
        text = (
            _text(restricted)
            if size(restricted) < LENGTH // 4
            else "Piecewise((cost, condition), (oo, True))"
        )
        return f" To forbid the lies for which it is not, write {text}"
    if part.is_Pow and not part.exp.is_negative:
        return f" To make it vanish where it is not, write Max(0, {argument}) in it."
    return ""


def _text(expr: Basic) -> str:
    return to_text(switches_to_sympy(expr))


def _lacks_abs(part: Expr) -> bool:
    """Whether `part` is a positive power of something linear, or of a difference between opinions."""
    if not part.is_Pow or part.exp.could_extract_minus_sign():
        return False
    # A difference between opinions vanishes when they all agree.
    agreed = part.base.xreplace(dict.fromkeys((*OPINIONS, x_d), x_d))
    return agreed == 0 or _is_linear(part.base)


def _is_linear(expr: Expr) -> bool:
    varying = [arg for arg in expr.args if arg.has(*OPINIONS)]
    if expr.is_Add or (expr.is_Mul and len(varying) == 1):
        return all(map(_is_linear, varying))
    return not varying


def _restricted(expr: Expr, barriers: list[Expr]) -> Expr:
    """`expr` where its `barriers` are real, else oo. One in a sum or a branch is restricted there."""
    own: list[Expr] = []

    def visit(part: Expr) -> Expr:
        if part.func == sum_j and part.has(*PEERS):
            return sum_j(_restricted(part.args[0], barriers))
        if isinstance(part, If):
            sides = map(visit, part.args[:2])
            return part.func(*sides, *(_restricted(branch, barriers) for branch in part.branches))
        inner = part.func(*map(visit, part.args)) if part.has(*barriers) and part.args else part
        if part in barriers and part not in own:
            own.append(part)
        return inner

    inside = visit(expr)
    if not own:
        return inside
    return conjunction(*map(_domain, own)).choose(inside, Prohibitive())


def _domain(part: Expr) -> Condition:
    """Where `part` is real, less an edge at which it is infinite."""
    argument = part.args[0]
    if isinstance(part, sympy.atanh):
        return COMPARISONS["<"](Magnitude(argument), S.One)
    if isinstance(part, sympy.asin | sympy.acos):
        return COMPARISONS["<="](Magnitude(argument), S.One)
    if isinstance(part, sympy.acosh):
        return COMPARISONS[">="](argument, S.One)
    if isinstance(part, log1p):
        return COMPARISONS[">"](argument, -S.One)
    return COMPARISONS[">=" if part.is_Pow and part.exp.is_positive else ">"](argument, S.Zero)
