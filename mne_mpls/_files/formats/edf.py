"""EDF and BDF: signals of several rates, and the pauses that only time stamps show."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from math import gcd
from pathlib import Path

import mne
import numpy as np

from ..._sensors.names import listed, read_labels
from ..._sensors.recording import read
from ..._utils.warnings import warn
from ..assembling import with_samples
from ..channels import with_passband
from ..events import triggers
from ..options import ReadingOptions
from ..record import Event, FileError, RecordingFile, Unit, check_size, damaged, in_data
from ..spreadsheet import decode_line

_BLOCK = 256  # bytes of the header, for the file and for each signal
_NOTE = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)\x00")
# The units that MNE scales. It takes any other for volts.
_SCALED = {"µV": 1e-6, "\x83\xcaV": 1e-6, "uV": 1e-6, "mV": 1e-3}
_TRIGGERS = ("status", "trigger")
_MARGIN = 64  # samples of the slower signal, which outlast the filter that resamples


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    samples: int  # in a record


@dataclass(frozen=True)
class _Layout:
    offset: int
    records: int
    seconds: float  # of a record
    size: int  # of a record, in bytes
    signals: list[_Signal]
    notes: list[tuple[int, int]]  # where in it the annotations lie, and their size
    has_pauses: bool
    start: datetime | None


def read_edf(path: Path, options: ReadingOptions) -> RecordingFile:
    """Read a file of either width of sample, at the rate of its EEG."""
    layout = _read_layout(path)
    if not layout.signals:
        raise FileError(
            "This file holds only annotations, and no signals. Give the recording, "
            "and this file as `events`."
        )
    recording = _read_signals(path, layout)
    return _with_pauses(recording, layout) if layout.has_pauses else recording


def holds_only_annotations(path: Path) -> bool:
    """Tell whether a file is an EDF+ with no signals, as a hypnogram is."""
    try:
        is_edf = path.suffix.lower() in (".edf", ".bdf")
        return is_edf and not _read_layout(path).signals
    except (ValueError, OSError):
        return False


def read_annotations(path: Path) -> tuple[list[Event], datetime | None]:
    """Return a file's annotations, and the time that they count from."""
    layout = _read_layout(path)
    events = [
        Event(onset, duration, text)
        for _, onset, duration, texts in _read_notes(path, layout)
        for text in texts
        if text
    ]
    return events, layout.start


def _read_signals(path: Path, layout: _Layout) -> RecordingFile:
    """Read each rate by itself: MNE gives wrong samples for a part of a mixed file."""
    labels = read_labels(list(dict.fromkeys(one.label for one in layout.signals)))
    scalp = [one for one in layout.signals if not labels[one.label].auxiliary]
    sites = [one for one in scalp if labels[one.label].is_site]
    scalp = sites if len(sites) > 3 else scalp or layout.signals
    counts = Counter(one.samples for one in scalp)
    usual = max(sorted(counts), key=counts.__getitem__)
    names = {one.label for one in layout.signals if one.samples == usual}
    signals = [one for one in layout.signals if one.label in names]
    raw = _open(path, layout, signals)
    if odd := [one for one in scalp if one.label not in names]:
        for rate in sorted({one.samples for one in odd}):
            signals += (own := [one for one in odd if one.samples == rate])
            raw = _add_resampled(raw, usual, _open(path, layout, own), rate)
        warn(
            f"Resampled to the other electrodes' {raw.info['sfreq']:g} Hz: "
            f"{listed([one.label for one in odd])}."
        )
    omitted = [one for one in layout.signals if one not in signals]
    for signal in (one for one in omitted if one.label.lower() in _TRIGGERS):
        alone = _open(path, layout, [signal])
        for sample, code in triggers(alone):
            raw.annotations.append(sample / alone.info["sfreq"], 0, code)
    units = tuple(Unit((one.unit,), _SCALED.get(one.unit, 1.0)) for one in signals)
    recording = RecordingFile(
        path, raw, units=units, omitted=tuple(one.label for one in omitted)
    )
    step = "Electrodes that were sampled at another rate than most were resampled."
    return recording.after(step) if odd else recording


def _open(path: Path, layout: _Layout, signals: list[_Signal]) -> mne.io.BaseRaw:
    reader = getattr(mne.io, f"read_raw_{path.suffix[1:].lower()}")
    others = {one.label for one in layout.signals} - {one.label for one in signals}
    # MNE would warn of annotations after the data's end, which pauses put there.
    options = dict(exclude=list(others), verbose="error" if layout.has_pauses else None)
    try:
        return reader(path, **options)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
    warn(
        "The file's marks are not in UTF-8, so they are shown as Western European "
        "text. If that is the wrong encoding, name a condition as it was typed."
    )
    return reader(path, encoding="latin1", **options)


