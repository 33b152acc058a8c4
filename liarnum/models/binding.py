"""A scenario's models, checked against its numbers."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.models.loader import KEYS, Request, load
from liarnum.numerics import Array
from liarnum.scenario import Scenario


def numbers(names: Sequence[str], scenario: Scenario, **values: float) -> Array:
    """The array for a part's `..._NUMBERS`. Those that compiled code fills in start at zero."""
    parameters = scenario.parameters
    return np.array([parameters[n[:-1]] if n.endswith("_") else values.get(n, 0.0) for n in names], float)


def model_for(
    scenario: Scenario,
    part: str,
    values: Mapping[str, float],
    keys: Mapping[str, str] = KEYS,
    /,
    **texts: str,
) -> Any:
    """The module for `texts`. `values` are the goal and the like, which decide where a cost is real."""
    model = load(Request.of(part, scenario.parameters, **texts), scenario.parameters, keys)
    for name, role in model.PARAMETERS.items():
        if name not in scenario.parameters:
            raise ScenarioError(f"{keys[role]}: {texts[role]} needs a value for {name} in [parameters].")
    if model.HAZARDS:
        with np.errstate(all="ignore"):
            struck = model.hazards(*_opinions(), tuple(numbers(model.HAZARD_NUMBERS, scenario, **values)))
        for (role, cause), where in zip(model.HAZARDS, struck, strict=True):
            if np.any(where > 0):
                raise ScenarioError(f"{keys[role]}: with this scenario's numbers, {cause}")
    return model


@cache
def _opinions() -> Array:
    """Samples of the language's seven opinions and of u. On the lattice they meet each other and the ends."""
    random = np.random.default_rng(0)
    return np.hstack([random.integers(-20, 21, (8, 1000)) / 20, random.uniform(-1, 1, (8, 1000))])
