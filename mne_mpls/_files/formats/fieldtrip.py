"""FieldTrip's averages and trials, and what else a .mat file may hold."""

from collections.abc import Mapping
from pathlib import Path

import mne
import numpy as np

from ..._sensors.names import listed
from ..._utils.warnings import warn
from ..channels import make_info, set_positions
from ..electrodes import make_montage
from ..options import ReadingOptions
from ..record import (
    Average,
    FileError,
    RecordingFile,
    Trial,
    Trials,
    damaged,
    make_average,
)
from ..units import to_volts
from .eeglab import read_eeglab
from .matlab import Struct, items, load, records, shaped, text, vector

# Structures that are known by a field, and the way out for each.
_OTHERS = {
    "freq": "FieldTrip's spectra. Give the data that ft_freqanalysis was called with",
    "unmixing": "FieldTrip's components. Give the channels from ft_rejectcomponent",
    "stat": "FieldTrip's statistics. Give the averages that they were made from",
    "Fsample": "SPM's data. Save them with the method ftraw or fttimelock",
    "ChannelFlag": "Brainstorm's data. Export them as FieldTrip timelock",
}


def read_matlab(path: Path, options: ReadingOptions) -> RecordingFile:
    """Read the structures of FieldTrip, EEGLAB or ERPLAB in a .mat file."""
    variables = load(path)
    if {"EEG", "ERP", "ALLEEG", "nbchan"} & set(variables):
        return read_eeglab(path, options)
    found = _find_structures(variables)
    if not found:
        for fields in (variables, *variables.values()):
            for name in _OTHERS if isinstance(fields, Mapping) else ():
                if name in fields:
                    raise FileError(f"This file holds {_OTHERS[name]}.")
        raise FileError(
            "This MATLAB file holds no data of FieldTrip, EEGLAB or ERPLAB. Its "
            f"variables are {listed(list(variables))}. Save a plain matrix as a table, "
            "with the channels' names in its first row."
        )
    if len(found) == 1:  # a variable's name is then rarely that of a condition
        found = {"": next(iter(found.values()))}
    averaged = {name: one for name, one in found.items() if "trial" not in one}
    if not averaged:
        return _read_trials(path, found, options)
    if others := [name for name in found if name not in averaged]:
        warn(f"The file's averages are used, and not the trials in {listed(others)}.")
    averages = [
        a for n, one in averaged.items() for a in _read_averages(n, one, options)
    ]
    return RecordingFile(path, averages=tuple(averages))


def _find_structures(variables: Struct) -> dict[str, Struct]:
    found: dict[str, Struct] = {}
    for name, value in {"": variables, **dict(sorted(variables.items()))}.items():
        own = [value] if isinstance(value, Mapping) else items(value)[:1000]
        if isinstance(value, Mapping) and isinstance(value.get("dimord"), list):
            own = records(value, "dimord")
        for i, one in enumerate(own, 1):
            if (
                isinstance(one, Mapping)
                and {"label", "time"} <= set(one)
                and {"avg", "trial", "individual"} & set(one)
                and not set(_OTHERS) & set(one)
            ):
                found[f"{name} {i}" if len(own) > 1 else name] = one
    return found


def _read_averages(name: str, fields: Struct, options: ReadingOptions) -> list[Average]:
    times = vector(fields["time"])
    info = _read_info(fields, times, options)
    shape = len(info.ch_names), len(times)
    if "individual" in fields:  # a grand average that kept its subjects
        size = np.size(fields["individual"]) // (shape[0] * shape[1])
        data = shaped(fields["individual"], max(size, 1), *shape)
        names = [f"{name} {i + 1}".strip() for i in range(len(data))]
    else:
        data, names = shaped(fields["avg"], *shape)[None], [name]
    # The degrees of freedom of an average are its number of trials.
    counts = vector(fields.get("dof") if len(data) == 1 else None)
    counts = counts[(counts > 0) & (counts < 2**31)]
    trials = int(np.median(counts)) if counts.size else None
    scale = _scale(fields, data[0], options)
    return [
        make_average(scale * one.astype(float), info, times[0], own, trials)
        for own, one in zip(names, data, strict=True)
    ]


