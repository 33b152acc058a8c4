"""A network from any of its forms: a file, rows, columns, a matrix or a NetworkX graph."""

import reprlib
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from liarnum.errors import ScenarioError
from liarnum.io.networks.edge_lists import read_edge_list
from liarnum.io.networks.edges import MATRIX_ADVICE, Edges, check_edge_count, checked_network
from liarnum.io.roster import UNKNOWN, Roster
from liarnum.notes import note

#: The matrix is built before a solver asks whether memory suffices, and it has a number for each agent.
MOST_LINKED_AGENTS = 10**8
_A_ROW = "a source, a target and an optional weight"


def network_from(given: Any, roster: Roster) -> Edges:
    """The network that the key `network` gives, among the agents of the roster."""
    if roster.count > MOST_LINKED_AGENTS:
        raise ScenarioError(f"{roster.count:,} agents are more than its limit of {MOST_LINKED_AGENTS:,}.")
    if isinstance(given, Edges):
        if max(given.source.max(initial=0), given.target.max(initial=0)) < roster.count:
            return given
        given = given.as_lists()  # to be refused
    if isinstance(given, str):
        return read_edge_list(Path(given), roster)
    if sparse.issparse(given):
        return _from_matrix(given, roster)
    if all(hasattr(given, name) for name in ("nodes", "edges", "is_directed")):
        return _from_graph(given, roster)
    if isinstance(given, np.ndarray):
        return _from_array(np.asarray(given), roster)
    if hasattr(given, "columns") or (isinstance(given, Mapping) and isinstance(next(iter(given), ""), str)):
        return _from_columns(given, roster)
    if isinstance(given, Collection) and not isinstance(given, bytes):
        return _from_rows(given, roster)
    raise ScenarioError(
        f"must be a file, a list of edges, a SciPy matrix or a NetworkX graph, not {reprlib.repr(given)}."
    )


def _labels(column: Any) -> Any:
    """As an array if all are whole numbers, which is much faster to look up."""
    labels = column.tolist() if hasattr(column, "tolist") else list(column)
    if set(map(type, labels)) <= {int} and max(map(abs, labels), default=0) < 2**63:
        return np.array(labels, np.int64)
    return labels


def _weights(column: Sequence[Any]) -> np.ndarray:
    """Whatever is no real number becomes NaN, and is refused with its row."""

    def number(value: Any) -> float:
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError):
            return np.nan

    return np.fromiter(map(number, column), float, len(column))


def _from_columns(table: Any, roster: Roster) -> Edges:
    """From a dict of lists, as a result holds it, or a pandas DataFrame."""
    columns = {str(name).casefold(): table[name] for name in table}
    others = set(columns) - {"source", "target", "weight"} if isinstance(table, Mapping) else set()
    if others or not {"source", "target"} <= set(columns):
        raise ScenarioError(
            f"a table of edges has the columns source, target and maybe weight, not {reprlib.repr([*columns])}."
        )
    lengths = {len(each) if isinstance(each, Collection) else -1 for each in columns.values()}
    count = lengths.pop()
    if lengths or count < 0 or any(isinstance(each, str) for each in columns.values()):
        raise ScenarioError("its source, target and weight must be lists of one length.")
    check_edge_count(count)
    weight = _weights(columns["weight"]) if "weight" in columns else np.ones(count)
    ends = _labels(columns["source"]), _labels(columns["target"])
    return checked_network(*ends, weight, roster, np.arange(1, count + 1))


def _from_rows(rows: Collection[Any], roster: Roster) -> Edges:
    check_edge_count(len(rows))
    if isinstance(rows, dict):
        raise ScenarioError(f"must be a list of rows, each {_A_ROW}, not {reprlib.repr(rows)}.")
    sources, targets, weights = [], [], []
    for number, row in enumerate(rows, 1):
        if isinstance(row, np.ndarray):
            row = row.tolist()
        if not isinstance(row, list | tuple) or len(row) not in (2, 3):
            advice = f" {MATRIX_ADVICE}" if isinstance(row, list | tuple) and len(row) == len(rows) else ""
            raise ScenarioError(
                f"row {number}: an edge is a list of {_A_ROW}, not {reprlib.repr(row)}.{advice}"
            )
        sources.append(row[0])
        targets.append(row[1])
        weight = row[2] if len(row) == 3 else 1
        weights.append(weight.get("weight", 1) if isinstance(weight, dict) else weight)
    return _from_columns({"source": sources, "target": targets, "weight": weights}, roster)


