"""The answers in a file of any kind. The kind is told by the content, whatever the name."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from liarnum.errors import ScenarioError
from liarnum.io.cells import Row
from liarnum.io.coding import NoSuchColumn
from liarnum.io.surveys.answers import Answers, Request, answers, most_telling
from liarnum.io.surveys.labelled import from_labelled, is_labelled
from liarnum.io.surveys.separators import from_text
from liarnum.io.text import LARGEST_FILE, read_bytes
from liarnum.io.workbooks import hidden_rows, is_workbook, opening, sheet_rows, workbook

_NUMPY = b"\x93NUMPY"  # how its files start


def _from_sheet(page: Any, request: Request) -> Answers:
    found = answers(sheet_rows(page, as_shown=True), request, "grid")
    if hidden := hidden_rows(page).intersection(found.rows):
        doubt = (
            f"hidden or filtered rows are read too: {len(hidden)} of {len(found.rows)}, first row {min(hidden)}. "
            "To leave them out, copy the others to a new sheet."
        )
        return found.noting(doubt)
    return found


def _from_workbook(data: bytes, request: Request) -> Answers:
    """From the named sheet, or else from the only one that has the column."""
    found, sheet = {}, request.sheet
    errors = []
    with workbook(data) as book:
        pages = book.worksheets
        if sheet is not None:
            pages = [page for page in pages if page.title.casefold() == sheet.casefold()]
        for page in pages:
            try:
                found[page.title] = _from_sheet(page, request)
            except NoSuchColumn as error:
                errors.append(error)
            except ScenarioError as error:
                message = f"sheet {page.title}: {error}"
                if sheet is None and len(pages) > 1:
                    message += " If it is the wrong sheet, set population.sheet."
                raise ScenarioError(message) from None
    if not found and not errors:
        raise ScenarioError(f"it has no sheet {sheet!r}, only {', '.join(book.sheetnames)}.")
    if not found:
        raise most_telling(errors)
    (title, first), *others = found.items()
    if any((other.values, other.beside) != (first.values, first.beside) for _, other in others):
        raise ScenarioError(f"the sheets {', '.join(found)} all have answers. Set population.sheet.")
    return first._replace(name=f"{first.name or 1} of sheet {title}") if len(book.worksheets) > 1 else first


def _array_rows(table: Any) -> Iterator[Row]:
    """The names of the fields, if there are any, are row 0."""
    if table.dtype.names:
        yield 0, list(table.dtype.names)
    for number, row in enumerate(table, 1):
        yield number, [str(cell) for cell in row.tolist()]


def _from_array(data: bytes, request: Request) -> Answers:
    import numpy as np

    with opening("a NumPy array of numbers"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
        is_vector = not array.dtype.names and sum(length > 1 for length in array.shape) <= 1
        table = array.reshape(-1, 1) if is_vector else array
        if table.ndim > 2 or table.size > LARGEST_FILE:
            raise ScenarioError(f"its shape is {array.shape}, and opinions are one column.")
        if array.dtype.kind not in "SU":  # only text can hold a header
            request = request._replace(first_row=request.first_row or 1)
        return answers(_array_rows(table), request, "grid")


def answers_in(path: Path, request: Request) -> Answers:
    if is_labelled(path):
        return from_labelled(path, request)
    data = read_bytes(path, LARGEST_FILE)
    if is_workbook(data):
        return _from_workbook(data, request)
    if data.startswith(_NUMPY):
        return _from_array(data, request)
    return from_text(data, request)