def _add_resampled(
    raw: mne.io.BaseRaw, rate: int, other: mne.io.BaseRaw, other_rate: int
) -> mne.io.BaseRaw:
    """Add channels that have ``other_rate`` samples for every ``rate`` of the rest."""
    from scipy.signal import resample_poly  # slow to import, and seldom needed

    up, down = (one // gcd(rate, other_rate) for one in (rate, other_rate))
    names, sfreq = raw.ch_names + other.ch_names, raw.info["sfreq"]
    types = raw.get_channel_types() + other.get_channel_types()
    info = mne.create_info(names, sfreq, types).set_meas_date(raw.info["meas_date"])
    info = with_passband(
        info,
        max(raw.info["highpass"], other.info["highpass"]),
        min(raw.info["lowpass"], other.info["lowpass"]),
    )

    def both(start: int, stop: int) -> np.ndarray:
        first, last = max(start // up - _MARGIN, 0), stop // up + _MARGIN
        data = read(other, first * down, min(last * down, other.n_times))
        data = resample_poly(data, up, down, 1, ("kaiser", 10), "edge")
        return np.vstack(
            [read(raw, start, stop), data[:, start - first * up : stop - first * up]]
        )

    return with_samples(raw, both, info)


def _with_pauses(recording: RecordingFile, layout: _Layout) -> RecordingFile:
    """Mark the pauses of EDF+D, and move the annotations into the data's own time."""
    raw, stamps, notes = recording.raw, dict[int, float](), []
    assert raw is not None
    for record, onset, duration, texts in _read_notes(recording.path, layout):
        stamps.setdefault(record, onset)
        notes += [(onset, duration, text) for text in texts if text]
    if len(stamps) < layout.records:
        raise damaged("it has pauses (EDF+D), and records with no time stamp")
    pauses = tuple(
        (i * layout.seconds, length)
        for i in range(1, layout.records)
        if abs(length := stamps[i] - stamps[i - 1] - layout.seconds) * raw.info["sfreq"]
        > 0.5
    )
    annotations = mne.Annotations(
        [at for at, _ in pauses], 0, ["EDGE pause"] * len(pauses)
    )
    for onset, duration, text in notes:
        start, stop = (
            in_data(t - stamps[0], pauses) for t in (onset, onset + duration)
        )
        text, _, channel = text.partition("@@")
        own = [[channel]] if channel in raw.ch_names else None
        annotations.append(start, stop - start, text, own)
    raw.set_annotations(annotations)
    return replace(recording, pauses=pauses)


def _read_layout(path: Path) -> _Layout:
    with path.open("rb") as file:
        head = file.read(_BLOCK).replace(b"\0", b" ")
        try:
            records, count = int(head[236:244]), int(head[252:256])
            seconds = float(head[244:252].replace(b",", b"."))
        except ValueError:
            raise FileError(
                "The file cannot be read, as it does not begin as EDF and BDF do."
            ) from None
        if count < 1:
            raise damaged("it has no signals")
        offset = _BLOCK * (count + 1)
        check_size(path, offset)
        fields = file.read(_BLOCK * count)
    width = 3 if path.suffix.lower() == ".bdf" else 2
    if (head[1:8] == b"BIOSEMI") != (width == 3) and head[:1] in (b"0", b"\xff"):
        real = "EDF" if width == 3 else "BDF"
        raise FileError(f"This file is {real}. Rename it to end in .{real.lower()}.")
    size, signals, notes = 0, [], []
    for i in range(count):
        label, unit, samples = (
            fields[at * count + length * i :][:length].strip().decode("latin1")
            for at, length in ((0, 16), (96, 8), (216, 8))
        )
        signal = _Signal(label, unit, int(samples.replace("\0", " ")))
        if signal.samples < 0:
            raise damaged("a signal has a negative length")
        if label[1:15] == "DF Annotations":
            notes.append((size, width * signal.samples))
        else:
            signals.append(signal)
        size += width * signal.samples
    if records < 1:  # the recorder did not come back to write it
        records = max((path.stat().st_size - offset) // max(size, 1), 1)
    check_size(path, offset + records * size)
    has_pauses = head[193:197] == b"DF+D" and seconds > 0
    start = _read_start(head[168:184].decode("latin1"))
    return _Layout(offset, records, seconds, size, signals, notes, has_pauses, start)


def _read_start(text: str) -> datetime | None:
    try:
        start = datetime.strptime(text, "%d.%m.%y%H.%M.%S").replace(tzinfo=UTC)
    except ValueError:
        return None
    return start.replace(year=start.year + 100 * (start.year < 1985))


def _read_notes(
    path: Path, layout: _Layout
) -> Iterator[tuple[int, float, float, list[str]]]:
    """Yield the annotations by record. The first of each is its time stamp."""
    with path.open("rb") as file:
        for record in range(layout.records):
            for start, size in layout.notes:
                file.seek(layout.offset + record * layout.size + start)
                for onset, duration, texts in _NOTE.findall(file.read(size)):
                    words = decode_line(texts).split("\x14")
                    yield record, float(onset), float(duration or 0), words
