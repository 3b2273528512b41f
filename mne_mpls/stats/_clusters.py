"""Clusters of neighbouring places with one sign, in many maps at once.

A place is a source, or a source at one sample. ``neighbours`` is a sparse matrix that
holds each pair of them once.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

# Threshold-free cluster enhancement (Smith and Nichols, 2009), with their exponents.
TFCE_STEP, _EXTENT, _HEIGHT = 0.2, 0.5, 2.0

# The flat indices of some places, and one or more statistics of each, as rows.
Weights = tuple[np.ndarray, np.ndarray]


def mass_and_peak(
    scores: np.ndarray, neighbours: sparse.csr_array, threshold: float
) -> Weights:
    """Give each place above the threshold the sum and the largest of its cluster."""
    index, pairs = _link(scores, neighbours, threshold)
    labels, heights = _label(pairs, len(index)), np.abs(scores.ravel()[index])
    masses = np.bincount(labels, heights)
    peaks = np.zeros(len(masses))
    np.maximum.at(peaks, labels, heights)
    return index, np.array([masses[labels], peaks[labels]])


def enhance(scores: np.ndarray, neighbours: sparse.csr_array) -> Weights:
    """Sum the extent and height of each place's cluster over all thresholds."""
    index, pairs = _link(scores, neighbours, TFCE_STEP)
    heights, total = np.abs(scores.ravel()[index]), np.zeros(len(index))
    left = np.arange(len(index))
    for level in np.arange(TFCE_STEP, heights.max(initial=0), TFCE_STEP):
        above = heights > level
        pairs = (np.cumsum(above) - 1)[pairs[:, above[pairs].all(axis=0)]]
        left, heights = left[above], heights[above]
        labels = _label(pairs, len(left))
        gains = np.bincount(labels) ** _EXTENT * level**_HEIGHT * TFCE_STEP
        total[left] += gains[labels]
    return index, total[None]


def height(scores: np.ndarray, neighbours: sparse.csr_array) -> Weights:
    """Give each place its own score, whatever its neighbours have."""
    index = np.flatnonzero(scores)
    return index, np.abs(scores.ravel()[index])[None]


def find_clusters(scores: np.ndarray, neighbours: sparse.csr_array) -> list[np.ndarray]:
    """Return the places of each cluster of one map's scores that are not zero."""
    index, pairs = _link(scores[None], neighbours, 0.0)
    labels = _label(pairs, len(index))
    ends = np.bincount(labels).cumsum()
    return np.split(index[np.argsort(labels, kind="stable")], ends)[:-1]


def _link(
    scores: np.ndarray, neighbours: sparse.csr_array, threshold: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat indices above a threshold, and the pairs of them that touch."""
    signs = ((scores > threshold).view(np.int8) - (scores < -threshold)).ravel()
    index = np.flatnonzero(signs != 0)
    places = index % scores.shape[1]
    near = neighbours[places]
    first = np.repeat(np.arange(len(index), dtype=np.int32), np.diff(near.indptr))
    second = (index - places)[first] + near.indices
    touching = np.flatnonzero(signs[second] == signs[index][first])
    position = np.empty(scores.size, np.int32)
    position[index] = np.arange(len(index))
    return index, np.array([first[touching], position[second[touching]]])


def _label(pairs: np.ndarray, count: int) -> np.ndarray:
    if not count:
        return np.empty(0, int)
    links = (np.ones(pairs.shape[1]), tuple(pairs.astype(np.int32)))
    return connected_components(sparse.csr_array(links, (count, count)), False)[1]
