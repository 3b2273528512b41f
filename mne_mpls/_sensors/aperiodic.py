"""The aperiodic part of a spectrum: the power law that its peaks stand on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils.checks import check_array
from .._utils.turns import find_turns
from .cross_spectra import Recording

_RANGE = (1.0, 40.0)  # Hz
_CELL = 0.1  # bins are pooled into cells this wide, as a share of their frequency
_FEWEST = 8  # cells
_MISFIT = 0.1  # the share by which a spectrum strays from its law even without noise
# More steps would let the line slide off a bent spectrum, onto one end of it.
_STEPS = 4
ALPHA_RANGE = (7.0, 14.0)  # Hz, in which a peak counts as alpha
_BLUR = 0.4  # Hz, by which a spectrum is smoothed before its peak is sought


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
    def of(
        cls, freqs: np.ndarray, edges: np.ndarray, samples: float, width: float = _CELL
    ) -> "Cells":
        """Pool those of a spectrum's frequencies that lie in the range of the fit."""
        inside = np.flatnonzero(within(freqs, edges))
        cell = np.floor(np.log(freqs[inside] / edges[0]).clip(0) / width)
        members = cell == np.unique(cell)[:, None]
        counts, pool = members.sum(axis=1), np.zeros((len(members), len(freqs)))
        pool[:, inside] = members / counts[:, None]
        return cls(pool, pool @ freqs, counts, samples)

    def fit(self, density: np.ndarray) -> PowerLaw:
        """Fit each row of (spectra, cells). A silent one has no power in its law.

        This is Whittle's likelihood, which unlike a line through logarithms does not
        fall too low in a short recording. A cell loses its say as it, or its mean with
        its neighbours, rises above the law by more than its noise. So peaks are left
        out, whatever their shape.
        """
        silent = density.min(axis=1) <= 0
        logs = np.log(np.where(silent[:, None], 1.0, density))
        X = np.column_stack([np.ones(len(self.freqs)), -np.log(self.freqs)])
        # A taper makes about two neighbouring bins into one independent number.
        near = np.abs(np.subtract.outer(*[np.arange(len(X))] * 2)) <= 1
        pooled = self.counts @ near
        noise, around = (
            np.sqrt(_MISFIT**2 + 2 / (self.samples * (count + 1)))
            for count in (self.counts, pooled)
        )
        weights = np.broadcast_to(self.counts, logs.shape)
        law = _regress(X, logs, weights)
        for _ in range(_STEPS):
            excess = logs - law @ X.T
            broad = excess * self.counts @ near / pooled / around
            height = np.maximum(excess / noise, broad).clip(0) / 2
            weights = self.counts / (1 + (height * height) ** 3)
            law += _regress(X, np.expm1(excess), weights).clip(-0.5, 0.5)
        offset = np.where(silent, -np.inf, law[:, 0] / np.log(10))
        return PowerLaw(offset, law[:, 1])


def find_alpha_peaks(
    freqs: np.ndarray, density: np.ndarray, law: PowerLaw, samples: float
) -> np.ndarray:
    """Return the frequency of each spectrum's largest alpha peak, or NaN for none.

    It is a maximum of the power above the law, which stands clear of the noise.
    """
    kernel = smoother(freqs)
    aperiodic = law.at(freqs) @ kernel
    excess = density @ kernel - aperiodic
    noise = np.sqrt(_MISFIT**2 + np.minimum(1, 2 * (kernel**2).sum(axis=0)) / samples)
    found = np.full(len(density), np.nan)
    for i, (own, floor) in enumerate(zip(excess, 3 * noise * aperiodic, strict=True)):
        peaks = find_turns(own, floor)
        if len(peaks := peaks[within(freqs[peaks], np.array(ALPHA_RANGE))]):
            top = peaks[own[peaks].argmax()]
            left, middle, right = own[top - 1 : top + 2]  # a parabola through these
            shift = (left - right) / (2 * (left - 2 * middle + right) or 1.0)
            found[i] = freqs[top] + shift * (freqs[top + 1] - freqs[top])
    return found


def smoother(freqs: np.ndarray) -> np.ndarray:
    """Return the Gaussian kernel that spectra are multiplied by, on the right."""
    kernel = np.exp(-(((freqs - freqs[:, None]) / _BLUR) ** 2) / 2)
    return kernel / kernel.sum(axis=0)


def within(freqs: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Mark the frequencies in a range, with both of its ends."""
    return (freqs >= edges[0] * (1 - 1e-9)) & (freqs <= edges[1] * (1 + 1e-9))


def usual_range(recordings: list[Recording]) -> np.ndarray | None:
    """Return 1 to 40 Hz less what is filtered out, if that is enough for a fit."""
    edges = _unfiltered(recordings)
    return edges if _can_fit(edges, recordings) else None


def choose_range(given: Any, recordings: list[Recording]) -> np.ndarray:
    """Return the given range of the fit or the usual one, and refuse a narrow one."""
    if given is None:
        edges = _unfiltered(recordings)
    else:
        edges = check_array("aperiodic_range", given, 1)
        if len(edges) != 2 or not 0 < edges[0] < edges[1]:
            raise ValueError(
                "`aperiodic_range` must be (low, high) in Hz, with 0 < low < high, got "
                f"{given}."
            )
    if not _can_fit(edges, recordings):
        raise ValueError(
            f"The aperiodic part cannot be fitted from {edges[0]:g} to {edges[1]:g} "
            "Hz, where the spectrum has too few frequencies. Use data that are "
            "filtered less, longer segments or a wider `aperiodic_range`."
        )
    return edges


def _unfiltered(recordings: list[Recording]) -> np.ndarray:
    lows, highs = zip(_RANGE, *map(_passband, recordings), strict=True)
    return np.array([max(lows), min(highs)])


def _can_fit(edges: np.ndarray, recordings: list[Recording]) -> bool:
    return all(len(Cells.of(r.freqs, edges, 1).freqs) >= _FEWEST for r in recordings)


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
