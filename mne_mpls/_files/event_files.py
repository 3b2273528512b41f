"""Events and sleep stages from a file beside the recording: a table, or an EDF+."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np

from .._sensors.names import listed
from .._sensors.recording import is_bad, is_break
from .._utils.warnings import warn
from .events import as_events, named_events
from .formats.edf import holds_only_annotations, read_annotations
from .record import Event, FileError, RecordingFile, in_data
from .spreadsheet import read_records, read_rows, to_numbers

_KINDS = r"hypno(gram)?|(sleep[-_ ]?)?(stages|scoring)|annot(ation)?s?|events|markers"
_BESIDE = re.compile(rf"(?i)(.+?)[-_. ]+({_KINDS})\.(edf|bdf|[ct]sv|txt|xlsx|fif)")
_OWN = re.compile(r"(?i)([-_. ]+(psg|eeg|raw))?\.\w+(\.gz)?$")
_UNIT = r"(?:_?\W*(?:in_)?(ms|msec|s|secs?|seconds?)\W*)?"
_ONSET = re.compile(rf"\W*(?:onset|start|begin|time|latency)(?:_?time)?{_UNIT}")
_DURATION = re.compile(rf"(?:duration|length){_UNIT}")
_END = re.compile(rf"(?:end|stop|offset)(?:_?time)?{_UNIT}")
_DATE = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:")
_STAGES = ("stage", "sleep_stage")
_NAMES = (
    *("trial_type", "stim_type", "event_type", "value", *_STAGES, "description"),
    *("annotation", "event", "marker", "label", "type", "name", "condition"),
)
_TIMING = ("", "sample", "hed")
_SCORED = 30.0  # s, of an epoch of sleep


def is_named_for_events(path: Path) -> bool:
    """Tell whether a file is named as one of events."""
    return bool(_BESIDE.fullmatch(path.name))


def find_event_files(path: Path) -> list[Path]:
    """Return the files whose names say that they hold a recording's events."""
    own, found = _OWN.sub("", path.name).lower(), []
    for name in sorted(os.listdir(path.parent)) if path.parent.is_dir() else ():
        is_near = name.lower().startswith(own[:-1]) and name != path.name
        if is_near and (named := _BESIDE.fullmatch(name)):
            other = path.with_name(name)
            stem = _OWN.sub("", named[1] + ".x").lower()
            # Sleep-EDF puts the scorer's initial in place of the last digit.
            is_scored = path.stem.endswith("0-PSG") and stem[-1:].isalpha()
            if (stem == own or (is_scored and stem[:-1] == own[:-1])) and (
                other.suffix.lower()[-2:] != "df" or holds_only_annotations(other)
            ):
                found.append(other)
    return found


def add_event_file(recording: RecordingFile, path: Path) -> RecordingFile:
    """Add a file's events to the recording's own."""
    if (raw := recording.raw) is None:
        raise FileError("`events` needs continuous data, and this file is cut already.")
    if path.suffix.lower() in (".edf", ".bdf"):
        events = _on_clock_of(raw, path, *read_annotations(path))
    elif path.suffix == ".fif" or path.read_bytes().startswith(b"# MNE-Annotations"):
        notes = mne.read_annotations(path)
        began = notes.orig_time
        # MNE does not read back a time that it wrote with no fraction of a second.
        if stated := re.search(rb"(?m)^# orig_time : ([-\d :.]+)", path.read_bytes()):
            began = datetime.fromisoformat(stated[1].decode()).replace(tzinfo=UTC)
        events = _on_clock_of(raw, path, as_events(notes), began)
    else:
        events = read_events(path, raw)
    if not events:
        raise FileError(f"{path.name} holds no events.")
    end = raw.n_times / raw.info["sfreq"] + sum(n for _, n in recording.pauses)
    beyond = sum(e.onset > end or e.onset + e.duration < 0 for e in events)
    if 2 * beyond > len(events):
        raise FileError(
            f"{beyond} of the {len(events)} events in {path.name} lie outside the "
            f"recording's {end:g} s. Their onsets must be in s from its start."
        )
    if beyond:
        warn(f"{beyond} of the events in {path.name} lie outside the recording.")
    recording = with_events(recording, events, named_events(recording, raw))
    return replace(recording, beside=(*recording.beside, path)).after(
        "Events were read from a file beside the recording."
    )


def with_events(
    recording: RecordingFile, events: Sequence[Event], kept: Sequence[Event] = ()
) -> RecordingFile:
    """Give a recording events on its clock, and ``kept``. The bad spans add up."""
    raw, moved = recording.raw, list(kept)
    assert raw is not None
    for event in events:
        times = event.onset, event.onset + event.duration
        start, stop = (in_data(time, recording.pauses) for time in times)
        moved.append(replace(event, onset=start, duration=stop - start))
    notes, end = raw.annotations, raw.n_times / raw.info["sfreq"]
    texts = enumerate(notes.description)
    notes.delete([i for i, text in texts if not (is_bad(text) or is_break(text))])
    inside = [e for e in moved if e.onset + e.duration >= 0 and e.onset <= end]
    starts = np.array([max(e.onset, 0) for e in inside])
    stops = np.array([min(e.onset + e.duration, end) for e in inside])
    notes.append(starts + raw.first_time, stops - starts, [e.name for e in inside])
    return replace(recording, events=tuple(moved))


