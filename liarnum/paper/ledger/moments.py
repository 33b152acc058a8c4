"""§4.2 and §4.3, the Boltzmann equation and its quasi-invariant limit: the mean m and second moment V.

Throughout, P is constant and no lie is clipped.
"""

from functools import partial

import sympy
from sympy import Expr, S

from derive.kinetic.boltzmann import Boltzmann, V, eta_L, eta_T, m, m_0, relaxed, rho, sigma
from derive.kinetic.interaction import alpha
from derive.kinetic.limit import SCALING, c_L, c_T, epsilon
from derive.language.symbols import kappa, t, x_d
from liarnum.paper.ledger.binary_interactions import (
    GAMMA,
    P,
    any_noise_stays_inside,
    interaction,
    stays_inside,
)
from liarnum.paper.ledger.checks import identity
from liarnum.paper.ledger.entries import PROVED, REFUTED, LedgerEntry, RecordedClaim
from liarnum.verification.findings import Finding


def _boltzmann() -> Boltzmann:
    return Boltzmann(interaction())


def _mean_relaxes() -> Finding:
    """The derived rate is the printed one, and m = x_d + (m_0 - x_d) exp(-rate·t)."""
    mean = _boltzmann().mean
    assert mean
    # A symbol for the exponential leaves a rational function, which SymPy can cancel.
    rate, decay = sympy.symbols("rate decay")
    solution = relaxed(m_0, rate, [(mean.source, S.Zero)])
    solution = solution.xreplace({sympy.exp(-rate * t): decay}).xreplace({rate: mean.rate})
    return identity(mean.rate - rho * eta_L * alpha * P * GAMMA, solution - ((m_0 - x_d) * decay + x_d))


def _second_moment() -> Finding:
    a = alpha * P  # the gain of a meeting with a truth-teller
    g = alpha * P * GAMMA  # and with the liar
    from_peers = 2 * eta_T * (a - a**2) * (m**2 - V)
    from_liar = rho * eta_L * ((g**2 - 2 * g) * V + g**2 * x_d**2 + 2 * (g - g**2) * x_d * m)
    with_mean_at_goal = -(2 * eta_T * a * (1 - a) + rho * eta_L * g * (2 - g)) * (V - x_d**2)
    derived = _boltzmann().second_rate.xreplace({sigma: 0})
    return identity(derived - from_peers - from_liar, derived.xreplace({m: x_d}) - with_mean_at_goal)


def _scaled_rates() -> tuple[Expr, Expr]:
    """The derived dm/dt and dV/dt without noise, under the quasi-invariant scaling."""

    def scaled(rate: Expr) -> Expr:
        return sympy.cancel(rate.xreplace({sigma: 0}).xreplace(SCALING))

    boltzmann = _boltzmann()
    return scaled(boltzmann.mean_rate), scaled(boltzmann.second_rate)


def _scaled_moments(denominator: Expr) -> Finding:
    """The printed equations, with `denominator` in the two places where they have κ + εP."""
    g = P * (kappa + P) / (kappa + epsilon * P**2)
    g_in_doubt = P * (kappa + P) / denominator
    mean = rho / c_L * g_in_doubt * (x_d - m)
    second = (
        2 / c_T * P * (1 - epsilon * P) * (m**2 - V)
        - rho / c_L * g * (2 - epsilon * g) * V
        + 2 * rho / c_L * g * (1 - epsilon * g) * x_d * m
        + rho / c_L * epsilon * (g_in_doubt * x_d) ** 2
    )
    derived_mean, derived_second = _scaled_rates()
    return identity(derived_mean - mean, derived_second - second)


def _limit_moments() -> Finding:
    g = rho / c_L * P * (kappa + P) / kappa
    mean = g * (x_d - m)
    second = 2 * P / c_T * (m**2 - V) + 2 * g * (x_d * m - V)
    derived_mean, derived_second = (rate.xreplace({epsilon: 0}) for rate in _scaled_rates())
    return identity(derived_mean - mean, derived_second - second)


ENTRIES = [
    LedgerEntry(
        "mean",
        "§4.2",
        RecordedClaim("For constant P the mean relaxes to x_d at the rate ρη_L αPγ.", PROVED, _mean_relaxes),
    ),
    LedgerEntry(
        "second-moment",
        "§4.2",
        RecordedClaim(
            "Without noise, the second moment follows the printed equation, and tends to x_d².",
            PROVED,
            _second_moment,
        ),
    ),
    LedgerEntry(
        "scaled-moments",
        "§4.3",
        RecordedClaim(
            "The scaled moment equations hold with two denominators κ + εP.",
            REFUTED,
            partial(_scaled_moments, kappa + epsilon * P),
        ),
        RecordedClaim("They hold with κ + εP².", PROVED, partial(_scaled_moments, kappa + epsilon * P**2)),
    ),
    LedgerEntry(
        "limit-moments",
        "§4.3",
        RecordedClaim("As ε → 0 they tend to the printed equations.", PROVED, _limit_moments),
    ),
    LedgerEntry(
        "normal-noise",
        "§4.3",
        RecordedClaim(
            "The noise may be normal, and so take any value, without harm to Proposition 4.2.",
            REFUTED,
            any_noise_stays_inside,
        ),
        RecordedClaim(
            "It must be bounded, as uniform noise is.",
            PROVED,
            stays_inside,
        ),
    ),
]
