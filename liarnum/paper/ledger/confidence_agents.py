"""§5.1, bounded confidence among agents: the weight ν̃ below which the liar reaches the furthest agent.

The goal is 0 throughout. In the searches, `share` is ν over ν̃, and `opinions` are x_1, x_2 and x_3.
"""

from functools import partial

import numpy as np
import sympy
from sympy import Expr

from liarnum.numerics import Array
from liarnum.paper import rules
from liarnum.paper.ledger.checks import (
    OPINION,
    figures,
    for_all,
    identity,
    instance,
    ordered,
    run,
    theorem,
)
from liarnum.paper.ledger.entries import HELD, PROVED, REFUTED, LedgerEntry, RecordedClaim
from liarnum.solvers.record import CONSENSUS
from liarnum.verification.findings import Finding

#: x_1 is further than R from the goal, as Proposition 5.1 assumes of the furthest agent.
_THREE_AGENTS = {"x_1": (0.5, 1.0), "x_2": OPINION, "x_3": OPINION, "R": (0.1, 0.4), "dt": (0.1, 0.6)}
#: The second agent is nearly the furthest, and has neighbours who do some of the liar's work.
_UNEVEN_NEIGHBOURS = np.array([0.9, -0.899, *[-0.7] * 8])
#: Two lies that are closer than this are the same lie, computed in two ways.
_SAME_LIE = 1e-9

#: For proofs: Δt, N and R, then x_K - x_d and the peers' pull A_K for the furthest agent K.
_dt, _N, _R, _offset, _peers = sympy.symbols("dt N R offset A", real=True)
#: Up to this Δt, the printed lower bound on ν̃ is positive for every N.
_ANY_POPULATION = {
    _dt: (0.0, 0.75),
    _N: (2.0, np.inf),
    _R: (0.0, 2.0),
    _offset: (0.0, 2.0),
    _peers: (-np.inf, 0.0),
}
#: The truth is out of K's hearing, and each of the N - 2 peers pulls K inwards by at most R.
_FURTHEST = [ordered(0, "<", _dt), ordered(0, "<", _R, "<", _offset), ordered(-(_N - 2) * _R, "<=", _peers)]


def _array(opinions: dict[str, float]) -> Array:
    return np.array(list(opinions.values()))


def _furthest(x: Array) -> int:
    return int(abs(x).argmax())


def _nu_tilde(radius: Expr) -> Expr:
    """As printed, for the furthest agent on the right."""
    rate = _dt / _N
    return rate * (radius * _offset - rate * radius * (radius / 2 - _peers)) / (radius - _offset) ** 2


def _nu_tilde_solves_the_test() -> Finding:
    """At ν̃ a lie at the window's edge costs just what the truth does."""
    rate = _dt / _N
    with_lie = (_offset + rate * (_peers - _R)) ** 2 + 2 * _nu_tilde(_R) * (_offset - _R) ** 2
    with_truth = (_offset + rate * _peers) ** 2
    return identity(with_lie - with_truth)


def _papers_lies(x: Array, share: float, dt: float, R: float) -> Array:
    return rules.lie_or_truth(x, 0, share * rules.nu_tilde(x, 0, dt, R), dt, R)


def _optimal_lies(x: Array, share: float, dt: float, R: float) -> Array:
    liar = {"goal": 0, "nu": share * rules.nu_tilde(x, 0, dt, R)}
    result = run({"kernel": "bounded_confidence", "opinions": x}, liar, {"R": R}, dt=dt, t_end=dt)
    return result["lie"].values[0]


def _rule_turns_at_nu_tilde(R: float, dt: float, **opinions: float) -> bool:
    x = _array(opinions)
    below, above = (_papers_lies(x, share, dt, R)[_furthest(x)] for share in (0.999, 1.001))
    return bool(below != 0 and above == 0)


def _optimum_turns_at_twice_nu_tilde(R: float, dt: float, **opinions: float) -> bool:
    x = _array(opinions)
    below, above = (_optimal_lies(x, share, dt, R)[_furthest(x)] for share in (1.999, 2.001))
    return bool(below != 0 and above == 0)


def _rule_is_optimal(R: float, dt: float, share: float, **opinions: float) -> bool:
    x = _array(opinions)
    return bool(np.allclose(_papers_lies(x, share, dt, R), _optimal_lies(x, share, dt, R), atol=_SAME_LIE))


def _rule_brings_consensus(R: float, dt: float, share: float, **opinions: float) -> bool:
    """By t = 80."""
    x = _array(opinions)
    nu = share * rules.nu_tilde(x, 0, dt, R)
    rule = partial(rules.lie_or_truth, goal=0, nu=nu, dt=dt, radius=R)
    trajectory, _ = rules.simulate(rule, rules.bounded(R), x, dt, steps=round(80 / dt))
    return bool(abs(trajectory[-1]).max() < CONSENSUS)


