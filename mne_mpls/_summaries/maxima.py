"""Local maxima of values at scattered points."""

import numpy as np
from scipy.spatial import KDTree

from .._utils.spacing import grid_spacing


def local_maxima(
    values: np.ndarray, points: np.ndarray, radius: float, most: int | None = None
) -> np.ndarray:
    """Return the positive points that none within ``radius`` exceeds, largest first.

    On a grid coarser than the radius, a point must still exceed its neighbours.
    """
    if len(points) > 100:
        radius = max(radius, 1.5 * grid_spacing(points, every=len(points) // 100))
    order = np.argsort(-values, kind="stable")[: np.count_nonzero(values > 0)]
    ranked, left = points[order], np.arange(len(order))
    # Few points need to meet all their neighbours. Most are beaten within a cube whose
    # diagonal is below the radius, and most of the others by the best of another cube.
    if len(order) and radius > 0:
        cubes = np.floor(ranked / (radius / 1.75))
        by_cube = np.lexsort(cubes.T)  # which keeps the order within each
        is_best = np.r_[True, np.diff(cubes[by_cube], axis=0).any(axis=1)]
        left = np.sort(by_cube[is_best])
        pairs = _tree(ranked[left]).query_pairs(radius, output_type="ndarray")
        left = np.delete(left, pairs.max(axis=1))
    around = _tree(ranked).query_ball_point(ranked[left], radius)
    peaks = [i for i, near in zip(left, around, strict=True) if i == min(near)]
    return order[peaks[:most]]


def _tree(points: np.ndarray) -> KDTree:
    return KDTree(points, balanced_tree=False, compact_nodes=False)  # quick to build
