"""The mathematics of lying, in SymPy: from a cost to its optimality conditions and its kernels."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from derive.language.errors import ExpressionError

if TYPE_CHECKING:
    from derive.algebra.to_numpy import to_numpy
    from derive.control.setting import W, w
    from derive.kinetic.boltzmann import f, m, rho
    from derive.kinetic.interaction import alpha
    from derive.kinetic.limit import c_L, c_T, zeta
    from derive.kinetic.means import m_y
    from derive.kinetic.stationary import C
    from derive.language.symbols import (
        D,
        M,
        N,
        P,
        dt,
        kappa,
        mean_j,
        n,
        nu,
        parameter,
        sum_j,
        t,
        u,
        x,
        x_d,
        x_j,
        x_j_prev,
        y,
        y_j,
        y_prev,
        z,
    )
    from derive.steps import Derivation, derivation

__all__ = [
    "C",
    "D",
    "Derivation",
    "ExpressionError",
    "M",
    "N",
    "P",
    "W",
    "alpha",
    "c_L",
    "c_T",
    "derivation",
    "dt",
    "f",
    "kappa",
    "m",
    "m_y",
    "mean_j",
    "n",
    "nu",
    "parameter",
    "rho",
    "sum_j",
    "t",
    "to_numpy",
    "u",
    "w",
    "x",
    "x_d",
    "x_j",
    "x_j_prev",
    "y",
    "y_j",
    "y_prev",
    "z",
    "zeta",
]

#: The names that are not in `language.symbols`, by their module.
_HOMES = {
    "algebra.to_numpy": ("to_numpy",),
    "control.setting": ("W", "w"),
    "kinetic.boltzmann": ("f", "m", "rho"),
    "kinetic.interaction": ("alpha",),
    "kinetic.limit": ("c_L", "c_T", "zeta"),
    "kinetic.means": ("m_y",),
    "kinetic.stationary": ("C",),
    "steps": ("Derivation", "derivation"),
}


def __getattr__(name: str) -> Any:
    """SymPy is imported on first use, so that `derive.declared` can be read without it."""
    if name not in __all__:
        raise AttributeError(f"module 'derive' has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), "language.symbols")
    return getattr(import_module(f"derive.{home}"), name)


def __dir__() -> list[str]:
    return __all__
