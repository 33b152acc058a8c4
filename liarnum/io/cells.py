"""What the text of one cell is, for surveys and lists of edges alike."""

import re
import unicodedata
from collections.abc import Sequence

Row = tuple[int, list[str]]  # its number in the file, and its cells
Column = str | int | None  # a name, a number counted from 1, or the only one that fits

#: The header is looked for in so many rows.
HEAD = 200
#: As 1,500, whose mark may part thousands or decimals.
GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?P<mark>[.,])[0-9]{3}")
NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]{1,3})?")
#: A message quotes so many letters of a cell.
_QUOTED_LETTERS = 40
#: Makes each dash a minus and each apostrophe plain, and drops characters of no width.
_PLAIN = str.maketrans("−–—’‘", "---''", "\u200b\ufeff")


def tidied(cell: str) -> str:
    """Without case, padding, and the quotes and guards that exports put around a cell."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN)
    bare = cell.strip().removeprefix("=").strip("\"'“”")
    return " ".join(bare.casefold().split())


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(tidied(cell)))


def canonical(answer: str | float) -> str | float:
    """What is the same in 88 and "88,0", or in "Don't know" and " don’t  know"."""
    if not isinstance(answer, str):
        return float(answer)
    text = tidied(answer)
    return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else text


def excerpt(cell: str) -> str:
    return cell.strip()[:_QUOTED_LETTERS]


def cell_at(cells: list[str], position: int) -> str:
    """A row may stop short of its last blank cells."""
    return cells[position] if position < len(cells) else ""


def filled_count(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip()


def listing(items: Sequence[str], most: int) -> str:
    """The first few, for a message."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
