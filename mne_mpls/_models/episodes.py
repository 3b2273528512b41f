"""Find the brief components of a long window, which its mean power would hide."""

import numpy as np
from scipy.ndimage import uniform_filter1d

_BRIEF = 6.0  # a component's peak power over the window's median
_FAINT = 0.07  # of the window's peak power, which the head model's error may reach
_MOST = 3
_STEPS = 6


def find_episodes(Y: np.ndarray) -> list[slice]:
    """Return the stretches of whitened data in which some topography stands out.

    Topographies are taken out one at a time: a brief one if there is one, and otherwise
    the strongest, under which a brief one may lie.
    """
    found: list[slice] = []
    count, rest = Y.shape[1], Y
    lengths = [3**i for i in range(6) if _BRIEF * 3**i <= count]
    for _ in range(min(_STEPS, len(Y) // 2) if lengths and Y.any() else 0):
        means = np.array([uniform_filter1d(rest, n, mode="constant") for n in lengths])
        power = (means**2).sum(axis=1)
        # Less than this could be the head model's error on the other components.
        floor = _FAINT * (Y**2).sum(axis=0).max() / _BRIEF
        contrast = power / (np.median(power, axis=1, keepdims=True) + floor)
        scale, peak = np.unravel_index(contrast.argmax(), contrast.shape)
        if contrast[scale, peak] > _BRIEF:
            pattern = means[scale, :, peak]
            if not any(span.start <= peak < span.stop for span in found):
                found.append(_around(pattern @ means[scale], int(peak)))
        else:
            pattern = np.linalg.eigh(rest @ rest.T)[1][:, -1]
        if len(found) == _MOST:
            break
        rest = rest - np.outer(pattern, pattern @ rest) / (pattern @ pattern)
    return found


def _around(course: np.ndarray, peak: int) -> slice:
    """Return the samples about a peak that have over half its height."""
    low = np.flatnonzero(course < course[peak] / 2)
    start = low[low < peak].max(initial=-1) + 1
    return slice(int(start), int(low[low > peak].min(initial=len(course))))
