"""The two formats that end in .cnt: Neuroscan's, and ANT Neuro's."""

from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import mne
import numpy as np

from ..._sensors.recording import read
from ..._utils.warnings import collect_warnings, warn
from ..options import ReadingOptions
from ..record import FileError, RecordingFile
from ..units import is_plausible

_SAMPLE = 4000  # samples that are looked at


def read_cnt(path: Path, options: ReadingOptions) -> RecordingFile:
    """Read a file. Neuroscan's does not state its samples' width, so both are tried."""
    with path.open("rb") as file:
        is_ant = file.read(4) in (b"RIFF", b"RF64")
    if is_ant:
        if find_spec("antio") is None:
            raise FileError("To read ANT Neuro's .cnt, run: pip install antio")
        return RecordingFile(path, mne.io.read_raw_ant(path))
    readings = []
    for width in ("int16", "int32"):
        with suppress(Exception), collect_warnings() as remarks:
            raw = mne.io.read_raw_cnt(path, data_format=width)
            readings.append((_strangeness(raw), raw, remarks))
    if not readings:
        return RecordingFile(path, mne.io.read_raw_cnt(path))  # which names the fault
    _, raw, remarks = min(readings, key=lambda one: one[0])
    for remark in remarks:
        warn(remark)
    return RecordingFile(path, raw)


def _strangeness(raw: mne.io.BaseRaw) -> tuple[bool, float]:
    """Rank a reading. The wrong width makes values huge, or mixes up the channels."""
    start = max(raw.n_times - _SAMPLE, 0) // 2
    data = read(raw, start, min(start + _SAMPLE, raw.n_times))
    data = data[data.std(axis=1) > 0]
    steps = np.diff(data).std(axis=1) / data.std(axis=1)
    return not is_plausible(data), float(np.median(steps)) if len(data) else np.inf
