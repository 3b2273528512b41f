"""The rows of Q at a few sites. SciPy's indexing would cost more than their solve."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Rows(NamedTuple):
    """Entries of Q, and a diagonal. What falls on one cell adds up."""

    row: np.ndarray  # among the chosen sites
    column: np.ndarray
    value: np.ndarray
    diagonal: np.ndarray


class Matrix:
    """Q as a sparse matrix."""

    def __init__(self, Q: sparse.csr_array) -> None:
        self._Q = Q.tocsr()

    def rows(self, sites: np.ndarray, place: np.ndarray) -> Rows:
        """Gather rows. ``place`` holds each site's index in ``sites``, or −1."""
        starts, ends = self._Q.indptr[sites], self._Q.indptr[sites + 1]
        row = np.arange(len(sites)).repeat(ends - starts)
        entries = np.arange(len(row)) + (ends - (ends - starts).cumsum())[row]
        column = self._Q.indices[entries].astype(int)
        return Rows(row, column, self._Q.data[entries], np.zeros(len(sites)))


class Differences:
    """Q = λLᵀL, for an L with two entries in each row.

    A sparse solution needs few of Q's rows, and forming all would take as long as the
    rest of its solve.
    """

    def __init__(self, lam: float, L: sparse.csr_array) -> None:
        self._lam, self._columns, self._values = lam, L.indices.astype(int), L.data

    @staticmethod
    def suit(L: sparse.csr_array) -> bool:
        """Tell whether an operator has this form."""
        return bool(((L.indptr[1:] - L.indptr[:-1]) == 2).all())

    def rows(self, sites: np.ndarray, place: np.ndarray) -> Rows:
        """Gather rows: each entry of L at these sites, times itself and its mate."""
        entries = (place >= 0).take(self._columns).nonzero()[0]
        mates, own = entries ^ 1, self._values.take(entries)
        row, weighted = place.take(self._columns.take(entries)), self._lam * own
        return Rows(
            row,
            self._columns.take(mates),
            weighted * self._values.take(mates),
            np.bincount(row, weighted * own, len(sites)),
        )
