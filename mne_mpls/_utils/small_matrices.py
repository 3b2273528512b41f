"""Functions of many symmetric matrices, of shape (1, 1, count) or (3, 3, count).

Formulas on whole rows are several times quicker than LAPACK on one matrix at a time.
"""

import numpy as np

_EQUAL = 1e-9  # of the largest eigenvalue: closer ones count as one


def small_eigenvalues(A: np.ndarray) -> np.ndarray:
    """Return the eigenvalues, largest first, as the roots of their cubic."""
    if len(A) == 1:
        return A[0].copy()
    mean = A.trace() / 3
    B = A - mean * np.eye(3)[:, :, None]
    spread = np.sqrt(np.einsum("ijp,ijp->p", B, B) / 6)
    (a, b, c), (_, d, e), (_, _, f) = B / np.where(spread, spread, 1.0)
    det = a * (d * f - e * e) - b * (b * f - c * e) + c * (b * e - c * d)
    angle = np.arccos((det / 2).clip(-1, 1)) / 3
    return mean + 2 * spread * np.cos(angle - 2 * np.pi / 3 * np.arange(3)[:, None])


def with_eigenvalues(A: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Replace the eigenvalues, by the polynomial in A that maps the old to the new."""
    if len(A) == 1:
        return new[None]

    def slope(rise: np.ndarray, run: np.ndarray) -> np.ndarray:
        return rise / np.where(run > _EQUAL * np.abs(old[0]), run, np.inf)

    first, second = slope(new[:2] - new[1:], old[:2] - old[1:])
    bend = slope(first - second, old[0] - old[2])
    identity = np.eye(3)[:, :, None]
    inner = first * identity + bend * (A - old[1] * identity)
    return new[0] * identity + np.einsum("ijp,jkp->ikp", A - old[0] * identity, inner)
