"""Typed costs that are not quadratic, beside NumPy. Each peer finds the same lies and J.

With `parabolic`, the lie y = x_d + u takes an agent to x_d + miss + gain·u. So u minimises

    a·u + b·u²/2 + ψ,   where a = gain·miss/ν and b = gain²/ν.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks import agents
from benchmarks.agents import DT, GOAL
from benchmarks.harness import Row
from benchmarks.scans import GRID, SHORT_STEP, best_lies
from liarnum.numerics import Array

SIZE = 10**5
#: The arrays of so many agents stay in the cache.
_BLOCK = 12_500
#: Opinions and J agree this well. Near -1, the run itself magnifies rounding errors some 20,000 times.
_AGREEMENT = 1e-10


class Cost(NamedTuple):
    """ψ as it is typed, and in NumPy as a function of the lie u = y - x_d and the opinion v = x - x_d."""

    text: str
    value: Callable[[Array, Any], Array]
    derivatives: Callable[[Array, Any], tuple[Array, Array]]  # the slope and the curvature
    weight: float  # ν times the number of agents, such that lies are sizeable and not all at the ends
    p: float | None = None


def _quartic(u: Array, v: Array) -> tuple[Array, Array]:
    square = u * u
    return (4 * square + 2) * u - 2 * v, 12 * square + 2


def _cosh(u: Array, _: Array) -> tuple[Array, Array]:
    rising = 1.5 * np.exp(3 * u)
    falling = 2.25 / rising
    return rising - falling, 3 * (rising + falling)


def _cosh_value(u: Array, _: Array) -> Array:
    rising = np.exp(3 * u)
    return (rising + 1 / rising) / 2 - 1


def _pseudo_huber(u: Array, v: Array) -> tuple[Array, Array]:
    square = 0.01 + u * u
    root = np.sqrt(square)
    return u / root + 2 * (u - v), 0.01 / (root * square) + 2


def _entropy(u: Array, _: Array) -> tuple[Array, Array]:
    above, below = (1 + GOAL) + u, (1 - GOAL) - u
    return 0.5 * np.log(above / below) - np.arctanh(GOAL), 1 / (above * below)


def _entropy_value(u: Array, _: Array) -> Array:
    above, below = (1 + GOAL) + u, (1 - GOAL) - u
    return (above * np.log(above / (1 + GOAL)) + below * np.log(below / (1 - GOAL))) / 2


def _ripples(u: Array, _: None) -> tuple[Array, Array]:
    angle = 12 * u
    return u + 0.6 * np.sin(angle), 1 + 7.2 * np.cos(angle)


def _saturating(u: Array, _: None) -> tuple[Array, Array]:
    exponent = -4 * u * u
    bell = 8 * np.exp(exponent)
    return u * bell, (1 + 2 * exponent) * bell


def _power(p: float, weight: float) -> Cost:
    def derivatives(u: Array, _: None) -> tuple[Array, Array]:
        ratio = p * np.abs(u) ** (p - 2)
        return ratio * u, (p - 1) * ratio

    return Cost("Abs(y - x_d)**p", lambda u, _: np.abs(u) ** p, derivatives, weight, p)


CONVEX = (
    Cost("(y - x_d)**4 + (y - x)**2", lambda u, v: np.square(u * u) + np.square(u - v), _quartic, 0.05),
    Cost("cosh(3*(y - x_d)) - 1", _cosh_value, _cosh, 0.01),
    Cost(
        "sqrt(0.01 + (y - x_d)**2) + (y - x)**2",
        lambda u, v: np.sqrt(0.01 + u * u) + np.square(u - v),
        _pseudo_huber,
        0.02,
    ),
    Cost(
        "((1 + y)*log((1 + y)/(1 + x_d)) + (1 - y)*log((1 - y)/(1 - x_d)))/2", _entropy_value, _entropy, 0.1
    ),
)
#: None of these depends on the opinion, so NumPy evaluates each on the grid only once.
SCANNED = (
    Cost(
        "(y - x_d)**2/2 + (1 - cos(12*(y - x_d)))/20",
        lambda u, _: u * u / 2 + (1 - np.cos(12 * u)) / 20,
        _ripples,
        0.1,
    ),
    Cost("1 - exp(-4*(y - x_d)**2)", lambda u, _: 1 - np.exp(-4 * u * u), _saturating, 0.03),
    _power(0.5, 0.03),  # concave on either side, so each lie is the truth or an end
    _power(1.5, 0.06),
)

#: From a, b, the opinions v and the last lies to the new lies.
Search = Callable[[Array, Array, Array, Array], Array]


def newton_from_last_lie(cost: Cost) -> Search:
    """Each block goes on until all its steps are short. These costs need no safeguard but the clip."""

    def search(a: Array, b: Array, v: Array, u: Array) -> Array:
        while True:
            slope, curvature = cost.derivatives(u, v)
            slope += a
            slope += b * u
            curvature += b
            slope /= curvature
            last, u = u, np.subtract(u, slope, out=slope)
            u.clip(-1 - GOAL, 1 - GOAL, out=u)
            step = np.subtract(u, last, out=curvature)
            if np.abs(step, out=step).max() < SHORT_STEP:
                return u

    return search


def scan_with_newton(cost: Cost) -> Search:
    """The slopes a + b·u + ψ′ on the grid are a product of matrices."""
    table = np.stack([np.ones_like(GRID), GRID, cost.derivatives(GRID, None)[0]])

    def search(a: Array, b: Array, _v: Array, _last: Array) -> Array:
        def derivatives(u: Array, agent: Array) -> tuple[Array, Array]:
            (slope, curvature), bend = cost.derivatives(u, None), b[agent]
            return slope + a[agent] + bend * u, curvature + bend

        def price(u: Array, agent: Array) -> Array:
            return (a[agent] + b[agent] * u / 2) * u + cost.value(u, None)

        coefficients = np.column_stack([a, b, np.ones_like(a)])
        return best_lies(len(a), lambda rows: coefficients[rows] @ table, derivatives, price)

    return search


def numpy_parabolic(size: int, steps: int, cost: Cost, search: Search) -> tuple[Array, float]:
    x, lies, objective = agents.start(size), np.zeros(size), 0.0
    nu, count = cost.weight / size, size + 1
    rate = DT / count
    for _ in range(steps):
        total = x.sum() + GOAL
        for first in range(0, size, _BLOCK):
            part, last = x[first : first + _BLOCK], lies[first : first + _BLOCK]
            v, gain = part - GOAL, rate - rate * part * part
            miss, scaled = v + gain * (total - count * part), gain * (1 / nu)
            last[:] = u = search(scaled * miss, scaled * gain, v, last)
            miss += gain * u
            objective += miss @ miss / 2 + nu * cost.value(u, v).sum()
            np.add(miss, GOAL, out=part)
    return x, objective * rate


def compare(cost: Cost, peer: str, search: Search, steps: int) -> Row:
    tables, what = agents.scenario(SIZE, steps, cost=cost.text), f"`{cost.text}`"
    tables["liar"]["nu"] = cost.weight / SIZE
    if cost.p is not None:
        tables["parameters"]["p"] = cost.p
        what += f" at p = {cost.p}"
    return agents.compare(
        what, peer, tables, partial(numpy_parabolic, cost=cost, search=search), 5, _AGREEMENT
    )


def rows() -> Iterator[Row]:
    for cost in CONVEX:
        yield compare(cost, "NumPy, Newton from the last lie", newton_from_last_lie(cost), steps=50)
    for cost in SCANNED:
        yield compare(cost, "NumPy, a scan with Newton", scan_with_newton(cost), steps=20)
