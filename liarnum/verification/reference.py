"""A control problem evaluated straight from its SymPy expressions, with no generated code in between."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy import Expr

from derive.algebra.indexed import Entry, Total, outermost
from derive.algebra.ties import with_ties
from derive.control.problem import Problem
from derive.language.numeric import evaluate
from derive.language.symbols import Internal, is_parameter
from liarnum.numerics import Array

Arrays = Mapping[str, Array]
#: What rounding may do to a cost of ordinary size. The checks allow that much between two ways to compute it.
COST_ROUNDING = 1e-11


def parameter_numbers(parameters: Mapping[str, float]) -> dict[str, float]:
    """A user's parameters, each with an underscore that sets it apart from a number of the same name."""
    return {f"{name}_": number for name, number in parameters.items()}


def value(expr: Expr, numbers: Mapping[str, Any], arrays: Arrays | None = None, indices: str = "") -> Array:
    """`expr` with a last axis for each of `indices`. Leading axes of the arrays are broadcast.

    `numbers` and `arrays` give the values by name. Parameters are named as `parameter_numbers` names them.
    """
    known: dict[Expr, Any] = {}
    names = {whole: Internal(f"sum{k}") for k, whole in enumerate(outermost(expr, Total))}
    for whole, name in names.items():
        # A sum may bind a letter that is in use outside it. The outer axis stays, under no letter.
        outer = indices.replace(whole.index, "_")
        known[name] = value(whole.summand, numbers, arrays, outer + whole.index).sum(-1)
    flat = expr.xreplace(names)
    for symbol in flat.free_symbols - set(known):
        if isinstance(symbol, Entry) and symbol.family == "delta":
            known[symbol] = _aligned(np.eye(int(numbers["n"])), symbol.indices, indices)
        elif isinstance(symbol, Entry):
            known[symbol] = _aligned((arrays or {})[symbol.family], symbol.indices, indices)
        elif is_parameter(symbol):
            known[symbol] = numbers[f"{symbol.name}_"]
        else:
            known[symbol] = numbers[symbol.name]
    return np.asarray(evaluate(with_ties(flat), known))


def _aligned(array: Array, own: str, indices: str) -> Array:
    """`array`, whose last axes are `own`, with an axis for each of `indices` in their order."""
    ordered = "".join(index for index in indices if index in own)
    absent = tuple(k - len(indices) for k, index in enumerate(indices) if index not in own)
    return np.expand_dims(np.einsum(f"...{own}->...{ordered}", array), absent)


def step(problem: Problem, numbers: Mapping[str, Any], arrays: Arrays) -> tuple[dict[str, Array], Array]:
    """The states after one step, and the stage cost. `arrays` holds the states and the control."""
    after = {state.family: value(new, numbers, arrays, state.indices) for state, new in problem.step.items()}
    return after, stage_cost(problem, numbers, arrays, after)


def stage_cost(problem: Problem, numbers: Mapping[str, Any], arrays: Arrays, after: Arrays) -> Array:
    """That of a step which ends in the states `after`."""
    next_arrays = {f"{name}_next": values for name, values in after.items()}
    return value(problem.stage_cost, numbers, {**arrays, **next_arrays})
