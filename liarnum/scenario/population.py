"""The table `[population]`."""

from __future__ import annotations

import os
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, ValidationInfo, field_serializer, field_validator, model_validator

from derive.declared.names import DIFFUSION
from liarnum.errors import ScenarioError
from liarnum.io.cells import canonical
from liarnum.scenario.fields import (
    LARGEST_ANSWER,
    Answers,
    Column,
    Expression,
    NonNegative,
    Numbers,
    Positive,
    Table,
    Whole,
)

MOST_AGENTS = 10**9
#: The keys that say how to read `file`.
OF_THE_FILE = ("column", "scale", "missing", "weight_column", "id_column", "sheet", "first_row", "separator")


class Record(Table):
    """What there was to say about a file or a network when it was read."""

    model_config = ConfigDict(title="population.read.file")

    summary: str
    warnings: list[str]
    checksum: int  # of what was read


class Population(Table):
    kernel: Expression
    size: Annotated[Whole, Field(ge=1, le=MOST_AGENTS)] | None = None
    density: Expression | None = None
    opinions: Numbers | None = None
    weights: Numbers | None = None
    histogram: Numbers | None = None
    # The file is read once. It and the keys `OF_THE_FILE` leave `opinions` or `histogram` in their place.
    file: str | None = None
    column: Column | None = None
    scale: Answers | None = None
    missing: Answers | None = None
    weight_column: Column | None = None
    first_row: Annotated[Whole, Field(ge=1, le=MOST_AGENTS)] | None = None
    separator: Literal[",", ";", "\t", "|", ":", " "] | None = None
    sheet: str | None = None
    id_column: Column | None = None
    zeta: NonNegative | None = None
    diffusion: Expression = DIFFUSION.default
    c_T: Positive = 1.0
    # Whatever form it is given in, it is read once, and a `liarnum.io.networks.edges.Edges` takes its place.
    network: Any = None
    directed: bool | None = None
    read: dict[Literal["file", "network"], Record] | None = None

    @field_validator("histogram", "weights")
    @classmethod
    def _has_mass(cls, masses: list[float] | None, info: ValidationInfo) -> list[float] | None:
        if masses and not (min(masses) >= 0 and 0 < sum(masses) < float("inf")):
            what = "its heights" if info.field_name == "histogram" else "they"
            raise ValueError(f"{what} must not be negative, nor all zero.")
        return masses

    @field_validator("scale")
    @classmethod
    def _ends_or_words(cls, scale: Answers | None) -> Answers | None:
        if scale is None:
            return None
        answers = tuple(map(canonical, scale))
        if all(isinstance(answer, float) for answer in answers):
            if len(answers) != 2 or not 0 < abs(float(answers[1]) - float(answers[0])) < LARGEST_ANSWER:
                raise ValueError("scale takes two different ends, like [1, 7], or words in their order.")
            return answers
        if len(set(answers)) < max(len(answers), 2) or "" in answers:
            raise ValueError("a scale takes two or more words, none of them blank or the same as another.")
        return scale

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
        for key in OF_THE_FILE:
            if getattr(self, key) is not None and self.file is None:
                raise ValueError(f"{key} goes with a file.")
        for word in set(map(canonical, self.scale or ())) & set(map(canonical, self.missing or ())):
            if isinstance(word, str):
                raise ValueError(f"{word!r} is in both scale and missing. Take it out of one.")
        for key in ("directed", "id_column"):
            if getattr(self, key) and self.network is None:
                raise ValueError(f"{key} goes with a network.")
        if self.opinions is not None and self.weights is None and self.size not in (None, len(self.opinions)):
            raise ValueError(
                f"size is {self.size}, but there are {len(self.opinions)} opinions. Leave size out."
            )
        return self

    @model_validator(mode="after")
    def _weights_fit(self) -> Population:
        if self.weights is not None and len(self.weights) != len(self.opinions or ()):
            raise ValueError("weights go with opinions, one for each. For a file, use weight_column.")
        if self.network is not None and (self.weights or self.weight_column is not None):
            raise ValueError(
                "weights draw some respondents twice and others never, and a network needs each once. "
                "Leave out the weights, or the network."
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
        return self.size or len(self.opinions or ())

    @property
    def reading_warnings(self) -> list[str]:
        """Those that were given when the file and the network were read."""
        return [message for record in (self.read or {}).values() for message in record.warnings]

    def drawn(self, values: list[float], seed: int) -> Any:
        """For each agent, the one of `values` that belongs to the weighted opinion which it starts from.

        The draw is systematic: `count` equally spaced points, at a random offset, fall on the weights laid end
        to end in a random order. So each opinion is drawn as often as its share asks, rounded up or down.
        """
        import numpy as np

        assert self.weights
        random = np.random.default_rng(seed)
        order = random.permutation(np.flatnonzero(self.weights))
        ends = np.cumsum(np.array(self.weights)[order])
        points = (np.arange(self.count) + random.random()) / self.count
        rows = order[np.searchsorted(ends[:-1] / ends[-1], points, side="right")]
        return np.array(values)[random.permutation(rows)]
