"""Find the files that the design's rows mean."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .._files.bids import identify
from .._files.finding import content_of, stem_of
from .._files.record import AVERAGES, CONTINUOUS, EPOCHS
from .._files.spreadsheet import clean, key
from .._files.stages import choose_stage, most_processed
from .._sensors.names import listed
from .._utils.warnings import warn
from .design import DesignLike, Row, name_design

RUN = re.compile(r"(?i)[_ -]?(?<![a-z])run[_ -]?(\d+)")


def match_files(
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


def match_subjects(
    table: list[Row], files: Sequence[Path], design: DesignLike, takes_events: bool
) -> dict[Path, list[Row]]:
    """Give subjects the files that begin with their name, or lie in their folder.

    Its session, or else the rest of its name, is a file's condition. Runs and stages of
    processing are none.
    """
    if table[0].is_trial:  # of the only file, which is then no member of a group
        return {files[0]: table[:1]}
    subjects = defaultdict(list)
    for row in table:
        subjects[_bare(row.subject)].append(row)
    owned: dict[str, dict[Path, str]] = defaultdict(dict)
    for file in choose_stage(list(files), None, must_decide=True):
        stem = re.sub(r"[-_](ave|epo|raw|eeg|meg)$", "", clean(stem_of(file.name)))
        # A name may end where digits follow letters or the reverse, or at a mark.
        cuts = [m.end() for m in re.finditer(r"\d+|[^\W\d_]+", stem)]
        claims = [(stem[:cut], stem[cut:]) for cut in reversed(cuts)]
        for name, rest in claims + [(p.name, stem) for p in file.parents[:3]]:
            if _bare(name) in subjects:
                owned[_bare(name)][file] = RUN.sub("", rest).strip(" _-.")
                break
    absent = [own[0].subject for s, own in subjects.items() if s not in owned]
    if absent and owned:
        warn(f"In the design, but with no file among the inputs: {listed(absent)}.")
    owned = {subject: _last_stage(own) for subject, own in owned.items()}
    conditions = _name_conditions(list(owned.values()))
    rows = {}
    for subject, own in owned.items():
        for file, rest in own.items():
            chosen = subjects[subject]
            if not chosen[0].condition:
                chosen = [replace(chosen[0], condition=conditions[file])]
            elif len(set(own.values())) > 1 or (
                not takes_events and any(_holds(rest, row.condition) for row in chosen)
            ):
                chosen = [row for row in chosen if _holds(rest, row.condition)]
                if len(chosen) != 1:
                    raise ValueError(
                        f"{name_design(design)} does not tell which condition "
                        f"{file.name} is. Give the files' names in a column named file."
                    )
            rows[file] = chosen
    return rows


def _last_stage(own: dict[Path, str]) -> dict[Path, str]:
    """Keep a subject's averages before their epochs, and those before the rest."""
    if len(own) < 2 or all(re.search(r"_[em]eg\.", file.name) for file in own):
        return own
    contents = {file: content_of(file) for file in own}
    last = next((c for c in (AVERAGES, EPOCHS) if c in contents.values()), CONTINUOUS)
    kept = {file: rest for file, rest in own.items() if contents[file] in (last, None)}
    kept = {file: kept[file] for file in most_processed(kept)}
    if earlier := [file.name for file in own if file not in kept]:
        warn(
            f"Taken for an earlier stage of the subject's data: {listed(earlier)}. "
            "To compare them, give the design a column named file."
        )
    return kept


def _name_conditions(subjects: list[dict[Path, str]]) -> dict[Path, str]:
    """Name each file by what differs between the files of any one subject."""
    parts: dict[Path, dict[str, str]] = {}
    for file, rest in (pair for own in subjects for pair in own.items()):
        if (own := identify(file)) is None:
            parts[file] = {"": rest}
        else:
            named = {"ses": own.session, "task": own.task}
            parts[file] = {
                name: f"{name}-{word}" for name, word in named.items() if word
            }
            parts[file][""] = "_".join(own.others)
    varying = [
        name
        for name in ("ses", "task", "")
        if any(len({parts[file].get(name) for file in own}) > 1 for own in subjects)
    ]
    return {
        file: "_".join(filter(None, map(own.get, varying)))
        for file, own in parts.items()
    }


def _bare(subject: str) -> str:
    return key(re.sub(r"(?i)^sub-", "", subject))


def _holds(name: str, word: str) -> bool:
    return bool(re.search(rf"(?i)(?<![^\W_]){re.escape(word)}(?![^\W_])", name))
