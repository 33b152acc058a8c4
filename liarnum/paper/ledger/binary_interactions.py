"""§4 and §4.1, Boltzmann-type control: one meeting, with the liar or between two truth-tellers.

A listener x who hears z moves to x + αP(z - x) + ΘD(x), where α = Δt/2 and Θ is the noise.
"""

from functools import cache

import numpy as np
import sympy
from sympy import Expr

from derive.kinetic.interaction import BinaryInteraction, alpha
from derive.language.model import Model
from derive.language.symbols import nu, x, x_d, z
from liarnum.paper.ledger.checks import (
    OPINION,
    ROUNDING,
    figures,
    for_all,
    identity,
    run,
)
from liarnum.paper.ledger.entries import HELD, PROVED, REFUTED, LedgerEntry, RecordedClaim
from liarnum.verification.findings import Finding

#: P(x) at one listener is a number, so a constant kernel stands for every P(x) where no integral is taken.
P = sympy.Symbol("c", real=True)
#: The paper's γ: a lie moves the listener γ times as far as the truth would.
GAMMA = (nu + alpha * P) / (nu + alpha**2 * P**2)

_ALPHA = (1e-3, 0.5)
_PAIR = {"x": OPINION, "z": OPINION, "alpha": _ALPHA}
MEETING_RANGES = {"x": OPINION, "z": OPINION, "P": (0.0, 1.0), "alpha": _ALPHA, "nu": (1e-6, 10.0)}
#: Rounding in the closed form of a lie, which divides by a small ν + α²P².
_LIE_ROUNDING = 1e-12
#: Rounding in the distance between two opinions.
_DISTANCE_ROUNDING = 1e-15


@cache
def interaction(kernel: str = "c") -> BinaryInteraction:
    """The product's meeting under the classic cost. By default the kernel is the constant `P`."""
    return BinaryInteraction(Model.read(kernel, "classic", ["c"]))


def _after_lie() -> Expr:
    """The derived opinion after the unclipped lie."""
    return interaction().moved.xreplace({z: interaction().unclipped})


def _lie_is_printed() -> Finding:
    return identity(_after_lie() - x - alpha * P * GAMMA * (x_d - x))


def _lie_contracts() -> Finding:
    factor = nu * (1 - alpha * P) / (nu + alpha**2 * P**2)
    return identity(_after_lie() - x_d - factor * (x - x_d))


def _log_decay_of_variance(method: str) -> float:
    result = run({"kernel": "constant", "size": 20_000}, [], method=method, dt=0.01, t_end=1, snapshots=2)
    before, after = result["variance"].values
    return float(np.log(after / before))


def _half_speed() -> Finding:
    ratio = _log_decay_of_variance("binary") / _log_decay_of_variance("agents")
    return figures(ratio, 0.5, tolerance=0.01)


def _least_nu(end: int) -> Expr:
    """The derived ν below which the unclipped lie passes this end of the interval."""
    factor, bound = interaction().least_weight(end)
    return bound / factor


def _bounds_on_nu() -> Finding:
    at_upper_end = alpha * P / (1 - x_d) * (-(x - x_d) - alpha * P * (1 - x))
    at_lower_end = alpha * P / (1 + x_d) * ((x - x_d) - alpha * P * (1 + x))
    return identity(_least_nu(1) - at_upper_end, _least_nu(-1) - at_lower_end)


def _is_unclipped(x: float, x_d: float, alpha: float, excess: float) -> bool:
    """Whether the product tells the unclipped lie, for P = 1 - x². `excess` is ν over its bound."""
    nu = excess * alpha * (1 + abs(x_d)) / (1 - abs(x_d))
    gain = alpha * (1 - x**2)
    unclipped = ((nu + gain) * x_d - gain * (1 - gain) * x) / (nu + gain**2)
    population = {"kernel": "parabolic", "opinions": [x]}
    result = run(population, {"goal": x_d, "nu": nu}, dt=2 * alpha, t_end=2 * alpha)
    return abs(float(result["lie"][0, 0]) - unclipped) < _LIE_ROUNDING


