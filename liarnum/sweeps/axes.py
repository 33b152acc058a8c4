"""What a sweep varies: lists of values, and ranges."""

import itertools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.scenario.loading import typed_value

MOST_POINTS = 100_000
#: The keys that take whole numbers.
_WHOLE = ("size", "seed", "snapshots", "horizon", "particles", "iterations", "cells", "max_lies", "broadcast")
_WHOLE_RANGE = re.compile(r"(?P<first>-?[0-9]{1,18})\.\.(?P<last>-?[0-9]{1,18})")
_FORMS = "Give values like 0.1,0.2 or a range like lin:0:1:11, log:1e-4:1:9 or 1..20."


def _split(text: str) -> list[str]:
    """At the commas outside brackets."""
    parts = [""]
    depth = 0
    for letter in text:
        if letter in "([":
            depth += 1
        elif letter in ")]":
            depth -= 1
        if letter == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts]


def _spaced(text: str) -> list[float]:
    """The values of `lin:low:high:count` or `log:low:high:count`. Any other text raises ValueError."""
    kind, first, last, length = text.split(":")
    low, high = float(first), float(last)
    count = min(int(length), MOST_POINTS + 1)  # enough to be refused
    if not np.isfinite([low, high]).all():
        raise ValueError(text)
    if kind == "lin":
        values = np.linspace(low, high, count)
    elif kind == "log" and low * high > 0:
        values = np.geomspace(low, high, count)
    else:
        raise ValueError(text)
    # Twelve digits give 0.3, not 0.30000000000000004, so a value can be looked up as it is typed.
    return [float(f"{value:.12g}") for value in values]


def _takes_whole_numbers(key: str) -> bool:
    _, _, entry = key.rpartition(".")
    return entry in _WHOLE and not key.startswith("parameters.")


def _from_text(key: str, text: str) -> Iterable[Any]:
    if ends := _WHOLE_RANGE.fullmatch(text):
        return range(int(ends["first"]), int(ends["last"]) + 1)
    if ":" not in text:
        return map(typed_value, _split(text))
    try:
        values = _spaced(text)
    except ValueError:
        raise ScenarioError(f"{key}: cannot read the range {text!r}. {_FORMS}") from None
    if _takes_whole_numbers(key):
        return dict.fromkeys(map(round, values))  # without the repeats that rounding makes
    return values


def _plain(value: Any) -> Any:
    """A NumPy scalar as a Python number, and a SymPy expression as text."""
    if getattr(value, "ndim", None) == 0:
        return value.item()
    if hasattr(value, "free_symbols"):
        from derive.language.text import to_text

        return to_text(value)
    return value


def axis(key: str, given: Any) -> list[Any]:
    """The values of one key: all numbers, or all text."""
    if isinstance(given, str):
        given = _from_text(key, given.strip())
    if not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        given = [given]
    values = [_plain(value) for value in itertools.islice(given, MOST_POINTS + 1)]
    if not values or "" in values or not all(isinstance(value, int | float | str) for value in values):
        raise ScenarioError(f"{key}: a sweep takes numbers or expressions. {_FORMS}")
    if any(isinstance(value, str) for value in values):
        values = [str(value) for value in values]
    if len(set(values)) < len(values):
        raise ScenarioError(f"{key}: a value is given twice.")
    return values
