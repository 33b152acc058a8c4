"""The coefficients of the Fokker-Planck equation that do not change in time, as tables.

    ∂f/∂t + ∂/∂x [ (peers' drift + liars' drift) f ] = ∂²/∂x² [ diffusion · f ]

Solvers read the tables and never the model, so one compiled solver serves every cost and kernel.
"""

from typing import NamedTuple

import numpy as np

from liarnum.numerics import Array
from liarnum.numerics.cubics import NODES, PiecewiseCubic, tabulated
from liarnum.solvers.kinetic.interaction import is_mutual
from liarnum.solvers.kinetic.voices import Voice, liar_drift, whole_diffusion

#: Distances that close in on a wall, where a diffusion vanishes like a power.
_GRADING = 2.0 ** -np.arange(4, 31)
_DIFFUSION_FACES = np.concatenate([[-1], _GRADING[::-1] - 1, np.linspace(-1, 1, 17)[1:-1], 1 - _GRADING, [1]])
_DRIFT_FACES = np.linspace(-1, 1, 33)
#: Faces nearer than this are one face, as a sliver between them would only cost digits.
_SLIVER = 1e-8
#: Without noise, a drift is still tabulated no better than under so weak a diffusion.
_FAINT_DIFFUSION = 1e-6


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
def fixed_edges(peers: Voice) -> list[float]:
    """The opinions at which the kernel or the diffusion may jump, whoever else is in the meeting."""
    return peers.model.fixed_edges(peers.p)


def diffusion_table(peers: Voice, liars: list[Voice], accuracy: float) -> PiecewiseCubic:
    """To this relative accuracy."""

    def allowed(middles: Array, _widths: Array, sizes: Array) -> Array:
        # Little mass lies within a short distance of a wall, or is moved far by an error there.
        return accuracy * sizes / np.minimum(10 - 10 * abs(middles), 1)

    faces = with_faces(_DIFFUSION_FACES, fixed_edges(peers))
    return tabulated(lambda x: whole_diffusion(peers, liars, x), faces, allowed)


def reflecting_walls(diffusion: PiecewiseCubic) -> tuple[bool, bool]:
    """Whether the noise has to be turned back at -1 and at 1, which moves the mean.

    It has unless the diffusion vanishes at least like the distance from the wall (Feller, 1952).
    """
    least_growth = (NODES[1] / NODES[0]) ** 0.99
    left, right = diffusion.values[0].tolist(), diffusion.values[-1].tolist()
    return bool(left[1] < least_growth * left[0]), bool(right[-2] < least_growth * right[-1])


def tabulate(peers: Voice, liars: list[Voice], accuracy: float) -> Coefficients:
    """Tables whose misfits change the logarithm of a density by about `accuracy`."""
    diffusion = diffusion_table(peers, liars, accuracy)
    # By a wall the drift outweighs the diffusion, and sets the scale of the density itself.
    least = max(0.01 * diffusion.values[len(diffusion.values) // 2, 0], _FAINT_DIFFUSION)

    def allowed(middles: Array, widths: Array, _sizes: Array) -> Array:
        # log f is near ∫ drift/diffusion.
        spread = diffusion.values[diffusion.faces.searchsorted(middles) - 1, 0]
        return accuracy * np.maximum(spread, least) / widths

    drift = tabulated(lambda x: liar_drift(liars, x), with_faces(_DRIFT_FACES, fixed_edges(peers)), allowed)
    return Coefficients(drift, diffusion, reflecting_walls(diffusion))


def keeps_mean(peers: Voice, tables: Coefficients) -> bool:
    """Whether the equation conserves the mean: no liar and no wall moves it, and the peers do not."""
    return not tables.liar_drift.values.any() and not any(tables.reflects) and is_mutual(peers)
