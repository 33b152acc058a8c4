"""The whole problem in slow, obvious NumPy, typed by hand: weights, states, networks, broadcasts and rivals.

Each formula is a function of a namespace `v`. Agents run along the last axis, and trial lies along the first.
"""

from types import SimpleNamespace

import numpy as np
from numpy import abs, cosh, exp

from oracle import TIE, other, own


def mean(values):
    return values.mean(-1, keepdims=True)


def _smooth(v, z):
    s = np.clip((abs(z - v.x) - v.R / 2) / (v.R / 2), 0, 1)
    return 1 - 3 * s**2 + 2 * s**3


KERNELS = {
    "parabolic": lambda v, z: 1 - v.x**2 + 0 * z,
    "bounded_confidence": lambda v, z: 1.0 * (abs(z - v.x) <= v.R + TIE),
    "smooth_confidence": _smooth,
    "exp(-4*(z - x)**2)": lambda v, z: exp(-4 * (z - v.x) ** 2),
    "open*(1 - x**2)": lambda v, z: v.open * (1 - v.x**2) + 0 * z,
    "Abs(z - x) <= R*open": lambda v, z: 1.0 * (abs(z - v.x) <= v.R * v.open + TIE),
    "trust*P(x, z)": lambda v, z: v.trust * v.P(v, z),
    "P(x, z)*(1 + z*x_d)/2": lambda v, z: v.P(v, z) * (1 + z * v.x_d) / 2,
}
STATE_COSTS = {
    "tracking": lambda v: (v.x - v.x_d) ** 2 / 2,
    "dispersal": lambda v: -((v.x - mean(v.x)) ** 2) / 2,
    "-x**2": lambda v: -(v.x**2),
    "cosh(2*(x - x_d*t))": lambda v: cosh(2 * (v.x - v.x_d * v.t)),
    "(mean_j(x_j) - x_d)**2": lambda v: (mean(v.x) - v.x_d) ** 2 + 0 * v.x,
    "(x - x_d)**2 - trust/5": lambda v: (v.x - v.x_d) ** 2 - v.trust / 5,
    "trust*(x - x_d)**2 + (1 - mean_j(trust_j))**2": lambda v: (
        v.trust * (v.x - v.x_d) ** 2 + (1 - mean(v.trust)) ** 2
    ),
}
COSTS = {
    "classic": lambda v: (v.y - v.x_d) ** 2 / 2,
    "sparse": lambda v: abs(v.y - v.x_d),
    "consistent": lambda v: ((own(v.y) - other(v.y)) ** 2).sum(-1) / (4 * v.N),
    "time_consistent": lambda v: (v.t > 0) * ((v.y - v.y_prev) / v.dt) ** 2 / 2,
    "1 - exp(-9*open*(y - x)**2)": lambda v: 1 - exp(-9 * v.open * (v.y - v.x) ** 2),
    "trust*(y - mean_j(trust_j*x_j))**2": lambda v: v.trust * (v.y - mean(v.trust * v.x)) ** 2,
}
RATES = {
    "(1 - trust)/3 - trust*(y - x_d)**2/4": lambda v: (1 - v.trust) / 3 - v.trust * (v.y - v.x_d) ** 2 / 4,
    "mean_j(trust_j) - trust*(1 + x**2/2)": lambda v: mean(v.trust) - v.trust * (1 + v.x**2 / 2),
}


class Oracle:
    """The steps of a scenario, given as a dict. A `state` maps "x" and the typed states to their values."""

    def __init__(self, scenario):
        self.scenario, self.liars = scenario, scenario.get("liar", [])
        population = scenario["population"]
        self.dt, self.P = scenario["solver"]["dt"], KERNELS[population["kernel"]]
        n = len(population["opinions"])
        self.a = np.eye(n) if "network" in population else np.ones((n, n))
        for source, target, weight in population.get("network", ()):
            self.a[source, target] = weight
            if not population.get("directed"):
                self.a[target, source] = weight
        W = sum(liar.get("weight", 1) * liar.get("broadcast", 1) for liar in self.liars)
        self.N, self.N_i = n + W, self.a.sum(1) + W
        starts = {
            name: np.full(n, table["start"], float) for name, table in scenario.get("state", {}).items()
        }
        self.start = {"x": np.array(population["opinions"]), **starts}

    def values(self, state, t, liar, **more):
        numbers = {"x_d": liar.get("goal"), "t": t, "dt": self.dt, "N": self.N, "P": self.P}
        return SimpleNamespace(**state, **numbers, **self.scenario["parameters"], **more)

    @staticmethod
    def heard(liar, lies):
        """For each of the liar's speakers, what everyone hears."""
        return [lies[..., [a]] for a in range(liar["broadcast"])] if "broadcast" in liar else [lies]

    def step(self, state, t, told):
        """The state after the lies in `told`, a list of pairs of a liar and his lies."""
        x = state["x"]
        listeners = self.values({name: own(values) for name, values in state.items()}, t, {})
        pull = (self.a * self.P(listeners, other(x)) * (other(x) - own(x))).sum(-1)
        v = self.values(state, t, {})
        for liar, lies in told:
            kernel = KERNELS[liar["kernel"]] if "kernel" in liar else self.P
            for y in self.heard(liar, lies):
                v = self.values(state, t, liar, y=y)
                pull = pull + liar.get("weight", 1) * kernel(v, y) * (y - x)
        after = {**state, "x": x + self.dt * pull / self.N_i}
        for name, table in self.scenario.get("state", {}).items():
            if "rate" in table:
                after[name] = state[name] + self.dt * RATES[table["rate"]](v)
        return after

    def stage_cost(self, state, after, t, liar, lies, earlier):
        cost = STATE_COSTS[liar.get("state_cost", "tracking")](self.values(after, t + self.dt, liar))
        for y, y_prev in zip(self.heard(liar, lies), self.heard(liar, earlier), strict=True):
            cost = cost + liar["nu"] * COSTS[liar["cost"]](self.values(state, t, liar, y=y, y_prev=y_prev))
        return cost.sum(-1) / self.N

    def alone(self, state, t, liar, lies, earlier):
        """The liar's stage cost if his rivals moved nobody."""
        return self.stage_cost(state, self.step(state, t, [(liar, lies)]), t, liar, lies, earlier)

    def objective(self, plan):
        """J under the only liar's lies for all steps."""
        (liar,), state, earlier, total = self.liars, self.start, plan[0], 0.0
        for k, lies in enumerate(plan):
            after = self.step(state, k * self.dt, [(liar, lies)])
            total += self.dt * self.stage_cost(state, after, k * self.dt, liar, lies, earlier)
            state, earlier = after, lies
        return total
