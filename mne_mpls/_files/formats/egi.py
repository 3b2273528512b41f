"""EGI's .mff folders: continuous, segmented or averaged."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..channels import make_info, set_positions
from ..electrodes import make_montage
from ..options import ReadingOptions
from ..record import (
    MARKED,
    MICRO,
    FileError,
    RecordingFile,
    Trial,
    Trials,
    damaged,
    make_average,
)


def read_egi(path: Path, options: ReadingOptions) -> RecordingFile:
    """Read a folder. Its categories give time zero, which MNE does not read."""
    if find_spec("mffpy") is None:
        raise FileError('To read EGI\'s MFF, run: pip install "mne-mpls[egi]"')
    if not (path / "categories.xml").is_file():
        return RecordingFile(path, mne.io.read_raw_egi(path))
    import mffpy

    file = mffpy.Reader(str(path))
    sfreq = float(file.sampling_rates["EEG"])
    info = _read_info(path, file.num_channels["EEG"], sfreq)
    blocks = {epoch.beginTime: epoch for epoch in _read_xml(path / "epochs.xml").epochs}
    segments = sorted(
        (
            (name, one)
            for name, own in file.categories.categories.items()
            for one in own
        ),
        key=lambda pair: pair[1]["beginTime"],
    )
    if not segments or any(one["beginTime"] not in blocks for _, one in segments):
        raise damaged("its categories do not match its segments")

    def read(i: int) -> np.ndarray:
        block = blocks[segments[i][1]["beginTime"]]
        data = file.get_physical_samples_from_epoch(block, channels=["EEG"])["EEG"][0]
        return MICRO * data.astype(float)

    # Times are in µs, or in ns in the oldest files.
    n_times = read(0).shape[1]
    tick = n_times / (segments[0][1]["endTime"] - segments[0][1]["beginTime"])
    zeros = [round((s["evtBegin"] - s["beginTime"]) * tick) for _, s in segments]
    if all(
        "#seg" in s.get("keys", ()) or s.get("name") == "Average" for _, s in segments
    ):
        averages = []
        for i, (name, segment) in enumerate(segments):
            keys = segment.get("keys", {})
            own = info.copy()
            own["bads"] = [info.ch_names[j] for j in _bad_channels(segment)]
            trials = int(keys["#seg"]["data"]) if "#seg" in keys else None
            if "subj" in keys and sum(name == other for other, _ in segments) > 1:
                name = f"{keys['subj']['data']}/{name}"
            averages.append(make_average(read(i), own, -zeros[i] / sfreq, name, trials))
        return RecordingFile(path, averages=tuple(averages))
    lengths = {round((s["endTime"] - s["beginTime"]) * tick) for _, s in segments}
    if len(lengths) > 1 or np.ptp(zeros) > 1:
        raise FileError("The file's segments differ in their times. Cut them alike.")
    good = [_bad_channels(s) for _, s in segments if s["status"] != "bad"]
    # A channel that is bad in a good segment has not been replaced yet.
    info["bads"] = [info.ch_names[j] for j in sorted(set().union(*good))]
    marks = tuple(
        Trial((name,), fault=MARKED * (segment["status"] == "bad"))
        for name, segment in segments
    )
    return RecordingFile(
        path, epochs=Trials(info, -zeros[0] / sfreq, n_times, marks, read)
    )


def _bad_channels(segment: dict[str, Any]) -> list[int]:
    return [
        number - 1
        for entry in segment.get("channelStatus") or ()
        if entry["exclusion"] == "badChannels" and entry["signalBin"] == 1
        for number in entry["channels"]
    ]


def _read_xml(path: Path) -> Any:
    import mffpy

    with path.open("rb") as file:
        return mffpy.XML.from_file(file)


def _read_info(path: Path, count: int, sfreq: float) -> mne.Info:
    place = path / "coordinates.xml"
    sensors = _read_xml(place).sensors if place.is_file() else {}
    names = {
        number: name
        if (name := sensors.get(number, {}).get("name")) not in (None, "", "None")
        else f"E{number}"
        for number in {*range(1, count + 1), *sensors}
    }
    info = make_info([names[i + 1] for i in range(count)], sfreq)
    places = {names[n]: np.array([one[a] for a in "xyz"]) for n, one in sensors.items()}
    set_positions(info, make_montage(places, False))
    return info
