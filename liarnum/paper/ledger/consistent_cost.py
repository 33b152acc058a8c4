"""§3.3, consistent control: a liar who pays for telling different lies to different agents."""

from functools import cache

from liarnum.numerics import Array
from liarnum.paper import rules
from liarnum.paper.ledger.checks import SIX_DECIMALS, figures, instance, run
from liarnum.paper.ledger.entries import HELD, REFUTED, LedgerEntry, RecordedClaim
from liarnum.paper.ledger.optimality import (
    lie_entries,
)
from liarnum.verification.findings import Finding

_NU = 0.001
_DT = 0.1
#: Two stage costs that are closer than this are equal, to the accuracy of the solver.
_SAME_COST = 1e-12


def _stage_cost(lies: Array) -> float:
    """L = (Σ_i x_i'²/2 + ν Σ_ij (y_i - y_j)²/(4N))/N, from Table 1 with the goal 0."""
    N = len(lies) + 1
    state_cost = (rules.step(rules.parabolic, rules.TABLE_1, lies, _DT) ** 2).sum() / 2
    control_cost = _NU * ((lies[:, None] - lies) ** 2).sum() / (4 * N)
    return float(state_cost + control_cost) / N


@cache
def _optimal_lies() -> Array:
    population = {"kernel": "parabolic", "opinions": rules.TABLE_1}
    result = run(population, {"goal": 0, "cost": "consistent", "nu": _NU}, dt=_DT, t_end=_DT)
    return result["lie"].values[0]


def _clipped_lies() -> Array:
    return rules.clipped_consistent(rules.TABLE_1, 0, _NU, _DT)


def _clipping_is_optimal() -> Finding:
    clipped = _stage_cost(_clipped_lies())
    least = _stage_cost(_optimal_lies())
    detail = f"Clipping gives L = {clipped:.6f}, but {least:.6f} can be had."
    return instance(clipped <= least + _SAME_COST, detail, opinions="Table 1", x_d=0, nu=_NU, dt=_DT)


def _minimiser() -> Finding:
    found = [*_optimal_lies(), _stage_cost(_optimal_lies()), _stage_cost(_clipped_lies())]
    return figures(found, [1, 1, 1, -1, 1, 1, 1, -0.750518, 1, 0.279658, 0.190319, 0.190845], SIX_DECIMALS)


ENTRIES = [
    *lie_entries("consistent", "consistent", "§3.3"),
    LedgerEntry(
        "clipping",
        "§3.3",
        RecordedClaim(
            "The consistent lies are the unconstrained ones, clipped.", REFUTED, _clipping_is_optimal
        ),
        RecordedClaim(
            "The minimiser is [1, 1, 1, -1, 1, 1, 1, -0.750518, 1, 0.279658]; L is 0.190319 against 0.190845.",
            HELD,
            _minimiser,
        ),
    ),
]
