"""§2 and §3: the agents' problem."""

from dataclasses import replace
from functools import cache
from math import log

import numpy as np
import sympy
from sympy import Expr

from derive import derivation
from derive.algebra.calculus import derivative
from derive.algebra.indexed import Entry as Element
from derive.algebra.indexed import total
from derive.algebra.sums import Sums
from derive.algebra.tidy import opaque
from derive.control.liar import liar_problem, x_i, x_j, y_i
from derive.control.problem import Problem
from derive.language.model import Model
from derive.language.symbols import N, P, dt, n, nu, x, x_d, z
from liarnum.paper import rules
from liarnum.paper.ledger.entries import (
    HELD,
    OPINION,
    PROVED,
    REFUTED,
    UNTESTED,
    Entry,
    Statement,
    figures,
    for_all,
    identity,
    instance,
    run,
)
from liarnum.verification import reference
from liarnum.verification.findings import Finding
from liarnum.verification.search import Ranges

p_i, p_j, y_j, y_prev, x_prev, x_next = (
    Element.of(*name.rsplit("_", 1)) for name in ("p_i", "p_j", "y_j", "y_prev_i", "x_prev_j", "x_next_i")
)
_HEARING = derivative(P(x_i, y_i) * (y_i - x_i), y_i)
_EXPECTED = total(P(y_prev, x_prev) * (x_prev - y_prev), "j") / N
#: Table 2: the lie as ν grows, and the prefactor.
TABLE_2 = {
    "classic": (x_d, 1),
    "consistent": (total(y_j, "j") / (N - 1), N / (N - 1)),
    "time_consistent": (y_prev, dt**2),
    "agent_like": (y_prev + dt * _EXPECTED, dt**2),
}


@cache
def _problem(cost: str, kernel: str | None = None) -> Problem:
    """For any kernel, unless one is named."""
    model = Model.read(kernel or "constant", cost)
    return liar_problem(model if kernel else replace(model, kernel=P(x, z)), model.cost)


def _same(difference: Expr, as_nu_grows: bool = False) -> Finding:
    """An identity for every n, with each sum in a normal form; else two agents for whom it fails."""
    normal = sympy.cancel(opaque(Sums(windows=False).lowered(difference).xreplace({n: N - 1}))[0])
    if as_nu_grows:
        normal = sympy.limit(normal, nu, sympy.oo)
    if normal == 0:
        return Finding(PROVED)
    arrays = {entry.family: np.array([0.5, -0.25]) for entry in sorted(difference.atoms(Element), key=str)}
    numbers = {"x_d": 0.0, "nu": 1.0, "dt": 0.1, "N": 3, "n": 2}
    gap = float(reference.value(difference.replace(P, lambda *_: sympy.S.One), numbers, arrays, "i")[0])
    example = {name: values.tolist() for name, values in arrays.items()} | {"x_d": 0, "dt": 0.1}
    return (
        instance(False, f"For the first agent the sides differ by {gap:.4g}.", **example)
        if gap
        else Finding(UNTESTED)
    )


def _costate_equation(by: Expr) -> Finding:
    """With P = 1 - x², and the second term of R_ij differentiated by `by`."""

    def pull(a: Expr, b: Expr) -> Expr:
        return (1 - a**2) * (b - a)

    r_ij = p_i * pull(x_i, x_j).diff(x_i) + p_j * pull(x_j, x_i).diff(by)
    printed = (x_i - x_d - total(r_ij, "j") - p_i * pull(x_i, y_i).diff(x_i)) / N
    return _same(_problem("none", "parabolic").costate_rates[p_i] - printed)


def _solved(cost: str) -> Expr:
    """The derived condition, scaled so that it reads y_i - ... = 0."""
    return -N * TABLE_2[cost][1] / nu * _problem(cost).control_condition


def _lie(cost: str, key: str, place: str) -> list[Entry]:
    limit, factor = TABLE_2[cost]
    printed = y_i - limit + factor * dt / (nu * N) * (x_next - x_d) * _HEARING
    words = f"The lie for `{cost}`, before clipping, solves the printed equation, for any kernel."
    return [
        Entry(
            key,
            place,
            Statement(
                words,
                PROVED,
                lambda: _same(_solved(cost).xreplace(_problem(cost).one_step_costate) - printed),
            ),
        ),
        Entry(
            f"{key}-limit",
            place,
            Statement(
                "As ν grows, that lie tends to the ℓ of Table 2.",
                PROVED,
                lambda: _same(_solved(cost) - (y_i - limit), as_nu_grows=True),
            ),
        ),
    ]


def _finite_time(goal: float, **opinions: float) -> bool:
    result = run(
        {"kernel": "parabolic", "opinions": list(opinions.values())},
        {"goal": goal, "cost": "none"},
        dt=0.1,
        t_end=300,
    )
    return bool(abs(result["opinion"][-1] - goal).max() < 1e-14)


def _not_bang_bang(goal: float, gap: float, half: int) -> bool:
    opinions = [goal - gap, goal + gap] * half
    lies = run(
        {"kernel": "parabolic", "opinions": opinions}, {"goal": goal, "cost": "none"}, dt=0.1, t_end=0.1
    )["lie"][0]
    return bool(((abs(lies) < 1) & (lies != goal)).all())


