"""The value of an expression on NumPy arrays, found by walking its tree."""

import operator
from collections.abc import Callable, Mapping
from functools import cache, reduce
from importlib import import_module
from typing import Any

import numpy as np
import sympy
from sympy import Basic, Symbol

from derive.language.stable import Bracket, Exponential, stable
from derive.language.switches import If, Larger, Magnitude, Sign, Smaller
from derive.language.symbols import N, sum_j

_NUMPY_NAMES = {Magnitude: "abs", sympy.Abs: "abs", Sign: "sign", Larger: "maximum", Smaller: "minimum"}
_NUMPY_NAMES |= {Exponential: "exp"}
#: The functions that NumPy lacks, and `scipy.special` has.
IN_SCIPY = ("erf", "erfc")
_RELATIONS = {sympy.Lt: np.less, sympy.Le: np.less_equal, sympy.Eq: np.equal}


def numpy_name(function: type) -> str:
    """The name of a function of the language in NumPy or in `scipy.special`."""
    return _NUMPY_NAMES.get(function, function.__name__)


def _numpy_function(function: type) -> Callable[..., Any]:
    """A function that neither library has gives NaN."""
    name = numpy_name(function)
    library = import_module("scipy.special") if name in IN_SCIPY else np
    return getattr(library, name, lambda *_: np.float64(np.nan))


def evaluate(expr: Basic, values: Mapping[Symbol, Any]) -> Any:
    """`expr` at `values`; NaN where it is not real. In `sum_j`, all peers are alike."""

    @cache
    def value(node: Basic) -> Any:
        if node.is_Symbol:
            return np.asarray(values[node], dtype=float)
        if node.is_Atom:
            return np.float64(float(node) if node.is_extended_real else np.nan)
        args = [value(arg) for arg in node.args]
        if node.is_Add or node.is_Mul:
            return reduce(operator.add if node.is_Add else operator.mul, args)
        if node.is_Pow:
            return np.power(*args)
        if isinstance(node, If):
            left, right, then, otherwise = args
            return np.where(_RELATIONS[node.relation](left, right), then, otherwise)
        if node.func == sum_j:
            return (values[N] - 1) * args[0]
        if isinstance(node, Bracket):
            return args[0]
        return _numpy_function(node.func)(*args)

    with np.errstate(all="ignore"):
        return value(stable(expr))
