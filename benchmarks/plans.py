"""Planning, beside CasADi with IPOPT, pyswarms and SciPy. Set-up is left out on both sides."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.harness import Row, agree, fastest, race
from liarnum.numerics import Array
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.planner import Planner
from liarnum.solvers.planning.solver import reduced_objective_for


class PlanningCase(NamedTuple):
    start: Array
    cost: str
    goal: float
    nu: float
    dt: float
    steps: int
    optimum: float

    def error(self, objective: float) -> float:
        return abs(objective - self.optimum)


TABLE_1 = np.array([-0.275, -0.387, -0.431, 0.716, -0.883, -0.885, -0.932, 0.177, -0.208, 0.986])
SPARSE = PlanningCase(TABLE_1, "sparse", 0.0, 0.0155, 0.5, 4, 0.2160048715)
LONG = PlanningCase(np.linspace(-0.99, 0.99, 49), "classic", 0.3, 0.01, 0.1, 200, 0.4352977811)


def planned(tables: dict[str, Any], threads: int = 1) -> Callable[[], float]:
    """One whole plan, from its starts on."""
    scenario, monitor = load(tables), Monitor(threads=threads)
    planner = Planner(scenario, monitor, reduced_objective_for(scenario, monitor))

    def job() -> float:
        planner.random = np.random.default_rng(0)
        return planner.plan(0)[1].objective

    return job


def scenario(problem: PlanningCase, **solver: Any) -> dict[str, Any]:
    return {
        "population": {"kernel": "parabolic", "opinions": problem.start},
        "liar": {"goal": problem.goal, "cost": problem.cost, "nu": problem.nu},
        "solver": {"method": "optimal", "dt": problem.dt, "t_end": problem.steps * problem.dt, **solver},
    }


def ipopt(problem: PlanningCase, lifted: bool) -> Iterator[Callable[[], float]]:
    """At several tolerances. `lifted` makes opinions and their sum unknowns, which keeps the problem sparse."""
    import casadi

    size, split = len(problem.start), problem.cost == "sparse"
    rate, x, objective = problem.dt / (size + 1), casadi.DM(problem.start), 0
    guess: list[float] = []
    unknowns, lows, highs, equations = [], [], [], []

    def unknown(count: int, low: float, high: float, value: Any) -> Any:
        unknowns.append(casadi.SX.sym("u", count))
        lows.extend([low] * count)
        highs.extend([high] * count)
        guess.extend(np.broadcast_to(value, count))
        return unknowns[-1]

    truthful = problem.start  # the course under the truth is the first guess
    for _ in range(problem.steps):
        above = unknown(size, 0 if split else -1 - problem.goal, 1 - problem.goal, 0)
        below = unknown(size, 0, 1 + problem.goal, 0) if split else 0
        total = unknown(1, -np.inf, np.inf, truthful.sum()) if lifted else casadi.sum1(x)
        equations += [total - casadi.sum1(x)] * lifted
        moved = x + rate * (1 - x**2) * (problem.goal + above - below + total - (size + 1) * x)
        truthful = truthful + rate * (1 - truthful**2) * (
            problem.goal + truthful.sum() - (size + 1) * truthful
        )
        x = unknown(size, -np.inf, np.inf, truthful) if lifted else moved
        equations += [x - moved] * lifted
        effort = casadi.sum1(above + below) if split else casadi.sumsqr(above) / 2
        objective += rate * (casadi.sumsqr(x - problem.goal) / 2 + problem.nu * effort)
    program = {"x": casadi.vertcat(*unknowns), "f": objective / rate, "g": casadi.vertcat(*equations)}
    for tolerance in (1e-4, 1e-6, 1e-8):
        options = {
            "tol": tolerance,
            "print_level": 0,
            "sb": "yes",
            "mu_strategy": "adaptive",
            "bound_relax_factor": 0,
        }
        solver = casadi.nlpsol("plan", "ipopt", program, {"ipopt": options, "print_time": False})
        yield lambda solver=solver: rate * float(solver(x0=guess, lbx=lows, ubx=highs, lbg=0, ubg=0)["f"])  # type: ignore[misc]


def particle_swarm(problem: PlanningCase) -> Callable[[], float]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # it writes a log where it stands
        from pyswarms.single import GlobalBestPSO

        size = len(problem.start)
        bounds = (-np.ones(size * problem.steps), np.ones(size * problem.steps))
        swarm = GlobalBestPSO(
            100,
            size * problem.steps,
            {"c1": 1.49618, "c2": 1.49618, "w": 0.7298},
            bounds,
            bh_strategy="nearest",
        )
    rate = problem.dt / (size + 1)

    def objective(plans: Array) -> Array:
        x, total = problem.start, 0.0
        for y in plans.reshape(-1, problem.steps, size).swapaxes(0, 1):
            x = x + rate * (1 - x * x) * (y + x.sum(-1, keepdims=True) - (size + 1) * x)
            total = total + x * x
        return rate * (np.sum(total, axis=1) / 2 + problem.nu * abs(plans).sum(1))

    def job() -> float:
        np.random.seed(0)
        swarm.reset()
        return swarm.optimize(objective, 500, verbose=False)[0]

    return job


def quasi_newton(problem: PlanningCase, tolerance: float) -> Callable[[], float]:
    size = len(problem.start)
    rate, goal, count = problem.dt / (size + 1), problem.goal, size + 1

    def objective(flat: Array) -> tuple[float, Array]:
        lies = flat.reshape(problem.steps, size)
        x, pulls, costates = np.empty((3, problem.steps + 1, size))
        x[0] = problem.start
        for k, y in enumerate(lies):
            pulls[k] = y + x[k].sum() - count * x[k]
            x[k + 1] = x[k] + rate * (1 - x[k] * x[k]) * pulls[k]
        gains, misses, p = rate * (1 - x[:-1] ** 2), x[1:] - goal, np.zeros(size)
        own = 1 - count * gains - 2 * rate * x[:-1] * pulls[:-1]
        for k in reversed(range(problem.steps)):
            p = costates[k] = p + misses[k]
            p = p * own[k] + p @ gains[k]
        value = ((misses**2).sum() / problem.nu + ((lies - goal) ** 2).sum()) / 2
        return value, (costates[:-1] * gains / problem.nu + lies - goal).ravel()

    def job() -> float:
        truth = np.full(size * problem.steps, goal)
        options = {"ftol": tolerance * 1e-5, "gtol": 0, "maxcor": 5}
        found = minimize(objective, truth, jac=True, method="L-BFGS-B", bounds=Bounds(-1, 1), options=options)
        return found.fun * rate * problem.nu

    return job


def rows() -> Iterator[Row]:
    what = "sparse plan, dt = 0.5"
    interior = fastest([*ipopt(SPARSE, False), *ipopt(SPARSE, True)], SPARSE.error, 1e-9)
    (ours, theirs), answers = race(planned(scenario(SPARSE, optimiser="gradient")), interior)
    agree(answers, SPARSE.optimum, 1e-9)
    yield Row(f"{what}, gradient", "CasADi with IPOPT", ours, theirs, 50)
    (ours, theirs), answers = race(planned(scenario(SPARSE, optimiser="pso")), particle_swarm(SPARSE))
    assert answers[0] <= min(answers[1], 0.21628), answers
    yield Row(f"{what}, swarm (J = {answers[0]:.6f})", f"pyswarms (J = {answers[1]:.6f})", ours, theirs, 25)

    tolerances = [float(f"{digit}e-{power}") for power in range(2, 8) for digit in (5, 2, 1)]
    scipy = fastest((quasi_newton(LONG, tolerance) for tolerance in tolerances[::2]), LONG.error, 1e-9)
    times, answers = race(planned(scenario(LONG)), scipy, fastest(ipopt(LONG, True), LONG.error, 1e-9))
    agree(answers, LONG.optimum, 1e-9)
    yield Row("200-step plan, 49 agents", "L-BFGS-B, NumPy costate", times[0], times[1], 50)
    yield Row("200-step plan, 49 agents", "CasADi with IPOPT", times[0], times[2], 300)
