"""§3.1, no regularisation: Pontryagin's conditions, and a liar who pays nothing for a lie."""

from functools import partial

import xarray as xr
from sympy import Expr

from derive.algebra.indexed import total
from derive.language.symbols import N, dt, x_d
from liarnum.paper.ledger.checks import (
    ROUNDING,
    for_all,
    identity,
    run,
)
from liarnum.paper.ledger.entries import HELD, PROVED, REFUTED, LedgerEntry, RecordedClaim
from liarnum.paper.ledger.optimality import (
    PULL_SLOPE,
    identity_of_sums,
    p_i,
    p_j,
    problem,
    x_i,
    x_j,
    x_next_i,
    y_i,
)
from liarnum.verification.findings import Finding


def _pull(listener: Expr, speaker: Expr) -> Expr:
    """φ for P = 1 - x²."""
    return (1 - listener**2) * (speaker - listener)


def _costate_equation(by: Expr) -> Finding:
    """Whether dp_i/dt is as printed, with the second term of R_ij differentiated by `by`."""
    r_ij = p_i * _pull(x_i, x_j).diff(x_i) + p_j * _pull(x_j, x_i).diff(by)
    printed = (x_i - x_d - total(r_ij, "j") - p_i * _pull(x_i, y_i).diff(x_i)) / N
    return identity_of_sums(problem("none", "parabolic").costate_rates[p_i] - printed)


def _one_step_costate() -> Finding:
    printed = -dt / N * (x_next_i - x_d)
    return identity(problem("none").one_step_costate[p_i] - printed)


def _control_condition() -> Finding:
    return identity_of_sums(N * problem("none").control_condition - p_i * PULL_SLOPE)


def _run_freely(opinions: list[float], goal: float, t_end: float) -> xr.Dataset:
    population = {"kernel": "parabolic", "opinions": opinions}
    return run(population, {"goal": goal, "cost": "none"}, dt=0.1, t_end=t_end)


def _reaches_goal(goal: float, **opinions: float) -> bool:
    final = _run_freely(list(opinions.values()), goal, t_end=300)["opinion"][-1]
    return bool(abs(final - goal).max() < ROUNDING)


def _not_bang_bang(goal: float, gap: float, half: int) -> bool:
    """`half` agents lie `gap` below the goal, and as many above it."""
    lies = _run_freely([goal - gap, goal + gap] * half, goal, t_end=0.1)["lie"][0]
    return bool(((abs(lies) < 1) & (lies != goal)).all())


ENTRIES = [
    LedgerEntry(
        "costate-equation",
        "§3.1",
        RecordedClaim(
            "The costate equation holds with the second term of R_ij differentiated by x_j.",
            REFUTED,
            partial(_costate_equation, by=x_j),
        ),
        RecordedClaim(
            "It holds with that term differentiated by x_i (for P = 1 - x², any N).",
            PROVED,
            partial(_costate_equation, by=x_i),
        ),
    ),
    LedgerEntry(
        "costate",
        "§3.1",
        RecordedClaim("The one-step costate is -(Δt/N)(x_i' - x_d).", PROVED, _one_step_costate),
    ),
    LedgerEntry(
        "free-lie",
        "§3.1",
        RecordedClaim("Without a cost, the condition is p_i ∂φ/∂y_i = 0.", PROVED, _control_condition),
    ),
    LedgerEntry(
        "finite-time",
        "§3.1",
        RecordedClaim(
            "Without a cost, consensus at the goal is reached in finite time.",
            HELD,
            for_all(dict.fromkeys(("goal", "x_1", "x_2", "x_3"), (-0.95, 0.95)), _reaches_goal, examples=60),
        ),
    ),
    LedgerEntry(
        "not-bang-bang",
        "§3.1",
        RecordedClaim(
            "Two halves close enough to the goal hear lies other than ±1 and x_d.",
            HELD,
            for_all(
                {"goal": (-0.8, 0.8), "gap": (1e-9, 1e-4), "half": range(1, 6)}, _not_bang_bang, examples=60
            ),
        ),
    ),
]
