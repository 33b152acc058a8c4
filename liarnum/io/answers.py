"""From the cells of a table to the answers in one of its columns."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from liarnum.errors import ScenarioError, suggestion, warn

Row = tuple[int, list[str]]  # its number in the file, and its cells
Column = str | int | None

#: The header is looked for in so many rows.
HEAD = 200
#: A message quotes so many letters of a cell, and lists so many names of columns.
_QUOTED_LETTERS = 40
_LISTED_NAMES = 30
_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#na",
    "<na>",
    "nan",
    "null",
    "none",
    "missing",
    ".",
    "-",
    "--",
    "?",
}
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]{1,3})?")
#: As 1,500, whose mark may part thousands or decimals.
GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?P<mark>[.,])[0-9]{3}")
#: As 0.5x, (3), inf or a spreadsheet's #DIV/0!.
_MISTYPED = re.compile(r"[-+(~<>]?[0-9.,]*[0-9]\S{0,2}|[-+]?inf(inity)?|#\S+[!?]")
#: As "opinion 0.5", which may be a header or an answer with a label.
_ENDS_IN_ANSWER = re.compile(r"(^|\s)-?[0-9]([.,][0-9]+)?$")
#: Makes each dash a minus, and drops characters of no width.
_DASHES = str.maketrans("−–—", "---", "\u200b\ufeff")


class NoSuchColumn(ScenarioError):
    """Another reading of the file may have it."""


class Answers(NamedTuple):
    """The numbers in a column, with None for a cell that is blank or NA."""

    values: list[float | None]
    #: For each value, the number of its row and that row's cells in the other columns that were asked for.
    beside: list[Row]


def tidied(cell: str) -> str:
    """Without case, padding, and the quotes and guards that exports put around a cell."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    bare = cell.strip().removeprefix("=").strip("\"'“”‘’")
    return " ".join(bare.casefold().split())


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(tidied(cell)))


def _is_answer(cell: str) -> bool:
    """Or was meant as one: `0.5x` is a typing error, not a header."""
    text = tidied(cell)
    return is_number(cell) or text in _MISSING - {""} or bool(_MISTYPED.fullmatch(text))


def _is_blank(cells: list[str]) -> bool:
    return not any(cell.strip() for cell in cells)


