"""The search for a counterexample to a claim over ranges of numbers.

Claims fail most often at the ends of a range, at zero, and at very small or large values. So the search tries

1. the corners: each number at an end of its range, or at zero;
2. examples that Hypothesis draws evenly, over all orders of magnitude, and close to the ends;
3. where the claim has a margin, a `hunt` that minimises it from the best of those.

A counterexample is then rounded to as few digits as still refute the claim.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from enum import IntEnum
from functools import partial
from typing import Any

import hypothesis
from hypothesis import configuration, strategies
from hypothesis.errors import Flaky, NoSuchExample, Unsatisfiable

from liarnum import cache
from liarnum.verification.findings import Finding, Verdict, shown
from liarnum.verification.hunt import Example, Outcome, Ranges, Span, hunt

__all__ = ["Example", "Outcome", "Ranges", "Span", "Test", "rounded", "search", "to_digits"]

#: An `Outcome`; or True, False, or None where the example does not meet the claim's conditions.
Test = Callable[[Example], Any]

#: The hunt may try so many times as many examples as are drawn.
_HUNT_SHARE = 2
#: Draws come this close to zero and to the ends, as a share of the range.
_CLOSEST = 1e-9
#: The number of positions in a range that a draw chooses from.
_POSITIONS = 2**16
#: Hypothesis favours small integers. This odd multiplier, near 2^16 over the golden ratio, scatters them.
_SCATTER = 40503
#: Hypothesis mixes literals of 100 or more from the modules imported so far into its draws. So that examples do
#: not depend on those, larger integers are drawn digit by digit, in this base.
_BASE = 64
#: Short numbers meet ties and special cases; 17 digits leave a number as it is.
_DIGITS = (1, 2, 3, 6, 17)
#: One draw in so many is a corner, so that corners in some numbers meet general values in the others.
_CORNER_ODDS = 8
#: All the corners of two ranges, which even the shortest search tries.
_FEWEST_CORNERS = 9
#: A counterexample that needs more digits than this is shown in full.
_MOST_ROUNDED_DIGITS = 6


class _Spread(IntEnum):
    """How a draw is spread over its range. Hypothesis shrinks towards the first."""

    EVEN = 0
    LOGARITHMIC = 1  # in size, with either sign
    EVEN_AGAIN = 2  # so that a third of the draws are even
    LOGARITHMIC_ONE_SIGN = 3
    NEAR_HIGH = 4
    NEAR_LOW = 5


def to_digits(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _corners(span: Span) -> list[float]:
    """Zero if it lies inside, and the ends."""
    number = int if isinstance(span, range) else float
    low = number(span[0])
    high = number(span[-1])
    corners = [number(0), high, low] if low < 0 < high else [high, low]
    return list(dict.fromkeys(corners))


def _logarithmic_size(low: float, high: float, u: float) -> float:
    """From the least size in the range at u = 0 to the greatest at u = 1, evenly in the logarithm."""
    greatest = max(high, -low)
    least = max(low, -high, 0) or _CLOSEST * greatest
    if least == 0:
        return 0.0
    return least * (greatest / least) ** u


def _draw(low: float, high: float, spread: int, position: int, digits: int) -> float:
    """A number of the range, from three integers that Hypothesis chooses."""
    u = position * _SCATTER % _POSITIONS / _POSITIONS
    even = low + (high - low) * u
    size = _logarithmic_size(low, high, u)
    from_an_end = (high - low) * _CLOSEST**u
    if spread == _Spread.NEAR_HIGH:
        value = high - from_an_end
    elif spread == _Spread.NEAR_LOW:
        value = low + from_an_end
    elif spread == _Spread.LOGARITHMIC:
        value = to_digits(math.copysign(size, even), digits)
    elif spread == _Spread.LOGARITHMIC_ONE_SIGN:
        value = to_digits(size if high > 0 else -size, digits)
    else:
        value = to_digits(even, digits)
    return min(max(value, low), high)


def _one_of(span: range) -> strategies.SearchStrategy[int]:
    """Its place in the span is drawn as a last digit and the number that the higher digits make."""
    count = span.stop - span.start  # len() overflows on the range of all seeds
    if count <= _BASE:
        return strategies.sampled_from(span)
    higher_digits = _one_of(range((count - 1) // _BASE + 1))
    last_digit = _one_of(range(_BASE))
    return strategies.builds(
        lambda high, last: span[(high * _BASE + last) % count], higher_digits, last_digit
    )


def _strategy(span: Span) -> strategies.SearchStrategy[Any]:
    if isinstance(span, range):
        return _one_of(span)
    low, high = map(float, span)
    corner = strategies.sampled_from(_corners(span))
    anywhere = strategies.builds(
        partial(_draw, low, high),
        strategies.integers(0, len(_Spread) - 1),
        _one_of(range(_POSITIONS)),
        strategies.sampled_from(_DIGITS),
    )
    return strategies.integers(0, _CORNER_ODDS - 1).flatmap(lambda k: corner if k == 0 else anywhere)


@contextmanager
def _notes_in_the_cache() -> Iterator[None]:
    """Hypothesis keeps notes in the working folder unless told otherwise."""
    configuration.set_hypothesis_home_dir(cache.folder() / "hypothesis")
    try:
        yield
    finally:
        configuration.set_hypothesis_home_dir(None)


def _corner_examples(ranges: Ranges, most: int) -> Iterator[Example]:
    """All the corners, or `most` of them at random."""
    corners = [_corners(span) for span in ranges.values()]
    if math.prod(map(len, corners)) <= most:
        for values in itertools.product(*corners):
            yield dict(zip(ranges, values, strict=True))
    else:
        seeded = random.Random(0)
        for _ in range(most):
            yield {name: seeded.choice(options) for name, options in zip(ranges, corners, strict=True)}


def _drawn_counterexample(ranges: Ranges, fails: Test, examples: int) -> Example | None:
    settings = hypothesis.settings(
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=True,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    strategy = strategies.fixed_dictionaries({name: _strategy(span) for name, span in ranges.items()})
    with _notes_in_the_cache(), suppress(NoSuchExample, Unsatisfiable, Flaky):
        return hypothesis.find(strategy, fails, settings=settings, random=random.Random(0))
    return None


def rounded(example: Example, ranges: Ranges, fails: Test) -> Example:
    """The counterexample with as few digits as still refute the claim."""
    for name, span in ranges.items():
        if isinstance(span, range):
            continue
        low, high = span
        for digits in range(1, _MOST_ROUNDED_DIGITS + 1):
            shorter = example | {name: to_digits(example[name], digits)}
            if shorter == example or (low <= shorter[name] <= high and fails(shorter)):
                example = shorter
                break
    return example


class _Trials:
    """The examples tried so far, each with its outcome."""

    def __init__(self, ranges: Ranges, test: Test, failures: type[Exception] | tuple[()]) -> None:
        self.ranges, self.test, self.failures = ranges, test, failures
        self.outcomes: dict[tuple[Any, ...], Outcome] = {}
        self.errors: list[tuple[Example, Exception]] = []

    def outcome_at(self, example: Example) -> Outcome:
        key = tuple(example[name] for name in self.ranges)
        if key not in self.outcomes:
            try:
                answer = self.test(dict(example))
            except self.failures as error:
                self.errors.append((dict(zip(self.ranges, key, strict=True)), error))
                answer = None
            outcome = answer if isinstance(answer, Outcome) else Outcome(answer)
            self.outcomes[key] = outcome._replace(
                holds=None if outcome.holds is None else bool(outcome.holds)
            )
        return self.outcomes[key]

    def fails(self, example: Example) -> bool:
        return self.outcome_at(example).holds is False

    @property
    def samples(self) -> list[tuple[Example, Outcome]]:
        return [(dict(zip(self.ranges, key, strict=True)), outcome) for key, outcome in self.outcomes.items()]

    def _verdict(self, counterexample: Example | None) -> Finding:
        met = [sample for sample in self.samples if sample[1].holds is not None]
        if counterexample is not None:
            short = rounded(counterexample, self.ranges, self.fails)
            in_order = {name: short[name] for name in self.ranges}
            return Finding(Verdict.REFUTED, examples=len(met), counterexample=in_order)
        if not met:
            return Finding(Verdict.UNTESTED, f"None of {len(self.outcomes)} examples met its conditions.")
        measured = [sample for sample in met if math.isfinite(sample[1].margin)]
        if not measured:
            return Finding(Verdict.HELD, examples=len(met))
        tightest, outcome = min(measured, key=lambda sample: sample[1].margin)
        return Finding(Verdict.HELD, examples=len(met), margin=outcome.margin + 0.0, tightest=tightest)

    def finding(self, counterexample: Example | None) -> Finding:
        found = self._verdict(counterexample)
        if not self.errors:
            return found
        example, error = self.errors[0]
        where = f", at {shown(example)}" if example else ""
        note = f"{len(self.errors)} run(s) failed and do not count. The first{where}: {error}"
        return replace(found, failed=len(self.errors)).with_note(note)


def search(
    ranges: Ranges, test: Test, examples: int = 200, failures: type[Exception] | tuple[()] = ()
) -> Finding:
    """Held only if some example met the conditions and none failed. The same call tries the same examples.

    Hypothesis draws `examples` examples, after up to a third as many corners. An example at which the test
    raises one of the `failures` counts for neither side, and the finding tells of it.
    """
    trials = _Trials(ranges, test, failures)
    corners = _corner_examples(ranges, most=max(examples // 3, _FEWEST_CORNERS))
    found = next(filter(trials.fails, corners), None)
    if found is None and ranges:
        found = _drawn_counterexample(ranges, trials.fails, examples)
    if found is None:
        found = hunt(ranges, trials.outcome_at, trials.samples, _HUNT_SHARE * examples)
    return trials.finding(found)
