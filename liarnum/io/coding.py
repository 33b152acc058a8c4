"""From the cells of one column to numbers.

A cell is missing if `missing` lists it; else a word of the scale; else missing if it is blank or NA, or the
file declares it so; else a number on the scale. Anything else is an error.
"""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from liarnum.errors import ScenarioError
from liarnum.io.cells import GROUPED, NUMBER, canonical, excerpt, is_number, listing, tidied
from liarnum.notes import note

Answer = str | float
#: A number, or else the name under which a missing answer is counted.
Decoded = float | str

BLANK = "blank or NA"
_NA = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "missing", ".", "-", "--", "?"}
#: Missing too, but counted by name: Python's None, and Stata's .a to .z, maybe as in ".n: No answer".
_NAMED_NA = re.compile(r"none|\.[a-z](:.*)?")
#: As 0.5x, (3), 90%, inf or a spreadsheet's #DIV/0!.
_MISTYPED = re.compile(r"[-+(~<>]?[0-9.,]*[0-9]\S{0,2}|[-+]?inf(inity)?|#\S+[!?]")
#: The code with which labels such as "-9. Refused" start.
_LEADING_CODE = re.compile(r"^(-?[0-9]+|\.[a-z])[.:)] +")
_NO_OPINION = re.compile(r"don'?t know|do not know|refus|no answer|(not |in)applicable|not asked|^dk\b")
#: A scale that reaches so far counts percentage points.
_PERCENT_SCALE = 50
#: A message lists so many kinds of answer.
MOST_LISTED = 12


class NoSuchColumn(ScenarioError):
    """Another reading of the file may have it."""


class NoAnswers(NoSuchColumn):
    """The column is there, but nothing in it is an answer."""


@dataclass(frozen=True)
class Codebook:
    """What a Stata or SPSS file says of the cells of one column."""

    labels: Mapping[str, str] = field(default_factory=dict)
    missing: frozenset[str] = frozenset()

    def meanings(self, cell: str) -> list[Answer]:
        """All by which a scenario may name the cell: its label, with or without a leading code, and itself."""
        label = tidied(self.labels.get(cell, ""))
        names = [label, _LEADING_CODE.sub("", label), cell] if label else [cell]
        return [canonical(name) for name in names]

    def shown(self, cell: str) -> str:
        text = excerpt(tidied(cell)) if is_number(cell) else repr(excerpt(cell))
        return f"{text} ({excerpt(self.labels[cell])})" if cell in self.labels else text


NO_CODEBOOK = Codebook()


def is_worded(scale: Sequence[Answer]) -> bool:
    return any(isinstance(canonical(answer), str) for answer in scale)


@dataclass(frozen=True)
class Coding:
    """A `scale` of two numbers, which are its ends, or of words; and the answers that are `missing`."""

    scale: Sequence[Answer] = (-math.inf, math.inf)
    missing: Sequence[Answer] = ()

    @cached_property
    def words(self) -> dict[Answer, float]:
        """The opinion for each word of the scale. Empty if it has two ends."""
        if not is_worded(self.scale):
            return {}
        last = len(self.scale) - 1
        return {canonical(word): (2 * k - last) / last for k, word in enumerate(self.scale)}

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest number that `decode` gives."""
        low, high = (-1.0, 1.0) if self.words else sorted(map(float, self.scale))
        return low, high

    @property
    def reach(self) -> float:
        return max(map(abs, self.ends))

    @cached_property
    def left_out(self) -> frozenset[Answer]:
        return frozenset(map(canonical, self.missing))

    def opinion(self, number: float) -> float:
        """The affine map from the scale onto [-1, 1], which rounding must not overshoot."""
        if self.words:
            return number
        first, last = map(float, self.scale)
        return min(max((2 * number - first - last) / (last - first), -1.0), 1.0)

    def number(self, text: str) -> float | None:
        """90% is 0.9, except on a scale of percentage points, such as 0 to 100."""
        digits = text.removesuffix("%").rstrip()
        if not NUMBER.fullmatch(digits):
            return None
        value = float(digits.replace(",", "."))
        return value if digits == text or _PERCENT_SCALE <= self.reach < math.inf else value / 100

    def fits(self, cell: str) -> bool:
        """Whether the cell is of the scale's kind: one of its words, or any number if it has two ends."""
        return canonical(cell) in self.words if self.words else self.number(tidied(cell)) is not None

    def is_meant_as_answer(self, cell: str) -> bool:
        """`0.5x` is a typing error, and no header."""
        text = tidied(cell)
        if not text:
            return False
        is_listed = text in self.words or text in self.left_out or text in _NA
        return is_listed or any(form.fullmatch(text) for form in (NUMBER, _NAMED_NA, _MISTYPED))


