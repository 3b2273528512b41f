"""The prior of ongoing activity: variances by sparse Bayesian learning.

The data's covariance S is explained as the sum M of a smooth background with LORETA's
prior, independent sources, the eyes, each sensor's own noise and the head model's
error. A step multiplies each variance by xᵀM⁻¹SM⁻¹x / xᵀM⁻¹x, the power that the data
have along its topography x over the power that M expects there (MacKay's rule; Wipf and
Nagarajan, 2009).

Beside a rhythm, all sources keep one variance, so that they make no peak of their own.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._utils.arrays import flat, row_norms
from ..core.internal import Inverse, one_thread
from .candidates import gaussian
from .currents import Currents
from .design import Design
from .dipoles import Posterior
from .errors import along, covariance_of, eye_covariance, head_error
from .observation import Observation
from .standardised import standardise

_SMOOTH_MM = 20.0
_SMOOTH = 0.3  # its share of the brain's power at the sensors, as expected a priori
_POOL_MM = 14.0  # neighbours pool their evidence over this width
# Each step sharpens the map. Run to the end, they leave a few points that differ from
# one half of a recording to the other.
_STEPS = 5
_ALLOWANCE = 0.25  # of the head model's error: each sensor's own noise takes the rest
_FOCAL = 0.05  # the share of the sources that the method's own penalties get
_MOST_ROWS = 3000  # of the gain, from which the variances are learned
_OUTLIER = 25.0  # times the median sensor's own variance, above which one is noisy
# Each sensor starts from this many times the median's. What sensors may not keep to
# themselves goes to the sources that only one of them sees, on the rim of the cortex.
_USUAL = 0.8
# What the focal sources leave of a rhythm would be spread over the whole brain, and
# with it any change of that rhythm. So this share of its power counts as an error.
_UNPLACED = 0.25
_EYES, _LEVEL = 0.05, 0.01  # the shares of the power that they start from


@dataclass(frozen=True)
class Variances:
    """What was learned: the focal sources, and all else."""

    focal: np.ndarray  # (sources,), zero for most
    independent: np.ndarray  # (sources,), without those
    smooth: float
    covariance: np.ndarray  # (n, n): M, without the focal sources


@dataclass(frozen=True)
class _Smoothing:
    """The operators that depend on the sources alone, whatever the cap."""

    blur: Inverse
    kernels: sparse.csr_array  # (candidates, sources), which pool the evidence
    spread: sparse.csr_array  # (sources, candidates), which hands it back
    order: np.ndarray  # of the sources, in which neighbours follow each other

    @classmethod
    def of(cls, design: Design) -> "_Smoothing":
        kernels = gaussian(design.candidates.points, design.points, _POOL_MM)
        # However narrow they are, every source lies in a candidate's surroundings.
        kernels = kernels + 1e-6 * design.candidates.around
        return cls(
            Inverse(design.graph.screened(_SMOOTH_MM), definite=True),
            kernels,
            (sparse.diags_array(1 / kernels.sum(axis=0)) @ kernels.T).tocsr(),
            KDTree(design.points, leafsize=1).indices,
        )


class Background:
    """The parts of the prior that depend on the design alone."""

    def __init__(self, design: Design) -> None:
        with one_thread():
            smoothing = _kept_for(design.graph, partial(_Smoothing.of, design))
            design = standardise(design)
            blurred = smoothing.blur.solve(design.X)
            size = np.vdot(blurred, blurred)
            # The smooth part's covariance at the sensors, and that with the sources.
            self._smooth = flat(blurred).T @ flat(blurred) / size
            self._smooth_rows = smoothing.blur.solve(blurred) / size
        self.design, self._spread = design, smoothing.spread
        self._few = smoothing.order[:: max(1, len(flat(design.X)) // _MOST_ROWS)]
        self._gather = smoothing.kernels[:, self._few]

    def learn(self, data: Observation, rhythms: np.ndarray | None = None) -> Variances:
        """Learn from data of unit norm, given the covariance of any rhythms in them."""
        design, F, few = self.design, data.F, self._few
        X, sensors, identity = design.X[few], design.sensors, np.eye(len(F))
        strengths = row_norms(design.X) ** 2
        variances = np.full(len(strengths), 1 / strengths.sum())
        eyes = design.eyes * np.sqrt(_EYES / max(len(design.eyes), 1))
        own = _own_variances(design, F)
        # A covariance that gives only the noise's shape has its level learned too.
        learns_level = design.has_noise_cov and data.noise is None
        level = _LEVEL / len(F) if learns_level else data.noise or 0.0
        known = 0.0 if rhythms is None else rhythms
        error = _ALLOWANCE * head_error(design, identity, design.brain_factor, 1.0)
        for step in range(_STEPS + 1):
            brain = variances @ strengths / (1 - _SMOOTH)
            used = slice(None) if step == _STEPS else few
            shape = covariance_of(design.X[used], variances[used])
            M = brain * ((1 - _SMOOTH) * shape + _SMOOTH * self._smooth + error)
            M += sensors.T * own @ sensors + level * identity
            for _ in range(2):  # the eyes go first, or the frontal pole would
                eyes = _refit_eyes(eyes, M + known, F)
            M += eye_covariance(design, eyes)
            if step == _STEPS:
                break
            precision = np.linalg.inv(M + known)
            seen = precision @ F @ F.T @ precision
            found, expected = (self._gather @ along(X, A) for A in (seen, precision))
            if rhythms is None:
                variances = variances * (self._spread @ _ratio(found, expected))
            else:
                variances = variances * found.sum() / expected.sum()
            # On a sparse cap a sensor resembles a shallow source, so it takes half a
            # step, unless it stands far out.
            excess = _ratio(along(sensors, seen), along(sensors, precision))
            own = own * np.maximum(np.sqrt(excess), excess / 4)
            level *= seen.trace() / precision.trace() if learns_level else 1.0
        focal = (variances - np.quantile(variances, 1 - _FOCAL)).clip(0)
        rows = flat(np.sqrt(focal[focal > 0])[:, None, None] * design.X[focal > 0])
        return Variances(focal, variances - focal, _SMOOTH * brain, M - rows.T @ rows)

    def beside(
        self, data: Observation, posterior: Posterior, fitted: np.ndarray
    ) -> Variances:
        """Learn what lies under some rhythms, of which ``fitted`` has been placed."""
        learned = self.learn(data, fitted @ fitted.T + posterior.artefacts)
        rhythms = np.linalg.solve(posterior.signal.whitener, posterior.signal.F)
        errors = posterior.artefacts + _UNPLACED * rhythms @ rhythms.T
        return replace(learned, covariance=learned.covariance + errors)

    def add_to(self, found: Currents, learned: Variances, F: np.ndarray) -> Currents:
        """Add the ridge's solution for what the focal sources leave of some data."""
        X, R = self.design.X, np.linalg.solve(learned.covariance, F - found.fitted)
        B = learned.independent[:, None, None] * (flat(X) @ R).reshape(*X.shape[:2], -1)
        B += (flat(self._smooth_rows) @ (learned.smooth * R)).reshape(B.shape)
        patterns = self.design.axes @ B
        patterns[found.active] += found.patterns
        fitted = found.fitted + flat(X).T @ flat(B)
        active, focal = np.arange(len(B)), found.active
        return replace(
            found, active=active, patterns=patterns, fitted=fitted, focal=focal
        )


