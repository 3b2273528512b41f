"""The weights of an adaptive model, from a prior's variances.

With v the prior's variances, and m ∝ v its amplitudes over their largest, the model is

    ½ ‖W(Y − XB)‖² + θ c Σ ‖B_g‖ / m_g + (1 − θ)/2 ‖D (B / √v)‖².

This is the paper's adaptive Smooth LASSO (its section 3.1), with m as the reference. c
is the correlation ‖X_gᵀR‖ that the ridge with these variances leaves at its peak, so θ
is the share of the shrinkage that the L1 penalty does there.
"""

import numpy as np

from .._utils.arrays import flat, row_norms
from .dipoles import Posterior
from .problems import WeightedSites
from .reference import mean_amplitudes
from .settings import Settings
from .unknowns import Unknowns

# The prior gives this share of a strong signal's power along its own direction, and
# all of a weak one's. More would let the modes' faint edges fit the head model's error.
_PRIOR_POWER = 0.06
_L1_SHARE = 0.125  # θ, at a smoothness of 1
_FAINTEST = 0.01  # of the largest amplitude; fainter sources are ruled out


def dipole_variances(
    unknowns: Unknowns,
    posteriors: tuple[Posterior, ...],
    whitener: np.ndarray,
    Y: np.ndarray,
    standardiser: np.ndarray,
) -> np.ndarray:
    """Return variances that follow the posteriors, scaled to suit whitened data Y.

    The norms of the gain are taken after the whitener ``standardiser``.
    """
    design = unknowns.design
    amplitudes = np.sqrt(sum(mean_amplitudes(design, one) ** 2 for one in posteriors))
    used = np.flatnonzero(amplitudes > _FAINTEST * amplitudes.max())
    X, variances = design.X[used], np.zeros(len(amplitudes))
    # A source's current grows as v XᵀY. With both norms taken out, how well its field
    # suits the data decides, and not how strongly the sensors see it.
    norms = row_norms(design.axes[used]) * row_norms(_whitened(X, standardiser))
    variances[used] = amplitudes[used] / np.where(norms, norms, np.inf)
    along = row_norms(flat(X) @ (whitener.T @ Y), X.shape[1]) ** 2
    power = np.vdot(Y, Y)
    share = (1 + _PRIOR_POWER ** posteriors[0].allowance * power) / (1 + power)
    return variances * share * power**2 / (variances[used] @ along)


def weigh_penalties(
    unknowns: Unknowns,
    settings: Settings,
    variances: np.ndarray,
    whitener: np.ndarray,
    F: np.ndarray,
    mixing: np.ndarray | None,
) -> WeightedSites:
    """Return the problem's parts in the unknowns B / √v, which condition it well."""
    design, split, sources = unknowns.design, unknowns.split, np.flatnonzero(variances)
    sites = (split * sources[:, None] + np.arange(split)).ravel()
    amplitudes = variances[sources] * row_norms(design.axes[sources])
    roots, amplitudes = np.repeat(
        [np.sqrt(variances[sources]), amplitudes / amplitudes.max()], split, axis=1
    )
    X = roots[:, None, None] * _whitened(unknowns.X[sites], whitener)
    F = whitener @ F
    size = np.linalg.norm(F)
    ridge = X @ np.linalg.solve(np.eye(len(F)) + flat(X).T @ flat(X), F / size)
    fitted = ridge if mixing is None else ridge @ mixing
    correlation = np.average(row_norms(fitted) / roots, weights=amplitudes**4)
    smoothness = settings.smoothness if settings.penalties.l2 else 0.0
    share = _L1_SHARE / (_L1_SHARE + smoothness * (1 - _L1_SHARE))
    return WeightedSites(
        X,
        F / size,
        mixing,
        share * correlation * roots / amplitudes,
        (1 - share) * float(design.graph.volumes[sources].mean()),
        sites,
        size * roots,
        ridge if settings.refers_to_posterior and settings.is_directed else None,
    )


def _whitened(X: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    return (flat(X) @ whitener.T).reshape(X.shape)
