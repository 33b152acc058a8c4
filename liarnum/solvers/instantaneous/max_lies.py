"""`max_lies`: the best lies of one step, if at most k of them may differ from the truth.

The stage cost is a sum Σ_i c_i(y_i) of independent terms. So the constrained minimum is exact and simple:
find each best lie y_i, keep the k with the largest gains c_i(x_d) - c_i(y_i), and tell all others the truth.
Among equal gains the first agents keep their lies.

The k-th largest gain is selected by bisection, which needs no memory and at most 64 passes that vectorise.
"""

from collections.abc import Callable

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.models.protocol import POSITION, AgentsModel
from liarnum.numerics import AgentState, Array
from liarnum.numerics.compiling import inner
from liarnum.numerics.intrinsics import to_fixed_tuple
from liarnum.solvers.instantaneous.phases import LoopData, Variant, shift_of

#: The gain of a lie is at least this, so that it ranks above a truth even if rounding hides what it gains.
_LEAST_GAIN = 1e-300
#: No key is above this, and the bisection's interval from -1 up to it still has a length that fits in int64.
_LARGEST_KEY = np.iinfo(np.int64).max - 1


def refuse_coupled_lies(model: AgentsModel, key: str, role: str = "cost") -> None:
    """`key` is the liar's, and `role` that of the model's cost."""
    if model.COUPLED:
        raise ScenarioError(
            f"{key}.max_lies: it cannot be met exactly, as {key}.{role} couples the lies through y_j, or the "
            "state cost does through a sum."
        )


@inner
def _threshold(keys: Array, max_lies: int) -> tuple[int, int]:
    """A threshold with at most `max_lies` keys above it, and how many are. If fewer, it is the least such."""
    low = -1
    high = _LARGEST_KEY
    above_high = 0
    while high - low > 1 and above_high < max_lies:
        middle = low + (high - low) // 2
        above = 0
        for i in range(len(keys)):
            above += keys[i] > middle  # without a branch, so that it vectorises
        if above > max_lies:
            low = middle
        else:
            high = middle
            above_high = above
    return high, above_high


def limiter(variant: Variant) -> Callable[..., None]:
    """The phase that turns all lies but the `max_lies` best into the truth. The caller compiles it."""
    model = variant.model
    number_count = len(model.AGENT_NUMBERS)
    shift_at = shift_of(variant)

    def keep_best(agents: AgentState, loop: LoopData, step: int) -> None:
        max_lies = loop.most_lies
        numbers = to_fixed_tuple(agents.numbers, number_count)
        y = agents.y
        truth = numbers[POSITION.x_d]
        gains = agents.x_next  # it is free until the agents move
        for i in range(len(y)):
            shift = shift_at(loop, step, i)
            cost_of_truth = model.price(truth, shift, i, agents, numbers)
            gain = cost_of_truth - model.price(y[i], shift, i, agents, numbers)
            if y[i] == truth:
                gains[i] = 0.0
            elif np.isnan(gain):  # the cost is not defined at the truth
                gains[i] = np.inf
            else:
                gains[i] = max(gain, _LEAST_GAIN)
        keys = gains.view(np.int64)  # the bits of positive floats are in the same order as their values
        threshold, kept = _threshold(keys, max_lies)
        for i in range(len(y)):
            if keys[i] == threshold and kept < max_lies:
                kept += 1
            elif keys[i] <= threshold:
                y[i] = truth

    return keep_best