def _decoded(cell: str, coding: Coding, codebook: Codebook) -> Decoded | None:
    """None if the cell makes no sense."""
    text = tidied(cell)
    meanings = codebook.meanings(cell) if coding.left_out or coding.words else []
    if text and not coding.left_out.isdisjoint(meanings):
        return codebook.shown(cell)
    for meaning in meanings:
        if meaning in coding.words:
            return coding.words[meaning]
    if text in _NA:
        return BLANK
    if cell in codebook.missing or _NAMED_NA.fullmatch(text):
        return codebook.shown(cell)
    number = None if coding.words else coding.number(text)
    low, high = coding.ends
    return number if number is not None and low <= number <= high else None


def _complaint(strangers: list[str], coding: Coding, codebook: Codebook) -> str:
    """Why the first of these cells makes no sense. The rest are listed, so that one change can mend them all."""
    first, *others = map(codebook.shown, strangers)
    low, high = coding.ends
    if coding.words:
        cause, way_out = "is not a word of the scale", "Add each answer to population.scale"
    elif not coding.fits(strangers[0]):
        cause, way_out = "is not a number", "If answers are words, list them in order in population.scale"
    else:
        cause, way_out = f"is off the scale from {low:g} to {high:g}", "Set population.scale to its two ends"
    if math.isinf(high):
        return f"{first} {cause}. Write it with no grouping of digits, or leave it blank or NA."
    also = f" Nor can these be read: {listing(others, MOST_LISTED)}." if others else ""
    example = excerpt(tidied(strangers[0])).replace(",", ".")
    if not is_number(example):
        example = json.dumps(excerpt(strangers[0]), ensure_ascii=False)
    return f"{first} {cause}.{also} {way_out}, or leave some out, as with missing = [{example}]."


def _check_marks(first_rows: Mapping[str, int], values: Mapping[str, Decoded], coding: Coding) -> None:
    """Refuse 1,500 where both 1.5 and 1500 are on the scale, and no other cell shows what the mark is."""
    low, high = coding.ends
    decimal_marks = set()
    doubtful: dict[str, str] = {}  # for each mark, the first cell in which it may part thousands
    for cell, value in values.items():
        if isinstance(value, str):
            continue
        if low <= value * 1000 <= high and (grouped := GROUPED.fullmatch(tidied(cell))):
            doubtful.setdefault(grouped["mark"], cell)
        elif "." in cell or "," in cell:
            decimal_marks.add("." if "." in cell else ",")
    for mark, cell in doubtful.items():
        if mark not in (decimal_marks or {"."}):
            raise ScenarioError(
                f"row {first_rows[cell]}: in {tidied(cell)}, {mark!r} may mark thousands or decimals. "
                "Save numbers without grouping."
            )


def _check_labels(values: Mapping[str, Decoded], codebook: Codebook) -> None:
    doubtful = [
        codebook.shown(cell)
        for cell, label in codebook.labels.items()
        if isinstance(values.get(cell), float) and _NO_OPINION.search(tidied(label))
    ]
    if doubtful:
        note(f"read as numbers, despite their labels: {listing(doubtful, MOST_LISTED)}. See the key missing.")


def decode(
    rows: Sequence[int], cells: Sequence[str], coding: Coding, codebook: Codebook = NO_CODEBOOK
) -> list[Decoded]:
    """What each cell stands for. Equal cells are read once."""
    first_rows: dict[str, int] = {}
    for row, cell in zip(rows, cells, strict=True):
        first_rows.setdefault(cell, row)
    values = {cell: value for cell in first_rows if (value := _decoded(cell, coding, codebook)) is not None}
    if strangers := [cell for cell in first_rows if cell not in values]:
        message = f"row {first_rows[strangers[0]]}: {_complaint(strangers, coding, codebook)}"
        if strangers[0] == cells[0] and codebook is NO_CODEBOOK:
            message += " If the row is a header, set population.first_row to that of the first answer."
        has_answers = any(isinstance(value, float) for value in values.values())
        raise (ScenarioError if has_answers or any(map(coding.fits, strangers)) else NoAnswers)(message)
    if not coding.words:
        _check_marks(first_rows, values, coding)
        _check_labels(values, codebook)
        if 1 < coding.reach < _PERCENT_SCALE and any(cell.rstrip().endswith("%") for cell in values):
            note("Percentages are read as fractions, 90% as 0.9. If they are points, save them without %.")
    return [values[cell] for cell in cells]
