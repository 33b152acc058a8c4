"""Starting opinions from a file: a table, a workbook, a NumPy array or an earlier result."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from liarnum.errors import ScenarioError, warn
from liarnum.io.answers import Answers, Column, NoSuchColumn, answers
from liarnum.io.delimited import from_text
from liarnum.io.text import is_result, read_bytes

LARGEST_FILE = 100 * 10**6
Scale = tuple[float, float]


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


def _from_workbook(data: bytes, column: Column, scale: Scale, sheet: str | None) -> Answers:
    from openpyxl import load_workbook

    found, errors = {}, []
    with _opening("an .xlsx workbook, the one kind of archive that is read"):
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > LARGEST_FILE:
            raise ScenarioError(
                f"unpacked, it is larger than the limit of {LARGEST_FILE // 10**6} MB. Save it as CSV."
            )
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for page in (
            page for page in book.worksheets if sheet is None or page.title.casefold() == sheet.casefold()
        ):
            page.reset_dimensions()
            cells = (
                ["" if cell is None else str(cell) for cell in row]
                for row in page.iter_rows(values_only=True)
            )
            try:
                found[page.title] = answers(enumerate(cells, 1), column, scale)
            except NoSuchColumn as error:
                errors.append(error)
            except ScenarioError as error:
                advice = " If it is the wrong sheet, set population.sheet." * (
                    len(book.worksheets) > 1 and sheet is None
                )
                raise ScenarioError(f"sheet {page.title}: {error}{advice}") from None
    if len({tuple(each.values) for each in found.values()}) > 1:
        raise ScenarioError(f"the sheets {', '.join(found)} all have answers. Set population.sheet.")
    if not found:
        raise (
            errors[0]
            if errors
            else ScenarioError(f"it has no sheet {sheet!r}, only {', '.join(book.sheetnames)}.")
        )
    return next(iter(found.values()))


def _from_array(data: bytes, column: Column, scale: Scale) -> Answers:
    import numpy as np

    with _opening("a NumPy array of numbers"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
        header = [list(array.dtype.names)] if array.dtype.names else []
        table = (
            array
            if header
            else array.reshape(-1, 1)
            if sum(length > 1 for length in array.shape) <= 1
            else array
        )
        if table.ndim > 2 or table.size > LARGEST_FILE:
            raise ScenarioError(f"its shape is {array.shape}, and opinions are one column.")
        return answers(enumerate(_chained(header, table), 1 - len(header)), column, scale)


def _chained(header: list[list[str]], table: Any) -> Iterator[list[str]]:
    yield from header
    yield from ([str(cell) for cell in row.tolist()] for row in table)


def _last_state(path: Path) -> dict[str, Any]:
    from liarnum.io.netcdf import open_result

    with open_result(path, lazily=True) as result:
        for name, key in (("opinion", "opinions"), ("density", "histogram")):
            if name in result and "sweep" not in result.attrs:
                return {key: result[name].isel(time=-1, missing_dims="ignore").values}
    raise ScenarioError("a sweep has no one last state.")


def start_from(file: str, column: Column, scale: Scale | None, sheet: str | None) -> dict[str, Any]:
    """The keys of `[population]` that take the file's place."""
    path, (low, high) = Path(file), scale or (-1.0, 1.0)
    try:
        if is_result(path):
            if column or scale:
                raise ScenarioError("an earlier result takes no column and no scale.")
            return _last_state(path)
        data = read_bytes(path, LARGEST_FILE)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise ScenarioError("it is an old or a protected Excel file. Save it as .xlsx or CSV.")
        if data.startswith(b"PK\x03\x04"):
            found = _from_workbook(data, column, (low, high), sheet)
        else:
            found = (_from_array if data.startswith(b"\x93NUMPY") else from_text)(data, column, (low, high))
    except ScenarioError as error:
        raise ScenarioError(f"population.file: {file}: {error}") from None
    if found.missing:
        count = f"{found.missing} blank or NA answer{'s' * (found.missing > 1)}"
        warn(f"{path.name}: {count} left out; {len(found.values)} remain.")
    scaled = [min(max((2 * value - low - high) / (high - low), -1.0), 1.0) for value in found.values]
    return {"opinions": scaled if scale else found.values}
