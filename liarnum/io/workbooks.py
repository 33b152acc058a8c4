"""The sheets of Excel's workbooks, as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from liarnum.errors import LiarnumWarning, ScenarioError
from liarnum.io.answers import Row
from liarnum.io.text import LARGEST_FILE

#: How each kind of file starts.
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"


@contextmanager
def opening(kind: str) -> Iterator[None]:
    """A damaged file makes libraries raise anything. Their warnings are of no use to our users."""
    try:
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", LiarnumWarning)
            yield
    except ScenarioError:
        raise
    except Exception:
        raise ScenarioError(f"it does not open as {kind}; it may be damaged.") from None
    for warning in seen:
        warnings.warn(warning.message, stacklevel=2)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_OLD_EXCEL, _ZIP))


@contextmanager
def workbook(data: bytes) -> Iterator[Any]:
    """The workbook, from openpyxl. Its sheets are read as they are asked for, so within the block."""
    from openpyxl import load_workbook

    if data.startswith(_OLD_EXCEL):
        raise ScenarioError("it is an old or a protected Excel file. Save it as .xlsx or CSV.")
    with opening("an .xlsx workbook, the one kind of archive that is read"):
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(member.file_size for member in members) > LARGEST_FILE:
            raise ScenarioError(
                f"unpacked, it is larger than the limit of {LARGEST_FILE // 10**6} MB. Save it as CSV."
            )
        yield load_workbook(io.BytesIO(data), read_only=True, data_only=True)


def sheet_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs store a wrong size
    for number, row in enumerate(page.iter_rows(values_only=True), 1):
        yield number, ["" if cell is None else str(cell) for cell in row]
