"""MNE's own files, and the continuous formats that need nothing but its readers."""

import re
import struct
from pathlib import Path

import mne

from ..._sensors.recording import broken_epochs
from ..options import ReadingOptions
from ..record import (
    AVERAGES,
    BROKEN,
    CONTINUOUS,
    EPOCHS,
    Average,
    FileError,
    RecordingFile,
    Trial,
    Trials,
    check_size,
)

_BY_ENDING = {"raw": CONTINUOUS, "ave": AVERAGES, "epo": EPOCHS}
_MERGED = "MERGE DUPLICATE"


def read_fif(path: Path, options: ReadingOptions) -> RecordingFile:
    """Read continuous data, epochs or averages, whatever the file is called."""
    _check_tags(path)
    for content in sorted(_BY_ENDING.values(), key=lambda one: one != peek_fif(path)):
        try:
            if content == CONTINUOUS:
                return RecordingFile(
                    path, mne.io.read_raw_fif(path, allow_maxshield=True)
                )
            if content == EPOCHS:
                epochs = mne.read_epochs(path, preload=False)
                return RecordingFile(path, epochs=_describe(epochs))
            found = [one for one in mne.read_evokeds(path) if one.kind == "average"]
            if found:
                return RecordingFile(
                    path, averages=tuple(Average(x, x.nave) for x in found)
                )
        except ValueError as error:
            if not re.search("No raw data|Could not find", str(error)):
                raise
    raise FileError("This file of MNE holds no continuous data, epochs or averages.")


def peek_fif(path: Path) -> str | None:
    """Tell what a file holds, if it is named as MNE asks."""
    named = re.search(r"[-_](ave|epo|raw)(_t?sss)?\.fif(\.gz)?$", path.name.lower())
    return _BY_ENDING[named[1]] if named else None


def read_continuous(path: Path, options: ReadingOptions) -> RecordingFile:
    """Read a recording in any other format that MNE knows."""
    is_egi = path.suffix.lower() in (".raw", ".egi")
    return RecordingFile(
        path, (mne.io.read_raw_egi if is_egi else mne.io.read_raw)(path)
    )


def continuous_parts(path: Path) -> list[Path]:
    """Return the files that MNE would read a recording's samples from."""
    return [Path(one) for one in mne.io.read_raw(path, verbose="error").filenames]


def fif_parts(path: Path) -> list[Path]:
    """Return the parts of continuous data that were too large for one file."""
    return [] if peek_fif(path) in (AVERAGES, EPOCHS) else continuous_parts(path)


def _check_tags(path: Path) -> None:
    """Follow the lengths of the tags to the file's end."""
    with path.open("rb") as file:
        if (start := file.read(4)).startswith(b"\x1f\x8b"):  # compressed
            return
        if start != b"\0\0\0d":
            raise FileError(
                "The file cannot be read, as it does not begin as FIF does."
            )
        file.seek(0)
        while len(tag := file.read(16)) == 16:
            size, following = struct.unpack(">8xIi", tag)
            check_size(path, file.seek(size, 1))
            if following:  # the last one, or one that points elsewhere
                return


def _describe(epochs: mne.BaseEpochs) -> Trials:
    broken, log = broken_epochs(epochs), epochs.drop_log
    columns = {} if epochs.metadata is None else epochs.metadata.to_dict("list")
    trials = []
    for i, (code, row) in enumerate(
        zip(epochs.events[:, 2], epochs.selection, strict=True)
    ):
        names = [name for name, own in epochs.event_id.items() if own == code]
        tags = {f"{name}={values[i]}" for name, values in columns.items()}
        if any(_MERGED in own for own in log[row + 1 : row + 2]):
            tags, names = tags | set(names), _unmerge(names[0], list(epochs.event_id))
        trials.append(Trial(tuple(names), frozenset(tags), BROKEN * (i in broken)))
    dropped = sum(bool(own) and not {"IGNORED", _MERGED} & set(own) for own in log)
    return Trials(
        epochs.info,
        epochs.tmin,
        len(epochs.times),
        tuple(trials),
        lambda i: epochs.get_data(item=i, verbose="error")[0],
        epochs.baseline,
        dropped,
        epochs,
    )


def _unmerge(name: str, others: list[str]) -> list[str]:
    """Return the simultaneous events that MNE has joined into one name."""
    words = set(name.split("/"))
    known = [other for other in others if set(other.split("/")) < words]
    return known + sorted(words.difference(*(one.split("/") for one in known)))
