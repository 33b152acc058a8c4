"""§3.2, classic regularisation: the lie, and how fast it draws in truth-tellers who all agree."""

from functools import cache
from math import log

from sympy import Expr

from derive import derivation
from derive.language.symbols import N, dt, nu
from liarnum.paper.ledger.checks import (
    for_all,
    identity,
    run,
)
from liarnum.paper.ledger.entries import HELD, PROVED, LedgerEntry, RecordedClaim
from liarnum.paper.ledger.optimality import (
    lie_entries,
)
from liarnum.verification.findings import Finding
from liarnum.verification.search import Ranges

_STEPS: Ranges = {"dt": (0.05, 0.9), "N": range(2, 30)}
#: So near the goal that no lie is clipped.
_START = 1e-4
#: What rounding may add to a half-life, which is a quotient of logarithms near 0.
_TIME_ROUNDING = 1e-9
#: Within this share of the bound on ν, rounding decides which side an example falls on.
_AT_THE_BOUND = 1e-6


@cache
def _derived_factor() -> Expr:
    """What a step multiplies the distance from the goal by, for P = 1 and truth-tellers who all agree."""
    reduction = derivation("constant", "classic").two_particles
    assert reduction
    return reduction.rate


def _factor_is_printed() -> Finding:
    return identity(_derived_factor() - (1 - dt / N) / (1 + dt**2 / (nu * N**2)))


def _derived_half_life(step: float, count: int, weight: float) -> float:
    return -step * log(2) / log(_derived_factor().xreplace({dt: step, N: count, nu: weight}))


def _truthful_half_life(dt: float, N: int) -> float:
    return -dt * log(2) / log(1 - dt / N)


def _half_life_is_printed(dt: float, N: int, nu: float) -> bool:
    printed = -dt * log(2) / (log(1 - dt / N) - log(1 + dt**2 / (nu * N**2)))
    population = {"kernel": "constant", "opinions": [_START] * (N - 1)}
    result = run(population, {"goal": 0, "nu": nu}, dt=dt, t_end=printed + 2 * dt)
    halved_at = float(result["time"][result["mean_opinion"] < _START / 2][0])
    within_a_step = -_TIME_ROUNDING <= halved_at - printed <= dt + _TIME_ROUNDING
    return within_a_step and printed < _truthful_half_life(dt, N)


def _bound_is_sharp(dt: float, N: int, k: float, share: float) -> bool | None:
    """`share` is ν over its printed bound."""
    if abs(share - 1) < _AT_THE_BOUND:
        return None
    weight = share * dt**2 / N**2 / ((1 - dt / N) ** (1 - k) - 1)
    falls_by_k = k * _derived_half_life(dt, N, weight) <= _truthful_half_life(dt, N)
    return falls_by_k == (share < 1)


ENTRIES = [
    *lie_entries("classic", "classic", "§3.2"),
    LedgerEntry(
        "two-particles",
        "§3.2",
        RecordedClaim(
            "Two particles close in by (1 - Δt/N)/(1 + Δt²/(νN²)) a step.", PROVED, _factor_is_printed
        ),
    ),
    LedgerEntry(
        "half-life",
        "§3.2",
        RecordedClaim(
            "The half-life is t* to within a step, and below that under the truth.",
            HELD,
            for_all({**_STEPS, "nu": (1e-4, 10.0)}, _half_life_is_printed, examples=60),
        ),
    ),
    LedgerEntry(
        "bound-on-nu",
        "§3.2",
        RecordedClaim(
            "The half-life falls by the factor k just when ν meets the printed bound.",
            HELD,
            for_all({**_STEPS, "k": (1.1, 20.0), "share": (0.01, 100.0)}, _bound_is_sharp),
        ),
    ),
]
