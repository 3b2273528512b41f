"""What BIDS says of a recording: in its name, and in the sidecars that it inherits."""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._sensors.names import listed, read_labels
from .._sensors.recording import is_bad
from .._utils.warnings import warn
from .channels import channel_type, set_positions, set_references, with_passband
from .electrodes import make_montage, read_places
from .event_files import read_events, with_events
from .record import MARKED, FileError, RecordingFile
from .spreadsheet import read_lines, read_records, to_number

_ENTITY = re.compile(r"([a-z]+)-([^_.]+)")
_STAGES = ("proc", "desc", "rec")
_SIDECARS = ("channels.tsv", "events.tsv", "electrodes.tsv", "coordsystem.json")
_ALS = ("CTF", "EEGLAB", "EEGLAB-HJ", "4DBti", "KitYokogawa")


@dataclass(frozen=True)
class Identity:
    """The entities in a file's name. Those that it lacks are empty."""

    subject: str
    session: str
    task: str
    run: str
    stage: str  # the entities of processing, and the suffix: "proc-clean_epo"
    others: tuple[str, ...]  # such as "acq-dry", which are neither runs nor stages

    @property
    def acquisition(self) -> tuple[str, ...]:
        """What runs and stages of the same recording have in common."""
        return self.subject, self.session, self.task, *self.others


def identify(path: Path) -> Identity | None:
    """Return a file's entities, if it is named as in BIDS."""
    parts = path.name.partition(".")[0].split("_")
    if not re.fullmatch(r"sub-[^-]+", parts[0]):
        return None
    entities = _entities(path)
    words = [part for part in parts[:-1] if part.partition("-")[0] not in entities]
    suffix = "" if _ENTITY.fullmatch(parts[-1]) and len(parts) > 1 else parts[-1]
    if found := re.fullmatch(r"(.*?)-?(ave|epo|raw)", parts[-1]):  # MNE's endings
        suffix, words = found[2], words + [found[1]] * (not _ENTITY.fullmatch(found[1]))
    elif suffix not in ("eeg", "meg"):
        suffix, words = "", words + [suffix] * (len(parts) > 1)
    stage = [f"{name}-{entities.pop(name)}" for name in _STAGES if name in entities]
    own = [entities.pop(name, "") for name in ("sub", "ses", "task", "run", "split")]
    others = [f"{name}-{value}" for name, value in entities.items()] + words
    return Identity(
        own[0],
        own[1],
        own[2],
        own[3],
        "_".join(filter(None, [*stage, suffix])),
        tuple(filter(None, others)),
    )


def is_root(folder: Path) -> bool:
    """Tell whether a folder is a BIDS data set."""
    return (folder / "dataset_description.json").is_file()


def find_sidecars(path: Path) -> dict[str, Path]:
    """Return the sidecars that apply to a recording: of each kind, the nearest."""
    if not re.match(r"sub-.*_[em]eg\.", path.name):
        return {}
    folders = list(path.parents[:4])
    top = next((i for i, folder in enumerate(folders) if is_root(folder)), 0)
    own, found = _entities(path), {}
    for folder in reversed(folders[: top + 1]):
        for kind in (*_SIDECARS, "eeg.json"):
            fitting = {
                one: entities
                for one in sorted([*folder.glob(f"[!.]*_{kind}"), *folder.glob(kind)])
                if _without_space(entities := _entities(one)).items() <= own.items()
            }
            if fitting:
                # Those of JSON add up, from the top down.
                found[kind if kind in _SIDECARS else str(folder)] = max(
                    fitting, key=lambda f: len(_without_space(fitting[f]))
                )
    if "electrodes.tsv" in found:  # each space has its own description
        name = found["electrodes.tsv"].name.replace(
            "electrodes.tsv", "coordsystem.json"
        )
        if (paired := found["electrodes.tsv"].with_name(name)).is_file():
            found["coordsystem.json"] = paired
    return found