def _reaches_all() -> Finding:
    setting = {"R": 0.2, "dt": 0.1, "x_d": 0, "nu": 0.0033}
    lies = rules.lie_or_truth(_UNEVEN_NEIGHBOURS, 0, setting["nu"], setting["dt"], setting["R"])
    reached = lies != 0
    holds = reached.all() or not reached[_furthest(_UNEVEN_NEIGHBOURS)]
    return instance(
        holds, "The second agent hears the truth.", opinions="0.9, -0.899 and eight at -0.7", **setting
    )


def _own_thresholds() -> Finding:
    first, second, *_ = rules.thresholds(_UNEVEN_NEIGHBOURS, goal=0, dt=0.1, radius=0.2)
    return figures([first, second], [0.003336, 0.003288], tolerance=1e-6)


def _is_above_bound(factor: Expr) -> Finding:
    bound = factor * _dt / (_N * (_R - _offset) ** 2) * (1 - _dt / (2 * _N) - _dt)
    return theorem(_ANY_POPULATION, [ordered(0, "<", bound, "<", _nu_tilde(_R))], _FURTHEST)


def _rises_with_radius() -> Finding:
    """The furthest agent of Table 1 gains a neighbour at R = 0.27."""
    before, after = (rules.nu_tilde(rules.TABLE_1, 0, 0.1, radius) for radius in (0.2699, 0.2701))
    detail = f"It falls from {before:.7f} to {after:.7f}."
    return instance(after > before, detail, opinions="Table 1", R="0.2699, 0.2701", dt=0.1, x_d=0)


def _rises_with_same_neighbours() -> Finding:
    """They leave A_K as it is."""
    return theorem(_ANY_POPULATION, [ordered(0, "<", sympy.factor(_nu_tilde(_R).diff(_R)))], _FURTHEST)


ENTRIES = [
    LedgerEntry(
        "nu-tilde",
        "§5.1",
        RecordedClaim(
            "ν̃ is where the paper's test for the furthest agent turns.", PROVED, _nu_tilde_solves_the_test
        ),
    ),
    LedgerEntry(
        "nu-tilde-rule",
        "§5.1",
        RecordedClaim(
            "The paper's rule lies to that agent just below ν̃.",
            HELD,
            for_all(_THREE_AGENTS, _rule_turns_at_nu_tilde),
        ),
    ),
    LedgerEntry(
        "proposition-5.1",
        "§5.1",
        RecordedClaim(
            "Under the paper's rule, every ν below ν̃ brings consensus at x_d.",
            HELD,
            for_all({**_THREE_AGENTS, "share": (0.01, 0.999)}, _rule_brings_consensus, examples=30),
        ),
    ),
    LedgerEntry(
        "lie-or-truth",
        "§5.1",
        RecordedClaim(
            "The lie that is best for ν, told if it pays at 2ν, minimises the cost.",
            REFUTED,
            for_all({**_THREE_AGENTS, "share": (0.5, 1.5)}, _rule_is_optimal),
        ),
        RecordedClaim(
            "With one cost throughout, the furthest agent is lied to just up to 2ν̃.",
            HELD,
            for_all(_THREE_AGENTS, _optimum_turns_at_twice_nu_tilde, examples=60),
        ),
    ),
    LedgerEntry(
        "reaches-all",
        "§5.1",
        RecordedClaim("A liar who reaches the furthest agent reaches all.", REFUTED, _reaches_all),
        RecordedClaim(
            "Each agent has a threshold of their own: there 0.003336 and 0.003288.", HELD, _own_thresholds
        ),
    ),
    LedgerEntry(
        "nu-tilde-positive",
        "§5.1",
        RecordedClaim(
            "ν̃ is above Δt(1 - Δt/2N - Δt)/(N(R - |x_K - x_d|)²).",
            REFUTED,
            partial(_is_above_bound, factor=1),
        ),
        RecordedClaim(
            "It is above R² times that, and so positive, for Δt ≤ 3/4.",
            PROVED,
            partial(_is_above_bound, factor=_R**2),
        ),
    ),
    LedgerEntry(
        "nu-tilde-rises",
        "§5.1",
        RecordedClaim("ν̃ increases with R.", REFUTED, _rises_with_radius),
        RecordedClaim(
            "It does while the furthest agent's neighbours stay the same, for Δt ≤ 3/4.",
            PROVED,
            _rises_with_same_neighbours,
        ),
    ),
]
