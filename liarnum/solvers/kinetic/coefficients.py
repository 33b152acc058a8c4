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
_DRIFT_FACES = np.linspace(-1, 1, 33)
#: Faces nearer than this are one face, as a sliver between them would only cost digits.
_SLIVER = 1e-8
#: Without noise, a drift is still tabulated no better than under so weak a diffusion.
_FAINT_DIFFUSION = 1e-6
#: A power of 1, less what rounding beside a wall can take from it.
LINEAR = 0.9999
#: A liar whom few hear acts on those near the goal alone, so the first samples close in on it.
_AROUND_GOAL = np.array([-(2.0**-7), -(2.0**-10), -(2.0**-13), 2.0**-13, 2.0**-10, 2.0**-7])


class Coefficients(NamedTuple):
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
def fixed_edges(peers: InteractionTerm) -> list[float]:
    """The opinions at which the kernel or the diffusion may jump, whoever else is in the meeting."""
    return peers.model.fixed_edges(peers.numbers)


def diffusion_table(peers: InteractionTerm, liars: list[InteractionTerm], accuracy: float) -> PiecewiseCubic:
    """To this relative accuracy."""

    def allowed(middles: Array, _widths: Array, sizes: Array) -> Array:
        # Little mass lies within a short distance of a wall, or is moved far by an error there.
        return accuracy * sizes / np.minimum(10 - 10 * abs(middles), 1)

    faces = with_faces(_DIFFUSION_FACES, fixed_edges(peers))
    return tabulated(lambda x: whole_diffusion(peers, liars, x), faces, allowed)


def wall_powers(diffusion: PiecewiseCubic) -> tuple[float, float]:
    """The powers of the distance like which the diffusion vanishes at -1 and at 1."""

    def power(nearer: float, further: float) -> float:
        return (
            math.log(further / nearer) / math.log(NODES[1] / NODES[0])
            if min(nearer, further) > 0
            else math.inf
        )

    return power(*diffusion.values[0, :2].tolist()), power(*diffusion.values[-1, :1:-1].tolist())


def reflecting_walls(diffusion: PiecewiseCubic) -> tuple[bool, bool]:
    """Whether the noise has to be turned back at -1 and at 1, which moves the mean.

    It has unless the diffusion vanishes at least like the distance from the wall (Feller, 1952).
    """
    left, right = wall_powers(diffusion)
    return left < LINEAR, right < LINEAR


def tabulate(peers: InteractionTerm, liars: list[InteractionTerm], accuracy: float) -> Coefficients:
    """Tables whose misfits change the logarithm of a density by about `accuracy`."""
    diffusion = diffusion_table(peers, liars, accuracy)
    # By a wall the drift outweighs the diffusion, and sets the scale of the density itself.
    least = max(0.01 * diffusion.values[len(diffusion.values) // 2, 0], _FAINT_DIFFUSION)

    def allowed(middles: Array, widths: Array, _sizes: Array) -> Array:
        # log f is near ∫ drift/diffusion.
        spread = diffusion.values[diffusion.faces.searchsorted(middles) - 1, 0]
        return accuracy * np.maximum(spread, least) / widths

    around_goals = [liar.numbers[POSITION.x_d] + _AROUND_GOAL for liar in liars]
    places = np.concatenate([_DRIFT_FACES, *around_goals]).tolist()
    faces = with_faces(np.array(sorted({x for x in places if abs(x) <= 1})), fixed_edges(peers))
    drift = tabulated(lambda x: liar_drift(liars, x), faces, allowed)
    return Coefficients(drift, diffusion, reflecting_walls(diffusion))


def keeps_mean(peers: InteractionTerm, tables: Coefficients) -> bool:
    """Whether the equation conserves the mean: no liar and no wall moves it, and the peers do not."""
    return not tables.liar_drift.values.any() and not any(tables.reflects) and is_mutual(peers)
