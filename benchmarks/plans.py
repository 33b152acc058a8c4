"""Planning, beside CasADi with IPOPT, pyswarms and SciPy. Set-up is left out on both sides."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.harness import Row, agree, fastest, race
from liarnum.numerics import Array
from liarnum.optimise.swarm import ACCELERATION, INERTIA
from liarnum.scenario.loading import load
from liarnum.solvers.monitor import Monitor
from liarnum.solvers.planning.planner import Planner
from liarnum.solvers.planning.solver import reduced_objective_for

#: Both sides must reach the optimal J to within this.
ACCURACY = 1e-9
#: Our swarm must reach this J on the sparse case, about a thousandth above the optimum, and beat the peer's.
SWARM_OBJECTIVE = 0.21628


class PlanCase(NamedTuple):
    """A liar's plan under `parabolic`, with its optimal J."""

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
SPARSE = PlanCase(TABLE_1, "sparse", 0.0, 0.0155, 0.5, 4, 0.2160048715)
LONG = PlanCase(np.linspace(-0.99, 0.99, 49), "classic", 0.3, 0.01, 0.1, 200, 0.4352977811)


def planned(tables: dict[str, Any], threads: int = 1) -> Callable[[], float]:
    """One whole plan, from its starts on."""
    scenario = load(tables)
    monitor = Monitor(threads=threads)
    planner = Planner(scenario, monitor, reduced_objective_for(scenario, monitor))

    def job() -> float:
        planner.random = np.random.default_rng(0)
        return planner.plan(0).outcome.objective

    return job


def scenario(case: PlanCase, **solver: Any) -> dict[str, Any]:
    return {
        "population": {"kernel": "parabolic", "opinions": case.start},
        "liar": {"goal": case.goal, "cost": case.cost, "nu": case.nu},
        "solver": {"method": "optimal", "dt": case.dt, "t_end": case.steps * case.dt, **solver},
    }


def ipopt(case: PlanCase, lifted: bool) -> Iterator[Callable[[], float]]:
    """At several tolerances. `lifted` makes opinions and their sum unknowns, which keeps the problem sparse."""
    import casadi

    size = len(case.start)
    rate = case.dt / (size + 1)
    split = case.cost == "sparse"  # y - x_d = above - below with both at least 0, which makes the cost smooth
    unknowns: list[Any] = []
    lows: list[float] = []
    highs: list[float] = []
    guess: list[float] = []
    equations = []

    def unknown(count: int, low: float, high: float, value: Any) -> Any:
        unknowns.append(casadi.SX.sym("u", count))
        lows.extend([low] * count)
        highs.extend([high] * count)
        guess.extend(np.broadcast_to(value, count))
        return unknowns[-1]

    x = casadi.DM(case.start)
    objective = 0
    truthful = case.start  # the opinions under the truth are the initial guess
    for _ in range(case.steps):
        above = unknown(size, 0 if split else -1 - case.goal, 1 - case.goal, 0)
        below = unknown(size, 0, 1 + case.goal, 0) if split else 0
        if lifted:
            total = unknown(1, -np.inf, np.inf, truthful.sum())
            equations.append(total - casadi.sum1(x))
        else:
            total = casadi.sum1(x)
        moved = x + rate * (1 - x**2) * (case.goal + above - below + total - (size + 1) * x)
        truthful = truthful + rate * (1 - truthful**2) * (case.goal + truthful.sum() - (size + 1) * truthful)
        if lifted:
            x = unknown(size, -np.inf, np.inf, truthful)
            equations.append(x - moved)
        else:
            x = moved
        control_cost = casadi.sum1(above + below) if split else casadi.sumsqr(above) / 2
        objective += rate * (casadi.sumsqr(x - case.goal) / 2 + case.nu * control_cost)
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


