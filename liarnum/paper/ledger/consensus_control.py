"""§2, optimal consensus control: leaders and followers, and the window of bounded confidence."""

from functools import partial

import sympy
from sympy import Expr

from derive import derivation
from derive.language.symbols import M, n, x_d
from liarnum.paper.ledger.checks import (
    OPINION,
    figures,
    for_all,
    identity,
    run,
)
from liarnum.paper.ledger.entries import HELD, PROVED, REFUTED, LedgerEntry, RecordedClaim
from liarnum.verification.findings import Finding

# Sizes that differ, and a kernel that tells the listener from the speaker, so that no mix-up cancels.
_FOLLOWERS = 2
_LEADERS = 3
_KERNEL = "(1 - x**2)*(2 + z)/3"


def _kernel(listener: Expr, speaker: Expr) -> Expr:
    return (1 - listener**2) * (2 + speaker) / 3


def _followers_equation(from_goal: bool) -> Finding:
    """Whether the first follower of the derived `leaders` problem moves by

        dx_i/dt = Σ_j P(x_i, x_j)(x_j - x_i)/n + Σ_k P(x_i, x̃_k)(x̃_k - origin)/M,

    where the origin is x_d if `from_goal`, as printed, and else x_i.
    """
    optimality = derivation(_KERNEL, control="leaders").optimality
    assert optimality
    of_followers, of_leaders = optimality.state
    x_i = of_followers.lhs.expr
    followers = [x_i.base[j] for j in range(1, _FOLLOWERS + 1)]
    leaders = [of_leaders.lhs.expr.base[k] for k in range(1, _LEADERS + 1)]
    first = followers[0]
    derived = of_followers.rhs.xreplace({x_i: first, n: _FOLLOWERS, M: _LEADERS}).doit()

    origin = x_d if from_goal else first
    from_peers = sum(_kernel(first, peer) * (peer - first) for peer in followers) / _FOLLOWERS
    from_leaders = sum(_kernel(first, leader) * (leader - origin) for leader in leaders) / _LEADERS

    names = {opinion: sympy.Symbol(f"x_{j}") for j, opinion in enumerate(followers, 1)}
    names |= {opinion: sympy.Symbol(f"x̃_{k}") for k, opinion in enumerate(leaders, 1)}
    return identity((from_peers + from_leaders - derived).xreplace(names))


def _windows_agree(x: float, z: float, R: float) -> bool:
    return (abs(z - x) < R) == (abs(z - x) <= R)


def _edge_is_heard() -> Finding:
    """Three agents, each R from the next. In a step of 1 the outer two move in by R/3 if they hear."""
    population = {"kernel": "bounded_confidence", "opinions": [0, 0.25, 0.5]}
    result = run(population, [], {"R": 0.25}, dt=1, t_end=1)
    return figures(result["opinion"][1], [1 / 12, 1 / 4, 5 / 12], tolerance=1e-15)


ENTRIES = [
    LedgerEntry(
        "followers",
        "§2",
        RecordedClaim(
            "The leader x̃_k pulls a follower by P(x_i, x̃_k)(x̃_k - x_d).",
            REFUTED,
            partial(_followers_equation, from_goal=True),
        ),
        RecordedClaim(
            "That pull is P(x_i, x̃_k)(x̃_k - x_i), as derived for two followers and three leaders.",
            PROVED,
            partial(_followers_equation, from_goal=False),
        ),
    ),
    LedgerEntry(
        "window",
        "§2, §5",
        RecordedClaim(
            "The windows |z - x| < R and |z - x| ≤ R are the same kernel.",
            REFUTED,
            for_all({"x": OPINION, "z": OPINION, "R": (0.25, 1.0)}, _windows_agree),
        ),
        RecordedClaim("The product hears a speaker at the distance R.", HELD, _edge_is_heard),
    ),
]
