"""Cut a spectrum into the spans of frequencies that share one model.

The cuts depend on the data alone. So a frequency has the same map in whichever band it
is asked for, and bands add up.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .cross_spectra import CrossSpectra

# The classical bands, and above them spans that are each half as wide again.
_EDGES = np.array([0, 1, 4, 8, 13, 30, *(45 * 1.5 ** np.arange(24))])
_COMPONENTS = 32  # of a band's field, in which its rhythms are compared
_FLOOR = 0.05  # of the mean component's power, that any direction is taken to have
_APART = 2.5  # times as unlike the band as its ordinary bins are
_MOST = 4  # rhythms that one recording sets apart in a band


def band_of(freqs: np.ndarray) -> np.ndarray:
    """Return the number of the classical band that each frequency lies in."""
    return np.searchsorted(_EDGES, freqs * (1 + 1e-9), "right")


def find_spans(spectra: Sequence[CrossSpectra]) -> list[list[np.ndarray]]:
    """Return, for each span, the places of its bins in each recording's spectra.

    A span is a classical band, less the narrow rhythms that have a topography of their
    own, such as a steady-state response. The band's model would draw those towards its
    stronger sources, so each is a span by itself.
    """
    spans = []
    for band in np.unique(np.concatenate([band_of(one.freqs) for one in spectra])):
        left = [np.flatnonzero(band_of(one.freqs) == band) for one in spectra]
        rhythms = [
            edges
            for one, own in zip(spectra, left, strict=True)
            for edges in _narrow_rhythms(one.freqs[own], one.density[own])
        ]
        for low, high in _merge(rhythms):
            inside = [
                own[(one.freqs[own] >= low) & (one.freqs[own] <= high)]
                for one, own in zip(spectra, left, strict=True)
            ]
            spans.append(inside)
            left = [np.setdiff1d(*pair) for pair in zip(left, inside, strict=True)]
        if any(map(len, left)):
            spans.append(left)
    return spans


def _narrow_rhythms(freqs: np.ndarray, density: np.ndarray) -> list[list[float]]:
    """Return the first and last frequency of each run of bins unlike the others."""
    size = np.einsum("fii->f", density)
    if len(freqs) < 3 or not size.all():
        return []
    axes = np.linalg.eigh(np.tensordot(1 / size, density, 1))[1][:, -_COMPONENTS:]
    shapes = axes.T @ density @ axes / size[:, None, None]
    # A taper spreads a rhythm over the next bins, so they are no standard for it.
    places, rank = np.arange(len(freqs)), axes.shape[1]
    others = np.abs(places - places[:, None]) > (len(freqs) > 3)
    usual = np.tensordot(others / others.sum(axis=1, keepdims=True), shapes, 1)
    whiten = np.linalg.inv(np.linalg.cholesky(usual + _FLOOR / rank * np.eye(rank)))
    unlike = np.linalg.eigvalsh(whiten @ shapes @ whiten.swapaxes(1, 2))[:, -1]
    runs, count = ndimage.label(unlike > _APART * np.quantile(unlike, 0.25))
    found = [np.flatnonzero(runs == run + 1) for run in range(count)]
    found.sort(key=lambda run: -unlike[run].max())
    return [[freqs[run[0]], freqs[run[-1]]] for run in found[:_MOST]]


def _merge(ranges: list[list[float]]) -> list[list[float]]:
    """Join the ranges that overlap."""
    merged: list[list[float]] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    return merged
