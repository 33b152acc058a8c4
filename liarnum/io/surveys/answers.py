"""From the rows of a table to the answers in one of its columns, and the cells beside them."""

import itertools
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from liarnum.errors import ScenarioError
from liarnum.io.cells import HEAD, Column, Row, cell_at, excerpt, filled_count, is_blank, tidied
from liarnum.io.coding import NO_CODEBOOK, Codebook, Coding, Decoded, NoAnswers, NoSuchColumn, decode
from liarnum.io.surveys.headers import Layout, find_layout, position_of
from liarnum.io.surveys.relabelling import relabelled
from liarnum.notes import gathering, note

#: What parts the cells. A stray separator shifts them, spaces also hide blank ones, and a grid does neither.
Parting = Literal["separator", "spaces", "grid"]

_TOTALS = re.compile(r"(grand )?totals?|sum|summe|mean|average|median|mittelwert|moyenne")
#: They are looked for among so many last rows, as a deviation and a count may follow.
_ROWS_OF_TOTALS = 6


class Request(NamedTuple):
    """What to read from a file, and the keys that say how."""

    column: Column
    coding: Coding
    beside: Sequence[str | int] = ()  # other columns
    first_row: int | None = None
    sheet: str | None = None
    separator: str | None = None


class Answers(NamedTuple):
    """One entry of `rows`, of `values` and of each column `beside` them for each respondent."""

    name: str  # of the column, for people; empty if it is the only one and has none
    rows: Sequence[int]
    values: list[Decoded]
    beside: list[tuple[list[str], Codebook]]
    notes: Sequence[str] = ()

    def noting(self, doubt: str) -> "Answers":
        return self._replace(notes=[*self.notes, doubt])


def _is_comment(cells: list[str], coding: Coding) -> bool:
    return cells[0].startswith("#") and filled_count(cells) == 1 and not coding.is_meant_as_answer(cells[0])


def _check_width(number: int, cells: list[str], width: int, parting: Parting) -> None:
    if parting == "grid":
        return
    if not is_blank(cells[width:]):
        raise ScenarioError(
            f"row {number} has {len(cells)} cells and the table {width} columns, so its answer is unclear. "
            "Quote cells that hold the separator or a decimal comma. If the header lacks a name in every "
            "row, as for R's row names, give the column's number and population.first_row."
        )
    if len(cells) < width and parting == "spaces":
        raise ScenarioError(
            f"row {number} has too few cells, and spaces do not show which is blank. Write NA. "
            "If none is blank, delete any title, and quote names that hold a space."
        )
    if len(cells) + sum(cell.count("\t") for cell in cells) == width > len(cells):
        raise ScenarioError(f"row {number} has too few cells, as quotes join some. Remove the stray quotes.")


def _respondents(rows: Iterable[Row], layout: Layout, coding: Coding, parting: Parting) -> Iterator[Row]:
    """The rows below the header, without comments, and without the header again where files were joined."""
    may_repeat = not coding.is_meant_as_answer(cell_at(layout.header, layout.position))
    gaps: list[Row] = []  # in a single column, a blank row between two answers is a blank answer
    last_rows: deque[Row] = deque(maxlen=_ROWS_OF_TOTALS)
    for number, cells in rows:
        if is_blank(cells):
            if last_rows and layout.width == 1:
                gaps.append((number, []))
            continue
        if (may_repeat and cells == layout.header) or _is_comment(cells, coding):
            continue
        if len(cells) != layout.width:
            _check_width(number, cells, layout.width, parting)
        yield from gaps
        gaps.clear()
        last_rows.append((number, cells))
        yield number, cells
    for number, cells in last_rows:
        if layout.position and _TOTALS.fullmatch(tidied(cells[0]).rstrip(":")):
            note(
                f"Row {number}, {excerpt(cells[0])!r}, is read as an answer. If it sums up others, delete it."
            )
            break


def checked(found: Answers) -> Answers:
    if not any(isinstance(value, float) for value in found.values):
        raise NoAnswers("the column holds no answers, or only missing ones.")
    return found


def answers(rows: Iterable[Row], request: Request, parting: Parting = "separator") -> Answers:
    """One reading of a table. Its notes go with it, as another reading may be preferred."""
    rows = itertools.dropwhile(lambda row: not any(row[1]), rows)
    head = list(itertools.islice(rows, HEAD + (request.first_row or 0)))
    coding = request.coding
    with gathering() as notes:
        layout = find_layout(head, request.column, request.first_row, coding)
        positions = [layout.position, *(position_of(other, head, coding) for other in request.beside)]
        numbers: list[int] = []
        columns: list[list[str]] = [[] for _ in positions]
        for number, cells in _respondents(
            itertools.chain(head[layout.start :], rows), layout, coding, parting
        ):
            numbers.append(number)
            for column, position in zip(columns, positions, strict=True):
                column.append(cell_at(cells, position))
        own, codebook = relabelled(columns[0], coding)
        values = decode(numbers, own, coding, codebook)
    name = excerpt(cell_at(layout.header, layout.position))
    if not name and layout.width > 1:
        name = f"number {layout.position + 1}"
    return checked(Answers(name, numbers, values, [(cells, NO_CODEBOOK) for cells in columns[1:]], notes))


def most_telling(errors: Sequence[ScenarioError]) -> ScenarioError:
    """Of the errors of several readings, the first from one that found the column."""
    return next((error for error in errors if type(error) is not NoSuchColumn), errors[0])


def first_reading(
    read: Callable[[str], Answers], ways: Iterable[str], passing: type[ScenarioError] = NoSuchColumn
) -> Answers:
    """By the first of the `ways` that meets no `passing` error."""
    errors = []
    for way in ways:
        try:
            return read(way)
        except passing as error:
            errors.append(error)
    raise most_telling(errors)
