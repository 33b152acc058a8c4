"""From the cells of a table to the answers in one of its columns."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from liarnum.errors import ScenarioError, suggestion, warn

Row = tuple[int, list[str]]  # its number in the file, and its cells
Column = str | int | None

HEAD = 200  # rows in which a header is looked for
_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#na",
    "<na>",
    "nan",
    "null",
    "none",
    "missing",
    ".",
    "-",
    "--",
    "?",
}
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]{1,3})?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_MISTYPED = re.compile(r"[-+(~<>]?[0-9.,]*[0-9]\S{0,2}|[-+]?inf(inity)?|#\S+[!?]")
_DASHES = str.maketrans("−–—", "---", "\u200b\ufeff")


class NoSuchColumn(ScenarioError):
    """Another reading of the file may have it."""


class Answers(NamedTuple):
    values: list[float]
    missing: int


def tidied(cell: str) -> str:
    """Without case, padding, and the quotes and guards that exports put around a cell."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES)
    return " ".join(cell.strip().removeprefix("=").strip("\"'“”‘’").casefold().split())


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(tidied(cell)))


def _is_answer(cell: str) -> bool:
    """Or was meant as one: `0.5x` is a typing error, not a header."""
    text = tidied(cell)
    return is_number(cell) or text in _MISSING - {""} or bool(_MISTYPED.fullmatch(text))


def _named(head: list[Row], name: str) -> tuple[int, int]:
    """The header's place in `head`, and the column's in the header."""
    found = [(k, [tidied(cell).lstrip("# ") for cell in cells]) for k, (_, cells) in enumerate(head)]
    wanted = tidied(name).lstrip("# ")
    matches = [(k, cells) for k, cells in found if wanted in cells]
    if not matches:
        above = itertools.takewhile(lambda row: not any(map(is_number, row[1])), head)
        names = [cell.strip()[:40] for _, cells in above for cell in cells if cell.strip()][-30:]
        raise NoSuchColumn(
            f"it has no column {name!r}. {suggestion(name, names) if names else 'It has no header.'}"
        )
    # A title may repeat the name; the header is the widest row that holds it.
    place, cells = max(
        matches[:1] if is_number(name) else matches, key=lambda match: sum(map(bool, match[1]))
    )
    if cells.count(wanted) > 1:
        raise ScenarioError(f"row {head[place][0]} has two columns {name!r}. Give the column's number.")
    return place, cells.index(wanted)


def _unnamed(head: list[Row], number: int | None) -> tuple[int, int]:
    """As `_named`. The header's place is -1 if there is none."""
    filled = [k for k, (_, cells) in enumerate(head) if any(map(_is_answer, cells))]
    if not filled:
        raise NoSuchColumn("it holds no numbers.")
    header = max((k for k in range(filled[0]) if any(map(str.strip, head[k][1]))), default=-1)
    numeric = sorted({j for k in filled for j, cell in enumerate(head[k][1]) if is_number(cell)}) or [0]
    if (
        header >= 0
        and len(cells := head[header][1]) == 1
        and re.search(r"(^|\s)-?[0-9]([.,][0-9]+)?$", tidied(cells[0]))
    ):
        warn(f"Row {head[header][0]}, {cells[0].strip()[:40]!r}, is taken for a header.")
    if number is None and len(numeric) > 1:
        names = (
            ", ".join(cell.strip()[:40] for cell in head[header][1][:30] if cell.strip())
            if header >= 0
            else ""
        )
        raise ScenarioError(
            f"it has {len(numeric)} columns of numbers. Set column to a name or a number{names and f': {names}'}."
        )
    if number is not None and number > max(len(cells) for _, cells in head):
        raise NoSuchColumn(f"it has no column number {number}.")
    return header, numeric[0] if number is None else number - 1


def _cells(rows: Iterable[Row], column: Column, aligned: bool) -> Iterator[tuple[int, str]]:
    rows = iter(rows)
    head = list(itertools.islice(itertools.dropwhile(lambda row: not any(row[1]), rows), HEAD))
    place, position = _named(head, column) if isinstance(column, str) else _unnamed(head, column)
    header = head[place][1] if place >= 0 else []
    if not isinstance(column, str):  # what stands above the numbers may be a mere title
        header = header if len(header) > 1 else []
    width = len(header) or max(len(cells) for _, cells in head[place + 1 :])
    started, gaps = False, []
    for number, cells in itertools.chain(head[place + 1 :], rows):
        if not any(map(str.strip, cells)):
            gaps += [number] * (started and width == 1)  # in a single column, that is a blank answer
        elif any(map(str.strip, cells[width:])):
            raise ScenarioError(
                f"row {number} has {len(cells)} cells and the table {width} columns, so its answer is unclear. "
                "Quote cells that hold the separator or a decimal comma."
            )
        elif cells == header or (
            cells[0].startswith("#") and sum(map(bool, cells)) == 1 and not _is_answer(cells[0])
        ):
            continue
        elif aligned and len(cells) < width:
            raise ScenarioError(
                f"row {number} has too few cells, and spaces do not show which is blank. Write NA."
            )
        elif (
            not started
            and width > 1
            and "".join(cells[position : position + 1]).strip()
            and not any(map(_is_answer, cells))
        ):
            warn(
                f"Row {number} holds only words ({cells[position].strip()[:40]!r}), and is skipped as a header."
            )
        else:
            yield from ((gap, "") for gap in gaps)
            yield number, cells[position] if position < len(cells) else ""
            started, gaps = True, []


def answers(
    rows: Iterable[Row], column: Column, scale: tuple[float, float], aligned: bool = False
) -> Answers:
    """The column's numbers, all on the scale. Cells that are `aligned` by spaces cannot be blank."""
    low, high = sorted(scale)
    values, missing, decimals = [], 0, set()
    doubtful: dict[str, tuple[int, str]] = {}
    for row, cell in _cells(rows, column, aligned):
        if (text := tidied(cell)) in _MISSING:
            missing += 1
            continue
        if not _NUMBER.fullmatch(text):
            raise ScenarioError(
                f"row {row}: {cell.strip()[:40]!r} is not a number. Leave a missing answer blank, or NA."
            )
        values.append(float(text.replace(",", ".")))
        if (grouped := _GROUPED.fullmatch(text)) and low <= values[-1] * 1000 <= high:
            doubtful.setdefault(grouped[1], (row, text))
        else:
            decimals |= {mark for mark in ".," if mark in text}
        if not low <= values[-1] <= high:
            advice = "If it codes a missing answer, leave it blank; or set population.scale."
            raise ScenarioError(f"row {row}: {text[:40]} is off the scale from {low:g} to {high:g}. {advice}")
    for mark, (row, text) in doubtful.items():
        if mark not in (decimals or {"."}):
            raise ScenarioError(
                f"row {row}: in {text}, {mark!r} may mark thousands or decimals. Save numbers without grouping."
            )
    if not values:
        raise NoSuchColumn("the column holds no answers.")
    return Answers(values, missing)
