"""What a module offers so that a scenario's numbers can be tried for overflow and for a bottomless cost.

Both depend on the parameters, and a warm run has no SymPy. So each doubtful expression is printed as
NumPy functions, which `liarnum.models.audit` calls on samples. In a sum, all peers are taken to be alike.
A piecewise polynomial of ordinary degree, as each built-in model is, needs none of this.
"""

from collections.abc import Iterator, Mapping, Sequence

import sympy
from sympy import Add, Basic, Expr, Symbol

from derive.algebra.calculus import depends
from derive.algebra.convexity import nonnegative
from derive.algebra.pieces import edges, singular_base
from derive.codegen.arrays import numpy_function
from derive.codegen.part import constants, names, parameters
from derive.codegen.printer import ArrayPrinter, WidePrinter
from derive.language.domain import SAMPLED
from derive.language.model import with_kernel
from derive.language.stable import HIGH_POWER, Bracket
from derive.language.switches import If, IfLess, Larger, Sign, Smaller
from derive.language.symbols import (
    Internal,
    N,
    P,
    Prohibitive,
    dt,
    parameter,
    sum_j,
    t,
    u,
    x_d,
    x_j,
    y,
    y_j,
    z,
)

#: Stands for `oo`, so that a deliberate infinity can be told from an overflow by giving it a finite value.
_FORBIDDEN = Internal("forbidden", positive=True)
#: A cost has no use for z and u, so they are sampled as the opinion and the lie of a second peer.
_OTHER_PEER = {x_j: z, z: x_j, y_j: u, u: y_j}
_COSTS = ("cost", "first_cost")
_ARGUMENTS = "".join(f"{opinion}: Array, " for opinion in SAMPLED) + "numbers: tuple"


def audits(roles: Mapping[str, Expr], states: Mapping[Symbol, str]) -> Iterator[str]:
    """The functions for each expression that needs them, and `AUDITS`, which lists them."""
    # A typed state counts as one more parameter, which the binder gives a value that the state starts from.
    as_numbers = {symbol: parameter(name) for symbol, name in states.items()}
    roles = {role: expr.xreplace(as_numbers) for role, expr in roles.items()}
    numbers = [t, x_d, dt, N, _FORBIDDEN, *parameters(*roles.values())]
    entries = []
    for name, role, expr in _subjects(roles):
        may_fall = role in _COSTS and not nonnegative(expr)
        if not (_may_overflow(expr) or (may_fall and expr.has(_FORBIDDEN))):
            continue
        yield from _functions(name, role, expr, numbers, may_fall)
        is_piecewise = expr.has(If, Larger, Smaller, Sign)
        functions = ", ".join(f"{name}_{kind}" for kind in ("computed", "typed", "poles", "floors", "jumps"))
        entries.append(f"    ({role!r}, {may_fall}, {is_piecewise}, {functions}),")
    if entries:
        yield "\n".join([constants(AUDIT_NUMBERS=names(numbers)), "AUDITS = (", *entries, ")"])


def _functions(name: str, role: str, expr: Expr, numbers: list[Symbol], may_fall: bool) -> Iterator[str]:
    """The five functions of one audit. Only a cost that `may_fall` has poles and jumps to try."""
    yield _function(f"{name}_computed", f"The {role} as the solvers compute it.", numbers, [expr])
    yield _function(f"{name}_typed", f"The {role} as typed, for wide numbers.", numbers, [expr], wide=True)
    poles = _poles(expr) if may_fall else {}
    doc = "It may fall without bound where these vanish."
    yield _function(f"{name}_poles", doc, numbers, list(poles.values()))
    doc = "For each of those, its value if the part that is unbounded there is `forbidden` in size."
    yield _function(f"{name}_floors", doc, numbers, [_floor(expr, part) for part in poles])
    jumps = _jumps(expr) if may_fall else []
    yield _function(f"{name}_jumps", "The lies at which it may jump to an infinity.", numbers, jumps)


def _subjects(roles: Mapping[str, Expr]) -> Iterator[tuple[str, str, Expr]]:
    """A name, a role and an expression. A cost is tried along the lie, and along the peers' lies."""
    for role, expr in roles.items():
        expr = _without_sums(with_kernel(expr, roles["kernel"], role) if expr.has(P) else expr)
        expr = expr.xreplace({Prohibitive(): _FORBIDDEN})
        yield role, role, expr
        if expr.has(y_j):
            yield f"{role}_of_peers", role, expr.xreplace({y: y_j, y_j: y})


def _without_sums(expr: Expr) -> Expr:
    """With all peers alike; or of two kinds, if a divisor such as their variance might vanish for alike ones."""
    bases = filter(None, map(singular_base, sympy.preorder_traversal(expr)))
    may_cancel = any(sum(part.has(x_j, y_j) for part in base.atoms(sum_j)) > 1 for base in bases)

    def summed(term: Expr) -> Expr:
        if may_cancel:
            term = (term + term.xreplace(_OTHER_PEER)) / 2
        return Bracket((N - 1) * term)

    return expr.replace(sum_j, summed)


def _may_overflow(expr: Basic) -> bool:
    """Whether `expr` is anything but a piecewise polynomial of ordinary degree in the opinions."""
    for part in expr.atoms(sympy.Function, sympy.Pow):
        is_ordinary = part.is_Pow and part.exp.is_Integer and 0 < part.exp <= HIGH_POWER
        if part.has(*SAMPLED) and not is_ordinary:
            return True
    return False


def _poles(cost: Expr) -> dict[Expr, Expr]:
    """Each part of the cost that may be unbounded, and a function of the lie that vanishes where it is."""
    bases = {}
    for part in sympy.preorder_traversal(cost):
        if isinstance(part, sympy.atanh):
            bases[part] = 1 - part.args[0] ** 2
        elif not (part.is_Pow and part.exp.is_positive):
            bases[part] = singular_base(part)
    return {
        part: _unless_lifted(base) for part, base in bases.items() if base is not None and depends(base, y)
    }


def _floor(cost: Expr, part: Expr) -> Expr:
    """The cost with `part` at its worse infinity. If that is finite, as in Max(log|y|, -100), it is no pole."""
    if not cost.has(Larger, Smaller, If):
        return -_FORBIDDEN
    return Smaller(*(cost.xreplace({part: sign * _FORBIDDEN}) for sign in (1, -1)))


def _unless_lifted(base: Expr) -> Expr:
    """`base`, or oo if it is like |y| + eps with eps > 0: no sample could tell a tiny eps from none."""
    if base.is_Pow and base.exp.is_positive:
        return _unless_lifted(base.base)
    lift, varying = base.as_independent(y, as_Add=True)
    if lift != 0 and all(map(nonnegative, Add.make_args(varying))):
        return IfLess(0, lift, sympy.oo, base)
    return base


def _jumps(cost: Expr) -> list[Expr]:
    """The lies at which the cost may jump to an infinity."""
    return [edge.expr for edge in edges(cost, y) if edge.solved] if cost.has(_FORBIDDEN) else []


def _function(name: str, doc: str, numbers: list[Symbol], exprs: Sequence[Expr], wide: bool = False) -> str:
    """A NumPy function of all opinions that returns the list of `exprs`."""
    return numpy_function(f"{name}({_ARGUMENTS})", doc, numbers, exprs, WidePrinter if wide else ArrayPrinter)
