"""The mathematics of lying, in SymPy: from a cost to its optimality conditions and its kernels."""

from derive.language.errors import ExpressionError
from derive.language.symbols import N, P, dt, sum_j, t, u, x, x_d, x_j, x_j_prev, y, y_j, y_prev, z
from derive.steps import Derivation, derivation

__all__ = [
    "Derivation",
    "ExpressionError",
    "N",
    "P",
    "derivation",
    "dt",
    "sum_j",
    "t",
    "u",
    "x",
    "x_d",
    "x_j",
    "x_j_prev",
    "y",
    "y_j",
    "y_prev",
    "z",
]
