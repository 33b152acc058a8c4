"""Convex costs whose formula is 0/0 or 0·∞ at single lies, against brute force."""

import numpy as np
import pytest
from scipy.special import rel_entr

import liarnum

OPINIONS = np.array([-0.99] * 9 + [0.5, 0.25])
DT = 0.5
COSTS = {
    "sqrt(d**2 + (y - x)**2)": lambda y, x: abs(y - x),
    "(1 + y)/2*log((1 + y)/(1 + x)) + (1 - y)/2*log((1 - y)/(1 - x)) + d": lambda y, x: (
        (rel_entr(1 + y, 1 + x) + rel_entr(1 - y, 1 - x)) / 2
    ),
}


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("goal", [0.0, 1.0, -1.0])
@pytest.mark.parametrize("nu", [1e-4, 0.0025, 1.0])
def test_no_lie_on_a_grid_is_cheaper(cost, goal, nu):
    """With the goal 0 and nu = 0.0025, the kink at y = 0.5 lies half way to the end, short of the minimum."""
    result = liarnum.run(
        {
            "population": {"kernel": "constant", "opinions": list(OPINIONS)},
            "liar": {"goal": goal, "nu": nu, "cost": cost},
            "parameters": {"d": 0.0},
            "solver": {"dt": DT, "t_end": DT},
        }
    )

    def price(y):
        pull = (OPINIONS.sum() + y) / (len(OPINIONS) + 1) - OPINIONS
        return (OPINIONS + DT * pull - goal) ** 2 / 2 + nu * COSTS[cost](y, OPINIONS)

    on_grid = price(np.linspace(-1, 1, 4001)[:, None])
    assert np.all(price(result.lie.values[0]) <= on_grid.min(axis=0) + 1e-12)
