"""The map of amplitudes that a posterior gives, as an adaptive model's reference."""

import numpy as np

from .._utils.arrays import row_norms
from .candidates import gaussian, squared_distances
from .design import Design
from .dipoles import Posterior

# A rhythm has many sources at once. Drawn as sharply as a response's, they would differ
# between the halves of a recording.
_BLUR_MM, _RHYTHM_BLUR_MM = 10.0, 20.0
_SHIFTS, _SHIFT_MM = 2, 15.0
# A faint, smooth part of the field needs a large moment if it is put deep, and would
# take the peak. So what lies deeper than the main source is damped, by this exponent.
_DEEPER = 1.5
# At the cortex's edge the chances lie all to one side, so their mean is inside. With
# all of that pull taken off, noise would throw peaks outwards, so this share is.
_UNPULL = 0.3


def mean_amplitudes(design: Design, posterior: Posterior) -> np.ndarray:
    """Return a map on all sources, with each mode's amplitude about its centre.

    The posterior's own spread is our ignorance, and not the sources' extent. So it is
    gathered by mean shift, and then blurred by what a wrong head may move a source.
    """
    if posterior.patches is not None:
        return posterior.patches
    blur = _RHYTHM_BLUR_MM if posterior.signal.is_rhythm else _BLUR_MM
    points, mass = design.candidates.points, posterior.amplitudes
    kept = mass > 2e-3 * mass.max()
    moved = points[kept]
    for _ in range(_SHIFTS):
        blind = _mean_near(moved, points, design.candidates.share) - moved
        moved = _mean_near(moved, points[kept], mass[kept]) - _UNPULL * blind
    # On a coarse grid, the kernel must still reach a source.
    reach = np.linalg.norm(design.points - moved[mass[kept].argmax()], axis=1).min()
    kernels = gaussian(moved, design.points, max(blur, reach))
    sizes = kernels.sum(axis=1).clip(1e-30)
    depths = (kernels @ row_norms(design.axes) / sizes).clip(1e-30)
    main = np.average(depths, weights=mass[kept] ** 2)
    mass = mass[kept] * np.minimum(main / depths, 1) ** _DEEPER
    return mass @ kernels / np.average(sizes, weights=mass)


def _mean_near(places: np.ndarray, points: np.ndarray, mass: np.ndarray) -> np.ndarray:
    near = squared_distances(places / _SHIFT_MM, points / _SHIFT_MM)
    near = np.exp(np.maximum(-near / 2, -50))  # smaller numbers are slow
    moments = np.column_stack([points, np.ones(len(mass))]) * mass[:, None] / mass.max()
    sums = near @ moments.astype(np.float32)
    return sums[:, :3] / sums[:, 3:]
