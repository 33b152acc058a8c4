"""The model in slow, obvious NumPy, typed by hand. Agents run along the last axis."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
from numpy import abs, cosh, exp, log, sin, sqrt
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq, lsq_linear

#: The paper's starting opinions.
TABLE_1 = [-0.275, -0.387, -0.431, 0.716, -0.883, -0.885, -0.932, 0.177, -0.208, 0.986]
PARAMETERS = {"R": 0.2, "r1": 0.1, "r2": 0.2, "beta": 0.7}
#: A distance that is within this of a radius is that radius.
TIE = 2.0**-47


def _smooth(x, z):
    s = np.clip((abs(z - x) - 0.1) / 0.1, 0, 1)
    return 1 - 3 * s**2 + 2 * s**3


KERNELS = {
    "constant": lambda x, z: 1 + 0 * (x + z),
    "parabolic": lambda x, z: 1 - x**2 + 0 * z,
    "bounded_confidence": lambda x, z: 1.0 * (abs(z - x) <= 0.2 + TIE),
    "smooth_confidence": _smooth,
    "1/(1 + 9*(z - x)**2)": lambda x, z: 1 / (1 + 9 * (z - x) ** 2),
    "(1 - x**2)*Max(0, 1 - Abs(z - x)/R)*(1 + z)/2": lambda x, z: (
        (1 - x**2) * np.maximum(0, 1 - abs(z - x) / 0.2) * (1 + z) / 2
    ),
    "Heaviside(1/4 - Abs(z - x))": lambda x, z: (
        0.5 * (abs(z - x) < 0.25 - TIE) + 0.5 * (abs(z - x) <= 0.25 + TIE)
    ),
    "cos(z - x)**2": lambda x, z: np.cos(z - x) ** 2,
    "4*(x - z)**2 <= R**2": lambda x, z: 1.0 * (abs(z - x) <= 0.1 + TIE),
}


def own(values):
    return values[..., :, None]


def other(values):
    return values[..., None, :]


def _expected_change(s):
    return (s.P(own(s.y_prev), other(s.x_prev)) * (other(s.x_prev) - own(s.y_prev))).sum(-1) / s.N


COSTS = {
    "none": lambda s: 0 * s.y,
    "classic": lambda s: (s.y - s.x_d) ** 2 / 2,
    "consistent": lambda s: ((own(s.y) - other(s.y)) ** 2).sum(-1) / (4 * s.N),
    "time_consistent": lambda s: ((s.y - s.y_prev) / s.dt) ** 2 / 2,
    "agent_like": lambda s: ((s.y - s.y_prev) / s.dt - _expected_change(s)) ** 2 / 2,
    "sparse": lambda s: abs(s.y - s.x_d),
    "cosh(3*(y - x_d)) - 1": lambda s: cosh(3 * (s.y - s.x_d)) - 1,
    "(y - x_d)**4 + beta*(y - x)**2": lambda s: (s.y - s.x_d) ** 4 + 0.7 * (s.y - s.x) ** 2,
    "(y**2 - 1/4)**2": lambda s: (s.y**2 - 0.25) ** 2,
    "-log(1 - y**2)": lambda s: -log(1 - s.y**2),
    "(y - x_d)**2/2 + Abs(y)**2.37": lambda s: (s.y - s.x_d) ** 2 / 2 + abs(s.y) ** 2.37,
    "Piecewise((0, y == x_d), (1, True))": lambda s: 1.0 * (s.y != s.x_d),
    "sqrt(Abs(y - x_d)) + t*sin(9*y)": lambda s: sqrt(abs(s.y - s.x_d)) + s.t * sin(9 * s.y),
    "Min(Abs(y - x_d), 1/4) - beta*y**2 + sign(y - x)": lambda s: (
        np.minimum(abs(s.y - s.x_d), 0.25) - 0.7 * s.y**2 + np.sign(s.y - s.x)
    ),
    "(y**2 > 1/3) + (sin(5*y) < x) - exp(-1e6*(y - 1/7)**2)": lambda s: (
        1.0 * (s.y**2 > 1 / 3) + (sin(5 * s.y) < s.x) - exp(-1e6 * (s.y - 1 / 7) ** 2)
    ),
    "sum_j(Abs(y - x_j))/N": lambda s: abs(own(s.y) - other(s.x)).sum(-1) / s.N,
    "-sum_j(P(x_j, y))/N": lambda s: -s.P(other(s.x), own(s.y)).sum(-1) / s.N,
    "(y - sum_j(y_j)/N)**2 + Abs(y - x_d)": lambda s: (
        (s.y - s.y.sum(-1, keepdims=True) / s.N) ** 2 + abs(s.y - s.x_d)
    ),
    "sum_j(exp(-(x - x_j)**2)*(y - y_j)**2)/N + Abs(y - x)/9": lambda s: (
        (exp(-((own(s.x) - other(s.x)) ** 2)) * (own(s.y) - other(s.y)) ** 2).sum(-1) / s.N
        + abs(s.y - s.x) / 9
    ),
    "sum_j(Abs(y - y_j))/N": lambda s: abs(own(s.y) - other(s.y)).sum(-1) / s.N,
    "Abs(y - y_prev)": lambda s: abs(s.y - s.y_prev),
    "cosh(y - y_prev)*(1 + sum_j((x_j - sum_j(x_j_prev)/N)**2*y_j))": lambda s: (
        cosh(s.y - s.y_prev)
        * (1 + ((s.x - s.x_prev.sum(-1, keepdims=True) / s.N) ** 2 * s.y).sum(-1, keepdims=True))
    ),
    "Piecewise((oo, y > 1/2), ((y - x_d)**2, True))": lambda s: np.where(
        s.y > 0.5, np.inf, (s.y - s.x_d) ** 2
    ),
    "Max(1/4 - (2*y - x)**2, 0) + Max(y**2 + t - 1/2, 0)": lambda s: (
        np.maximum(0.25 - (2 * s.y - s.x) ** 2, 0) + np.maximum(s.y**2 + s.t - 0.5, 0)
    ),
    "Abs((2*y - x)**2 - beta**2) + (1/9 < y**2)": lambda s: (
        abs((2 * s.y - s.x) ** 2 - 0.7**2) + 1.0 * (s.y**2 > 1 / 9)
    ),
}


def remembers(cost):
    return cost in ("time_consistent", "agent_like") or "_prev" in cost


class Model:
    def __init__(self, kernel, cost, goal, nu, dt, first_cost="none"):
        self.P = KERNELS[kernel]
        self.cost = cost
        self.first_cost = first_cost if remembers(cost) else cost
        self.goal = goal
        self.nu = nu
        self.dt = dt

    def step(self, x, y):
        peers = (self.P(own(x), other(x)) * (other(x) - own(x))).sum(-1)
        return x + self.dt / (x.shape[-1] + 1) * (self.P(x, y) * (y - x) + peers)

    def agent_costs(self, k, x, y, x_prev=None, y_prev=None):
        """Each agent's term of N times the stage cost of step k."""
        N = x.shape[-1] + 1
        seen = SimpleNamespace(
            x=x, y=y, x_prev=x_prev, y_prev=y_prev, x_d=self.goal, P=self.P, N=N, dt=self.dt, t=k * self.dt
        )
        with np.errstate(all="ignore"):
            control_cost = COSTS[self.cost if k else self.first_cost](seen)
        return (self.step(x, y) - self.goal) ** 2 / 2 + self.nu * control_cost

    def stage_cost(self, k, x, y, x_prev=None, y_prev=None):
        return self.agent_costs(k, x, y, x_prev, y_prev).sum(-1) / (x.shape[-1] + 1)

    def objective(self, x, lies):
        x = np.asarray(x, float)
        total = 0
        before = (None, None)
        for k, y in enumerate(lies):
            total += self.dt * self.stage_cost(k, x, y, *before)
            before = (x, y)
            x = self.step(x, y)
        return total

    def best_lies(self, k, x, x_prev=None, y_prev=None):
        """The lies of least stage cost, for `consistent` or a cost that does not couple them.

        Each agent gets the best point of a grid, then of ever finer ones around it, unless the truth is as good.
        """
        if self.cost == "consistent":
            return self._consistent_lies(x)

        def best_of(trials):
            rows = self.agent_costs(k, x, trials, x_prev, y_prev).argmin(axis=0)
            return trials[rows, np.arange(len(x))]

        lies = np.zeros(len(x))
        reach = 1.0
        for points in (4001, 201, 201, 201):
            lies = best_of(np.clip(lies + np.linspace(-reach, reach, points)[:, None], -1, 1))
            reach = 2 * reach / (points - 1)
        return best_of(np.array([np.full(len(x), self.goal), lies]))

    def _consistent_lies(self, x):
        """Where the kernel ignores the speaker, the stage cost is a sum of squares that are linear in the lies."""
        unit = np.eye(len(x))
        at_zero = self.step(x, np.zeros(len(x)))
        gains = np.diag(self.step(x, np.ones(len(x))) - at_zero)
        differences = (unit[:, None] - unit[None, :]).reshape(-1, len(x))
        matrix = np.vstack([gains, sqrt(self.nu / (2 * (len(x) + 1))) * differences])
        wanted = np.append(self.goal - at_zero, np.zeros(len(differences)))
        return lsq_linear(matrix, wanted, bounds=(-1, 1), method="bvls", tol=1e-15).x

    def best_run(self, x, steps):
        """The last opinions and the objective, under the best lies of each step."""
        start = x = np.asarray(x, float)
        lies = []
        before = (None, None)
        for k in range(steps):
            lies.append(self.best_lies(k, x, *before))
            before = (x, lies[-1])
            x = self.step(x, lies[-1])
        return x, self.objective(start, lies)


