"""The covariance of a band over the time of an epoch, gathered trial by trial."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy import fft

_CYCLES = 3.0  # of a band's lowest frequency, that its filter lasts at least
_SHARPNESS = 2.0  # its duration times the band's width, at least
_SINGLE = 0.15  # the share by which a band of one frequency reaches to either side
_STEP = 0.025  # s, about, between the samples of the result
_TRIALS = 8  # that are multiplied out at once


@dataclass(frozen=True)
class Envelope:
    """A filter that gives a band's analytic signal, and the samples that are kept.

    Those are the ones for which the whole filter lies within the epoch. Nothing is
    padded, so the ends of an epoch show no false change.
    """

    kernel: np.ndarray
    samples: np.ndarray  # (times, those pooled into each), among the epoch's
    times: np.ndarray
    step: float

    @classmethod
    def of(cls, edges: np.ndarray, times: np.ndarray, sfreq: float) -> "Envelope":
        """Design the filter of a band for epochs with these times."""
        low, high = band_edges(edges)
        half = ceil(filter_duration(edges) * sfreq / 2)
        lags = np.arange(-half, half + 1) / sfreq
        taper = np.hanning(len(lags) + 2)[1:-1]
        kernel = np.sinc((high - low) * lags) * np.exp(1j * np.pi * (low + high) * lags)
        kernel *= taper
        for trend in (np.ones(len(lags)), lags):  # offsets and drifts are far larger
            kernel -= taper * trend * (kernel @ trend) / (taper @ trend**2)
        hop = max(1, int(sfreq * min(_STEP, 0.5 / (high - low))))
        pooled = max(1, round(_STEP * sfreq / hop))
        kept = np.arange(half, len(times) - half, hop)
        samples = kept[: len(kept) // pooled * pooled].reshape(-1, pooled)
        return cls(kernel, samples, times[samples].mean(axis=1), pooled * hop / sfreq)

    def apply(self, spectra: np.ndarray) -> np.ndarray:
        """Return (times, channels, samples), from the FFT of (trials, channels)."""
        response = fft.fft(self.kernel, spectra.shape[-1])
        signals = fft.ifft(spectra * response)[
            ..., self.samples + len(self.kernel) // 2
        ]
        return signals.transpose(2, 1, 0, 3)


def band_edges(edges: np.ndarray) -> tuple[float, float]:
    """Return a band's lowest and highest frequency, also if it is given as one."""
    low, high = edges if len(edges) == 2 else edges * [1 - _SINGLE, 1 + _SINGLE]
    return float(low), float(high)


def filter_duration(edges: np.ndarray) -> float:
    """Return the time in s that it takes to tell a band from its neighbours."""
    low, high = band_edges(edges)
    return max(_CYCLES / low, _SHARPNESS / (high - low))


def induced_covariances(
    trials: Iterable[np.ndarray], envelopes: list[Envelope]
) -> tuple[list[np.ndarray], int]:
    """Return each band's (times, channels, channels), and the number of trials.

    The covariance is taken about the mean of the trials, so the evoked response is out.
    """
    grams: list = [0.0] * len(envelopes)
    total, count, held = np.zeros(()), 0, list[np.ndarray]()

    def add(some: list[np.ndarray], weight: float = 1.0) -> None:
        spectra = fft.fft(np.array(some), fft.next_fast_len(some[0].shape[1]))
        for i, envelope in enumerate(envelopes):
            signals = envelope.apply(spectra)
            parts = np.concatenate([signals.real, signals.imag], axis=2)
            parts = parts.reshape(*parts.shape[:2], -1)
            scale = weight / envelope.samples.shape[1]
            grams[i] += (scale * parts) @ parts.swapaxes(1, 2)

    for trial in trials:
        total, count, held = total + trial, count + 1, [*held, trial]
        if len(held) == _TRIALS:
            add(held)
            held = []
    if count < 2:
        raise ValueError(
            f"Induced power is how trials differ from their mean, so it needs two good "
            f"epochs or more, and there {'is one' if count else 'are none'}."
        )
    if held:
        add(held)
    add([total], -1 / count)
    return [gram / (count - 1) for gram in grams], count
