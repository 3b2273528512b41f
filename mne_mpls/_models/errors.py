"""What sources need not explain: noise, artefacts and the head model's error.

In whitened units, a column of the signal has errors with the covariance

    I / T + ε H + A,

for T independent samples. H is the head model's error, ε the share of it that the data
call for, and A the covariance of the eyes and sensors. Every method takes them from
here.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.arrays import factorise, flat, inverse_root, row_norms
from .design import Design
from .observation import Observation, estimate_noise

# Fitting down to the noise alone would explain the head model's errors with ghost
# sources. Those of the cap and the skull are in ``variation``. Beyond them, this share
# of the signal's power is half brain-like, as sources are no dipoles, and half white.
_MODEL_ERROR = 0.09
# A head model's errors are alike at close sensors, so a denser cap than this gives no
# more evidence. Otherwise it would make ghosts certain.
MOST_MODES = 60
_MOST_SAMPLES = 12.0  # a window averages the noise no further, as some of it is slow
_APERIODIC_SAMPLES = 60.0  # that a fitted aperiodic covariance is as exact as
# White noise is added to it, by this share of its power: cleaning by ICA leaves
# directions with none, in which the head model's error would decide everything.
_LOADING = 0.05
_MOST_COMPONENTS = 6
_BRAIN_SHARE = 0.85  # of a background that has not been measured
_OUTLIER = 10.0  # times the median sensor's own variance, above which one is noisy
_EYE_ERROR = 0.3  # of the eyes' power, like that of the sources nearest to them
_EYE_SENSOR_ERROR = 0.02  # of their power at each sensor, independent of the others


@dataclass(frozen=True)
class Signal:
    """The components of data that stand out, in units in which the noise is white."""

    whitener: np.ndarray  # (n, n), which leads there from the design's units
    F: np.ndarray  # (n, components); a band with no rhythm has none
    n_samples: float  # T
    head_error: np.ndarray  # H
    variance: float  # that a typical source needs, to account for F alone
    is_rhythm: bool

    def whitener_with(self, allowance: float, artefacts: np.ndarray) -> np.ndarray:
        """Return the whitener of all errors, given ε, and A in the design's units."""
        W = self.whitener
        errors = np.eye(len(W)) / self.n_samples + allowance * self.head_error
        return inverse_root(errors + W @ artefacts @ W.T) @ W


def isolate_signal(
    design: Design, data: Observation, artefacts: np.ndarray | None = None
) -> Signal:
    """Whiten by the noise and any artefacts, and keep what they would not give.

    The largest eigenvalue of T samples of white noise is about (1 + √(n/T))², the edge
    of Marchenko and Pastur's law.
    """
    n, T = design.rank, data.n_samples
    if data.aperiodic is None:
        whitener, most = _whiten_noise(design, data), _MOST_SAMPLES
    else:
        whitener, most = whiten_aperiodic(data.aperiodic), _APERIODIC_SAMPLES
        T = 1 / (1 / T + 1 / most)
    if artefacts is not None:
        whitener = (
            inverse_root(np.eye(n) + whitener @ artefacts @ whitener.T) @ whitener
        )
    F = whitener @ data.F
    F = factorise(F @ F.T)[:, :_MOST_COMPONENTS]
    power = (F**2).sum(axis=0)
    excess = (power - (1 + np.sqrt(n / T)) ** 2).clip(0)
    # A component fades out as it nears the noise, so that the map never jumps.
    shares = np.minimum(2 * excess / power, 1)
    if data.aperiodic is None:  # a response's strongest is shown, if only noise
        excess[0], shares[0] = max(excess[0], 0.3 * power[0]), 1
    F = (F * np.sqrt(shares))[:, excess > 1e-3 * excess[0]]
    variance = excess.sum() / np.vdot(whitener @ design.brain, whitener)
    if data.aperiodic is not None:
        # A rhythm whose own place is loud looks faint once whitened, so its power at
        # the sensors has an equal say.
        variance = np.sqrt(variance) * np.linalg.norm(np.linalg.solve(whitener, F))
    error = (1 - 1 / T) / most * np.eye(n)
    if F.size:
        error += head_error(design, whitener, F, variance)
    return Signal(whitener, F, T, error, float(variance), data.aperiodic is not None)


def whiten_aperiodic(covariance: np.ndarray) -> np.ndarray:
    """Return the whitener of a rhythm's noise."""
    n = len(covariance)
    return inverse_root(covariance + _LOADING * covariance.trace() * np.eye(n) / n)


