"""Whether floats spoil an expression whose true value is of ordinary size.

derive rearranges exponentials so that they do not overflow. What it cannot reach, such as the terms of
a sum over agents, is caught here: on samples, the value that the solvers would get is compared with the
value in wide numbers. A cost that really is huge, or infinite on purpose, agrees and passes.
"""

import numpy as np

from liarnum.models import samples
from liarnum.models.audit import Audit, AuditNumbers, values_of, wide_value
from liarnum.numerics import Array

#: A true value above this is as good as infinite: a stable form of it may overflow a little early.
_HUGE = 1e200
#: Rounding stays far below this relative error, and an overflow is far above it.
_AGREEMENT = 1e-6
#: The opinions by which a message gives a place. The argument of any other formula is sampled as u.
_ARGUMENTS = {
    "cost": ("x", "y"),
    "first_cost": ("x", "y"),
    "kernel": ("x", "z"),
    "diffusion": ("x",),
    "density": ("x",),
}


def overflow(audit: Audit, numbers: AuditNumbers) -> str | None:
    """What goes wrong in floats, in words, or None."""
    opinions = samples.in_general_position()
    shares_of_run = np.linspace(1.0, 0.0, opinions.shape[1], endpoint=False)
    values = numbers.at(shares_of_run)
    flags: list[str] = []  # the floating-point exceptions that are raised
    with np.errstate(all="call", call=lambda kind, _: flags.append(kind)):
        (computed,) = values_of(audit.computed, list(opinions), values)
    if not flags:
        return None
    with np.errstate(all="ignore"):
        wide = wide_value(audit, opinions, values)
        true = np.broadcast_to(wide.floats(), computed.shape)
        agrees = abs(computed - true) <= _AGREEMENT * (1.0 + abs(true))
    spoilt = (abs(true) < _HUGE) & ~agrees
    if spoilt.any():
        k = int(np.argmax(spoilt))
        return (
            f"a part of it overflows or underflows, so that it comes out as {computed[k]:.6g} where it is "
            f"{true[k]:.6g} ({_place(audit, opinions, k)})"
        )
    # Wide numbers have no more digits than floats, so they too lose all of 1 - tanh(40).
    lost = ~np.isfinite(wide.mantissa) & ~np.isfinite(computed)
    if lost.any() and not audit.is_piecewise:
        k = int(np.argmax(lost))
        return (
            f"a part of it overflows or rounds to zero, so that it comes out as {computed[k]} "
            f"({_place(audit, opinions, k)})"
        )
    return None


def _place(audit: Audit, opinions: Array, k: int) -> str:
    """Sample k, in words."""
    sample = dict(zip(samples.OPINIONS, opinions[:, k], strict=True))
    names = _ARGUMENTS.get(audit.role, ("u",))
    return "at " + ", ".join(f"{name} = {sample[name]:.3g}" for name in names)
