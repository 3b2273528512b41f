"""Frequency bands, and the bins that they cover."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import check_array, check_type
from .cross_spectra import Recording

BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}


def check_bands(bands: Any) -> dict[str, np.ndarray]:
    """Return each band as one frequency or two."""
    bands = BANDS if bands is None else bands
    check_type("bands", bands, Mapping, 'a dict such as {"theta": (4, 8)}')
    if not bands:
        raise ValueError("bands is empty.")
    checked = {}
    for name, band in bands.items():
        edges = check_array(f"Band {name!r}", band, 0, 1).ravel()
        if len(edges) not in (1, 2) or not 0 <= edges[0] <= edges[-1]:
            raise ValueError(
                f"Band {name!r} must be a frequency or (low, high) in Hz, with "
                f"0 <= low <= high, got {band}."
            )
        checked[name] = np.unique(edges)
    return checked


def find_bins(
    name: str, edges: np.ndarray, recording: Recording, closed: bool = False
) -> np.ndarray:
    """Return the bins from low up to, but without, high; or the one nearest."""
    freqs, step = recording.freqs, recording.step
    text = f"{name} ({'-'.join(f'{edge:g}' for edge in edges)} Hz)"
    if recording.nyquist is not None and edges[-1] > recording.nyquist:
        raise ValueError(
            f"{text} reaches above the Nyquist frequency of {recording.nyquist:g} Hz. "
            "Choose lower frequencies."
        )
    slack = 1e-6 * step
    if len(edges) == 1:
        bins = np.abs(freqs - edges[0]).argmin(keepdims=True)
        bins = bins[np.abs(freqs[bins] - edges[0]) <= step / 2 + slack]
    else:
        top = edges[1] + (slack if closed else -slack)
        bins = np.flatnonzero((freqs >= edges[0] - slack) & (freqs < top))
    spectrum = f"{freqs.min():g} to {freqs.max():g} Hz in steps of {step:g}"
    if not len(bins):
        raise ValueError(
            f"{text} has no frequency bins: the spectrum runs from {spectrum}. Widen "
            "the band, or use longer segments."
        )
    if edges[0] < freqs.min() - step - slack or edges[-1] > freqs.max() + step + slack:
        raise ValueError(
            f"{text} is only partly covered by the spectrum, which runs from "
            f"{spectrum}. Choose frequencies within it."
        )
    return bins
