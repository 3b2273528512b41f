"""Tables of channels by time, from spreadsheets, scripts and LORETA-KEY."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import mne
import numpy as np

from ..._sensors.names import listed, read_labels
from ..._utils.warnings import collect_warnings, warn
from ..channels import make_info
from ..electrodes import names_from_montage
from ..options import ReadingOptions
from ..record import FileError, RecordingFile, Trial, Trials, make_average
from ..spreadsheet import Rows, is_missing, is_number, read_rows, to_numbers
from ..units import to_volts, volts

_TIME = re.compile(
    r"(?i)(?:(?:times?|t|latency|lat|zeit|tiempo|temps)(?![a-z\d]{3}|\d)|(?=m?s))"
    r"(?:[\W_]|in\b)*(ms|msecs?|milliseconds?|s|secs?|seconds?)?\W*"
)
_COUNTER = re.compile(
    r"(?i)|(sample )?index|samples?|points?|frames?|n|nr|no|#|unnamed: 0"
)
_GROUPS = {"condition": r"(?i)conditions?|cond|bin", "epoch": r"(?i)epochs?|trials?"}
_UNIT = re.compile(r"(?i)[\s_]*[(\[]?(?<![^\W_])([uµμmn]V|(?<=[(\[])V)[)\]]?$")
_TRIGGER = re.compile(r"(?i)(trig|trigger|marker|event|stim|status)s?|STI 014")
_CORNER = re.compile(r"(?i)|(chan|channel|electrode|name|label)s?")
_SUFFIX = re.compile(r"(?<=\d) ?(ms|s)$")


@dataclass(frozen=True)
class _Table:
    names: list[str]
    data: np.ndarray  # (channels, times)
    times: np.ndarray | None = None
    heading: str = ""  # of the times
    groups: dict[str, list[str]] = field(default_factory=dict)  # a word for each time


def read_table(path: Path, options: ReadingOptions) -> RecordingFile:
    """Read a table with a row for each time or for each channel."""
    table = _arrange(read_rows(path), options)
    units = {found[1] for name in table.names if (found := _UNIT.search(name))}
    if len({unit.lower()[0] in "uµμ" or unit for unit in units}) > 1:
        raise FileError(
            f"The channels have different units: {', '.join(sorted(units))}."
        )
    names = [_UNIT.sub("", name) for name in table.names]
    is_trigger = np.array([bool(_TRIGGER.fullmatch(name)) for name in names], bool)
    table.data[is_trigger] = np.nan_to_num(table.data[is_trigger])
    # Beside its EEG, a headset writes measures that it has only now and then.
    is_site = np.array([read_labels(names)[name].is_site for name in names], bool)
    missing = np.isnan(table.data).mean(axis=1)
    is_empty = (missing == 1) | ((missing > 0.5) & ~is_site)
    if sparse := np.array(names)[is_empty & (missing < 1)].tolist():
        warn(f"Not used, as mostly empty: {listed(sparse)}.")
    if len(gaps := np.argwhere(np.isnan(table.data) & ~is_empty[:, None])):
        row, column = gaps[0]
        raise FileError(
            f"The channel {names[row]} has no value at sample {column + 1}."
        )
    words = [table.groups.get(name, [""] * table.data.shape[1]) for name in _GROUPS]
    parts: dict[tuple[str, str], list[int]] = {}
    for i, group in enumerate(zip(*words, strict=True)):
        parts.setdefault(group, []).append(i)
    clocks = {
        _read_times(
            table.times if table.times is None else table.times[own],
            table.heading,
            options,
        )
        for own in parts.values()
    }
    if len(clocks) > 1 or len(set(map(len, parts.values()))) > 1:
        raise FileError("The table's conditions or epochs have different times.")
    sfreq, start = clocks.pop()
    info = make_info(names, sfreq, ["stim" if one else "" for one in is_trigger])
    info["bads"] = np.array(info.ch_names)[is_empty].tolist()
    scalp = is_site if is_site.sum() > 3 else ~is_trigger
    scale = to_volts(table.data[scalp], sorted(units), options.file_unit)
    data = np.nan_to_num(table.data) * np.where(is_trigger, 1, scale)[:, None]
    if not table.groups:
        return RecordingFile(path, mne.io.RawArray(data, info), start=start)
    columns = list(parts.values())
    if "epoch" in table.groups:
        trials = tuple(Trial((name,) * bool(name)) for name, _ in parts)
        epochs = Trials(
            info, start, len(columns[0]), trials, lambda i: data[:, columns[i]]
        )
        return RecordingFile(path, epochs=epochs)
    if start is None:
        raise FileError(
            "The table has no times. Give that of its first row as `start`."
        )
    averages = [
        make_average(data[:, own], info, start, name, None)
        for (name, _), own in parts.items()
    ]
    return RecordingFile(path, averages=tuple(averages))


def holds_data(path: Path) -> bool:
    """Tell whether a table looks like EEG, and not like a design or a cap."""
    try:
        with collect_warnings():
            rows = read_rows(path).values()
    except (ValueError, OSError):
        return False
    # Its values have fractions, and there are more of them to a row than x, y and z.
    counts = [sum(is_number(c) and not c.isdigit() for c in row) for row in rows]
    full = [n for n, row in zip(counts, rows, strict=True) if n > max(len(row) / 2, 7)]
    return len(full) > max(len(rows) / 2, 7)


def _arrange(rows: Rows, options: ReadingOptions) -> _Table:
    """Find the block of numbers, and which way it lies."""
    counts = {n: sum(map(is_number, row)) for n, row in rows.items()}
    filled = {n: sum(map(bool, row)) for n, row in rows.items()}
    lines = [n for n in rows if counts[n] >= max(filled[n] / 2, 2)]
    if len(lines) < 2:
        raise FileError(
            "The file cannot be read as a table of channels by time: it has no block "
            "of numbers."
        )
    width = Counter(len(rows[n]) for n in lines).most_common(1)[0][0]
    lines = [n for n in lines if 2 * len(rows[n]) > width]
    above = [row for n, row in rows.items() if n < lines[0] and 2 * len(row) > width]
    # Under the names there may be a row of units.
    has_units = len(above) > 1 and 2 * len(set(above[-1])) <= len(above[-1])
    header = above[-1 - has_units] if above else []
    body = {
        n: row
        for n, row in rows.items()
        if lines[0] <= n <= lines[-1] and row != header
    }
    for n, row in rows.items():
        if n > lines[-1] and counts[n] and is_number(row[0]):
            if len(row) != width:
                raise FileError(
                    f"Line {n} has {len(row)} cells, and the others {width}."
                )
            body[n] = row  # whose cells are named, as those of any other
    if has_units and len(above[-1]) == len(header):
        header = [
            f"{name} ({unit.strip('()[]')})"
            if (volts(unit) or unit.strip("()[]").lower() in ("ms", "s"))
            and "(" not in name
            else name
            for name, unit in zip(header, above[-1], strict=True)
        ]
    header = [unicodedata.normalize("NFKC", cell) for cell in header]
    first = body[lines[0]]
    labels = [row[0] for row in body.values()]
    if not header and (not is_number(first[0]) or _is_count(first)):
        is_names = _is_count(first) or all(map(is_number, labels[1:]))
        is_times = (
            _CORNER.fullmatch(first[0])
            or _TIME.fullmatch(first[0])
            or _is_even(first[1:])
        )
        if is_names or is_times:
            header = body.pop(lines[0])
    elif not header and len(first) == width - 1 and not is_number(labels[1]):
        header = body.pop(lines[0])  # times, with no cell over the names
    if len(header) == width - 1:
        header = ["", *header]
    if any(not is_number(row[0]) for row in body.values()) and not any(
        _TIME.fullmatch(cell) or re.fullmatch(_GROUPS["condition"], cell)
        for cell in header[1:] + header[:1] * (not _is_even(header[1:]))
    ):
        line = max((n for n in rows if n < min(body)), default=0)
        return _by_channel(header, line, body)
    if header:
        return _by_time(header, body)
    data = to_numbers(body)
    names = names_from_montage(options.montage, *data.shape[::-1])
    return _Table(names, data.T if data.shape[1] == len(names) else data)


def _by_channel(header: list[str], line: int, body: Rows) -> _Table:
    names = [row[0] for row in body.values()]
    if len(set(names)) < len(names):
        twice = Counter(names).most_common(1)[0][0]
        raise FileError(
            f"Several rows begin with {twice!r}. Give each channel one row or one "
            "column, and each condition a file."
        )
    width = max(map(len, body.values()))
    data = to_numbers({n: (row + [""] * width)[1:width] for n, row in body.items()})
    if 2 * sum(is_number(_SUFFIX.sub("", cell)) for cell in header) <= len(header):
        return _Table(names, data)
    if len(header) != width:
        raise FileError(
            f"The table has {len(header) - 1} times for {width - 1} values."
        )
    unit = _SUFFIX.search(header[1])
    heading = unit[1] if unit else header[0] if _TIME.fullmatch(header[0]) else "time"
    return _Table(names, data, _as_times({line: header[1:]})[0], heading)


def _by_time(header: list[str], body: Rows) -> _Table:
    for line, row in body.items():
        if len(row) > len(header):
            raise FileError(f"Line {line} has more cells than the header.")
        row += [""] * (len(header) - len(row))
    clock = next((i for i, cell in enumerate(header) if _TIME.fullmatch(cell)), None)
    groups = {
        name: i
        for i, cell in enumerate(header)
        for name, pattern in _GROUPS.items()
        if re.fullmatch(pattern, cell)
    }
    if clock is None and not header[0]:
        clock = 0
    columns = [
        i
        for i, cell in enumerate(header)
        if i != clock and i not in groups.values() and not _COUNTER.fullmatch(cell)
    ]
    wordy = [
        i
        for i in columns
        if not any(is_number(row[i]) for row in body.values())
        and not all(is_missing(row[i]) for row in body.values())
    ]
    if wordy:
        warn(f"Not used, as columns of text: {listed([header[i] for i in wordy])}.")
        columns = [i for i in columns if i not in wordy]
    data = to_numbers({n: [row[i] for i in columns] for n, row in body.items()}).T
    times = None
    if clock is not None:
        times = _as_times({n: [row[clock]] for n, row in body.items()})[:, 0]
    return _Table(
        [header[i] for i in columns],
        data,
        times,
        "" if clock is None else header[clock],
        {name: [row[i] for row in body.values()] for name, i in groups.items()},
    )


def _as_times(rows: Rows) -> np.ndarray:
    for line, row in rows.items():
        if any(map(is_missing, row)):
            raise FileError(f"Line {line} has no time.")
    return to_numbers({n: [_SUFFIX.sub("", c) for c in row] for n, row in rows.items()})


def _is_count(cells: list[str]) -> bool:
    return cells == [str(i + 1) for i in range(len(cells))]


def _is_even(cells: list[str]) -> bool:
    """Tell whether cells hold numbers that rise in equal steps, as times do."""
    if len(cells) < 3 or not all(is_number(_SUFFIX.sub("", cell)) for cell in cells):
        return False
    steps = np.diff(_as_times({0: cells})[0])
    return bool(np.all(np.abs(steps - steps.mean()) < 0.4 * steps.mean()))


def _read_times(
    times: np.ndarray | None, heading: str, options: ReadingOptions
) -> tuple[float, float | None]:
    """Return the rate and the first time, from the table or else from the options."""
    found = _TIME.fullmatch(heading)
    unit = (found[1] or "").lower() if found else ""
    # Numbers that count up by one may as well be those of the samples.
    if (
        times is None
        or len(times) < 2
        or (not unit and times[0] >= 0 and np.all(np.diff(times) == 1))
    ):
        if options.sfreq is None:
            raise FileError(
                "The table does not give its times. Give `sfreq`, and for an average "
                "`start`, or add a column named time (ms)."
            )
        return options.sfreq, options.start
    step, start = np.polyfit(np.arange(len(times)), times, 1)
    misses = np.abs(np.diff(times) - step)
    if not (step > 0 and misses.max() < 0.6 * step):
        i = int(misses.argmax())
        raise FileError(
            f"The table's times are not evenly spaced: {times[i]:g} is followed by "
            f"{times[i + 1]:g}."
        )
    # EEG is sampled at neither under 33 Hz nor over 33 kHz.
    second = 1000 if unit.startswith("m") or (not unit and step > 0.03) else 1
    sfreq = second / step
    # Times are rounded when they are written, and most rates are whole numbers.
    drift = abs(round(sfreq) / sfreq - 1) * len(times)
    return float(round(sfreq) if drift < 0.1 else sfreq), float(start / second)
