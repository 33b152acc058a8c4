"""A network and a broadcast under bounded confidence, beside NumPy."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.agents import DT, GOAL, NU, RADIUS, scenario, start
from benchmarks.harness import Row, agree, race, solver
from liarnum.numerics import EDGE_OFFSET, Array

AGENTS, EDGES, STEPS = 100_000, 1_000_000, 50
#: NumPy takes the edges of so many agents at a time, which keeps its temporaries in the cache.
BLOCK = 2000
#: n log n gives 12.5 from 10,000 to 100,000 agents, and the rest is for the cache. n² would give 100.
GROWTH = 20


def random_network() -> sparse.csr_array:
    """A directed one, so that each edge is one term of a sum."""
    sources, offsets = np.random.default_rng(1).integers([[0], [1]], AGENTS, (2, EDGES))
    matrix = sparse.csr_array(
        (np.ones(EDGES), (sources, (sources + offsets) % AGENTS)), shape=(AGENTS, AGENTS)
    )
    matrix.data[:] = 1
    return matrix


def numpy_network(matrix: sparse.csr_array) -> Array:
    """The peers' pull by a gather and `reduceat`, and the best of the lies inside and outside the window."""
    with_self = (matrix + sparse.eye_array(AGENTS)).tocsr()  # `reduceat` cannot sum an empty row
    starts, others, counts = with_self.indptr, with_self.indices.astype(np.intp), np.diff(with_self.indptr)
    x, gain = start(AGENTS), DT / (counts + 1)
    for _ in range(STEPS):
        moved = np.empty(AGENTS)
        for first in range(0, AGENTS, BLOCK):
            part, edges = slice(first, first + BLOCK), starts[first : first + BLOCK + 1]
            gaps = x.take(others[edges[0] : edges[-1]])
            gaps -= x[part].repeat(counts[part])
            gaps *= abs(gaps) <= RADIUS
            own, a = x[part], gain[part]
            miss = own + a * np.add.reduceat(gaps, edges[:-1] - edges[0]) - GOAL
            gap = (NU * (GOAL - own) - a * miss) / (a * a + NU)
            reach = RADIUS - EDGE_OFFSET
            gap = gap.clip(np.maximum(-reach, -1 - own), np.minimum(reach, 1 - own))
            is_worth = (miss + a * gap) ** 2 + NU * (own + gap - GOAL) ** 2 < miss**2
            moved[part] = GOAL + miss + a * gap * (is_worth | (abs(GOAL - own) <= RADIUS))
        x = moved
    return x


def broadcast(size: int) -> dict[str, Any]:
    tables = scenario(size, 5, "bounded_confidence")
    tables["liar"]["broadcast"] = 1
    return tables


def rows() -> Iterator[Row]:
    matrix, tables = random_network(), scenario(AGENTS, STEPS, "bounded_confidence")
    tables["population"] |= {"network": matrix, "directed": True}
    (ours, theirs), (result, opinions) = race(solver(tables), partial(numpy_network, matrix))
    agree(result["opinion"][-1], opinions, 1e-9)
    what = "`bounded_confidence`, 100,000 agents, 1,000,000 edges, per edge"
    yield Row(what, "NumPy, gather and `reduceat`", ours / STEPS / EDGES, theirs / STEPS / EDGES, 3)

    (large, small), _ = race(solver(broadcast(AGENTS)), solver(broadcast(AGENTS // 10)))
    what = "one broadcast under `bounded_confidence`, 100,000 agents, per step"
    yield Row(what, "10,000 agents", large / 5, small / 5, 1 / GROWTH)
