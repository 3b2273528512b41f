"""List the recordings to map, with their runs and what the design says of them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from .._files.bids import identify
from .._files.electrodes import read_montage
from .._files.finding import find_copies, find_files, name_files, stem_of
from .._files.selection import marker_key as key
from .._results.layout import file_names
from .._sensors.names import listed
from .._utils.warnings import warn
from .children import children_in
from .design import DesignLike, Row, is_missing, name_design, read_design
from .entry import Entry
from .matching import RUN, match_files, match_subjects
from .options import StudyOptions
from .own_heads import named_models

_Pairs = Sequence[tuple[str, str]]
BAD_COLUMNS = tuple(
    f"bad{space}{word}"
    for word in ("", "s", "channel", "channels", "electrode", "electrodes")
    for space in ("", " ", "_")
)


@dataclass(frozen=True)
class _Role:
    """What the design says of a file, for one subject."""

    subject: str
    group: str
    conditions: tuple[str, ...]
    shares_file: bool
    is_inferred: bool


def plan_study(
    inputs: Sequence[Path], design: DesignLike | None, options: StudyOptions
) -> list[Entry]:
    """Find the recordings, and refuse what none of them could be read with."""
    options.check_reading(not options.takes_events)
    if options.montage is not None:
        read_montage(options.montage)
    is_rest, takes_averages = not options.takes_events, options.command == "erp"
    files = find_files(inputs, is_rest, options.task, options.stage, takes_averages)
    entries = plan_entries(files, design, options.takes_events, options.columns)
    if options.events is not None and len(files) > 1:
        raise ValueError(
            f"`events` holds the events of one recording, and there are {len(files)}. "
            "Name each one's file as the recording with -events added, and it is found."
        )
    names = name_files(files)
    for copies in find_copies(files):
        warn(f"These files hold the same data: {listed([names[f] for f in copies])}.")
    pairs = getattr(options, "differences", ())
    return [_with_partners(e, entries, pairs) for e in _wanted(entries, options, pairs)]


def plan_entries(
    files: Sequence[Path],
    design: DesignLike | None,
    takes_events: bool,
    columns: Sequence[str] = (),
) -> list[Entry]:
    """Return the recordings, in the design's order and with what it says."""
    names = name_files(files)
    rows: dict[Path, list[Row]] = {}
    table: list[Row] = []
    is_inferred = False
    if design is not None:
        stems = [stem_of(file.name) for file in files]
        table = read_design(design, stems, [*columns, *BAD_COLUMNS])
        if table[0].file:
            rows = match_files(table, files, design)
        else:
            rows = match_subjects(table, files, design, takes_events)
            is_inferred = not table[0].condition
            if not rows and len(files) == 1 and takes_events:  # a file of all subjects
                rows = {files[0]: table}
        if not set(rows) & set(files):
            raise ValueError(
                f"No row of {name_design(design)} names any of the files: line "
                f"{table[0].line} has {table[0].file or table[0].subject!r}, and "
                f"the first file is {files[0].name!r}. Give the files' names in a "
                "column named file."
            )
        if others := [names[file] for file in files if file not in rows]:
            warn(f"Not in the design, so not in the group maps: {listed(others)}.")
    runs: dict[tuple[object, _Role], list[Path]] = defaultdict(list)
    for file in dict.fromkeys([*sorted(rows, key=lambda f: rows[f][0].line), *files]):
        subjects = defaultdict(list)
        for row in rows.get(file, [Row(0)]):
            subjects[row.subject, row.group].append(row.condition)
        if not takes_events and len(subjects) > 1:
            lines = " and ".join(str(row.line) for row in rows[file][:2])
            raise ValueError(
                f"{name_design(design)}: lines {lines} give {file.name} different "
                "subjects."
            )
        for (subject, group), conditions in subjects.items():
            own = tuple(filter(None, dict.fromkeys(conditions)))
            role = _Role(subject, group, own, len(subjects) > 1, is_inferred)
            runs[_recording_of(file, bool(subject)), role].append(file)
    entries, children = [], children_in(table)
    for (_, role), paths in runs.items():
        said = [r for p in paths for r in rows.get(p, ()) if r.subject == role.subject]
        models = named_models(said, table, design, columns)
        entries.append(
            Entry(
                paths[0],
                _name_runs([names.get(path, path.name) for path in paths]),
                runs=tuple(paths[1:]),
                bads=_bads(said),
                forward=models.get("forward"),
                cov=models.get("cov"),
                model_columns=tuple(models),
                is_child=role.subject in children,
                **asdict(role),
            )
        )
    folders = file_names(
        [stem_of(e.name) + f"_{e.subject}" * e.shares_file for e in entries]
    )
    return [replace(e, folder=f) for e, f in zip(entries, folders, strict=True)]


def _bads(rows: list[Row]) -> tuple[str, ...]:
    """Return the cells that name a subject's bad electrodes."""
    cells = (
        cell for row in rows for name, cell in row.others if name.lower() in BAD_COLUMNS
    )
    return tuple(
        c for c in dict.fromkeys(cells) if not is_missing(c) and key(c) != "none"
    )


def _recording_of(file: Path, has_subject: bool) -> object:
    """Return what the runs of one recording have in common."""
    if (own := identify(file)) is not None:
        return file.parent, own.acquisition, own.stage, file.suffix
    return file.with_name(RUN.sub("", file.name)) if has_subject else file


def _name_runs(names: list[str]) -> str:
    """Return one name for several runs, such as sub-01_run-1+2_eeg.edf."""
    found = [match for name in names if (match := RUN.search(name))]
    if len(names) == 1 or not found:
        return names[0]
    name, (start, stop) = found[0].string, found[0].span(1)
    return name[:start] + "+".join(match[1] for match in found) + name[stop:]


def _wanted(entries: list[Entry], options: StudyOptions, pairs: _Pairs) -> list[Entry]:
    """Leave out the files that the design gives to conditions not asked for."""
    asked = set(map(key, options.conditions))
    if not asked or not asked <= {key(c) for e in entries for c in e.conditions}:
        return entries
    asked |= {key(name) for pair in pairs for name in pair}
    others = [
        e for e in entries if e.conditions and not asked & {*map(key, e.conditions)}
    ]
    if others:
        warn(f"Not used, as of other conditions: {listed([e.title for e in others])}.")
    return [entry for entry in entries if entry not in others]


def _with_partners(entry: Entry, entries: list[Entry], pairs: _Pairs) -> Entry:
    """Note the subject's other files, where a difference is between files."""
    named = {key(name) for pair in pairs for name in pair}
    partners = [
        other
        for other in entries
        if other.subject == entry.subject
        and other is not entry
        and named & set(map(key, other.conditions)) - set(map(key, entry.conditions))
    ]
    return replace(entry, partners=tuple(partners))
