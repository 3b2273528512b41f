"""Frequency bands, and the bins that they cover."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mne.utils import logger

from .._utils.checks import check_array, check_type
from .._utils.warnings import warn
from .cross_spectra import Bins, Recording

BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}
BROADBAND = (1.0, 45.0)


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


def bins_of_bands(bands: Any, recording: Recording) -> dict[str, Bins]:
    """Return each band's bins. Of the default bands, only those covered are kept."""
    found, faults = {}, {}
    for name, edges in check_bands(bands).items():
        try:
            found[name] = find_bins(f"Band {name!r}", edges, recording)
        except ValueError as error:
            faults[name] = error
    if faults and (bands is not None or not found):
        raise next(iter(faults.values()))
    if faults:
        logger.info(
            f"Left out, as the spectrum does not cover them: {', '.join(faults)}."
        )
    return found


def broadband_bins(recording: Recording, closed: bool = False) -> Bins:
    """Return the bins whose power a relative power is a share of."""
    try:
        return find_bins("", np.array(BROADBAND), recording, closed)
    except ValueError:
        freqs, (low, high) = recording.freqs, BROADBAND
        index = np.flatnonzero((freqs >= low) & (freqs <= high))
    if not len(index):
        raise ValueError(
            f"Relative power is a share of the power from {low:g} to {high:g} Hz, and "
            "the spectrum has none of those frequencies. Use relative=False."
        )
    warn(
        f"The spectrum does not cover {low:g} to {high:g} Hz, so the power is relative "
        f"to its {len(index)} bins from {freqs[index].min():g} to "
        f"{freqs[index].max():g} Hz."
    )
    return Bins(index, recording.widths[index])


def find_bins(
    name: str, edges: np.ndarray, recording: Recording, closed: bool = False
) -> Bins:
    """Return the bins from low up to, but without, high; or the one nearest."""
    text = f"{name} ({'-'.join(f'{edge:g}' for edge in edges)} Hz)"
    if recording.nyquist is not None and edges[-1] > recording.nyquist:
        raise ValueError(
            f"{text} reaches above the Nyquist frequency of {recording.nyquist:g} Hz. "
            "Choose lower frequencies."
        )
    order = np.argsort(recording.freqs)
    freqs, slack = recording.freqs[order], 1e-6 * recording.step
    steps = recording.widths[order]
    if len(edges) == 1:
        bins = np.abs(freqs - edges[0]).argmin(keepdims=True)
        reach = max(steps[bins[0]], recording.step) / 2
        bins = bins[np.abs(freqs[bins] - edges[0]) <= reach + slack]
    else:
        top = edges[1] + (slack if closed else -slack)
        bins = np.flatnonzero((freqs >= edges[0] - slack) & (freqs < top))
    spectrum = f"{freqs[0]:g} to {freqs[-1]:g} Hz in steps of about {recording.step:g}"
    if not len(bins):
        raise ValueError(
            f"{text} has no frequency bins: the spectrum runs from {spectrum}. Widen "
            "the band, or use longer segments."
        )
    own, widths = freqs[bins], steps[bins]
    is_even = np.allclose(steps, recording.step, rtol=1e-3)
    # The steps of a logarithmic grid grow, so a band may end beyond one of them.
    reach = widths * (1 if is_even else 2) + slack
    bare = np.diff(own) > 2 * (reach[1:] + reach[:-1])
    if edges[0] < own[0] - reach[0] or edges[-1] > own[-1] + reach[-1] or bare.any():
        raise ValueError(
            f"{text} is only partly covered by the spectrum, which runs from "
            f"{spectrum}. Choose frequencies within it."
        )
    if len(edges) == 2 and not closed and not (is_even and _is_even(own)):
        widths = np.diff([edges[0], *(own[1:] + own[:-1]) / 2, edges[1]])
    return Bins(order[bins], widths)


def _is_even(freqs: np.ndarray) -> bool:
    return bool(np.allclose(np.diff(freqs), np.diff(freqs)[:1], rtol=1e-3))
