"""The table `[population]`."""

from __future__ import annotations

import os
from typing import Annotated, Any

from pydantic import Field, field_serializer, field_validator, model_validator

from derive.declared.names import DIFFUSION
from liarnum.errors import ScenarioError
from liarnum.scenario.fields import Column, Expression, NonNegative, Number, Numbers, Positive, Table, Whole

MOST_AGENTS = 10**9


class Population(Table):
    kernel: Expression
    size: Annotated[Whole, Field(ge=1, le=MOST_AGENTS)] | None = None
    density: Expression | None = None
    opinions: Numbers | None = None
    histogram: Numbers | None = None
    # These five are read once, and leave `opinions` or `histogram` in their place.
    file: str | None = None
    column: Column | None = None
    scale: tuple[Number, Number] | None = None
    sheet: str | None = None
    id_column: Column | None = None
    zeta: NonNegative | None = None
    diffusion: Expression = DIFFUSION.default
    c_T: Positive = 1.0
    # Whatever form it is given in, it is read once, and a `liarnum.io.network.Edges` takes its place.
    network: Any = None
    directed: bool | None = None

    @field_validator("histogram")
    @classmethod
    def _has_mass(cls, heights: list[float] | None) -> list[float] | None:
        if heights and not (min(heights) >= 0 and 0 < sum(heights) < float("inf")):
            raise ValueError("its heights must not be negative, nor all zero.")
        return heights

    @field_validator("opinions")
    @classmethod
    def _inside(cls, opinions: list[float] | None) -> list[float] | None:
        if opinions and not -1 <= min(opinions) <= max(opinions) <= 1:
            place, value = next((k, v) for k, v in enumerate(opinions, 1) if abs(v) > 1)
            raise ValueError(f"opinions lie in [-1, 1], but number {place} is {value:g}.")
        return opinions

    @field_validator("file", "network", mode="before")
    @classmethod
    def _path(cls, file: Any) -> Any:
        return os.fspath(file) if isinstance(file, os.PathLike) else file

    @field_serializer("network")
    def _as_lists(self, network: Any) -> Any:
        return network.as_lists() if hasattr(network, "as_lists") else network

    @model_validator(mode="after")
    def _one_start(self) -> Population:
        starts = [
            key for key in ("opinions", "density", "histogram", "file") if getattr(self, key) is not None
        ]
        if len(starts) > 1:
            raise ValueError(f"give {starts[0]} or {starts[1]}, not both.")
        for key in ("column", "scale", "sheet", "id_column"):
            if getattr(self, key) is not None and self.file is None:
                raise ValueError(f"{key} goes with a file.")
        if self.scale and not 0 < abs(self.scale[1] - self.scale[0]) < 1e300:
            raise ValueError("scale takes two different ends, like [1, 7].")
        for key in ("directed", "id_column"):
            if getattr(self, key) and self.network is None:
                raise ValueError(f"{key} goes with a network.")
        if self.opinions is not None and self.size not in (None, len(self.opinions)):
            raise ValueError(
                f"size is {self.size}, but there are {len(self.opinions)} opinions. Leave size out."
            )
        return self

    def check_network(self) -> None:
        """Refuse edges that contradict each other, or the key `directed`."""
        try:
            self.adjacency()
        except ScenarioError as error:
            raise ScenarioError(f"population.network: {error}") from None

    def adjacency(self) -> Any:
        """The weights a_ij for i ≠ j, as a SciPy `csr_array` that callers must not change. None without a network.

        Row i holds those to whom agent i listens, in ascending order, and no zeros.
        """
        return None if self.network is None else self.network.adjacency(self.count, bool(self.directed))

    @property
    def count(self) -> int:
        return len(self.opinions) if self.opinions else self.size or 0
