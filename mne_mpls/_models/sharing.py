"""What the other subjects of a cohort say about where one subject's sources lie."""

from collections.abc import Sequence

import numpy as np

from .._utils.arrays import flat
from .alpha_rules import AlphaSearch
from .candidates import Candidates, gaussian
from .currents import ALL_ZERO, Currents
from .design import Design
from .dipoles import Posterior

_SCATTER_MM = 12.0  # of one source among people, along each axis
# The others' mean map is as wide as each one's ignorance, while together they know
# more. It is sharpened by this exponent, and by no more in a large cohort,
# because the template's errors are common to all.
_SHARPENING = 3
_FLAT = 0.2  # of the prior, which lets a subject's data put a source anywhere
_FAINTEST = 0.3  # of the cohort's peak; shared sources are those above it
# Shared sources are not the subject's own, and a close fit would amplify the noise and
# the differences of anatomy. This ridge is a share of the sources' power.
_RIDGE = 0.3


def amplitude_marginal(posteriors: Sequence[Posterior]) -> np.ndarray | None:
    """Return each candidate's share of a subject's amplitude, if there is any."""
    amplitudes = np.sum([posterior.amplitudes for posterior in posteriors], axis=0)
    return amplitudes / amplitudes.sum() if amplitudes.any() else None


def pool_odds(
    candidates: Candidates, marginals: Sequence[np.ndarray | None]
) -> list[np.ndarray]:
    """Return for each subject a factor on each candidate's prior chance.

    A subject's own marginal is left out, or their data would count twice.
    """
    share = candidates.share
    kernels = gaussian(candidates.points, candidates.points, _SCATTER_MM)
    known = [one for one in marginals if one is not None]
    total = sum(known)

    def odds(own: np.ndarray | None) -> np.ndarray:
        others = total if own is None else total - own
        count = len(known) - (own is not None)
        if not count:
            return np.ones(len(share))
        density = (kernels @ others / (kernels @ share)) ** min(count, _SHARPENING)
        return _FLAT + (1 - _FLAT) * density / (density @ share)

    return [odds(marginal) for marginal in marginals]


def pool_variances(
    candidates: Candidates, points: np.ndarray, marginals: Sequence[np.ndarray | None]
) -> np.ndarray:
    """Return one prior variance for all subjects, at each of the points in mm."""
    share, kernels = candidates.share, gaussian(candidates.points, points, _SCATTER_MM)
    total = np.sum([one for one in marginals if one is not None] or [share], axis=0)
    density = total @ kernels / (share @ kernels).clip(1e-300)
    return np.sqrt((density - _FAINTEST * density.max()).clip(0))


def solve_shared(design: Design, Y: np.ndarray, variances: np.ndarray) -> Currents:
    """Apply the ridge that has the cohort's variances to a subject's whitened data."""
    active = np.flatnonzero(variances)
    weighted = variances[active, None, None] * design.X[active]
    gram = flat(weighted).T @ flat(design.X[active])
    inverse = np.linalg.inv(gram + _RIDGE * gram.trace() * np.eye(len(gram)))
    # A factor undoes the ridge's shrinkage of the cohort's sources. Were it fitted to
    # the subject's own data, it would grow with their noise.
    hat = gram @ inverse
    inverse *= np.vdot(hat, gram) / np.vdot(hat @ gram, hat)
    patterns = design.axes[active] @ (weighted @ inverse)
    notes = () if Y.any() else (ALL_ZERO,)
    return Currents(
        active, patterns, Y, gram @ inverse, AlphaSearch(_RIDGE), notes=notes
    )
