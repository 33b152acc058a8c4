"""The coefficients of the Fokker-Planck equation that do not change in time, as tables.

    ∂f/∂t + ∂/∂x [ (peers' drift + liars' drift) f ] = ∂²/∂x² [ diffusion · f ]

Solvers read the tables and never the model, so one compiled solver serves every cost and kernel.
"""

import math
from typing import NamedTuple

import numpy as np

from liarnum.models.protocol import POSITION
from liarnum.numerics import Array
from liarnum.numerics.cubics import NODES, PiecewiseCubic, tabulated
from liarnum.solvers.kinetic.interaction import is_mutual
from liarnum.solvers.kinetic.terms import InteractionTerm, liar_drift, whole_diffusion

#: Distances that close in on a wall, where a diffusion vanishes like a power.
_TO_WALL = 2.0 ** -np.arange(4, 31)
_DIFFUSION_FACES = np.concatenate([[-1], _TO_WALL[::-1] - 1, np.linspace(-1, 1, 17)[1:-1], 1 - _TO_WALL, [1]])
_DRIFT_FACES = np.linspace(-1, 1, 33).tolist()
#: Faces nearer than this are one face, as a sliver between them would only cost digits.
_SLIVER = 1e-8
#: Without noise, a drift is still tabulated no better than under so weak a diffusion.
_FAINT_DIFFUSION = 1e-6
#: Nor is it tabulated better than under this share of the diffusion in the middle of the interval.
_LEAST_DIFFUSION_SHARE = 0.01
#: Within this distance of a wall, the diffusion's relative error may grow as the distance shrinks.
_WALL_LAYER = 0.1
#: A power of 1, less what rounding beside a wall can take from it.
LINEAR = 0.9999
#: A liar whom few hear acts on those near the goal alone, so the first samples close in on it.
_AROUND_GOAL = [-(2.0**-7), -(2.0**-10), -(2.0**-13), 2.0**-13, 2.0**-10, 2.0**-7]


class CoefficientTables(NamedTuple):
    """All of the equation but the drift from the peers, and from lies that change."""

    liar_drift: PiecewiseCubic
    diffusion: PiecewiseCubic
    reflects: tuple[bool, bool]  # at -1 and at 1


def with_faces(faces: Array, places: list[float]) -> Array:
    """`faces`, and a face at each of `places` that lies between them and is not one already."""
    for place in places:
        if abs(place) < 1 and abs(faces - place).min() > _SLIVER:
            faces = np.insert(faces, np.searchsorted(faces, place), place)
    return faces


@np.errstate(all="ignore")
def fixed_edges(*terms: InteractionTerm) -> list[float]:
    """The opinions at which a drift or the diffusion may jump, whoever else is in the meeting."""
    return list(dict.fromkeys(edge for term in terms for edge in term.model.fixed_edges(term.numbers)))


def diffusion_table(peers: InteractionTerm, liars: list[InteractionTerm], accuracy: float) -> PiecewiseCubic:
    """The diffusion of peers and liars together, to this relative accuracy."""

    def allowed(middles: Array, _widths: Array, sizes: Array) -> Array:
        # Little mass lies within a short distance of a wall, or is moved far by an error there.
        return accuracy * sizes / np.minimum((1 - abs(middles)) / _WALL_LAYER, 1)

    faces = with_faces(_DIFFUSION_FACES, fixed_edges(peers))
    return tabulated(lambda x: whole_diffusion(peers, liars, x), faces, allowed)


def wall_powers(diffusion: PiecewiseCubic) -> tuple[float, float]:
    """The powers of the distance like which the diffusion vanishes at -1 and at 1."""

    def power(nearer: float, further: float) -> float:
        if min(nearer, further) <= 0:
            return math.inf
        return math.log(further / nearer) / math.log(NODES[1] / NODES[0])

    first, last = diffusion.values[0], diffusion.values[-1]
    return power(first.item(0), first.item(1)), power(last.item(-1), last.item(-2))


def reflecting_walls(diffusion: PiecewiseCubic) -> tuple[bool, bool]:
    """Whether the noise has to be turned back at -1 and at 1, which moves the mean.

    It has unless the diffusion vanishes at least like the distance from the wall (Feller, 1952).
    """
    left, right = wall_powers(diffusion)
    return left < LINEAR, right < LINEAR


def _first_drift_faces(liars: list[InteractionTerm]) -> Array:
    """Equal pieces, and narrower ones around each goal. For so few, a set is faster than `np.unique`."""
    faces = set(_DRIFT_FACES)
    for liar in liars:
        goal = liar.numbers.item(POSITION.x_d)
        faces.update(goal + offset for offset in _AROUND_GOAL if abs(goal + offset) < 1)
    return np.array(sorted(faces))


def tabulate(peers: InteractionTerm, liars: list[InteractionTerm], accuracy: float) -> CoefficientTables:
    """Tables whose misfits change the logarithm of a density by about `accuracy`."""
    diffusion = diffusion_table(peers, liars, accuracy)
    # By a wall the drift outweighs the diffusion, and sets the scale of the density itself.
    in_middle = diffusion.values[len(diffusion.values) // 2, 0]
    least = max(_LEAST_DIFFUSION_SHARE * in_middle, _FAINT_DIFFUSION)

    def allowed(middles: Array, widths: Array, _sizes: Array) -> Array:
        # log f is near ∫ drift/diffusion.
        spread = diffusion.values[diffusion.faces.searchsorted(middles) - 1, 0]
        return accuracy * np.maximum(spread, least) / widths

    steady = [liar for liar in liars if not liar.changing]
    faces = with_faces(_first_drift_faces(steady), fixed_edges(peers, *steady))
    drift = tabulated(lambda x: liar_drift(steady, x), faces, allowed)
    return CoefficientTables(drift, diffusion, reflecting_walls(diffusion))


def keeps_mean(peers: InteractionTerm, tables: CoefficientTables) -> bool:
    """Whether the equation conserves the mean: no liar and no wall moves it, and the peers do not."""
    return not tables.liar_drift.values.any() and not any(tables.reflects) and is_mutual(peers)
