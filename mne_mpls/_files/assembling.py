"""Make continuous data from pieces, however long they are."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._sensors.recording import split
from .._utils.memory import free_memory

_PIECE = 2**22  # values that are made at once
_HELD = 2**28  # bytes of data that may stay in memory
_PROBE = 500  # samples by which two readers of a file are compared

Reader = Callable[[int, int], np.ndarray]  # of all channels between two samples


class _Scratch:
    """A temporary folder, which lasts as long as any copy of the data in it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="mne-mpls-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def __deepcopy__(self, memo: Any) -> "_Scratch":
        return self

    def __reduce__(self) -> tuple:
        return Path, (self.path,)  # another process must not remove it


def assemble(
    info: mne.Info,
    n_times: int,
    read: Reader,
    first_samp: int = 0,
    least: int = 1,
) -> mne.io.BaseRaw:
    """Return the samples that ``read`` gives, in pieces of ``least`` or more.

    Long data go to temporary files, from which MNE reads them as they are needed.
    """
    count = len(info.ch_names)
    ranges = list(split([(0, n_times)], max(_PIECE // count, least)))
    if 8 * count * int(n_times) <= min(_HELD, free_memory() / 8):
        data = np.empty((count, n_times))
        for start, stop in ranges:
            data[:, start:stop] = read(start, stop)
        return mne.io.RawArray(data, info, first_samp, verbose="error")
    scratch, parts = _Scratch(), []
    needed, free = 4 * count * int(n_times), shutil.disk_usage(scratch.path).free
    if needed > free:
        raise MemoryError(
            f"The recording would need {needed / 1e9:.1f} GB of temporary files, and "
            f"{scratch.path.parent} has {free / 1e9:.1f} GB free. Set the environment "
            "variable TMPDIR to a larger disk."
        )
    for start, stop in ranges:
        path = scratch.path / f"{start}_raw.fif"
        piece = mne.io.RawArray(
            read(start, stop), info, first_samp + start, verbose="error"
        )
        piece.save(path, verbose="error")
        parts.append(mne.io.read_raw_fif(path, allow_maxshield=True, verbose="error"))
    raw = mne.concatenate_raws(parts, verbose="error").set_annotations(None)
    raw.scratch = [scratch]
    return raw


def open_lazily(
    path: Path, info: mne.Info, n_times: int, read: Reader
) -> mne.io.BaseRaw:
    """Return MNE's reading of a file if it has the samples of ``read``, or else those.

    MNE reads samples only when they are needed, and knows a header's filters and date.
    But it is strict about headers, and passes over a byte order, an offset or a unit
    that it does not know. Either way, the channels are as ``info`` describes them.
    """
    types = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    rows = [i for i, kind in enumerate(types.values()) if kind != "misc"]
    span = n_times // 2, min(n_times // 2 + _PROBE, n_times)
    ours = read(*span)[rows]
    with suppress(Exception):
        raw = mne.io.read_raw(path, verbose="error")
        theirs = raw.get_data(rows, *span, verbose="error")
        is_same = np.allclose(theirs, ours, rtol=1e-6, atol=0, equal_nan=True)
        if is_same and ours.any() and raw.n_times == n_times:
            raw.rename_channels(dict(zip(raw.ch_names, types, strict=True)))
            raw.set_channel_types(types, on_unit_change="ignore")
            montage = info.get_montage()
            return raw.set_montage(montage, on_missing="ignore", verbose="error")
    return assemble(info, n_times, read)


def with_samples(
    raw: mne.io.BaseRaw,
    read: Reader,
    info: mne.Info | None = None,
    least: int = 1,
) -> mne.io.BaseRaw:
    """Return a recording with the same times and annotations, and other samples."""
    made = assemble(info or raw.info, raw.n_times, read, raw.first_samp, least)
    notes = raw.annotations
    made.annotations.append(
        notes.onset, notes.duration, notes.description, notes.ch_names
    )
    return made


def concatenate(parts: Sequence[mne.io.BaseRaw]) -> mne.io.BaseRaw:
    """Return recordings of the same channels end to end, with no annotations."""
    # MNE would read all parts with the first one's reader.
    if len(set(map(type, parts))) == 1 and not any(one.preload for one in parts):
        try:
            raw = mne.concatenate_raws([one.copy() for one in parts], verbose="error")
        except ValueError:  # their calibrations differ
            pass
        else:
            raw.scratch = [getattr(one, "scratch", None) for one in parts]
            return raw.set_annotations(None)
    edges = np.cumsum([0, *(one.n_times for one in parts)])

    def read(start: int, stop: int) -> np.ndarray:
        return np.hstack(
            [
                one.get_data(None, max(start - a, 0), min(stop, b) - a, verbose="error")
                for one, a, b in zip(parts, edges, edges[1:], strict=False)
                if a < stop and b > start
            ]
        )

    return assemble(parts[0].info, edges[-1], read)
