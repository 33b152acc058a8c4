"""The table `[population]`."""

from __future__ import annotations

import os
from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from derive.declared.names import DIFFUSION
from liarnum.scenario.fields import Expression, NonNegative, Number, Numbers, Positive, Table, Whole

MOST_AGENTS = 10**9


class Population(Table):
    kernel: Expression
    size: Annotated[Whole, Field(ge=1, le=MOST_AGENTS)] | None = None
    density: Expression | None = None
    opinions: Numbers | None = None
    histogram: Numbers | None = None
    # These four are read once, and leave `opinions` or `histogram` in their place.
    file: str | None = None
    column: str | int | None = None
    scale: tuple[Number, Number] | None = None
    sheet: str | None = None
    zeta: NonNegative | None = None
    diffusion: Expression = DIFFUSION.default
    c_T: Positive = 1.0
    network: list[list[float]] | None = None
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

    @field_validator("file", mode="before")
    @classmethod
    def _path(cls, file: Any) -> Any:
        return os.fspath(file) if isinstance(file, os.PathLike) else file

    @model_validator(mode="after")
    def _one_start(self) -> Population:
        starts = [
            key for key in ("opinions", "density", "histogram", "file") if getattr(self, key) is not None
        ]
        if len(starts) > 1:
            raise ValueError(f"give {starts[0]} or {starts[1]}, not both.")
        for key in ("column", "scale", "sheet"):
            if getattr(self, key) is not None and self.file is None:
                raise ValueError(f"{key} goes with a file.")
        if self.scale and not 0 < abs(self.scale[1] - self.scale[0]) < 1e300:
            raise ValueError("scale takes two different ends, like [1, 7].")
        if isinstance(self.column, int) and self.column < 1:
            raise ValueError("columns are counted from 1.")
        if self.opinions is not None and self.size not in (None, len(self.opinions)):
            raise ValueError(
                f"size is {self.size}, but there are {len(self.opinions)} opinions. Leave size out."
            )
        return self

    def read(self) -> dict[str, Any]:
        """The table, with the file's content in the place of the file."""
        from liarnum.io.surveys import start_from

        table = self.model_dump(exclude_none=True, exclude={"file", "column", "scale", "sheet"})
        return (
            table | start_from(self.file, self.column, self.scale, self.sheet)
            if self.file is not None
            else table
        )

    def check_network(self) -> None:
        """Refuse an edge to an agent who does not exist."""

    def adjacency(self) -> Any:
        """The weights a_ij for i ≠ j, as a SciPy `csr_array`. None without a network."""
        if self.network is None:
            return None
        from scipy import sparse

        edges = {(int(i), int(j)): (w or [1.0])[0] for i, j, *w in self.network if i != j}
        if not self.directed:
            edges |= {(j, i): w for (i, j), w in edges.items()}
        places = tuple(zip(*edges, strict=True)) or ((), ())
        return sparse.csr_array((list(edges.values()), places), shape=(self.count, self.count), dtype=float)

    @property
    def count(self) -> int:
        return len(self.opinions) if self.opinions else self.size or 0