@cache
def _rate() -> Expr:
    return derivation("constant", "classic").two_particles.rate  # type: ignore[union-attr]


def _half_life(step: float, count: int, weight: float) -> float:
    return -step * log(2) / log(_rate().xreplace({dt: step, N: count, nu: weight}))


def _half_life_is_printed(dt: float, N: int, nu: float) -> bool:
    printed = -dt * log(2) / (log(1 - dt / N) - log(1 + dt**2 / (nu * N**2)))
    result = run(
        {"kernel": "constant", "opinions": [1e-4] * (N - 1)},
        {"goal": 0, "nu": nu},
        dt=dt,
        t_end=printed + 2 * dt,
    )
    halved = float(result["time"][result["mean_opinion"] < 0.5e-4][0])
    return -1e-9 <= halved - printed <= dt + 1e-9 and printed < -dt * log(2) / log(1 - dt / N)


def _bound_on_nu(dt: float, N: int, k: float, share: float) -> bool | None:
    weight = share * dt**2 / N**2 / ((1 - dt / N) ** (1 - k) - 1)
    enough = k * _half_life(dt, N, weight) <= -dt * log(2) / log(1 - dt / N)
    return None if abs(share - 1) < 1e-6 else enough == (share < 1)


def _oscillation() -> Finding:
    derived = derivation("constant", "time_consistent").two_particles.oscillates  # type: ignore[union-attr]
    return identity(derived.lhs - derived.rhs - N * (nu - 4 * dt**2 * (1 - dt / N)))  # type: ignore[union-attr]


@cache
def _coupled() -> tuple[np.ndarray, float, float]:
    """The product's lies for `consistent`, their L, and that of the clipped ones."""
    ours = run(
        {"kernel": "parabolic", "opinions": rules.TABLE_1},
        {"goal": 0, "cost": "consistent", "nu": 0.001},
        dt=0.1,
        t_end=0.1,
    )

    def stage_cost(y: np.ndarray) -> float:
        distance = (rules.step(rules.parabolic, rules.TABLE_1, y, 0.1) ** 2).sum() / 2
        return float(distance + 0.001 * ((y[:, None] - y) ** 2).sum() / 44) / 11

    lies = ours["lie"].values[0]
    return lies, stage_cost(lies), stage_cost(rules.clipped_consistent(rules.TABLE_1, 0, 0.001, 0.1))


@cache
def _agent_like_means() -> np.ndarray:
    liar = {"goal": 0.2, "cost": "agent_like", "nu": 0.01}
    return run({"kernel": "parabolic", "opinions": rules.TABLE_1}, liar, dt=0.1, t_end=1000, snapshots=11)[
        "mean_opinion"
    ].values[[1, 10]]


def _variant(subtracted: Expr) -> Finding:
    """Whether a cost that subtracts this from the lie's rate of change leads to the printed condition."""
    slope = derivative(((y_i - y_prev) / dt - subtracted) ** 2 / 2, y_i)
    return _same(dt * slope - ((y_i - y_prev) / dt - _EXPECTED))


def _sparse_counts(dt: float) -> np.ndarray:
    liar = {"goal": 0, "cost": "sparse", "nu": 0.0155}
    lies = run({"kernel": "parabolic", "opinions": rules.TABLE_1}, liar, method="nmpc", dt=dt, t_end=20)[
        "lie"
    ].values[:-1]
    return (lies != 0).sum(1)


_leader, _follower = sympy.symbols("leader follower")
_STEPS: Ranges = {"dt": (0.05, 0.9), "N": range(2, 30)}
_TABLE_1 = "Table 1"

