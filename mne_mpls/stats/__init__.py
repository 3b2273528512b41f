"""Permutation tests on source estimates."""

from ._compare import Comparison, compare

__all__ = ["Comparison", "compare"]
