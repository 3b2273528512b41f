"""EDF and BDF, with the pauses that only their records' time stamps show."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mne

from ..options import ReadingOptions
from ..record import FileError, Recording, check_size, damaged, in_data

_BLOCK = 256  # bytes of the header, for the file and for each signal
_NOTE = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)\x00")


@dataclass(frozen=True)
class _Layout:
    offset: int
    records: int
    seconds: float  # of a record
    size: int  # of a record, in bytes
    notes: list[tuple[int, int]]  # where in it the annotations lie, and their size
    has_pauses: bool


def read_edf(path: Path, options: ReadingOptions) -> Recording:
    """Read a file of either width of sample."""
    layout = _read_layout(path)
    read = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    # MNE would warn of annotations after the data's end, which pauses put there.
    verbose = "error" if layout.has_pauses else None
    try:
        raw = read(path, verbose=verbose)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        raw = read(path, encoding="latin1", verbose=verbose)
    if not layout.has_pauses:
        return Recording(path, raw)
    stamps: dict[int, float] = {}
    notes = []
    for record, onset, duration, texts in _read_notes(path, layout):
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
    return Recording(path, raw.set_annotations(annotations), pauses=pauses)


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
        signals = file.read(_BLOCK * count).replace(b"\0", b" ")
    width = 3 if path.suffix.lower() == ".bdf" else 2
    if (head[1:8] == b"BIOSEMI") != (width == 3) and head[:1] in (b"0", b"\xff"):
        real = "EDF" if width == 3 else "BDF"
        raise FileError(f"This file is {real}. Rename it to end in .{real.lower()}.")
    size, notes = 0, []
    for i in range(count):
        own = width * int(signals[216 * count + 8 * i :][:8])
        if own < 0:
            raise damaged("a signal has a negative length")
        if signals[16 * i + 1 : 16 * i + 15] == b"DF Annotations":
            notes.append((size, own))
        size += own
    if records < 1:  # the recorder did not come back to write it
        records = max((path.stat().st_size - offset) // max(size, 1), 1)
    check_size(path, offset + records * size)
    has_pauses = head[193:197] == b"DF+D" and seconds > 0
    return _Layout(offset, records, seconds, size, notes, has_pauses)


def _read_notes(
    path: Path, layout: _Layout
) -> Iterator[tuple[int, float, float, list[str]]]:
    """Yield the annotations by record. The first of each is its time stamp."""
    with path.open("rb") as file:
        for record in range(layout.records):
            for start, size in layout.notes:
                file.seek(layout.offset + record * layout.size + start)
                for onset, duration, texts in _NOTE.findall(file.read(size)):
                    try:
                        words = texts.decode("utf-8")
                    except UnicodeDecodeError:
                        words = texts.decode("latin1")
                    yield (
                        record,
                        float(onset),
                        float(duration or 0),
                        words.split("\x14"),
                    )
