"""Weights that make up for how weakly the sensors see deep sources."""

import numpy as np

from .._utils.small_matrices import small_eigenvalues, with_eigenvalues

# Weighting stops at these fractions of a source's strongest orientation and of the
# typical source, in power. Otherwise what the sensors can hardly see, such as radial
# currents in MEG, would be blown up.
_WEAKEST_ORIENTATION = 0.02
_WEAKEST_SOURCE = 0.1


def depth_weights(K: np.ndarray, depth: float) -> np.ndarray:
    """Return (KKᵀ)^(−depth/2) for each block of a gain (sources, 1 or 3, channels)."""
    p, o, _ = K.shape
    if not depth:
        return np.tile(np.eye(o), (p, 1, 1))
    gram = np.einsum("pin,pjn->ijp", K, K, order="C")
    gram /= gram.max() or 1.0
    values = small_eigenvalues(gram)
    power = values / (np.median(values[0]) or values.max() or 1.0)
    strongest = power[0].clip(_WEAKEST_SOURCE)
    weights = np.maximum(power, _WEAKEST_ORIENTATION * strongest) ** (-depth / 2)
    # A source close to a vertex of a coarse BEM has a gain that is far too large, and
    # with partial weighting it would take the peak of most maps.
    left = strongest ** ((1 - depth) / 2)
    weights *= np.minimum(np.quantile(left, 0.95) / left, 1)
    return with_eigenvalues(gram, values, weights).transpose(2, 0, 1).copy()
