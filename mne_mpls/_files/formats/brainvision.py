"""BrainVision's recordings, and the segments and averages that Analyzer exports."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from ..._sensors.recording import is_bad, is_break
from ..._utils.warnings import warn
from ..assembling import Reader, assemble, open_lazily
from ..channels import make_info, set_positions, set_references
from ..electrodes import from_besa, make_montage
from ..options import ReadingOptions
from ..record import (
    AVERAGES,
    BROKEN,
    CONTINUOUS,
    MARKED,
    FileError,
    RecordingFile,
    Trial,
    Trials,
    check_size,
    damaged,
    find_companion,
    make_average,
)
from ..spreadsheet import decode_line, read_lines, to_number, to_numbers
from ..units import volts

Sections = dict[str, dict[str, str]]

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_CHOICES = dict(
    DataFormat=("ASCII", "BINARY"), DataOrientation=("MULTIPLEXED", "VECTORIZED")
)
_EYES = ("HEOGL", "HEOGR", "VEOGb")
_SEGMENT, _ZERO = "New Segment", "Time 0"
_IDLE = (_ZERO, "SyncStatus")  # markers of continuous data that are no events


@dataclass(frozen=True)
class _Marker:
    kind: str
    text: str
    sample: int
    length: int
    channel: int  # from 1; 0 for all

    @property
    def name(self) -> str:
        return f"{self.kind}/{self.text}"


def read_brainvision(path: Path, options: ReadingOptions) -> RecordingFile:
    """Read a .vhdr file with its data and its markers."""
    header = _read_sections(path)
    common = header["common infos"]
    if "datafile" not in common:
        raise FileError("The file cannot be read: it is not a header of BrainVision.")
    if (kind := common.get("datatype", "TIMEDOMAIN").upper()) != "TIMEDOMAIN":
        raise FileError(
            f"This export of BrainVision Analyzer holds {kind} data. Export the node "
            "before that transform, which has potentials over time."
        )
    place = find_companion(path, common["datafile"], ".eeg", ".dat")
    if place is None:
        raise FileError(
            f"The data are in {common['datafile']}, which is not beside the file."
        )
    for name, known in _CHOICES.items():
        if common.get(name.lower(), known[0]).upper() not in known:
            raise damaged(f"its {name} is neither {known[0]} nor {known[1]}")
    info, scales, references = _read_channels(header)
    is_text = common.get("dataformat", "ASCII").upper() == "ASCII"
    stored, n_times = (_open_text if is_text else _open_binary)(
        place, header, len(scales)
    )
    markers = _read_markers(path, common)

    def read(start: int, stop: int) -> np.ndarray:
        return scales[:, None] * stored(start, stop)

    if size := _segment_size(common, markers, n_times):
        set_references(info, references)
        return _read_segments(path, common, info, markers, read, n_times, size, options)
    raw = (
        assemble(info, n_times, read)
        if is_text
        else open_lazily(path, info, n_times, read)
    )
    sfreq, names = info["sfreq"], raw.ch_names
    notes = [m for m in markers if m.sample < n_times and m.kind not in _IDLE]
    notes = [m for m in notes if m.sample or m.kind != _SEGMENT]
    raw.set_annotations(
        mne.Annotations(
            [m.sample / sfreq for m in notes],
            [m.length / sfreq for m in notes],
            [m.name for m in notes],
            ch_names=[names[m.channel - 1 : m.channel] for m in notes],
        )
    )
    set_references(raw.info, references)
    return RecordingFile(path, raw)


def peek_brainvision(path: Path) -> str | None:
    """Tell what a file holds, if its header says so."""
    common = _read_sections(path)["common infos"]
    if common.get("averaged", "").upper() == "YES":
        return AVERAGES
    is_plain = "datafile" in common and "datapoints" not in common  # as recorded
    return CONTINUOUS if is_plain and "segmentdatapoints" not in common else None


def brainvision_parts(path: Path) -> list[Path]:
    """Return the files of the data and the markers, as the header names them."""
    common = _read_sections(path)["common infos"]
    found = (
        find_companion(path, common.get("datafile", ""), ".eeg", ".dat"),
        find_companion(path, common.get("markerfile", ""), ".vmrk"),
    )
    return [one for one in found if one]


def _read_sections(path: Path) -> Sections:
    """Return the entries by section. Both have their names in lower case."""
    lines = re.split(rb"\r\n|\r|\n", content := path.read_bytes())
    sections: Sections = defaultdict(dict)
    section = ""
    # Its own rule for the encoding is UTF-8, and that of Windows for older files.
    for line in read_lines(path) if b"\0" in content[:20] else map(decode_line, lines):
        if found := re.fullmatch(r"\s*\[(.*)\]\s*", line):
            section = found[1].lower()
        elif "=" in line and not line.lstrip().startswith(";"):
            name, _, value = line.partition("=")
            sections[section][name.strip().lower()] = value.strip()
    return sections


def _fields(entry: str, count: int) -> list[str]:
    own = [field.replace("\\1", ",").strip() for field in entry.split(",")]
    return (own + [""] * count)[:count]


def _whole(section: dict[str, str], name: str) -> int:
    if not re.fullmatch(r"[0-9]{0,18}", written := section.get(name.lower(), "")):
        raise damaged(f"its {name} is {written!r}")
    return int(written or 0)


def _read_channels(header: Sections) -> tuple[mne.Info, np.ndarray, dict[str, str]]:
    common, entries = header["common infos"], header["channel infos"]
    count = _whole(common, "NumberOfChannels")
    if count > len(entries) or any(f"ch{i + 1}" not in entries for i in range(count)):
        raise damaged(f"it claims {count} channels, and does not describe them all")
    rows = [_fields(entries[f"ch{i + 1}"], 4) for i in range(count)]
    units = [volts(row[3] or "µV") for row in rows]
    types = [
        "misc" if unit is None else "eog" if row[0] in _EYES else "eeg"
        for row, unit in zip(rows, units, strict=True)
    ]
    interval = to_number(common.get("samplinginterval", ""))
    info = make_info([row[0] for row in rows], 1e6 / (interval or np.nan), types)
    scales = np.array([to_number(row[2] or "1") for row in rows])
    if not np.isfinite(scales).all():
        raise damaged("a channel's resolution is not a number")
    places = {}
    for i, name in enumerate(info.ch_names):
        entry = _fields(header["coordinates"].get(f"ch{i + 1}", ""), 3)
        radius, theta, phi = np.array([to_number(one) for one in entry])
        places[name] = (95 if radius == 1 else radius) * from_besa(theta, phi)
    set_positions(info, make_montage(places, False))
    references = {
        n: row[1] or "REF" for n, row in zip(info.ch_names, rows, strict=True)
    }
    return info, scales * [unit or 1.0 for unit in units], references


def _is_multiplexed(header: Sections) -> bool:
    return header["common infos"].get("dataorientation", "").upper() != "VECTORIZED"


def _open_binary(place: Path, header: Sections, count: int) -> tuple[Reader, int]:
    binary = header["binary infos"]
    kind = binary.get("binaryformat", "INT_16").upper()
    if kind not in _TYPES or _whole(binary, "SegmentHeaderSize"):
        raise FileError(
            f"This layout of BrainVision's data ({kind}) is not supported. Export them "
            "from Analyzer as IEEE 32-bit floats."
        )
    order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
    dtype = np.dtype((order if kind != "IEEE_FLOAT_32" else "<") + _TYPES[kind])
    offset, frame = _whole(binary, "DataOffset"), count * dtype.itemsize
    spare = offset + _whole(binary, "TrailerSize")
    n_times = _whole(header["common infos"], "DataPoints")
    check_size(place, spare + frame * max(n_times, 1))
    n_times = n_times or (place.stat().st_size - spare) // frame
    layout = "F" if _is_multiplexed(header) else "C"

    def read(start: int, stop: int) -> np.ndarray:
        data = np.memmap(place, dtype, "r", offset, (count, n_times), layout)  # type: ignore[call-overload]
        return np.array(data[:, start:stop], float)

    return read, n_times


def _open_text(place: Path, header: Sections, count: int) -> tuple[Reader, int]:
    layout, is_multiplexed = header["ascii infos"], _is_multiplexed(header)
    lines, columns = (_whole(layout, name) for name in ("SkipLines", "SkipColumns"))
    separator = r"[\s;]+" if layout.get("decimalsymbol") == "," else r"[\s;,]+"
    rows = {
        line: [cell for cell in re.split(separator, text) if cell]
        for line, text in enumerate(read_lines(place)[lines:], lines + 1)
        if text.strip()
    }
    n_times = _whole(header["common infos"], "DataPoints")
    if columns:  # a channel's name may have spaces, so the values count from the end
        width = min(map(len, rows.values()), default=0) - columns
        is_ragged = not is_multiplexed and width == n_times
        rows = {n: row[-width if is_ragged else columns :] for n, row in rows.items()}
    data = to_numbers(rows).T if is_multiplexed else to_numbers(rows)
    if len(data) != count or data.shape[1] < max(n_times, 1):
        raise damaged(
            f"its header claims {count} channels of {n_times or 'some'} samples, and "
            f"{place.name} has {len(data)} of {data.shape[1]}"
        )
    return lambda start, stop: data[:, start:stop], n_times or data.shape[1]


def _read_markers(path: Path, common: dict[str, str]) -> list[_Marker]:
    if not (written := common.get("markerfile")):
        return []
    if (place := find_companion(path, written, ".vmrk")) is None:
        warn(f"{written} is not beside the file, so its markers are unknown.")
        return []
    markers = []
    for name, entry in _read_sections(place)["marker infos"].items():
        kind, text, *numbers = _fields(entry, 5)
        if not re.fullmatch(r"[0-9]{1,18}", numbers[0]):
            raise damaged(f"the marker {name} in {place.name} has no position")
        at, length, channel = (
            int(n) if re.fullmatch(r"[0-9]{1,18}", n) else 0 for n in numbers
        )
        markers.append(_Marker(kind, text, max(at - 1, 0), length, channel))
    return markers


def _segment_size(common: dict[str, str], markers: list[_Marker], n_times: int) -> int:
    """Return the samples in each segment, or 0 if the data are not cut alike."""
    is_averaged = common.get("averaged", "").upper() == "YES"
    is_cut = common.get("segmentationtype", "").upper() in ("MARKERBASED", "FIXTIME")
    if (size := _whole(common, "SegmentDataPoints")) and (is_cut or is_averaged):
        if n_times % size:
            raise damaged(f"its {n_times} samples are not whole segments of {size}")
        return size
    starts = sorted({0, *(m.sample for m in markers if m.kind == _SEGMENT), n_times})
    sizes = set(np.diff(starts).tolist())
    has_zero = any(m.kind == _ZERO for m in markers)
    return sizes.pop() if len(sizes) == 1 and (has_zero or is_averaged) else 0


def _read_segments(
    path: Path,
    common: dict[str, str],
    info: mne.Info,
    markers: list[_Marker],
    read: Reader,
    n_times: int,
    size: int,
    options: ReadingOptions,
) -> RecordingFile:
    zeros = {m.sample % size for m in markers if m.kind == _ZERO}
    if len(zeros) > 1:
        raise FileError("The segments have their markers Time 0 at different places.")
    zero = zeros.pop() if zeros else None
    tmin = options.start if zero is None else -zero / info["sfreq"]
    zero = None if tmin is None else round(-tmin * info["sfreq"])
    names: dict[int, list[str]] = defaultdict(list)
    faults: dict[int, str] = {}
    for m in markers:
        i, within = divmod(m.sample, size)
        if is_bad(m.name):
            last = min(m.sample + max(m.length, 1), n_times) - 1
            faults |= dict.fromkeys(range(i, last // size + 1), MARKED)
        elif is_break(m.name):
            faults |= {i: BROKEN} if within else {}
        elif within == zero and m.kind != _ZERO:
            names[i].append(m.name)
    count = n_times // size
    if common.get("averaged", "").upper() != "YES":
        trials = tuple(
            Trial(tuple(dict.fromkeys(names[i])), fault=faults.get(i, ""))
            for i in range(count)
        )
        epochs = Trials(
            info, tmin, size, trials, lambda i: read(i * size, (i + 1) * size)
        )
        return RecordingFile(path, epochs=epochs)
    if tmin is None:
        raise FileError(
            "This average of BrainVision Analyzer has no marker Time 0. Give the time "
            "of its first sample with `start`."
        )
    nave = _whole(common, "AveragedSegments") or None
    averages = (
        make_average(read(i * size, (i + 1) * size), info, tmin, "", nave)
        for i in range(count)
    )
    return RecordingFile(path, averages=tuple(averages))
