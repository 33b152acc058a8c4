"""One pass of Monte Carlo over blocks of particles, in which they meet their peers and one liar.

A block of particles meets the block that starts at a random other place. Particles are exchangeable, so
each still has a uniformly random partner, and memory is read in order.

The noise is uniform. A meeting that would cross a reflecting wall is called off. At a wall where the
diffusion vanishes that would push the population away, so there the noise is skewed to fit instead.

The lie is a closed form inside the loop, or is read from a table, or from an array with a lie for each
particle. The loop holds no search: a block that finds a gap in the table lists its opinions as questions and
waits, and a second call has the answers.
"""

import math
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from liarnum.models.protocol import KineticModel, Numbers
from liarnum.numerics import Array, admissible, draws, select
from liarnum.numerics.arrays import aligned_empty
from liarnum.numerics.cell_tree import cubic_at, descend, fetch_first_cells
from liarnum.numerics.compiling import Compiled, entry, inner
from liarnum.numerics.intrinsics import largest, prefetch, to_fixed_tuple
from liarnum.solvers.kinetic.terms import moved_by_lie

#: Particles are moved in blocks that stay in the fastest cache.
BLOCK = 256
#: The most blocks in one call. That bounds the room for questions.
MOST_BLOCKS = 1024
_FLOATS_A_CACHE_LINE = 8

#: Where a pass takes its lies from.
LieSource = Literal["formula", "table", "array"]


class MeetingLaw(NamedTuple):
    """What happens in one pass over the particles. Each has one draw in [0, 1) for all passes of a step."""

    peers_from: float  # from here to `liar_from`, the draw picks a peer
    liar_from: float  # from here to `liar_to`, it picks this pass's liar
    liar_to: float
    reach: float  # the noise is uniform on [-reach, reach]


@inner
def _skewed(centre: float, reach: float, draw: float) -> tuple[float, bool]:
    """`centre` plus a noise that stays in [-1, 1], and whether that noise has its whole variance.

    The noise is uniform on the way to the near wall, or else on a length `away` from it, with the odds that
    give it the mean 0. Its variance is then near·away/3, so one side grows as the other shrinks to fit.
    """
    near, far = 1.0 - abs(centre), 1.0 + abs(centre)
    away = reach * reach / near
    away = select(far < away, far, away)
    odds_near = away / (near + away)
    towards_near = near * (1.0 - draw / odds_near)
    towards_far = -away * (draw - odds_near) / (1.0 - odds_near)
    noise = towards_near if draw < odds_near else towards_far
    return admissible(centre + math.copysign(1.0, centre) * noise), away < far


@inner
def _look_deeper(
    rows: Array, per_width: float, x: Array, cubics: Array, deeper: Array, centres: Array
) -> int:
    """Fill `centres` where `deeper` is 1. Returns how many find no value, and lists those in `deeper`."""
    found = unknown = np.uint64(0)
    for i in range(len(x)):  # flags become a list, without a branch
        flag = deeper[i]
        deeper[found] = i
        found += flag
    for k in range(found):
        j = deeper[k]
        centres[j] = x[j] + descend(rows, per_width, x[j], cubics, np.int64(j))
        if centres[j] == np.inf:
            deeper[unknown] = j
            unknown += np.uint64(1)
    return np.int64(unknown)  # type: ignore[return-value]


def workspace(blocks: int) -> tuple[Array, Array, Array]:
    """The `room`, `integers` and `questions` in which one thread can move so many blocks a call."""
    integers = aligned_empty((2 * BLOCK + blocks,), np.uint64)
    return aligned_empty((7 * BLOCK,)), integers, np.empty(blocks * BLOCK)