def _read_trials(
    path: Path, found: dict[str, Struct], options: ReadingOptions
) -> RecordingFile:
    first, trials = next(iter(found.values())), []
    data: list[np.ndarray] = []
    times: list[np.ndarray] = []
    labels = [text(one) for one in items(first["label"])]
    for name, fields in found.items():
        if [text(one) for one in items(fields["label"])] != labels:
            raise FileError(
                f"The variables {listed(list(found))} have different channels. Save "
                "each in a file of its own."
            )
        own, axes = _split_trials(fields, len(labels))
        data, times = data + own, times + axes
        trials += _name_trials(name, fields.get("trialinfo"), len(own))
    info = _read_info(first, times[0], options)
    sfreq, scale = info["sfreq"], _scale(first, data[0], options)
    if any(abs(_rate(axis) / sfreq - 1) > 1e-3 for axis in times):
        raise FileError("The file's trials have different sampling rates.")
    starts = np.round([axis[0] * sfreq for axis in times]).astype(int)
    lengths = np.array([len(axis) for axis in times])
    begin, end = starts.max(), (starts + lengths).min()
    is_locked = end - begin >= np.median(lengths) / 4
    if len(data) == 1 or not (is_locked or np.ptp(lengths) == 0):
        raw = mne.io.RawArray(scale * np.hstack(data).astype(float), info)
        raw.annotations.append(np.cumsum(lengths)[:-1] / sfreq, 0, "EDGE boundary")
        start = times[0][0] if len(data) == 1 and starts[0] < 0 else None
        return RecordingFile(path, raw, start=start)
    offsets = begin - starts if is_locked else 0 * starts
    size = int(end - begin if is_locked else lengths[0])
    if size < lengths.max():
        warn(
            "The trials differ in their times, and were cut to those that all have: "
            f"{begin / sfreq:g} to {(end - 1) / sfreq:g} s."
        )

    def read(i: int) -> np.ndarray:
        return scale * data[i][:, offsets[i] : offsets[i] + size].astype(float)

    tmin = begin / sfreq if is_locked else None
    return RecordingFile(path, epochs=Trials(info, tmin, size, tuple(trials), read))


def _split_trials(
    fields: Struct, n_channels: int
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    data, times = fields["trial"], fields["time"]
    if not isinstance(data, list):  # one trial, or a timelock that kept its trials
        times = vector(times)
        size = max(np.size(data) // max(n_channels * len(times), 1), 1)
        return list(shaped(data, size, n_channels, len(times))), [times] * size
    if len(data) != len(items(times)) or not data:
        raise damaged(f"it has {len(data)} trials and {len(items(times))} time axes")
    times = [vector(axis) for axis in times]
    pairs = zip(data, times, strict=True)
    return [shaped(one, n_channels, len(axis)) for one, axis in pairs], times


def _name_trials(variable: str, table: object, n_trials: int) -> list[Trial]:
    """Name trials by the first column of trialinfo, which is their trigger's code."""
    values = np.asarray(table if isinstance(table, np.ndarray | int | float) else [])
    if values.dtype.kind not in "fiu" or values.size % n_trials or not values.size:
        if values.size or items(table):
            warn(
                "The file's trialinfo is not a row of numbers for each trial, so it "
                "names no conditions, and all trials are pooled. If it is a MATLAB "
                "table, save its codes as a matrix, with table2array."
            )
        return [Trial((variable,) * bool(variable))] * n_trials
    rows = [[text(one) for one in row] for row in values.reshape(n_trials, -1).tolist()]
    return [
        Trial(
            (variable or row[0],),
            frozenset([row[0], *(f"{i}={one}" for i, one in enumerate(row, 1))]),
        )
        for row in rows
    ]


def _rate(times: np.ndarray) -> float:
    if len(times) < 2:
        return np.nan
    step = (times[-1] - times[0]) / (len(times) - 1)
    if not (step > 0 and np.abs(np.diff(times) - step).max() < step / 2):
        raise FileError("The file's times are not evenly spaced.")
    return float(f"{1 / step:.9g}")


def _read_info(fields: Struct, times: np.ndarray, options: ReadingOptions) -> mne.Info:
    names = [text(one) for one in items(fields["label"])]
    if len(times) < 2 and (options.sfreq is None or not len(times)):
        raise FileError("The file has too few times to give its rate. Give `sfreq`.")
    types = _by_channel(fields, "hdr", "chantype")
    magnetic = _by_channel(fields, "grad", "label")
    info = make_info(
        names,
        _rate(times) if len(times) > 1 else options.sfreq or 0,
        ["meg" if name in magnetic else types.get(name, "") for name in names],
    )
    if isinstance(cap := fields.get("elec"), Mapping):
        labels = [text(one) for one in items(cap.get("label"))]
        points = [cap[name] for name in ("elecpos", "chanpos", "pnt") if name in cap]
        if points := [one for one in points if np.shape(one) == (len(labels), 3)]:
            is_als = text(cap.get("coordsys")).lower() in ("ctf", "eeglab", "als", "4d")
            places = dict(zip(labels, points[0].astype(float), strict=True))
            set_positions(info, make_montage(places, is_als))
    return info


def _scale(fields: Struct, sample: np.ndarray, options: ReadingOptions) -> float:
    units = _by_channel(fields, "hdr", "chanunit")
    own = [units.get(text(name), "") for name in items(fields["label"])]
    # The header is that of the original file, so the option is believed before it.
    stated = "" if options.file_unit else max(sorted(set(own)), key=own.count)
    return to_volts(sample, [stated], options.file_unit)


def _by_channel(fields: Struct, part: str, name: str) -> dict[str, str]:
    if not isinstance(own := fields.get(part), Mapping):
        return {}
    pairs = zip(items(own.get("label")), items(own.get(name)), strict=False)
    return {text(label): text(value) for label, value in pairs}
