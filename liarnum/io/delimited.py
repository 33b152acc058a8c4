"""Answers from CSV, TSV or one number a line, whatever the separator."""

import csv
import io
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

from liarnum.errors import ScenarioError
from liarnum.io.answers import HEAD, Answers, Column, NoSuchColumn, Row, answers, is_number
from liarnum.io.text import readings

_WHOLE_LINE = "\x1f"  # a separator that no export holds
#: In the order in which they are tried.
SEPARATORS = "\t;|,"
#: Excel's first line, as in `sep=;`.
_DECLARATION = re.compile(r'\s*"?sep=(?P<separator>.)"?[\t;,]*\n', re.IGNORECASE)


def rows_of(text: str, separator: str) -> Iterator[Row]:
    """Each row's cells, with the number of the line on which it starts."""
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = map(str.strip, lines)
    may_span_lines = '"' in text
    lines, copy = itertools.tee(lines) if may_span_lines else (lines, iter(()))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if may_span_lines:
                own_lines = list(itertools.islice(copy, reader.line_num - number + 1))
                if len(own_lines) > 1:  # a stray quote would swallow later rows without a word
                    next(csv.reader(own_lines, delimiter=separator, skipinitialspace=True, strict=True))
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise ScenarioError(f"row {number}: a quote is never closed, or a cell is huge ({error}).") from None


def declared_separator(text: str) -> tuple[str, str | None]:
    """The text without the line that declares a separator, and that separator if there is one."""
    declared = _DECLARATION.match(text)
    if not declared:
        return text, None
    separator = "," if declared["separator"] == '"' else declared["separator"]
    return "\n" + text[declared.end() :], separator  # a blank line keeps the numbers of the rows


def first_rows(text: str, separator: str) -> Iterator[list[str]]:
    """The cells of those of the first rows that are not empty."""
    for _, cells in itertools.islice(rows_of(text, separator), HEAD):
        if any(cells):
            yield cells


def _splits(text: str, separator: str) -> bool:
    """Whether most rows have several cells."""
    widths: Counter[int] = Counter()
    with suppress(ScenarioError):  # under the wrong separator, quotes need not match
        widths.update(map(len, first_rows(text, separator)))
    return 2 * widths[1] < widths.total()


def _could_be_two_columns(text: str, scale: tuple[float, float]) -> bool:
    """As `1,2` on a scale from 1 to 7 could."""
    rows = list(first_rows(text, ","))
    words = list(itertools.takewhile(lambda cells: not any(map(is_number, cells)), rows))
    numbers = rows[len(words) :]
    if any(len(cells) != 2 for cells in numbers):
        return False
    if words:
        header = words[-1]
        return len(header) == 2
    low, high = sorted(scale)
    return all(is_number(second) and low <= float(second.replace(",", ".")) <= high for _, second in numbers)


def _as_one_column(text: str, column: Column, scale: tuple[float, float]) -> Answers | None:
    """The reading in which all commas are decimal ones, if that is the one to take."""
    try:
        single = answers(rows_of(text, _WHOLE_LINE), column, scale)
    except ScenarioError:
        return None
    if column == 1 and _could_be_two_columns(text, (-math.inf, math.inf)):
        first_cell, _, _ = text.lstrip().partition(",")
        if not is_number(first_cell):
            return None  # a header names both columns
        raise ScenarioError(
            "its commas may be decimal ones or part two columns. Add a header, and name the column."
        )
    if column is None and _could_be_two_columns(text, scale):
        return None
    return single


def _from_text(text: str, column: Column, scale: tuple[float, float], beside: Sequence[Column]) -> Answers:
    """By the separator that the text declares, or else the first under which it has the column."""

    def read(separator: str) -> Answers:
        return answers(rows_of(text, separator), column, scale, beside, aligned=separator == " ")

    text, declared = declared_separator(text)
    if declared:
        return read(declared)
    separators = [separator for separator in SEPARATORS if _splits(text, separator)]
    if not separators:
        separators = [_WHOLE_LINE, " "]
    only_commas = separators == [","]
    if only_commas and not beside and (single := _as_one_column(text, column, scale)):
        return single
    errors: list[ScenarioError] = []
    for separator in separators:
        try:
            return read(separator)
        except NoSuchColumn as error:
            errors.append(error)
        except ScenarioError as error:
            if only_commas and column is None and "columns of numbers" in str(error):
                raise ScenarioError(
                    f"{error} If the commas are decimal ones, check for values off the scale, or use points."
                ) from None
            raise
    raise errors[0]


def from_text(data: bytes, column: Column, scale: tuple[float, float], beside: Sequence[Column]) -> Answers:
    """Of the readings of a legacy code page, the first that has the column."""
    errors = []
    for text in readings(data):
        try:
            return _from_text(text, column, scale, beside)
        except NoSuchColumn as error:
            errors.append(error)
    raise errors[0]
