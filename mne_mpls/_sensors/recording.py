"""Read long recordings in pieces."""

import math
import re
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

import mne
import numpy as np

from .._utils.warnings import collect_warnings

# What a function returns in the class that it was given, but not in a subclass.
Container = TypeVar("Container", mne.io.BaseRaw, mne.BaseEpochs, mne.Evoked)
PIECE = 10_000  # samples that are read at once
_SAMPLE = (8, 1000)  # stretches, and the samples in each, that stand for a recording
# What EEGLAB, BrainVision, BioSemi, EGI and clinical systems call a break in the data.
_BREAK = re.compile(
    r"""
    \b(boundary|new\ segment|dc\ correction|discontinu\w*|new\ epoch|epoc)\b
    | \brec(ording)?\W+(start|stop|end|pause|resum|restart|gap)
    | \b(start|stop|end|pause|resume)\w*\ (of\ )?(recording|segment)
    | ^segment: | ^-99$
    """,
    re.IGNORECASE | re.VERBOSE,
)
# BrainVision puts a marker's type before its text.
_MARKED = re.compile(r"(comment/)?(bad|edge)", re.IGNORECASE)


def is_bad(description: str) -> bool:
    """Tell whether an annotation marks its span as unusable."""
    return bool(_MARKED.match(description))


def is_break(description: str) -> bool:
    """Tell whether an annotation says that the data do not run on across it."""
    return bool(_BREAK.search(description))


def to_sample(time: float, sfreq: float) -> int:
    """Return the nearest sample. EEGLAB's breaks lie halfway, before the new data."""
    return math.floor(time * sfreq + 0.51)


def good_spans(raw: mne.io.BaseRaw, start: int, stop: int) -> list[tuple[int, int]]:
    """Return the ranges of samples that are not marked as bad, cut at each break."""
    cuts = [(begin, end) for begin, end, _ in bad_spans(raw)]
    return outside(cuts, start, stop)


def bad_spans(raw: mne.io.BaseRaw) -> list[tuple[int, int, str]]:
    """Return the ranges of samples that are marked as bad, and empty ones at breaks."""
    sfreq, bads, cuts = raw.info["sfreq"], set(raw.info["bads"]), []
    notes = raw.annotations
    for onset, duration, text, channels in zip(
        notes.onset - raw.first_time,
        notes.duration,
        notes.description,
        notes.ch_names,
        strict=True,
    ):
        if len(channels) and set(channels) <= bads:
            continue
        begin = to_sample(onset, sfreq)
        if is_bad(text):
            cuts.append((begin, to_sample(onset + duration, sfreq), str(text)))
        elif is_break(text):
            # Its duration, if any, is that of the data which are no longer there.
            cuts.append((begin, begin, str(text)))
    return cuts


def outside(
    cuts: list[tuple[int, int]], start: int, stop: int
) -> list[tuple[int, int]]:
    """Return what is left of a range of samples without some others."""
    spans = []
    for begin, end in [*sorted(cuts), (stop, stop)]:
        if min(begin, stop) > start:
            spans.append((start, min(begin, stop)))
        start = max(start, end)
    return spans


def broken_epochs(epochs: mne.BaseEpochs) -> set[int]:
    """Return the epochs that run across a break, which MNE does not reject."""
    notes = epochs.annotations
    if notes is None or not any(map(_BREAK.search, set(notes.description))):
        return set()
    step = 1 / epochs.info["sfreq"]
    return {
        i
        for i, own in enumerate(epochs.get_annotations_per_epoch())
        for onset, _, text, *_ in own
        if _BREAK.search(text) and epochs.tmin + step / 2 < onset < epochs.tmax
    }


def read_blanked(
    raw: mne.io.BaseRaw, start: int, stop: int, spans: list[tuple[int, int]]
) -> np.ndarray:
    """Read samples, with zeros for those outside the good spans that are not finite."""
    data = read(raw, start, stop)
    used = [i for i, name in enumerate(raw.ch_names) if name not in raw.info["bads"]]
    blank = ~np.isfinite(data[used]).all(axis=0)
    if blank.any():
        for begin, end in spans:
            blank[max(begin - start, 0) : max(end - start, 0)] = False
        data = np.where(blank, 0.0, data)
    return data


def sample_raw(raw: mne.io.BaseRaw, spans: list[tuple[int, int]]) -> np.ndarray:
    """Return stretches from all over the spans, to judge rank and flat channels by."""
    count, length = _SAMPLE
    pieces = list(split(spans, max(length, len(raw.ch_names))))
    chosen = np.unique(np.linspace(0, len(pieces) - 1, count).round().astype(int))
    return np.hstack([read(raw, *pieces[i]) for i in chosen])


def sample_epochs(epochs: mne.BaseEpochs) -> np.ndarray:
    """Return the first good epochs side by side, for the same purpose."""
    chosen: list[np.ndarray] = []
    for data in each_epoch(epochs):
        chosen.append(data)
        if len(chosen) * data.shape[1] >= np.prod(_SAMPLE):
            break
    if not chosen:
        raise ValueError("There are no good epochs. Look at epochs.drop_log.")
    return np.hstack(chosen)


def each_epoch(
    epochs: mne.BaseEpochs, skip: Collection[int] = ()
) -> Iterator[np.ndarray]:
    """Yield the good epochs one at a time, without changing the object."""
    check_channels(epochs)
    if epochs.preload and len(epochs):
        loaded = epochs.get_data(copy=False, verbose="warning")
        yield from (data for i, data in enumerate(loaded) if i not in skip)
        return
    for i in range(len(epochs.events)):
        if i in skip:
            continue
        # Rejection has to be applied, and is so on a copy, which it may leave empty.
        with collect_warnings():
            kept = epochs[i].get_data(verbose="warning")
        yield from kept


def split(spans: list[tuple[int, int]], length: int) -> Iterator[tuple[int, int]]:
    """Cut spans into ranges of at most ``length`` samples."""
    for start, stop in spans:
        for begin in range(start, stop, length):
            yield begin, min(begin + length, stop)


def read(raw: mne.io.BaseRaw, start: int, stop: int) -> np.ndarray:
    """Return all channels over a range of samples."""
    check_channels(raw)
    return raw.get_data(None, int(start), int(stop), verbose="warning")


def check_channels(inst: Any) -> None:
    """Refuse a recording that has no channels."""
    if not inst.ch_names:
        raise ValueError(
            "The recording has no channels. Its file may hold only annotations, as a "
            "hypnogram does: open the file with the signals."
        )
