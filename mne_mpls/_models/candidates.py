"""A coarse, symmetric choice of the sources, among which explanations are sought."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._utils.arrays import row_norms

_SPACING_MM = 11.0  # the errors of any head model blur more than this
_MIDLINE_MM = 12.0  # nearer to it, a source and its mirror image are one
_BLOCK = 2**17  # distances that are worked on at once


@dataclass(frozen=True)
class Candidates:
    """Places for a source. The first ``n_pairs`` mirror the ``n_pairs`` after them."""

    points: np.ndarray  # the centres of their surroundings: mm, in the head frame
    n_pairs: int
    share: np.ndarray  # of all sources that each stands for
    around: sparse.csr_array  # (candidates, sources): a mean over its surroundings
    odds: np.ndarray | None = None  # factors on the shares, from other subjects


def choose_candidates(points: np.ndarray) -> Candidates:
    """Thin out sources, given in mm in the head frame, where x = 0 is the midline."""
    tree, covered = KDTree(points, balanced_tree=False), np.zeros(len(points), bool)
    # The fiducials miss the brain's midline by a little.
    across = points[:, 0] - np.clip(points[:, 0].mean(), -3, 3)
    lateral, twin = across > _MIDLINE_MM, np.zeros(len(points), int)
    mirrored = (points - np.outer(2 * across, [1, 0, 0]))[lateral]
    miss, twin[lateral] = tree.query(mirrored, distance_upper_bound=_SPACING_MM)
    lateral[lateral] = miss < _SPACING_MM
    right = _cover(points, lateral, covered)
    for near in tree.query_ball_point(points[twin[right]], _SPACING_MM):
        covered[near] = True
    rest = _cover(points, ~covered, covered)
    index = np.concatenate([right, twin[right], rest])

    kernel = gaussian(points[index], points, _SPACING_MM / 2)
    share = kernel @ (1 / kernel.sum(axis=0)) / len(points)
    kernel.data /= kernel.sum(axis=1).repeat(np.diff(kernel.indptr))
    return Candidates(kernel @ points, len(right), share, kernel)


def gaussian(
    centers: np.ndarray, points: np.ndarray, width: float | np.ndarray
) -> sparse.csr_array:
    """Return a Gaussian around each centre, lowered to reach zero at three widths.

    Its values have about four digits, as distances are taken in single precision.
    """
    widths = np.broadcast_to(width, len(centers))
    scaled = (_from(centers) / widths[:, None] ** 2).astype(np.float32)
    powers, step = _powers(points).astype(np.float32), max(1, _BLOCK // len(points))
    cells, squares = [np.empty(0, int)], [np.empty(0, np.float32)]
    for start in range(0, len(centers), step):
        block = (scaled[start : start + step] @ powers).ravel()
        near = np.flatnonzero(block < 9)
        cells.append(near + start * len(points))
        squares.append(block[near])
    places = np.concatenate(cells)
    starts = places.searchsorted(len(points) * np.arange(len(centers) + 1))
    kernels = np.exp(-np.concatenate(squares) / 2).astype(float)
    places -= np.arange(len(centers)).repeat(np.diff(starts)) * len(points)
    shape = len(centers), len(points)
    return sparse.csr_array(((kernels - np.exp(-4.5)).clip(0), places, starts), shape)


def squared_distances(centers: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return those from each centre to each point, in single precision."""
    return _from(centers).astype(np.float32) @ _powers(points).astype(np.float32)


def _from(centers: np.ndarray) -> np.ndarray:
    """Return rows that give squared distances, as their products with ``_powers``."""
    squares = (centers**2).sum(axis=1)
    return np.column_stack([-2 * centers, squares, np.ones(len(centers))])


def _powers(points: np.ndarray) -> np.ndarray:
    return np.vstack([points.T, np.ones(len(points)), row_norms(points) ** 2]).copy()


def _cover(points: np.ndarray, allowed: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """Take each allowed point that is not near a taken one, and mark those near it."""
    rows, powers = _from(points), _powers(points)
    taken, waiting = [], allowed & ~covered
    while waiting[i := int(waiting.argmax())]:
        taken.append(i)
        # The margin keeps rounding from deciding, on a grid of this very spacing.
        covered |= rows[i] @ powers < (0.999 * _SPACING_MM) ** 2
        waiting = allowed > covered
    return np.array(taken, int)
