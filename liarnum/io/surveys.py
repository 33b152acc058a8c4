"""Starting opinions from a file: a table, a workbook, a NumPy array or an earlier result."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from liarnum.errors import ScenarioError, warn
from liarnum.io.answers import Answers, Column, NoSuchColumn, Row, answers
from liarnum.io.delimited import from_text
from liarnum.io.text import is_result, read_bytes

LARGEST_FILE = 100 * 10**6  # bytes
#: The answers that stand for the opinions -1 and 1.
Scale = tuple[float, float]

#: How each kind of file starts.
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_NUMPY = b"\x93NUMPY"


@contextmanager
def _opening(kind: str) -> Iterator[None]:
    """A damaged file makes libraries raise anything."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ScenarioError:
        raise
    except Exception:
        raise ScenarioError(f"it does not open as {kind}; it may be damaged.") from None


def _sheet_rows(page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # some programs store a wrong size
    for row in page.iter_rows(values_only=True):
        yield ["" if cell is None else str(cell) for cell in row]


def _from_workbook(data: bytes, column: Column, scale: Scale, sheet: str | None) -> Answers:
    """From the named sheet, or else from the only one that has the column."""
    from openpyxl import load_workbook

    found = {}
    errors = []
    with _opening("an .xlsx workbook, the one kind of archive that is read"):
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(member.file_size for member in members) > LARGEST_FILE:
            raise ScenarioError(
                f"unpacked, it is larger than the limit of {LARGEST_FILE // 10**6} MB. Save it as CSV."
            )
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        pages = book.worksheets
        if sheet is not None:
            pages = [page for page in pages if page.title.casefold() == sheet.casefold()]
        for page in pages:
            try:
                found[page.title] = answers(enumerate(_sheet_rows(page), 1), column, scale)
            except NoSuchColumn as error:
                errors.append(error)
            except ScenarioError as error:
                message = f"sheet {page.title}: {error}"
                if sheet is None and len(pages) > 1:
                    message += " If it is the wrong sheet, set population.sheet."
                raise ScenarioError(message) from None
    if len({tuple(each.values) for each in found.values()}) > 1:
        raise ScenarioError(f"the sheets {', '.join(found)} all have answers. Set population.sheet.")
    if found:
        return next(iter(found.values()))
    if errors:
        raise errors[0]
    raise ScenarioError(f"it has no sheet {sheet!r}, only {', '.join(book.sheetnames)}.")


def _array_rows(table: Any) -> Iterator[Row]:
    """The names of the fields, if there are any, are row 0."""
    if table.dtype.names:
        yield 0, list(table.dtype.names)
    for number, row in enumerate(table, 1):
        yield number, [str(cell) for cell in row.tolist()]


def _from_array(data: bytes, column: Column, scale: Scale) -> Answers:
    import numpy as np

    with _opening("a NumPy array of numbers"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
        is_vector = not array.dtype.names and sum(length > 1 for length in array.shape) <= 1
        table = array.reshape(-1, 1) if is_vector else array
        if table.ndim > 2 or table.size > LARGEST_FILE:
            raise ScenarioError(f"its shape is {array.shape}, and opinions are one column.")
        return answers(_array_rows(table), column, scale)


def _from_bytes(data: bytes, column: Column, scale: Scale, sheet: str | None) -> Answers:
    """The kind of a file is told by its content, whatever its name."""
    if data.startswith(_OLD_EXCEL):
        raise ScenarioError("it is an old or a protected Excel file. Save it as .xlsx or CSV.")
    if data.startswith(_ZIP):
        return _from_workbook(data, column, scale, sheet)
    if data.startswith(_NUMPY):
        return _from_array(data, column, scale)
    return from_text(data, column, scale)


def _last_state(path: Path) -> dict[str, Any]:
    from liarnum.io.netcdf import open_result

    with open_result(path, lazily=True) as result:
        for name, key in (("opinion", "opinions"), ("density", "histogram")):
            if name in result and "sweep" not in result.attrs:
                return {key: result[name].isel(time=-1, missing_dims="ignore").values}
    raise ScenarioError("a sweep has no one last state.")


def _as_opinion(answer: float, scale: Scale) -> float:
    """The affine map from the scale onto [-1, 1], which rounding must not overshoot."""
    low, high = scale
    opinion = (2 * answer - low - high) / (high - low)
    return min(max(opinion, -1.0), 1.0)


def start_from(file: str, column: Column, scale: Scale | None, sheet: str | None) -> dict[str, Any]:
    """The keys of `[population]` that take the file's place."""
    path = Path(file)
    try:
        if is_result(path):
            if column or scale:
                raise ScenarioError("an earlier result takes no column and no scale.")
            return _last_state(path)
        found = _from_bytes(read_bytes(path, LARGEST_FILE), column, scale or (-1.0, 1.0), sheet)
    except ScenarioError as error:
        raise ScenarioError(f"population.file: {file}: {error}") from None
    if found.missing:
        noun = "answer" if found.missing == 1 else "answers"
        warn(f"{path.name}: {found.missing} blank or NA {noun} left out; {len(found.values)} remain.")
    if not scale:
        return {"opinions": found.values}
    return {"opinions": [_as_opinion(answer, scale) for answer in found.values]}