def _from_array(array: np.ndarray, roster: Roster) -> Edges:
    """A dense array is a matrix if it has a row and a column for each agent, and else rows of edges."""
    is_matrix = array.shape in ((size, size) for size in (roster.count, len(roster.agents)))
    is_rows = array.ndim == 2 and array.shape[1] in (2, 3)
    if is_matrix == is_rows:
        raise ScenarioError(
            f"among {roster.count} agents, an array of shape {array.shape} is not clearly a matrix or rows of "
            "edges. Give a SciPy sparse matrix, or a list of edges."
        )
    if is_matrix:
        return _from_matrix(array, roster)
    return _from_columns(dict(zip(("source", "target", "weight"), array.T, strict=False)), roster)


def _in_order(count: int, roster: Roster) -> Roster | None:
    """The roster for `count` things that stand one for each agent, or one for each respondent."""
    if count == roster.count:
        return Roster(count)
    if count == len(roster.agents):
        return Roster(roster.count, [agent >= 0 for agent in roster.agents])
    return None


def _from_matrix(matrix: Any, roster: Roster) -> Edges:
    """Entry (i, j) is the weight with which i listens to j."""
    ordered = _in_order(matrix.shape[0], roster)
    if ordered is None or matrix.shape != (matrix.shape[0],) * 2:
        size = roster.count
        raise ScenarioError(f"{size} agents need a matrix of shape ({size}, {size}), not {matrix.shape}.")
    if matrix.dtype.kind not in "biuf":
        raise ScenarioError(f"its weights must be real numbers, not {matrix.dtype}.")
    check_edge_count(matrix.nnz if sparse.issparse(matrix) else int(np.count_nonzero(matrix)))
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    why_directed = "the matrix is not symmetric" if (matrix != matrix.T).nnz else ""
    entries = matrix.tocoo()
    i, j = entries.coords
    return checked_network(i, j, entries.data, ordered, lambda k: f"entry ({i[k]}, {j[k]})", "", why_directed)


def _node_labels(nodes: list[Any], roster: Roster) -> tuple[Sequence[Any], Roster]:
    """A label for each node, and the roster that knows these labels."""
    unknown = [node for node in nodes if roster.agent(str(node)) == UNKNOWN]
    if roster.has_ids and not unknown:
        return nodes, roster
    ordered = _in_order(len(nodes), roster)
    if ordered and set(nodes) == set(range(len(nodes))):
        return [int(node) for node in nodes], ordered
    if not unknown:
        return nodes, roster
    if roster.has_ids or not ordered:
        cause = roster.complaint(str(unknown[0]), has_zero=0 in nodes)
        raise ScenarioError(f"the graph has {len(nodes)} nodes, for {roster.count} agents: {cause}")
    if all(isinstance(node, Integral) for node in nodes) and nodes != sorted(nodes):
        note(
            f"population.network: the nodes do not count from 0, so they are taken in the graph's own order, "
            f"{reprlib.repr(nodes)}. If that is not the order of the opinions, relabel them."
        )
    return range(len(nodes)), ordered


def _from_graph(graph: Any, roster: Roster) -> Edges:
    """NetworkX's graphs are known by their methods, so it need not be installed."""
    check_edge_count(graph.number_of_edges() * (1 if graph.is_directed() else 2))
    nodes = list(graph.nodes)
    labels, roster = _node_labels(nodes, roster)
    label_of = dict(zip(nodes, labels, strict=True))
    edges = list(graph.edges(data="weight", default=1))
    if not graph.is_directed():
        edges += [(v, u, weight) for u, v, weight in edges]
    return checked_network(
        _labels(label_of[u] for u, _, _ in edges),
        _labels(label_of[v] for _, v, _ in edges),
        _weights([weight for _, _, weight in edges]),
        roster,
        lambda k: f"edge {reprlib.repr(edges[k][:2])}",
        why_directed="the graph is directed" if graph.is_directed() else "",
    )
