"""Text as rows of cells, for surveys and lists of edges alike."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from liarnum.errors import ScenarioError
from liarnum.io.cells import HEAD, Row, is_number
from liarnum.notes import note

#: In the order in which they are tried.
SEPARATORS = "\t;|,"
#: Excel's first line, as in `sep=;`.
_DECLARATION = re.compile(r'\s*"?sep=(?P<separator>.)"?[\t;,]*\n', re.IGNORECASE)


def _check_quotes(lines: list[str], number: int, separator: str, width: int) -> None:
    """Refuse a cell over several `lines` that stray quotes may have made, as it would swallow rows.

    That is so if most lines, split without regard to quotes, have the table's `width`, and they hold tabs that
    part cells or numbers in one column. With words alone it may be an honest cell, and gets a warning.
    """
    cells = next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    split = [line.split(separator) for line in lines if line.strip()]
    rows = [row for row in split if len(row) == (width or len(cells)) > 1]
    are_rows = 2 * len(rows) > len(split)
    holds_tabs = separator == "\t" and any("\t" in cell and "\n" in cell for cell in cells)
    has_numbers = any(sum(map(is_number, column)) > 1 for column in zip(*rows, strict=True))
    if are_rows and (holds_tabs or has_numbers):
        raise ScenarioError(
            f"row {number}: a quote opens here and closes in row {number + len(lines) - 1}, but each line "
            "looks like a row of its own. Remove the stray quotes, or the line breaks within the cell."
        )
    if are_rows or holds_tabs:
        note(
            "A quoted cell spans lines that look like rows, and is read as one cell. Remove any stray quotes."
        )


def rows_of(text: str, separator: str) -> Iterator[Row]:
    """Each row's cells, with the number of the line on which it starts."""
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = map(str.strip, lines)
    may_span_lines = '"' in text
    lines, copy = itertools.tee(lines) if may_span_lines else (lines, iter(()))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number, width = 1, 0
    try:
        for cells in reader:
            if may_span_lines:
                own_lines = list(itertools.islice(copy, reader.line_num - number + 1))
                if len(own_lines) > 1:
                    _check_quotes(own_lines, number, separator, width)
                width = max(width, len(cells))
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
