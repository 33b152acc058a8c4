"""The peers' drift ∫ φ(x, z) f(z) dz, as a matrix between cubics on a few fixed panels.

On each panel φ(x, ·) is replaced by its projection, integrated between the kernel's edges. So the drift
needs only the moments ∫ f ℓ_j over the panels, however sharp f is. It is taken at the panels' nodes.
A kernel of the difference z - x has one row of blocks, which all panels share.
"""

from typing import NamedTuple

import numpy as np

from liarnum.errors import RunError
from liarnum.numerics import Array, cubics
from liarnum.numerics.arrays import aligned_empty
from liarnum.numerics.compiling import entry, inner
from liarnum.numerics.cubics import NODE_COUNT, NODES, Cubic, nodes_of
from liarnum.numerics.vectors import store, times_matrix, vector
from liarnum.solvers.kinetic.terms import InteractionTerm

#: The share of ∫ |φ| that cubics may miss on the coarsest panels. Coarser ones could hide a narrow kernel.
_COARSEST_MISFIT = 0.1
#: A cubic misses about this share of the fourth difference of four samples to a panel.
_MISFIT_PER_DIFFERENCE = 1 / 20
_FEWEST_PANELS = 4
#: A kernel's shape is judged along the lines where one opinion is a probe, and the other runs over the places.
_PROBES = np.array([[-0.93], [-0.51], [0.07], [0.43], [0.89]])
_PROBE_PLACES = np.arange(-2047, 2048, 2) / 2048
#: Pairs of opinions all over the interval, at distances of every size.
_listeners, _speakers, _nearness = np.random.default_rng(0).uniform(-1, 1, (3, 1024))
_PAIRS = _listeners, _listeners + (_speakers - _listeners) * np.minimum(1e3 ** (_nearness - 0.2), 1)
#: Two pulls that are opposite to this relative accuracy differ by rounding alone.
_ROUNDING = 1e-13
#: The matrix is filled in parts of about this size, so that NumPy's temporary arrays stay in the cache.
_ENTRIES_AT_ONCE = 2**15


class Interaction(NamedTuple):
    """The drift on panel k is the sum of `moments[s] @ blocks[offsets[k] + s]` over its sources s."""

    faces: Array  # of the panels
    blocks: Array  # at [j, i] of each, the drift at node i from the moment of ℓ_j
    offsets: Array
    sources: Array  # for each panel, the first and one past the last whose block is not zero


@np.errstate(all="ignore")
def _pull(peers: InteractionTerm, x: Array, z: Array) -> Array:
    """The drift that a peer at z gives a listener at x, in the shape of the two together."""
    pull = np.empty(np.broadcast(x, z).shape)
    pull[...] = peers.model.from_peer(x, z, peers.numbers)[0]
    return pull


def _finite(pulls: Array) -> Array:
    if not np.isfinite(pulls).all():
        raise RunError("population.kernel: it is infinite or undefined for some pair of opinions.")
    return pulls


def most_panels(peers: InteractionTerm) -> int:
    """As many as keep the matrix within some 30 MB, and a product with it within milliseconds."""
    return 2048 if peers.model.CONVOLVES else 512


@entry
def _fourth_difference(lines: Array, stride: int) -> float:
    """Its mean size, on every `stride`-th sample of each line."""
    total, count = 0.0, 0
    for line in range(len(lines)):
        for k in range(2 * stride, lines.shape[1] - 2 * stride, stride):
            near = lines[line, k - stride] + lines[line, k + stride]
            far = lines[line, k - 2 * stride] + lines[line, k + 2 * stride]
            total += abs(6.0 * lines[line, k] - 4.0 * near + far)
            count += 1
    return total / count


def fewest_panels(peers: InteractionTerm) -> int:
    """How many equal panels show the kernel's shape, judged by fourth differences along a few lines."""
    if peers.model.CONVOLVES:
        lines = _pull(peers, np.zeros((1, 1)), _PROBE_PLACES)
    else:
        lines = np.vstack([_pull(peers, _PROBES, _PROBE_PLACES), _pull(peers, _PROBE_PLACES, _PROBES)])
    allowed = _COARSEST_MISFIT * abs(_finite(lines)).sum() / lines.size
    panels = most_panels(peers) // 4
    while panels > _FEWEST_PANELS:
        stride = len(_PROBE_PLACES) // (NODE_COUNT * (panels // 2))  # for half as many panels
        if _MISFIT_PER_DIFFERENCE * _fourth_difference(lines, stride) > allowed:
            break
        panels //= 2
    return panels


