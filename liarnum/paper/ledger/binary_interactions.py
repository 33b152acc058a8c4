"""§4 and §4.1, Boltzmann-type control: one meeting, with the liar or between two truth-tellers.

A listener x who hears z moves to x + αP(z - x) + ΘD(x), where α = Δt/2 and Θ is the noise.
"""

from functools import cache, partial

import numpy as np
import sympy
from sympy import Expr

from derive.kinetic.interaction import BinaryInteraction, alpha
from derive.language.model import Model
from derive.language.switches import Magnitude
from derive.language.symbols import nu, x, x_d, z
from liarnum.paper.ledger.checks import (
    NONNEGATIVE,
    OPINION,
    figures,
    identity,
    meeting,
    ordered,
    run,
    theorem,
)
from liarnum.paper.ledger.entries import HELD, PROVED, REFUTED, LedgerEntry, RecordedClaim
from liarnum.verification.findings import Finding

#: P(x) at one listener is a number, so a constant kernel stands for every P(x) where no integral is taken.
P = sympy.Symbol("c", real=True)
#: The paper's γ: a lie moves the listener γ times as far as the truth would.
GAMMA = (nu + alpha * P) / (nu + alpha**2 * P**2)

#: P at the other truth-teller of a meeting.
_OTHER_P = sympy.Symbol("c_other", real=True)
#: The noise Θ, over its printed bound.
_noise = sympy.Symbol("noise", real=True)
#: How much of the way to the speaker a listener moves.
_share = sympy.Symbol("g", real=True)

_MEETING = {x: OPINION, z: OPINION, P: (0.0, 1.0), alpha: (0.0, 0.5)}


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


def _never_clipped() -> Finding:
    """For any P in [0, 1]."""
    ranges = {x: OPINION, x_d: OPINION, P: (0.0, 1.0), alpha: (0.0, 1.0), nu: NONNEGATIVE}
    bound = alpha * (1 + Magnitude(x_d)) / (1 - Magnitude(x_d))
    given = [ordered(-1, "<", x_d, "<", 1), ordered(0, "<", bound, "<=", nu)]
    return theorem(ranges, [ordered(-1, "<=", interaction().unclipped, "<=", 1)], given)


def _gap_after() -> Expr:
    """The derived difference between two truth-tellers who have met."""
    listener = interaction().moved
    return listener - listener.xreplace({x: z, z: x, P: _OTHER_P})


def _contracts(factor: Expr) -> Finding:
    """For any P in [0, 1]."""
    closer = ordered(Magnitude(_gap_after()), "<=", factor * Magnitude(x - z))
    return theorem(_MEETING | {_OTHER_P: (0.0, 1.0)}, [closer])


def _contraction_factor() -> Finding:
    return identity(_gap_after() - (1 - alpha * (P + _OTHER_P)) * (x - z))


def _lie_never_repels() -> Finding:
    """For the best lie, clipped or not, and any P in [0, 1]. The step is 2α."""
    ranges = {"x_d": OPINION, "c": (0, 1), "dt": (0, 2), "nu": (0, 1e6)}
    return meeting("c", {"c": 1}, holds="Abs(x_next - x_d) <= Abs(x - x_d)", for_all=ranges)


def _is_inside(moved: Expr, bound: Expr) -> Expr:
    """After a meeting whose noise is in proportion to bound·d±. For D = 1 - x², the paper's d± are ±1/2."""
    return ordered(-1, "<=", moved + _noise * bound / 2 * interaction().model.diffusion, "<=", 1)


def any_noise_stays_inside() -> Finding:
    ranges = _MEETING | {alpha: (0.1, 0.5), _noise: (-np.inf, np.inf)}
    return theorem(ranges, [_is_inside(interaction().moved, bound=1 - alpha)])


def stays_inside() -> Finding:
    """Proposition 4.2, for any P in [0, 1].

    z3 is given the two steps of the paper's proof. Whoever moves the share g of the way to z stays inside under
    noise up to (1 - g)/2. And each derived meeting has such a g, with its printed bound no larger than that.
    """
    steps = [_is_inside(x + _share * (z - x), bound=1 - _share)]
    meetings = (
        (interaction().moved, z, 1 - alpha),
        (_after_lie(), x_d, 1 - alpha * (nu + alpha) / (nu + alpha**2)),
    )
    for after, target, bound in meetings:
        share = sympy.cancel((after - x) / (target - x))
        steps.append(ordered(0, "<=", bound, "<=", 1 - share, "<=", 1))
    ranges = _MEETING | {x_d: OPINION, nu: NONNEGATIVE, _share: (0.0, 1.0), _noise: (-1.0, 1.0)}
    return theorem(ranges, steps, given=[ordered(0, "<", nu)]).with_note(
        "It takes two steps: noise up to (1 - g)d± is safe after a move of the share g, and no bound exceeds that."
    )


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
            PROVED,
            _never_clipped,
        ),
    ),
    LedgerEntry(
        "contraction",
        "§4.1",
        RecordedClaim(
            "Two truth-tellers' distance shrinks by |1 - 2α| or better.",
            REFUTED,
            partial(_contracts, factor=1 - 2 * alpha),
        ),
        RecordedClaim("The factor is |1 - α(P(x) + P(x'))|.", PROVED, _contraction_factor),
    ),
    LedgerEntry(
        "never-apart",
        "§4.1",
        RecordedClaim("For α ≤ 1/2 that distance never grows.", PROVED, partial(_contracts, factor=1)),
    ),
    LedgerEntry(
        "liar-contraction",
        "§4.1",
        RecordedClaim(
            "A lie multiplies the distance from x_d by ν(1 - αP)/(ν + α²P²).", PROVED, _lie_contracts
        ),
    ),
    LedgerEntry(
        "never-repels",
        "§4.1",
        RecordedClaim(
            "For α ≤ 1 that distance never grows, even if the lie is clipped.", PROVED, _lie_never_repels
        ),
    ),
    LedgerEntry(
        "proposition-4.2",
        "§4.1",
        RecordedClaim(
            "Noise within the printed bounds keeps opinions in the interval.",
            PROVED,
            stays_inside,
        ),
    ),
]
