"""The mathematics of lying, in SymPy: from a cost to its optimality conditions and its kernels."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from derive.language.errors import ExpressionError

if TYPE_CHECKING:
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


def __getattr__(name: str) -> Any:
    """SymPy is imported on first use, so that `derive.declared` can be read without it."""
    if name not in __all__:
        raise AttributeError(f"module 'derive' has no attribute {name!r}")
    home = "steps" if name in ("Derivation", "derivation") else "language.symbols"
    return getattr(import_module(f"derive.{home}"), name)


def __dir__() -> list[str]:
    return __all__
