"""Where in a table the answers are: in which column, and from which row on.

The keys `column` and `first_row` settle both. Without them, a row is passed over only if something shows
that it is no respondent's, and a column is chosen only if no other could be meant.
"""

import itertools
import re
from difflib import get_close_matches
from typing import NamedTuple

from liarnum.errors import ScenarioError, suggestion
from liarnum.io.cells import (
    Column,
    Row,
    canonical,
    cell_at,
    excerpt,
    filled_count,
    is_blank,
    is_number,
    listing,
    tidied,
)
from liarnum.io.coding import Coding, NoSuchColumn
from liarnum.io.surveys.subheaders import LONG_RUN, rows_of_header, sounds_like_answer
from liarnum.notes import note

#: A message lists so many names of columns.
_LISTED_NAMES = 30
#: A word with this share of another's letters may be a slip for it.
_ALIKE = 0.75
#: As "opinion 0.5", which may be a header or an answer with a label.
_ENDS_IN_ANSWER = re.compile(r"(^|\s)-?[0-9]([.,][0-9]+)?$")
_NAME_OF_IDS = re.compile(
    r"(.*[ _.])?(id|idno|caseid|nr|index)|no\.?|row|case|respondent|participant|unnamed: 0"
)


class Layout(NamedTuple):
    header: list[str]  # empty if there is none
    start: int  # how many of the first rows stand above the answers
    position: int  # of the answers in a row
    width: int


def _as_name(cell: str) -> str:
    """A header may be written as a comment."""
    return tidied(cell).lstrip("# ")


def no_such_column(name: str, names: list[str]) -> NoSuchColumn:
    """The error, with the nearest of the `names`, or else the first few."""
    names = [excerpt(each) for each in names if each.strip()]
    advice = suggestion(name, names) if names else "It has no header."
    if advice.startswith("Choose"):
        advice = f"Choose from {listing(names, _LISTED_NAMES)}."
    return NoSuchColumn(f"it has no column {name!r}. {advice}")


def _by_name(head: list[Row], name: str, coding: Coding) -> tuple[int, int]:
    """The header's place in `head`, and the column's position in the header."""
    wanted = _as_name(name)
    rows = [cells for _, cells in head]
    matches = {k: names for k, cells in enumerate(rows) if wanted in (names := [*map(_as_name, cells)])}
    if matches and is_number(name):  # it is an answer if numbers stand above it, and so are later matches
        first, names = next(iter(matches.items()))
        is_answer = any(is_number(cell_at(cells, names.index(wanted))) for cells in rows[:first])
        matches = {} if is_answer else {first: names}
    if not matches:
        above = [*itertools.takewhile(lambda cells: not any(map(coding.is_meant_as_answer, cells)), rows)]
        raise no_such_column(name, max(reversed(above), key=filled_count, default=[]))
    # A title may repeat the name, and so may an answer. The header is wider than one, and above the other.
    first, *later = matches
    candidates = [first, *(k for k in later if not any(map(coding.is_meant_as_answer, rows[k])))]
    place = max(candidates, key=lambda k: filled_count(rows[k]))
    if matches[place].count(wanted) > 1:
        raise ScenarioError(f"row {head[place][0]} has two columns {name!r}. Give the column's number.")
    return place, matches[place].index(wanted)


def position_of(column: str | int, head: list[Row], coding: Coding) -> int:
    """Where in a row the column of this name or number is."""
    if isinstance(column, str):
        return _by_name(head, column, coding)[1]
    if column > max((len(cells) for _, cells in head), default=0):
        raise NoSuchColumn(f"it has no column number {column}.")
    return column - 1


def _may_be_ids(name: str, position: int, body: list[list[str]]) -> bool:
    """Whether a column is named as ids are; or has distinct whole numbers, beside words that may be answers."""
    if _NAME_OF_IDS.fullmatch(_as_name(name)):
        return True
    own = [number for cells in body if isinstance(number := canonical(cell_at(cells, position)), float)]
    if len(set(own)) < len(own) or not all(number.is_integer() for number in own):
        return False
    # Names mostly stand before answers, and ids do too.
    has_words_after = any(cell.strip() for cells in body for cell in cells[position + 1 :])
    counts = len(own) >= LONG_RUN and all(b == a + 1 for a, b in itertools.pairwise(own))
    return has_words_after or counts or any(sounds_like_answer(cell) for cells in body for cell in cells)


