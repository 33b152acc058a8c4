"""Which cells of a table are the source, the target and the weight of each edge."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from liarnum.errors import ScenarioError
from liarnum.io.cells import HEAD, Row, excerpt, is_number, tidied
from liarnum.io.networks.edges import MATRIX_ADVICE
from liarnum.io.roster import UNKNOWN, Roster
from liarnum.notes import note

#: The names in headers, as `_name` gives them. The source listens to the target.
_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("listener", "speaker"),
    ("ego", "alter"),
    ("1", "2"),  # of node1 and node2
    ("u", "v"),
    ("i", "j"),
)
_WEIGHTS = ("weight", "weights", "edgeweight", "w", "value", "strength")
_TIME = re.compile("year|month|day|date|time|wave|round")
#: Columns of numbers that pandas, NetworkX and Gephi add, and that nobody means as weights.
_BOOKKEEPING = ("", "unnamed0", "index", "id", "key", "label", "timeset")


class Columns(NamedTuple):
    """Positions in a row. No row may have more than `width` cells."""

    source: int
    target: int
    weight: int | None
    kind: int | None  # Gephi's Type
    width: int


class Cells(NamedTuple):
    """For each edge, its row and the text in its cells. A list is empty if there is no such column."""

    rows: list[int]
    sources: list[str]
    targets: list[str]
    weights: list[str]
    kinds: list[str]


def _name(cell: str) -> str:
    """A header without punctuation, and without the words that FromNodeId adds to from."""
    letters = re.sub(r"[\W_]", "", tidied(cell))
    return re.sub("node|id$", "", letters) or letters


def is_label(cell: str, roster: Roster) -> bool:
    """Whether the cell names an agent, or seems meant to."""
    return is_number(cell) or roster.agent(cell) != UNKNOWN


def named_ends(cells: list[str], roster: Roster) -> tuple[int, int] | None:
    """The positions of source and target, if the row is a header that names them."""
    names = ["" if is_number(cell) else _name(cell) for cell in cells]
    for source, target in _ENDS:
        if source in names and target in names:
            ends = names.index(source), names.index(target)
            if not all(is_label(cells[k], roster) for k in ends):
                return ends
    return None


def _filled(cells: list[str]) -> list[int]:
    return [k for k, cell in enumerate(cells) if cell.strip()]


def _by_names(header: Row, ends: tuple[int, int], below: list[Row]) -> Columns:
    row, cells = header
    names = [_name(cell) for cell in cells]
    weight = next((names.index(name) for name in _WEIGHTS if name in names), None)
    for k in (*ends, weight):
        if k is not None and names.count(names[k]) > 1:
            raise ScenarioError(f"row {row} has two columns {excerpt(cells[k])!r}. Rename one.")
    if weight is None and below:
        _, first_edge = below[0]
        for k, (name, cell) in enumerate(zip(names, first_edge, strict=False)):
            if k not in ends and name not in _BOOKKEEPING and is_number(cell):
                note(
                    f"The network's column {excerpt(cells[k])!r} is ignored. If it holds weights, name it weight."
                )
    return Columns(*ends, weight, names.index("type") if "type" in names else None, len(cells))


def _by_order(above: list[Row], first_edge: Row, roster: Roster) -> Columns:
    """Source, target and weight are the first three columns, or those after an index that has no name."""
    start = _filled(first_edge[1])[0]
    width = start + 3
    if above and len(named := _filled(above[-1][1])) >= 2:
        row, header = above[-1]
        if named[0] == start + 1:
            start, width = start + 1, width + 1
        if not all(map(is_number, itertools.islice(roster.ids, HEAD))):  # it might be an edge of strangers
            note(
                f"The network's row {row}, which starts {excerpt(header[named[0]])!r}, is taken for a header."
            )
        if start + 2 in named and _TIME.search(_name(header[start + 2])):
            note(
                f"The network's column {excerpt(header[start + 2])!r} is taken for weights. If it is not, delete it."
            )
    return Columns(start, start + 1, start + 2, None, width)


def _is_pandas_header(cells: list[str]) -> bool:
    """That of a DataFrame whose columns have no names."""
    return cells in (["", "0", "1"], ["", "0", "1", "2"])


def _find_columns(head: list[Row], roster: Roster) -> tuple[Columns, int]:
    """The columns, and the place in `head` of the first edge. Above it may stand titles and a header."""
    has_header = any(named_ends(cells, roster) for _, cells in head)
    for place, (_, cells) in enumerate(head):
        if ends := named_ends(cells, roster):
            return _by_names(head[place], ends, head[place + 1 :]), place + 1
        if place == 0 and _is_pandas_header(cells) and all(below[0] for _, below in head[1:]):
            continue
        labels = [is_label(cells[k], roster) for k in _filled(cells)[:2]]
        # A row such as "Year, 2020" is a title if a header follows, and else an edge to be refused.
        if all(labels) or (any(labels) and not has_header):
            return _by_order(head[:place], head[place], roster), place
    pairs = [place for place, (_, cells) in enumerate(head) if len(_filled(cells)) >= 2]
    if not pairs:
        raise ScenarioError("it holds no edges: no row has a source and a target.")
    return _by_order([], head[pairs[0]], roster), pairs[0]  # to be refused for its unknown agents


def edge_cells(rows: Iterable[Row], roster: Roster, aligned: bool = False, wide: bool = False) -> Cells:
    """The cells of all edges. Those `aligned` by spaces cannot be blank, and a `wide` table has more columns."""
    rows = (row for row in rows if "".join(row[1]).strip())
    head = list(itertools.islice(rows, HEAD))
    (source, target, weight, kind, width), start = _find_columns(head, roster)
    header = head[start - 1][1] if start else None
    needed = max(source, target, weight or 0, kind or 0) + 1
    may_lack = 1 if weight == width - 1 else 0  # a last weight may be left off
    found = Cells([], [], [], [], [])
    for number, cells in itertools.chain(head[start:], rows):
        if cells == header and not is_label(cells[source], roster):  # files were joined
            continue
        if len(cells) > width and not wide and "".join(cells[width:]).strip():
            raise ScenarioError(
                f"row {number} has {len(cells)} cells and the table {width} columns. Name them in a header, "
                "as in source,target,weight, and quote a decimal comma. " + MATRIX_ADVICE
            )
        if aligned and width > 3 and len(cells) < width - may_lack:
            raise ScenarioError(f"row {number} has too few cells, and spaces do not show which is blank.")
        if len(cells) < needed:
            cells = cells + [""] * (needed - len(cells))
        found.rows.append(number)
        found.sources.append(cells[source])
        found.targets.append(cells[target])
        if weight is not None:
            found.weights.append(cells[weight])
        if kind is not None:
            found.kinds.append(cells[kind])
    if not found.rows:
        raise ScenarioError("it holds no edges, only a header.")
    return found