def read_events(path: Path, raw: mne.io.BaseRaw | None) -> list[Event]:
    """Read a table of events, as BIDS, MNE or a spreadsheet has it."""
    if (rows := read_records(path, _ONSET)) is None:
        return _read_hypnogram(path, raw)
    headings = list(dict.fromkeys(name for row in rows for name in row))
    onset, duration, end = (
        next(filter(form.fullmatch, sorted(headings, key="onset".__ne__)), None)
        for form in (_ONSET, _DURATION, _END)
    )
    timing = (*_TIMING, onset, duration, end)
    column = next((name for name in _NAMES if name in headings), None)
    if column is None and len(others := set(headings) - set(timing)) == 1:
        (column,) = others if not path.name.startswith("sub-") else (None,)
    if unplaced := [row[""] for row in rows if onset not in row]:
        warn(
            f"Not used, as they have no onset: lines {listed(unplaced)} of {path.name}."
        )
    rows = [row for row in rows if onset in row]
    values = defaultdict(list)
    for row in rows:
        values[row.get(column or "")].append(row.get("value"))
    # As MNE-BIDS does, a type is divided by its values, unless they only count it.
    divided = {kind for kind, own in values.items() if 1 < len(set(own)) < len(own)}
    try:
        starts, lengths, ends = (
            _seconds(rows, name, raw)
            for name in (onset, duration, end if duration is None else None)
        )
    except FileError as error:
        raise FileError(f"In {path.name}: {error}") from None
    lengths = np.nan_to_num(ends - starts if duration is None else lengths)
    events = []
    for row, start, length in zip(rows, starts.tolist(), lengths.tolist(), strict=True):
        if not (abs(start) < 1e9 and 0 <= length < 1e9):
            raise FileError(
                f"Line {row['']} of {path.name} has no onset and duration in s."
            )
        kind = row.get(column) if column else "event"
        name = kind or row.get("value", "")
        if kind and kind in divided:
            name = f"{kind}/{row.get('value', 'na')}"
        if is_break(row.get("value", "")) or row.get("value", "").startswith("BAD"):
            name = name if is_bad(name) or is_break(name) else row["value"]
        tags = {f"{n}={v}" for n, v in row.items() if n not in timing}
        tags |= {row["value"]} if "value" in row else set()
        if name:
            events.append(Event(start, length, name, frozenset(tags)))
    if column in _STAGES and not (duration or end) and raw is not None:
        stops = np.array([*(e.onset for e in events), raw.n_times / raw.info["sfreq"]])
        events = [
            replace(e, duration=min(stops[stops > e.onset], default=e.onset) - e.onset)
            for e in events
        ]
    return events


def _seconds(
    rows: list[dict[str, str]], name: str | None, raw: mne.io.BaseRaw | None
) -> np.ndarray:
    """Return a column's times, with NaN where it has none."""
    cells = {int(row[""]): [row.get(name, "") if name else ""] for row in rows}
    if raw is not None and any(_DATE.match(cell) for (cell,) in cells.values()):
        return np.array([_since_start(cell, raw) for (cell,) in cells.values()])
    is_ms = re.search(r"(?<![a-z])ms(ec)?\W*$", name or "")
    return to_numbers(cells).ravel() / (1000 if is_ms else 1)


def _since_start(cell: str, raw: mne.io.BaseRaw) -> float:
    """Return a date's time. MNE writes onsets as dates, from 1970 if it has none."""
    if not _DATE.match(cell):
        return np.nan
    moment = datetime.fromisoformat(cell)
    since = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    began = raw.info["meas_date"] if moment.year > 1970 else None
    return since - (began.timestamp() if began else 0) - raw.first_time


def _read_hypnogram(path: Path, raw: mne.io.BaseRaw | None) -> list[Event]:
    """Read a stage for each epoch of sleep, if they are as many as the epochs."""
    rows = read_records(path, re.compile("|".join(_STAGES)))
    if rows is not None:
        stages = [next((row[n] for n in _STAGES if n in row), "") for row in rows]
    else:
        cells = list(read_rows(path).values())
        stages = [row[0] for row in cells] * all(len(row) == 1 for row in cells)
    if raw is None or not stages:
        raise FileError(f"{path.name} has no column named onset.")
    seconds = raw.n_times / raw.info["sfreq"]
    if abs(len(stages) - seconds / _SCORED) >= 1:
        raise FileError(
            f"{path.name} has no column named onset, and its {len(stages)} rows are "
            f"not one for each {_SCORED:g} s of the recording's {seconds:g} s."
        )
    return [Event(i * _SCORED, _SCORED, one) for i, one in enumerate(stages) if one]


def _on_clock_of(
    raw: mne.io.BaseRaw, path: Path, events: list[Event], began: datetime | None
) -> list[Event]:
    """Return events whose times count from ``began`` in those of a recording."""
    own, shift = raw.info["meas_date"], 0.0
    if began is not None and own is not None:
        shift = (began - own).total_seconds() - raw.first_time
    last = max((event.onset + event.duration for event in events), default=0)
    if not -last <= shift <= raw.n_times / raw.info["sfreq"]:
        shift = 0.0
        warn(
            f"{path.name} is dated {began:%Y-%m-%d %H:%M:%S}, and the recording "
            f"{own:%Y-%m-%d %H:%M:%S}. They were taken to begin together."
        )
    return [replace(event, onset=event.onset + shift) for event in events]
