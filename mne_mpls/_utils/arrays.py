"""Small operations on arrays of blocks, and on covariances."""

from math import prod

import numpy as np
from scipy import sparse


def row_norms(B: np.ndarray, size: int = 1) -> np.ndarray:
    """Return the Euclidean norm of each block of ``size`` rows."""
    blocks = B.reshape(len(B) // size, size * prod(B.shape[1:]))
    if blocks.shape[1] == 1:
        return np.abs(blocks[:, 0])
    if blocks.shape[1] > 100:  # BLAS is quicker on long rows
        return np.sqrt((blocks[:, None] @ blocks[:, :, None])[:, 0, 0])
    return np.sqrt(np.einsum("ij,ij->i", blocks, blocks))


def times(operator: sparse.sparray | np.ndarray | None, B: np.ndarray) -> np.ndarray:
    """Apply an operator (None is the identity) along the first axis of B."""
    if operator is None:
        return B
    columns = B.reshape(len(B), B.shape[1] * B.shape[2])
    return (operator @ columns).reshape(operator.shape[0], *B.shape[1:])


def flat(X: np.ndarray) -> np.ndarray:
    """Merge the site and component axes."""
    return X.reshape(-1, X.shape[2])


def factorise(power: np.ndarray) -> np.ndarray:
    """Return F with FFᵀ = power, with as many columns as its rank."""
    values, vectors = np.linalg.eigh(power)
    rank = max(1, int((values > 1e-14 * values[-1]).sum()))
    return vectors[:, ::-1][:, :rank] * np.sqrt(values[::-1][:rank].clip(0))


def inverse_root(cov: np.ndarray, floor: float = 0.0) -> np.ndarray:
    """Return the symmetric whitener of a covariance, raised to ``floor``."""
    values, vectors = np.linalg.eigh(cov)
    return vectors / np.sqrt(values.clip(max(floor, 1e-15 * values[-1]))) @ vectors.T
