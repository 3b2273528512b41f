"""EEGLAB's data sets, and the averages that ERPLAB makes of them."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import mne
import numpy as np

from ..._sensors.recording import is_bad, is_break
from ..._utils.warnings import warn
from ..assembling import Reader, assemble, open_lazily
from ..channels import make_info, set_positions, set_references
from ..electrodes import from_polar, make_montage
from ..options import ReadingOptions
from ..record import (
    AVERAGES,
    BROKEN,
    CONTINUOUS,
    EPOCHS,
    MARKED,
    MICRO,
    Event,
    FileError,
    RecordingFile,
    Trial,
    Trials,
    check_size,
    check_start,
    damaged,
    find_companion,
    make_average,
)
from .matlab import Struct, count, items, load, look_at, number, records, shaped, text

_FIELDS = [
    *("EEG", "ALLEEG", "STUDY", "ERP", "nbchan", "trials", "pnts", "srate", "xmin"),
    *("chanlocs", "chaninfo", "event", "epoch", "reject", "EVENTLIST", "datatype"),
]
# The fields of an event that say where it is, and not what.
_PLACING = {"type", "latency", "duration", "epoch", "urevent", "item", "bepoch", ""}
_NOSE = {"+X": 1, "+Y": -1j, "-X": -1, "-Y": 1j}  # the turn that points it along x


def read_eeglab(path: Path, options: ReadingOptions) -> RecordingFile:
    """Read a .set file. ERPLAB's bins and marks of artefacts are honoured."""
    fields = load(path, _FIELDS)
    if "ERP" in fields and "EEG" not in fields:
        return read_erplab(path, options)
    while isinstance(fields.get("EEG"), Mapping):
        fields = fields["EEG"]
    if "nbchan" not in fields or len(items(fields["nbchan"])) > 1:
        raise FileError(
            "This is not one data set of EEGLAB. Save each data set of a study, or of "
            "ALLEEG, by itself with pop_saveset."
        )
    _check_potentials(fields, "EEG")
    n_channels, size = count(fields, "nbchan"), count(fields, "pnts")
    n_trials = count(fields, "trials") if "trials" in fields else 1
    read, is_apart = _open_data(path, fields, (n_channels, size, n_trials))
    info = _read_info(fields, n_channels)
    tmin = np.nan_to_num(number(fields.get("xmin")))
    check_start(tmin, info)
    if n_trials > 1:
        trials = _read_trials(fields, n_trials, size, tmin, info["sfreq"])
        epochs = Trials(
            info, tmin, size, trials, lambda i: read(i * size, (i + 1) * size)
        )
        return RecordingFile(path, epochs=epochs)
    raw = (
        open_lazily(path, info, size, read) if is_apart else assemble(info, size, read)
    )
    events, bins = [], _read_bins(fields)
    for event in records(fields.get("event"), "latency"):
        onset = (number(event["latency"]) - 1) / info["sfreq"]
        length = np.nan_to_num(number(event.get("duration"))) / info["sfreq"]
        if np.isfinite(onset):
            names, tags = _name(event, bins)
            events += [Event(max(onset, 0), max(length, 0), n, tags) for n in names]
    raw.set_annotations(
        mne.Annotations(
            [e.onset for e in events],
            [e.duration for e in events],
            [e.name for e in events],
        )
    )
    return RecordingFile(
        path, raw, events=tuple(events), start=tmin if tmin < 0 else None
    )


def peek_eeglab(path: Path) -> str | None:
    """Tell what a data set holds, from as few of its fields as will do."""
    fields = load(path, ["EEG", "trials", "xmin"])
    fields = fields.get("EEG", fields)
    if (trials := number(fields.get("trials"))) == 1:
        return AVERAGES if number(fields.get("xmin")) < 0 else CONTINUOUS
    return EPOCHS if trials > 1 else None


def eeglab_parts(path: Path) -> list[Path]:
    """Return the file that holds a data set's samples, if it does not itself."""
    if not any(name.lower().endswith(".fdt") for name in os.listdir(path.parent)):
        return []
    fields = load(path, ["EEG", "data"])
    written = fields.get("EEG", fields).get("data")
    place = find_companion(path, written, ".fdt") if isinstance(written, str) else None
    return [place] if place else []


