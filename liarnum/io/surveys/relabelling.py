"""Where the number that a respondent chose is not the cell's text: it stands in a label, or before one."""

import re
from collections.abc import Sequence

from liarnum.io.cells import tidied
from liarnum.io.coding import NO_CODEBOOK, Codebook, Coding
from liarnum.notes import note

#: As "-9. Refused" or "1 - Strongly disagree".
_CODED = re.compile(r"(?P<code>-?[0-9]+) ?[-.:)=] +(?P<label>[^\W\d].*)")
#: As "7", "2.5" or "10 - Completely".
_NUMBERED = re.compile(r"(?P<number>-?[0-9]+(\.[0-9]+)?)($| ?[-.:)=] )")


def relabelled(
    cells: Sequence[str], coding: Coding, codebook: Codebook = NO_CODEBOOK
) -> tuple[Sequence[str], Codebook]:
    """The cells as they are to be decoded, and their codebook."""
    return (
        _with_codes_apart(cells) if codebook is NO_CODEBOOK else _by_numbered_labels(cells, coding, codebook)
    )


def _with_codes_apart(cells: Sequence[str]) -> tuple[Sequence[str], Codebook]:
    """A text export may hold code and label in one cell. One such cell alone may be a numbered question."""
    codes = {cell: found["code"] for cell in set(cells) if (found := _CODED.fullmatch(tidied(cell)))}
    if len(codes) < 2 or len(set(codes.values())) < len(set(map(tidied, codes))):
        return cells, NO_CODEBOOK
    return [codes.get(cell, cell) for cell in cells], Codebook({code: cell for cell, code in codes.items()})


def _by_numbered_labels(
    cells: Sequence[str], coding: Coding, codebook: Codebook
) -> tuple[Sequence[str], Codebook]:
    """Codes 1 to 11 may be labelled 0 to 10. If each answer has such a label, the labels are the answers."""
    found = {cell: _NUMBERED.match(tidied(label)) for cell, label in codebook.labels.items()}
    numbers = {
        cell: match["number"] for cell, match in found.items() if match and cell not in codebook.missing
    }
    if coding.words or all(coding.number(cell) == float(number) for cell, number in numbers.items()):
        return cells, codebook
    low, high = coding.ends
    others = {cell for cell in set(cells) if cell not in numbers}
    unnumbered = [
        cell for cell in others if (value := coding.number(cell)) is not None and low <= value <= high
    ]
    is_off_scale = any(not low <= float(numbers[cell]) <= high for cell in set(cells) - others)
    if unnumbered or is_off_scale:
        note(
            "Its labels hold other numbers than its codes, and the codes are read. A scale of words reads labels."
        )
        return cells, codebook
    note("Its labels hold other numbers than its codes, and the labels are read.")
    labels = {cell: label for cell, label in codebook.labels.items() if cell in others}
    return [numbers.get(cell, cell) for cell in cells], Codebook(labels, codebook.missing)
