"""Rows that go on with the header: the text of each question, the items of a battery, or their numbers.

Such a row may look like a respondent's. It is passed over, with a warning, only where the rest of the table
shows that it is none. Otherwise its words meet an error, and its numbers a warning, that ask for `first_row`.
"""

import itertools
import re

from liarnum.errors import ScenarioError
from liarnum.io.cells import Row, canonical, cell_at, excerpt, filled_count, is_blank, is_number, tidied
from liarnum.io.coding import Coding
from liarnum.notes import note

#: These words only ever make the reader more careful, so the list need not be complete.
_COMMON_ANSWER = re.compile(
    r"(\w+ ){0,3}((dis)?agree|(dis)?approve|(dis)?satisfied|(un)?likely|oppose|favou?r)( strongly)?"
    r"|neutral|neither|never|rarely|sometimes|often|always|not at all|don'?t know|refused|no answer"
)
#: A question, a sentence of six words or more, or Qualtrics' third row.
_QUESTION = re.compile(r'.*\?|(\S+ ){5}.+|\{"+importid.*')
_HEADINGS = ("name", "id", "respondent", "participant", "person")
_DATE_OR_TIME = re.compile(r"[0-9]+[-/:.][0-9][-0-9/:. tz+]*([ap]m)?")
#: So many answers in a row are unlikely to run 1, 2, 3, ... by chance.
LONG_RUN = 4


def sounds_like_answer(cell: str) -> bool:
    return bool(_COMMON_ANSWER.fullmatch(tidied(cell)))


def _runs_up(numbers: list[float]) -> bool:
    """As 0; as 0, 1, 2; or as 1, 2, 3, 1, 2."""
    if len(numbers) < 2 or numbers[0] not in (0, 1):
        return numbers == [0]
    first = numbers[0]
    goes_on = all(b == a + 1 or b == first != a for a, b in itertools.pairwise(numbers))
    return goes_on and numbers[-1] != first


def _numbers(cells: list[str]) -> list[float]:
    return [number for number in map(canonical, cells) if isinstance(number, float)]


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _is_no_respondent(cells: list[str], body: list[list[str]], coding: Coding) -> bool:
    """Whether the row lacks what all rows of the `body` have: a first cell, or an id, a date or the like."""
    if not body:
        return False
    if not cells[0].strip():
        return all(below[0].strip() for below in body)
    low, high = coding.ends
    for position, cell in enumerate(cells):
        if not cell.strip() or _has_digit(cell) or coding.is_meant_as_answer(cell):
            continue
        column = [cell_at(below, position) for below in body]
        numbers = _numbers(column)
        may_be_answers = len(numbers) == len(column) and all(low <= number <= high for number in numbers)
        if all(map(_has_digit, column)) and (_runs_up(numbers) or not may_be_answers):
            return True
    return False


def _is_worded_header(cells: list[str], body: list[list[str]], position: int, coding: Coding) -> bool:
    own = tidied(cell_at(cells, position))
    if not own or sounds_like_answer(own) or any(_DATE_OR_TIME.fullmatch(tidied(cell)) for cell in cells):
        return False
    is_question = any(_QUESTION.fullmatch(text) for text in (own, tidied(cells[0])))
    return bool(body) and (is_question or _is_no_respondent(cells, body, coding))


def _is_numbered_header(header: list[str], row: Row, body: list[list[str]], coding: Coding) -> bool:
    """Where it cannot be told, the row is read as answers, with a warning."""
    number, cells = row
    numbers = _numbers(cells)
    is_apart = _is_no_respondent(cells, body, coding)
    nameless = [cell for k, cell in enumerate(cells) if k and not cell_at(header, k).strip()]  # but an index
    lacks_names = any(map(is_number, nameless))
    if is_apart and lacks_names and _runs_up(numbers):
        return True
    is_one_run = _runs_up(numbers) and len(set(numbers)) == filled_count(cells)
    # pandas names columns 0, 1, ..., and writes no bare 0 among decimals.
    below = [cell for each in body for cell in each]
    is_typed = "0" in below and any("." in cell for cell in below)
    is_from_pandas = not header and cells == [str(k) for k in range(len(cells))] and not is_typed
    has_heading = not header and any(tidied(cell) in _HEADINGS for cell in cells)
    is_doubtful = has_heading or (is_apart and (lacks_names or _runs_up(numbers)))
    if body and (is_doubtful or is_from_pandas or (is_one_run and len(numbers) >= LONG_RUN)):
        note(
            f"Row {number} is read as an answer, but may be a header of numbers, as pandas writes. "
            f"Set population.first_row to {number} to keep it, or to {number + 1} to skip it."
        )
    return False


def _check_span(
    header: list[str], items: list[str], body: list[list[str]], position: int, coding: Coding
) -> None:
    """A name that is merged over several columns of answers does not say which is meant."""
    after = itertools.takewhile(lambda k: not cell_at(header, k).strip(), range(position + 1, len(items)))
    spanned = [k for k in after if items[k].strip() and any(coding.fits(cell_at(cells, k)) for cells in body)]
    if not spanned:
        return
    cause = f"the header {excerpt(header[position])!r} spans columns {position + 1} to {spanned[-1] + 1}"
    if is_number(items[position]):
        note(f"{cause}, and the first is read. For another, set column to its number.")
    else:
        names = ", ".join(excerpt(items[k]) for k in (position, *spanned))
        raise ScenarioError(f"{cause}. Set column to one of {names}, or to its number.")


def rows_of_header(header: list[str], below: list[Row], position: int, coding: Coding, is_named: bool) -> int:
    """How many of the rows `below` the header still belong to it. The answers are at `position`."""
    filled = [k for k, (_, cells) in enumerate(below) if not is_blank(cells) and not cells[0].startswith("#")]
    in_words = [*itertools.takewhile(lambda k: not any(map(coding.is_meant_as_answer, below[k][1])), filled)]
    rest = filled[len(in_words) :]
    body = [below[k][1] for k in rest]
    skipped = [
        *itertools.takewhile(lambda k: _is_worded_header(below[k][1], body, position, coding), in_words)
    ]
    what = "words"
    starts_with_number = skipped == in_words and body and is_number(cell_at(body[0], position))
    if starts_with_number and _is_numbered_header(header, below[rest[0]], body[1:], coding):
        skipped.append(rest[0])
        what = "headings"
    if not skipped:
        return 0
    (first, cells), (last, items) = below[skipped[0]], below[skipped[-1]]
    sample = excerpt(cells[position])
    if first == last:
        note(f"Row {first} holds only {what} ({sample!r}), and is skipped as a header.")
    else:
        note(f"Rows {first} to {last} hold only {what} ({sample!r}), and are skipped as headers.")
    if is_named:
        _check_span(header, items, body, position, coding)
    return skipped[-1] + 1
