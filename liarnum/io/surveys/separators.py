"""Answers from CSV, TSV or one a line: which character parts the cells.

The key `separator` or Excel's `sep=` line settles it. Else it is one that splits most rows, by preference one
that splits the header alike. If another would give other answers, a warning asks for the key.
"""

import io
import itertools
import math
import re
from collections import Counter
from contextlib import suppress
from functools import partial

from liarnum.errors import ScenarioError
from liarnum.io.cells import HEAD, is_number
from liarnum.io.coding import NoSuchColumn
from liarnum.io.delimited import SEPARATORS, declared_separator, first_rows, rows_of
from liarnum.io.surveys.answers import Answers, Request, answers, first_reading
from liarnum.io.text import readings
from liarnum.notes import note

_WHOLE_LINE = "\x1f"  # a separator that no export holds
#: How R's write.table starts: a line of quoted names, and then a quoted row name.
_R_TABLE = re.compile(r'\s*?(?P<header>"[^\n]*")\n+"[^"\n]*"(?P<separator>[\t;|, ])')
#: So many rows are unlikely to start with 1, 2, 3, ... by chance.
_LONG_COUNT = 3
_ABOUT_COMMAS = 'Set population.separator to "," if they part columns, or else to ";".'


def _with_row_names(text: str) -> tuple[str, str | None]:
    """R gives its column of row names no header. If so, the text with a blank one, and the separator."""
    if match := _R_TABLE.match(text):
        separator, start = match["separator"], match.start("header")
        with suppress(ScenarioError):
            header, *rows = first_rows(text, separator)
            is_wider = all(len(cells) == len(header) + 1 for cells in rows)
            are_names = len({cells[0] for cells in rows}) == len(rows)
            has_names = not any(map(is_number, header))
            if is_wider and are_names and has_names:
                if any(cells[-1].strip() for cells in rows):
                    return f'{text[:start]}""{separator}{text[start:]}', separator
                note(
                    "Each row ends in a blank cell that the header lacks. If the first cells are row names, as R "
                    "writes them, give the column's number and population.first_row."
                )
    return text, None


def _splits(text: str, separator: str) -> bool:
    """Whether most rows have several cells."""
    widths: Counter[int] = Counter()
    with suppress(ScenarioError):  # under the wrong separator, quotes need not match
        widths.update(map(len, first_rows(text, separator)))
    return 2 * widths[1] < widths.total()


def _splits_header(text: str, separator: str) -> bool:
    """Whether it splits the row above the first in which a cell starts with a digit."""
    with suppress(ScenarioError):
        rows = first_rows(text, separator)
        above = itertools.takewhile(lambda cells: not any(cell.strip()[:1].isdigit() for cell in cells), rows)
        header = [*above][-1:]
        return bool(header) and len(header[0]) > 1
    return False


def _could_be_two_columns(text: str, low: float, high: float) -> bool:
    """As `1,2` on a scale from 1 to 7 could."""
    rows = list(first_rows(text, ","))
    words = list(itertools.takewhile(lambda cells: not any(map(is_number, cells)), rows))
    numbers = rows[len(words) :]
    if any(len(cells) != 2 for cells in numbers):
        return False
    if words:
        header = words[-1]
        return len(header) == 2
    return all(is_number(second) and low <= float(second.replace(",", ".")) <= high for _, second in numbers)


def _as_one_column(text: str, request: Request) -> Answers | None:
    """The reading in which all commas are decimal ones, or within words, if that is the one to take."""
    if re.search(r'(?m)^"[^"\n]*",', text):  # a comma outside the quotes is no part of the cell
        return None
    try:
        single = answers(rows_of(text, _WHOLE_LINE), request)
    except ScenarioError:
        return None
    if request.column == 1 and _could_be_two_columns(text, -math.inf, math.inf):
        first_cell, _, _ = text.lstrip().partition(",")
        if not is_number(first_cell):
            return None  # a header names both columns
        raise ScenarioError(f"its commas may be decimal ones or part two columns. {_ABOUT_COMMAS}")
    if request.column is None and _could_be_two_columns(text, *request.coding.ends):
        return None
    wholes = [cells[0] for cells in first_rows(text, ",") if len(cells) == 2 and is_number(cells[0])]
    if len(wholes) >= _LONG_COUNT and wholes == [str(k + 1) for k in range(len(single.rows))][: len(wholes)]:
        doubt = f"its commas are read as decimal ones, but may follow row numbers. {_ABOUT_COMMAS}"
        return single.noting(doubt)
    return single


def _could_be_spaced(text: str) -> bool:
    """Whether spaces might part the cells, and all commas be decimal ones or end a word."""
    spaced = False
    for line in itertools.islice(io.StringIO(text), HEAD):
        words = line.split()
        with_commas = [word.removesuffix("%") for word in words if "," in word[:-1]]
        if not all(map(is_number, with_commas)):
            return False
        spaced |= bool(with_commas) and len(words) > 1  # blank cells may leave other rows with one word
    return spaced


def _doubting(found: Answers, separator: str) -> Answers:
    return found.noting(
        f"if {separator!r} parts its cells, the answers are others. Set population.separator."
    )


def _read(text: str, request: Request, separator: str) -> Answers:
    return answers(rows_of(text, separator), request, "spaces" if separator == " " else "separator")


def _with_commas(text: str, request: Request) -> Answers:
    """Commas part the cells, or are decimal ones: in a single column, or in columns that spaces part."""
    if not request.beside and (single := _as_one_column(text, request)):
        return single
    could_be_spaced = _could_be_spaced(text)
    try:
        found = _read(text, request, ",")
    except ScenarioError as error:
        if could_be_spaced and isinstance(error, NoSuchColumn) and isinstance(request.column, str):
            with suppress(NoSuchColumn):
                return _read(text, request, " ")  # the header has settled it
        if could_be_spaced:
            error.args = (f'{error} If spaces part the cells, set population.separator = " ".',)
        elif "columns of numbers" in str(error):
            error.args = (f'{error} If the commas are decimal ones, set population.separator = ";".',)
        raise
    return _doubting(found, " ") if could_be_spaced else found


def _from_text(text: str, request: Request) -> Answers:
    text, declared = declared_separator(text)
    text, of_r = _with_row_names(text)
    read = partial(_read, text, request)
    if given := request.separator or declared or of_r:
        return read(given)
    separators = [separator for separator in SEPARATORS if _splits(text, separator)]
    if not separators:
        return first_reading(read, [_WHOLE_LINE, " "])
    if separators == [","]:
        return _with_commas(text, request)
    fitting = [separator for separator in separators if _splits_header(text, separator)]
    found = first_reading(read, dict.fromkeys([*fitting, *separators]))
    for separator in (fitting or separators)[1:]:
        with suppress(ScenarioError):
            if read(separator).values != found.values:
                return _doubting(found, separator)
    return found


def from_text(data: bytes, request: Request) -> Answers:
    """Of the readings of a legacy code page, the first that has the column and knows the words."""
    coding = request.coding
    has_accents = not all(str(answer).isascii() for answer in (*coding.scale, *coding.missing))
    passing = ScenarioError if has_accents else NoSuchColumn
    return first_reading(lambda text: _from_text(text, request), readings(data), passing)
