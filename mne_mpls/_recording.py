"""Read long recordings in pieces."""

from collections.abc import Iterator

import mne
import numpy as np

_SAMPLE = (8, 1000)  # stretches, and the samples in each, that stand for a recording


def good_spans(raw: mne.io.BaseRaw, start: int, stop: int) -> list[tuple[int, int]]:
    """Return the ranges of samples that no annotation marks as bad or as an edge."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    bad = sorted(
        (
            round((onset - raw.first_time) * sfreq),
            round((onset - raw.first_time + duration) * sfreq),
        )
        for onset, duration, text in zip(
            notes.onset, notes.duration, notes.description, strict=True
        )
        if text.lower().startswith(("bad", "edge"))
    )
    spans = []
    for begin, end in [*bad, (stop, stop)]:
        if min(begin, stop) > start:
            spans.append((start, min(begin, stop)))
        start = max(start, end)
    return spans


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


def each_epoch(epochs: mne.BaseEpochs) -> Iterator[np.ndarray]:
    """Yield the good epochs one at a time, without changing the object."""
    for i in range(len(epochs.events)):
        if epochs.preload:
            yield epochs.get_data(item=i, verbose="error")[0]
        else:  # rejection has to be applied, and is so on a copy
            yield from epochs[i].get_data(verbose="error")


def split(spans: list[tuple[int, int]], length: int) -> Iterator[tuple[int, int]]:
    """Cut spans into ranges of at most ``length`` samples."""
    for start, stop in spans:
        for begin in range(start, stop, length):
            yield begin, min(begin + length, stop)


def read(raw: mne.io.BaseRaw, start: int, stop: int) -> np.ndarray:
    """Return all channels over a range of samples."""
    return raw.get_data(None, int(start), int(stop), verbose="error")
