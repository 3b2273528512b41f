"""Leave out what has no signal, and what is too large, and say which sensor it was."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._sensors.dropouts import (
    costly_channels,
    find_dropouts,
    find_flat_trials,
    is_padding,
)
from .._sensors.montage import electrode_rows
from .._sensors.names import listed
from .._utils.warnings import warn
from .events import limits_of, mark_joins
from .filtering import band_pass
from .options import ReadingOptions
from .record import MICRO, NO_SIGNAL, FileError, RecordingFile

# Ongoing EEG seldom spans this much. Where such stretches hold this share of the power,
# a map is partly one of the artefacts.
_WILD, _SHARE = 200 * MICRO, 0.25
# A loose electrode is too large this often, and less than this share of its signal
# shows in any other. Blinks and discharges spread further.
_OFTEN, _SPREAD = 0.25, 0.3
FLAT_TIMES = "Times at which a channel in use was flat were left out."
_PIECES = 200  # trials or seconds by which electrodes are judged


@dataclass(frozen=True)
class Size:
    """How large a trial or a second is on the scalp."""

    span: float  # from peak to peak, in the channel where that is most
    own_span: float  # the same without the common mode, which no map sees
    power: float
    channel: str = ""  # that of ``own_span``


def clean(
    recording: RecordingFile,
    options: ReadingOptions,
    trials: Sequence[tuple[float, float]] = (),
) -> RecordingFile:
    """Mark the breaks and the dropouts, and then filter.

    ``trials`` are the times in s that continuous data are going to be cut at.
    """
    if not recording.averages:
        if options.reject is not None and not electrode_rows(recording.infos[0]):
            raise FileError(
                "`reject` judges the scalp's electrodes, and the file has none. Leave "
                "it out, and mark the artefacts of MEG as bad spans."
            )
        mark_joins(recording)
        recording = _without_dropouts(recording, options, trials)
    return band_pass(recording, options.filter)


def without_loose(
    recording: RecordingFile,
    pieces: Sequence,
    read: Callable[..., np.ndarray],
    options: ReadingOptions,
) -> RecordingFile:
    """Mark the electrodes that alone would have many trials or seconds rejected."""
    info = recording.infos[0]
    if options.reject is None or not pieces or not (rows := electrode_rows(info)):
        return recording
    found, shared = [], np.zeros((len(rows), len(rows)))
    for piece in pieces[:: len(pieces) // _PIECES + 1]:
        data = np.nan_to_num(read(piece)[rows], posinf=0, neginf=0)
        found.append(over := np.ptp(data, axis=1) > options.reject * MICRO)
        if over.any():
            data -= data.mean(axis=1, keepdims=True)
            data -= np.median(data, axis=0)
            shared[over] += data[over] @ data.T
    faults, own = np.transpose(found), shared.diagonal().copy()
    np.fill_diagonal(shared, 0)
    is_alone = np.abs(shared).max(axis=1) < _SPREAD * own
    loose = costly_channels(faults, is_alone & (faults.mean(axis=1) > _OFTEN))
    names = np.array(info.ch_names)[rows]
    if loose:
        info["bads"] = [*info["bads"], *names[loose].tolist()]
        warn(
            f"Not used, as loose: {listed(names[loose].tolist(), 20)}. Each is over "
            f"`reject` in at least {faults[loose].mean(axis=1).min():.0%} of the data, "
            "with a signal that no other electrode shares."
        )
        recording = recording.after(
            "An electrode was left out if it exceeded the limit for rejection in over "
            "a quarter of the data, with a signal that no other shared."
        )
    faults[loose] = False
    if faults.any(axis=0).mean() > 0.5:
        counts = faults.sum(axis=1)
        worst = [names[i] for i in np.argsort(-counts) if 2 * counts[i] > counts.max()]
        hint = (
            f"Most of the data are over `reject`, above all in {listed(worst)}. Raise "
            "it, use `filter`, or leave an electrode out with `bads`."
        )
        warn(hint)
        recording = replace(recording, hint=hint)
    return recording


def measure(scalp: np.ndarray, names: Sequence[str]) -> Size:
    """Return the size of (channels, times)."""
    if not scalp.size:
        return Size(0, 0, 0)
    own = scalp - scalp.mean(axis=0)
    spans = np.ptp(own, axis=1)
    return Size(
        np.ptp(scalp, axis=1).max(),
        spans.max(),
        own.var(axis=1).sum(),
        names[spans.argmax()],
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
        name, count = Counter(size.channel for size in wild).most_common(1)[0]
        if share > _SHARE:
            warn(
                f"The data do not look cleaned: {len(wild)} of {len(sizes)} {what} "
                f"span over {_WILD / MICRO:g} µV, and hold {share:.0%} of the power. "
                "Unless that is brain activity, remove the artefacts first, or use "
                "`filter` and `reject`."
                + f" Most are largest at {name}: if it is loose, name it in `bads`."
                * (2 * count > len(wild))
            )


def describe_rejection(options: ReadingOptions, what: str) -> list[str]:
    """Return the sentence of a methods section, if there was a rejection."""
    if options.reject is None:
        return []
    return [
        f"{what} in which a scalp channel spanned more than {options.reject:g} µV "
        "from peak to peak were rejected."
    ]


def _without_dropouts(
    recording: RecordingFile,
    options: ReadingOptions,
    cuts: Sequence[tuple[float, float]],
) -> RecordingFile:
    if (raw := recording.raw) is not None:
        found = find_dropouts(raw, *limits_of(raw, options.crop))
        if is_padding(found.spans, raw.info["sfreq"] * np.reshape(cuts, (-1, 2))):
            found = replace(found, spans=[])
            warn(
                "Every trial is flat in part, as padded or simulated data are. Those "
                "times are kept, and would make the noise look too small: see that "
                "`epoch` and `baseline` hold none."
            )
        found.mark(raw)
    else:
        epochs = recording.epochs
        assert epochs is not None
        trials = list(epochs.trials)
        good = [i for i, trial in enumerate(trials) if not trial.fault]
        found = find_flat_trials(epochs.info, map(epochs.read, good))
        for i in (i for start, stop in found.spans for i in good[start:stop]):
            trials[i] = replace(trials[i], fault=NO_SIGNAL)
        recording = replace(recording, epochs=replace(epochs, trials=tuple(trials)))
        found.tell(epochs.info)
    if found.dead:
        recording = recording.after(
            "Channels that were flat for much of a recording were left out."
        )
    if found.spans:
        recording = replace(recording, hint=found.remark).after(FLAT_TIMES)
    return recording
