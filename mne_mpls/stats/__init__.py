"""Permutation tests on source estimates."""
