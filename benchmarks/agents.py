"""The instantaneous liar, beside NumPy. Every peer finds the same lies and adds up J as well."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness import Row, agree, race, solver
from liarnum.numerics import Array

GOAL, NU, DT, RADIUS = 0.3, 1e-6, 0.1, 0.2


def scenario(size: int, steps: int, kernel: str = "parabolic", cost: str = "classic") -> dict[str, Any]:
    return {
        "population": {"kernel": kernel, "size": size},
        "liar": {"goal": GOAL, "cost": cost, "nu": NU},
        "parameters": {"R": RADIUS},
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
    what: str, peer: str, tables: dict[str, Any], job: Callable[[int, int], Any], target: float
) -> Row:
    """The times are for one agent and one step."""
    size, steps = tables["population"]["size"], round(tables["solver"]["t_end"] / DT)
    (ours, theirs), (result, (x, objective)) = race(solver(tables), partial(job, size, steps))
    agree(np.sort(result["opinion"][-1]), np.sort(x), 1e-9)
    agree(result["objective"], objective, 1e-9)
    return Row(
        f"{what}, {size:,} agents, per agent-step", peer, ours / size / steps, theirs / size / steps, target
    )


def rows() -> Iterator[Row]:
    yield compare("`classic`", "NumPy, O(n)", scenario(10**6, 200), numpy_classic, 5)
    yield compare("`classic`", "NumPy, O(n)", scenario(50, 20_000), numpy_classic, 100)
    bounded = scenario(10**4, 200, "bounded_confidence")
    yield compare(
        "`bounded_confidence`",
        "NumPy, sort and sums",
        bounded,
        partial(numpy_bounded, pull=pull_by_sorting),
        3,
    )
