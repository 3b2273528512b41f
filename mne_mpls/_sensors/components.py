"""Cut an average into its components: spans of one topography around a peak."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d

from .._utils.checks import check_type
from .._utils.turns import find_turns, prominence
from .baseline import find_baseline
from .channels import check_data
from .montage import read_montage

_MEG = ("mag", "grad")
_FEWEST = 4  # channels
_ALIKE = 0.8  # the correlation with a peak's topography, down to which it is the same
_STABLE = 0.9  # and down to which it lies in the window
_HEIGHT = 0.5  # of the peak, down to which the window reaches
# An average of real EEG with no response has a peak of the first score about once in a
# hundred, and of the second once in twenty. That one suffices beside a clear response.
_CLEAR, _LIKELY = 2.9, 2.3
_DIP = 0.1  # of a peak's size, by which the field must fall to part it from another


@dataclass(frozen=True)
class Component:
    """A span of an average in which one topography rises and falls.

    Attributes
    ----------
    time : float
        The time of its peak in s, where the global field power is largest.
    tmin, tmax : float
        The window around the peak, in s, in which the topography correlates with the
        peak's by 0.9 or more and has at least half its size.
    snr : float
        The global field power at the peak, over its root mean square in the baseline.
    """

    time: float
    tmin: float
    tmax: float
    snr: float


def find_components(evoked: mne.Evoked | Sequence[mne.Evoked]) -> list[Component]:
    """Find the spans of stable topography that stand above the baseline.

    A peak of the global field power is judged by how far it rises and falls, against
    the baseline's swings of the same duration, and by its height, against the baseline
    with an allowance for drift. So a small N170 is found between a larger P1 and P2.
    A lesser peak is part of its neighbour if they have one topography and no dip
    between them. A wave that still rises where the epoch ends has no peak.

    Parameters
    ----------
    evoked : mne.Evoked | list of mne.Evoked
        The whole epoch with its baseline: the samples of ``evoked.baseline``, or else
        those before time zero. A list, such as all conditions of all subjects, is
        averaged with equal weights, so that its windows favour no contrast.

    Returns
    -------
    components : list of Component
        In order of time, with windows that do not overlap. Empty if nothing stands out.
    """
    evokeds = list(evoked) if isinstance(evoked, list | tuple) else [evoked]
    if not evokeds:
        raise ValueError("evoked is an empty list.")
    for one in evokeds:
        check_type("evoked", one, mne.Evoked, "an mne.Evoked or a list of them")
    times, Y, types, quiet = _grand_mean(evokeds)
    if len(quiet) < 8:
        raise ValueError(
            "Components are told from noise by the baseline, and the average has none: "
            f"it runs from {times[0]:g} to {times[-1]:g} s. Use the whole epoch, with "
            "0.1 s or more before the event."
        )
    for kind in set(types):  # so that no type of sensor outweighs the others
        own = Y[types == kind]
        level = np.sqrt(np.mean(own[:, quiet] ** 2))
        Y[types == kind] = own / (max(level, 1e-4 * np.abs(own).max()) or 1.0)
    times = times.round(7)  # files hold the first in single precision
    return [
        Component(float(times[peak]), float(times[first]), float(times[last]), snr)
        for peak, first, last, snr in sorted(_segment(Y / np.sqrt(len(Y)), quiet))
    ]


def _segment(Y: np.ndarray, quiet: np.ndarray) -> list[tuple[int, int, int, float]]:
    """Return each component's peak, first and last sample, and size.

    The baseline's topographies have a mean square length of one.
    """
    size, samples = np.linalg.norm(Y, axis=0), np.arange(Y.shape[1])
    is_first = quiet.mean() < 0.75 * len(size)
    free = samples > quiet[-1] if is_first else samples < quiet[0]
    swings = _swings(Y, quiet)
    score = free * np.sqrt(swings.clip(1) * size / _drift(Y, quiet))
    peaks = find_turns(size)
    if not (score[peaks] > _CLEAR).any():
        return []
    peaks = peaks[score[peaks] > _LIKELY]
    dips = np.array([prominence(size, peak) for peak in peaks])
    distinct = dips > (_DIP * size[peaks]).clip(1)
    for left, right in pairwise(peaks[distinct]):
        free[left + size[left:right].argmin()] = False
    # Noise that differs from sample to sample must not pass for a turning field.
    clean, found = np.sqrt((size**2 - 2 * _change(Y[:, quiet], 1)).clip(0)), []
    # On the slope of a larger wave, a component may be a shoulder and no more.
    shoulders = find_turns(swings, _CLEAR)
    shoulders = shoulders[score[shoulders] > _CLEAR]
    for peak in [
        *sorted(peaks, key=lambda i: -size[i]),
        *sorted(shoulders, key=lambda i: -swings[i]),
    ]:
        if not free[peak]:
            continue
        along = Y[:, peak] @ Y / size[peak]
        alike = _run(free & (along > np.maximum(_ALIKE * clean, 1)), peak)
        window = _run(
            free & (along >= np.maximum(_STABLE * clean, _HEIGHT * size[peak])), peak
        )
        free[alike], free[window] = False, False
        if window.start < peak < window.stop - 1:
            found.append((peak, window.start, window.stop - 1, float(size[peak])))
    return found


def _swings(Y: np.ndarray, quiet: np.ndarray) -> np.ndarray:
    """Return how far each sample's field stands above that before and after it.

    The unit is the baseline's swing over the same lag, and the best lag counts. Unlike
    a level, a swing does not grow with the time since the baseline was subtracted.
    """
    best, lag = np.zeros(Y.shape[1]), 1
    while lag <= len(quiet) / 5:
        smooth = uniform_filter1d(Y, lag // 2 * 2 + 1, axis=1)
        middle = smooth[:, lag:-lag]
        swing = middle - (smooth[:, : -2 * lag] + smooth[:, 2 * lag :]) / 2
        usual = np.sqrt((swing[:, quiet[: -2 * lag]] ** 2).sum(axis=0).mean())
        size = np.linalg.norm(middle, axis=0)
        # Only along its own field: the foot of another peak is no swing.
        own = np.minimum((swing * middle).sum(axis=0) / size.clip(1e-12), size)
        best[lag:-lag] = np.maximum(best[lag:-lag], own / max(usual, 1e-2))
        lag = max(lag + 1, int(1.5 * lag))
    return best


def _drift(Y: np.ndarray, quiet: np.ndarray) -> np.ndarray:
    """Return the size that noise may have at each sample, as it wanders off."""
    half = len(quiet) // 2
    away = np.abs(np.arange(Y.shape[1]) - quiet[half]) / half
    return np.sqrt((max(1.0, _change(Y[:, quiet], half)) * np.sqrt(away)).clip(1))


def _change(baseline: np.ndarray, lag: int) -> float:
    """Return the power of the part of the baseline that is new after some samples."""
    return float(((baseline[:, lag:] - baseline[:, :-lag]) ** 2).sum(0).mean() / 2)


def _run(mask: np.ndarray, inside: int) -> slice:
    """Return the unbroken run of marked samples around one."""
    gaps = np.flatnonzero(~mask)
    start = gaps[gaps < inside].max(initial=-1) + 1
    return slice(int(start), int(gaps[gaps > inside].min(initial=len(mask))))


def _grand_mean(
    evokeds: list[mne.Evoked],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the shared times, the mean, its channels' types and its baseline.

    A channel counts if it is good in at least half of the averages.
    """
    coarsest = min(evokeds, key=lambda one: one.info["sfreq"])
    times, slack = coarsest.times, 0.5 / coarsest.info["sfreq"]
    shared = times > max(one.times[0] for one in evokeds) - slack
    shared &= times < min(one.times[-1] for one in evokeds) + slack
    if not shared.any():
        raise ValueError("The averages have no time in common.")
    rows: dict[tuple[str, ...], list[np.ndarray]] = {}
    for one in evokeds:
        for key, row in _channels(one).items():
            rows.setdefault(key, []).append(np.interp(times[shared], one.times, row))
    rows = {key: own for key, own in rows.items() if 2 * len(own) >= len(evokeds)}
    if len(rows) < _FEWEST:
        raise ValueError(
            f"Components need at least {_FEWEST} good EEG or MEG channels that most of "
            f"the averages have, and there are {len(rows)}."
        )
    mean = np.array([np.mean(own, axis=0) for own in rows.values()])
    quiet = find_baseline(coarsest, slice(len(times), None))[shared]
    types = np.array([key[0] for key in rows])
    return times[shared], mean, types, np.flatnonzero(quiet)


def _channels(evoked: mne.Evoked) -> dict[tuple[str, ...], np.ndarray]:
    """Return the good channels by type and electrode, with EEG against its mean."""
    evoked = evoked.copy().apply_proj(verbose="error")
    montage, found = read_montage(evoked.info), {}
    for name, kind, row in zip(
        evoked.ch_names, evoked.get_channel_types(), evoked.data, strict=True
    ):
        if name in evoked.info["bads"] or not (name in montage or kind in _MEG):
            continue
        check_data(row[None], [name])
        label = montage.get(name)
        words = (label.electrode, *label.reference * label.is_bipolar) if label else ()
        found[kind, *(words or [name])] = row
    eeg = [key for key in found if key[0] == "eeg"]
    mean = np.mean([found[key] for key in eeg], axis=0) if eeg else 0.0
    return found | {key: found[key] - mean for key in eeg}