def stationary_moments(kernel, liars, zeta):
    """The mean and variance of the density of zero flux, f ∝ exp(∫ drift/diffusion)/diffusion, by quadrature.

    The kernel ignores the speaker, D = 1 - x², and each liar is (goal, kappa, rho) with the classic cost.
    """
    # With x = tanh(s) the points crowd towards the walls, and dx = (1 - x²) ds.
    s = np.linspace(-10, 10, 200_001)
    x = np.tanh(s)
    D = 1 / cosh(s) ** 2
    P = KERNELS[kernel](x, x)
    from_liars = sum(
        rho * P * (np.clip(goal - (x - goal) * P / kappa, -1, 1) - x) for goal, kappa, rho in liars
    )
    diffusion = (1 + sum(rho for _, _, rho in liars)) * zeta / 2 * D**2

    def masses(mean):
        slope = (P * (mean - x) + from_liars) / diffusion * D
        # From the middle outwards, as the integral is huge at the walls.
        middle = len(s) // 2
        left = cumulative_trapezoid(slope[middle::-1], s[middle::-1])[::-1]
        right = cumulative_trapezoid(slope[middle:], s[middle:], initial=0)
        exponent = np.append(left, right)
        weights = exp(exponent - exponent.max()) / diffusion * D
        return weights / weights.sum()

    mean = brentq(lambda mean: masses(mean) @ x - mean, -0.9, 0.9, xtol=1e-12)
    return mean, masses(mean) @ (x - mean) ** 2


def scenario(kernel="parabolic", cost="classic", opinions=TABLE_1, goal=0.2, nu=0.01, liar=None, **solver):
    return {
        "population": {"kernel": kernel, "opinions": opinions},
        "liar": [{"goal": goal, "cost": cost, "nu": nu, **(liar or {})}],
        "parameters": dict(PARAMETERS),
        "solver": {"dt": 0.1, "t_end": 1, **solver},
    }


def python(*arguments, env=None, wait=True, **options):
    """Another Python process, with its output captured."""
    command = [sys.executable, *map(str, arguments)]
    options |= {
        "env": os.environ | (env or {}),
        "text": True,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
    }
    return (
        subprocess.run(command, check=False, timeout=400, **options)
        if wait
        else subprocess.Popen(command, **options)
    )
