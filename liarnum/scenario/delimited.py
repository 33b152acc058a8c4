"""Answers from CSV, TSV or one number a line, whatever the separator."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from liarnum.errors import ScenarioError
from liarnum.scenario.answers import HEAD, Answers, Column, NoSuchColumn, Row, answers, is_number
from liarnum.scenario.text import readings

_WHOLE_LINE = "\x1f"  # a separator that no export holds


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = io.StringIO(text)
    reader = csv.reader(
        map(str.strip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    try:
        for cells in reader:
            # An open quote would swallow all later rows without a word.
            if any(
                cell.count("\n") > 100
                or (
                    cell.endswith("\n")
                    and not text.rstrip().endswith('"')
                    and reader.line_num >= text.count("\n")
                )
                for cell in cells
            ):
                raise csv.Error("a quote is never closed")
            yield reader.line_num, cells
    except csv.Error as error:
        raise ScenarioError(f"near row {reader.line_num}: {error}.") from None


def _splits(text: str, separator: str) -> bool:
    """Whether most rows have several cells."""
    widths = Counter(len(cells) for _, cells in itertools.islice(_rows(text, separator), HEAD) if any(cells))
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


def _from_text(text: str, column: Column, scale: tuple[float, float]) -> Answers:
    def read(separator: str) -> Answers:
        return answers(_rows(text, separator), column, scale)

    if declared := re.match(r'\s*"?sep=(.)"?[\t;,]*\n', text, re.IGNORECASE):
        text = "\n" + text[declared.end() :]
        return read(declared[1] if declared[1] != '"' else ",")
    separators = [s for s in "\t;|," if _splits(text, s)] or [_WHOLE_LINE]
    if separators == [","] and not isinstance(column, int):
        # The commas may be decimal ones, in a single column.
        with suppress(ScenarioError):
            single = read(_WHOLE_LINE)
            if column is not None or not _could_be_two_columns(text, scale):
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
