"""L1 weights learned from the data, by reweighting.

After a grouped LASSO, the sources found so far imply a covariance M of the data. The
next weight of source g is √tr(X_gᵀM⁻¹X_g): low for those that resemble what has been
found, and high for the rest. This is sparse Bayesian learning as a series of LASSOs.
"""

from dataclasses import dataclass

import numpy as np

from ..core._dispatch import minimise
from ..core._linalg import cholesky, half_solve
from ..core._problem import Problem, Term, flat, row_norms

_ROUNDS = 4
# A source enters once it explains this many times the noise's variance: the first
# number with many samples, the second with one, where chance fits are larger.
_THRESHOLD = (0.3, 3.0)
_SENSOR_PRICE = 3.0  # a single sensor's artefact must be this much more evident
LARGEST_ALPHA = 0.75  # so that the strongest source is always shown


@dataclass(frozen=True)
class Learned:
    """What reweighting has found."""

    lam: np.ndarray  # each source's L1 weight
    B: np.ndarray  # the last sparse solution
    damping: np.ndarray  # (n, n); turns down the sensors that have artefacts
    precision: np.ndarray  # M⁻¹


def learn(
    X: np.ndarray, F: np.ndarray, noise: float, n_samples: float, sensors: np.ndarray
) -> Learned:
    """Learn the weights. The rows of ``sensors`` are single sensors' topographies.

    Those compete with the sources, so that a noisy electrode is not taken for a
    source under it.
    """
    p, o, n = X.shape
    artefacts = np.zeros((len(sensors), o, n))
    artefacts[:, 0] = sensors / row_norms(sensors)[:, None].clip(np.finfo(float).tiny)
    X = np.concatenate([X, artefacts[artefacts.any(axis=(1, 2))]])
    many, one = _THRESHOLD
    price = np.full(len(X), noise * (many + (one - many) / np.sqrt(n_samples)))
    price[p:] *= _SENSOR_PRICE
    scales = row_norms(X)
    scales = scales.clip(1e-6 * scales.max())
    pull = row_norms((flat(X) @ F).reshape(len(X), o, -1))
    largest = (pull / (scales * np.sqrt(price)))[:p].max()
    price *= min(1.0, max(LARGEST_ALPHA * largest, 1e-6)) ** 2

    lam, B = np.sqrt(price) * scales, None
    for i in range(_ROUNDS):
        problem = Problem(X, F, None, (Term(lam),), known_scales=scales)
        B = minimise(problem, "amnr", 1e-5, B).B
        variances = row_norms(B) / lam
        root = _inverse_root(X, variances)
        if i < _ROUNDS - 1:
            reach = flat(X) @ root.T
            lam = np.sqrt(price) * row_norms(reach, o).clip(1e-6 * scales)
    assert B is not None
    return Learned(lam[:p], B[:p], _inverse_root(X[p:], variances[p:]), root.T @ root)


def _inverse_root(X: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return A with AᵀA = M⁻¹, for M = I + Σ v_g X_g X_gᵀ."""
    active = np.flatnonzero(variances)
    columns = flat(X[active] * np.sqrt(variances[active])[:, None, None])
    identity = np.eye(X.shape[2])
    return half_solve(cholesky(identity + columns.T @ columns), identity)
