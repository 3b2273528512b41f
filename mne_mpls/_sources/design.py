"""Weight a gain by depth and whiten it, which gives the design of the models."""

from dataclasses import replace

import numpy as np

from .._models.design import Design
from .._sensors.channels import Channels
from .._sensors.noise import Noise, whiten_noise
from .._utils.arrays import flat

# Weighting stops at these fractions of a source's strongest orientation and of the
# typical source, in power. Otherwise what the sensors can hardly see, such as radial
# currents in MEG, would be blown up.
_WEAKEST_ORIENTATION = 0.02
_WEAKEST_SOURCE = 0.1


def whiten_by(
    noise: Noise, channels: Channels, design: Design
) -> tuple[Channels, Design]:
    """Return the channels and the design in which this noise is white."""
    brain = flat(design.X).T @ flat(design.X)
    whitener = whiten_noise(noise, channels.basis, brain, channels.types)
    channels = replace(channels, whitener=whitener @ channels.basis)
    return channels, design.whitened(whitener, brain)


def unit_topographies(fields: np.ndarray) -> np.ndarray:
    """Scale each block of rows to unit power, and leave out those that are unseen."""
    sizes = np.linalg.norm(fields.reshape(len(fields), -1), axis=1)
    seen = sizes > 1e-12 * sizes.max()
    return (fields[seen].T / sizes[seen]).T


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