def _distance_after(x: float, z: float, alpha: float) -> float:
    """Between two truth-tellers who meet, for P = 1 - x²."""
    return abs(x + alpha * (1 - x**2) * (z - x) - z - alpha * (1 - z**2) * (x - z))


def _contracts_as_printed(x: float, z: float, alpha: float) -> bool:
    return _distance_after(x, z, alpha) <= (1 - 2 * alpha) * abs(x - z) + ROUNDING


def _never_apart(x: float, z: float, alpha: float) -> bool:
    return _distance_after(x, z, alpha) <= abs(x - z) + _DISTANCE_ROUNDING


def _contraction_factor() -> Finding:
    other_P = sympy.Symbol("other")
    listener = interaction().moved
    speaker = listener.xreplace({x: z, z: x, P: other_P})
    return identity(listener - speaker - (1 - alpha * (P + other_P)) * (x - z))


def stays_inside(x: float, z: float, P: float, alpha: float, nu: float, noise: float) -> bool:
    """Proposition 4.2, for a truth-teller who holds z and for a liar whose goal is z.

    `noise` is Θ over its printed bound. With D = 1 - x², the paper's d± are ±1/2.
    """

    def inside(gain: float, bound: float) -> bool:
        return abs(x + gain * (z - x) + noise * bound / 2 * (1 - x**2)) <= 1 + ROUNDING

    after_truth_teller = inside(gain=alpha * P, bound=1 - alpha)
    after_liar = inside(
        gain=alpha * P * (nu + alpha * P) / (nu + (alpha * P) ** 2),
        bound=1 - alpha * (nu + alpha) / (nu + alpha**2),
    )
    return after_truth_teller and after_liar


ENTRIES = [
    LedgerEntry(
        "binary-lie",
        "§4",
        RecordedClaim("After a lie the opinion is x + αPγ(x_d - x).", PROVED, _lie_is_printed),
    ),
    LedgerEntry(
        "half-speed",
        "§4",
        RecordedClaim("The binary model moves at half the speed of the agents' model.", HELD, _half_speed),
    ),
    LedgerEntry(
        "proposition-4.1",
        "§4",
        RecordedClaim("The lie needs no clipping under the two printed bounds on ν.", PROVED, _bounds_on_nu),
    ),
    LedgerEntry(
        "proposition-4.1-simple",
        "§4",
        RecordedClaim(
            "Nor under ν ≥ α(1 + |x_d|)/(1 - |x_d|).",
            HELD,
            for_all(
                {"x": OPINION, "x_d": (-0.999, 0.999), "alpha": _ALPHA, "excess": (1.0, 100.0)}, _is_unclipped
            ),
        ),
    ),
    LedgerEntry(
        "contraction",
        "§4.1",
        RecordedClaim(
            "Two truth-tellers' distance shrinks by |1 - 2α| or better.",
            REFUTED,
            for_all(_PAIR, _contracts_as_printed),
        ),
        RecordedClaim("The factor is |1 - α(P(x) + P(x'))|.", PROVED, _contraction_factor),
    ),
    LedgerEntry(
        "never-apart",
        "§4.1",
        RecordedClaim("For α ≤ 1/2 that distance never grows.", HELD, for_all(_PAIR, _never_apart)),
    ),
    LedgerEntry(
        "liar-contraction",
        "§4.1",
        RecordedClaim(
            "A lie multiplies the distance from x_d by ν(1 - αP)/(ν + α²P²).", PROVED, _lie_contracts
        ),
    ),
    LedgerEntry(
        "proposition-4.2",
        "§4.1",
        RecordedClaim(
            "Noise within the printed bounds keeps opinions in the interval.",
            HELD,
            for_all({**MEETING_RANGES, "noise": (-1.0, 1.0)}, stays_inside, examples=500),
        ),
    ),
]
