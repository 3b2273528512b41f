"""The events of continuous data, and the trials that are cut around them."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._sensors.recording import bad_spans, is_bad, is_break, split, to_sample
from .record import BROKEN, Event, Recording, Trial, Trials

IN_BAD_SPAN = "in a span marked as bad"
_OUTSIDE = "too near an end of the recording"
_PIECE = 2**16  # samples of a trigger channel that are read at once


@dataclass(frozen=True)
class Cut:
    """The times to cut around each event, and those whose mean is subtracted."""

    start: float = -0.2
    stop: float = 0.5
    baseline: tuple[float, float] | None = (-0.2, 0.0)


def named_events(recording: Recording, raw: mne.io.BaseRaw) -> list[Event]:
    """Return the events that a sidecar or the annotations name."""
    notes, events = raw.annotations, recording.events
    if events is None:
        onsets = notes.onset - raw.first_time
        rows = zip(onsets, notes.duration, map(str, notes.description), strict=True)
        events = tuple(Event(*row) for row in rows)
    return [e for e in events if e.name and not (is_bad(e.name) or is_break(e.name))]


def all_events(recording: Recording, raw: mne.io.BaseRaw) -> list[Event]:
    """Add the codes of a trigger channel that no annotation or sidecar has named."""
    events, sfreq = named_events(recording, raw), raw.info["sfreq"]
    if recording.events:
        return events
    taken = {to_sample(e.onset, sfreq) + step for e in events for step in (-1, 0, 1)}
    return events + [
        Event(sample / sfreq, 0, name)
        for sample, name in _triggers(raw)
        if sample not in taken
    ]


def cut_trials(raw: mne.io.BaseRaw, events: list[Event], cut: Cut) -> Trials:
    """Return a trial for each moment with an event. Simultaneous ones share theirs."""
    sfreq, moments = raw.info["sfreq"], defaultdict(list)
    for event in sorted(events, key=lambda event: event.onset):
        moments[round(event.onset * sfreq)].append(event)
    first = round(cut.start * sfreq)
    n_times = round(cut.stop * sfreq) - first + 1
    begins, ends = np.reshape([span[:2] for span in bad_spans(raw)], (-1, 2)).T
    starts, trials = [sample + first for sample in moments], []
    for start, own in zip(starts, moments.values(), strict=True):
        hit = (begins < start + n_times) & (ends > start)
        fault = IN_BAD_SPAN if (ends > begins)[hit].any() else BROKEN * int(hit.any())
        if start < 0 or start + n_times > raw.n_times:
            fault = _OUTSIDE
        names = tuple(dict.fromkeys(event.name for event in own))
        trials.append(Trial(names, frozenset().union(*(e.tags for e in own)), fault))

    def read(i: int) -> np.ndarray:
        return raw.get_data(None, starts[i], starts[i] + n_times, verbose="warning")

    return Trials(raw.info, first / sfreq, n_times, tuple(trials), read, cut.baseline)


def _triggers(raw: mne.io.BaseRaw) -> list[tuple[int, str]]:
    """Return the samples at which a trigger channel steps up, with the new code."""
    names = [raw.ch_names[i] for i in mne.pick_types(raw.info, stim=True, exclude=())]
    names = [n for n in ("STI101", "STI 014", "Status") if n in names][:1] or names
    found = []
    for name in names:
        steps: list[Any] = []
        for start, stop in split([(0, raw.n_times)], _PIECE):
            start = max(start - 1, 0)
            values = raw.get_data([name], start, stop, verbose="warning")[0]
            codes = np.abs(np.nan_to_num(values)).round().astype(np.int64)
            if name == "Status":  # BioSemi's higher bits are the amplifier's state
                codes &= 0xFFFF
            steps = steps or [(0, int(codes[0]))]
            steps += [(start + i, codes[i]) for i in np.flatnonzero(np.diff(codes)) + 1]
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
