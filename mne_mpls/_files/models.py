"""The files of forward models and noise covariances, and where a pipeline has them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import mne

from .._sensors.names import listed
from .bids import identify, is_root
from .faults import reading
from .record import FileError

_T = TypeVar("_T")


def read_forward(path: Path) -> mne.Forward:
    """Read a forward model. An error names the file."""
    return _read(path, "a forward model", mne.read_forward_solution)


def read_cov(path: Path) -> mne.Covariance:
    """Read a noise covariance. An error names the file."""
    return _read(path, "a covariance", mne.read_cov)


def find_forward(recording: Path) -> Path | None:
    """Return the forward model that mne-bids-pipeline has left beside a recording."""
    return _find(recording, "fwd", [None, ""])


def find_cov(recording: Path, is_response: bool, has_head: bool) -> Path | None:
    """Return the noise covariance beside a recording.

    That of a baseline or of rest holds the brain's rhythms, so only responses take it.
    That of an empty room is of MEG, which needs a head of the subject's own.
    """
    of_brain, of_room = [None, "", "rest"] * is_response, ["noise"] * has_head
    return _find(recording, "cov", [*of_brain, *of_room])


def find_subjects_dir(recording: Path) -> Path | None:
    """Return the folder of FreeSurfer that lies beside a pipeline's own."""
    roots = filter(is_root, recording.parents[:4])
    places = (
        root.parent / name
        for root in roots
        for name in ("freesurfer/subjects", "freesurfer")
    )
    return next(filter(Path.is_dir, places), None)


def _find(recording: Path, suffix: str, tasks: Sequence[str | None]) -> Path | None:
    """Take the file of the first of the tasks that has one; None is the recording's."""
    if (own := identify(recording)) is None:
        return None
    # A model's name is that of a recording, up to its suffix.
    beside = {
        path: other
        for path in sorted(recording.parent.glob(f"sub-*[_-]{suffix}.*"))
        if path.name.endswith((".fif", ".fif.gz", ".h5"))
        and (other := identify(path.with_name(path.name.rpartition(suffix)[0] + "raw")))
        and (other.subject, other.session) == (own.subject, own.session)
        and other.run in ("", own.run)
        and set(other.others) <= set(own.others)
    }
    for task in tasks:
        name = own.task if task is None else task
        found = [path for path, other in beside.items() if other.task == name]
        if len(found) > 1:
            raise FileError(
                f"{recording.name} could go with {listed([p.name for p in found])}. "
                f"Name one in the design's column {suffix}."
            )
        if found:
            return found[0]
    return None


def _read(path: Path, kind: str, reader: Callable[..., _T]) -> _T:
    try:
        if not path.exists():
            raise FileError("There is no such file.")
        with reading(f"{kind} of MNE"):
            return reader(path, verbose="warning")
    except FileError as error:
        raise FileError(f"{path}: {error}") from error.__cause__
