"""Clusters of neighbouring sources with one sign, in many maps at once."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

# Threshold-free cluster enhancement (Smith and Nichols, 2009), with their exponents.
TFCE_STEP, _EXTENT, _HEIGHT = 0.2, 0.5, 2.0


def cluster_masses(
    scores: np.ndarray, edges: np.ndarray, threshold: float
) -> np.ndarray:
    """Give each source above the threshold the sum of its cluster's scores."""
    index, pairs = _link(scores, edges, threshold)
    labels, masses = _label(pairs, len(index)), np.zeros(scores.size)
    masses[index] = np.bincount(labels, np.abs(scores.ravel()[index]))[labels]
    return masses.reshape(scores.shape)


def enhance(scores: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Sum the extent and height of each source's cluster over all thresholds."""
    index, pairs = _link(scores, edges, TFCE_STEP)
    heights, total = np.abs(scores.ravel()[index]), np.zeros(scores.size)
    for level in np.arange(TFCE_STEP, heights.max(initial=0), TFCE_STEP):
        above = heights > level
        pairs = (np.cumsum(above) - 1)[pairs[:, above[pairs].all(axis=0)]]
        index, heights = index[above], heights[above]
        labels = _label(pairs, len(index))
        gains = np.bincount(labels) ** _EXTENT * level**_HEIGHT * TFCE_STEP
        total[index] += gains[labels]
    return total.reshape(scores.shape)


def find_clusters(scores: np.ndarray, edges: np.ndarray) -> list[np.ndarray]:
    """Return the sources of each cluster of one map's scores that are not zero."""
    index, pairs = _link(scores[None], edges, 0.0)
    labels = _label(pairs, len(index))
    return [index[labels == label] for label in np.unique(labels)]


def _link(
    scores: np.ndarray, edges: np.ndarray, threshold: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat indices above a threshold, and the pairs of them that touch."""
    signs = (scores > threshold).astype(np.int8) - (scores < -threshold)
    index, by_source = np.flatnonzero(signs), np.ascontiguousarray(signs.T)
    touching = by_source[edges[0]] * by_source[edges[1]] > 0
    edge, row = np.divmod(np.flatnonzero(touching), len(scores))
    place = np.empty(scores.size, np.int32)
    place[index] = np.arange(len(index))
    return index, place[row * scores.shape[1] + edges[:, edge]]


def _label(pairs: np.ndarray, count: int) -> np.ndarray:
    if not count:
        return np.empty(0, int)
    links = (np.ones(pairs.shape[1]), tuple(pairs.astype(np.int32)))
    return connected_components(sparse.csr_array(links, (count, count)), False)[1]
