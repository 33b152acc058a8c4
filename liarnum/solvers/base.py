"""What all solvers share: how they are watched, how they use threads and memory, and what they return."""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numba
import numpy as np

from liarnum.errors import ScenarioError
from liarnum.numerics import Array

#: Positions in `Watch.flags`.
STOP, DONE = 0, 1
MOST_MEMORY = 64 * 10**9
_RESULT_BUDGET = 256 * 10**6


def thread_count() -> int:
    """Numba's setting: NUMBA_NUM_THREADS or `numba.set_num_threads`, by default all cores."""
    started = getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False)
    return numba.get_num_threads() if started else numba.config.NUMBA_NUM_THREADS


@dataclass
class Watch:
    """Shared between a running solver and whoever waits for it. Compiled loops get `flags`."""

    flags: Array = field(default_factory=lambda: np.zeros(2, np.int64))
    total: int = 0  # what `flags[DONE]` counts up to
    threads: int = field(default_factory=thread_count)

    @property
    def stopped(self) -> bool:
        return bool(self.flags[STOP])


@dataclass
class Solution:
    variables: dict[str, tuple[tuple[str, ...], Any]]  # dimensions and values, coordinates included
    warnings: list[str] = field(default_factory=list)
    attributes: dict[str, str | int] = field(default_factory=dict)


Share = Callable[[Callable[[int, int], object], int], None]


@contextmanager
def team(threads: int) -> Iterator[Share]:
    """`share(task, count)` runs `task(first, last)` over 0..count, a stretch on each thread."""
    with ThreadPoolExecutor(max(1, threads - 1)) as pool:

        def share(task: Callable[[int, int], object], count: int) -> None:
            cuts = [count * k // threads for k in range(threads + 1)]
            others = [pool.submit(task, cuts[k], cuts[k + 1]) for k in range(1, threads)]
            task(0, cuts[1])
            for other in others:
                other.result()

        yield share


def _memory_limit() -> int:
    limits = [MOST_MEMORY]
    with suppress(AttributeError, ImportError, OSError, ValueError):
        import resource

        page = os.sysconf("SC_PAGE_SIZE")
        limits.append(page * os.sysconf("SC_PHYS_PAGES"))
        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(cap - page * int(Path("/proc/self/statm").read_text().split()[0]))
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def require_memory(floats: dict[str, float]) -> None:
    """Refuse a run that cannot fit. `floats` counts the numbers that it stores, by the key to lower."""
    needed = 8 * sum(floats.values())
    if needed > 10**7 and needed > (limit := _memory_limit()):
        key = max(floats, key=lambda name: floats[name])
        need = f"this would need {needed / 1e9:.3g} GB of memory, and may have {limit / 1e9:.3g}"
        raise ScenarioError(f"{key}: {need}. {'Keep only those.' if key == 'summaries' else 'Lower it.'}")


def snapshot_count(steps: int, snapshots: int | None, floats_each: int) -> int:
    """As many as were asked for, else as many as keep the result under 256 MB."""
    return min(steps + 1, snapshots or max(2, _RESULT_BUDGET // (8 * (floats_each + 3)) - 1))


def saved_steps(steps: int, count: int) -> Array:
    return np.rint(np.linspace(0, steps, count)).astype(np.int64)
