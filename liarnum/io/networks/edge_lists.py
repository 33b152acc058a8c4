"""A network from a file with an edge in each row, as spreadsheets, NetworkX, Gephi, SNAP and KONECT write it."""

import gzip
import io
import itertools
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from liarnum.collecting import rare_collections
from liarnum.errors import ScenarioError
from liarnum.io.cells import HEAD, excerpt, is_number, tidied
from liarnum.io.coding import Coding, decode
from liarnum.io.delimited import SEPARATORS, declared_separator, first_rows, rows_of
from liarnum.io.networks.edge_columns import Cells, edge_cells, is_label, named_ends
from liarnum.io.networks.edges import Edges, check_edge_count, checked_network
from liarnum.io.roster import Roster
from liarnum.io.text import LARGEST_FILE, read_bytes, readings
from liarnum.io.workbooks import is_workbook, opening, sheet_rows, workbook
from liarnum.notes import gathering, note

_GZIP = b"\x1f\x8b"  # how its files start
#: How GraphML and GEXF, GML, Pajek and Matrix Market start.
_OTHER_FORMAT = re.compile(r"\s*(<\?xml|<graphml|<gexf|graph\s*\[|\*vertices|%%MatrixMarket)", re.IGNORECASE)
#: The attributes with which NetworkX ends a line, and the weight among them. Both are only matched as text.
_ATTRIBUTES = re.compile(r"""^(?P<ends>[^{\n]*)\{(?P<attributes>|['"].*)\}(?="?[ \t]*$)""", re.MULTILINE)
_WEIGHT = re.compile(r"""['"]weight['"]+: *(np\.\w+\()?(?P<weight>[^,)}]*)""")
_NOT_EDGES = "this is not a list of edges. Read it with NetworkX, NumPy or SciPy, and pass what they give."
#: Formats that only their names tell from a list of edges, or from a workbook.
_OTHER_SUFFIXES = (".adjlist", ".npy", ".npz")
_CALLED_DIRECTED = re.compile(r"^(# *Directed|% *asym)", re.MULTILINE)
#: Seconds since 1970, from 1973 to 2286.
_TIMES = (1e8, 1e10)
#: The separator is chosen on so many letters.
_SAMPLE = 100_000


def read_edge_list(path: Path, roster: Roster) -> Edges:
    """Text, workbooks and .gz are told apart by their content."""
    try:
        if path.suffix.lower() in _OTHER_SUFFIXES:
            raise ScenarioError(_NOT_EDGES)
        data = _unpacked(read_bytes(path, LARGEST_FILE))
        with rare_collections():
            if is_workbook(data):
                return _network(_from_workbook(data, roster), roster, path)
            errors = []
            for text in readings(data):  # of a legacy code page, the first under which all ids are known
                try:
                    with gathering() as notes:
                        edges = _network(_from_text(text, roster), roster, path)
                    note(*notes)
                    return replace(edges, is_called_directed=bool(_CALLED_DIRECTED.search(text[:_SAMPLE])))
                except ScenarioError as error:
                    errors.append(str(error))
                    if not roster.has_ids:
                        break
            raise ScenarioError(errors[0])
    except ScenarioError as error:
        raise ScenarioError(f"{path}: {error}") from None


def _unpacked(data: bytes) -> bytes:
    if not data.startswith(_GZIP):
        return data
    with opening("a .gz file"):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(LARGEST_FILE + 1)
    if len(data) > LARGEST_FILE:
        raise ScenarioError(f"unpacked, it is larger than the limit of {LARGEST_FILE // 10**6} MB.")
    return data


def _from_workbook(data: bytes, roster: Roster) -> Cells:
    """From the only sheet that is not empty, or else the only one whose header names a source and a target."""
    with workbook(data) as book:
        heads = {
            page.title: [cells for _, cells in itertools.islice(sheet_rows(page), HEAD) if any(cells)]
            for page in book.worksheets
        }
        filled = [title for title, head in heads.items() if head] or list(heads)[:1]
        titles = [title for title in filled if any(named_ends(cells, roster) for cells in heads[title])]
        title, *others = titles or filled
        if others:
            raise ScenarioError(
                f"any of the sheets {', '.join([title, *others])} may hold the edges. "
                "Give just one of them the header source, target."
            )
        marks = tuple(_comment_marks(roster))
        rows = (
            (number, cells)
            for number, cells in sheet_rows(book[title])
            if not "".join(cells).startswith(marks) or named_ends(cells, roster)
        )
        return edge_cells(rows, roster)


def _comment_marks(roster: Roster) -> str:
    """Where ids are hashtags, # starts no comment."""
    initials = {label[0] for label in roster.ids}
    return "".join(mark for mark in "#%" if mark not in initials)


