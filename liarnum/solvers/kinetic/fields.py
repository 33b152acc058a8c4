"""A lie that is coupled or has `t`, as a function of the opinion, the time and a few numbers: the fields.

`derive.kinetic.fields` finds them, and `response` says what the lie gives for them.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from liarnum.errors import ScenarioError
from liarnum.models.binding import bind_numbers, model_for
from liarnum.models.protocol import POSITION, FieldModel
from liarnum.numerics import Array
from liarnum.scenario import Scenario
from liarnum.solvers.kinetic import changing
from liarnum.solvers.kinetic.field_trials import MOST_FIELDS, MOST_SEARCHED, STARTS
from liarnum.solvers.kinetic.response import LIE, RESIDUALS, responder
from liarnum.solvers.kinetic.terms import InteractionTerm, refuse_a_jump

#: Opinions and lies at which a cost is probed.
_PROBES = np.linspace(-1, 1, 17)
#: At those opinions: lies that are the same for all, the opinion itself, and its opposite.
_SIMPLE_LIES = np.vstack([np.linspace(-1, 1, STARTS - 2)[:, None] + 0 * _PROBES, _PROBES, -_PROBES])
#: A step that is to end before a jump in time keeps this share of the time away from it.
_BEFORE = 1e-9
#: A scan could not stride through a narrower range, as a share of its size.
_NARROWEST_REACH = 1e-6
#: A switch in time that has no formula is bracketed between so many times of the run.
_TIME_SAMPLES = 2**18


def _obstacle(model: FieldModel) -> str | None:
    """Why its fields cannot be solved for, if they cannot."""
    if model.NO_FIELDS:
        return model.NO_FIELDS
    count = len(model.FIELDS)
    if count > MOST_FIELDS or count - model.EXPLICIT_FIELDS > MOST_SEARCHED:
        return f"its means split into {count} moments, which is too many"
    return None


class FieldLie:
    """The lie of a `term` that is `changing`, and does not remember. Arrays of opinions have one axis."""

    def __init__(self, scenario: Scenario, term: InteractionTerm) -> None:
        assert term.changing and not term.changing.remembers
        self.key = key = term.changing.key
        values = dict(zip(term.model.KINETIC_NUMBERS, term.numbers.tolist(), strict=True))
        texts = {"kernel": scenario.population.kernel, "cost": term.changing.liar.cost}
        self.model = model = model_for(scenario, "fields", values, None, term.changing.number, **texts)
        refuse_a_jump(model.MEAN_JUMP, f"{key}.cost")
        if obstacle := _obstacle(model):
            method = scenario.solver.method
            raise ScenarioError(
                f"{key}.{model.BLAMED}: {obstacle}, so the method {method} cannot run it. Use boltzmann."
            )
        self.count = len(model.FIELDS)
        self.numbers = bind_numbers(model.FIELD_NUMBERS, scenario, model.FIELDS, **values)
        self.kappa = values["kappa"]

    @np.errstate(all="ignore")
    def _moment_integrands(self, y: Array) -> Array:
        """For each field that is not explicit: its g at the probes, along the last axis, and these lies."""
        values = np.empty((self.count - self.model.EXPLICIT_FIELDS, len(y), len(_PROBES)))
        for k, value in enumerate(self.model.moment_integrands(_PROBES, y, self.numbers)):
            values[k] = value
        return np.where(np.isfinite(values), values, 0.0)

    @cached_property
    def reach(self) -> tuple[float, float]:
        """About the range of the first field that is not explicit, over all densities and lies."""
        values = self._moment_integrands(_PROBES[:, None])[:1]
        low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
        is_wide = high - low > _NARROWEST_REACH * max(-low, high)
        return (low, high) if is_wide else (low - 1.0, high + 1.0)

    @cached_property
    def starts(self) -> Array:
        """A row of those fields for each of a few simple lies, under an even density."""
        return self._moment_integrands(_SIMPLE_LIES).mean(axis=-1).T

    @np.errstate(all="ignore")
    def edges(self) -> list[float]:
        """The opinions at which the cost may jump or peak, whatever the lie and the time."""
        return self.model.landmarks_in_opinion(self.numbers)

    def _switches(self, end: float) -> Iterator[float]:
        """The times up to `end` at which a comparison such as sin(t) > 0.9 changes its outcome."""
        if not self.model.guards_in_time(0.0, self.numbers):
            return
        times = np.linspace(0, end, _TIME_SAMPLES)
        for k, guard in enumerate(self.model.guards_in_time(times, self.numbers)):
            for i in np.flatnonzero(np.diff(guard > 0) & np.isfinite(guard[:-1] + guard[1:])):
                yield brentq(self._guard, times[i], times[i + 1], (k,), xtol=1e-15)

    def _guard(self, time: float, k: int) -> float:
        return float(self.model.guards_in_time(time, self.numbers)[k])

    def stops(self, end: float) -> list[float]:
        """The times at which the cost may jump or peak. For a jump, that is the last time before it."""
        fields = np.full(self.count, 0.5)
        stops = []
        with np.errstate(all="ignore"):
            for time in self.model.landmarks_in_time(self.numbers):
                before = time * (1 - _BEFORE)
                earlier, then = (self.response(_PROBES, fields, moment) for moment in (before, time))
                stops.append(time if np.allclose(earlier, then, atol=1e-6) else before)
            return stops + [time * (1 - _BEFORE) for time in self._switches(end)]

    def response(self, x: Array, fields: Array, time: float = 0.0) -> Array:
        """The rows `LIE`, `DRIFT`, `LAGRANGIAN` and those from `RESIDUALS` on, with a column for each opinion."""
        numbers = self.numbers.copy()
        numbers[POSITION.t] = time
        numbers[len(numbers) - self.count :] = fields
        response = np.empty((RESIDUALS + self.count, len(x)))
        responder(self.model)(np.ascontiguousarray(x, float), response, numbers)
        return response

    def lies(self, x: Array, fields: Array, time: float = 0.0) -> Array:
        return self.response(x, fields, time)[LIE]

    def lies_in_time(self, x: Array, fields: Array, times: Array) -> Array:
        """A row of lies for each time, whose row of `fields` may be longer than it has to be."""
        lies = np.empty((len(times), len(x)))
        numbers = np.tile(self.numbers, (len(times), 1))
        numbers[:, POSITION.t] = times
        numbers[:, len(self.numbers) - self.count :] = fields[:, : self.count]
        response, respond = np.empty((RESIDUALS + self.count, len(x))), responder(self.model)
        for row in range(len(times)):
            respond(x, response, numbers[row])
            lies[row] = response[LIE]
        return lies

    def best_fields(self, x: Array, masses: Array, time: float = 0.0) -> Array:
        """The fields that minimise the functional, for masses at x that add up to 1."""
        return changing.best_fields(self, x, masses, time)