@cache
def meetings(model: KineticModel, source: LieSource) -> Compiled:
    """One pass over some blocks of particles, compiled for this model.

    Within a block, x are the opinions before, and `centres` are those after a meeting without noise. Each
    particle has one word of random bits, which holds its draw for a meeting and its draw for the noise.
    All read the table's first cells in vector lanes. The few who must look `deeper` then do so one by one.
    """
    size = len(model.KINETIC_NUMBERS)
    reads_table, reads_array = source == "table", source == "array"
    after_lie = moved_by_lie(model)
    has_own_kernel = after_lie is not model.moved

    def _move(
        x: Array, centres: Array, words: Array, law: MeetingLaw, numbers: Numbers, after: Array
    ) -> tuple[int, float]:
        """Fill `after`. Returns how many meetings were called off, and how far from 0 any noise could lead.

        It has no branch, so that it vectorises.
        """
        refused = 0
        furthest = 0.0
        for i in range(len(x)):
            draw, noise = draws.uniforms(words[i])
            meets = (law.peers_from <= draw) & (draw < law.liar_to)
            centre = centres[i]
            spread = law.reach * model.diffusion(x[i], numbers)
            moved = centre + spread * (2.0 * noise - 1.0)
            inside = abs(moved) <= 1.0
            after[i] = select(meets & inside, moved, x[i])
            refused += meets & (not inside)
            furthest = largest(furthest, abs(centre) + abs(spread))
        return refused, furthest

    def _skew(
        x: Array,
        centres: Array,
        words: Array,
        law: MeetingLaw,
        numbers: Numbers,
        reflects: tuple[bool, bool],
        after: Array,
    ) -> int:
        """Redo the few meetings whose noise could cross a wall that does not reflect.

        Returns the change in the number of meetings that were called off or cut short.
        """
        left_reflects, right_reflects = reflects
        change = 0
        for i in range(len(x)):
            centre = centres[i]
            spread = law.reach * model.diffusion(x[i], numbers)
            if not 1.0 - abs(spread) < abs(centre) <= 1.0:
                continue
            wall_reflects = right_reflects if centre > 0.0 else left_reflects
            draw, noise = draws.uniforms(words[i])
            if not wall_reflects and law.peers_from <= draw < law.liar_to:
                after[i], whole = _skewed(centre, spread, noise)
                was_refused = abs(centre + spread * (2.0 * noise - 1.0)) > 1.0
                change += (not whole) - was_refused
        return change

    move, skew = inner(_move, model), inner(_skew, model)

    def meet(
        old: Array,
        new: Array,
        lies: Array,
        values: Array,
        law_values: tuple[float, float, float, float],
        reflects: tuple[bool, bool],
        room: Array,
        integers: Array,
        questions: Array,
        rows: Array,
        per_width: float,
        stream: int,
        step: int,
        first: int,
        last: int,
        answered: bool,
    ) -> tuple[int, int]:
        """Move the blocks `first` to `last`. `new` may be `old`, if nobody meets a peer.

        `lies` is the array, and `rows` and `per_width` are those of the table. If `answered`, only the blocks
        that wait are moved, and each of `questions` has been replaced by the lie to it.

        Returns how many meetings were called off or cut short, and the number of questions.
        """
        numbers = to_fixed_tuple(values, size)
        law = MeetingLaw(*law_values)
        own_key = draws.bits(np.uint64(stream), 2 * step)
        partner_key = draws.bits(np.uint64(stream), 2 * step + 1)
        words, deeper, waits = integers[:BLOCK], integers[BLOCK:], integers[2 * BLOCK :]
        refused = asked = 0
        for block in range(first, last):
            if reads_table and answered and not waits[block - first]:
                continue
            begin = block * BLOCK
            before, after, told = old[begin : begin + BLOCK], new[begin:], lies[begin:]
            count = len(before)
            x, centres, wrapped, cubics = room[:count], room[BLOCK:], room[2 * BLOCK :], room[3 * BLOCK :]
            ahead = 0
            if law.peers_from < law.liar_from:
                ahead = 1 + draws.below(partner_key, block, len(old) - 1)
            first_partner = (begin + ahead) % len(old)
            partners = old[first_partner : first_partner + count]
            for i in range(0, len(partners), _FLOATS_A_CACHE_LINE):
                prefetch(partners, i)  # they arrive while the bits are drawn
            draws.fill(words[:count], own_key, begin)
            if len(partners) < count:  # they wrap around the end
                partners = wrapped
                for i in range(count):
                    partners[i] = old[(first_partner + i) % len(old)]
            if reads_table:
                fetch_first_cells(rows, per_width, before, deeper, cubics)
            deeper_count = 0
            for i in range(count):
                opinion, peer = before[i], partners[i]
                draw, _ = draws.uniforms(words[i])
                hears_liar = (law.liar_from <= draw) & (draw < law.liar_to)
                # The copy keeps what is read apart from what is written, as `new` may be `old`.
                x[i] = opinion
                if reads_table:
                    pushed = opinion + cubic_at(cubics, i, opinion * per_width)
                    centres[i] = select(hears_liar, pushed, model.moved(opinion, peer, numbers))
                    deeper[i] = is_deeper = hears_liar & (not abs(pushed) < np.inf)
                    deeper_count += is_deeper
                elif has_own_kernel:
                    lie = told[i] if reads_array else model.lie_in_meeting(opinion, numbers)
                    by_lie, by_peer = after_lie(opinion, lie, numbers), model.moved(opinion, peer, numbers)
                    centres[i] = select(hears_liar, by_lie, by_peer)
                elif reads_array:
                    centres[i] = model.moved(opinion, select(hears_liar, told[i], peer), numbers)
                else:
                    heard = model.lie_in_meeting(opinion, numbers) if hears_liar else peer
                    centres[i] = model.moved(opinion, heard, numbers)
            if reads_table:
                unknown = _look_deeper(rows, per_width, x, cubics, deeper, centres) if deeper_count else 0
                waits[block - first] = unknown
                for k in range(unknown):
                    j = deeper[k]
                    if answered:
                        centres[j] = after_lie(x[j], questions[asked + k], numbers)
                    else:
                        questions[asked + k] = x[j]
                asked += unknown
                if unknown and not answered:
                    continue
            called_off, furthest = move(x, centres, words, law, numbers, after)
            refused += called_off
            if not (furthest <= 1.0 or (reflects[0] and reflects[1])):
                refused += skew(x, centres, words, law, numbers, reflects, after)
        return refused, asked

    return entry(meet, model, source)
