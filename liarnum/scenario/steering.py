"""The table `[control]`: a way to steer in the place of a liar."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from liarnum.errors import ScenarioError, warn
from liarnum.scenario.fields import Expression, NonNegative, Number, Opinion, Table, folded, listed

Share = Annotated[Number, Field(ge=0, le=1)]

#: Each kind's own keys, with their defaults.
_KEYS: dict[str, dict[str, Any]] = {
    "media": {"targeted": False},
    "leaders": {"opinions": None, "weight": 0.5},
    "rewiring": {"weights": None, "speed": "u**2", "target": "(u + 1)/2"},
}


class Control(Table):
    kind: Annotated[Literal["media", "leaders", "rewiring"], BeforeValidator(folded)]
    goal: Opinion
    nu: NonNegative
    targeted: bool | None = None
    opinions: Annotated[list[Opinion], Field(min_length=1), BeforeValidator(listed)] | None = None
    weight: Share | None = None
    weights: Annotated[list[list[Share]], BeforeValidator(listed)] | None = None
    speed: Expression | None = None
    target: Expression | None = None

    @model_validator(mode="before")
    @classmethod
    def _keys_of_the_kind(cls, data: Any) -> Any:
        if not isinstance(data, dict) or (kind := folded(data.get("kind"))) not in _KEYS:
            return data
        given = {key: value for key, value in data.items() if value is not None}
        for key in sorted(
            given.keys() & {key for keys in _KEYS.values() for key in keys} - _KEYS[kind].keys()
        ):
            warn(f"control.{key} is ignored: {kind} does not use it.")
            del given[key]
        return _KEYS[kind] | given

    def check(self, method: str, size: int) -> None:
        if method not in ("agents", "nmpc", "optimal"):
            raise ScenarioError(
                f"solver.method: {self.kind} acts on the agents' model, and {method} is built on meetings with a liar. "
                f"Use {'agents, ' * (self.kind != 'rewiring')}nmpc or optimal."
            )
        if self.kind == "leaders" and not self.opinions:
            raise ScenarioError("control.opinions: is missing; leaders start from a list of opinions.")
        if self.weights is not None and {len(self.weights), *map(len, self.weights)} != {size}:
            raise ScenarioError(f"control.weights: {size} agents need {size} rows of {size} weights.")

    def texts(self) -> dict[str, str]:
        """What derive needs to know of it."""
        own = {
            role: text for role, text in (("speed", self.speed), ("target", self.target)) if text is not None
        }
        return {"control": "targeted_" * bool(self.targeted) + self.kind, **own}

    def sizes_and_numbers(self) -> dict[str, float]:
        return {"x_d": self.goal, "nu": self.nu, "M": len(self.opinions or ()), "weight": self.weight or 0.0}
