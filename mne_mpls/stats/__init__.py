"""Permutation tests on source estimates and on tables."""

from ._compare import compare
from ._comparison import Comparison
from ._storage import read_maps, write_maps

__all__ = ["Comparison", "compare", "read_maps", "write_maps"]
