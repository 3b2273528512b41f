"""Open a file of any format, with its sidecars and the user's montage."""

import os
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from mne.channels import DigMontage
from mne.utils import use_log_level

from .._sensors.names import listed
from .bids import add_sidecars
from .channels import set_positions
from .electrodes import read_montage
from .faults import reading
from .formats.catalogue import find_format
from .options import ReadingOptions
from .record import FileError, Recording

_Run = TypeVar("_Run")
_POINTERS = (b"version https://git-lfs", b"/annex/objects/", b"../../.git/annex/")


def read_recording(path: Path, options: ReadingOptions) -> Recording:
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
        with reading("BIDS, with its sidecars"):
            recording = add_sidecars(recording)
        for info in recording.infos:
            if montage is not None and not set_positions(info, montage):
                raise FileError(
                    "`montage` has none of the channels: it has "
                    f"{listed(montage.ch_names)}, and the file has "
                    f"{listed(info.ch_names)}."
                )
    return recording


def read_runs(
    paths: Sequence[Path], options: ReadingOptions, prepare: Callable[[Recording], _Run]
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
