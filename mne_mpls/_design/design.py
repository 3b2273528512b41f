"""The whitened, weighted gain that the solvers see."""

from dataclasses import dataclass

import numpy as np

from ..core._problem import flat
from .channels import check_data
from .graph import Graph
from .sources import Sources

USUAL_DEPTH = 0.8
# Weighting stops at these fractions of a source's strongest orientation and of the
# typical source, in power. Otherwise what the sensors can hardly see, such as radial
# currents in MEG, would be blown up.
_WEAKEST_ORIENTATION = 0.02
_WEAKEST_SOURCE = 0.1


@dataclass(frozen=True)
class Design:
    """Whitened data are Σ_g X_gᵀ b_g, and a source's current in A·m is axes_g b_g."""

    ch_names: list[str]
    whitener: np.ndarray  # (rank, channels)
    has_noise_cov: bool
    X: np.ndarray  # (sources, 1 or 3, rank); the mean square of a source's block is 1
    axes: np.ndarray  # (sources, 3, 1 or 3), in the head frame
    sources: Sources
    graph: Graph

    def rows(self, ch_names: list[str]) -> list[int]:
        """Return where the channels used lie among those of a recording."""
        return [ch_names.index(name) for name in self.ch_names]

    def whiten(self, data: np.ndarray, ch_names: list[str]) -> np.ndarray:
        """Check and whiten data that have all of a recording's channels."""
        used = data[self.rows(ch_names)]
        check_data(used, self.ch_names)
        return self.whitener @ used


def weigh(
    gain: np.ndarray,
    whitener: np.ndarray,
    normals: np.ndarray | None,
    looseness: np.ndarray,
    depth: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return a design's ``X`` and ``axes``.

    Each source's block K is multiplied by (KᵀK)^(−depth/2), which favours no axis.
    """
    K = (flat(gain) @ whitener.T).reshape(*gain.shape[:2], -1)
    if normals is not None and K.shape[1] == 3 and not looseness.any():
        K = normals[:, None] @ K
    axes = _depth_weights(K, depth)
    if normals is not None and K.shape[1] == 3:
        along = normals[:, :, None] * normals[:, None]
        axes = (along + np.sqrt(looseness)[:, None, None] * (np.eye(3) - along)) @ axes
    X = axes.transpose(0, 2, 1) @ K
    if not (size := np.sqrt(np.vdot(X, X) / len(X))):
        raise ValueError("The forward model's gain is zero on the channels used.")
    X /= size
    if normals is not None and K.shape[1] == 1:
        axes = normals[:, :, None] * axes
    return X, axes / size


def _depth_weights(K: np.ndarray, depth: float) -> np.ndarray:
    p, o, _ = K.shape
    if not depth:
        return np.tile(np.eye(o), (p, 1, 1))
    power, vectors = np.linalg.eigh(K @ K.transpose(0, 2, 1))
    power /= np.median(power[:, -1]) or power.max() or 1.0
    strongest = power[:, -1:].clip(_WEAKEST_SOURCE)
    weights = np.maximum(power, _WEAKEST_ORIENTATION * strongest) ** (-depth / 2)
    # A source close to a vertex of a coarse BEM has a gain that is far too large, and
    # with partial weighting it would take the peak of most maps.
    left = strongest ** ((1 - depth) / 2)
    weights *= np.minimum(np.quantile(left, 0.95) / left, 1)
    return (vectors * weights[:, None]) @ vectors.transpose(0, 2, 1)
