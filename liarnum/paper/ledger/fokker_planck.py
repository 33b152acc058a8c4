"""§4.4, the Fokker-Planck equation: its coefficients, and the remainder that the limit drops."""

import numpy as np
from sympy import Expr

from derive.control.thresholds import parabola
from derive.kinetic.boltzmann import m, rho
from derive.kinetic.limit import Limit, c_L, c_T, zeta
from derive.language.symbols import kappa, x, x_d, y
from liarnum.paper.ledger.binary_interactions import P, interaction
from liarnum.paper.ledger.checks import (
    OPINION,
    ROUNDING,
    for_all,
    identity,
)
from liarnum.paper.ledger.entries import HELD, PROVED, REFUTED, LedgerEntry, RecordedClaim
from liarnum.verification.findings import Finding

#: The paper's B: how often a truth-teller meets anyone.
B = 1 / c_T + rho / c_L

_POWERS = {"a": OPINION, "b": OPINION, "p": (4.0, 6.0)}
#: An order that is measured between two values of ε may fall this far short of its limit.
_ORDER_ERROR = 0.02


def _remainder(epsilon: float, delta: float, kappa: float) -> float:
    """R₂ for the test function |x|^(2+δ) and the worst density, with P = D = 1 - x², x_d = 0.3 and ζ = 0.1.

    It is the error of Taylor's polynomial of degree 2 over one jump, averaged over uniform noise, over ε.
    """
    goal = 0.3
    zeta = 0.1
    largest_noise = np.sqrt(3 * zeta * epsilon)  # for the variance εζ
    x, noise = np.meshgrid(np.linspace(-1, 1, 1001), largest_noise * np.linspace(-1, 1, 40))
    shape = 1 - x**2
    jump = epsilon * shape * (kappa + shape) / (kappa + epsilon * shape**2) * (goal - x) + noise * shape
    power = 2 + delta
    taylor = (
        abs(x) ** power
        + power * x * abs(x) ** delta * jump
        + power * (power - 1) * abs(x) ** delta * jump**2 / 2
    )
    return float(abs(abs(x + jump) ** power - taylor).mean(axis=0).max() / epsilon)


def _order(delta: float, kappa: float) -> float:
    """The order of the remainder in ε, measured over one decade."""
    return float(np.log10(_remainder(1e-6, delta, kappa) / _remainder(1e-7, delta, kappa)))


def _remainder_order() -> Finding:
    deltas = (0.25, 0.5, 1.0)
    kappas = (0.1, 10.0)
    measured = []
    failed: dict[str, object] = {}
    for delta in deltas:
        orders = {weight: _order(delta, weight) for weight in kappas}
        measured.append(f"{min(orders.values()):.2f} at δ = {delta}")
        for weight, order in orders.items():
            if np.isnan(order) or order < delta / 2 - _ORDER_ERROR:
                failed[f"δ = {delta}, κ"] = weight
    detail = f"Measured orders: {', '.join(measured)}."
    return Finding(REFUTED if failed else HELD, detail, len(deltas) * len(kappas), failed)


def _power_splits(a: float, b: float, p: float) -> bool:
    return abs(a + b) ** p <= abs(a) ** p + abs(b) ** p + ROUNDING


def _power_splits_with_factor(a: float, b: float, p: float) -> bool:
    return abs(a + b) ** p <= 2 ** (p - 1) * (abs(a) ** p + abs(b) ** p) * (1 + ROUNDING)


def derived_drift(kernel: str) -> Expr:
    """The derived drift, for the derived lie unclipped."""
    limit = Limit(interaction(kernel))
    (piece,) = limit.lie.pieces or []
    slope, curvature = parabola(piece.formula)
    return limit.peer_drift + limit.liar.drift.xreplace({y: x_d - slope / curvature})


def _coefficients() -> Finding:
    drift = P * (m - x) / c_T + rho / c_L * P * (1 + P / kappa) * (x_d - x)
    diffusion = B * zeta / 2 * (1 - x**2) ** 2
    return identity(derived_drift("c") - drift, Limit(interaction()).diffusion - diffusion)


ENTRIES = [
    LedgerEntry(
        "proposition-4.3",
        "§4.4",
        RecordedClaim("The remainder vanishes with ε, at the order δ/2 or better.", HELD, _remainder_order),
    ),
    LedgerEntry(
        "power-of-a-sum",
        "§4.4",
        RecordedClaim(
            "|a + b|^p ≤ |a|^p + |b|^p, as that proof uses.", REFUTED, for_all(_POWERS, _power_splits)
        ),
        RecordedClaim("It takes the factor 2^(p-1).", HELD, for_all(_POWERS, _power_splits_with_factor)),
    ),
    LedgerEntry(
        "drifts",
        "§4.4",
        RecordedClaim(
            "The drifts are P(m - x) and P(1 + P/κ)(x_d - x), and the diffusion is as printed.",
            PROVED,
            _coefficients,
        ),
    ),
]
