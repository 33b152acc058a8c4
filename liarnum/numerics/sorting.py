"""Sorting values that were nearly in order a step ago, and ranking one sorted array in another.

The sort is a bottom-up merge sort (Knuth, The Art of Computer Programming, volume 3, §5.2.4) that starts
from the last order, and moves only what is out of place. It takes O(n) if the order has not changed, and
O(n log n) at worst.

Indices in the innermost loops are unsigned, which spares numba its test for negative ones.
"""

import numpy as np

from liarnum.numerics.arrays import SPARE, TILE, Array, Sorter
from liarnum.numerics.compiling import inner
from liarnum.numerics.lanes import select

#: A tile of queries is compared with this many keys at a time.
_KEYS_AT_ONCE = 8


def _sort(values: Array, sorter: Sorter, row: int, ordered: Array) -> None:
    """Put the sorted `values` into `ordered`, and their permutation into `sorter.order[row]`."""
    order = sorter.order[row]
    spare_order = sorter.order[-1]
    spare = sorter.values[SPARE]
    size = len(order)
    for k in range(size):
        ordered[k] = values[order[k]]
    in_order = True
    for k in range(size - 1):  # with no `break`, so that it vectorises
        in_order &= ordered[k] <= ordered[k + 1]
    if in_order:
        return
    width = 1
    while width < size:
        for middle in range(width, size, 2 * width):
            # Merge the runs start..middle and middle..end. Only the left one's tail has to move.
            start = middle - width
            end = min(middle + width, size)
            tail = 0
            while middle - tail > start and ordered[middle - tail - 1] > ordered[middle]:
                tail += 1
            to = middle - tail
            for k in range(tail):
                spare[k] = ordered[to + k]
                spare_order[k] = order[to + k]
            right = middle
            for k in range(tail):
                while right < end and ordered[right] < spare[k]:
                    ordered[to] = ordered[right]
                    order[to] = order[right]
                    to += 1
                    right += 1
                ordered[to] = spare[k]
                order[to] = spare_order[k]
                to += 1
        width *= 2


sort = inner(_sort, inline=False)


def _rank(key: Array, query: Array, edge: float, ranks: Array) -> None:
    """Set ranks[i] to the number of keys with key - query[i] ≤ edge.

    Both arrays are sorted, and end in `TILE` infinities. This is a merge, in tiles that vectorise.
    """
    at = np.uint64(0)
    for start in range(0, len(query) - TILE, TILE):
        for k in range(TILE):
            ranks[np.uint64(start + k)] = at
        while True:
            for k in range(TILE):
                i = np.uint64(start + k)
                count = 0.0  # a float counts in the fewest instructions
                for j in range(_KEYS_AT_ONCE):
                    count = select(key[at + np.uint64(j)] - query[i] <= edge, j + 1.0, count)
                ranks[i] += np.int32(count)
            last_key = key[at + np.uint64(_KEYS_AT_ONCE - 1)]
            last_query = query[np.uint64(start + TILE - 1)]
            if not last_key - last_query <= edge:
                break
            at += np.uint64(_KEYS_AT_ONCE)


rank = inner(_rank, inline=False)
