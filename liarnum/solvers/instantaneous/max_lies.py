"""`max_lies`: keep the lies that gain most. As agents' prices are independent, that is exact."""

from collections.abc import Callable

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from liarnum.models.protocol import POSITION
from liarnum.numerics import AgentState, Array
from liarnum.numerics.compiling import inner
from liarnum.solvers.instantaneous.phases import LoopData, Variant, shift_of


@inner
def _cutoff(ranks: Array, most: int) -> tuple[int, int]:
    """The least rank with at most `most` above it, and how many are."""
    low, high, above_high = -1, np.iinfo(np.int64).max - 1, 0
    while high - low > 1 and above_high < most:
        middle, above = low + (high - low) // 2, 0
        for i in range(len(ranks)):
            above += ranks[i] > middle
        if above > most:
            low = middle
        else:
            high, above_high = middle, above
    return high, above_high


def limiter(variant: Variant) -> Callable[..., None]:
    model, size, shift_at = variant.model, len(variant.model.AGENT_NUMBERS), shift_of(variant)

    def keep_best(agents: AgentState, loop: LoopData, step: int) -> None:
        most = loop.most_lies
        numbers = to_fixed_tuple(agents.numbers, size)
        y, gains, truth = agents.y, agents.x_next, numbers[POSITION.x_d]
        for i in range(len(y)):
            shift = shift_at(loop, step, i)
            gain = model.price(truth, shift, i, agents, numbers) - model.price(
                y[i], shift, i, agents, numbers
            )
            gains[i] = 0.0 if y[i] == truth else np.inf if np.isnan(gain) else max(gain, 1e-300)
        ranks = gains.view(np.int64)  # the bits of positive floats are in the same order as their values
        cutoff, kept = _cutoff(ranks, most)
        for i in range(len(y)):
            if ranks[i] == cutoff and kept < most:
                kept += 1
            elif ranks[i] <= cutoff:
                y[i] = truth

    return keep_best
