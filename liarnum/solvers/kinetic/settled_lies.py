"""The stationary state of coupled lies, whose fields are solved for together with the mean.

Given its fields, a coupled lie is one function of the opinion. With a trial mean, that gives a density of zero flux.
It is stationary if it has this mean, and if the residual of each field vanishes against it.

There may be several such states, and unstable ones. So the search starts from where the Fokker-Planck equation leads.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from liarnum.errors import ScenarioError
from liarnum.numerics import Array
from liarnum.scenario import Scenario
from liarnum.solvers import start
from liarnum.solvers.kinetic.fields import FieldLie
from liarnum.solvers.kinetic.response import RESIDUALS
from liarnum.solvers.kinetic.terms import InteractionTerm
from liarnum.solvers.kinetic.zero_flux import ZeroFlux

#: A sliding lie is not told by the density alone. So its first field is also tried at these values.
_SEEDS = np.linspace(-1, 1, 21)
#: The search is run from so many of the guesses, those whose densities are nearest to the late one.
_ATTEMPTS, _MOST_TRIALS = 3, 40
#: The step of the differences in its Jacobian lies well above the quadrature's error, and so does what counts as 0.
_DIFFERENCE, _SOLVED = 1e-5, 1e-6
#: SciPy takes its differences in proportion to the unknowns, so they are kept away from 0 by this shift.
_SHIFT = 2.0
#: A state is the one that the start leads to if its density is this near to the late one, in L¹.
_NEAR = 0.05


class _State(NamedTuple):
    residuals: Array  # of the mean, and then of each field
    cell_masses: Array


class SettledLies:
    """The unknowns are the mean, and then the fields of each changing liar. `family` gives the densities."""

    def __init__(
        self,
        scenario: Scenario,
        liars: list[InteractionTerm],
        family: Callable[[list[InteractionTerm]], ZeroFlux],
    ) -> None:
        self.liars, self.family = liars, family
        self.lies = {k: FieldLie(scenario, liar) for k, liar in enumerate(liars) if liar.changing}
        for lie in self.lies.values():
            if lie.model.TIMED:
                raise ScenarioError(
                    f"{lie.key}.{lie.model.BLAMED}: it changes with t, so no density is stationary. "
                    "Use fokker_planck."
                )

    def _fields(self, unknowns: Array) -> dict[int, Array]:
        ends = np.cumsum([1, *(lie.count for lie in self.lies.values())])
        return {k: unknowns[first:last] for k, first, last in zip(self.lies, ends, ends[1:], strict=False)}

    def frozen(self, unknowns: Array) -> list[InteractionTerm]:
        """All liars, with the lies that these fields give."""
        liars = list(self.liars)
        for k, fields in self._fields(unknowns).items():
            liars[k] = liars[k]._replace(changing=None, frozen=partial(self.lies[k].lies, fields=fields))
        return liars

    def _state(self, unknowns: Array, cells: int) -> _State:
        family = self.family(self.frozen(unknowns))
        masses = family.shares(unknowns[0])
        residuals = [
            self.lies[k].response(family.places, fields)[RESIDUALS:] @ masses
            for k, fields in self._fields(unknowns).items()
        ]
        gap = masses @ family.places - unknowns[0]
        cell_masses, _ = np.histogram(family.places, cells, (-1, 1), weights=masses)
        return _State(np.concatenate([[gap], *residuals]), cell_masses)

    def _guesses(self, late: Array) -> Iterator[Array]:
        """The best fields against the late density; and those with one liar's first unknown field at each seed."""
        x = start.centres(len(late))
        best = np.concatenate([[late @ x], *(lie.best_fields(x, late) for lie in self.lies.values())])
        yield best
        for k, lie in self.lies.items():
            for seed in _SEEDS if lie.count > lie.model.EXPLICIT_FIELDS else ():
                guess = best.copy()
                self._fields(guess)[k][lie.model.EXPLICIT_FIELDS] = seed
                yield guess

    def solved(self, late: Array) -> Array | None:
        """The unknowns of a stationary state near the `late` masses of equal cells, if one is found."""

        def distance(unknowns: Array) -> float:
            return float(abs(self._state(unknowns, len(late)).cell_masses - late).sum())

        def residuals(shifted: Array) -> Array:
            return self._state(shifted - _SHIFT, len(late)).residuals

        for guess in sorted(self._guesses(late), key=distance)[:_ATTEMPTS]:
            found = least_squares(
                residuals, guess + _SHIFT, diff_step=_DIFFERENCE, xtol=1e-12, gtol=None, max_nfev=_MOST_TRIALS
            )
            if abs(found.fun).max() <= _SOLVED and distance(found.x - _SHIFT) <= _NEAR:
                return found.x - _SHIFT
        return None
