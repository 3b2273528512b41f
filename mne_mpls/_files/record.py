"""What every format's reader gives: the same facts, whatever the file."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import mne
import numpy as np

MICRO = 1e-6
LONGEST = 20.0  # s, of data with no events that may be one average
CONTINUOUS, EPOCHS, AVERAGES = "continuous", "epochs", "averages"
# Why trials are left out.
MARKED = "marked as bad"
BROKEN = "across a break"
NO_SIGNAL = "with no signal"
NOT_CHOSEN = "outside the times that were chosen"


class FileError(ValueError):
    """A fault in a file, in words that are meant for the user."""


@dataclass(frozen=True)
class Event:
    """Something that happened during continuous data."""

    onset: float  # s from the first sample
    duration: float
    name: str
    tags: frozenset[str] = (
        frozenset()
    )  # other words that select it, such as "side=left"


@dataclass(frozen=True)
class Trial:
    """What a file says of one epoch."""

    names: tuple[str, ...]  # its conditions: what happened at its time zero
    tags: frozenset[str] = frozenset()
    fault: str = ""  # why it is left out, if it is


@dataclass(frozen=True)
class Trials:
    """Epochs, whose data stay in the file until they are asked for."""

    info: mne.Info
    tmin: float | None  # None if the file has no time zero
    n_times: int
    trials: tuple[Trial, ...]
    read: Callable[[int], np.ndarray]  # one trial's (channels, times), in SI units
    baseline: tuple[float, float] | None = None  # whose mean is already subtracted
    dropped: int = 0  # trials that the file tells of, and no longer holds
    original: mne.BaseEpochs | None = None  # with all that MNE's own files keep


@dataclass(frozen=True)
class Average:
    """An average that the file holds. Its comment is its name."""

    evoked: mne.Evoked
    trials: int | None  # None if the file does not say, and 0 for an empty one
    left_out: Mapping[str, int] = field(default_factory=dict)  # trials, by reason
    tags: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Unit:
    """What is said of a channel's unit, and what the reader took it for."""

    stated: tuple[str, ...]  # by the file, and then by its sidecar
    applied: float  # volts


@dataclass(frozen=True)
class RecordingFile:
    """A file's content: continuous data, epochs or averages, and only one of them."""

    path: Path
    raw: mne.io.BaseRaw | None = None  # with its bad spans and breaks as annotations
    epochs: Trials | None = None
    averages: tuple[Average, ...] = ()
    # Of continuous data. The events are None where the annotations tell all.
    events: tuple[Event, ...] | None = None
    start: float | None = None  # the first sample's time, if there is a time zero
    pauses: tuple[
        tuple[float, float], ...
    ] = ()  # each one's time in the data, and length
    units: tuple[Unit, ...] = ()  # of each channel, where the format leaves doubt
    omitted: tuple[str, ...] = ()  # the file's channels that were not read
    beside: tuple[Path, ...] = ()  # the files that events were added from
    steps: tuple[str, ...] = ()  # what was done to it, as sentences of a methods text
    hint: str = ""  # why few data may be left

    def after(self, step: str) -> "RecordingFile":
        """Return the recording with one more step on record."""
        return replace(self, steps=(*self.steps, step))

    @property
    def infos(self) -> list[mne.Info]:
        """The descriptions of its channels, which a sidecar may add to."""
        held = [self.raw, self.epochs, *(one.evoked for one in self.averages)]
        return [one.info for one in held if one is not None]


def hints(recordings: Iterable[RecordingFile]) -> str:
    """Return what to add to an error that says that no data are left."""
    return "".join(f" {one.hint}" for one in recordings if one.hint)


def make_average(
    data: np.ndarray,
    info: mne.Info,
    tmin: float,
    name: str,
    trials: int | None,
    left_out: Mapping[str, int] | None = None,
) -> Average:
    """Return an average of (channels, times) in volts."""
    check_start(tmin, info)
    evoked = mne.EvokedArray(data, info, tmin, name, trials or 1)
    return Average(evoked, trials, {k: n for k, n in (left_out or {}).items() if n})


def check_start(tmin: float, info: mne.Info) -> None:
    """Refuse a first time that no recording has."""
    if not abs(tmin) < 2**31 / info["sfreq"]:
        raise damaged(f"its first sample is said to be at {tmin:g} s")


def damaged(reason: str) -> FileError:
    """Return the error for a file that contradicts itself."""
    return FileError(f"The file is damaged: {reason}.")


def check_size(path: Path, claimed: int) -> None:
    """Refuse a file that is shorter than its header says, before anything is read."""
    if claimed > (size := path.stat().st_size):
        raise damaged(
            f"its header claims {claimed:,} bytes, and {path.name} has {size:,}. It "
            "may not have been copied to its end"
        )


def find_companion(header: Path, written: str, *endings: str) -> Path | None:
    """Find a file that a header names, also if both were renamed or moved since."""
    name = written.replace("\\", "/").rpartition("/")[2].replace("$b", header.stem)
    ending = name[name.rfind(".") :] if "." in name else ""
    names = [name, *(header.stem + one for one in (ending, *endings) if one)]
    beside = {path.name.lower(): path for path in header.parent.iterdir()}
    for one in names:
        found = beside.get(one.lower())
        if found is not None and found != header:
            return header.parent / one if (header.parent / one).exists() else found
    return None


def in_data(time: float, pauses: tuple[tuple[float, float], ...]) -> float:
    """Turn a time on the clock into one in the data, which leave the pauses out."""
    for at, length in pauses:
        if time <= at:
            break
        time = max(at, time - length)
    return time
