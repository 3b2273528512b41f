"""What lies behind a map of a cohort, which a test needs to be fair to noisy maps.

MNE's estimates have no place for it. An attribute survives their copies, ``crop`` and
``mean``, but not a file.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .sources import Estimate

_ATTRIBUTE = "mpls_underlying"


@dataclass(frozen=True)
class Vectors:
    """The currents whose lengths a map holds."""

    rows: np.ndarray  # of the map; the others have no current
    data: np.ndarray  # (rows, 3, samples)
    times: np.ndarray


@dataclass(frozen=True)
class Underlying:
    """How much data a map rests on, how noisy they were, and its currents."""

    amount: float  # trials or seconds
    noise: float | None = None  # the power of the baseline
    is_linear: bool = True  # whether the inverse was independent of the map's own noise
    vectors: Vectors | None = None

    def __deepcopy__(self, memo: dict) -> "Underlying":
        return self


def attach(stc: Estimate, underlying: Underlying) -> Estimate:
    """Let an estimate remember what lies behind it."""
    setattr(stc, _ATTRIBUTE, underlying)
    if underlying.vectors is not None:
        stc.mean = partial(_mean, stc)  # MNE's makes a new estimate
    return stc


def underlying_of(stc: Estimate) -> Underlying | None:
    """Return what an estimate remembers, less currents that no longer match it."""
    found = getattr(stc, _ATTRIBUTE, None)
    if found is None or found.vectors is None:
        return found
    return replace(found, vectors=_match(found.vectors, stc))


def _mean(stc: Estimate) -> Estimate:
    found, mean = underlying_of(stc), type(stc).mean(stc)
    return mean if found is None else attach(mean, found)


def _match(vectors: Vectors, stc: Estimate) -> Vectors | None:
    """Follow a map that was cropped, averaged or scaled, and give up on any other."""
    if stc.data.ndim != 2 or vectors.rows.max(initial=0) >= len(stc.data):
        return None
    shown, lengths = stc.data[vectors.rows], np.linalg.norm(vectors.data, axis=1)
    nearest = np.abs(vectors.times - stc.times[:, None]).argmin(axis=1)
    for samples in (nearest, slice(None)):
        expected = lengths[:, samples]
        if shown.shape[1] == 1:
            expected = expected.mean(axis=1, keepdims=True)
        if expected.shape != shown.shape:
            continue
        factor = shown.sum() / expected.sum() if expected.any() else 1.0
        if np.allclose(shown, factor * expected, 1e-4, 1e-7 * shown.max(initial=0)):
            data = vectors.data[..., samples]
            data = data if abs(factor - 1) < 1e-5 else np.float32(factor) * data
            return Vectors(vectors.rows, data, vectors.times[samples])
    return None
