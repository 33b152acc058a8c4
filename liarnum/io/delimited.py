"""Answers from CSV, TSV or one number a line, whatever the separator."""

import csv
import io
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from liarnum.errors import ScenarioError
from liarnum.io.answers import HEAD, Answers, Column, NoSuchColumn, Row, answers, is_number
from liarnum.io.text import readings

_WHOLE_LINE = "\x1f"  # a separator that no export holds


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines, copy = itertools.tee(map(str.strip, io.StringIO(text)) if separator == " " else io.StringIO(text))
    reader, number = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            own = list(itertools.islice(copy, reader.line_num - number + 1))
            if len(own) > 1:  # a stray quote would swallow later rows without a word
                next(csv.reader(own, delimiter=separator, skipinitialspace=True, strict=True))
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise ScenarioError(f"row {number}: a quote is never closed, or a cell is huge ({error}).") from None


def _splits(text: str, separator: str) -> bool:
    """Whether most rows have several cells."""
    widths: Counter[int] = Counter()
    with suppress(ScenarioError):  # under the wrong separator, quotes need not match
        widths.update(len(cells) for _, cells in itertools.islice(_rows(text, separator), HEAD) if any(cells))
    return 2 * widths[1] < widths.total()


def _could_be_two_columns(text: str, scale: tuple[float, float]) -> bool:
    """As `1,2` on a scale from 1 to 7 could."""
    rows = [cells for _, cells in itertools.islice(_rows(text, ","), HEAD) if any(cells)]
    numbers = list(itertools.dropwhile(lambda cells: not any(map(is_number, cells)), rows))
    if any(len(cells) != 2 for cells in numbers):
        return False
    if len(numbers) < len(rows):
        return len(rows[-len(numbers) - 1]) == 2
    return all(
        is_number(cell) and min(scale) <= float(cell.replace(",", ".")) <= max(scale) for _, cell in numbers
    )


def _as_one_column(text: str, column: Column, scale: tuple[float, float]) -> Answers | None:
    """The reading in which all commas are decimal ones, if that is the one to take."""
    try:
        single = answers(_rows(text, _WHOLE_LINE), column, scale)
    except ScenarioError:
        return None
    if column == 1 and _could_be_two_columns(text, (-math.inf, math.inf)):
        if not is_number(text.lstrip().partition(",")[0]):
            return None  # a header names both columns
        raise ScenarioError(
            "its commas may be decimal ones or part two columns. Add a header, and name the column."
        )
    return None if column is None and _could_be_two_columns(text, scale) else single


def _from_text(text: str, column: Column, scale: tuple[float, float]) -> Answers:
    def read(separator: str) -> Answers:
        return answers(_rows(text, separator), column, scale, aligned=separator == " ")

    if declared := re.match(r'\s*"?sep=(.)"?[\t;,]*\n', text, re.IGNORECASE):
        text = "\n" + text[declared.end() :]
        return read(declared[1] if declared[1] != '"' else ",")
    separators = [s for s in "\t;|," if _splits(text, s)] or [_WHOLE_LINE]
    if separators == [","] and (single := _as_one_column(text, column, scale)):
        return single
    errors: list[ScenarioError] = []
    for separator in [*separators, *[" "] * (separators == [_WHOLE_LINE])]:
        try:
            return read(separator)
        except NoSuchColumn as error:
            errors.append(error)
        except ScenarioError as error:
            if separators == [","] and column is None and "columns of numbers" in str(error):
                raise ScenarioError(
                    f"{error} If the commas are decimal ones, check for values off the scale, or use points."
                ) from None
            raise
    raise errors[0]


def from_text(data: bytes, column: Column, scale: tuple[float, float]) -> Answers:
    """Of the readings of a legacy code page, the first that has the column."""
    errors = []
    for text in readings(data):
        try:
            return _from_text(text, column, scale)
        except NoSuchColumn as error:
            errors.append(error)
    raise errors[0]
