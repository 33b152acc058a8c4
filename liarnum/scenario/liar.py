"""The table `[[liar]]`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from derive.declared.catalogue import STATE_COSTS
from derive.declared.liars import STATE_COST, Setting
from derive.declared.problems import COST, FIRST_COST
from liarnum.scenario.fields import Expression, NonNegative, Opinion, Positive, Table, Whole, text

MOST_SPEAKERS = 1000
MOST_WEIGHT = 1e12

_StateCost = Annotated[str, BeforeValidator(lambda value: text(value, {cost.name for cost in STATE_COSTS}))]


class Liar(Table):
    goal: Opinion
    cost: Expression = COST.default
    nu: NonNegative | None = None
    first_cost: Expression = FIRST_COST.default
    max_lies: Annotated[Whole, Field(ge=0)] | None = None
    kappa: NonNegative | None = None
    rho: NonNegative | None = None
    c_L: Positive = 1.0
    name: str | None = None
    state_cost: _StateCost | None = None
    kernel: Expression | None = None
    weight: Annotated[NonNegative, Field(le=MOST_WEIGHT)] | None = None
    broadcast: Annotated[Whole, Field(ge=1, le=MOST_SPEAKERS)] | None = None

    @field_validator("broadcast", mode="before")
    @classmethod
    def _counts_speakers(cls, broadcast: Any) -> Any:
        if isinstance(broadcast, bool):
            raise ValueError(
                "it counts speakers. Write 1 for one, or leave it out for a lie to each listener."
            )
        return broadcast

    @property
    def lies_freely(self) -> bool:
        return self.cost in ("none", "0")

    @property
    def additions(self) -> Setting:
        """In what his own keys make him differ from the paper's liar."""
        return Setting(
            state_cost=self.state_cost not in (None, STATE_COST.default),
            kernel=self.kernel is not None,
            weight=self.weight not in (None, 1),
            broadcast=self.broadcast is not None,
        )

    @property
    def speakers(self) -> int:
        """How many of his lies each listener hears."""
        return self.broadcast or 1

    @property
    def weight_or_one(self) -> float:
        return 1.0 if self.weight is None else self.weight
