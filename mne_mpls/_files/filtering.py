"""The band-pass, which takes continuous data in pieces."""

from dataclasses import replace

import mne
import numpy as np

from .._sensors.dropouts import DROPOUT
from .._sensors.recording import bad_spans, outside, read
from .._utils.checks import check_memory
from .._utils.warnings import collect_warnings, warn
from .assembling import with_samples
from .channels import with_passband
from .record import RecordingFile

_GAPS = ("edge", "bad_acq_skip", "bad_nan", DROPOUT.lower())  # that hold no data


def band_pass(
    recording: RecordingFile, edges: tuple[float, float] | None
) -> RecordingFile:
    """Filter with MNE's default FIR filter, which never runs across a break."""
    if edges is None:
        return recording
    low, high = (edge or None for edge in edges)
    sfreq = recording.infos[0]["sfreq"]
    if max(edges) >= sfreq / 2:
        raise ValueError(f"`filter` must stay under {sfreq / 2:g} Hz, half the rate.")
    with collect_warnings() as remarks:
        if (raw := recording.raw) is not None:
            recording = replace(recording, raw=_filter_raw(raw, low, high))
        for average in recording.averages:
            average.evoked.filter(low, high, verbose="warning")
        if (epochs := recording.epochs) is not None:
            shape = len(epochs.trials), len(epochs.info.ch_names), epochs.n_times
            check_memory(
                2 * np.prod(shape, dtype=float),
                f"Filtering {shape[0]} epochs",
                "Give the continuous recording, or leave out `filter`.",
            )
            data = np.array([epochs.read(i) for i in range(shape[0])])
            held = mne.EpochsArray(data, epochs.info, proj=False, verbose="warning")
            data = held.filter(low, high, verbose="warning").get_data(copy=False)
            epochs = replace(
                epochs, info=held.info, read=data.__getitem__, original=None
            )
            recording = replace(recording, epochs=epochs)
    if any("filter_length" in remark for remark in remarks):
        warn(
            "The data, or stretches between their breaks, are shorter than the filter, "
            "which may distort them. Raise the low edge of `filter`, or filter the "
            "continuous recording."
        )
    band = f"band-pass filtered from {edges[0]:g} to {edges[1]:g} Hz"
    if not (low and high):
        band = f"{'high' if low else 'low'}-pass filtered at {max(edges):g} Hz"
    return recording.after(
        f"The data were {band} with MNE-Python's zero-phase FIR filter."
    )


def _filter_raw(
    raw: mne.io.BaseRaw, low: float | None, high: float | None
) -> mne.io.BaseRaw:
    """Filter each piece with a margin of the filter's length, as if it were all."""
    sfreq = raw.info["sfreq"]
    margin = len(mne.filter.create_filter(None, sfreq, low, high, verbose="error"))
    brain = dict.fromkeys(("meg", "eeg", "seeg", "ecog", "dbs", "csd"), True)
    picks = mne.pick_types(raw.info, **brain, exclude=())
    gaps = [
        (begin, end)
        for begin, end, text in bad_spans(raw)
        if begin == end or text.lower().startswith(_GAPS)
    ]

    def filtered(start: int, stop: int) -> np.ndarray:
        first, last = max(start - margin, 0), min(stop + margin, raw.n_times)
        data = np.array(read(raw, first, last))
        for begin, end in outside(gaps, first, last):
            if begin < stop and end > start:
                part = data[:, begin - first : end - first]
                part[:] = mne.filter.filter_data(
                    part, sfreq, low, high, picks, verbose="warning"
                )
        return data[:, start - first : stop - first]

    return with_samples(raw, filtered, with_passband(raw.info, low, high), 2 * margin)
