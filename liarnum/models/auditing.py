"""Before a run: refuse a cost that is unbounded below, and warn of an expression that floats spoil."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import product

from liarnum.errors import ScenarioError
from liarnum.models.audit import Audit, AuditNumbers
from liarnum.models.overflow import overflow
from liarnum.models.protocol import AuditedModule
from liarnum.models.unbounded import unbounded_below
from liarnum.notes import note_once

#: An audit can take longer than a short run, and the points of a sweep mostly share their numbers.
_REMEMBERED_AUDITS = 1024


def check_audits(
    model: AuditedModule,
    agents: Iterable[tuple[float, ...]],
    t_end: float,
    values: Mapping[str, float],
    keys: Mapping[str, str],
) -> None:
    """Make each of the module's audits for each of `agents`, who are given by their values of its parameters.

    `values` are the goal and the like, and `keys` are the scenario's for the roles, for messages.
    """
    # A method with no step refuses a cost that uses dt, in words of its own.
    dt = values.get("dt") or 1.0
    for audit, parameters in product(map(Audit._make, model.AUDITS), agents):
        key = keys[audit.role]
        last_time = 0.0 if key.endswith("first_cost") else t_end
        numbers = AuditNumbers(last_time, values.get("x_d", 0.0), dt, values.get("N", 2.0), parameters)
        unbounded, overflowing = _findings(audit, numbers)
        if unbounded:
            raise ScenarioError(
                f"{key}: {unbounded}. Check its sign, or give it a floor, as in Max(cost, -100)."
            )
        if overflowing:
            note_once(
                key, f"{overflowing}. The result may be wrong: make it less steep, or rescale that part."
            )


@lru_cache(maxsize=_REMEMBERED_AUDITS)
def _findings(audit: Audit, numbers: AuditNumbers) -> tuple[str | None, str | None]:
    unbounded = unbounded_below(audit, numbers) if audit.may_fall else None
    return unbounded, overflow(audit, numbers)
