"""The aperiodic part of a spectrum: the power law that its peaks stand on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils.checks import check_array
from .cross_spectra import Recording

_RANGE = (1.0, 40.0)  # Hz
_CELL = 0.1  # bins are pooled into cells this wide, as a share of their frequency
_FEWEST = 8  # cells
_MISFIT = 0.1  # the share by which a spectrum strays from its law even without noise
_STEPS = 30


@dataclass(frozen=True)
class PowerLaw:
    """Densities 10^offset / f^exponent, one for each of some spectra."""

    offset: np.ndarray
    exponent: np.ndarray

    def at(self, freqs: np.ndarray) -> np.ndarray:
        """Return the densities, as (spectra, frequencies)."""
        return 10 ** self.offset[:, None] / freqs ** self.exponent[:, None]


@dataclass(frozen=True)
class Cells:
    """Neighbouring bins pooled, which is all the detail that a power law needs."""

    pool: np.ndarray  # (cells, bins); each row takes a mean
    freqs: np.ndarray
    counts: np.ndarray  # of bins
    samples: float  # behind each bin

    @classmethod
    def of(cls, freqs: np.ndarray, edges: np.ndarray, samples: float) -> "Cells":
        """Pool those of a spectrum's frequencies that lie in the range of the fit."""
        inside = np.flatnonzero(within(freqs, edges))
        cell = np.floor(np.log(freqs[inside] / edges[0]).clip(0) / _CELL)
        members = cell == np.unique(cell)[:, None]
        counts, pool = members.sum(axis=1), np.zeros((len(members), len(freqs)))
        pool[:, inside] = members / counts[:, None]
        return cls(pool, pool @ freqs, counts, samples)

    def fit(self, density: np.ndarray) -> PowerLaw:
        """Fit each row of (spectra, cells). A silent one has no power in its law.

        This is Whittle's likelihood, which unlike a line through logarithms does not
        fall too low in a short recording. A cell loses its say as it rises above the
        law by more than its noise, so peaks are left out, whatever their shape.
        """
        silent = (density <= 0).any(axis=1)
        logs = np.log(np.where(silent[:, None], 1.0, density))
        X = np.column_stack([np.ones(len(self.freqs)), -np.log(self.freqs)])
        # A taper makes about two neighbouring bins into one independent number.
        noise = np.sqrt(_MISFIT**2 + 2 / (self.samples * (self.counts + 1)))
        weights = np.broadcast_to(self.counts, logs.shape)
        law = _regress(X, logs, weights)
        for _ in range(_STEPS):
            excess = logs - law @ X.T
            weights = self.counts / (1 + (excess.clip(0) / (2 * noise)) ** 6)
            law += _regress(X, np.expm1(excess), weights).clip(-0.5, 0.5)
        offset = np.where(silent, -np.inf, law[:, 0] / np.log(10))
        return PowerLaw(offset, law[:, 1])


def within(freqs: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Mark the frequencies in a range, with both of its ends."""
    return (freqs >= edges[0] * (1 - 1e-9)) & (freqs <= edges[1] * (1 + 1e-9))


def choose_range(given: Any, recordings: list[Recording]) -> np.ndarray:
    """Return the range of the fit: by default 1 to 40 Hz, less what is filtered out."""
    if given is None:
        lows, highs = zip(_RANGE, *map(_passband, recordings), strict=True)
        edges = np.array([max(lows), min(highs)])
    else:
        edges = check_array("aperiodic_range", given, 1)
        if len(edges) != 2 or not 0 < edges[0] < edges[1]:
            raise ValueError(
                "aperiodic_range must be (low, high) in Hz, with 0 < low < high, got "
                f"{given}."
            )
    for one in recordings:
        if len(Cells.of(one.freqs, edges, 1).freqs) < _FEWEST:
            raise ValueError(
                f"The aperiodic part cannot be fitted from {edges[0]:g} to "
                f"{edges[1]:g} Hz, where the spectrum has too few frequencies. Use "
                "data that are filtered less, longer segments or a wider "
                "aperiodic_range."
            )
    return edges


def _passband(recording: Recording) -> tuple[float, float]:
    if recording.nyquist is None:
        return recording.freqs.min(), recording.freqs.max()
    info = recording.inst.info
    # Taking out a segment's mean dents the first bin, and aliasing filters the last.
    return (
        max(info["highpass"], 2 * recording.step),
        min(info["lowpass"], 0.8 * recording.nyquist),
    )


def _regress(X: np.ndarray, Y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each row's weighted least-squares coefficients."""
    gram = weights @ (X[:, :, None] * X[:, None]).reshape(len(X), -1)
    sums = (weights * Y) @ X
    return np.linalg.solve(gram.reshape(-1, 2, 2), sums[..., None])[..., 0]
