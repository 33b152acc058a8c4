"""A summand over pairs as a few products around a smooth function of two entries:

    summand(i, j) = Σ_k own_k(i) · weight_k(j) · shape_k(query_k(i), key_k(j))

A shape can be expanded in polynomials, if it is wide enough at a run's numbers. Its sum then takes linear time.
"""

from collections import defaultdict
from typing import NamedTuple

from sympy import Add, Expr, Function, preorder_traversal

from derive.algebra.indexed import Entry, Total, free_indices
from derive.algebra.separation import d, separated
from derive.language.stable import HIGH_POWER
from derive.language.switches import Switch

#: Stands for the k-th smooth part, as `_BETWEEN(d, k)`: the separation keeps functions of d whole.
_BETWEEN = Function("between", real=True)


class SmoothTerm(NamedTuple):
    own: Expr
    weight: Expr
    query: Entry
    key: Entry
    shape: Expr


def smooth_terms(whole: Total) -> list[SmoothTerm] | None:
    """The terms of a sum that has one free index. None if its summand has no such form."""
    summand, index = whole.summand, whole.index
    pairs = [arrays for part in curved_parts(summand) if _is_pair(arrays := _arrays(part), index)]
    if not pairs or summand.has(Total) or whole.link:
        return None
    hidden: dict[Expr, Expr] = {}

    def hide(part: Expr) -> Expr:
        # Products are opened, so that a factor of one agent alone stays exact.
        if _arrays(part) in pairs and not part.is_Mul and not any(map(_arrays, part.atoms(Switch))):
            return hidden.setdefault(part, _BETWEEN(d, len(hidden)))
        return part.func(*map(hide, part.args)) if part.args and _arrays(part) else part

    terms = separated(hide(summand), index, lambda part: bool(free_indices(part) - {index}))
    shown = {name: part for part, name in hidden.items()}
    shapes = defaultdict(list)
    for term in terms or ():
        shape = term.between.xreplace(shown)
        pair = _arrays(shape) or pairs[0]
        if pair not in pairs or any(map(_arrays, shape.atoms(Switch))):
            return None
        query, key = sorted(pair, key=lambda entry: entry.indices == index)
        shapes[term.own, term.other, query, key].append(shape)
    return [SmoothTerm(*factors, Add(*alike)) for factors, alike in shapes.items()] or None


def curved_parts(expr: Expr) -> list[Expr]:
    """The functions and powers of arrays in `expr`, but for low whole powers. Only they can make a peak."""

    def is_curved(part: Expr) -> bool:
        if part.is_Pow:
            return not (part.exp.is_Integer and 0 < part.exp <= HIGH_POWER)
        return isinstance(part, Function)

    return list(dict.fromkeys(p for p in preorder_traversal(expr) if is_curved(p) and _arrays(p)))


def _arrays(expr: Expr) -> set[Entry]:
    """The entries that differ from agent to agent."""
    return {entry for entry in expr.atoms(Entry) if entry.indices}


def _is_pair(entries: set[Entry], index: str) -> bool:
    """Whether they are one entry at `index`, and one at another index."""
    return sorted((len(e.indices), e.indices == index) for e in entries) == [(1, False), (1, True)]
