"""What BIDS says of a recording: in its name, and in the sidecars that it inherits."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._sensors.names import listed
from .._sensors.recording import is_bad, is_break
from .._utils.warnings import warn
from .channels import channel_type, set_positions, set_references
from .electrodes import make_montage, read_places
from .record import MARKED, Event, FileError, Recording, in_data
from .spreadsheet import is_missing, read_cells, read_lines, to_number

_ENTITY = re.compile(r"([a-z]+)-([^_.]+)")
_STAGES = ("proc", "desc", "rec")
_SIDECARS = ("channels.tsv", "events.tsv", "electrodes.tsv", "coordsystem.json")
_ALS = ("CTF", "EEGLAB", "EEGLAB-HJ", "4DBti", "KitYokogawa")
_TIMING = ("onset", "duration", "sample", "hed")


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


def add_sidecars(recording: Recording) -> Recording:
    """Add what the sidecars say to what the file does."""
    sidecars = find_sidecars(recording.path)
    channels = _read_table(sidecars.get("channels.tsv"), "name")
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
        set_references(info, references)
    if recording.raw is not None:
        described = [one for one in sidecars.values() if one.name.endswith("eeg.json")]
        merged = {k: v for one in described for k, v in _read_json(one).items()}
        _add_epoch_edges(recording.raw, merged)
    if "events.tsv" not in sidecars:
        return recording
    events = _read_events(sidecars["events.tsv"], recording)
    if recording.raw is not None and events:
        return _add_events(recording, recording.raw, events)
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


def _read_table(path: Path | None, needed: str) -> list[dict[str, str]]:
    """Return the rows, with their lines and without the values that are missing."""
    if path is None:
        return []
    tables = list(read_cells(path, ("µV",)))
    if not any(any(row) for row in tables[0]):
        return []
    for cells in tables:
        for at, row in enumerate(cells):
            if needed in (header := [cell.lower().replace(" ", "_") for cell in row]):
                return [
                    {
                        n: v
                        for n, v in zip(header, own, strict=False)
                        if not is_missing(v)
                    }
                    | {"": str(line)}
                    for line, own in enumerate(cells[at + 1 :], at + 2)
                    if any(own) and own != row
                ]
    raise FileError(f"{path.name} has no column named {needed}.")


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


def _read_events(path: Path, recording: Recording) -> list[Event]:
    rows = [row for row in _read_table(path, "onset") if "onset" in row]
    columns = ("trial_type", "stim_type", "event_type", "value")
    column = next((name for name in columns if any(name in row for row in rows)), None)
    values = defaultdict(list)
    for row in rows:
        values[row.get(column or "trial_type")].append(row.get("value"))
    # As MNE-BIDS does, a type is divided by its values, unless they only count it.
    divided = {kind for kind, own in values.items() if 1 < len(set(own)) < len(own)}
    events = []
    for row in rows:
        onset, duration = to_number(row["onset"]), to_number(row.get("duration", "0"))
        if not (abs(onset) < 1e9 and 0 <= duration < 1e9):
            raise FileError(
                f"Line {row['']} of {path.name} has no onset and duration in s."
            )
        kind = row.get(column) if column else "event"
        name = kind or row.get("value", "")
        if kind and kind in divided:
            name = f"{kind}/{row.get('value', 'na')}"
        if is_break(row.get("value", "")) or row.get("value", "").startswith("BAD"):
            name = name if is_bad(name) or is_break(name) else row["value"]
        tags = {f"{n}={v}" for n, v in row.items() if n and n not in _TIMING}
        tags |= {row["value"]} if "value" in row else set()
        start, stop = (in_data(t, recording.pauses) for t in (onset, onset + duration))
        if name:
            events.append(Event(start, stop - start, name, frozenset(tags)))
    return events


def _add_events(
    recording: Recording, raw: mne.io.BaseRaw, events: list[Event]
) -> Recording:
    """Let the table's events replace the file's, but add up their bad spans."""
    notes = raw.annotations
    notes.delete(
        [
            i
            for i, text in enumerate(notes.description)
            if not (is_bad(text) or is_break(text))
        ]
    )
    end = raw.n_times / raw.info["sfreq"]
    inside = [e for e in events if e.onset + e.duration >= 0 and e.onset <= end]
    starts = np.array([max(e.onset, 0) for e in inside])
    stops = np.array([min(e.onset + e.duration, end) for e in inside])
    notes.append(starts + raw.first_time, stops - starts, [e.name for e in inside])
    return replace(recording, events=tuple(events))