def head_error(
    design: Design, whitener: np.ndarray, F: np.ndarray, variance: float
) -> np.ndarray:
    """Return the covariance of the head model's error in whitened data F."""
    shape = (design.brain + design.white * max(1, design.rank / MOST_MODES)) / 2
    error = _MODEL_ERROR * variance * whitener @ shape @ whitener.T
    if design.variation:
        error += design.variation.covariance(whitener, F)
    return error


def eye_covariance(design: Design, eyes: np.ndarray) -> np.ndarray:
    """Return the covariance of some topographies of the eyes, with their own error.

    No topography suits every face. What it leaves of a blink would be put on the
    sources that resemble the eyes most, or under the sensors that see them best.
    """
    X, sensors, covariance = design.dipoles, design.sensors, flat(eyes).T @ flat(eyes)
    likeness = along(X, covariance) / (row_norms(X) ** 2).clip(1e-100)
    if not likeness.any():  # MEG alone
        return covariance
    error = _EYE_ERROR * covariance_of(X, (likeness / likeness.max()) ** 8)
    seen = along(sensors, covariance).clip(0)
    error += _EYE_SENSOR_ERROR * covariance_of(sensors[:, None], seen)
    return covariance + covariance.trace() * error


def noisy_sensors(data: Observation, sensors: np.ndarray) -> np.ndarray:
    """Return a matrix that turns down the sensors which have a signal all their own.

    A minimum-variance filter for one sensor's topography passes just that: a source
    under the sensor also reaches its neighbours, and so is cancelled. Milder cases are
    left to compete with the sources.
    """
    identity = np.eye(len(data.F))
    damping = identity
    for _ in range(3):  # the loudest hide the others
        F, rows = damping @ data.F, sensors @ damping.T
        loading = 0.01 * np.vdot(F, F) / len(F) + (data.noise or 0.0)
        reach = (rows * np.linalg.solve(F @ F.T + loading * identity, rows.T).T).sum(1)
        own = 1 / reach.clip(np.finfo(float).tiny)
        plain = (rows**2).sum(axis=1)
        excess = (own * plain / np.median(own * plain) / _OUTLIER - 1).clip(0)
        if not excess.any():
            break
        rows = rows * np.sqrt(_OUTLIER**2 * excess / plain)[:, None]
        damping = inverse_root(identity + rows.T @ rows) @ damping
    return damping


def along(blocks: np.ndarray, A: np.ndarray) -> np.ndarray:
    """Return the sum of xᵀAx over each block's rows."""
    rows = blocks.reshape(-1, len(A))
    shape = (len(blocks), -1)
    return np.einsum("bi,bi->b", (rows @ A).reshape(shape), rows.reshape(shape))


def covariance_of(X: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return the covariance of independent sources at the sensors, of unit trace."""
    rows = flat(np.sqrt(variances)[:, None, None] * X)
    covariance = rows.T @ rows
    return covariance / covariance.trace()


def _whiten_noise(design: Design, data: Observation) -> np.ndarray:
    damping, identity = noisy_sensors(data, design.sensors), np.eye(design.rank)
    F = damping @ data.F
    if data.noise is None:
        noise = _guess_noise(F, data.n_samples, damping @ design.brain @ damping.T)
    else:
        noise = data.noise * identity
    floor = 1e-9 * np.vdot(F, F) * identity  # for data with no noise at all
    return inverse_root(noise + floor) @ damping


def _guess_noise(F: np.ndarray, n_samples: float, brain: np.ndarray) -> np.ndarray:
    """Return the noise of data that have no baseline.

    Its white part shows where the sources reach least. Background EEG shows in what a
    window holds beyond its leading components.
    """
    n, leading = len(F), _MOST_COMPONENTS // 2
    level = estimate_noise(F, *np.linalg.eigh(brain))
    if min(n_samples, n) <= leading + 1:
        return level * np.eye(n)
    shape = _BRAIN_SHARE * n * brain / brain.trace()
    whitened = inverse_root(shape + (1 - _BRAIN_SHARE) * np.eye(n)) @ F
    sizes = np.linalg.svd(whitened, compute_uv=False)
    rest = (sizes[leading:] ** 2).sum() / (n - leading) / (1 - leading / n_samples)
    return min(level, rest) * np.eye(n) + rest * shape
