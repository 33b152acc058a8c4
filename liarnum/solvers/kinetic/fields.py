"""A lie that is coupled or has `t`, as a function of the opinion, the time and a few numbers: the fields.

`derive.kinetic.fields` finds them. Each has a residual, which is an integral against the density, vanishes
at the best lie, and is positive if the field should rise. The residual of a free field is minus the slope
of the Lagrangian in it. That is taken with the lie chosen anew, as the lie may sit on a kink that moves.
"""

from functools import cache

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from scipy.optimize import brentq

from liarnum.errors import ScenarioError
from liarnum.models.binding import bind_numbers, model_for
from liarnum.models.loader import KEYS
from liarnum.models.protocol import POSITION, FieldModel
from liarnum.numerics import Array
from liarnum.numerics.compiling import Compiled, entry
from liarnum.scenario import Scenario
from liarnum.solvers.kinetic.terms import InteractionTerm

#: The rows of a response. The residual of each field follows.
LIE, DRIFT, LAGRANGIAN, RESIDUALS = range(4)
#: A central difference over this distance has an error of some 1e-10 from rounding.
_DIFFERENCE = 1e-6


@cache
def responder(model: FieldModel) -> Compiled:
    """`respond(x, response, numbers)`, which fills a column of the response for each opinion."""
    size = len(model.FIELD_NUMBERS)
    explicit, free = model.EXPLICIT_FIELDS, model.FREE_FIELDS
    first_free = size - len(model.FIELDS) + explicit
    lie, integrands = model.lie_given_fields, model.field_integrands

    def respond(x: Array, response: Array, values: Array) -> None:
        # After the first pass, each free field is moved up and then down. One loop has one copy of the search.
        for turn in range(1 + 2 * free):
            moved, upwards = divmod(turn - 1, 2)
            shift = _DIFFERENCE if upwards else -_DIFFERENCE
            if turn:
                kept = values[first_free + moved]
                values[first_free + moved] += shift
            numbers = to_fixed_tuple(values, size)
            if turn:
                values[first_free + moved] = kept
            for i in range(len(x)):
                y = lie(x[i], numbers)
                found = integrands(x[i], y, numbers)
                if turn:
                    before = response[RESIDUALS + explicit + moved, i] if upwards else 0.0
                    response[RESIDUALS + explicit + moved, i] = before - found[1] / (2.0 * shift)
                    continue
                response[LIE, i] = y
                for k in range(len(found)):
                    response[DRIFT + k + (free if k >= 2 + explicit else 0), i] = found[k]

    return entry(respond, lie)


class FieldLie:
    """The lie of a `term` that is `changing`, and does not remember. Arrays of opinions have one axis."""

    def __init__(self, scenario: Scenario, term: InteractionTerm) -> None:
        assert term.changing and not term.changing.remembers
        self.key = key = term.changing.key
        values = dict(zip(term.model.KINETIC_NUMBERS, term.numbers.tolist(), strict=True))
        texts = {"kernel": scenario.population.kernel, "cost": term.changing.liar.cost}
        self.model = model = model_for(scenario, "fields", values, {**KEYS, "cost": f"{key}.cost"}, **texts)
        if model.NO_FIELDS:
            raise ScenarioError(
                f"{key}.cost: {model.NO_FIELDS}, so the method {scenario.solver.method} cannot run it. "
                "Use boltzmann."
            )
        self.count = len(model.FIELDS)
        self.numbers = bind_numbers(model.FIELD_NUMBERS, scenario, model.FIELDS, **values)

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

    def integrands(self, x: Array, fields: Array, time: float = 0.0) -> Array:
        """A row for each field, whose integral against the density it has to equal."""
        return self.response(x, fields, time)[RESIDUALS:] + np.asarray(fields)[:, None]

    def functional(self, x: Array, masses: Array, fields: Array, time: float = 0.0) -> float:
        """What the liar minimises, if the fields equal their integrals. The masses at x add up to 1."""
        return float(self.response(x, fields, time)[LAGRANGIAN] @ masses)

    def best_fields(self, x: Array, masses: Array, time: float = 0.0) -> Array:
        """The fields that minimise the functional, for masses at x that add up to 1."""
        fields = np.zeros(self.count)
        first = self.model.EXPLICIT_FIELDS
        for k in range(first):
            fields[k] = self.integrands(x, fields, time)[k] @ masses

        def residual(value: float, k: int) -> float:
            fields[k] = value
            solve(k + 1)
            return float(self.response(x, fields, time)[RESIDUALS + k] @ masses)

        def solve(k: int) -> None:
            if k == self.count:
                return
            here, stride = fields[k], 0.01
            sign = np.sign(residual(here, k))
            while sign and stride < 1e4:
                if sign * residual(there := here + sign * stride, k) <= 0:
                    residual(brentq(residual, here, there, (k,), 1e-12), k)
                    return
                here, stride = there, 2 * stride

        found = []
        for seed in np.linspace(-1, 1, 17 if first < self.count else 1):
            fields[first:] = 0.0
            fields[first : first + 1] = seed
            solve(first)
            found.append(fields.copy())
        return min(found, key=lambda solved: self.functional(x, masses, solved, time))
