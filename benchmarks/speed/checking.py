"""The time and memory that checking a study of a hundred files takes.

Usage: python -m benchmarks.speed.checking
"""

import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import mne
import numpy as np

import mne_mpls
from benchmarks.common.timing import once, peak_memory, write_table

FORMATS = {
    "EDF": "a.edf",
    "BrainVision": "a.vhdr",
    "EEGLAB": "a.set",
    "FIF": "a_raw.fif",
}
FILES = 100


def write_study(folder: Path, name: str, minutes: int) -> list[Path]:
    """Write a recording with 100 events, and link it into each subject's folder."""
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    data = np.random.default_rng(0).normal(0, 1e-5, (32, 250 * 60 * minutes))
    raw = mne.io.RawArray(data, mne.create_info(names, 250, "eeg"))
    raw.set_annotations(mne.Annotations(np.linspace(1, 110, 100), 0, ["a", "b"] * 50))
    (first := folder / "0").mkdir()
    (raw.save if name.endswith(".fif") else raw.export)(first / name)
    for subject in range(1, FILES):
        (folder / str(subject)).mkdir()
        for part in first.iterdir():
            os.link(part, folder / str(subject) / part.name)
    return sorted(folder.glob(f"*/{name}"))


def open_all(files: list[Path]) -> None:
    """Only open the files, with MNE."""
    for file in files:
        mne.io.read_raw(file)


def rows() -> Iterator[tuple]:
    """Yield a row for each format and length."""
    for label, name in FORMATS.items():
        for minutes in (2, 20):
            with tempfile.TemporaryDirectory() as folder:
                files = write_study(Path(folder), name, minutes)
                mne_mpls.check_study(files[0])
                seconds, table = once(partial(mne_mpls.check_study, folder))
                assert table["used"].sum() == 100 * FILES
                ratio = seconds / once(partial(open_all, files))[0]
                memory = peak_memory(partial(mne_mpls.check_study, files[:10]))
            yield label, minutes, round(seconds, 1), round(ratio, 1), round(memory, 1)


if __name__ == "__main__":
    mne.set_log_level("error")
    header = ["Format", "Minutes a file", "Seconds", "Times MNE's opening", "Peak MB"]
    write_table("checking", header, rows())
