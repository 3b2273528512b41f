"""The table of what goes into a study's maps: before a run, and after it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from .._files.events import Cut, all_events
from .._files.finding import find_files
from .._files.models import read_forward
from .._files.options import ReadingOptions
from .._files.reading import read_recording
from .._files.selection import Tally
from .._files.states import States
from .._results.records import RecordingRecord, Usage
from .._results.tsv import to_tsv
from .._sensors.channels import pick_channels
from .._sensors.head_position import check_modelled_cap, check_same_position
from .._sensors.names import listed
from .._sources.sources import read_sources
from .._standard.anatomy import SUBJECT
from .._template.age import OF_A_CHILD, is_child
from .._utils.texts import explain
from .._utils.warnings import collect_warnings, noting, warn
from . import analyses
from .analyses import CheckOptions
from .conditions import choose_conditions, count_conditions, cut_for
from .design import DesignLike
from .entry import Entry
from .induced import span_of
from .opening import count_states, open_states
from .options import StudyOptions
from .own_heads import settle_heads
from .plan import plan_study
from .usage import placed_electrodes

COLUMNS = (
    *("subject", "group", "condition", "recording", "files", "used", "unit"),
    *("left_out", "reasons", "channels", "channels_left_out", "problem"),
)
_DESCRIBING = (
    "montage",
    "events",
    "sfreq",
    "file_unit",
)  # options on what a file holds
_IN_TABLE = ("Trials left out", "Data left out")  # how such warnings begin
_REPEATS = 10  # of an event, in continuous data that are taken to be of a task


def check_table(
    paths: Sequence[Path], design: DesignLike | None, given: CheckOptions
) -> pd.DataFrame:
    """Return a row for each condition that would be mapped, and for each fault."""
    options = _options_for(given.analysis or _tell_analysis(paths, given), given)
    entries, options = settle_heads(plan_study(paths, design, options), options)
    if options.reject is None:  # nothing that is counted depends on the values
        options = replace(options, filter=None)
    rows: list[dict[str, Any]] = []
    remarks: list[tuple[str, str]] = []
    for entry in entries:
        with noting() as texts:
            try:
                rows += _rows(entry, _count(entry, options))
            except Exception as error:
                rows.append(_failed(entry, explain(error)))
        remarks += [(entry.title, t) for t in texts if not t.startswith(_IN_TABLE)]
    for text in gather_remarks(remarks, 3):
        warn(text)
    table = pd.DataFrame(rows, columns=COLUMNS)
    table.attrs["analysis"] = options.command
    return table.astype(dict(used=float, left_out=float, channels="Int64"))


def inputs_table(
    entries: Sequence[Entry],
    records: Iterable[RecordingRecord],
    errors: dict[Entry, str],
) -> bytes:
    """Return a run's own table. ``records`` are those of the entries with no error."""
    usages = (record.usage for record in records)
    rows: list[dict[str, Any]] = []
    for entry in entries:
        is_failed = entry in errors
        rows += (
            [_failed(entry, errors[entry])] if is_failed else _rows(entry, next(usages))
        )
    return to_tsv(COLUMNS, rows)


def gather_remarks(remarks: list[tuple[str, str]], most: int) -> list[str]:
    """Return each text once, with the recordings that it concerns."""
    names = defaultdict(list)
    for name, text in remarks:
        names[text].append(name)
    return [f"{listed(own, most)}: {text}" for text, own in names.items()]


def _count(entry: Entry, options: Any) -> list[Usage]:
    if options.takes_events:
        is_erp = options.command == "erp"
        start, stop = (0, 1) if is_erp else span_of(options) or (0, 1)
        cut = cut_for(options) if is_erp else Cut(start, stop, None)
        choice = choose_conditions(entry, options, cut)
        usage, runs = count_conditions(entry, options, choice), choice.file.recordings
        for own in choice.names.values():
            choice.file.check(own, needs_trials=not is_erp)
    else:
        file, chosen = open_states(entry, options)
        usage, runs = count_states(entry, options, file, chosen), file.recordings
        for own in chosen.values():
            file.check(own)
    _check_head(entry, options, [run.infos[0] for run in runs])
    return usage


def _check_head(entry: Entry, options: StudyOptions, infos: list[mne.Info]) -> None:
    """Give the doubts that mapping would have of a forward model or the template."""
    if (path := entry.forward or options.forward) is None:
        for doubt in placed_electrodes(infos[0])[1] + [OF_A_CHILD] * is_child(infos[0]):
            warn(doubt)
    else:
        check_same_position(infos)
        pick_channels(infos[0], fwd := read_forward(path), None)
        if entry.forward and read_sources(fwd).subject != SUBJECT:
            check_modelled_cap(infos[0], fwd["info"])


def _rows(entry: Entry, usage: list[Usage]) -> Iterator[dict[str, Any]]:
    for one in usage:
        yield _failed(entry, "") | dict(
            condition=one.condition,
            files=", ".join(one.files),
            used=one.used,
            unit=one.unit,
            left_out=sum(one.left_out.values()),
            reasons=Tally(one.used, one.left_out).reasons(" s" * (one.unit == "s")),
            channels=one.channels,
            channels_left_out=", ".join(one.channels_left_out),
        )


def _failed(entry: Entry, problem: str) -> dict[str, Any]:
    return dict.fromkeys(COLUMNS, "") | dict(
        subject=entry.subject,
        group=entry.group,
        condition=", ".join(entry.conditions),
        recording=entry.name,
        files=", ".join(path.name for path in entry.paths),
        used=None,
        left_out=None,
        channels=None,
        problem=problem,
    )


def _options_for(command: str, given: CheckOptions) -> StudyOptions:
    kind = getattr(analyses, f"{command.title()}Options")
    names = {one.name for one in fields(kind)} & set(vars(given))
    for one in fields(given):
        if (
            one.name not in {*names, "analysis"}
            and getattr(given, one.name) != one.default
        ):
            raise ValueError(f"`{one.name}` is no option of mne-mpls {command}.")
    return kind(**{name: getattr(given, name) for name in names})


def _tell_analysis(paths: Sequence[Path], given: CheckOptions) -> str:
    """Return the command that the options, or else most of a few files, are for."""
    has_times = given.span != (None, None) or given.baseline is not None
    # Times that hold no baseline are those of a rhythm after its marker.
    has_times |= given.epoch is not None and (given.epoch[0] < 0 or not given.bands)
    if has_times or given.differences or given.components or given.start is not None:
        return "induced" if given.bands else "erp"
    if given.bands or given.relative or given.ratios or given.periodic:
        return "rest"
    with collect_warnings():
        files = find_files(paths, False, given.task, given.stage)
        votes = [_is_locked(file, given) for file in files[:: len(files) // 5 + 1]]
    return "erp" if votes.count(True) >= votes.count(False) else "rest"


def _is_locked(path: Path, options: StudyOptions) -> bool | None:
    """Tell whether a file holds responses to events, if it can be read."""
    reading: dict[str, Any] = {n: getattr(options, n) for n in _DESCRIBING}
    try:
        recording = read_recording(path, options)
        raw: mne.io.BaseRaw | None = recording.raw
        if raw is None:
            return recording.epochs is None or (recording.epochs.tmin or 0) < 0
        counts = Counter(event.name for event in all_events(recording, raw))
        is_task = max(counts.values(), default=0) >= _REPEATS
        return (recording.start or 0) < 0 or (
            is_task and not States([path], ReadingOptions(**reading)).names
        )
    except (ValueError, OSError):
        return None
