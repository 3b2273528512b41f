"""The band-pass, the rejection by amplitude, and the signs that both were needed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import mne
import numpy as np

from .._sensors.recording import bad_spans
from .._utils.warnings import collect_warnings, warn
from .options import ReadingOptions
from .record import MICRO, Recording

# Ongoing EEG seldom spans this much. Where such stretches hold this share of the power,
# a map is partly one of the artefacts.
_WILD, _SHARE = 200 * MICRO, 0.25


@dataclass(frozen=True)
class Size:
    """How large a trial or a second is on the scalp."""

    span: float  # from peak to peak, in the channel where that is most
    own_span: float  # the same without the common mode, which no map sees
    power: float


def measure(scalp: np.ndarray) -> Size:
    """Return the size of (channels, times)."""
    if not scalp.size:
        return Size(0, 0, 0)
    own = scalp - scalp.mean(axis=0)
    return Size(
        np.ptp(scalp, axis=1).max(), np.ptp(own, axis=1).max(), own.var(axis=1).sum()
    )


def judge(size: Size, options: ReadingOptions) -> str:
    """Return why a trial or a second is left out, if it is."""
    if not np.isfinite(size.span):
        return "with missing values"
    if options.reject is not None and size.span > options.reject * MICRO:
        return f"over {options.reject:g} µV"
    return ""


def doubt_cleaning(sizes: Sequence[Size], what: str, options: ReadingOptions) -> None:
    """Warn if the data that are used plainly hold artefacts."""
    wild = [size for size in sizes if size.own_span > _WILD]
    total = sum(size.power for size in sizes)
    if options.reject is None and wild:
        share = sum(size.power for size in wild) / total
        if share > _SHARE:
            warn(
                f"The data do not look cleaned: {len(wild)} of {len(sizes)} {what} "
                f"span over {_WILD / MICRO:g} µV, and hold {share:.0%} of the power. "
                "Unless that is brain activity, remove the artefacts first, or use "
                "`filter` and `reject`."
            )


def band_pass(recording: Recording, options: ReadingOptions) -> Recording:
    """Filter with MNE's default FIR filter, which never runs across a break."""
    if options.filter is None:
        return recording
    low, high = (edge or None for edge in options.filter)
    sfreq = recording.infos[0]["sfreq"]
    if max(options.filter) >= sfreq / 2:
        raise ValueError(f"`filter` must stay under {sfreq / 2:g} Hz, half the rate.")
    with collect_warnings() as remarks:
        if (raw := recording.raw) is not None:
            breaks = [begin for begin, end, _ in bad_spans(raw) if begin == end]
            raw.annotations.append(
                np.divide(breaks, sfreq) + raw.first_time, 0, ["EDGE"] * len(breaks)
            )
            skipped = ("edge", "bad_acq_skip", "bad_nan")
            raw.load_data().filter(
                low, high, skip_by_annotation=skipped, verbose="warning"
            )
        for average in recording.averages:
            average.evoked.filter(low, high, verbose="warning")
        if (epochs := recording.epochs) is not None:
            data = np.array([epochs.read(i) for i in range(len(epochs.trials))])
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
    return recording


def describe_cleaning(options: ReadingOptions, what: str) -> list[str]:
    """Return the sentences of a methods section for these two steps."""
    steps = []
    if options.filter is not None:
        low, high = options.filter
        band = f"band-pass filtered from {low:g} to {high:g} Hz"
        if not (low and high):
            band = f"{'high' if low else 'low'}-pass filtered at {low or high:g} Hz"
        steps.append(f"The data were {band} with MNE-Python's zero-phase FIR filter.")
    if options.reject is not None and what:
        steps.append(
            f"{what} in which a scalp channel spanned more than {options.reject:g} µV "
            "from peak to peak were rejected."
        )
    return steps
