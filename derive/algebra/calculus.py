"""Derivatives and Taylor coefficients that see through switches and sums, and never expand.

SymPy's `diff` and `series` simplify as they go, in a time that cannot be bounded. These walk the tree once,
by the chain rule and by Cauchy's product of series.
"""

from collections.abc import Iterator
from functools import cache
from itertools import zip_longest

from sympy import Add, Expr, Function, Mul, S, Symbol, log
from sympy.core.function import AppliedUndef

from derive.algebra.indexed import Entry, Total, free_indices, outermost, renamed, total
from derive.language.switches import If, Magnitude, Sign, Switch

#: A polynomial of a higher degree is treated as any other function.
HIGHEST_DEGREE = 16


@cache
def depends(expr: Expr, variable: Expr) -> bool:
    """Whether `variable` occurs in `expr`."""
    return expr == variable or any(depends(arg, variable) for arg in expr.args)


def product(*factors: Expr) -> Expr:
    """With numbers drawn out of sums, so that (2a - 2b)/2 reads a - b."""
    return Mul(*(part for factor in factors for part in (factor.primitive() if factor.is_Add else (factor,))))


@cache
def derivative(expr: Expr, variable: Expr, into_sums: bool = True) -> Expr:
    """The derivative on each piece: a jump adds no delta. `variable` may be a whole `Total`.

    Unless it goes `into_sums`, each sum is held constant.
    """
    if expr == variable:
        return S.One
    if not depends(expr, variable):
        return S.Zero

    def d(part: Expr) -> Expr:
        return derivative(part, variable, into_sums)

    args = expr.args
    if isinstance(expr, Total):
        return Total(d(expr.summand), expr.index) if into_sums else S.Zero
    if isinstance(expr, Magnitude):
        return Sign(args[0]) * d(args[0])
    if isinstance(expr, Switch):
        return expr.unfolded.between(*map(d, expr.unfolded.branches))
    if expr.is_Add:
        return Add(*map(d, args))
    if expr.is_Mul:
        return Add(*(product(*args[:k], d(args[k]), *args[k + 1 :]) for k in range(len(args))))
    if expr.is_Pow:
        base, exponent = args
        growth = expr * log(base) * d(exponent) if d(exponent) != 0 else S.Zero
        if (exponent - 1).is_nonnegative or not d(base).has(If):
            return Mul(exponent, base ** (exponent - 1), d(base)) + growth
        return _times_branches(exponent * base ** (exponent - 1), d(base)) + growth
    if isinstance(expr, AppliedUndef):  # an unnamed function: P_1 is ∂P by its first argument
        return Add(*(Function(f"{expr.name}_{k}", real=True)(*args) * d(a) for k, a in enumerate(args, 1)))
    return expr.fdiff() * d(args[0])


def _times_branches(factor: Expr, slope: Expr) -> Expr:
    """factor·slope, with the factor inside each choice. Where max(0, u)^½ is flat, that gives 0 and not ∞·0."""
    if isinstance(slope, If):
        return slope.between(*(_times_branches(factor, branch) for branch in slope.branches))
    if slope.is_Add and slope.has(If):
        return Add(*(_times_branches(factor, term) for term in slope.args))
    if slope.is_Mul and (choices := [arg for arg in slope.args if isinstance(arg, If)]):
        return _times_branches(factor * (slope / choices[0]), choices[0])
    return factor * slope


def partial(expr: Expr, entry: Entry) -> Expr:
    """∂expr/∂entry, where `expr` is a number made of sums over all agents.

    The chain rule runs from the outermost sum inwards, so no Kronecker delta appears, and each sum in
    the result is over one index. An entry with no index collects the terms of all agents.
    """

    def contributions(body: Expr, weight: Expr, bound: frozenset[str]) -> Iterator[Expr]:
        """The terms of Σ weight·∂body/∂entry, summed over the indices in `bound`."""
        for part in outermost(body, (Entry, Total)):
            if not any(other.family == entry.family for other in part.atoms(Entry)):
                continue
            slope = derivative(body, part, into_sums=False)
            sensitivity = total(product(weight, slope), sorted(bound - free_indices(part)))
            if isinstance(part, Total):
                yield from contributions(part.summand, sensitivity, free_indices(part) | {part.index})
            else:
                yield renamed(sensitivity, dict(zip(part.indices, entry.indices, strict=True)))

    return Add(*contributions(expr, S.One, frozenset()))