def add_sidecars(recording: RecordingFile) -> RecordingFile:
    """Add what the sidecars say to what the file does."""
    sidecars = find_sidecars(recording.path)
    channels = _read_channels(sidecars.get("channels.tsv"))
    montage = None
    # The positions in a FIF file are in the frame of the user's own head model.
    if "electrodes.tsv" in sidecars and not (
        recording.path.suffix == ".fif" and recording.infos[0]["dig"]
    ):
        montage = _read_electrodes(
            sidecars["electrodes.tsv"], sidecars.get("coordsystem.json")
        )
    for info in recording.infos:
        rows = _match_channels(info, channels)
        _describe_channels(info, rows)
        set_positions(info, montage)
        references = {name: row.get("reference", "") for name, row in rows.items()}
        own = [rows.get(name, {}) for name in info.ch_names]
        set_references(info, references)
    units = (
        replace(unit, stated=(*unit.stated, row.get("units", "")))
        for unit, row in zip(recording.units, own, strict=False)
    )
    recording = _with_filters(replace(recording, units=tuple(units)), own)
    if recording.raw is not None:
        described = [one for one in sidecars.values() if one.name.endswith("eeg.json")]
        merged = {k: v for one in described for k, v in _read_json(one).items()}
        _add_epoch_edges(recording.raw, merged)
    if "events.tsv" not in sidecars:
        return recording
    events = read_events(sidecars["events.tsv"], recording.raw)
    if recording.raw is not None and events:
        return with_events(recording, events)
    if (epochs := recording.epochs) is not None:  # they lie end to end on its clock
        trials, seconds = list(epochs.trials), epochs.n_times / epochs.info["sfreq"]
        for event in filter(lambda event: is_bad(event.name), events):
            first = int(max(event.onset / seconds + 1e-6, 0))
            last = int(
                min((event.onset + event.duration) / seconds - 1e-6, len(trials))
            )
            for i in range(first, min(max(first, last) + 1, len(trials))):
                trials[i] = replace(trials[i], fault=MARKED)
        return replace(recording, epochs=replace(epochs, trials=tuple(trials)))
    return recording


def _entities(path: Path) -> dict[str, str]:
    stem = re.sub(r"-(ave|epo|raw)$", "", path.name.partition(".")[0])
    pairs = [
        found.groups() for part in stem.split("_") if (found := _ENTITY.fullmatch(part))
    ]
    return {
        name: value.lstrip("0") or "0" if name == "run" else value
        for name, value in pairs
    }


def _without_space(entities: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in entities.items() if name != "space"}


def _read_channels(path: Path | None) -> list[dict[str, str]]:
    if path is None:
        return []
    if (rows := read_records(path, re.compile("name"))) is None:
        raise FileError(f"{path.name} has no column named name.")
    if lines := [row[""] for row in rows if "name" not in row]:
        warn(f"Not used, as they have no name: lines {listed(lines)} of {path.name}.")
    return rows


def _with_filters(
    recording: RecordingFile, rows: list[dict[str, str]]
) -> RecordingFile:
    """Note the band that all the brain's channels pass, by their rows."""
    picks = mne.pick_types(recording.infos[0], meg=True, eeg=True, ref_meg=False)
    names = [recording.infos[0].ch_names[i] for i in picks]
    labels = read_labels(names)
    edges = np.reshape(
        [
            [to_number(rows[i].get(name, "")) for name in ("low_cutoff", "high_cutoff")]
            for i, own in zip(picks, names, strict=True)
            if not labels[own].auxiliary
        ],
        (-1, 2),
    )
    edges[~(edges > 0)] = np.nan
    # Data sets differ in which of the two columns they take for the high-pass.
    swapped = edges[:, 0] > edges[:, 1]
    edges[swapped] = edges[swapped, ::-1]
    low = np.fmax.reduce(edges[:, 0], initial=0)
    high = np.fmin.reduce(edges[:, 1], initial=np.inf)
    if not 0 <= low < high or (low, high) == (0, np.inf):
        return recording
    epochs = recording.epochs
    held = [recording.raw, None if epochs is None else epochs.original]
    for one in [*held, *(average.evoked for average in recording.averages)]:
        if one is not None:
            one.info = with_passband(one.info, low, high)
    if epochs is None:
        return recording
    original = epochs.original
    info = with_passband(epochs.info, low, high) if original is None else original.info
    return replace(recording, epochs=replace(epochs, info=info))


