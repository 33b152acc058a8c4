"""Sharing work among threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numba

from liarnum.numerics import internals


def thread_count() -> int:
    """Numba's setting: NUMBA_NUM_THREADS or `numba.set_num_threads`, by default all cores."""
    # `get_num_threads` would start numba's own threads, which nothing here uses.
    if internals.threads_have_started():
        return numba.get_num_threads()
    return numba.config.NUMBA_NUM_THREADS


Share = Callable[[Callable[[int, int], object], int], None]


@contextmanager
def thread_pool(threads: int) -> Iterator[Share]:
    """`share(task, count)` runs `task(first, last)` over 0..count, a stretch on each thread."""
    with ThreadPoolExecutor(max(1, threads - 1)) as pool:

        def share(task: Callable[[int, int], object], count: int) -> None:
            cuts = [count * k // threads for k in range(threads + 1)]
            others = [pool.submit(task, cuts[k], cuts[k + 1]) for k in range(1, threads)]
            task(0, cuts[1])  # the caller's thread takes the first stretch
            for other in others:
                other.result()

        yield share
