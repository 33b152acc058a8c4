"""The peers' drift ∫ φ(x, z) f(z) dz, as a matrix between cubics on a few fixed panels.

On each panel φ(x, ·) is replaced by its projection, integrated between the kernel's edges. So the drift
needs only the moments ∫ f ℓ_j over the panels, however sharp f is. It is taken at the panels' nodes.
A kernel of the difference z - x has one row of blocks, which all panels share.
"""

from typing import NamedTuple

import numpy as np

from liarnum.errors import RunError
from liarnum.numerics import Array
from liarnum.numerics.compiling import inner
from liarnum.numerics.cubics import NODE_COUNT, NODES, WEIGHTS, basis, nodes_of
from liarnum.numerics.vectors import load, store, times_matrix, vector
from liarnum.solvers.kinetic.terms import InteractionTerm

#: The share of ∫ |φ| that cubics may miss on the coarsest panels. Coarser ones could hide a narrow kernel.
_COARSEST_MISFIT = 0.1
_PROBES = np.array([[-0.93], [-0.51], [0.07], [0.43], [0.89]])
_PROBE_SAMPLES = 2048
#: Pairs of opinions all over the interval, at distances of every size.
_listeners, _speakers, _nearness = np.random.default_rng(0).uniform(-1, 1, (3, 1024))
_PAIRS = _listeners, _listeners + (_speakers - _listeners) * np.minimum(1e3 ** (_nearness - 0.2), 1)
_ENTRIES_AT_ONCE = 2**16


class Interaction(NamedTuple):
    """The drift on panel k is the sum of `moments[s] @ blocks[offsets[k] + s]` over its sources s."""

    faces: Array
    blocks: Array
    offsets: Array
    sources: Array  # for each panel, the first and one past the last whose block is not zero


@np.errstate(all="ignore")
def _pull(peers: InteractionTerm, x: Array, z: Array) -> Array:
    """The drift that a peer at z gives a listener at x."""
    drift = peers.model.from_peer(x, z, peers.numbers)[0] + 0 * (x + z)
    if not np.isfinite(drift).all():
        raise RunError("population.kernel: it is infinite or undefined for some pair of opinions.")
    return drift


def most_panels(peers: InteractionTerm) -> int:
    """As many as keep the matrix within some 30 MB, and a product with it within milliseconds."""
    return 2048 if peers.model.CONVOLVES else 512


def fewest_panels(peers: InteractionTerm) -> int:
    """How many equal panels show the kernel's shape, judged by fourth differences along a few lines."""
    places = (np.arange(_PROBE_SAMPLES) + 0.5) * (2 / _PROBE_SAMPLES) - 1
    if peers.model.CONVOLVES:
        lines = _pull(peers, np.zeros((1, 1)), places)
    else:
        lines = np.vstack([_pull(peers, _PROBES, places), _pull(peers, places, _PROBES)])
    panels, size = most_panels(peers) // 4, abs(lines).mean()
    while panels > 4:
        # Four samples to a panel of twice the width. A cubic misses about a twentieth of their difference.
        samples = lines[:, :: _PROBE_SAMPLES // (2 * panels)]
        if abs(np.diff(samples, 4)).mean() / 20 > _COARSEST_MISFIT * size:
            break
        panels //= 2
    return panels


def is_mutual(peers: InteractionTerm) -> bool:
    """Whether two peers always move each other equally far, so that their meetings keep the mean."""
    x, z = _PAIRS
    there, back = _pull(peers, x, z), _pull(peers, z, x)
    return bool(abs(there + back).max() <= 1e-13 * abs(there).max())


def _rows(peers: InteractionTerm, listeners: Array, faces: Array) -> Array:
    """For each listener, φ projected onto the panels between `faces`."""
    x = listeners[:, None, None]
    rows = _pull(peers, x, nodes_of(faces))
    with np.errstate(all="ignore"):
        edges = [edge + 0 * listeners for edge in peers.model.kernel_edges(listeners, peers.numbers)]
    if not edges:
        return rows
    # Each panel that an edge cuts is integrated anew, in pieces between all the edges inside it.
    places = np.sort(np.nan_to_num(np.stack(edges, axis=1), nan=faces[-1]), axis=1)
    cut = np.searchsorted(faces[1:-1], places)
    left, right = faces[cut][..., None], faces[cut + 1][..., None]
    ends = np.concatenate([left, np.clip(places[:, None], left, right), right], axis=-1)
    lengths = np.diff(ends)[..., None]
    z = ends[..., :-1, None] + lengths * NODES
    # An empty piece would be sampled on an edge, where the kernel may have a pole.
    z = np.where(lengths > 0, z, (left + (right - left) * NODES[0])[..., None])
    shares = _pull(peers, x[..., None], z) * lengths * WEIGHTS / (right - left)[..., None]
    shapes = basis((z - left[..., None]) / (right - left)[..., None])
    rows[np.arange(len(listeners))[:, None], cut] = (shares[..., None, :] @ shapes).sum(axis=(2, 3)) / WEIGHTS
    return rows


def _nonzero_span(blocks: Array) -> Array:
    """In each row of blocks, the first that is not zero, and one past the last."""
    used = abs(blocks).sum(axis=(-2, -1)) > 0
    return np.array([used.argmax(axis=-1), used.shape[-1] - used[..., ::-1].argmax(axis=-1)]).T


def interaction_on(peers: InteractionTerm, faces: Array) -> Interaction:
    """The matrix for the panels between `faces`. They are equal if the model `CONVOLVES`."""
    panels = len(faces) - 1
    if peers.model.CONVOLVES:
        width = 2 / panels
        blocks = (
            _rows(peers, width * NODES, width * np.arange(1 - panels, panels + 1)).transpose(1, 2, 0).copy()
        )
        offsets = np.arange(panels - 1, -1, -1)
        return Interaction(faces, blocks, offsets, (_nonzero_span(blocks) - offsets[:, None]).clip(0, panels))
    listeners, at_once = nodes_of(faces).ravel(), max(_ENTRIES_AT_ONCE // (NODE_COUNT * panels), 1)
    rows = np.concatenate(
        [_rows(peers, listeners[k : k + at_once], faces) for k in range(0, len(listeners), at_once)]
    )
    blocks = rows.reshape(panels, NODE_COUNT, panels, NODE_COUNT).transpose(0, 2, 3, 1).copy()
    offsets = panels * np.arange(panels)
    return Interaction(
        faces, blocks.reshape(-1, NODE_COUNT, NODE_COUNT), offsets, _nonzero_span(blocks).copy()
    )


@inner
def apply(interaction: Interaction, moments: Array, drift: Array) -> None:
    """Fill `drift` at the panels' nodes from the `moments` of the density. Both have a row for each panel."""
    for panel in range(len(drift)):
        total = vector(0.0, 0.0, 0.0, 0.0)
        for source in range(interaction.sources[panel, 0], interaction.sources[panel, 1]):
            block = interaction.blocks[np.uint64(interaction.offsets[panel] + source)]
            total = total + times_matrix(load(moments[np.uint64(source)]), block)
        store(drift[panel], total)
