"""Whitened data, reduced to what a solver needs, and how noisy they are."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from .._utils.arrays import factorise


@dataclass(frozen=True)
class Observation:
    """A stand-in for data Y: the columns of F are orthogonal, and FFᵀ = YYᵀ / T."""

    F: np.ndarray  # (rank, components), largest first
    n_samples: float  # that are independent
    noise: float | None  # the variance in each whitened channel, if it is known
    episodes: tuple["Observation", ...] = ()  # if any, FFᵀ is the sum of theirs
    samples: slice | None = None  # of the window, that an episode covers
    aperiodic: np.ndarray | None = None  # the part of FFᵀ that is no rhythm, if known

    def scaled(self, factor: float) -> "Observation":
        """Return the observation of data that are multiplied."""
        noise = None if self.noise is None else factor**2 * self.noise
        episodes = tuple(part.scaled(factor) for part in self.episodes)
        aperiodic = None if self.aperiodic is None else factor**2 * self.aperiodic
        return replace(
            self, F=factor * self.F, noise=noise, episodes=episodes, aperiodic=aperiodic
        )

    def courses(self, Y: np.ndarray) -> np.ndarray:
        """Return V such that Y = FV."""
        power = (self.F**2).sum(axis=0)
        return (self.F / np.where(power, power, 1)).T @ Y


@dataclass(frozen=True)
class Moments:
    """Sums over time that can be gathered piece by piece."""

    gram: np.ndarray  # YYᵀ
    step_gram: np.ndarray  # the same for the steps between successive samples
    count: int

    @classmethod
    def of(cls, Y: np.ndarray) -> "Moments":
        """Sum over one piece."""
        steps = np.diff(Y, axis=1)
        return cls(Y @ Y.T, steps @ steps.T, Y.shape[1])

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.gram + other.gram,
            self.step_gram + other.step_gram,
            self.count + other.count,
        )

    def observe(self, modes: np.ndarray, noise: float | None) -> Observation:
        """Reduce the data, given the gain's principal axes, weakest first."""
        # Filtered noise has fewer independent samples than it has samples. How fast it
        # changes shows in the directions that the sources reach least.
        weak = modes[:, : max(1, len(modes) // 2)]
        power, change = (np.vdot(weak, A @ weak) for A in (self.gram, self.step_gram))
        bandwidth = np.sqrt(np.clip(change / (2 * power), 0, 1)) if power > 0 else 1.0
        n_samples = 1 + (self.count - 1) * bandwidth
        return Observation(factorise(self.gram / self.count), n_samples, noise)


def estimate_noise(F: np.ndarray, strengths: np.ndarray, modes: np.ndarray) -> float:
    """Return the likeliest variance of white noise, on top of random sources.

    ``strengths`` and ``modes`` are the eigenvalues and eigenvectors of XXᵀ.
    """
    power = ((modes.T @ F) ** 2).sum(axis=1)
    ratios = np.logspace(-2, 6, 321)[:, None]
    shapes = 1 + ratios * strengths.clip(0) / strengths.mean()
    noise = (power / shapes).mean(axis=1)
    return float(noise[np.argmin(np.log(shapes).mean(axis=1) + np.log(noise))])


def leading(F: np.ndarray, count: int) -> np.ndarray | None:
    """Return the matrix that takes F to its leading components, unless that is all."""
    if count >= F.shape[1]:
        return None
    return np.linalg.svd(F, full_matrices=False)[2][:count].T


def looks_like_noise(F: np.ndarray, noise: float, n_samples: float) -> bool:
    """Tell whether noise alone would often give data as large as these."""
    chance = chdtrc(len(F) * n_samples, n_samples * np.vdot(F, F) / noise)
    edge = 1.15 * noise * (1 + np.sqrt(len(F) / n_samples)) ** 2
    return bool(chance > 1e-3 and (F**2).sum(axis=0).max() <= edge)
