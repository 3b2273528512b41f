"""How much of some data comes from the eyes, when sources compete for it."""

import numpy as np

from .._utils.arrays import flat, row_norms
from .design import Design
from .errors import Signal

_STEPS = 6
_MOST_ROWS = 1500  # of the gain, that compete with the eyes
_EYES = 0.01  # the share of the signal's power that each version starts from


def measure_eyes(design: Design, signal: Signal) -> np.ndarray:
    """Return the eyes' covariance, in the design's units.

    Each step multiplies a part's variance by the power that the data have along its
    topography, over the power that all parts together lead one to expect there. A
    sample of the sources takes part so that a frontal source is not taken for the eyes.
    What they find is discarded.
    """
    eyes = design.eyes
    if not len(eyes):  # MEG alone
        return np.zeros_like(design.white)
    X = design.X[:: max(1, len(flat(design.X)) // _MOST_ROWS)]
    X, F = X @ signal.modes.T, signal.F / np.sqrt(signal.n_columns)
    seen = eyes @ signal.modes.T
    found = seen * np.sqrt(_EYES * signal.variance)
    variances = np.full(len(X), signal.variance / len(X))
    for _ in range(_STEPS):
        rows = flat(np.sqrt(variances)[:, None, None] * X)
        others = np.eye(len(F)) + rows.T @ rows
        precision = np.linalg.inv(others + flat(found).T @ flat(found))
        variances *= ratio(row_norms(X @ (precision @ F)) ** 2, along(X, precision))
        found = refit_eyes(found, others, F)
    rows = flat(found @ np.linalg.pinv(seen) @ eyes)
    return rows.T @ rows


def refit_eyes(eyes: np.ndarray, others: np.ndarray, F: np.ndarray) -> np.ndarray:
    """Take that step for the eyes' 3 × 3 covariances, as a blink has a direction.

    ``eyes`` holds their topographies, times the roots of those covariances.
    """
    filters = eyes @ np.linalg.inv(others + flat(eyes).T @ flat(eyes))
    found = _power(filters @ eyes.swapaxes(1, 2), -0.5) @ filters @ F
    return _power(found @ found.swapaxes(1, 2), 0.5) @ eyes


def along(blocks: np.ndarray, A: np.ndarray) -> np.ndarray:
    """Return the sum of xᵀAx over each block's rows."""
    rows = blocks.reshape(-1, len(A))
    shape = (len(blocks), -1)
    return np.einsum("bi,bi->b", (rows @ A).reshape(shape), rows.reshape(shape))


def ratio(found: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Divide. What the sensors cannot see at all keeps its variance."""
    ones = np.ones(len(found))
    return np.divide(found.clip(0), expected, out=ones, where=expected > 0)


def _power(A: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(A)
    values = values.clip(1e-12 * values[:, -1:] + 1e-100)
    return vectors * values[:, None] ** exponent @ vectors.swapaxes(1, 2)
