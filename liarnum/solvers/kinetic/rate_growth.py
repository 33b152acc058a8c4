"""Whether a cost that remembers grows faster than |v|, where v is the lie's rate. If not, the lie would jump.

derive refuses a cost that is shown to grow too slowly. But the growth may hang on a parameter, as for |v|^p.
So here ψ/|v| is compared at two large rates, with the scenario's numbers.
"""

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.models.binding import bind_numbers
from liarnum.numerics import Array
from liarnum.solvers.kinetic.best_lies import BestLies

#: Rates so large that the cost's leading term decides.
_LARGE_RATES = (1e12, 1e24)
#: Between them ψ/|v| must grow by this factor, which |v|^1.0001 does.
_LEAST_GROWTH = 1.001
#: It is tried at so many random opinions, lies and times.
_SAMPLES = 256
_FAULT = "does not grow faster than the lie's rate |y - y_prev|/dt"


@np.errstate(all="ignore")
def check_growth(best: BestLies) -> list[str]:
    """Refuse the cost if it grows too slowly everywhere. Returns a warning if it does so in places."""
    model, scenario = best.model, best.scenario
    random = np.random.default_rng(0)
    x, y, x_j, y_j = random.uniform(-1, 1, (4, _SAMPLES))
    times = random.uniform(0, scenario.solver.t_end or 0, _SAMPLES)
    _, *numbers = bind_numbers(model.AGENT_NUMBERS, scenario, model.AGENT_COMPUTED, **best.values)

    def slope(rate: float) -> Array:
        (cost,) = model.cost_of_rate(np.float64(rate), x, y, x_j, y_j, times, tuple(numbers))
        return np.broadcast_to(cost / abs(rate), x.shape)

    def is_slow(sign: int) -> Array:
        lower, higher = (slope(sign * rate) for rate in _LARGE_RATES)
        return (higher <= _LEAST_GROWTH * abs(lower)) & (higher < np.inf)

    slow = is_slow(1) | is_slow(-1)
    if slow.all():
        raise ScenarioError(
            f"{best.key}: it has no kinetic limit, as with this scenario's numbers it {_FAULT}, "
            "so the lie would jump. Use the method agents."
        )
    if slow.any():
        return [
            f"{best.key}: for some opinions, lies or times it {_FAULT}. There the lie may jump, and the "
            "result may depend on solver.epsilon."
        ]
    return []