ENTRIES = [
    Entry(
        "followers",
        "§2",
        Statement(
            "A pull of (x̃_k - x_d) is the consensus pull of the leader x̃_k.",
            REFUTED,
            lambda: identity((_leader - x_d) - Model.read("constant", "none").pull(_follower, _leader)),
        ),
        Statement(
            "That pull is (x̃_k - x_i).",
            PROVED,
            lambda: identity((_leader - _follower) - Model.read("constant", "none").pull(_follower, _leader)),
        ),
    ),
    Entry(
        "window",
        "§2, §5",
        Statement(
            "The windows |z - x| < R and |z - x| ≤ R are the same kernel.",
            REFUTED,
            for_all(
                {"x": OPINION, "z": OPINION, "R": (0.25, 1.0)},
                lambda x, z, R: (abs(z - x) < R) == (abs(z - x) <= R),
            ),
        ),
        Statement(
            "The product hears a speaker at the distance R.",
            HELD,
            lambda: figures(
                run(
                    {"kernel": "bounded_confidence", "opinions": [0, 0.25, 0.5]},
                    [],
                    {"R": 0.25},
                    dt=1,
                    t_end=1,
                )["opinion"][1],
                [1 / 12, 1 / 4, 5 / 12],
                1e-15,
            ),
        ),
    ),
    Entry(
        "costate-equation",
        "§3.1",
        Statement(
            "The costate equation holds with the second term of R_ij differentiated by x_j.",
            REFUTED,
            lambda: _costate_equation(x_j),
        ),
        Statement(
            "It holds with that term differentiated by x_i (for P = 1 - x², any N).",
            PROVED,
            lambda: _costate_equation(x_i),
        ),
    ),
    Entry(
        "costate",
        "§3.1",
        Statement(
            "The one-step costate is -(Δt/N)(x_i' - x_d).",
            PROVED,
            lambda: identity(_problem("none").one_step_costate[p_i] + dt / N * (x_next - x_d)),
        ),
    ),
    Entry(
        "free-lie",
        "§3.1",
        Statement(
            "Without a cost, the condition is p_i ∂φ/∂y_i = 0.",
            PROVED,
            lambda: _same(N * _problem("none").control_condition - p_i * _HEARING),
        ),
    ),
    Entry(
        "finite-time",
        "§3.1",
        Statement(
            "Without a cost, consensus at the goal is reached in finite time.",
            HELD,
            for_all(dict.fromkeys(("goal", "x_1", "x_2", "x_3"), (-0.95, 0.95)), _finite_time, 60),
        ),
    ),
    Entry(
        "not-bang-bang",
        "§3.1",
        Statement(
            "Two halves close enough to the goal hear lies other than ±1 and x_d.",
            HELD,
            for_all({"goal": (-0.8, 0.8), "gap": (1e-9, 1e-4), "half": range(1, 6)}, _not_bang_bang, 60),
        ),
    ),
    *_lie("classic", "classic", "§3.2"),
    Entry(
        "two-particles",
        "§3.2",
        Statement(
            "Two particles close in by (1 - Δt/N)/(1 + Δt²/(νN²)) a step.",
            PROVED,
            lambda: identity(_rate() - (1 - dt / N) / (1 + dt**2 / (nu * N**2))),
        ),
    ),
    Entry(
        "half-life",
        "§3.2",
        Statement(
            "The half-life is t* to within a step, and below that under the truth.",
            HELD,
            for_all({**_STEPS, "nu": (1e-4, 10.0)}, _half_life_is_printed, 60),
        ),
    ),
    Entry(
        "bound-on-nu",
        "§3.2",
        Statement(
            "The half-life falls by the factor k just when ν meets the printed bound.",
            HELD,
            for_all({**_STEPS, "k": (1.1, 20.0), "share": (0.01, 100.0)}, _bound_on_nu),
        ),
    ),
    *_lie("consistent", "consistent", "§3.3"),
    Entry(
        "clipping",
        "§3.3",
        Statement(
            "The consistent lies are the unconstrained ones, clipped.",
            REFUTED,
            lambda: instance(
                _coupled()[2] <= _coupled()[1] + 1e-12,
                f"Clipping gives L = {_coupled()[2]:.6f}, but {_coupled()[1]:.6f} can be had.",
                opinions=_TABLE_1,
                x_d=0,
                nu=0.001,
                dt=0.1,
            ),
        ),
        Statement(
            "The minimiser is [1, 1, 1, -1, 1, 1, 1, -0.750518, 1, 0.279658]; L is 0.190319 against 0.190845.",
            HELD,
            lambda: figures(
                np.hstack(_coupled()),
                [1, 1, 1, -1, 1, 1, 1, -0.750518, 1, 0.279658, 0.190319, 0.190845],
                2e-6,
            ),
        ),
    ),
    *_lie("time_consistent", "time-consistent", "§3.4"),
    Entry(
        "oscillation",
        "§3.4",
        Statement("Two particles oscillate just when ν < 4Δt²(1 - Δt/N).", PROVED, _oscillation),
    ),
    *_lie("agent_like", "agent-like", "§3.5"),
    Entry(
        "missing-dot",
        "§3.5",
        Statement(
            "Subtracting the expected opinion leads to the printed condition.",
            REFUTED,
            lambda: _variant(y_prev + dt * _EXPECTED),
        ),
        Statement("Subtracting its rate of change does.", PROVED, lambda: _variant(_EXPECTED)),
    ),
    Entry(
        "prohibited-consensus",
        "§3.5",
        Statement(
            "A large ν prohibits consensus at x_d.",
            REFUTED,
            lambda: instance(
                abs(_agent_like_means()[1] - 0.2) >= 0.01,
                f"The mean is {_agent_like_means()[1]:.6f} at t = 1000.",
                opinions=_TABLE_1,
                x_d=0.2,
                nu=0.01,
                dt=0.1,
            ),
        ),
        Statement(
            "It delays it: the mean is 0.300587 at t = 100 and 0.200080 at t = 1000.",
            HELD,
            lambda: figures(_agent_like_means(), [0.300587, 0.200080], 2e-6),
        ),
    ),
    Entry(
        "sparse-step",
        "§3.6",
        Statement(
            "With the paper's ν, the sparse liar never lies at Δt = 0.1, and starts with five lies at 0.2.",
            HELD,
            lambda: figures([_sparse_counts(0.1).sum(), _sparse_counts(0.2)[0]], [0, 5], 0),
        ),
    ),
]
