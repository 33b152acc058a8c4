"""What a sweep varies: lists of values, and ranges."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.scenario.loading import typed_value

MOST_POINTS = 100_000
_WHOLE = ("size", "seed", "snapshots", "horizon", "particles", "iterations", "cells", "max_lies")
_FORMS = "Give values like 0.1,0.2 or a range like lin:0:1:11, log:1e-4:1:9 or 1..20."


def _split(text: str) -> list[str]:
    """At the commas outside brackets."""
    depth, parts = 0, [""]
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts]


def _from_text(key: str, text: str) -> Iterable[Any]:
    if whole := re.fullmatch(r"(-?[0-9]{1,18})\.\.(-?[0-9]{1,18})", text):
        return range(int(whole[1]), int(whole[2]) + 1)
    if ":" not in text:
        return map(typed_value, _split(text))
    try:
        kind, low, high, count = text.split(":")
        space: Any = {"lin": np.linspace, "log": np.geomspace}[kind]
        if not np.isfinite([float(low), float(high)]).all() or (
            kind == "log" and float(low) * float(high) <= 0
        ):
            raise ValueError
        # Twelve digits give 0.3, not 0.30000000000000004, so a value can be looked up as it is typed.
        return (
            float(f"{value:.12g}")
            for value in space(float(low), float(high), min(int(count), MOST_POINTS + 1))
        )
    except (KeyError, ValueError):
        raise ScenarioError(f"{key}: cannot read the range {text!r}. {_FORMS}") from None


def _plain(value: Any) -> Any:
    if getattr(value, "ndim", None) == 0:
        return value.item()
    if hasattr(value, "free_symbols"):
        from derive.language.text import to_text

        return to_text(value)
    return value


def axis(key: str, given: Any) -> list[Any]:
    """The values of one key: all numbers, or all text."""
    if isinstance(given, str):
        spaced, given = ":" in given, _from_text(key, given.strip())
        if spaced and key.rpartition(".")[2] in _WHOLE and not key.startswith("parameters."):
            given = dict.fromkeys(map(round, given))
    if not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        given = [given]
    values = [_plain(value) for value, _ in zip(given, range(MOST_POINTS + 1), strict=False)]
    if not values or "" in values or not all(isinstance(value, int | float | str) for value in values):
        raise ScenarioError(f"{key}: a sweep takes numbers or expressions. {_FORMS}")
    values = list(map(str, values)) if any(isinstance(value, str) for value in values) else values
    if len(set(values)) < len(values):
        raise ScenarioError(f"{key}: a value is given twice.")
    return values
