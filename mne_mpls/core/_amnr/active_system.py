"""Solve (X_AᵀX_A + Q_AA)β = b, for active sets A within one working set.

With the sites in a good order Q_AA is banded, and the rest has low rank, so the time
grows linearly with their number. One order serves every subset.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .rows import Rows

_DENSE_SITES = 170  # with fewer, a band gains nothing
_MOST_OPERATIONS = 1e9  # in one factorisation
_DIRECT_ROWS = 40  # of X: with more, conjugate gradients beat Woodbury's identity
_RESIDUAL = 1e-11  # of the right-hand side
_ROUGH = 1e-2  # of the first residual: enough to tell which sites should swap


class ActiveSystem:
    """The columns X and the block Q of a working set."""

    def __init__(self, X: np.ndarray, Q: Rows) -> None:
        self._X, self._Q = X, Q

    def solve(
        self, active: np.ndarray, b: np.ndarray, start: np.ndarray, rough: bool
    ) -> tuple[np.ndarray | None, bool]:
        """Return β on the working set, and whether it is exact, as ``rough`` waives.

        A system that is singular, or would take too long, gives None.
        """
        k, n = np.count_nonzero(active), self._X.shape[1]
        beta, exact = np.zeros(len(b)), True
        if not k:
            return beta, exact
        if k <= _DENSE_SITES:
            index = active.nonzero()[0]
            found = _dense(*self._part(index), b.take(index))
        else:
            index = self._order[active.take(self._order)]
            X, Q = self._part(index)
            band = _band(Q)
            if band is None:
                return None, exact
            factor, failed = lapack.dpbtrf(band, lower=True)
            if failed:
                return None, exact
            b, start, found = b.take(index), start.take(index), None
            if n > _DIRECT_ROWS:
                found = _conjugate_gradients(X, band, factor, b, start, rough)
            exact = found is None or not rough
            found = _woodbury(X, factor, b) if found is None else found
        if found is None:
            return None, exact
        beta[index] = found
        return beta, exact

    def _part(self, index: np.ndarray) -> tuple[np.ndarray, Rows]:
        """Return X and the lower triangle of Q, at these sites in this order."""
        Q, place = self._Q, np.empty(len(self._X), int)
        place.fill(-1)
        place[index] = np.arange(len(index))
        row, column = place.take(Q.row), place.take(Q.column)
        kept = ((row >= column) & (column >= 0)).nonzero()[0]
        entries = row.take(kept), column.take(kept), Q.value.take(kept)
        return self._X.take(index, axis=0), Rows(*entries, Q.diagonal.take(index))

    @cached_property
    def _order(self) -> np.ndarray:
        """An order of the sites in which neighbours are close."""
        Q, k = self._Q, len(self._X)
        starts = np.zeros(k + 1, np.int32)
        np.bincount(Q.row, minlength=k).cumsum(out=starts[1:])
        by_row = Q.row.astype(np.min_scalar_type(k)).argsort(kind="stable")  # by radix
        columns = Q.column.take(by_row).astype(np.int32)
        graph = sparse.csr_array((Q.value, columns, starts), shape=(k, k))
        return reverse_cuthill_mckee(graph, symmetric_mode=True).astype(int)


def _columns(Q: Rows, cells: np.ndarray, height: int) -> np.ndarray:
    """Add up Q's entries in the cells of a matrix that is stored by columns."""
    k = len(Q.diagonal)
    total = np.bincount(cells, Q.value, k * height).astype(float, copy=False)
    return total.reshape(k, height).T


def _dense(X: np.ndarray, Q: Rows, b: np.ndarray) -> np.ndarray | None:
    k = len(X)
    H = _columns(Q, Q.column * k + Q.row, k)
    H.T.ravel()[:: k + 1] += Q.diagonal
    H = blas.dsyrk(1.0, X.T, 1.0, H, trans=True, lower=True, overwrite_c=True)
    _, solved, failed = lapack.dposv(H, b, lower=True, overwrite_a=True)
    return None if failed else solved


def _band(Q: Rows) -> np.ndarray | None:
    """Return a lower triangle in LAPACK's banded form, unless it is too wide."""
    offsets = Q.row - Q.column
    width = int(offsets.max(initial=0)) + 1
    if len(Q.diagonal) * width**2 > _MOST_OPERATIONS:
        return None
    band = _columns(Q, Q.column * width + offsets, width)
    band[0] += Q.diagonal
    return band


def _woodbury(X: np.ndarray, factor: np.ndarray, b: np.ndarray) -> np.ndarray | None:
    k, n = X.shape
    sides = np.empty((k, n + 1), order="F")
    sides[:, :n], sides[:, n] = X, b
    halves = lapack.dtbtrs(factor, sides, "L", overwrite_b=True)[0]
    W, h = halves[:, :n], halves[:, n]
    small = blas.dsyrk(1.0, W, trans=True, lower=True)
    small.T.ravel()[:: n + 1] += 1
    _, weights, failed = lapack.dposv(small, h @ W, lower=True, overwrite_a=True)
    if failed:
        return None
    return blas.dtbsv(len(factor) - 1, factor, h - W @ weights, lower=True, trans=True)


def _conjugate_gradients(
    X: np.ndarray,
    band: np.ndarray,
    factor: np.ndarray,
    b: np.ndarray,
    x: np.ndarray,
    rough: bool,
) -> np.ndarray | None:
    """Iterate with Q_AA as the preconditioner. Give up if that would be slow.

    A step is needed for each strong direction of X_A, and a lead field has few.
    """
    residual = b - X @ (x @ X) - blas.dsbmv(len(band) - 1, 1.0, band, x, lower=True)
    goal = max(_RESIDUAL**2 * (b @ b), rough * _ROUGH**2 * (residual @ residual))
    direction, image, previous = np.zeros(len(b)), np.zeros(len(b)), 1.0
    for _ in range(20 + X.shape[1] // 4):
        if residual @ residual <= goal:
            return x
        guess = lapack.dpbtrs(factor, residual, lower=True)[0]
        product = residual @ guess
        direction = guess + product / previous * direction
        image = residual + product / previous * image  # Q_AA times the direction
        change = image + X @ (direction @ X)
        step = product / (direction @ change)
        x, residual, previous = x + step * direction, residual - step * change, product
    return None