@cache
def taylor(expr: Expr, variable: Symbol) -> tuple[Expr, ...] | None:
    """The c_k in expr(variable + h) = Σ c_k h^k, on the piece that holds `variable`.

    None unless every piece is a polynomial of modest degree.
    """
    if not depends(expr, variable):
        return (expr,)
    if expr == variable:
        return (expr, S.One)
    parts: tuple[Expr, ...]
    if isinstance(expr, Switch):
        parts = expr.unfolded.branches
    elif isinstance(expr, Total):
        parts = (expr.summand,)
    elif expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        parts = (expr.base,) * int(expr.exp)
    elif expr.is_Add or expr.is_Mul:
        parts = expr.args
    elif all(len(taylor(arg, variable) or ()) == 1 for arg in expr.args):
        return (expr,)
    else:
        return None
    series = [taylor(part, variable) for part in parts]
    if None in series:
        return None
    known = [s for s in series if s is not None]
    # For each power of h from the first on, its coefficient in each part.
    columns = list(zip_longest(*known, fillvalue=S.Zero))[1:]
    if isinstance(expr, Switch):
        return (expr, *(expr.unfolded.between(*column) for column in columns))
    if isinstance(expr, Total):
        return (expr, *(Total(column[0], expr.index) for column in columns))
    if expr.is_Add:
        return (expr, *(Add(*column) for column in columns))
    if sum(len(s) - 1 for s in known) > HIGHEST_DEGREE:
        return None
    return (expr, *_product(known)[1:])


def _product(series: list[tuple[Expr, ...]]) -> tuple[Expr, ...]:
    """Cauchy's product of several series. Halving the list keeps the coefficients shallow."""
    if len(series) == 1:
        return series[0]
    middle = len(series) // 2
    a = _product(series[:middle])
    b = _product(series[middle:])
    return tuple(
        Add(*(product(a[r], b[k - r]) for r in range(len(a)) if 0 <= k - r < len(b)))
        for k in range(len(a) + len(b) - 1)
    )


def switches(expr: Expr, variable: Expr) -> list[Switch]:
    """The switches in `expr` whose outcome depends on `variable`, outer ones first."""
    if not depends(expr, variable):
        return []
    own = [expr] if isinstance(expr, Switch) and depends(expr.unfolded.guard, variable) else []
    return list(dict.fromkeys([*own, *(inner for arg in expr.args for inner in switches(arg, variable))]))


def coefficients(expr: Expr, variable: Symbol, about: Expr = S.Zero) -> tuple[Expr, ...] | None:
    """The coefficients of a polynomial in powers of `variable - about`, or None for anything else."""
    series = None if switches(expr, variable) else taylor(expr, variable)
    if series is None:
        return None
    return tuple(c.xreplace({variable: about}) for c in series)


def lowest_coefficients(expr: Expr, variable: Symbol, count: int, about: Expr = S.Zero) -> tuple[Expr, ...]:
    """The first `count` of the `coefficients`, with zeros for those that `expr` lacks."""
    series = coefficients(expr, variable, about) or ()
    return tuple(series[k] if k < len(series) else S.Zero for k in range(count))


def terms(expr: Expr, variable: Expr) -> list[Expr]:
    """The terms of `expr` that depend on `variable`, with constant factors multiplied through."""
    if not depends(expr, variable):
        return []
    if expr.is_Add:
        return [term for arg in expr.args for term in terms(arg, variable)]
    varying = [factor for factor in Mul.make_args(expr) if depends(factor, variable)]
    if len(varying) == 1 and varying[0].is_Add:
        constant = Mul(*(factor for factor in expr.args if factor != varying[0]))
        return [constant * term for term in terms(varying[0], variable)]
    return [expr]