def _only_column(header: list[str], body: list[list[str]], coding: Coding) -> int:
    """The position of the one column that holds answers of the scale's kind."""
    fitting = {j for cells in body for j, cell in enumerate(cells) if coding.fits(cell)}
    names = listing([excerpt(cell) for cell in header if cell.strip()], _LISTED_NAMES)
    advice = "Set column to a name or a number" + (f": {names}." if names else ".")
    if len(fitting) > 1:
        raise ScenarioError(
            f"it has {len(fitting)} columns of {'answers' if coding.words else 'numbers'}. {advice}"
        )
    position = min(fitting, default=0)
    others = {cell for cells in body for j, cell in enumerate(cells) if j != position and cell.strip()}
    if fitting and others and not coding.words and _may_be_ids(cell_at(header, position), position, body):
        raise ScenarioError(
            f"its only numbers, in column {position + 1}, may be ids, and the answers words. {advice}"
        )
    return position


def _header_above(above: list[Row]) -> int:
    """The header's place among rows that hold no answer, or -1.

    It is in their last paragraph: the first of the widest rows, or in a single column the last.
    """
    places = itertools.dropwhile(lambda k: is_blank(above[k][1]), reversed(range(len(above))))
    paragraph = sorted(itertools.takewhile(lambda k: not is_blank(above[k][1]), places))
    if not paragraph:
        return -1
    widest = max(paragraph, key=lambda k: filled_count(above[k][1]))
    return widest if filled_count(above[widest][1]) > 1 else paragraph[-1]


def _check_titles(above: list[Row], position: int, first_answer: Row, coding: Coding) -> None:
    """No name vouches for these rows as titles and a header, and they might be answers in words."""
    words = [(row, cell) for row, cells in above if (cell := cell_at(cells, position)).strip()]
    words = [(row, cell) for row, cell in words if not cell.startswith("#")]
    if not words:
        return
    advice = f"set population.first_row = {first_answer[0]}"
    for k, (row, cell) in enumerate(words[1:], 1):
        if sounds_like_answer(cell) or (k > 1 and cell == words[k - 1][1]):
            raise ScenarioError(
                f"row {row}: {excerpt(cell)!r} is not a number. If it is an answer, list the words in "
                f"population.scale or missing; if not, {advice}."
            )
    row, cell = words[-1]
    is_alone = filled_count(first_answer[1]) == 1
    follows_words = len(words) > 1 and words[-2][0] == row - 1
    is_mistyped = bool(get_close_matches(tidied(cell), map(str, coding.words), cutoff=_ALIKE))
    if (
        is_mistyped
        or sounds_like_answer(cell)
        or (is_alone and (follows_words or _ENDS_IN_ANSWER.search(tidied(cell))))
    ):
        note(f"Row {row}, {excerpt(cell)!r}, is taken for a header. If that is right, {advice}.")


def find_layout(head: list[Row], column: Column, first_row: int | None, coding: Coding) -> Layout:
    """From the first rows of a table."""
    rows = [cells for _, cells in head]
    if first_row is None:
        holds_answers = (any(map(coding.is_meant_as_answer, cells)) for cells in rows)
    else:
        holds_answers = (row >= first_row and not is_blank(cells) for row, cells in head)
    first = next(itertools.compress(itertools.count(), holds_answers), None)
    if first is None and first_row is not None:
        raise NoSuchColumn(f"it holds nothing from row {first_row} on. Lower population.first_row.")
    if isinstance(column, str):
        place, position = _by_name(head if first_row is None else head[:first], column, coding)
    elif first is None:
        raise NoSuchColumn("it holds no numbers, and no word of population.scale.")
    else:
        place = _header_above(head[:first])
        if column is None:
            position = _only_column(rows[place] if place >= 0 else [], rows[first:], coding)
        else:
            position = position_of(column, head, coding)
        if first_row is None:
            _check_titles(head[: place + 1], position, head[first], coding)
    header = rows[place] if place >= 0 else []
    if first_row is None:
        start = (
            place + 1 + rows_of_header(header, head[place + 1 :], position, coding, isinstance(column, str))
        )
    else:
        start = first or 0
    width = max(map(len, rows[max(place, 0) : start]), default=0)
    if not isinstance(column, str):
        if first_row is not None:
            width = max(width, len(rows[start]))
        elif width <= 1:  # there is no header, or it may be a mere title
            width = max(map(len, rows[start:]), default=1)
    return Layout(header, start, position, width)
