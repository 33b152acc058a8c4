"""Rewiring 50 agents over 200 steps, half a million unknowns, beside L-BFGS-B with a NumPy costate."""

import time
from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from benchmarks.harness import Row, agree, race
from liarnum.numerics import Array
from liarnum.optimise.objective import Incumbent, Outcome
from liarnum.optimise.saddles import escape_saddles
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.planner import Planner
from liarnum.solvers.planning.solver import reduced_objective_for

SIZE, STEPS, DT, GOAL, NU = 50, 200, 0.1, 0.3, 0.01
START = np.linspace(-0.98, 0.98, SIZE)
OFF_DIAGONAL = 1 - np.eye(SIZE)
#: The peer may stop once its J is within this share of ours.
SAME_OBJECTIVE = 1e-6


def objective(flat: Array) -> tuple[float, Array]:
    """J and its gradient, under `parabolic`. p is the costate of the opinions x, and q that of the weights w."""
    u = flat.reshape(STEPS, SIZE, SIZE)
    speed = DT * OFF_DIAGONAL * u * u
    target = (u + 1) / 2
    w = np.ones((STEPS + 1, SIZE, SIZE))
    x, degree, local_mean = np.empty((3, STEPS + 1, SIZE))
    x[0] = START
    for k in range(STEPS):
        degree[k] = w[k].sum(1)
        local_mean[k] = w[k] @ x[k] / degree[k]
        x[k + 1] = x[k] + DT * (1 - x[k] ** 2) * (local_mean[k] - x[k])
        w[k + 1] = w[k] + speed[k] * (target[k] - w[k])
    p = np.zeros(SIZE)
    q = np.zeros((STEPS + 1, SIZE, SIZE))
    for k in reversed(range(STEPS)):
        p = p + DT * (x[k + 1] - GOAL)
        share = DT * p * (1 - x[k] ** 2) / degree[k]
        q[k] = q[k + 1] * (1 - speed[k]) + share[:, None] * (x[k] - local_mean[k][:, None])
        p = p * (1 - 2 * DT * x[k] * (local_mean[k] - x[k])) - share * degree[k] + share @ w[k]
    gradient = q[1:] * (2 * DT * OFF_DIAGONAL * u * (target - w[:-1]) + speed / 2) + DT * NU * u
    return DT * (((x[1:] - GOAL) ** 2).sum() + NU * flat @ flat) / 2, gradient.ravel()


def rows() -> Iterator[Row]:
    scenario = load(
        {
            "population": {"kernel": "parabolic", "opinions": START},
            "control": {"kind": "rewiring", "goal": GOAL, "nu": NU},
            "solver": {"method": "optimal", "dt": DT, "t_end": STEPS * DT},
        }
    )
    monitor = Monitor(threads=1)
    reduced = reduced_objective_for(scenario, monitor)
    planner = Planner(scenario, monitor, reduced)
    (ours,), ((plan, outcome),) = race(lambda: planner.plan(0), seconds=0)
    recomputed, _ = objective(plan)
    agree(recomputed, outcome.objective, 1e-9)

    # The peer is the local search of the same saddle escape, and stops as soon as it is level with us.
    level = outcome.objective * (1 + SAME_OBJECTIVE)
    reached = [np.inf]

    def stop_when_level(intermediate_result: OptimizeResult) -> None:
        if intermediate_result.fun <= level:
            raise StopIteration

    def descend(guess: Array, iterations: int = 400) -> Incumbent:
        if min(reached) <= level:
            return Incumbent(guess, Outcome(np.inf, 0, np.inf, False))
        options = {"maxcor": 5, "gtol": 0, "ftol": 1e-12, "maxiter": iterations}
        found = minimize(
            objective,
            guess,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(-1, 1),
            options=options,
            callback=stop_when_level,
        )
        reached.append(found.fun)
        return Incumbent(found.x, Outcome(found.fun, found.nit, np.nan, found.success))

    started = time.perf_counter()
    escape_saddles(reduced, planner.reference, descend, planner.random)
    theirs = time.perf_counter() - started
    assert outcome.objective <= min(reached) * (1 + SAME_OBJECTIVE), (outcome, reached)
    what = f"rewiring, 50 agents over 200 steps (J = {outcome.objective:.5f})"
    yield Row(what, f"L-BFGS-B, NumPy costate (J = {min(reached):.5f})", ours, theirs, 10)