def read_erplab(path: Path, options: ReadingOptions) -> RecordingFile:
    """Read an ERPset, which has an average for each bin."""
    fields = load(path, ["ERP"]).get("ERP")
    if not isinstance(fields, Mapping) or "bindata" not in fields:
        raise FileError("This MATLAB file holds no ERPset. Save one with ERPLAB.")
    _check_potentials(fields, "ERP")
    shape = [count(fields, name) for name in ("nchan", "pnts", "nbin")]
    data = shaped(fields["bindata"], *shape)
    info = _read_info(fields, shape[0])
    counts = fields["ntrials"] if isinstance(fields.get("ntrials"), Mapping) else {}
    tmin = number(items(fields.get("times"))[:1]) / 1000
    tmin = tmin if np.isfinite(tmin) else number(fields.get("xmin"))
    averages = []
    for i in range(shape[2]):
        accepted, rejected, invalid = (
            int(max(np.nan_to_num(number(items(counts.get(kind))[i : i + 1])), 0))
            for kind in ("accepted", "rejected", "invalid")
        )
        name = text(items(fields.get("bindescr"))[i : i + 1]) or f"B{i + 1}"
        # A bin that was computed from others may have data and no count.
        trials = accepted or None if np.nan_to_num(data[..., i]).any() else 0
        left_out = {MARKED: rejected, BROKEN: invalid}
        volts = MICRO * data[..., i].astype(float)
        average = make_average(volts, info, tmin, name, trials, left_out)
        averages.append(replace(average, tags=frozenset({f"B{i + 1}"})))
    return RecordingFile(path, averages=tuple(averages))


def _check_potentials(fields: Struct, usual: str) -> None:
    if (kind := text(fields.get("datatype")).upper()) not in ("", usual, "ERP"):
        raise FileError(
            f"This file of ERPLAB holds {kind} data, and not potentials over time. "
            "Use the one from before that transform."
        )


def _open_data(
    path: Path, fields: Struct, shape: tuple[int, int, int]
) -> tuple[Reader, bool]:
    """Return what reads the trials end to end, once the file is known to hold them all.

    Also tell whether the samples are in a file of their own.
    """

    @cache
    def held() -> np.ndarray:
        data = (fields if "data" in fields else load(path, ["data"])).get("data", [])
        if np.shape(data) == (shape[0], shape[1] * shape[2]):
            data = np.reshape(data, shape, order="F")
        return shaped(data, *shape).reshape(shape[0], -1, order="F")

    written = fields.get("data")
    if written is None:
        found, is_text = look_at(path, "data")
        if is_text:
            written = load(path, ["data"])["data"]
        elif found != np.prod(shape, dtype=float):
            held()
    elif not isinstance(written, str):
        held()
    if not isinstance(written, str):
        return lambda start, stop: MICRO * held()[:, start:stop].astype(float), False
    if (place := find_companion(path, written, ".fdt")) is None:
        raise FileError(f"The data are in {written}, which is not beside the file.")
    frame = 4 * shape[0]  # bytes of a sample of all channels
    check_size(place, frame * shape[1] * shape[2])
    if place.suffix.lower() == ".dat":
        raise FileError("This is EEGLAB's old .dat format. Save it again in EEGLAB.")

    def read(start: int, stop: int) -> np.ndarray:
        data = np.fromfile(
            place, "<f4", shape[0] * (stop - start), offset=frame * start
        )
        return MICRO * data.reshape(-1, shape[0]).T.astype(float)

    return read, True


def _read_info(fields: Struct, n_channels: int) -> mne.Info:
    channels = records(fields.get("chanlocs"), "labels") or [{}] * n_channels
    if len(channels) != n_channels:
        raise damaged(f"it has {n_channels} channels, and names {len(channels)}")
    names, types = ([text(c.get(f)) for c in channels] for f in ("labels", "type"))
    info = make_info(names, number(fields.get("srate")), types)
    named = dict(zip(info.ch_names, channels, strict=True))
    more = fields["chaninfo"] if isinstance(fields.get("chaninfo"), Mapping) else {}
    landmarks = {
        text(point.get("description")) or text(point["labels"]): point
        for point in records(more.get("nodatchans"), "labels")
    }
    turn = _NOSE.get(text(more.get("nosedir")).upper(), 1)
    places = {name: _place(one, turn) for name, one in (landmarks | named).items()}
    set_positions(info, make_montage(places, True))
    set_references(info, {name: text(one.get("ref")) for name, one in named.items()})
    return info


def _place(channel: Struct, turn: complex) -> np.ndarray:
    x, y, z = (number(channel.get(axis)) for axis in "XYZ")
    if "X" not in channel:
        angles = np.array([number(channel.get(name)) for name in ("theta", "radius")])
        x, y, z = from_polar(*angles)
    flat = complex(x, y) * turn
    return np.array([flat.real, flat.imag, z])