def _filled_count(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and _filled_count(cells) == 1 and not _is_answer(cells[0])


def excerpt(cell: str) -> str:
    return cell.strip()[:_QUOTED_LETTERS]


def _as_name(cell: str) -> str:
    """A header may be written as a comment."""
    return tidied(cell).lstrip("# ")


def _advice_on_names(head: list[Row], name: str) -> str:
    """Offer the names that stand above the first number."""
    names: list[str] = []
    for _, cells in head:
        if any(map(is_number, cells)):
            break
        names += [excerpt(cell) for cell in cells if cell.strip()]
    if not names:
        return "It has no header."
    return suggestion(name, names[-_LISTED_NAMES:])


def _find_by_name(head: list[Row], name: str) -> tuple[int, int]:
    """The header's place in `head`, and the column's position in the header."""
    wanted = _as_name(name)
    rows = [[_as_name(cell) for cell in cells] for _, cells in head]
    matches = [k for k, names in enumerate(rows) if wanted in names]
    if not matches:
        raise NoSuchColumn(f"it has no column {name!r}. {_advice_on_names(head, name)}")
    if is_number(name):  # later matches are answers
        matches = matches[:1]
    # A title may repeat the name; the header is the widest row that holds it.
    place = max(matches, key=lambda k: _filled_count(rows[k]))
    if rows[place].count(wanted) > 1:
        row, _ = head[place]
        raise ScenarioError(f"row {row} has two columns {name!r}. Give the column's number.")
    return place, rows[place].index(wanted)


def _find_by_number(head: list[Row], number: int | None) -> tuple[int, int]:
    """As `_find_by_name`, for the column of this `number` or else the only one that holds numbers.

    The header's place is -1 if there is none.
    """
    rows = [cells for _, cells in head]
    with_answers = [k for k, cells in enumerate(rows) if any(map(_is_answer, cells))]
    if not with_answers:
        raise NoSuchColumn("it holds no numbers.")
    place = max((k for k in range(with_answers[0]) if not _is_blank(rows[k])), default=-1)
    header: list[str] = []
    if place >= 0:
        row, header = head[place]
        if len(header) == 1 and _ENDS_IN_ANSWER.search(tidied(header[0])):
            warn(f"Row {row}, {excerpt(header[0])!r}, is taken for a header.")
    if number is not None:
        if number > max(map(len, rows)):
            raise NoSuchColumn(f"it has no column number {number}.")
        return place, number - 1
    numeric = {j for cells in rows for j, cell in enumerate(cells) if is_number(cell)}
    if len(numeric) > 1:
        message = f"it has {len(numeric)} columns of numbers. Set column to a name or a number"
        names = [excerpt(cell) for cell in header[:_LISTED_NAMES] if cell.strip()]
        if names:
            message += ": " + ", ".join(names)
        raise ScenarioError(f"{message}.")
    return place, min(numeric, default=0)


def _find(head: list[Row], column: Column) -> tuple[int, int]:
    return _find_by_name(head, column) if isinstance(column, str) else _find_by_number(head, column)


def _cells(rows: Iterable[Row], column: Column, beside: Sequence[Column], aligned: bool) -> Iterator[Row]:
    """Each row of answers, with the cell of `column` and then those of the columns `beside` it."""
    rows = itertools.dropwhile(lambda row: not any(row[1]), rows)
    head = list(itertools.islice(rows, HEAD))
    place, position = _find(head, column)
    positions = [position, *(_find(head, other)[1] for other in beside)]
    header: list[str] = []
    if place >= 0:
        _, header = head[place]
    if not isinstance(column, str) and len(header) == 1:  # it may be a mere title
        header = []
    below_header = head[place + 1 :]
    width = len(header) or max(len(cells) for _, cells in below_header)

    started = False
    gaps = []  # in a single column, a blank row between two answers is a blank answer
    for number, cells in itertools.chain(below_header, rows):
        if _is_blank(cells):
            if started and width == 1:
                gaps.append(number)
            continue
        if not _is_blank(cells[width:]):
            raise ScenarioError(
                f"row {number} has {len(cells)} cells and the table {width} columns, so its answer is unclear. "
                "Quote cells that hold the separator or a decimal comma."
            )
        if cells == header or _is_comment(cells):
            continue
        if aligned and len(cells) < width:
            raise ScenarioError(
                f"row {number} has too few cells, and spaces do not show which is blank. Write NA."
            )
        cell = cells[position] if position < len(cells) else ""
        if not started and width > 1 and cell.strip() and not any(map(_is_answer, cells)):
            warn(f"Row {number} holds only words ({excerpt(cell)!r}), and is skipped as a header.")
            continue
        for gap in gaps:
            yield gap, [""] * len(positions)
        gaps.clear()
        yield number, [cells[k] if k < len(cells) else "" for k in positions]
        started = True


def numbers(cells: Iterable[tuple[int, str]], scale: tuple[float, float]) -> list[float | None]:
    """The number in each cell, which comes with its row. It is on the scale, or None if it is missing."""
    low, high = sorted(scale)
    values: list[float | None] = []
    decimal_marks = set()
    doubtful: dict[str, tuple[int, str]] = {}  # for each mark, the first row where it may part thousands
    for row, cell in cells:
        text = tidied(cell)
        if text in _MISSING:
            values.append(None)
            continue
        if not _NUMBER.fullmatch(text):
            raise ScenarioError(
                f"row {row}: {excerpt(cell)!r} is not a number. Leave a missing answer blank, or NA."
            )
        value = float(text.replace(",", "."))
        if not low <= value <= high:
            raise ScenarioError(
                f"row {row}: {excerpt(text)} is off the scale from {low:g} to {high:g}. "
                "If it codes a missing answer, leave it blank; or set population.scale."
            )
        values.append(value)
        grouped = GROUPED.fullmatch(text)
        if grouped and low <= value * 1000 <= high:
            doubtful.setdefault(grouped["mark"], (row, text))
        else:
            decimal_marks |= {mark for mark in ".," if mark in text}
    for mark, (row, text) in doubtful.items():
        if mark not in (decimal_marks or {"."}):
            raise ScenarioError(
                f"row {row}: in {text}, {mark!r} may mark thousands or decimals. Save numbers without grouping."
            )
    return values


def answers(
    rows: Iterable[Row],
    column: Column,
    scale: tuple[float, float],
    beside: Sequence[Column] = (),
    aligned: bool = False,
) -> Answers:
    """The column's numbers, all on the scale. Cells that are `aligned` by spaces cannot be blank."""
    others = []

    def own_cells() -> Iterator[tuple[int, str]]:
        for row, cells in _cells(rows, column, beside, aligned):
            if beside:
                others.append((row, cells[1:]))
            yield row, cells[0]

    values = numbers(own_cells(), scale)
    if all(value is None for value in values):
        raise NoSuchColumn("the column holds no answers.")
    return Answers(values, others)
