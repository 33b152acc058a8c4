"""How often particles meet at the scale ε, and the steps of Monte Carlo that follow from that."""

import math
from typing import NamedTuple

import numpy as np

from liarnum.errors import ScenarioError
from liarnum.models.protocol import POSITION
from liarnum.numerics import Array
from liarnum.scenario.schema import MOST_STEPS
from liarnum.solvers.kinetic.meetings import MeetingLaw
from liarnum.solvers.kinetic.terms import InteractionTerm

#: A count of steps that is whole but for this relative rounding is not rounded up.
_ROUNDING = 1e-12


class MeetingRates(NamedTuple):
    """How often a particle meets whom, at the scale ε."""

    peers: float
    liars: list[float]
    deviation: float  # the noise's standard deviation

    @property
    def total(self) -> float:
        return sum(self.liars, self.peers)

    def laws(self, length: float) -> list[MeetingLaw]:
        """For a step of this length, a pass for each liar. The peers share the first."""
        reach = math.sqrt(3) * self.deviation
        laws = []
        so_far, taken = self.peers, 0.0
        for rate in self.liars or [0.0]:
            law = MeetingLaw(taken, so_far * length, (so_far + rate) * length, reach)
            laws.append(law)
            so_far += rate
            taken = law.liar_to
        return laws


def scaled_rates(peers: InteractionTerm, liars: list[InteractionTerm]) -> MeetingRates:
    """Put the dt and ν of a meeting at the scale ε into each term's numbers, and return the rates."""
    liar_rates = []
    for term in liars or [peers]:
        dt, nu, deviation, peer_rate, liar_rate = term.model.scaled(term.numbers)
        term.numbers[POSITION.dt] = dt
        term.numbers[POSITION.nu] = nu
        if liars:
            liar_rates.append(liar_rate)
    return MeetingRates(peer_rate, liar_rates, deviation)


def step_counts(times: Array, total_rate: float, longest_step: float) -> Array:
    """Between each two saved times, the fewest steps in which the chances of all meetings add up to 1 at most."""
    frequency = max(total_rate, 1 / longest_step)
    if not frequency * times[-1] <= MOST_STEPS:
        raise ScenarioError(
            f"solver.epsilon: meetings this frequent take more than the limit of {MOST_STEPS:.0e} steps."
        )
    return np.ceil(np.diff(times) * frequency * (1 - _ROUNDING)).astype(int)