def pyswarms(case: PlanCase) -> Callable[[], float]:
    """With our swarm's size, coefficients and limit on iterations, for the sparse cost and the goal 0."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # it writes a log where it stands
        from pyswarms.single import GlobalBestPSO

        size = len(case.start)
        bounds = (-np.ones(size * case.steps), np.ones(size * case.steps))
        swarm = GlobalBestPSO(
            100,
            size * case.steps,
            {"c1": ACCELERATION, "c2": ACCELERATION, "w": INERTIA},
            bounds,
            bh_strategy="nearest",
        )
    rate = case.dt / (size + 1)

    def objective(plans: Array) -> Array:
        x = case.start
        total = 0.0
        for y in plans.reshape(-1, case.steps, size).swapaxes(0, 1):
            x = x + rate * (1 - x * x) * (y + x.sum(-1, keepdims=True) - (size + 1) * x)
            total = total + x * x
        return rate * (np.sum(total, axis=1) / 2 + case.nu * abs(plans).sum(1))

    def job() -> float:
        np.random.seed(0)
        swarm.reset()
        least, _ = swarm.optimize(objective, 500, verbose=False)
        return least

    return job


def quasi_newton(case: PlanCase, tolerance: float) -> Callable[[], float]:
    """SciPy's L-BFGS-B for the classic cost, on a costate in NumPy. J is scaled to a Hessian near I."""
    size = len(case.start)
    count = size + 1
    rate = case.dt / count
    goal = case.goal

    def objective(flat: Array) -> tuple[float, Array]:
        lies = flat.reshape(case.steps, size)
        x, pulls, costates = np.empty((3, case.steps + 1, size))
        x[0] = case.start
        for k, y in enumerate(lies):
            pulls[k] = y + x[k].sum() - count * x[k]
            x[k + 1] = x[k] + rate * (1 - x[k] * x[k]) * pulls[k]
        gains = rate * (1 - x[:-1] ** 2)
        misses = x[1:] - goal
        diagonal = (
            1 - count * gains - 2 * rate * x[:-1] * pulls[:-1]
        )  # of the step's Jacobian, less the gains
        p = np.zeros(size)
        for k in reversed(range(case.steps)):
            p = costates[k] = p + misses[k]
            p = p * diagonal[k] + p @ gains[k]
        value = ((misses**2).sum() / case.nu + ((lies - goal) ** 2).sum()) / 2
        return value, (costates[:-1] * gains / case.nu + lies - goal).ravel()

    def job() -> float:
        truth = np.full(size * case.steps, goal)
        options = {"ftol": tolerance * 1e-5, "gtol": 0, "maxcor": 5}
        found = minimize(objective, truth, jac=True, method="L-BFGS-B", bounds=Bounds(-1, 1), options=options)
        return found.fun * rate * case.nu

    return job


def rows() -> Iterator[Row]:
    what = "sparse plan, dt = 0.5"
    interior = fastest([*ipopt(SPARSE, lifted=False), *ipopt(SPARSE, lifted=True)], SPARSE.error, ACCURACY)
    (ours, theirs), answers = race(planned(scenario(SPARSE, optimiser="gradient")), interior)
    agree(answers, SPARSE.optimum, ACCURACY)
    yield Row(f"{what}, gradient", "CasADi with IPOPT", ours, theirs, 50)
    (ours, theirs), (our_j, their_j) = race(planned(scenario(SPARSE, optimiser="pso")), pyswarms(SPARSE))
    assert our_j <= min(their_j, SWARM_OBJECTIVE), (our_j, their_j)
    yield Row(f"{what}, swarm (J = {our_j:.6f})", f"pyswarms (J = {their_j:.6f})", ours, theirs, 25)

    tolerances = [float(f"{digit}e-{power}") for power in range(2, 8) for digit in (5, 2, 1)]
    scipy = fastest((quasi_newton(LONG, tolerance) for tolerance in tolerances[::2]), LONG.error, ACCURACY)
    interior = fastest(ipopt(LONG, lifted=True), LONG.error, ACCURACY)
    (ours, scipy_time, ipopt_time), answers = race(planned(scenario(LONG)), scipy, interior)
    agree(answers, LONG.optimum, ACCURACY)
    yield Row("200-step plan, 49 agents", "L-BFGS-B, NumPy costate", ours, scipy_time, 50)
    yield Row("200-step plan, 49 agents", "CasADi with IPOPT", ours, ipopt_time, 300)
