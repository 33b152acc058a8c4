"""An expression of a module with a scenario's numbers, as `derive.codegen.audit` prints it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from liarnum.numerics import Array, Wide

#: Takes the opinions of `samples.OPINIONS` and then the tuple of `AUDIT_NUMBERS`, and returns a list.
Formulas = Callable[..., list[Any]]


class Audit(NamedTuple):
    """One entry of a module's `AUDITS`."""

    role: str
    may_fall: bool  # it is a cost, and is not shown to be non-negative
    is_piecewise: bool  # then it may be infinite on purpose even without `oo`, as 1/Max(0, y) is
    computed: Formulas  # its value, as the solvers compute it
    typed: Formulas  # its value, for `Wide` numbers
    poles: Formulas  # it can only be unbounded where one of these vanishes
    floors: Formulas  # for each pole, its value with an infinity for the part that has the pole
    jumps: Formulas  # the lies at which it may jump to an infinity


class AuditNumbers(NamedTuple):
    """The values of `AUDIT_NUMBERS`, with the last time of the run in place of the time."""

    t_end: float
    x_d: float
    dt: float
    N: float
    parameters: tuple[float, ...]

    def at(self, share: Array, forbidden: float = 1.0) -> tuple[Any, ...]:
        """The tuple for a formula, after a `share` of the run and with the value `forbidden` for `oo`."""
        # As NumPy's floats, they divide by zero without raising.
        fixed = np.array([self.x_d, self.dt, self.N, forbidden, *self.parameters])
        return (share * self.t_end, *fixed)


def values_of(formulas: Formulas, opinions: Sequence[Any], numbers: tuple[Any, ...]) -> list[Array]:
    """Each formula's values, in the full shape of the opinions even where it ignores some."""
    shape = np.broadcast_shapes(*map(np.shape, opinions))
    return [np.broadcast_to(value, shape) for value in formulas(*opinions, numbers)]


def wide_value(audit: Audit, opinions: Iterable[Any], numbers: tuple[Any, ...]) -> Wide:
    """The expression as it was typed, in numbers that neither overflow nor underflow."""
    (value,) = audit.typed(*map(Wide, opinions), tuple(map(Wide, numbers)))
    return Wide.of(value)
