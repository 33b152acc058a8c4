"""A scenario's models, checked against its numbers."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

import numpy as np

from liarnum.errors import ScenarioError, warn
from liarnum.models import samples
from liarnum.models.audit import Audit, AuditNumbers
from liarnum.models.loader import KEYS, Request, load
from liarnum.models.overflow import overflow
from liarnum.models.unbounded import unbounded_below
from liarnum.numerics import Array
from liarnum.scenario import Scenario

#: An audit can take longer than a short run, and the points of a sweep mostly share their numbers.
_REMEMBERED_AUDITS = 1024
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def bind_numbers(names: Sequence[str], scenario: Scenario, **values: float) -> Array:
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
            struck = model.hazards(
                *samples.everywhere(), tuple(bind_numbers(model.HAZARD_NUMBERS, scenario, **values))
            )
        for (role, cause), where in zip(model.HAZARDS, struck, strict=True):
            if np.any(where > 0):
                raise ScenarioError(f"{keys[role]}: with this scenario's numbers, {cause}")
    if hasattr(model, "AUDITS"):
        _audit(model, scenario, values, keys)
    return model


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather the warnings about this thread's models, so that they can travel with its result."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def _audit(model: Any, scenario: Scenario, values: Mapping[str, float], keys: Mapping[str, str]) -> None:
    """Refuse a cost that is unbounded below, and warn of an expression that floats spoil."""
    parameters = tuple(scenario.parameters[name[:-1]] for name in model.AUDIT_NUMBERS if name.endswith("_"))
    # A method with no step refuses a cost that uses dt, in words of its own.
    dt = values.get("dt") or 1.0
    for audit in map(Audit._make, model.AUDITS):
        key = keys[audit.role]
        t_end = 0.0 if key.endswith("first_cost") else scenario.solver.t_end or 0.0
        fall, spoilt = _findings(
            audit, AuditNumbers(t_end, values.get("x_d", 0.0), dt, values.get("N", 2.0), parameters)
        )
        if fall:
            raise ScenarioError(f"{key}: {fall}. Check its sign, or give it a floor, as in Max(cost, -100).")
        if spoilt:
            _warn(f"{key}: {spoilt}. The result may be wrong: make it less steep, or rescale that part.")


@lru_cache(maxsize=_REMEMBERED_AUDITS)
def _findings(audit: Audit, numbers: AuditNumbers) -> tuple[str | None, str | None]:
    fall = unbounded_below(audit, numbers) if audit.may_fall else None
    return fall, overflow(audit, numbers)


def _warn(message: str) -> None:
    messages = _collected.get()
    if messages is None:
        warn(message)
    elif not any(other.startswith(message.partition(":")[0] + ":") for other in messages):
        messages.append(message)
