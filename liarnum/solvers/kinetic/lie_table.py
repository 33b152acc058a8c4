"""How far a liar moves each opinion in one meeting, as a table for Monte Carlo.

The lie y(x) depends on the opinion alone. The table holds the displacement ε φ(x, y(x)) and not the lie,
since a lie just inside a window of confidence would be pushed out of it by the least error.

It is a `CellTree`. Where that is unknown, the lie is searched for at each meeting, so a lie that no cubic
fits costs time and no accuracy. A cell is split only if that saves more searches than it takes.

Samples can miss a narrow feature. So the table is reviewed before the run, from time to time, and after it:
it is split where the particles gather, and compared with the search at some of them. If it is wrong there,
it is given up.
"""

import numpy as np

from liarnum.models.protocol import POSITION
from liarnum.numerics import Array
from liarnum.numerics.cell_tree import PARTS, SAMPLES_A_CELL, CellTree
from liarnum.solvers.kinetic.coefficients import fixed_edges
from liarnum.solvers.kinetic.terms import InteractionTerm

#: The largest error of the pull φ(x, y(x)).
ACCURACY = 1e-9
#: A review that finds a larger error has found a feature that the samples missed, and not mere rounding.
_OVERLOOKED = 1e-6
#: The bounds on the number of first cells. More would not stay in a fast cache.
_FEWEST_CELLS, _MOST_CELLS = 2**9, 2**12
#: The bound on all cells, and so on memory and work: 6 MB and a million searches.
_MOST_ROWS = 2**17
#: Each search for the table should save so many in meetings.
_RETURN = 2
#: First cells beyond the fewest only see narrower features, so their searches must be a far smaller share.
_FIRST_RETURN = 64
#: The calls to NumPy in one round of splitting take about as long as so many searches.
_SEARCHES_A_ROUND = 2000
_SEARCHES_A_SPLIT = PARTS * SAMPLES_A_CELL
#: With fewer searches to save, a run is quicker without a table.
LEAST_SEARCHES = 2 * (_FEWEST_CELLS * SAMPLES_A_CELL + 2 * _SEARCHES_A_ROUND)
#: A review checks the table at so many particles, and sees where they gather from so many.
_CHECKED, _COUNTED = 2**8, 2**13
#: A review is due after so many searches in meetings, or so many meetings. Either takes far longer than it.
_REVIEW_SEARCHES, _REVIEW_MEETINGS = 2**14, 2**23
#: Distances that close in on a point from both sides.
_CLOSING_IN = np.concatenate([[0], 2.0 ** -np.arange(10, 50), -(2.0 ** -np.arange(10, 50))])


def _landmarks(liar: InteractionTerm) -> Array:
    """Opinions around the goal and the kernel's fixed edges, where a narrow island of lies is likeliest."""
    points = np.add.outer([liar.numbers[POSITION.x_d], *fixed_edges(liar)], _CLOSING_IN)
    return points[abs(points) <= 1]


class LieTable:
    """The table for a liar whom each particle meets at this `rate`, and who tells about so many `lies`.

    `opinions` are the particles at the start, in a random order.
    """

    def __init__(self, liar: InteractionTerm, rate: float, lies: float, opinions: Array) -> None:
        self.liar = liar
        self.rate = rate
        self.epsilon = liar.numbers.item(liar.model.KINETIC_NUMBERS.index("epsilon"))
        self.lies_left = lies
        self.meetings = self.searches = 0.0  # since the last review
        self.overlooked: float | None = None  # an opinion at which the table was found wrong after its use
        affordable = max(lies / (_FIRST_RETURN * SAMPLES_A_CELL), _FEWEST_CELLS)
        cells = min(2 ** int(np.log2(affordable)), _MOST_CELLS)
        self.tree = CellTree(self.displacement, cells, ACCURACY * self.epsilon)
        self.allowance = min(lies / 2, _MOST_ROWS * SAMPLES_A_CELL) - cells * SAMPLES_A_CELL  # in searches
        self.landmarks = _landmarks(liar)
        self.at_landmarks = self.displacement(self.landmarks)
        self._refine(opinions)
        self._verify(opinions)

    @np.errstate(all="ignore")
    def displacement(self, x: Array) -> Array:
        """ε φ(x, y(x)), which is the liar's drift over the rate of meetings."""
        drift, _ = self.liar.model.from_liar(x, self.liar.lies(x, in_limit=False), self.liar.numbers)
        return np.broadcast_to(drift / self.rate, x.shape)

    def record(self, meetings: float, searches: int, opinions: Array) -> None:
        """Note a step with so many meetings and searches, which led to `opinions`. Review, if that is due."""
        self.lies_left -= meetings
        self.meetings += meetings
        self.searches += searches
        if self.searches >= _REVIEW_SEARCHES or self.meetings >= _REVIEW_MEETINGS:
            self.meetings = self.searches = 0
            self._refine(opinions)
            self.verify_after_use(opinions)

    def verify_after_use(self, opinions: Array) -> None:
        """Verify a table that has been in use, and note where it was wrong."""
        if (wrong_at := self._verify(opinions)) is not None:
            self.overlooked = wrong_at

    def _verify(self, opinions: Array) -> float | None:
        """Give up the table if it is wrong at one of the first `opinions`, and return that one."""
        x = opinions[:_CHECKED]
        misses = self.tree.check(x, self.displacement(x))
        if misses.max() <= _OVERLOOKED * self.epsilon:
            return None
        self.tree.forget()
        self.allowance = 0
        return x.item(misses.argmax())

    def _refine(self, opinions: Array) -> None:
        """Split unknown cells, the busiest first, for as long as that pays and the allowance lasts."""
        while True:
            self.tree.check(self.landmarks, self.at_landmarks)
            cells = self.tree.divisible()
            if len(cells) == 0 or self.allowance < _SEARCHES_A_SPLIT:
                return
            visits = self.lies_left * self._shares(opinions[:_COUNTED])[cells]
            paying = np.count_nonzero(visits >= _RETURN * _SEARCHES_A_SPLIT)
            busiest = np.argsort(-visits, kind="stable")[
                : min(paying, int(self.allowance / _SEARCHES_A_SPLIT))
            ]
            if visits[busiest].sum() < _SEARCHES_A_ROUND:
                return
            self.allowance -= len(busiest) * _SEARCHES_A_SPLIT
            self.tree.split(cells[busiest])

    def _shares(self, sample: Array) -> Array:
        """The share of the meetings to expect in each cell: as in the sample, or else as by its width."""
        cells, _ = self.tree.locate(sample)
        counts = np.bincount(cells, minlength=len(self.tree.rows))
        return np.maximum((counts - 1) / len(sample), self.tree.widths / 2)  # one particle alone is chance
