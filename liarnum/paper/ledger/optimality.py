"""§3 and Table 2: the optimality condition that the sections on the liar's costs share.

With φ(x, y) = P(x, y)(y - x), the paper gives each lie, before clipping, as the solution of

    y_i = ℓ - k Δt/(νN) · (x_i' - x_d) ∂φ(x_i, y_i)/∂y_i,

where x_i' is the opinion after the step, and Table 2 lists the limit ℓ and the prefactor k of each cost.
"""

from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, S

from derive.algebra.calculus import derivative
from derive.algebra.indexed import Entry, total
from derive.algebra.sums import Sums
from derive.algebra.tidy import opaque
from derive.control.liar import liar_problem
from derive.control.problem import Problem
from derive.language.model import Model
from derive.language.symbols import N, P, dt, n, nu, x, x_d, z
from liarnum.paper.ledger.checks import (
    instance,
)
from liarnum.paper.ledger.entries import PROVED, LedgerEntry, RecordedClaim
from liarnum.verification import reference
from liarnum.verification.findings import Finding, Verdict

x_i = Entry.of("x", "i")
x_j = Entry.of("x", "j")
y_i = Entry.of("y", "i")
y_j = Entry.of("y", "j")
p_i = Entry.of("p", "i")
p_j = Entry.of("p", "j")
x_next_i = Entry.of("x_next", "i")
x_prev_j = Entry.of("x_prev", "j")
y_prev_i = Entry.of("y_prev", "i")

#: ∂φ(x_i, y_i)/∂y_i.
PULL_SLOPE = derivative(P(x_i, y_i) * (y_i - x_i), y_i)
#: §3.5: the rate at which a truth-teller who held the last lie would change their opinion.
EXPECTED_RATE = total(P(y_prev_i, x_prev_j) * (x_prev_j - y_prev_i), "j") / N


class TableRow(NamedTuple):
    limit: Expr  # ℓ, the lie as ν grows
    prefactor: Expr  # k


TABLE_2 = {
    "classic": TableRow(x_d, S.One),
    "consistent": TableRow(total(y_j, "j") / (N - 1), N / (N - 1)),
    "time_consistent": TableRow(y_prev_i, dt**2),
    "agent_like": TableRow(y_prev_i + dt * EXPECTED_RATE, dt**2),
}


@cache
def problem(cost: str, kernel: str | None = None) -> Problem:
    """The product's problem for a cost of the catalogue. P is any function, unless a kernel is named."""
    model = Model.read(kernel or "constant", cost)
    if kernel is None:
        model = replace(model, kernel=P(x, z))
    return liar_problem(model, model.cost)


def identity_of_sums(difference: Expr, as_nu_grows: bool = False) -> Finding:
    """Proved for every N if the difference cancels, with each sum over agents in a normal form."""
    normal_form = Sums(windows=False).lowered(difference).xreplace({n: N - 1})
    rational, _ = opaque(normal_form)
    remainder = sympy.cancel(rational)
    if as_nu_grows:
        remainder = sympy.limit(remainder, nu, sympy.oo)
    if remainder == 0:
        return Finding(PROVED)
    return _refutation(difference)


def _refutation(difference: Expr) -> Finding:
    """The difference for two truth-tellers under P = 1."""
    arrays = {entry.family: np.array([0.5, -0.25]) for entry in sorted(difference.atoms(Entry), key=str)}
    numbers = {"x_d": 0.0, "nu": 1.0, "dt": 0.1, "N": 3, "n": 2}
    gap, _ = reference.value(difference.replace(P, lambda *_: S.One), numbers, arrays, "i")
    if gap == 0 or not np.isfinite(gap):
        return Finding(Verdict.UNTESTED)
    example = {name: values.tolist() for name, values in arrays.items()}
    return instance(False, f"For the first agent the sides differ by {gap:.4g}.", **example, x_d=0, dt=0.1)


def _scaled_condition(cost: str) -> Expr:
    """The derived ∂H/∂y_i, scaled so that it reads y_i - ... = 0."""
    return -N * TABLE_2[cost].prefactor / nu * problem(cost).control_condition


def _solves_printed_equation(cost: str) -> Finding:
    limit, prefactor = TABLE_2[cost]
    printed = y_i - limit + prefactor * dt / (nu * N) * (x_next_i - x_d) * PULL_SLOPE
    derived = _scaled_condition(cost).xreplace(problem(cost).one_step_costate)
    return identity_of_sums(derived - printed)


def _tends_to_limit(cost: str) -> Finding:
    return identity_of_sums(_scaled_condition(cost) - (y_i - TABLE_2[cost].limit), as_nu_grows=True)


def lie_entries(cost: str, key: str, place: str) -> list[LedgerEntry]:
    """The two entries that each cost of Table 2 has: the equation of its lie, and that lie's limit."""
    equation = RecordedClaim(
        f"The lie for `{cost}`, before clipping, solves the printed equation, for any kernel.",
        PROVED,
        partial(_solves_printed_equation, cost),
    )
    limit = RecordedClaim(
        "As ν grows, that lie tends to the ℓ of Table 2.", PROVED, partial(_tends_to_limit, cost)
    )
    return [LedgerEntry(key, place, equation), LedgerEntry(f"{key}-limit", place, limit)]
