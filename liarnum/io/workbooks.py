"""The sheets of Excel's workbooks, as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from liarnum.errors import ScenarioError
from liarnum.io.cells import Row
from liarnum.io.text import LARGEST_FILE

#: How each kind of file starts.
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
#: In a number format, text that is shown as it stands.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^<>]*\bhidden="(?:1|true)")[^<>]*?\br="([0-9]+)"')


@contextmanager
def opening(kind: str) -> Iterator[None]:
    """A damaged file makes libraries raise anything. Their warnings are of no use to our users."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ScenarioError:
        raise
    except Exception:
        raise ScenarioError(f"it does not open as {kind}; it may be damaged.") from None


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


def _text(cell: Any, as_shown: bool) -> str:
    if cell.value is None:
        return ""
    is_numeric = type(cell.value) in (int, float)
    if as_shown and is_numeric and "%" in _LITERAL.sub("", cell.number_format):
        return f"{Decimal(str(cell.value)).scaleb(2):f}%"
    return str(cell.value)


def sheet_rows(page: Any, as_shown: bool = False) -> Iterator[Row]:
    """With `as_shown`, a cell that holds 0.9 and shows a percentage is "90%"."""
    page.reset_dimensions()  # some programs store a wrong size
    for number, row in enumerate(page.iter_rows(), 1):
        yield number, [_text(cell, as_shown) for cell in row]


def hidden_rows(page: Any) -> set[int]:
    """The numbers of the rows that a filter or the user hid. openpyxl does not tell them as it streams."""
    if not hasattr(page, "_get_source"):  # it is private, and serves only a warning
        return set()
    with page._get_source() as source:
        return set(map(int, _HIDDEN_ROW.findall(source.read())))
