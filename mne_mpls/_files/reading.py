"""Open a file of any format, with its sidecars and the user's montage."""

import os
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import mne
import numpy as np
from mne.channels import DigMontage
from mne.utils import use_log_level

from .._sensors.names import listed
from .._sensors.recording import read
from .._utils.checks import check_memory
from .._utils.warnings import collect_warnings, warn
from .bids import add_sidecars, find_sidecars
from .channels import mark_bad, set_positions
from .electrodes import read_montage
from .event_files import add_event_file, find_event_files
from .faults import reading
from .formats.catalogue import Format, find_format
from .options import ReadingOptions
from .record import FileError, RecordingFile
from .units import in_volts

_Run = TypeVar("_Run")
_PROBE = 2000  # samples that show whether a file can be read in pieces
_POINTERS = (b"version https://git-lfs", b"/annex/objects/", b"../../.git/annex/")


def read_recording(path: Path, options: ReadingOptions) -> RecordingFile:
    """Return what a file holds. Samples stay in it until needed, where they can."""
    path = Path(os.path.abspath(path))
    _check_present(path)
    montage = None
    if options.montage is not None:
        stamp = os.stat(options.montage) if os.path.isfile(options.montage) else None
        montage = _montage(
            options.montage, stamp and (stamp.st_mtime_ns, stamp.st_size)
        )
    with use_log_level("warning"):
        with reading("a recording"):
            kind = find_format(path)
        with reading(kind.name):
            recording = kind.read(path, options)
            if recording.raw is not None:
                _load_if_pieces_differ(recording.raw)
        with reading("BIDS, with its sidecars"):
            recording = add_sidecars(recording)
        for info in recording.infos:
            if montage is not None and not set_positions(info, montage):
                raise FileError(
                    "`montage` has none of the channels: it has "
                    f"{listed(montage.ch_names)}, and the file has "
                    f"{listed(info.ch_names)}."
                )
        if options.bads and any([mark_bad(x, options.bads) for x in recording.infos]):
            recording = recording.after(
                "Electrodes that were named as bad were left out."
            )
        with reading(kind.name):
            recording = in_volts(recording, options.file_unit)
        recording = _add_events(recording, options.events)
    _check_options(recording, kind, options)
    if options.crop is not None:
        recording = recording.after(
            "Only the data from {:g} to {:g} s were used.".format(*options.crop)
        )
    return recording


def read_runs(
    paths: Sequence[Path],
    options: ReadingOptions,
    prepare: Callable[[RecordingFile], _Run],
) -> list[_Run]:
    """Read and prepare the runs of a recording. An error says which has the fault."""
    runs = []
    for path in paths:
        try:
            runs.append(prepare(read_recording(path, options)))
        except (ValueError, OSError) as error:
            if len(paths) == 1:
                raise
            raise FileError(f"In {Path(path).name}: {error}") from error
    return runs


def _load_if_pieces_differ(raw: mne.io.BaseRaw) -> None:
    """Load all of a file whose reader gives other samples for a part of it."""
    stop = min(raw.n_times, _PROBE)
    if raw.preload or stop < 8:
        return
    begin, end = stop // 3 | 1, stop - stop // 5 - 1
    with collect_warnings():
        whole, piece = read(raw, 0, stop)[:, begin:end], read(raw, begin, end)
    if not np.allclose(piece, whole, rtol=1e-9, atol=0, equal_nan=True):
        check_memory(
            3.0 * len(raw.ch_names) * raw.n_times,
            "This file can only be read whole, which",
            "Export it with one sampling rate for all channels.",
        )
        raw.load_data()


def _add_events(recording: RecordingFile, given: Path | None) -> RecordingFile:
    """Add the events of the file that is named, or else of those beside it."""
    if given is not None:
        with reading(f"the events of {given.name}"):
            return add_event_file(recording, given)
    if recording.raw is None:
        return recording
    sidecars = find_sidecars(recording.path).values()
    for path in find_event_files(recording.path):
        try:
            with reading("events"):
                if path not in sidecars:
                    recording = add_event_file(recording, path)
        except FileError as error:
            warn(f"The events in {path.name} are not used. {error}")
    return recording


def _check_options(
    recording: RecordingFile, kind: Format, options: ReadingOptions
) -> None:
    """Refuse what cannot be done, and tell where the file overrules an option."""
    if options.crop is not None and recording.raw is None:
        raise FileError("`crop` needs continuous data, and this file is cut already.")
    sfreq, epochs = recording.infos[0]["sfreq"], recording.epochs
    starts = [one.evoked.tmin for one in recording.averages]
    starts += [recording.start if epochs is None else epochs.tmin]
    counts = {one.trials for one in recording.averages} - {None, 0, options.trials}
    overruled = dict(
        sfreq=options.sfreq and abs(options.sfreq / sfreq - 1) > 1e-3,
        start=options.start is not None
        and any(t is not None and abs(t - options.start) * sfreq > 1 for t in starts),
        trials=options.trials and (counts or epochs is not None),
        file_unit=options.file_unit and not kind.takes_unit,
    )
    for name in filter(overruled.__getitem__, overruled):
        warn(f"`{name}` has no effect, as the file itself settles that.")


@lru_cache(maxsize=1)
def _montage(given: str, stamp: object) -> DigMontage:
    return read_montage(given)


def _check_present(path: Path) -> None:
    elsewhere = FileError(
        "The file only points to its content, which has not been fetched. Get it with "
        "datalad get, git annex get or git lfs pull."
    )
    if not path.exists():
        if path.is_symlink() and "annex" in os.readlink(path):
            raise elsewhere
        raise FileNotFoundError("There is no such file.")
    if path.is_file():
        with reading("a recording"), path.open("rb") as file:
            start = file.read(32)
        if not start:
            raise FileError("The file is empty.")
        if start.startswith(_POINTERS):
            raise elsewhere
