"""Answers from Stata's and SPSS's files, with their own labels and missing codes.

Only the columns that are asked for are kept, so a survey of thousands of variables needs little memory.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from liarnum.errors import ScenarioError
from liarnum.io.cells import Column, excerpt, tidied
from liarnum.io.coding import Codebook, NoSuchColumn, decode
from liarnum.io.surveys.answers import Answers, Request, checked
from liarnum.io.surveys.headers import no_such_column
from liarnum.io.surveys.relabelling import relabelled
from liarnum.io.text import first_bytes
from liarnum.io.workbooks import opening

LARGEST_LABELLED_FILE = 2 * 10**9  # bytes
MOST_RESPONDENTS = 5 * 10**6
#: How the files start. Up to Stata 12, that is with the format's number, the byte order and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01")
_SPSS = re.compile(rb"\$FL[23]@\(#\)")
#: pandas reads whole rows, so it is given so many bytes of them at a time.
_CHUNK = 50 * 10**6
#: In a table of labels, Stata's ".a" is the next number after this, and so on to ".z".
_STATA_MISSING = 2147483621


class Variables(NamedTuple):
    """An open file."""

    labels: Mapping[str, str | None]  # for each name, in order
    respondents: int
    read: Callable[[list[str]], dict[str, tuple[list[str], Codebook]]]


def is_labelled(path: Path) -> bool:
    start = first_bytes(path)
    return bool(_STATA.match(start) or _SPSS.match(start))


def _text(value: Any) -> str:
    """A value as a cell. Whole numbers have no point, so that they match their labels however they are stored."""
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        return str(int(value)) if value.is_integer() else repr(value)
    return "" if value is None else str(value)


def _stata_text(value: Any) -> str:
    """Stata's usual float has 32 bits, and its 0.1 means the decimal."""
    import numpy as np

    if isinstance(value, float) and not value.is_integer() and float(np.float32(value)) == value:
        return str(np.float32(value))
    return _text(value)


def _stata_code(code: int) -> str:
    return f".{chr(ord('a') + code - _STATA_MISSING - 1)}" if code > _STATA_MISSING else str(code)


@contextmanager
def _stata(path: Path) -> Iterator[Variables]:
    import pandas as pd

    with opening("a Stata file"), pd.read_stata(path, iterator=True) as reader:
        labels = reader.variable_labels()
        # pandas has no public word for the number of rows, or for which table of labels a variable uses.
        # Without its private ones, the rows are counted, and a table is taken to have its variable's name.
        tables_used = dict(zip(labels, getattr(reader, "_lbllist", labels), strict=True))
        count = getattr(reader, "_nobs", None)
        if count is None:
            count = len(pd.read_stata(path, columns=[*labels][:1], convert_categoricals=False))

        def read(names: list[str]) -> dict[str, tuple[list[str], Codebook]]:
            cells: dict[str, list[str]] = {name: [] for name in names}
            rows_at_once = max(count * _CHUNK // path.stat().st_size, 1)
            for _ in range(0, count, rows_at_once):
                chunk = reader.read(
                    rows_at_once,
                    columns=names,
                    convert_dates=False,
                    convert_categoricals=False,
                    convert_missing=True,
                )
                for name in names:
                    cells[name] += map(_stata_text, chunk[name].tolist())
            tables = reader.value_labels()
            columns = {}
            for name in names:
                table = tables.get(tables_used[name], {})
                columns[name] = cells[name], Codebook({_stata_code(int(k)): v for k, v in table.items()})
            return columns

        yield Variables(labels, count, read)


@contextmanager
def _spss(path: Path) -> Iterator[Variables]:
    try:
        import pyreadstat
    except ImportError:
        raise ScenarioError(
            'it is an SPSS file, which needs the extra spss: pip install ".[spss]", or pip install pyreadstat.'
        ) from None

    def read(names: list[str]) -> dict[str, tuple[list[str], Codebook]]:
        # A file need not state its number of rows, so one more than the limit is asked for.
        frame, about = pyreadstat.read_sav(
            str(path),
            usecols=names,
            user_missing=True,
            disable_datetime_conversion=True,
            row_limit=0 if header.number_rows else MOST_RESPONDENTS + 1,
        )
        _check_count(len(frame))
        columns = {}
        for name in names:
            values = frame[name].tolist()
            missing = frozenset(
                _text(value)
                for value in frame[name].dropna().unique().tolist()
                if any(span["lo"] <= value <= span["hi"] for span in about.missing_ranges.get(name, ()))
            )
            labels = {_text(code): label for code, label in about.variable_value_labels.get(name, {}).items()}
            columns[name] = [*map(_text, values)], Codebook(labels, missing)
        return columns

    with opening("an SPSS file"):
        _, header = pyreadstat.read_sav(str(path), metadataonly=True)
        yield Variables(header.column_names_to_labels, header.number_rows or 0, read)


def _check_count(count: int) -> None:
    if count > MOST_RESPONDENTS:
        raise ScenarioError(f"it has more than the limit of {MOST_RESPONDENTS:,} rows. Save an extract.")


def _variable(column: Column, labels: Mapping[str, str | None]) -> str:
    """The name of the variable with this number, name or label."""
    names = list(labels)
    if column is None:
        if len(names) > 1:
            raise ScenarioError(f"it has {len(names)} variables. Set column to a name, such as {names[-1]}.")
        column = 1
    if isinstance(column, int):
        if column > len(names):
            raise NoSuchColumn(f"it has no column number {column}.")
        return names[column - 1]
    if column in labels:
        return column
    wanted = tidied(column)
    by_name = [name for name in names if tidied(name) == wanted]
    matches = by_name or [name for name, label in labels.items() if label and tidied(label) == wanted]
    if not matches:
        raise no_such_column(column, names)
    if len(matches) > 1:
        raise ScenarioError(f"both {matches[0]} and {matches[1]} answer to {column!r}. Give the exact name.")
    return matches[0]


def from_labelled(path: Path, request: Request) -> Answers:
    """Rows are the respondents, counted from 1."""
    if request.first_row is not None:
        raise ScenarioError("a Stata or SPSS file has no header to skip. Leave first_row out.")
    if path.stat().st_size > LARGEST_LABELLED_FILE:
        raise ScenarioError(f"the file is larger than the limit of {LARGEST_LABELLED_FILE // 10**9} GB.")
    opened = _spss if _SPSS.match(first_bytes(path)) else _stata
    with opened(path) as variables:
        _check_count(variables.respondents)
        wanted: Sequence[Column] = [request.column, *request.beside]
        name, *others = (_variable(column, variables.labels) for column in wanted)
        columns = variables.read([*dict.fromkeys([name, *others])])
    cells, codebook = columns[name]
    rows = range(1, len(cells) + 1)
    chosen, codebook = relabelled(cells, request.coding, codebook)
    values = decode(rows, chosen, request.coding, codebook)
    label = variables.labels[name]
    title = f"{name} ({excerpt(label)})" if label else name
    return checked(Answers(title, rows, values, [columns[other] for other in others]))
