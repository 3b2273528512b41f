"""Linear algebra that the solvers share."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.optimize import nnls
from scipy.sparse.linalg import splu
from threadpoolctl import LibController, ThreadpoolController

from .._utils.arrays import flat, times

_DENSE_UP_TO = 300  # unknowns; below this a sparse factorisation costs more


@cache
def _blas_libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread.

    The solvers alternate between NumPy's and SciPy's BLAS on small matrices. Each has
    its own pool of spinning threads, and together they slow each other many times.
    """
    # The controller's own ``limit`` would take a tenth of a small solve.
    counts = [(library, library.num_threads) for library in _blas_libraries()]
    counts = [(library, count) for library, count in counts if count != 1]
    try:
        for library, _ in counts:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in counts:
            library.set_num_threads(count)


def cholesky(A: np.ndarray) -> np.ndarray:
    """Return the lower factor of a symmetric matrix, damped if it is not definite."""
    factor, failed = lapack.dpotrf(A.T, lower=True)
    damping = 1e-14
    while failed and damping < 1:
        shift = damping * (np.abs(A.diagonal()).max() or 1.0)
        factor, failed = lapack.dpotrf(A.T + shift * np.eye(len(A)), lower=True)
        damping *= 100
    if failed:
        raise np.linalg.LinAlgError("The problem is too badly scaled to be solved.")
    return factor


