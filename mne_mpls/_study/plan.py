"""Match the design's rows with the files, and list the recordings to map."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .._files.finding import bids_root, find_files, name_files, stem_of
from .._files.spreadsheet import clean
from .._results.layout import file_names
from .._sensors.names import listed
from .._utils.warnings import warn
from .design import DesignLike, Row, key, name_design, read_design
from .entry import Entry
from .opening import import_bids, read_montage
from .options import Options


def plan_study(
    inputs: Sequence[Path], design: DesignLike | None, options: Options
) -> list[Entry]:
    """Find the recordings, and refuse what none of them could be read with."""
    if options.montage is not None:
        read_montage(options.montage)
    files = find_files(inputs, not options.takes_events, options.task)
    if any(map(bids_root, files)):
        import_bids()
    return plan_entries(files, design, options.takes_events)


def plan_entries(
    files: Sequence[Path], design: DesignLike | None, takes_events: bool
) -> list[Entry]:
    """Return the recordings, in the design's order and with what it says."""
    names = name_files(files)
    rows: dict[Path, list[Row]] = {}
    if design is not None:
        table = read_design(design, [stem_of(file.name) for file in files])
        if table[0].file:
            rows = _match_files(table, files, design)
        else:
            rows = _match_subjects(table, files, design, takes_events)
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
    entries = []
    for file in dict.fromkeys([*sorted(rows, key=lambda f: rows[f][0].line), *files]):
        subjects = defaultdict(list)
        for row in rows.get(file, [Row(0)]):
            subjects[row.subject, row.group].append(row.condition)
        if (
            not takes_events
            and len({(r.subject, r.condition) for r in rows.get(file, ())}) > 1
        ):
            lines = " and ".join(str(row.line) for row in rows[file][:2])
            raise ValueError(
                f"{name_design(design)}: lines {lines} give {file.name} "
                "different subjects or conditions."
            )
        for (subject, group), conditions in subjects.items():
            own = tuple(filter(None, dict.fromkeys(conditions)))
            name = names.get(file, file.name)
            entries.append(
                Entry(file, name, "", subject, group, own, len(subjects) > 1)
            )
    folders = file_names(
        [stem_of(e.name) + f"_{e.subject}" * e.shares_file for e in entries]
    )
    return [replace(e, folder=f) for e, f in zip(entries, folders, strict=True)]


def _match_files(
    table: list[Row], files: Sequence[Path], design: DesignLike
) -> dict[Path, list[Row]]:
    """Find each row's file, whatever its case, extension or first folders."""
    rows, unused = defaultdict(list), []
    home = design.parent if isinstance(design, Path) else Path()
    known = {file: _steps(str(file)) for file in files}
    for row in table:
        steps = _steps(row.file)
        scores = {file: _agreement(steps, own) for file, own in known.items()}
        best = max(scores.values())
        found = [file for file in files if scores[file] == best and any(best)]
        written = row.file.replace("\\", "/")
        places = [home / written, Path(written), files[0].parent / written]
        existing = [place for place in places if place.exists()]
        # A namesake in another subject's folder is not the file that is meant.
        if found and best[0] < len(steps) and existing:
            found = [
                f for f in found if any(f.resolve() == e.resolve() for e in existing)
            ]
        if len(found) > 1:
            raise ValueError(
                f"{name_design(design)}: {row.file!r} on line {row.line} could be "
                f"{found[0]} or {found[1]}. Write its folder and its extension too."
            )
        if found or not existing:  # one that is nowhere is then reported as missing
            rows[found[0] if found else places[0].absolute()].append(row)
        else:
            unused.append(row.file)
    if unused:
        warn(f"In the design, but not among the inputs: {listed(unused)}.")
    return rows


def _steps(path: str) -> list[str]:
    """Return a path's names, the last one first."""
    names = re.split(r"[/\\]", clean(path).casefold())
    return [name for name in reversed(names) if name not in ("", ".", "..")] or [""]


def _agreement(written: list[str], file: list[str]) -> tuple[int, bool]:
    """Count the names that agree from the last one on, and tell if that is whole."""
    if written[0] not in (file[0], stem_of(file[0])):
        return 0, False
    pairs = [a == b for a, b in zip(written[1:], file[1:], strict=False)]
    return 1 + [*pairs, False].index(False), written[0] == file[0]


def _match_subjects(
    table: list[Row], files: Sequence[Path], design: DesignLike, takes_events: bool
) -> dict[Path, list[Row]]:
    """Give subjects the files that begin with their name, or lie in their folder.

    The rest of a file's name is its condition.
    """
    subjects = defaultdict(list)
    for row in table:
        subjects[_bare(row.subject)].append(row)
    owned: dict[str, dict[Path, str]] = defaultdict(dict)
    for file in files:
        stem = re.sub(r"[-_](ave|epo|raw|eeg|meg)$", "", clean(stem_of(file.name)))
        # A name may end where digits follow letters or the reverse, or at a mark.
        cuts = [m.end() for m in re.finditer(r"\d+|[^\W\d_]+", stem)]
        claims = [(stem[:cut], stem[cut:]) for cut in reversed(cuts)]
        for name, rest in claims + [(p.name, stem) for p in file.parents[:3]]:
            if _bare(name) in subjects:
                owned[_bare(name)][file] = rest.strip(" _-.")
                break
    absent = [own[0].subject for s, own in subjects.items() if s not in owned]
    if absent and owned:
        warn(f"In the design, but with no file among the inputs: {listed(absent)}.")
    has_several = any(len(own) > 1 for own in owned.values())
    rows = {}
    for subject, own in owned.items():
        for file, rest in own.items():
            chosen = subjects[subject]
            if not chosen[0].condition:
                chosen = [replace(chosen[0], condition=rest * has_several)]
            elif len(own) > 1 or (not takes_events and len(chosen) > 1):
                chosen = [row for row in chosen if _holds(rest, row.condition)]
                if len(chosen) != 1:
                    raise ValueError(
                        f"{name_design(design)} does not tell which condition "
                        f"{file.name} is. Give the files' names in a column named file."
                    )
            rows[file] = chosen
    return rows


def _bare(subject: str) -> str:
    return key(re.sub(r"(?i)^sub-", "", subject))


def _holds(name: str, word: str) -> bool:
    return bool(re.search(rf"(?i)(?<![^\W_]){re.escape(word)}(?![^\W_])", name))
