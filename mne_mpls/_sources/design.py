"""Weight a gain by depth and whiten it, which gives the design of the models."""

from dataclasses import replace

import numpy as np

from .._models.depth import depth_weights
from .._models.design import Design
from .._sensors.channels import Channels
from .._sensors.noise import Noise, whiten_noise
from .._utils.arrays import flat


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
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a design's ``X`` and ``axes``, and the depth weights that they hold.

    Each source's block K is multiplied by (KᵀK)^(−depth/2), which favours no axis.
    """
    K = (flat(gain) @ whitener.T).reshape(*gain.shape[:2], -1)
    axes = weights = depth_weights(K, depth)
    if normals is not None and K.shape[1] == 3:
        along = normals[:, :, None] * normals[:, None]
        axes = (along + np.sqrt(looseness)[:, None, None] * (np.eye(3) - along)) @ axes
    X = axes.transpose(0, 2, 1) @ K
    if not (size := np.sqrt(np.vdot(X, X) / len(X))):
        raise ValueError("The forward model's gain is zero on the channels used.")
    X /= size
    if normals is not None and K.shape[1] == 1:
        axes = normals[:, :, None] * axes
    return X, axes / size, weights
