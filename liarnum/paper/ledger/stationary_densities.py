"""§4.5, stationary solutions: the printed densities, and the mean that they assume.

A density f is stationary if its flux vanishes: drift·f = ∂(diffusion·f)/∂x.
"""

from typing import NamedTuple

import sympy
from sympy import Expr, S

from derive.kinetic.boltzmann import m, rho
from derive.kinetic.limit import Limit, c_L, c_T, epsilon, zeta
from derive.language.symbols import kappa, x, x_d
from liarnum.paper import rules
from liarnum.paper.ledger.binary_interactions import P, interaction
from liarnum.paper.ledger.checks import (
    SIX_DECIMALS,
    figures,
    identity,
    instance,
    run,
)
from liarnum.paper.ledger.entries import HELD, PROVED, REFUTED, LedgerEntry, RecordedClaim
from liarnum.paper.ledger.fokker_planck import B, derived_drift
from liarnum.verification.findings import Finding

_LOG_ODDS = sympy.log((1 + x) / (1 - x))
_RHO = 0.5
_ZETA = 0.1
#: A mean this near the goal is the goal, with room for the error of the cells.
_SAME_MEAN = 1e-3


def _has_no_flux(kernel: str, log_density: Expr, as_kappa_grows: bool = False) -> Finding:
    """Under the derived coefficients, with the mean at x_d, as the paper assumes."""
    drift = derived_drift(kernel).xreplace({m: x_d})
    if as_kappa_grows:
        drift = sympy.cancel(drift.xreplace({kappa: 1 / epsilon})).xreplace({epsilon: 0})
    diffusion = Limit(interaction(kernel)).diffusion
    return identity(drift - diffusion.diff(x) - diffusion * log_density.diff(x))


def _log_density_constant(a: Expr) -> Expr:
    """The printed log f for constant P, up to a constant. `a` is the strength of drift against noise."""
    return -2 * sympy.log(1 - x**2) + a * x_d / 2 * _LOG_ODDS - a * (1 - x_d * x) / (1 - x**2)


def _log_density_parabolic(factor: Expr) -> Expr:
    """The printed log f for P = D = 1 - x², up to a constant, with `factor` on the term in κ."""
    return (
        (1 / zeta - 2) * sympy.log(1 - x**2)
        + x_d / zeta * _LOG_ODDS
        - factor * (x**2 - 2 * x_d * x) / (B * c_L * kappa * zeta)
    )


class StationaryComparison(NamedTuple):
    mean: float  # of the product's density
    error: float  # of the printed density, in L1


def _compared(kernel: str, goal: float, kappa: float) -> StationaryComparison:
    liar = {"goal": goal, "kappa": kappa, "rho": _RHO}
    result = run({"kernel": kernel, "zeta": _ZETA}, liar, method="stationary", cells=2001)
    printed = rules.stationary_density(result["x"].values, kernel, goal, kappa, _RHO, _ZETA)
    error = abs(printed - result["density"]).mean() * 2
    return StationaryComparison(float(result["mean_opinion"]), float(error))


def _mean_is_goal() -> Finding:
    mean = _compared("parabolic", goal=0.5, kappa=3).mean
    detail = f"The stationary mean is {mean:.6f}."
    return instance(
        abs(mean - 0.5) < _SAME_MEAN, detail, P="1 - x**2", x_d=0.5, kappa=3, rho=_RHO, zeta=_ZETA
    )


def _true_means() -> Finding:
    counterexample = _compared("parabolic", goal=0.5, kappa=3)
    found = [
        counterexample.mean,
        _compared("parabolic", goal=0.5, kappa=10).mean,
        _compared("constant", goal=0.5, kappa=0.1).mean,
        round(counterexample.error, 3),
        round(_compared("parabolic", goal=0, kappa=1).error, 3),
    ]
    return figures(found, [0.685659, 0.705076, 0.467646, 0.618, 0.114], SIX_DECIMALS)


ENTRIES = [
    LedgerEntry(
        "density-constant",
        "§4.5",
        RecordedClaim(
            "For constant P and unclipped lies, f^A has no flux.",
            PROVED,
            lambda: _has_no_flux(
                "c", _log_density_constant(P / zeta + P**2 / (kappa * zeta) * rho / (c_L / c_T + rho))
            ),
        ),
    ),
    LedgerEntry(
        "density-constant-truthful",
        "§4.5",
        RecordedClaim(
            "Nor has its limit as κ grows.",
            PROVED,
            lambda: _has_no_flux("c", _log_density_constant(P / zeta), as_kappa_grows=True),
        ),
    ),
    LedgerEntry(
        "density-parabolic",
        "§4.5",
        RecordedClaim(
            "For P = D = 1 - x², the density with the exponent -(x² - 2x_d x)/(B c_L κζ) has no flux.",
            REFUTED,
            lambda: _has_no_flux("parabolic", _log_density_parabolic(S.One)),
        ),
        RecordedClaim(
            "With a factor ρ in that exponent it has none, if the mean is x_d.",
            PROVED,
            lambda: _has_no_flux("parabolic", _log_density_parabolic(rho)),
        ),
    ),
    LedgerEntry(
        "density-parabolic-truthful",
        "§4.5",
        RecordedClaim(
            "Its limit as κ grows has no flux, if the mean is x_d.",
            PROVED,
            lambda: _has_no_flux("parabolic", _log_density_parabolic(S.Zero), as_kappa_grows=True),
        ),
    ),
    LedgerEntry(
        "stationary-mean",
        "§4.5",
        RecordedClaim("The mean tends to x_d for every P(x).", REFUTED, _mean_is_goal),
        RecordedClaim(
            "There it is 0.685659, at κ = 10 it is 0.705076, and for P = 1 with clipped lies "
            "(κ = 0.1) 0.467646. The printed density is 0.618 off in L1, and 0.114 at x_d = 0, κ = 1.",
            HELD,
            _true_means,
        ),
    ),
]
