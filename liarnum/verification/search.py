"""The search for a counterexample: the corners of the ranges, then Hypothesis over all orders of magnitude."""

import itertools
import math
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import hypothesis
from hypothesis import configuration, strategies
from hypothesis.errors import Flaky, NoSuchExample, Unsatisfiable

from liarnum import cache
from liarnum.verification.findings import Finding, Verdict

#: A pair of floats, or a `range` of whole numbers.
Ranges = Mapping[str, tuple[float, float] | range]
#: True, False, or None where the example does not meet the claim's conditions.
Test = Callable[[dict[str, Any]], Any]


def _corners(span: tuple[float, float] | range) -> list[float]:
    low, high = (span[0], span[-1]) if isinstance(span, range) else map(float, span)
    return list(dict.fromkeys([*[low * 0 + 0] * (low < 0 < high), high, low]))


def _values(span: tuple[float, float] | range) -> strategies.SearchStrategy[Any]:
    if isinstance(span, range):
        return strategies.integers(span[0], span[-1])
    low, high = map(float, span)
    smallest = max(low, -high, 0) or 1e-9 * max(high, -low)

    def value(kind: int, share: int, digits: int) -> float:
        # Multiplying by an odd number spreads Hypothesis's small integers over the whole range.
        u = share * 40503 % 2**16 / 2**16
        size = smallest * (max(high, -low) / smallest) ** u if smallest else 0.0
        near_an_end = (high - low) * 1e-9**u
        even = low + (high - low) * u
        spread = [
            even,
            math.copysign(size, even),
            even,
            size if high > 0 else -size,
            high - near_an_end,
            low + near_an_end,
        ]
        chosen = float(f"{spread[kind]:.{digits}g}") if kind < 4 else spread[kind]
        return min(max(chosen, low), high)

    digits = strategies.sampled_from([1, 2, 3, 6, 17])
    anywhere = strategies.builds(value, strategies.integers(0, 5), strategies.integers(0, 2**16 - 1), digits)
    return strategies.integers(0, 7).flatmap(
        lambda k: anywhere if k else strategies.sampled_from(_corners(span))
    )


@contextmanager
def _away_from_home() -> Iterator[None]:
    """Hypothesis keeps notes in the working folder unless told otherwise."""
    configuration.set_hypothesis_home_dir(cache.folder() / "hypothesis")
    try:
        yield
    finally:
        configuration.set_hypothesis_home_dir(None)


def _rounded(example: dict[str, Any], ranges: Ranges, fails: Test) -> dict[str, Any]:
    """The counterexample with as few digits as still refute the claim."""
    for name, span in ranges.items():
        for digits in range(1, 7) if not isinstance(span, range) else ():
            shorter = example | {name: float(f"{example[name]:.{digits}g}")}
            if shorter == example or (span[0] <= shorter[name] <= span[1] and fails(shorter)):
                example = shorter
                break
    return example


def search(ranges: Ranges, test: Test, examples: int = 200) -> Finding:
    """Held only if some example met the conditions and none failed. The same call tries the same examples."""
    outcomes: dict[tuple[Any, ...], bool | None] = {}

    def fails(example: dict[str, Any]) -> bool:
        key = tuple(example[name] for name in ranges)
        if key not in outcomes:
            outcome = test(dict(example))
            outcomes[key] = None if outcome is None else bool(outcome)
        return outcomes[key] is False

    choices, seeded = [_corners(span) for span in ranges.values()], random.Random(0)
    corners: Iterator[Any] = itertools.product(*choices)
    if math.prod(map(len, choices)) > max(examples // 3, 9):
        corners = ([seeded.choice(options) for options in choices] for _ in range(max(examples // 3, 9)))
    found = next(filter(fails, (dict(zip(ranges, corner, strict=True)) for corner in corners)), None)
    if found is None and ranges:
        settings = hypothesis.settings(
            max_examples=examples, database=None, deadline=None, derandomize=True,
            suppress_health_check=list(hypothesis.HealthCheck), verbosity=hypothesis.Verbosity.quiet,
        )  # fmt: skip
        strategy = strategies.fixed_dictionaries({name: _values(span) for name, span in ranges.items()})
        with _away_from_home(), suppress(NoSuchExample, Unsatisfiable, Flaky):
            found = hypothesis.find(strategy, fails, settings=settings, random=random.Random(0))
    met = sum(outcome is not None for outcome in outcomes.values())
    if found is not None:
        found = _rounded(found, ranges, fails)
        return Finding(Verdict.REFUTED, examples=met, counterexample={name: found[name] for name in ranges})
    if not met:
        return Finding(Verdict.UNTESTED, f"None of {len(outcomes)} examples met its conditions.")
    return Finding(Verdict.HELD, examples=met)
