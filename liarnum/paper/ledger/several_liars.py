"""§6, multiple liars, under a constant kernel: where they leave the mean."""

import sympy

from derive.kinetic.boltzmann import Boltzmann, eta_L, m, rho
from derive.kinetic.interaction import alpha
from derive.language.symbols import nu, x_d
from liarnum.paper.ledger.binary_interactions import GAMMA, P, interaction
from liarnum.paper.ledger.checks import (
    SIX_DECIMALS,
    figures,
    identity,
    instance,
    run,
)
from liarnum.paper.ledger.entries import HELD, PROVED, REFUTED, LedgerEntry, RecordedClaim
from liarnum.verification.findings import Finding

#: A mean this near -1/3 is -1/3, with room for the error of the cells.
_SAME_MEAN = 1e-3


def _weighted_mean_of_goals() -> Finding:
    """Each liar's meetings add a term of their own, so two liars stand for any number."""
    liars = [{s: sympy.Symbol(f"{s}_{k}") for s in (rho, eta_L, x_d, nu)} for k in (1, 2)]
    derived = sum(Boltzmann(interaction()).mean_rate.xreplace(liar) for liar in liars)
    weights = [(rho * eta_L * GAMMA).xreplace(liar) for liar in liars]
    limit = sum(weight * liar[x_d] for weight, liar in zip(weights, liars, strict=True)) / sum(weights)
    return identity(derived - alpha * P * sum(weights) * (limit - m))


def _stationary_mean(zeta: float, kappa: float) -> float:
    """Under the two liars of Figure 16."""
    liars = [{"goal": 0.5, "rho": 0.02, "kappa": kappa}, {"goal": -0.5, "rho": 0.1, "kappa": kappa}]
    return float(run({"kernel": "constant", "zeta": zeta}, liars, method="stationary")["mean_opinion"])


def _mean_is_minus_a_third() -> Finding:
    mean = _stationary_mean(zeta=0.1, kappa=0.1)
    return instance(
        abs(mean + 1 / 3) < _SAME_MEAN, f"With lies in [-1, 1] it is {mean:.6f}.", zeta=0.1, kappa=0.1
    )


def _true_means() -> Finding:
    found = [
        _stationary_mean(zeta=0.1, kappa=0.1),
        _stationary_mean(zeta=0.01, kappa=0.1),
        _stationary_mean(zeta=0.1, kappa=3),
    ]
    return figures(found, [-0.381434, -0.461333, -1 / 3], SIX_DECIMALS)


ENTRIES = [
    LedgerEntry(
        "several-liars",
        "§6",
        RecordedClaim(
            "For constant P and unclipped lies, the mean relaxes to the printed weighted mean of the goals.",
            PROVED,
            _weighted_mean_of_goals,
        ),
    ),
    LedgerEntry(
        "minus-a-third",
        "§6",
        RecordedClaim("The two liars of Figure 16 leave the mean at -1/3.", REFUTED, _mean_is_minus_a_third),
        RecordedClaim(
            "It is -0.381434 at ζ = 0.1 and -0.461333 at ζ = 0.01; -1/3 needs unclipped lies, as at κ = 3.",
            HELD,
            _true_means,
        ),
    ),
]
