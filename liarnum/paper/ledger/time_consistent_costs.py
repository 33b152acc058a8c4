"""§3.4 and §3.5, time-consistent control and its variant: a liar who pays for changing a lie."""

from functools import cache, partial

from sympy import Expr

from derive import derivation
from derive.algebra.calculus import derivative
from derive.algebra.leading import leading
from derive.kinetic.boltzmann import rho
from derive.kinetic.limit import c_L
from derive.language.symbols import N, dt, kappa, nu
from liarnum.paper import rules
from liarnum.paper.ledger.checks import (
    SIX_DECIMALS,
    figures,
    identity,
    instance,
    run,
)
from liarnum.paper.ledger.entries import HELD, PROVED, REFUTED, LedgerEntry, RecordedClaim
from liarnum.paper.ledger.optimality import (
    EXPECTED_RATE,
    identity_of_sums,
    lie_entries,
    p_i,
    problem,
    y_i,
    y_prev_i,
)
from liarnum.solvers.record import CONSENSUS
from liarnum.verification.findings import Finding

_GOAL = 0.2
_NU = 0.01
_DT = 0.1
#: The paper's two particles oscillate just where this is negative.
_PAST_OSCILLATION = nu - 4 * dt**2 * (1 - dt / N)


def _oscillation() -> Finding:
    reduction = derivation("constant", "time_consistent").two_particles
    assert reduction and reduction.oscillates is not None
    derived = reduction.oscillates.lhs - reduction.oscillates.rhs
    return identity(derived - N * _PAST_OSCILLATION)


def _oscillation_of_densities() -> Finding:
    """The paper's condition to its leading order in Δt, at the derived κ, against that for the mean.

    One liar among N agents has the influence ρ/c_L = 1/N.
    """
    steps = derivation("constant", "time_consistent")
    assert steps.mean_oscillates is not None and steps.limit_weight is not None
    derived = (steps.mean_oscillates.lhs - steps.mean_oscillates.rhs).xreplace({rho: 1, c_L: N})
    weight = kappa * nu / steps.limit_weight.rhs
    return identity(derived - N * leading(_PAST_OSCILLATION.xreplace({nu: weight}), dt).coefficient)


def _gives_derived_condition(subtracted: Expr) -> Finding:
    """Whether the cost ((y_i - y_prev_i)/Δt - subtracted)²/2 has the condition derived for `agent_like`.

    The entry `agent-like` proves that this is the printed condition.
    """
    cost = ((y_i - y_prev_i) / dt - subtracted) ** 2 / 2
    # Without the costate, ∂H/∂y_i is -ν/N times the slope of the cost.
    derived_slope = -N / nu * problem("agent_like").control_condition.xreplace({p_i: 0})
    return identity_of_sums(dt * (derivative(cost, y_i) - derived_slope))


@cache
def _mean_at(time: float) -> float:
    population = {"kernel": "parabolic", "opinions": rules.TABLE_1}
    liar = {"goal": _GOAL, "cost": "agent_like", "nu": _NU}
    return float(run(population, liar, dt=_DT, t_end=time, snapshots=2)["mean_opinion"][-1])


def _consensus_is_prohibited() -> Finding:
    mean = _mean_at(1000)
    detail = f"The mean is {mean:.6f} at t = 1000."
    return instance(abs(mean - _GOAL) >= CONSENSUS, detail, opinions="Table 1", x_d=_GOAL, nu=_NU, dt=_DT)


def _consensus_is_delayed() -> Finding:
    return figures([_mean_at(100), _mean_at(1000)], [0.300587, 0.200080], SIX_DECIMALS)


ENTRIES = [
    *lie_entries("time_consistent", "time-consistent", "§3.4"),
    LedgerEntry(
        "oscillation",
        "§3.4",
        RecordedClaim("Two particles oscillate just when ν < 4Δt²(1 - Δt/N).", PROVED, _oscillation),
    ),
    LedgerEntry(
        "oscillation-limit",
        "§3.4",
        RecordedClaim(
            "As Δt → 0 that is κ < 4c_L/ρ, under which the mean of the density oscillates.",
            PROVED,
            _oscillation_of_densities,
        ),
    ),
    *lie_entries("agent_like", "agent-like", "§3.5"),
    LedgerEntry(
        "missing-dot",
        "§3.5",
        RecordedClaim(
            "Subtracting the expected opinion leads to the printed condition.",
            REFUTED,
            partial(_gives_derived_condition, y_prev_i + dt * EXPECTED_RATE),
        ),
        RecordedClaim(
            "Subtracting its rate of change does.", PROVED, partial(_gives_derived_condition, EXPECTED_RATE)
        ),
    ),
    LedgerEntry(
        "prohibited-consensus",
        "§3.5",
        RecordedClaim("A large ν prohibits consensus at x_d.", REFUTED, _consensus_is_prohibited),
        RecordedClaim(
            "It delays it: the mean is 0.300587 at t = 100 and 0.200080 at t = 1000.",
            HELD,
            _consensus_is_delayed,
        ),
    ),
]
