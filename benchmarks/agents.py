"""The instantaneous liar, beside NumPy and a loop written by hand. Each peer finds the same lies and J."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numba
import numpy as np

from benchmarks.harness import Row, agree, race, solver
from liarnum.numerics import Array

GOAL, NU, DT, RADIUS = 0.3, 1e-6, 0.1, 0.2
BETA = 2.0


def scenario(size: int, steps: int, kernel: str = "parabolic", cost: str = "classic") -> dict[str, Any]:
    return {
        "population": {"kernel": kernel, "size": size},
        "liar": {"goal": GOAL, "cost": cost, "nu": NU},
        "parameters": {"R": RADIUS, "beta": BETA},
        "solver": {"dt": DT, "t_end": steps * DT, "snapshots": 2},
    }


def start(size: int) -> Array:
    return np.random.default_rng(0).uniform(-1, 1, size)


def numpy_classic(size: int, steps: int) -> tuple[Array, float]:
    """O(n), in place, and in blocks that stay in the cache."""
    x, count, objective = start(size), size + 1, 0.0
    rate, buffers = DT / count, np.empty((4, min(size, 2**14)))
    blocks = [(part, *buffers[:, : len(part)]) for part in np.split(x, range(2**14, size, 2**14))]
    for _ in range(steps):
        total = x.sum() + GOAL
        for part, a, miss, lie, spare in blocks:
            np.multiply(part, part, out=a)
            a *= -rate
            a += rate
            np.multiply(part, -count, out=miss)
            miss += total
            miss *= a
            miss += part
            miss -= GOAL
            np.multiply(a, a, out=spare)
            spare += NU
            np.multiply(a, miss, out=lie)
            lie /= spare
            np.minimum(lie, 1 + GOAL, out=lie)
            np.maximum(lie, GOAL - 1, out=lie)
            a *= lie
            miss -= a
            objective += miss @ miss + NU * (lie @ lie)
            np.add(miss, GOAL, out=part)
    return x, objective * rate / 2


def pull_by_sorting(x: Array) -> Array:
    order = np.argsort(x, kind="stable")  # the quickest kind here, as `numpy_bounded` keeps x nearly sorted
    x[:] = x[order]
    sums = np.concatenate([[0], np.cumsum(x)])
    low, high = np.searchsorted(x, x - RADIUS, "left"), np.searchsorted(x, x + RADIUS, "right")
    return sums[high] - sums[low] - (high - low) * x


def numpy_bounded(size: int, steps: int, pull: Callable[[Array], Array]) -> tuple[Array, float]:
    x, objective, rate = start(size), 0.0, DT / (size + 1)
    for _ in range(steps):
        peers = pull(x)
        offset = x - GOAL
        miss = offset + rate * peers
        lie = rate * (rate * offset - miss) / (NU + rate**2)
        lie = np.clip(lie, np.maximum(offset - RADIUS, -1 - GOAL), np.minimum(offset + RADIUS, 1 - GOAL))
        moved = miss + rate * (lie - offset)
        price, unheard = moved**2 + NU * lie**2, miss**2
        pays = (price < unheard) | (np.abs(offset) <= RADIUS)
        objective += np.where(pays, price, unheard).sum()
        x = np.where(pays, moved, miss) + GOAL
    return x, objective * rate / 2


def compare(
    what: str,
    peer: str,
    tables: dict[str, Any],
    job: Callable[[int, int], Any],
    target: float,
    tolerance: float = 1e-9,
) -> Row:
    """The times are for one agent and one step."""
    size, steps = tables["population"]["size"], round(tables["solver"]["t_end"] / DT)
    (ours, theirs), (result, (x, objective)) = race(solver(tables), partial(job, size, steps))
    agree(np.sort(result["opinion"][-1]), np.sort(x), tolerance)
    agree(result["objective"], objective, tolerance)
    return Row(
        f"{what}, {size:,} agents, per agent-step", peer, ours / size / steps, theirs / size / steps, target
    )


def hand_written(size: int, steps: int, beta: float = 0.0) -> tuple[Array, float]:
    x = start(size)
    return x, _hand_loop(x, steps, GOAL, NU, DT, beta) if beta else _hand_loop(x, steps, GOAL, NU, DT, None)


@numba.njit(fastmath=True, error_model="numpy")
def _hand_loop(x: Array, steps: int, goal: float, nu: float, dt: float, beta: float | None) -> float:
    """`parabolic` with (y - x_d)²/2 + β(y - x)²/2, in one fused pass a step. It keeps no lies and checks nothing."""
    count = len(x) + 1.0
    rate, total, objective = dt / count, x.sum(), 0.0
    for _ in range(steps):
        pull, total, cost = total + goal, 0.0, 0.0
        for i in range(len(x)):
            gain, offset = rate * (1 - x[i] * x[i]), x[i] - goal
            miss = offset + gain * (pull - count * x[i])
            if beta is None:
                lie = -gain * miss / (nu + gain * gain)
            else:
                lie = (nu * beta * offset - gain * miss) / (nu * (1 + beta) + gain * gain)
            lie = min(max(lie, -1 - goal), 1 - goal)
            miss += gain * lie
            cost += miss * miss + nu * (lie * lie if beta is None else lie * lie + beta * (lie - offset) ** 2)
            x[i] = miss + goal
            total += x[i]
        objective += cost  # one long sum would lose two more digits
    return objective * rate / 2


def pull_by_pairs(x: Array, row_sums: Callable[[Array, Array], Array]) -> Array:
    """All pairs, in place, and four rows at a time so that they stay in the cache."""
    gaps, spare = np.empty((2, 4, len(x)))
    return np.concatenate([row_sums(np.subtract(x, rows, out=gaps), spare) for rows in x.reshape(-1, 4, 1)])


def bounded_rows(gaps: Array, spare: Array) -> Array:
    return np.vecdot(np.less_equal(np.abs(gaps, out=spare), RADIUS, out=spare), gaps)


def rows() -> Iterator[Row]:
    yield compare("`classic`", "NumPy, O(n)", scenario(10**6, 200), numpy_classic, 5)
    yield compare("`classic`", "NumPy, O(n)", scenario(50, 20_000), numpy_classic, 100)
    for size, steps in ((10**4, 5000), (10**6, 500)):
        yield compare("`classic`", "numba by hand", scenario(size, steps), hand_written, 1 / 1.5)
        typed = scenario(size, steps, cost="(y - x_d)**2/2 + beta*(y - x)**2/2")
        yield compare("typed quadratic", "numba by hand", typed, partial(hand_written, beta=BETA), 1 / 1.5)
    costs = ("classic", "consistent", "time_consistent", "agent_like", "sparse")
    classic, *others = race(*(solver(scenario(10**5, 300, cost=cost)) for cost in costs))[0]
    for cost, seconds in zip(costs[1:], others, strict=True):
        yield Row(
            f"`{cost}`, 100,000 agents, per agent-step", "`classic`", seconds / 3e7, classic / 3e7, 1 / 20
        )

    bounded, by_sorting = (
        scenario(10**4, 200, "bounded_confidence"),
        partial(numpy_bounded, pull=pull_by_sorting),
    )
    row = compare("`bounded_confidence`", "NumPy, sort and sums", bounded, by_sorting, 5)
    yield row
    by_pairs = partial(numpy_bounded, pull=partial(pull_by_pairs, row_sums=bounded_rows))
    # A step of n × n costs the same at any time, so a few stand for the run.
    slow = compare(
        "`bounded_confidence`", "NumPy, n × n", scenario(10**4, 3, "bounded_confidence"), by_pairs, 1000
    )
    yield slow._replace(ours=row.ours)