def background_of(design: Design) -> Background:
    """Return the prior. The last is kept, since one recording asks for it often."""
    return _kept_for(design, partial(Background, design))


_Value = TypeVar("_Value")
_last: dict[type, dict[int, Any]] = {}  # for each type of owner, by the last one's id


def _kept_for(owner: object, make: Callable[[], _Value]) -> _Value:
    """Return what is made for an owner, kept until it dies or another one asks."""
    kept = _last.setdefault(type(owner), {})
    if (value := kept.get(id(owner))) is None:
        kept.clear()
        value = kept[id(owner)] = make()
        weakref.finalize(owner, kept.pop, id(owner), None)
    return value


def _own_variances(design: Design, F: np.ndarray) -> np.ndarray:
    """Return the variance that each sensor starts from, as noise of its own.

    It follows the part of its signal which no other sensor predicts. A loose lead gets
    all of that at once, or the sources under it would take its noise first.
    """
    alone = 1 / along(design.sensors, np.linalg.inv(F @ F.T + 0.01 * design.white))
    usual = np.median(alone)
    start = _LEVEL / len(alone) + _USUAL * max(usual - _LEVEL / len(F), 0)
    return start + (alone - _OUTLIER * usual).clip(0)


def _refit_eyes(eyes: np.ndarray, others: np.ndarray, F: np.ndarray) -> np.ndarray:
    """Take a step for the eyes' 3 × 3 covariances, as a blink has a direction.

    ``eyes`` holds their topographies, times the roots of those covariances.
    """
    filters = eyes @ np.linalg.inv(others + flat(eyes).T @ flat(eyes))
    found = _power(filters @ eyes.swapaxes(1, 2), -0.5) @ filters @ F
    return _power(found @ found.swapaxes(1, 2), 0.5) @ eyes


def _ratio(found: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Divide. What the sensors cannot see at all keeps its variance."""
    ones = np.ones(len(found))
    return np.divide(found.clip(0), expected, out=ones, where=expected > 0)


def _power(A: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(A)
    values = values.clip(1e-12 * values[:, -1:] + 1e-100)
    return vectors * values[:, None] ** exponent @ vectors.swapaxes(1, 2)
