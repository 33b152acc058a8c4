"""Starting opinions from a file: a table, a workbook, a NumPy array or an earlier result."""

import io
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from liarnum.errors import ScenarioError, warn
from liarnum.io.answers import Answers, Column, NoSuchColumn, Row, answers, numbers
from liarnum.io.delimited import from_text
from liarnum.io.roster import Roster
from liarnum.io.text import LARGEST_FILE, is_result, read_bytes
from liarnum.io.workbooks import is_workbook, opening, sheet_rows, workbook

#: The answers that stand for the opinions -1 and 1.
Scale = tuple[float, float]

_NUMPY = b"\x93NUMPY"  # how its files start


class Survey(NamedTuple):
    """What a file tells of the respondents who gave every answer that is needed."""

    start: dict[str, Any]  # the keys of `[population]` that take the file's place
    traits: dict[Column, list[float]]
    roster: Roster


def _from_workbook(
    data: bytes, column: Column, scale: Scale, sheet: str | None, beside: Sequence[Column]
) -> Answers:
    """From the named sheet, or else from the only one that has the column."""
    found = {}
    errors = []
    with workbook(data) as book:
        pages = book.worksheets
        if sheet is not None:
            pages = [page for page in pages if page.title.casefold() == sheet.casefold()]
        for page in pages:
            try:
                found[page.title] = answers(sheet_rows(page), column, scale, beside)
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


def _from_array(data: bytes, column: Column, scale: Scale, beside: Sequence[Column]) -> Answers:
    import numpy as np

    with opening("a NumPy array of numbers"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
        is_vector = not array.dtype.names and sum(length > 1 for length in array.shape) <= 1
        table = array.reshape(-1, 1) if is_vector else array
        if table.ndim > 2 or table.size > LARGEST_FILE:
            raise ScenarioError(f"its shape is {array.shape}, and opinions are one column.")
        return answers(_array_rows(table), column, scale, beside)


def _from_bytes(
    data: bytes, column: Column, scale: Scale, sheet: str | None, beside: Sequence[Column]
) -> Answers:
    """The kind of a file is told by its content, whatever its name."""
    if is_workbook(data):
        return _from_workbook(data, column, scale, sheet, beside)
    if data.startswith(_NUMPY):
        return _from_array(data, column, scale, beside)
    return from_text(data, column, scale, beside)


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


def _trait(found: Answers, position: int, column: Column) -> list[float | None]:
    """The numbers, as they stand, in one of the columns beside the answers."""
    try:
        values = numbers(((row, cells[position]) for row, cells in found.beside), (-math.inf, math.inf))
        for (row, _), value in zip(found.beside, values, strict=True):
            if value is not None and math.isinf(value):
                raise ScenarioError(f"row {row}: the number is too large.")
    except ScenarioError as error:
        raise ScenarioError(f"column {column!r}: {error}") from None
    return values


def read_survey(
    path: Path,
    column: Column,
    scale: Scale | None,
    sheet: str | None,
    traits: Sequence[Column] = (),
    id_column: Column = None,
) -> Survey:
    """The opinions, and row for row the `traits` and the ids. A row that lacks a number is left out."""
    beside = [*traits] if id_column is None else [*traits, id_column]
    if is_result(path):
        if column or scale:
            raise ScenarioError("an earlier result takes no column and no scale.")
        if beside:
            raise ScenarioError(
                f"an earlier result gives opinions or a histogram, and has no column {beside[0]!r}. "
                "For traits and ids, use a table."
            )
        start = _last_state(path)
        return Survey(start, {}, Roster(len(start.get("opinions", ()))))
    found = _from_bytes(read_bytes(path, LARGEST_FILE), column, scale or (-1.0, 1.0), sheet, beside)
    columns = [found.values, *(_trait(found, *each) for each in enumerate(traits))]
    is_kept = [None not in row for row in zip(*columns, strict=True)]
    opinions, *values = (
        [value for value, kept in zip(each, is_kept, strict=True) if kept and value is not None]
        for each in columns
    )
    if not opinions:
        raise ScenarioError(f"no row has both an opinion and a number in {', '.join(map(repr, traits))}.")
    if missing := len(is_kept) - len(opinions):
        plural = "s" if missing > 1 else ""
        what = f"row{plural} with a blank or NA opinion or trait" if traits else f"blank or NA answer{plural}"
        warn(f"{path.name}: {missing} {what} left out; {len(opinions)} remain.")
    if scale:
        opinions = [_as_opinion(answer, scale) for answer in opinions]
    ids = None if id_column is None else [(row, cells[-1]) for row, cells in found.beside]
    roster = Roster(len(opinions), is_kept if missing else None, ids)
    return Survey({"opinions": opinions}, dict(zip(traits, values, strict=True)), roster)