def cho_solve(factor: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Solve A x = b, given A's lower factor."""
    return lapack.dpotrs(factor, b, lower=True)[0] if b.size else b.copy()


def half_solve(factor: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Solve factor x = b."""
    return lapack.dtrtrs(factor, b, lower=True)[0] if b.size else b.copy()


def principal_columns(Y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return F and V with Y = F V: V has orthonormal rows, as many as Y's rank."""
    U, s, V = np.linalg.svd(Y, full_matrices=False)
    rank = max(1, int((s > 1e-12 * s[0]).sum()))
    return U[:, :rank] * s[:rank], V[:rank]


def nonnegative_qp(H: np.ndarray, b: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Minimise ½ xᵀHx − bᵀx over x ≥ 0, from a guess of which entries are positive."""
    if len(b) > 60 and (x := _block_pivoting(H, b, free)) is not None:
        return x
    factor = cholesky(H)
    x = nnls(factor.T, half_solve(factor, b), maxiter=30 * len(b))[0]
    # With collinear columns, NNLS finds the support but loses half the digits.
    if np.abs(H @ x - b)[x > 0].max(initial=0) > 1e-11 * np.abs(b).max():
        polished = _block_pivoting(H, b, x > 0)
        return x if polished is None else polished
    return x


def _block_pivoting(
    H: np.ndarray, b: np.ndarray, free: np.ndarray
) -> np.ndarray | None:
    """Swap all wrong entries at once. Give up on cycling, if H is nearly singular."""
    fewest, patience, slack = len(b) + 1, 3, 1e-12 * np.abs(b).max()
    while patience:
        index = np.flatnonzero(free)
        rows = H[index]
        x = np.zeros(len(b))
        x[index] = cho_solve(cholesky(rows[:, index]), b[index])
        wrong = np.where(free, x < 0, x[index] @ rows < b - slack)
        count = int(wrong.sum())
        if not count:
            return x
        patience -= count >= fewest
        fewest = min(fewest, count)
        free = free ^ wrong
    return None


class Inverse:
    """A factorised sparse matrix."""

    def __init__(self, A: sparse.sparray, definite: bool = False) -> None:
        # On meshes, padding the supernodes doubles the fill and triples the time.
        options = dict(
            diag_pivot_thresh=0, relax=1, panel_size=4, options=dict(SymmetricMode=True)
        )
        self._lu = splu(
            sparse.csc_array(A), "MMD_AT_PLUS_A", **(options if definite else {})
        )

    def solve(self, B: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Apply the inverse along the first axis."""
        columns = B.reshape(len(B), -1)
        solved = np.empty(columns.shape)
        for start in range(0, columns.shape[1], 32):  # blocks that stay in the cache
            block = slice(start, start + 32)
            solved[:, block] = self._lu.solve(columns[:, block], "NT"[transposed])
        return solved.reshape(B.shape)


def invert(L: sparse.sparray) -> Inverse | None:
    """Factorise an operator, or return None if it is not safely invertible."""
    if L.shape[0] != L.shape[1]:
        return None
    try:
        inverse = Inverse(L)
    except RuntimeError:
        return None
    probe = np.random.default_rng(0).standard_normal(L.shape[0])
    condition = np.abs(inverse.solve(probe)).max() * abs(L).max()
    return inverse if condition < 1e7 else None


class NormalEquations:
    """Solve (XᵀX + Ω)B = C, for X of shape (p, o, n) and a sparse Ω of shape (p, p).

    Woodbury's identity leaves a sparse factorisation and an n × n one. It needs an
    invertible Ω, so Ω is damped, and conjugate gradients remove the damping's effect.
    A higher ``floor``, relative to XᵀX, takes more steps but loses fewer digits.
    """

    def __init__(
        self, X: np.ndarray, Omega: sparse.sparray, floor: float = 1e-10
    ) -> None:
        p, o, n = X.shape
        self._X, self._Omega = flat(X), sparse.csr_array(Omega)
        diagonal = self._Omega.diagonal()
        self._is_diagonal = self._Omega.nnz == np.count_nonzero(diagonal)
        energy = np.einsum("ij,ij->i", self._X, self._X).reshape(p, o).mean(axis=1)
        damping = floor * np.maximum(energy, 1e-6 * energy.max() or 1.0)
        self._dense = p * o <= (n if self._is_diagonal else max(n, _DENSE_UP_TO))
        if self._dense:
            H = self._X @ self._X.T
            dense = self._Omega.toarray()
            dense.flat[:: p + 1] += 1e-13 / floor * damping
            for i in range(o):
                H[i::o, i::o] += dense
            self._factor = cholesky(H)
            return
        damping += 1e-14 * diagonal
        if self._is_diagonal:
            self._variance = 1 / (diagonal + damping)[:, None, None]
        else:
            self._inverse = Inverse(self._Omega + sparse.diags_array(damping), True)
        self._spread = flat(self._divide(X))
        self._factor = cholesky(np.eye(n) + self._X.T @ self._spread)

    def fit(self, Y: np.ndarray) -> np.ndarray:
        """Solve for C = XᵀY."""
        shape = (self._Omega.shape[0], -1, Y.shape[1])
        C = (self._X @ Y).reshape(shape)
        if self._dense:
            return self.solve(C)
        # In this form nothing cancels.
        return self.solve(C, (self._spread @ cho_solve(self._factor, Y)).reshape(shape))

    def solve(self, C: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        """Solve for any right-hand side of shape (p, o, T)."""
        B = best = self.approximate(C) if start is None else start
        residual = C - self._multiply(B)
        target, smallest = 1e-22 * np.vdot(C, C), np.vdot(residual, residual)
        direction, previous = np.zeros_like(C), 1.0
        for _ in range(60):
            if smallest <= target:
                break
            guess = self.approximate(residual)
            product = np.vdot(residual, guess)
            direction = guess + product / previous * direction
            image = self._multiply(direction)
            curvature = np.vdot(direction, image)
            if product <= 0 or curvature <= 0:
                break
            B = B + product / curvature * direction
            residual, previous = residual - product / curvature * image, product
            if (size := np.vdot(residual, residual)) < smallest:
                best, smallest = B, size
        return best

    def _divide(self, C: np.ndarray) -> np.ndarray:
        return self._variance * C if self._is_diagonal else self._inverse.solve(C)

    def _multiply(self, B: np.ndarray) -> np.ndarray:
        data = self._X @ (self._X.T @ flat(B))
        return data.reshape(B.shape) + times(self._Omega, B)

    def approximate(self, C: np.ndarray) -> np.ndarray:
        """Solve the damped system."""
        if self._dense:
            return cho_solve(self._factor, flat(C)).reshape(C.shape)
        correction = self._spread @ cho_solve(self._factor, self._spread.T @ flat(C))
        return self._divide(C) - correction.reshape(C.shape)
