"""Rewiring 50 agents over 200 steps, half a million unknowns, beside L-BFGS-B with a NumPy costate."""

import time
from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from benchmarks.harness import Row, agree, race
from liarnum.numerics import Array
from liarnum.optimise.lbfgs import Outcome
from liarnum.optimise.saddles import descend_awake
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.planner import Planner
from liarnum.solvers.planning.solver import reduced_objective_for

SIZE, STEPS, DT, GOAL, NU = 50, 200, 0.1, 0.3, 0.01
START, APART = np.linspace(-0.98, 0.98, SIZE), 1 - np.eye(SIZE)


def objective(flat: Array) -> tuple[float, Array]:
    """J and its gradient, under `parabolic`."""
    u = flat.reshape(STEPS, SIZE, SIZE)
    speed, target = DT * APART * u * u, (u + 1) / 2
    w, x, degree, heard = np.ones((STEPS + 1, SIZE, SIZE)), *np.empty((3, STEPS + 1, SIZE))
    x[0] = START
    for k in range(STEPS):
        degree[k] = w[k].sum(1)
        heard[k] = w[k] @ x[k] / degree[k]
        x[k + 1] = x[k] + DT * (1 - x[k] ** 2) * (heard[k] - x[k])
        w[k + 1] = w[k] + speed[k] * (target[k] - w[k])
    p, q = np.zeros(SIZE), np.zeros((STEPS + 1, SIZE, SIZE))
    for k in reversed(range(STEPS)):
        p = p + DT * (x[k + 1] - GOAL)
        share = DT * p * (1 - x[k] ** 2) / degree[k]
        q[k] = q[k + 1] * (1 - speed[k]) + share[:, None] * (x[k] - heard[k][:, None])
        p = p * (1 - 2 * DT * x[k] * (heard[k] - x[k])) - share * degree[k] + share @ w[k]
    gradient = q[1:] * (2 * DT * APART * u * (target - w[:-1]) + speed / 2) + DT * NU * u
    return DT * (((x[1:] - GOAL) ** 2).sum() + NU * flat @ flat) / 2, gradient.ravel()


def rows() -> Iterator[Row]:
    scenario = load(
        {
            "population": {"kernel": "parabolic", "opinions": START},
            "control": {"kind": "rewiring", "goal": GOAL, "nu": NU},
            "solver": {"method": "optimal", "dt": DT, "t_end": STEPS * DT},
        }
    )
    reduced = reduced_objective_for(scenario, monitor := Monitor(threads=1))
    planner = Planner(scenario, monitor, reduced)
    (ours,), ((plan, outcome),) = race(lambda: planner.plan(0), seconds=0)
    agree(objective(plan)[0], outcome.objective, 1e-9)

    # The peer tries the same starts, and stops as soon as it is within a millionth of our J.
    level, reached = outcome.objective * (1 + 1e-6), [np.inf]

    def stop_when_level(intermediate_result: OptimizeResult) -> None:
        if intermediate_result.fun <= level:
            raise StopIteration

    def descend(guess: Array, iterations: int = 400) -> tuple[Array, Outcome]:
        if min(reached) <= level:
            return guess, Outcome(np.inf, 0, np.inf, False)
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
        return found.x, Outcome(found.fun, found.nit, np.nan, found.success)

    started = time.perf_counter()
    descend_awake(reduced, planner.reference, descend, planner.random)
    theirs = time.perf_counter() - started
    assert outcome.objective <= min(reached) * (1 + 1e-6), (outcome, reached)
    what = f"rewiring, 50 agents over 200 steps (J = {outcome.objective:.5f})"
    yield Row(what, f"L-BFGS-B, NumPy costate (J = {min(reached):.5f})", ours, theirs, 10)
