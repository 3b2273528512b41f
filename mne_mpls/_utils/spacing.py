"""How far apart the points of a grid or a mesh are."""

import numpy as np
from scipy.spatial import KDTree


def grid_spacing(points: np.ndarray, *, neighbour: int = 1, every: int = 1) -> float:
    """Return the median distance to the nearest neighbour, or to a further one.

    ``every`` thins out the points that it is measured from. Too few points give 0.
    """
    if len(points) <= neighbour:
        return 0.0
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)  # quick to build
    return float(np.median(tree.query(points[::every], [neighbour + 1])[0]))


def disc_radius(points: np.ndarray) -> float:
    """Return the radius of discs, one a source, that leave no gaps."""
    if len(points) < 10:
        return 5.0
    spacing = grid_spacing(points, neighbour=3, every=5)
    return float(np.clip(0.72 * spacing, 3.5, 12))