def _without_comments(text: str, roster: Roster) -> tuple[str, str]:
    """The text with its comments blanked; and the last comment above the table, on its line and without its mark."""
    marks = _comment_marks(roster)
    if not any(mark in text for mark in marks):
        return text, ""
    top = list(itertools.takewhile(lambda line: line.strip()[:1] in marks, text[:_SAMPLE].split("\n")))
    comments = [number for number, line in enumerate(top) if line.strip()]
    last = "\n" * comments[-1] + top[comments[-1]].strip().lstrip(marks + " ") if comments else ""
    return re.sub(f'(?m)^[ \t]*"?[{marks}].*', "", text), last


def _spaced(text: str, separator: str) -> str:
    """Where spaces part the cells so do tabs, and a comment may follow an edge."""
    return re.sub(r" # .*", "", text.replace("\t", " ")) if separator == " " else text


def _separator(text: str, roster: Roster) -> str:
    """The one under which most of the first rows start with two agents, or else hold two, or else split at all."""
    sample = text.lstrip("\n")[:_SAMPLE]

    def merit(separator: str) -> list[int]:
        counts = [0, 0, 0]
        with suppress(ScenarioError):  # under the wrong separator, quotes need not match
            for cells in first_rows(_spaced(sample, separator), separator):
                labels = [is_label(cell, roster) for cell in cells if cell.strip()]
                counts[0] += labels[:2] == [True, True]
                counts[1] += sum(labels) >= 2
                counts[2] += len(labels) >= 2
        return counts[:2] if counts[1] else [0, 0, counts[2]]

    return max(SEPARATORS + " ", key=merit)


def _weight_for_attributes(line: re.Match[str]) -> str:
    found = _WEIGHT.search(line["attributes"])
    return line["ends"] + (found["weight"] if found else "1")


def _from_text(text: str, roster: Roster) -> Cells:
    check_edge_count(text.count("\n") - HEAD)
    if _OTHER_FORMAT.match(text):
        raise ScenarioError(_NOT_EDGES)
    is_konect = text.startswith("%")  # whose fourth column is a time
    text, separator = declared_separator(text)
    text, last_comment = _without_comments(text, roster)
    if "{" in text:
        text = _ATTRIBUTES.sub(_weight_for_attributes, text)
    separator = separator or _separator(text, roster)
    rows = rows_of(_spaced(text, separator), separator)
    # NumPy and SNAP write the header as a comment. A sentence with "from" and "to" is wider than the table.
    first_row = next(first_rows(_spaced(text.lstrip("\n")[:_SAMPLE], separator), separator), [])
    with suppress(ScenarioError):  # a comment's quotes need not match
        for number, cells in rows_of(_spaced(last_comment, separator), separator):
            if (
                len(cells) == len(first_row)
                and named_ends(cells, roster)
                and not named_ends(first_row, roster)
            ):
                rows = itertools.chain([(number, cells)], rows)
    return edge_cells(rows, roster, aligned=separator == " ", wide=is_konect and separator != ",")


def _weights(cells: Cells) -> np.ndarray:
    """A blank weight is 1. Plain numbers are read at once, and others as answers are."""
    if not any(cells.weights):
        return np.ones(len(cells.rows))
    if "_" not in "".join(cells.weights):  # Python would read 1_0 as 10
        with suppress(ValueError):
            return np.array(cells.weights, float)
    first_row: dict[str, int] = {}
    for row, cell in zip(cells.rows, cells.weights, strict=True):
        first_row.setdefault(cell, row)
    for cell, row in first_row.items():
        if cell.strip() and not is_number(cell):
            raise ScenarioError(
                f"row {row}: the weight {excerpt(cell)!r} is not a number. Leave it blank for 1."
            )
    values = decode([*first_row.values()], [*first_row], Coding())
    weight_of = {
        cell: 1.0 if isinstance(value, str) else value for cell, value in zip(first_row, values, strict=True)
    }
    return np.array([weight_of[cell] for cell in cells.weights])


def _network(cells: Cells, roster: Roster, path: Path) -> Edges:
    """If Gephi's column Type calls some edges directed, the network is, and its undirected edges go both ways."""
    check_edge_count(len(cells.rows))
    rows, sources, targets, weight = np.array(cells.rows), cells.sources, cells.targets, _weights(cells)
    if _TIMES[0] < weight.min() and weight.max() < _TIMES[1]:
        note(f"{path}: its third column is taken for weights, but looks like times. If so, delete it.")
    kind_of = {cell: tidied(cell) for cell in set(cells.kinds)}
    why_directed = ""
    if "directed" in kind_of.values():
        why_directed = "its column Type says Directed"
        mutual = [k for k, cell in enumerate(cells.kinds) if kind_of[cell] in ("undirected", "mutual")]
        sources, targets = sources + [targets[k] for k in mutual], targets + [sources[k] for k in mutual]
        rows, weight = np.append(rows, rows[mutual]), np.append(weight, weight[mutual])
    return checked_network(sources, targets, weight, roster, rows, f"{path}: ", why_directed)
