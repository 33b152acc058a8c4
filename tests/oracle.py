"""The model in slow, obvious NumPy, typed by hand. Agents run along the last axis."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
from numpy import abs, cosh, exp, log, sin, sqrt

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
        self.P, self.cost, self.first_cost = KERNELS[kernel], cost, first_cost if remembers(cost) else cost
        self.goal, self.nu, self.dt = goal, nu, dt

    def step(self, x, y):
        peers = (self.P(own(x), other(x)) * (other(x) - own(x))).sum(-1)
        return x + self.dt / (x.shape[-1] + 1) * (self.P(x, y) * (y - x) + peers)

    def stage_cost(self, k, x, y, x_prev=None, y_prev=None):
        N = x.shape[-1] + 1
        seen = SimpleNamespace(
            x=x, y=y, x_prev=x_prev, y_prev=y_prev, x_d=self.goal, P=self.P, N=N, dt=self.dt, t=k * self.dt
        )
        with np.errstate(all="ignore"):
            effort = COSTS[self.cost if k else self.first_cost](seen)
        return ((self.step(x, y) - self.goal) ** 2 / 2 + self.nu * effort).sum(-1) / N

    def objective(self, x, lies):
        total, x, before = 0, np.asarray(x, float), (None, None)
        for k, y in enumerate(lies):
            total += self.dt * self.stage_cost(k, x, y, *before)
            x, before = self.step(x, y), (x, y)
        return total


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
