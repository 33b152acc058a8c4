"""The respondents of a survey: their opinions, and row for row their weights, traits and ids."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from liarnum.errors import ScenarioError
from liarnum.io.cells import Column, listing
from liarnum.io.coding import BLANK, MOST_LISTED, Answer, Coding, Decoded, decode
from liarnum.io.roster import Roster
from liarnum.io.surveys.answers import Answers, Request
from liarnum.io.surveys.formats import answers_in
from liarnum.io.surveys.relabelling import relabelled
from liarnum.io.text import is_result
from liarnum.notes import note


class Trait(NamedTuple):
    column: str | int
    missing: Sequence[Answer] | None = None  # its own codes


class Survey(NamedTuple):
    """What a file tells of the respondents who gave every answer that is needed."""

    start: dict[str, Any]  # the keys of `[population]` that take the file's place
    traits: dict[str, list[float]]
    roster: Roster
    summary: str  # one line on what was read


def _last_state(path: Path) -> Survey:
    from liarnum.io.netcdf import open_result

    with open_result(path, lazily=True) as result:
        for name, key in (("opinion", "opinions"), ("density", "histogram")):
            if name in result and "sweep" not in result.attrs:
                values = result[name].isel(time=-1, missing_dims="ignore").values
                return Survey({key: values}, {}, Roster(len(values)), f"{path.name}, its last {key}")
    raise ScenarioError("a sweep has no one last state.")


def _numbers_beside(
    found: Answers, request: Request, column: str | int, codes: Sequence[Answer]
) -> list[Decoded]:
    """The numbers of another column, as they stand. Beside its own `codes`, the missing words count here too."""
    cells, codebook = found.beside[request.beside.index(column)]
    words = [answer for answer in request.coding.left_out if isinstance(answer, str)]
    try:
        coding = Coding(missing=[*words, *codes])
        chosen, codebook = relabelled(cells, coding, codebook)
        values = decode(found.rows, chosen, coding, codebook)
        for row, value in zip(found.rows, values, strict=True):
            if value in (math.inf, -math.inf):
                raise ScenarioError(f"row {row}: the number is too large.")
    except ScenarioError as error:
        raise ScenarioError(f"column {column!r}: {error}") from None
    return values


def _trait(found: Answers, request: Request, trait: Trait) -> list[Decoded]:
    """The opinions' missing numbers do not count here, as 88 may be an age."""
    values = _numbers_beside(found, request, trait.column, trait.missing or ())
    codes = {value for value in values if isinstance(value, float)} & request.coding.left_out
    if codes and trait.missing is None and trait.column != request.column:
        listed = ", ".join(f"{code:g}" for code in sorted(codes))
        note(
            f"in column {trait.column!r}, {listed} is read as it stands. Beside that column, "
            f"write missing = [{listed}] to leave it out, or missing = [] to keep it."
        )
    return values


def _weights(found: Answers, request: Request, column: str | int) -> list[Decoded]:
    """A weight of 0 leaves its row out, and so does a negative one that `missing` lists."""
    codes = [code for code in request.coding.left_out if isinstance(code, float) and code < 0]
    weights = _numbers_beside(found, request, column, [0, *codes])
    for row, weight in zip(found.rows, weights, strict=True):
        if isinstance(weight, float) and weight < 0:
            raise ScenarioError(
                f"column {column!r}: row {row}: the weight {weight:g} is negative. "
                "If it codes a missing one, list it in population.missing."
            )
    return [weight if isinstance(weight, float) else "a weight that is 0 or missing" for weight in weights]


def _note_left_out(causes: Counter[str], remaining: int, has_traits: bool) -> None:
    count = causes.total()
    plural = "s" if count > 1 else ""
    if causes.keys() == {BLANK}:
        what = f"row{plural} with a {BLANK} opinion or trait" if has_traits else f"{BLANK} answer{plural}"
        note(f"{count} {what} left out; {remaining} remain.")
    else:
        kinds = listing([f"{times} for {cause}" for cause, times in causes.most_common()], MOST_LISTED)
        note(f"{count} answer{plural} left out; {remaining} remain. Left out: {kinds}.")


def read_survey(
    path: Path,
    request: Request,
    is_scaled: bool,
    traits: Mapping[str, Trait],
    weight_column: Column = None,
    id_column: Column = None,
) -> Survey:
    """A row that lacks any of its numbers is left out. Unless it `is_scaled`, an answer is an opinion."""
    others = [*(trait.column for trait in traits.values()), weight_column, id_column]
    request = request._replace(beside=[column for column in dict.fromkeys(others) if column is not None])
    if is_result(path):
        if request.column or is_scaled or request.coding.missing or request.first_row:
            raise ScenarioError("an earlier result takes no column and no scale, nor missing or first_row.")
        if request.beside:
            raise ScenarioError(
                f"an earlier result gives opinions or a histogram, and has no column {request.beside[0]!r}. "
                "For traits, weights and ids, use a table."
            )
        return _last_state(path)

    found = answers_in(path, request)
    note(*found.notes)
    columns = [found.values, *(_trait(found, request, trait) for trait in traits.values())]
    if weight_column is not None:
        columns.append(_weights(found, request, weight_column))
    # For each row that is left out, the first cause.
    causes = {
        k: value for column in reversed(columns) for k, value in enumerate(column) if isinstance(value, str)
    }
    is_kept = [k not in causes for k in range(len(found.rows))]
    opinions, *beside = ([*map(float, itertools.compress(column, is_kept))] for column in columns)
    if not opinions:
        raise ScenarioError(
            f"no row has both an opinion and a number in {', '.join(map(repr, request.beside))}."
        )
    if left_out := len(causes):
        _note_left_out(Counter(causes[k] for k in sorted(causes)), len(opinions), bool(traits))

    start = {"opinions": [*map(request.coding.opinion, opinions)] if is_scaled else opinions}
    summary = f"{path.name}, column {found.name}" if found.name else path.name
    summary += f": {len(opinions)} answer{'s' if len(opinions) > 1 else ''}, {left_out} left out"
    if weight_column is not None:
        start["weights"] = beside.pop()
        summary += f", weighted by column {weight_column}"
    ids = None
    if id_column is not None:
        cells, _ = found.beside[request.beside.index(id_column)]
        ids = [*zip(found.rows, cells, strict=True)]
    roster = Roster(len(opinions), is_kept if left_out else None, ids)
    return Survey(start, dict(zip(traits, beside, strict=True)), roster, summary)
