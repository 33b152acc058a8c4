"""A network as a scenario holds it: its edges as they were listed, in three arrays.

Whether an edge goes both ways is settled only in `adjacency`, so `directed` can be changed without the file.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from liarnum.errors import ScenarioError
from liarnum.io.roster import LEFT_OUT, UNKNOWN, Roster
from liarnum.notes import note

MOST_EDGES = 10**7
#: Far below the largest float, so that no sum of weights overflows.
LARGEST_WEIGHT = 1e100
MATRIX_ADVICE = "If it is a matrix, list its edges, or in Python pass a SciPy sparse matrix."
_ROW_LENGTH = 3


@dataclass(frozen=True, eq=False, repr=False)
class Edges:
    """Agent `source[k]` listens to agent `target[k]` with `weight[k]`. No edge is a loop."""

    source: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    #: These serve messages and checks, and are not saved: each edge's row, and the file with its colon.
    rows: np.ndarray | None = None
    origin: str = ""
    why_directed: str = ""
    is_called_directed: bool = False  # by a comment, which SNAP puts above undirected networks too
    _last_adjacency: dict[tuple[int, bool], Any] = field(default_factory=dict, init=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Edges) and all(
            np.array_equal(getattr(self, name), getattr(other, name))
            for name in ("source", "target", "weight")
        )

    def __repr__(self) -> str:
        return f"<a network of {len(self.source)} edges>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Edges, (self.source, self.target, self.weight)

    def as_lists(self) -> dict[str, list[Any]]:
        """The form in which it is saved, which `population.network` takes too."""
        lists = {"source": self.source.tolist(), "target": self.target.tolist()}
        return lists if (self.weight == 1).all() else lists | {"weight": self.weight.tolist()}

    def adjacency(self, size: int, directed: bool) -> Any:
        """The `size` by `size` matrix of weights. An edge that is listed twice counts once."""
        if (size, directed) not in self._last_adjacency:
            if self.why_directed and not directed:
                raise ScenarioError(
                    f"{self.origin}{self.why_directed}, which contradicts directed = false. Leave that key out."
                )
            edges = self._distinct_edges(size, directed)
            edges = edges[self.weight[edges] > 0]
            ends = self.source[edges], self.target[edges]
            matrix = sparse.csr_array((self.weight[edges], ends), shape=(size, size))
            if not directed:
                matrix = matrix + matrix.T
            matrix.sort_indices()
            self._last_adjacency.clear()
            self._last_adjacency[size, directed] = matrix
        return self._last_adjacency[size, directed]

    def _distinct_edges(self, size: int, directed: bool) -> np.ndarray:
        """Where each pair of agents is first listed. Its other listings must have the same weight."""
        i, j = self.source, self.target
        if not directed:
            i, j = np.minimum(i, j), np.maximum(i, j)
        _, firsts, pair = np.unique(i.astype(np.int64) * size + j, return_index=True, return_inverse=True)
        differing = np.flatnonzero(self.weight != self.weight[firsts[pair]])
        if differing.size:
            later = differing[0]
            raise ScenarioError(self._contradiction(firsts[pair[later]], later))
        return firsts

    def _contradiction(self, first: int, later: int) -> str:
        weights = f"the weights {self.weight[first]} and {self.weight[later]}"
        if self.rows is None:
            cause = f"the edge between agents {self.source[first]} and {self.target[first]} has {weights}."
        else:
            cause = f"rows {self.rows[first]} and {self.rows[later]} give one edge {weights}."
        is_reversed = self.source[first] != self.source[later]
        way_out = "Keep one, or set directed = true." if is_reversed else "Keep one, or add them up."
        return f"{self.origin}{cause} {way_out}"


def check_edge_count(count: int) -> None:
    if count > MOST_EDGES:
        raise ScenarioError(f"it has more than the limit of {MOST_EDGES:,} edges.")


def _agents_at(labels: Sequence[Any], roster: Roster) -> np.ndarray:
    """`roster.agent` of each label. Whole numbers in an array need no look-up, and other labels one each."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "iu" and not roster.has_ids:
        is_known = (labels >= 0) & (labels < len(roster.agents))
        agents = np.where(is_known, labels, 0).astype(np.int32)
        if len(roster.agents) > roster.count:
            agents = np.array(roster.agents, np.int32)[agents]
        return np.where(is_known, agents, UNKNOWN)
    texts = list(map(str, labels))
    agent_of = {text: roster.agent(text) for text in set(texts)}
    return np.fromiter(map(agent_of.__getitem__, texts), np.int32, len(texts))


def checked_network(
    sources: Sequence[Any] | np.ndarray,
    targets: Sequence[Any] | np.ndarray,
    weight: np.ndarray,
    roster: Roster,
    rows: np.ndarray | Callable[[int], str],
    origin: str = "",
    why_directed: str = "",
) -> Edges:
    """The network of edges between labels, without loops and without the respondents who were left out.

    `rows` holds the row of each edge. Where there are no rows, it is a function that names edge number k.
    """

    def place(k: Any) -> str:
        return rows(k) if callable(rows) else f"row {rows[k]}"

    source, target = _agents_at(sources, roster), _agents_at(targets, roster)  # type: ignore[arg-type]
    lesser = np.minimum(source, target)
    if (lesser == UNKNOWN).any():
        k = int(np.argmax(lesser == UNKNOWN))
        label = sources[k] if source[k] == UNKNOWN else targets[k]
        has_zero = bool((source == roster.agents[0]).any() or (target == roster.agents[0]).any())
        raise ScenarioError(f"{place(k)}: {roster.complaint(str(label), has_zero)}")
    is_bad = ~((weight >= 0) & (weight <= LARGEST_WEIGHT))
    if is_bad.any():
        k = int(np.argmax(is_bad))
        demand = "must not be negative" if weight[k] < 0 else f"must be a number up to {LARGEST_WEIGHT:g}"
        raise ScenarioError(f"{place(k)}: a weight {demand}, and this is {weight[k]:g}.")

    name = origin or "population.network: "
    is_lost = lesser == LEFT_OUT
    if is_lost.any():
        note(
            f"{name}edges of respondents who were left out are left out too: "
            f"{is_lost.sum()} of {len(source)}, first {place(np.argmax(is_lost))}."
        )
    is_loop = (source == target) & ~is_lost
    is_overruled = is_loop & (weight != 1) & (weight != 0)
    if is_overruled.any():
        others = f", and so are {is_overruled.sum() - 1} more" if is_overruled.sum() > 1 else ""
        note(
            f"{name}{place(np.argmax(is_overruled))} is ignored{others}: an agent's own weight is always 1. "
            "To keep the proportions, divide each listener's weights by that one."
        )
    # Three rows of three numbers make sense in both ways, but a list of edges has no use for loops or zeros.
    if not callable(rows) and len(source) == roster.count == _ROW_LENGTH and (is_loop | (weight == 0)).any():
        note(f"{name}its rows are read as source, target and weight. {MATRIX_ADVICE}")
    kept = ~(is_lost | is_loop)
    kept_rows = None if callable(rows) else rows[kept]
    return Edges(source[kept], target[kept], weight[kept], kept_rows, origin, why_directed)
