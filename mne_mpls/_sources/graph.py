"""Which sources of a source space are neighbours."""

import mne
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from .._models.graph import Graph
from .._utils.arrays import row_norms
from .._utils.spacing import grid_spacing
from .sources import ForwardLike, as_forward

_CORTEX_MM = 10.0  # the thickness of volume that a surface's sources stand for


def source_adjacency(fwd: ForwardLike) -> sparse.coo_array:
    """Return which sources are neighbours, for MNE's cluster statistics.

    Unlike :func:`mne.spatial_src_adjacency`, it takes any source space: surfaces of
    any spacing, grids, discrete points and mixtures. Hemispheres and separate volumes
    are not linked to each other.

    Parameters
    ----------
    fwd : mne.Forward | InverseMPLS
        The forward model.

    Returns
    -------
    adjacency : scipy.sparse.coo_array, shape (n_sources, n_sources)
        Symmetric, with ones for neighbours and on the diagonal, in the order of the
        estimates' rows.
    """
    return (make_graph(as_forward(fwd)["src"]).screened(1.0) != 0).astype(int).tocoo()


def make_graph(src: mne.SourceSpaces) -> Graph:
    """Link the sources of each sub-space."""
    edges, stiffness, volumes, start = [], [], [], 0
    for space in src:
        points = 1000 * space["rr"][space["vertno"]]
        on_surface = space["type"] == "surf"
        pairs = _mesh_edges(space) if on_surface else _nearby_edges(points)
        lengths = row_norms(points.take(pairs[:, 0], 0) - points.take(pairs[:, 1], 0))
        spacing = max(float(np.median(lengths)), 0.1) if len(pairs) else 10.0
        pairs = pairs[lengths < 4 * spacing]  # no bridges over excluded regions
        edges.append(start + pairs)
        # Six neighbours share two dimensions on a surface, and three in a volume.
        stiffness.append(np.full(len(pairs), (2 / 3 if on_surface else 1) / spacing**2))
        thickness = _CORTEX_MM if on_surface else spacing
        volumes.append(np.full(len(points), spacing**2 * thickness))
        start += len(points)
    return Graph(*map(np.concatenate, (edges, stiffness, volumes)))


def _mesh_edges(space: dict) -> np.ndarray:
    used = space["vertno"]
    if len(used) < 2:
        return np.empty((0, 2), int)
    owner = np.full(space["np"], -1)
    owner[used] = np.arange(len(used))
    if space.get("use_tris") is not None and np.isin(used, space["use_tris"]).all():
        pairs = _unique(owner[_sides(space["use_tris"])])
        if len(pairs):
            return pairs
    # With no coarse mesh, neighbours are sources whose patches of cortex touch.
    sides = _unique(_sides(space["tris"]))
    lengths = np.linalg.norm(np.diff(space["rr"][sides], axis=1)[:, 0], axis=1)
    mesh = sparse.csr_array((lengths, sides.T), shape=(space["np"],) * 2)
    nearest = dijkstra(
        mesh, False, used, return_predecessors=True, min_only=True, limit=0.02
    )[2]
    return _unique(np.where(nearest < 0, -1, owner[nearest.clip(0)])[sides])


def _nearby_edges(points: np.ndarray) -> np.ndarray:
    if len(points) < 2:
        return np.empty((0, 2), int)
    every = 1 + len(points) // 500  # a grid shows its step anywhere
    tree, step = KDTree(points, balanced_tree=False), grid_spacing(points, every=every)
    pairs = tree.query_pairs(1.01 * step, output_type="ndarray")
    lengths, nearest = (
        row_norms(np.diff(points[pairs], axis=1)),
        np.full(len(points), np.inf),
    )
    np.minimum.at(nearest, pairs.ravel(), lengths.repeat(2))
    if np.mean(np.abs(nearest - step) < 1e-3 * step) > 0.9:  # a grid
        return _unique(pairs)
    index = tree.query(points, min(7, len(points)))[1]
    own = np.repeat(np.arange(len(points)), index.shape[1])
    return _unique(np.column_stack([own, index.ravel()]))


def _sides(triangles: np.ndarray) -> np.ndarray:
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def _unique(pairs: np.ndarray) -> np.ndarray:
    """Keep each pair of distinct sources once; −1 marks a vertex that is no source."""
    first, second = pairs.astype(np.int64).T
    low, high = np.minimum(first, second), np.maximum(first, second)
    size = high.max(initial=0) + 1
    keys = np.sort((low * size + high)[(low >= 0) & (low != high)])
    keys = keys[np.diff(keys, prepend=-1) > 0]  # several times quicker than np.unique
    return np.column_stack(np.divmod(keys, size))