def _match_channels(
    info: mne.Info, rows: list[dict[str, str]]
) -> dict[str, dict[str, str]]:
    """Return each channel's row, by its name or else by its place in the table."""
    named = {row["name"].lower(): row for row in rows if "name" in row}
    own = {" ".join(name.lower().split()): name for name in info.ch_names}
    unknown = [row["name"] for name, row in named.items() if name not in own]
    pairs = list(zip(own, named, strict=False))
    if (
        unknown
        and len(named) == len(own) == len(info.ch_names)
        and all(a == b or (a not in named and b not in own) for a, b in pairs)
    ):
        renamed = {own[a]: named[b]["name"] for a, b in pairs if a != b}
        mne.rename_channels(info, renamed)
        warn(
            f"The file's {listed(list(renamed))} are named as in channels.tsv: "
            f"{listed(unknown)}."
        )
        return dict(zip(info.ch_names, named.values(), strict=True))
    if unknown:
        warn(f"In channels.tsv, but not in the recording: {listed(unknown)}.")
    return {own[name]: row for name, row in named.items() if name in own}


def _describe_channels(info: mne.Info, rows: dict[str, dict[str, str]]) -> None:
    current = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    types = {
        name: kind
        for name, row in rows.items()
        if (kind := channel_type(row.get("type", ""))) not in (None, current[name])
        and current[name] not in ("mag", "grad", "ref_meg", "chpi")
    }
    info.set_channel_types(types, on_unit_change="ignore")
    marked = [n for n, row in rows.items() if row.get("status", "").lower() == "bad"]
    info["bads"] = list(dict.fromkeys([*info["bads"], *marked]))


def _read_json(path: Path | None) -> dict[str, Any]:
    try:
        found = json.loads("\n".join(read_lines(path)).strip() or "{}") if path else {}
    except json.JSONDecodeError as error:
        raise FileError(f"{path} is not JSON, on line {error.lineno}.") from None
    return found if isinstance(found, dict) else {}


def _add_epoch_edges(raw: mne.io.BaseRaw, described: dict[str, Any]) -> None:
    """Mark the breaks of epochs that were saved end to end, as if continuous."""
    length = described.get("EpochLength")
    is_epoched = described.get("RecordingType") == "epoched"
    if is_epoched and isinstance(length, int | float) and length > 0:
        sfreq = raw.info["sfreq"]
        # An epoch's length may be given without its last sample.
        sizes = [max(round(length * sfreq), 1) + extra for extra in (0, 1)]
        size = next((one for one in sizes if not raw.n_times % one), sizes[0])
        edges = np.arange(size, raw.n_times, size) / sfreq + raw.first_time
        raw.annotations.append(edges, 0, ["EDGE epoch"] * len(edges))


def _read_electrodes(path: Path, system: Path | None) -> mne.channels.DigMontage | None:
    try:
        places, described = read_places(path)[0], _read_json(system)
    except FileError as error:  # channels with 10/20 names can do without
        warn(f"The positions in {path.name} are not used. {error}")
        return None
    frame = described.get("EEGCoordinateSystem")
    if (
        described.get("AnatomicalLandmarkCoordinateSystem"),
        described.get("AnatomicalLandmarkCoordinateUnits"),
    ) == (frame, described.get("EEGCoordinateUnits")):
        for name, point in described.get("AnatomicalLandmarkCoordinates", {}).items():
            if np.shape(point) == (3,):
                places[name] = np.array(point, float)
    return make_montage(places, frame in _ALS)
