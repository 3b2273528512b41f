"""The map of amplitudes that a posterior gives, as an adaptive model's reference."""

import numpy as np

from .candidates import gaussian, squared_distances
from .design import Design
from .dipoles import Posterior

# A rhythm has many sources at once. Drawn as sharply as a response's, they would differ
# between the halves of a recording.
_BLUR_MM, _RHYTHM_BLUR_MM = 10.0, 20.0
_SHIFTS, _SHIFT_MM = 2, 15.0


def mean_amplitudes(design: Design, posterior: Posterior) -> np.ndarray:
    """Return a map on all sources, with each mode's amplitude about its centre.

    The posterior's own spread is our ignorance, and not the sources' extent. So it is
    gathered by mean shift, and then blurred by what a wrong head may move a source.
    """
    if posterior.patches is not None:
        return posterior.patches
    blur = _RHYTHM_BLUR_MM if posterior.signal.is_rhythm else _BLUR_MM
    kept = posterior.amplitudes > 2e-3 * posterior.amplitudes.max()
    points, mass = design.candidates.points[kept], posterior.amplitudes[kept]
    moved, weights = points, (mass / mass.max()).astype(np.float32)
    for _ in range(_SHIFTS):
        near = squared_distances(moved / _SHIFT_MM, points / _SHIFT_MM)
        near = np.exp(np.maximum(-near / 2, -50)) * weights  # underflow is slow
        moved = near @ points / near.sum(axis=1, keepdims=True)
    # On a coarse grid, the kernel must still reach a source.
    reach = np.linalg.norm(design.points - moved[mass.argmax()], axis=1).min()
    kernels = gaussian(moved, design.points, max(blur, reach))
    return mass @ kernels / np.average(kernels.sum(axis=1), weights=mass)
