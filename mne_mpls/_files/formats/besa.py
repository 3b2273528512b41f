"""BESA's text files of averages: .avr has a row a channel, and .mul a row a time."""

import re
from pathlib import Path

import mne
import numpy as np

from ..channels import channel_type, make_info, set_positions
from ..electrodes import names_from_montage, read_electrodes
from ..options import ReadingOptions
from ..record import (
    LONGEST,
    MICRO,
    FileError,
    RecordingFile,
    damaged,
    find_companion,
    make_average,
)
from ..spreadsheet import is_number, read_lines, to_number, to_numbers

# The names in .mul of what .avr calls so.
_SYNONYMS = {
    "timepoints": "npts",
    "channels": "nchan",
    "beginsweep[ms]": "tsb",
    "samplinginterval[ms]": "di",
    "bins/uv": "sb",
}
_FIRST = re.compile(r"(?i)\s*(npts|timepoints)\s*=")


def read_besa(path: Path, options: ReadingOptions) -> RecordingFile:
    """Read a file's averages. BESA may put several in one, each under its header."""
    lines = {n: text for n, text in enumerate(read_lines(path), 1) if text.strip()}
    heads = [n for n, text in lines.items() if _FIRST.match(text)]
    if not heads:
        raise FileError(
            "The file cannot be read as BESA's text, which begins with Npts= or "
            "TimePoints=. If it is an average of ANT's EEProbe, export it from there "
            "as BrainVision or as text."
        )
    averages = []
    for head, end in zip(heads, [*heads[1:], max(lines) + 1], strict=True):
        fields = _read_header(lines[head])
        rows = {n: lines[n].split() for n in range(head + 1, end) if n in lines}
        is_by_time = lines[head].lstrip().lower().startswith("time")
        first = rows[min(rows)] if rows else []
        has_names = "nchan" in fields and len(rows) > to_number(
            fields.get("npts" if is_by_time else "nchan", "")
        )
        names = (
            rows.pop(min(rows)) if has_names or not all(map(is_number, first)) else []
        )
        data = to_numbers(rows).T if is_by_time else to_numbers(rows)
        claimed = [to_number(fields.get(name, "")) for name in ("nchan", "npts")]
        if not data.size or np.any(np.abs(np.subtract(claimed, data.shape)) > 0):
            raise damaged(
                f"its header claims {fields.get('nchan', 'some')} channels of "
                f"{fields.get('npts')} samples, and it has {len(data)} of "
                f"{data.shape[1]}"
            )
        step, start, bins = (to_number(fields.get(n, "")) for n in ("di", "tsb", "sb"))
        sfreq = 1000 / step if step > 0 else options.sfreq
        tmin = start / 1000 if np.isfinite(start) else options.start
        if sfreq is None or tmin is None:
            raise FileError("The header lacks its times. Give `sfreq` and `start`.")
        if "sb" in fields and not 1e-30 < bins < 1e30:
            raise damaged(f"its scale is {fields['sb']!r} bins to the microvolt")
        info = _describe(path, names, len(data), sfreq, options)
        volts = MICRO * data / np.nan_to_num(bins, nan=1.0)
        if len(heads) == 1 and data.shape[1] > LONGEST * sfreq:
            return RecordingFile(path, mne.io.RawArray(volts, info))
        name = fields.get("segmentname", "")
        averages.append(make_average(volts, info, tmin, name, None))
    return RecordingFile(path, averages=tuple(averages))


def _read_header(line: str) -> dict[str, str]:
    line, *name = re.split(r"(?i)SegmentName\s*=", line, maxsplit=1)
    pairs = re.findall(r"([^\s=]+)\s*=\s*(\S+)", line.lower())
    fields = {_SYNONYMS.get(word, word): value for word, value in pairs}
    return fields | {"segmentname": "".join(name).strip()}


def _describe(
    path: Path, names: list[str], count: int, sfreq: float, options: ReadingOptions
) -> mne.Info:
    """Describe the channels, with the .elp file of the same name if there is one."""
    place, types = find_companion(path, "", ".elp"), {}
    for row in map(str.split, read_lines(place) if place else ()):
        if len(row) > 2 and row[0].upper() != "FID":
            is_typed = channel_type(row[0]) is not None and (
                len(row) > 3 or not is_number(row[1])
            )
            types[row[is_typed]] = row[0] * is_typed
    names = names or list(types) or names_from_montage(options.montage, count)
    if len(names) != count:
        raise damaged(f"it has {count} channels and {len(names)} names")
    info = make_info(names, sfreq, [types.get(name, "") for name in names])
    if place is not None:
        set_positions(info, read_electrodes(place))
    return info