def _read_trials(
    fields: Struct, n_trials: int, n_times: int, tmin: float, sfreq: float
) -> tuple[Trial, ...]:
    """Name each epoch by the event at its time zero, whatever else it holds."""
    epochs = _events_by_epoch(fields, n_trials, n_times, tmin, sfreq)
    marked, bins = _read_marks(fields.get("reject"), n_trials), _read_bins(fields)
    step, trials = 1000 / sfreq, []
    start, stop = 1000 * tmin, 1000 * tmin + (n_times - 1) * step
    at_zero = [
        {text(e.get("type")) for e in own if abs(number(e["latency"])) <= 1.5 * step}
        for own in epochs
    ]
    is_shifted = not any(at_zero)
    # What an epoch is locked to is a condition, even if it is called "bad word".
    conditions = set[str]().union(*(own for own in at_zero if len(own) == 1))
    for events, is_marked in zip(epochs, marked, strict=True):
        kinds = [text(event.get("type")) for event in events]
        times = np.array([number(event["latency"]) for event in events])
        bads = [kind for kind in kinds if is_bad(kind) and kind not in conditions]
        is_real = np.array([not (is_break(k) or k in bads) for k in kinds], bool)
        away = np.where(is_real, np.nan_to_num(np.abs(times), nan=np.inf), np.inf)
        # Resampling moves an event by up to a sample. If the times were shifted, so
        # that no epoch has one at zero, a lone event is the epoch's own.
        reach = np.inf if is_shifted and is_real.sum() == 1 else 1.5 * step
        nearest = min(away.min(initial=np.inf) + step / 4, reach, 1e99)
        locking = [e for e, gap in zip(events, away, strict=True) if gap <= nearest]
        named = [_name(event, bins) for event in locking]
        flags = [np.nan_to_num(number(event.get("flag"))) % 256 for event in locking]
        is_marked |= bool(bads) or (any(flags) and not marked.any())
        is_broken = any(number(e.get("enable")) == -1 for e in events) or any(
            is_break(kind) and start < time < stop
            for kind, time in zip(kinds, times, strict=True)
        )
        trials.append(
            Trial(
                tuple(dict.fromkeys(name for own, _ in named for name in own)),
                frozenset().union(*(tags for _, tags in named)),
                MARKED if is_marked else BROKEN if is_broken else "",
            )
        )
    return tuple(trials)


def _events_by_epoch(
    fields: Struct, n_trials: int, n_times: int, tmin: float, sfreq: float
) -> list[list[Struct]]:
    """Return each epoch's events, with their latencies in ms from its time zero."""
    epochs = records(fields.get("epoch"), "eventlatency")
    found: list[list[Struct]] = [[] for _ in range(n_trials)]
    if len(epochs) == n_trials:
        for own, epoch in zip(found, epochs, strict=True):
            size = len(items(epoch["eventlatency"]))
            columns = {
                name.removeprefix("event"): [value] if size == 1 else items(value)
                for name, value in epoch.items()
                if name.startswith("event")
            }
            columns = {name: one for name, one in columns.items() if len(one) == size}
            own += [{n: one[i] for n, one in columns.items()} for i in range(size)]
        return found
    for event in records(fields.get("event"), "latency"):
        sample = number(event["latency"]) - 1
        i = number(event.get("epoch")) - 1
        i = (sample + 0.5) // n_times if np.isnan(i) else i
        if 0 <= i < n_trials:
            latency = 1000 * (tmin + (sample - i * n_times) / sfreq)
            found[int(i)].append({**event, "latency": latency})
    return found


def _read_marks(reject: object, n_trials: int) -> np.ndarray:
    """Return the trials that any of EEGLAB's or ERPLAB's detectors has marked."""
    marked = np.zeros(n_trials, bool)
    for name, value in reject.items() if isinstance(reject, Mapping) else ():
        if re.fullmatch(r"(ica)?rej[a-z]+(?<!col)", name) and (marks := items(value)):
            if len(marks) == n_trials:
                marked |= np.nan_to_num([number(mark) for mark in marks]) != 0
            elif any(marks):
                warn(
                    f"EEG.reject.{name} has {len(marks)} entries for {n_trials} "
                    "epochs, so its marks were not used. Detect the artefacts again."
                )
    return marked


def _read_bins(fields: Struct) -> list[str]:
    listing = fields.get("EVENTLIST")
    bins = listing.get("bdf") if isinstance(listing, Mapping) else None
    return [text(one["description"]) for one in records(bins, "description")]


def _name(event: Struct, bins: list[str]) -> tuple[list[str], frozenset[str]]:
    """Return an event's conditions, which are ERPLAB's bins if it is in any."""
    kind = text(event.get("type"))
    tags = {kind, *kind.split("/")} | {
        f"{name}={word}"
        for name, value in event.items()
        if name not in _PLACING and (word := text(value))
    }
    numbers = [number(one) for one in items(event.get("bini"))]
    if len(numbers) == 1 and np.isnan(numbers[0]):  # a cell that holds several
        numbers = [number(one) for one in items(items(event["bini"])[0])]
    if label := re.fullmatch(r"B(\d+(?:,\d+)*)\((.*)\)", kind):
        numbers = [float(word) for word in label[1].split(",")]
        tags.add(label[2])
    own = [int(one) for one in numbers if 0 < one < 1e9]
    names = ["".join(bins[i - 1 : i]) or f"B{i}" for i in own]
    return names or [kind] * bool(kind), frozenset(tags | {f"B{i}" for i in own})
