"""The events of continuous data, and the trials that are cut around them."""

from collections import defaultdict
from dataclasses import dataclass

import mne
import numpy as np

from .._sensors.dropouts import DROPOUT
from .._sensors.recording import bad_spans, is_bad, is_break, split, to_sample
from .._utils.warnings import warn
from .record import (
    BROKEN,
    NO_SIGNAL,
    NOT_CHOSEN,
    Event,
    FileError,
    RecordingFile,
    Trial,
    Trials,
)

IN_BAD_SPAN = "in a span marked as bad"
_OUTSIDE = "too near an end of the recording"
_PIECE = 2**16  # samples of a trigger channel that are read at once


@dataclass(frozen=True)
class Cut:
    """The times to cut around each event, and those whose mean is subtracted."""

    start: float = -0.2
    stop: float = 0.5
    baseline: tuple[float, float] | None = (-0.2, 0.0)


def as_events(notes: mne.Annotations, first_time: float = 0.0) -> list[Event]:
    """Return annotations, with their onsets counted from a time."""
    names = map(str, notes.description)
    return list(map(Event, notes.onset - first_time, notes.duration, names))


def named_events(recording: RecordingFile, raw: mne.io.BaseRaw) -> list[Event]:
    """Return the events that a sidecar or the annotations name."""
    own = recording.events
    events = as_events(raw.annotations, raw.first_time) if own is None else own
    return [e for e in events if e.name and not (is_bad(e.name) or is_break(e.name))]


def all_events(recording: RecordingFile, raw: mne.io.BaseRaw) -> list[Event]:
    """Add the codes of a trigger channel that no annotation or sidecar has named."""
    events, sfreq = named_events(recording, raw), raw.info["sfreq"]
    if recording.events and not recording.beside:
        return events
    taken = {to_sample(e.onset, sfreq) + step for e in events for step in (-1, 0, 1)}
    return events + [
        Event(sample / sfreq, 0, name)
        for sample, name in triggers(raw)
        if sample not in taken
    ]


def limits_of(raw: mne.io.BaseRaw, crop: tuple[float, float] | None) -> tuple[int, int]:
    """Return the range of samples that may be used."""
    if crop is None:
        return 0, raw.n_times
    sfreq = raw.info["sfreq"]
    if crop[0] >= (end := raw.n_times / sfreq):
        raise FileError(f"`crop` begins after the recording's end, at {end:g} s.")
    return to_sample(crop[0], sfreq), to_sample(min(crop[1], end), sfreq)


def lost_spans(raw: mne.io.BaseRaw) -> dict[str, list[tuple[int, int]]]:
    """Return the ranges of samples that cannot be used, by the reason."""
    found: dict[str, list[tuple[int, int]]] = {
        IN_BAD_SPAN: [],
        NO_SIGNAL: [],
        BROKEN: [],
    }
    for begin, end, text in bad_spans(raw):
        why = NO_SIGNAL if text == DROPOUT else IN_BAD_SPAN if end > begin else BROKEN
        found[why].append((begin, end))
    return found


def mark_joins(recording: RecordingFile) -> None:
    """Mark where BioSemi's saving resumed, at which bit 16 of its Status rises."""
    raw = recording.raw
    # In EDF's 16 bits, that one is the sign.
    if (
        raw is None
        or "Status" not in raw.ch_names
        or recording.path.suffix.lower() == ".edf"
    ):
        return
    steps = _steps(raw, "Status", 1 << 16)[1:]
    if joins := [at / raw.info["sfreq"] + raw.first_time for at, bit in steps if bit]:
        raw.annotations.append(joins, 0, ["EDGE pause"] * len(joins))
        warn(f"The recording was paused, and its {len(joins)} joins count as breaks.")


def cut_trials(
    raw: mne.io.BaseRaw, events: list[Event], cut: Cut, limits: tuple[int, int]
) -> Trials:
    """Return a trial for each moment with an event. Simultaneous ones share theirs."""
    sfreq, moments = raw.info["sfreq"], defaultdict(list)
    for event in sorted(events, key=lambda event: event.onset):
        moments[round(event.onset * sfreq)].append(event)
    first = round(cut.start * sfreq)
    n_times = round(cut.stop * sfreq) - first + 1
    lost = {why: np.reshape(own, (-1, 2)).T for why, own in lost_spans(raw).items()}
    starts, trials = [sample + first for sample in moments], []
    for start, own in zip(starts, moments.values(), strict=True):
        hits = (
            why
            for why, (begins, ends) in lost.items()
            if ((begins < start + n_times) & (ends > start)).any()
        )
        fault = next(hits, "")
        if start < limits[0] or start + n_times > limits[1]:
            fault = NOT_CHOSEN
        if start < 0 or start + n_times > raw.n_times:
            fault = _OUTSIDE
        names = tuple(dict.fromkeys(event.name for event in own))
        trials.append(Trial(names, frozenset().union(*(e.tags for e in own)), fault))

    def read(i: int) -> np.ndarray:
        return raw.get_data(None, starts[i], starts[i] + n_times, verbose="warning")

    return Trials(raw.info, first / sfreq, n_times, tuple(trials), read, cut.baseline)


def triggers(raw: mne.io.BaseRaw) -> list[tuple[int, str]]:
    """Return the samples at which a trigger channel steps up, with the new code."""
    names = [raw.ch_names[i] for i in mne.pick_types(raw.info, stim=True, exclude=())]
    names = [n for n in ("STI101", "STI 014", "Status") if n in names][:1] or names
    found = []
    for name in names:
        # BioSemi's higher bits are the amplifier's state.
        steps = _steps(raw, name, 0xFFFF if name == "Status" else -1)
        idle = min(code for _, code in steps)  # the lines that are always on
        after = [*steps[2:], (-1, 0)]
        for (_, old), (at, code), (end, new) in zip(
            steps, steps[1:], after, strict=False
        ):
            # The lines of a port do not all rise within the same sample.
            if code > old and not (end == at + 1 and new > code):
                word = str(code - idle if code & idle == idle else code)
                found.append((int(at), word if len(names) == 1 else f"{name}/{word}"))
    return found


def _steps(raw: mne.io.BaseRaw, name: str, mask: int) -> list[tuple[int, int]]:
    """Return a channel's first value, and each later change in some of its bits."""
    steps: list[tuple[int, int]] = []
    for start, stop in split([(0, raw.n_times)], _PIECE):
        start = max(start - 1, 0)
        values = raw.get_data([name], start, stop, verbose="warning")[0]
        codes = np.abs(np.nan_to_num(values)).round().astype(np.int64) & mask
        steps = steps or [(0, int(codes[0]))]
        changes = (np.flatnonzero(np.diff(codes)) + 1).tolist()
        steps += [(start + i, int(codes[i])) for i in changes]
    return steps
