"""What sources need not explain: noise, noisy sensors and the head model's error."""

from dataclasses import dataclass

import numpy as np

from .._utils.arrays import factorise, inverse_root
from .observation import Observation, estimate_noise
from .unknowns import Unknowns

# Fitting down to the noise alone would explain the head model's errors with ghost
# sources. Those of the cap and the skull are in ``variation``. Beyond them, this share
# of the signal's power is half brain-like, as sources are no dipoles, and half white.
MODEL_ERROR = 0.05
# A head model's errors are alike at close sensors, so a denser cap than this gives no
# more evidence. Otherwise it would make ghosts certain.
_MOST_MODES = 60
_MOST_SAMPLES = 12.0  # a window averages the noise no further, as some of it is slow
_MOST_COMPONENTS = 4
_BRAIN_SHARE = 0.85  # of a background that has not been measured
_OUTLIER = 10.0  # times the median sensor's own variance, above which one is noisy


@dataclass(frozen=True)
class Signal:
    """The leading components of data, in units in which all errors are white."""

    whitener: np.ndarray  # (n, n), which leads there from the design's units
    modes: np.ndarray  # (m, n): the same, for the directions that sources reach best
    F: np.ndarray  # (m, components)
    n_columns: float  # the independent observations that they are worth
    variance: float  # that a source needs in each column, to account for them alone


def isolate_signal(unknowns: Unknowns, data: Observation) -> Signal:
    """Whiten by the noise and the head model's error, and keep what stands out."""
    strengths, modes = unknowns.design.spectrum
    brain = modes * strengths @ modes.T / strengths.sum()
    white, n, n_samples = unknowns.design.white, len(brain), data.n_samples
    damping = noisy_sensors(data, unknowns.design.sensors)
    F = damping @ data.F
    if data.noise is None:
        noise = _guess_noise(F, n_samples, damping @ brain @ damping.T)
    else:
        noise = data.noise * np.eye(n)
    floor = 1e-9 * np.vdot(F, F) * np.eye(n)  # for data with no noise at all
    whitener = inverse_root(noise + floor) @ damping

    F = whitener @ data.F
    F = factorise(F @ F.T)[:, :_MOST_COMPONENTS]
    power = (F**2).sum(axis=0)
    excess = (power - (1 + np.sqrt(n / n_samples)) ** 2).clip(0)
    excess[0] = max(excess[0], 0.3 * power[0])  # the strongest is shown, if only noise
    # A component fades out as it nears the noise, so that the map never jumps.
    kept = excess > 1e-3 * excess[0]
    F[:, 1:] *= np.sqrt(np.minimum(2 * excess / power, 1))[1:]
    F = F[:, kept]

    brain, white = (whitener @ shape @ whitener.T for shape in (brain, white))
    variance = excess.sum() / brain.trace()
    averaged = 1 / n_samples + (1 - 1 / n_samples) / _MOST_SAMPLES
    shape = (brain + white * max(1, n / _MOST_MODES)) / 2
    errors = averaged * np.eye(n) + MODEL_ERROR * variance * shape
    if variation := unknowns.design.variation:
        errors += variation.covariance(whitener, F)
    root = inverse_root(errors)
    modes = np.linalg.eigh(root @ brain @ root)[1][:, -_MOST_MODES:].T @ root
    F = modes @ F
    n_columns = 1 + np.minimum((F[:, 1:] ** 2).mean(axis=0), 1).sum()
    return Signal(
        root @ whitener, modes @ whitener, F, float(n_columns), variance / n_columns
    )


def noisy_sensors(data: Observation, sensors: np.ndarray) -> np.ndarray:
    """Return a matrix that turns down the sensors which have a signal all their own.

    A minimum-variance filter for one sensor's topography passes just that: a source
    under the sensor also reaches its neighbours, and so is cancelled. Milder cases are
    left to compete with the sources in the posterior.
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


def _guess_noise(F: np.ndarray, n_samples: float, brain: np.ndarray) -> np.ndarray:
    """Return the noise of data that have no baseline.

    Its white part shows where the sources reach least. Background EEG shows in what a
    window holds beyond its leading components.
    """
    n, leading = len(F), _MOST_COMPONENTS - 1
    level = estimate_noise(F, *np.linalg.eigh(brain))
    if min(n_samples, n) <= leading + 1:
        return level * np.eye(n)
    shape = _BRAIN_SHARE * n * brain / brain.trace()
    whitened = inverse_root(shape + (1 - _BRAIN_SHARE) * np.eye(n)) @ F
    sizes = np.linalg.svd(whitened, compute_uv=False)
    rest = (sizes[leading:] ** 2).sum() / (n - leading) / (1 - leading / n_samples)
    return min(level, rest) * np.eye(n) + rest * shape