def is_mutual(peers: InteractionTerm) -> bool:
    """Whether two peers always move each other equally far, so that their meetings keep the mean."""
    x, z = _PAIRS
    there, back = _finite(_pull(peers, x, z)), _finite(_pull(peers, z, x))
    return bool(abs(there + back).max() <= _ROUNDING * abs(there).max())


@np.errstate(all="ignore")
def _smooth_pieces(peers: InteractionTerm, listeners: Array, faces: Array) -> Array:
    """For each listener, the faces and the kernel's edges in one rising row. Some pieces between are empty."""
    edges = peers.model.kernel_edges(listeners, peers.numbers)
    ends = np.empty((len(listeners), len(faces) + len(edges)))
    ends[:, : len(faces)] = faces
    for column, edge in enumerate(edges, start=len(faces)):
        ends[:, column] = edge
    if edges:
        # Unlike `clip`, these also move an edge that is NaN onto a face.
        ends = np.fmax(np.fmin(ends, faces[-1]), faces[0])
        ends.sort()
    return ends


@entry
def _project(ends: Array, pulls: Array, faces: Array, blocks: Array, spans: Array) -> None:
    """Fill rows of `blocks` from `pulls[listener, node, piece]`, and `spans` with where they are not zero."""
    blocks[:] = 0.0
    for row in range(len(blocks)):
        first, last = len(faces) - 1, 0
        for i in range(NODE_COUNT):
            listener, panel = NODE_COUNT * row + i, 0
            pull = pulls[listener]
            for piece in range(pull.shape[1]):
                left, right = ends[listener, piece], ends[listener, piece + 1]
                if left == right:  # it was sampled on an edge, where the kernel may have a pole
                    continue
                while faces[panel + 1] <= left:
                    panel += 1
                values = vector(pull[0, piece], pull[1, piece], pull[2, piece], pull[3, piece])
                if left > faces[panel] or right < faces[panel + 1]:
                    values = cubics.projection(Cubic(values, left, right), faces[panel], faces[panel + 1])
                for j in range(NODE_COUNT):
                    blocks[row, panel, j, i] += values[j]
                    if values[j] != 0.0:
                        first, last = min(first, panel), max(last, panel + 1)
        spans[row, 0], spans[row, 1] = min(first, last), last


def _block_rows(peers: InteractionTerm, listeners: Array, faces: Array) -> tuple[Array, Array]:
    """For each row of four `listeners`, φ projected onto the panels between `faces`.

    Returns the blocks, row after row, and for each row the first that is not zero and one past the last.
    """
    panels = len(faces) - 1
    blocks = aligned_empty((len(listeners), panels, NODE_COUNT, NODE_COUNT))
    spans = np.empty((len(listeners), 2), int)
    at_once = max(_ENTRIES_AT_ONCE // (NODE_COUNT**2 * panels), 1)
    for first in range(0, len(listeners), at_once):
        rows = slice(first, first + at_once)
        x = listeners[rows].ravel()
        ends = _smooth_pieces(peers, x, faces)
        lefts, rights = ends[:, None, :-1], ends[:, None, 1:]
        z = lefts + (rights - lefts) * NODES[:, None]
        _project(ends, _pull(peers, x[:, None, None], z), faces, blocks[rows], spans[rows])
    return _finite(blocks).reshape(-1, NODE_COUNT, NODE_COUNT), spans


def interaction_on(peers: InteractionTerm, faces: Array) -> Interaction:
    """The matrix for the panels between `faces`. They are equal if the model `CONVOLVES`."""
    panels = len(faces) - 1
    if not peers.model.CONVOLVES:
        blocks, spans = _block_rows(peers, nodes_of(faces), faces)
        return Interaction(faces, blocks, np.arange(0, panels**2, panels), spans)
    # The one row is that of the panel [0, width], with sources as far away as any panel has them.
    width = 2 / panels
    blocks, span = _block_rows(peers, width * NODES[None], width * np.arange(1 - panels, panels + 1))
    offsets = np.arange(panels - 1, -1, -1)
    sources = np.minimum(np.maximum(span - offsets[:, None], 0), panels)
    return Interaction(faces, blocks, offsets, sources)


@inner
def apply(interaction: Interaction, moments: Array, drift: Array) -> None:
    """Fill `drift` at the panels' nodes from the `moments` of the density. Both have a row for each panel."""
    # Unsigned indices spare the test for a negative one.
    for panel in range(len(drift)):
        total = vector(0.0, 0.0, 0.0, 0.0)
        for source in range(interaction.sources[panel, 0], interaction.sources[panel, 1]):
            block = interaction.blocks[np.uint64(interaction.offsets[panel] + source)]
            total = total + times_matrix(moments[np.uint64(source)], block)
        store(drift[panel], total)
