"""Telling when the lies to particles swing to and fro, faster than the steps can follow.

Lies that depend on means of the opinions take those from before a step. If they react strongly, each step overshoots,
and the lies swing between extremes. Their mixture need not act as the limit's lie does, however small the steps look.

A lie's *profile* is its mean in each of a few equal shares of the sorted particles. A *swing* is a large change of
the profile in one step. The limit's lie can jump too, so only swings in quick succession count.
"""

import math

from liarnum.numerics import Array

#: The profile has so many values, from at most so many particles.
_SHARES, _SAMPLE = 8, 512
#: A swing changes the profile by this much, in the root mean square. Particles that cross a jump change it less.
_SWING = 0.2
#: A swing counts unless so many calm steps came before it.
_LONG_CALM = 10
#: So many swings that count are a cause for doubt.
_TOO_MANY = 10


def _profile(opinions: Array, lies: Array) -> Array:
    stride = math.ceil(len(opinions) / _SAMPLE)
    ordered = lies[::stride][opinions[::stride].argsort()]
    shares = min(_SHARES, len(ordered))
    return ordered[: len(ordered) // shares * shares].reshape(shares, -1).mean(axis=1)


class Swings:
    """`watch` the lies of each step. `too_many_at` is then the time at which they had swung too often, if any."""

    def __init__(self) -> None:
        self.profile: Array | None = None
        self.calm_steps = _LONG_CALM
        self.count = 0
        self.too_many_at: float | None = None

    def watch(self, opinions: Array, lies: Array, time: float) -> None:
        if self.too_many_at is not None:
            return
        last, self.profile = self.profile, _profile(opinions, lies)
        if last is None or math.dist(last, self.profile) < _SWING * math.sqrt(len(last)):
            self.calm_steps += 1
            return
        if self.calm_steps < _LONG_CALM:
            self.count += 1
        self.calm_steps = 0
        if self.count == _TOO_MANY:
            self.too_many_at = time
