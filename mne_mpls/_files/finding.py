"""Find the recordings among the files and folders that a command was given."""

import filecmp
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from .._sensors.names import listed
from .._utils.warnings import collect_warnings, warn
from .bids import find_sidecars, identify, is_root
from .event_files import find_event_files, is_named_for_events
from .faults import reading
from .formats.catalogue import FOLDERS, match_format
from .formats.edf import holds_only_annotations
from .formats.table import holds_data
from .options import ReadingOptions
from .reading import read_recording
from .record import AVERAGES, CONTINUOUS, EPOCHS
from .stages import choose_stage

_RESULT = "result.json"  # which marks a folder of results
_MODELS = re.compile(
    r"(?i)[-_](src|fwd|cov|inv|trans|eve|ica|proj|bem|sol|head|fiducials|annot|dig|info"
    r"|e[co]g-epo|e[co]g-ave)\.fif(\.gz)?$"
)


def find_files(
    inputs: Sequence[Path],
    is_rest: bool,
    task: str | None,
    stage: str | None = None,
    takes_averages: bool = True,
) -> list[Path]:
    """Return the recordings, each once. A missing file stays, to be reported."""
    takes_averages = takes_averages and not is_rest
    files: dict[Path, bool] = {}  # whether the user named it
    for given in inputs:
        # Links are not followed: in DataLad's data sets they lead to other names.
        path = Path(os.path.abspath(given))
        if not path.is_dir() or path.suffix.lower() in FOLDERS:
            files[path] = True
        elif found := _search(path, takes_averages):
            files |= {file: files.get(file, False) for file in found}
        else:
            kind = "recordings" if is_rest else "averages or epochs, and no recordings"
            raise FileNotFoundError(f"The folder {given} holds no {kind}.")
    chosen = _without_annotations(_without_parts(list(files)))
    chosen = chosen if task is None else _of_task(chosen, task)
    searched = [file for file in chosen if stage is not None or not files[file]]
    kept = choose_stage(searched, stage)
    if not is_rest and stage is None:
        kept = _without_continuous(kept)
    passed_over = set(searched) - set(kept)
    return [file for file in chosen if file not in passed_over]


def name_files(files: Sequence[Path]) -> dict[Path, str]:
    """Name each file, with as many of its folders as tell it from its namesakes."""
    names: dict[Path, str] = {}
    for depth in range(1, max(len(file.parts) for file in files) + 1):
        tails = {file: "/".join(file.parts[-depth:]) for file in files}
        counts = Counter(tails.values())
        names = {f: tail for f, tail in tails.items() if counts[tail] == 1} | names
    return {file: names[file] for file in files}


def stem_of(name: str) -> str:
    """Return a file's name without its extension."""
    return re.sub(r"\.[a-z]\w{1,4}(\.gz)?$", "", name, flags=re.IGNORECASE)


def files_read(path: Path) -> list[Path]:
    """Return the files that a recording's content may depend on."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    stem = stem_of(path.name)
    beside = sorted(path.parent.iterdir()) if path.parent.is_dir() else []
    # The parts of a large FIF file have a number after, or in, the first one's name.
    starts = (f"{stem}.", f"{stem}-", stem.partition("_split-")[0] + "_split-")
    own = [p for p in beside if p != path and p.name.startswith(starts) and p.is_file()]
    found = [*_pointed_to(path), *find_sidecars(path).values(), *find_event_files(path)]
    return list(dict.fromkeys([path, *own, *found]))


def find_copies(files: Sequence[Path]) -> list[list[Path]]:
    """Return the groups of recordings whose samples are the same bytes."""
    alike = defaultdict(list)
    for file in filter(Path.is_file, files):
        with suppress(OSError):
            data = max([file, *_pointed_to(file)], key=os.path.getsize)
            with data.open("rb") as stream:
                stream.seek((size := os.path.getsize(data)) // 2)
                alike[size, hash(stream.read(4096))].append((file, data))
    groups = (
        [file for file, data in own if filecmp.cmp(data, own[0][1], shallow=False)]
        for own in alike.values()
        if len(own) > 1
    )
    return [group for group in groups if len(group) > 1]


def _pointed_to(path: Path) -> list[Path]:
    """Return the files that a header names. A fault shows when it is read."""
    kind = match_format(path)
    with suppress(Exception), collect_warnings():
        return kind.parts(path) if kind and kind.parts else []
    return []


def content_of(path: Path) -> str | None:
    """Tell whether a file holds continuous data, epochs or averages, if it is sound."""
    if (kind := match_format(path)) is not None and len(kind.holds) == 1:
        return kind.holds[0]
    try:
        with collect_warnings(), reading("a recording"):
            if kind is not None and kind.peek is not None and (told := kind.peek(path)):
                return told
            recording = read_recording(path, ReadingOptions(file_unit="uV"))
    except (ValueError, OSError):
        return None
    if recording.averages or (recording.start or 0) < 0:
        return AVERAGES
    return CONTINUOUS if recording.epochs is None else EPOCHS


def _search(folder: Path, takes_averages: bool) -> list[Path]:
    tops = sorted(folder.glob("sub-*")) if is_root(folder) else [folder]
    kinds = {
        file: kind
        for top in tops
        for file in _walk(top)
        if (kind := match_format(file)) and not _MODELS.search(file.name)
    }
    files = [file for file, kind in kinds.items() if not kind.is_generic]
    if any(map(is_root, [folder, *folder.parents[:3]])):
        files = _of_bids(files)
    if not takes_averages:
        files = [
            file
            for file in files
            if kinds[file].holds != (AVERAGES,)
            and not re.search(r"(?i)[-_]ave\.fif(\.gz)?$", file.name)
        ]
    # Tables and MATLAB's files are mostly something else, and count only by themselves.
    return (
        files
        or [
            file for file in kinds if file.suffix.lower() == ".mat" and content_of(file)
        ]
        or [f for f, kind in kinds.items() if ".csv" in kind.endings and holds_data(f)]
    )


def _of_bids(files: list[Path]) -> list[Path]:
    """Keep the recordings of the scalp, and MEG only where there are none."""
    named = {file: own for file in files if (own := identify(file)) and own.stage}
    means = [file for file, own in named.items() if own.subject == "average"]
    if means and len(means) < len(named):
        warn(f"Not used, as grand averages: {listed([file.name for file in means])}.")
        named = {file: own for file, own in named.items() if file not in means}
    return [file for file in named if file.parent.name == "eeg"] or list(named) or files


def _without_continuous(files: list[Path]) -> list[Path]:
    """Leave out continuous data that lie beside the epochs or averages made of them."""
    if len(files) < 2 or all(re.search(r"_[em]eg\.", file.name) for file in files):
        return files
    contents = {file: content_of(file) for file in files}
    if not {EPOCHS, AVERAGES} & set(contents.values()):
        return files
    if names := [file.name for file in files if contents[file] == CONTINUOUS]:
        warn(
            f"Not used, as continuous data beside epochs or averages: {listed(names)}. "
            "To map them, give them by name."
        )
    return [file for file in files if contents[file] != CONTINUOUS]


def _walk(folder: Path) -> Iterator[Path]:
    """Yield what may be recordings, but nothing hidden, and no earlier results."""
    if not folder.is_dir() or (folder / _RESULT).exists():
        return
    for entry in sorted(folder.glob("[!.]*")):
        if not entry.is_dir() or entry.suffix.lower() in FOLDERS:
            yield entry
        elif entry.resolve() not in (folder.resolve(), *folder.resolve().parents):
            yield from _walk(entry)


def _without_annotations(files: list[Path]) -> list[Path]:
    """Leave out the files of annotations, which are read with their recordings."""
    notes = list(filter(holds_only_annotations, files))
    kept = [file for file in files if file not in notes]
    if not kept or not (notes or any(map(is_named_for_events, files))):
        return files
    used = {one for file in kept for one in find_event_files(file)}
    if strays := [file.name for file in notes if file not in used]:
        warn(
            f"Not mapped, as they hold only annotations: {listed(strays)}. One that is "
            "named as its recording with -annotations added is read with it, as is "
            "that of `events`."
        )
    return [file for file in kept if file not in used]


def _without_parts(files: list[Path]) -> list[Path]:
    parts = {part for file in files for part in _parts_of(file)}
    return [file for file in files if str(file).lower() not in parts]


def _parts_of(file: Path) -> list[str]:
    """Return the other files that are read with this one, in lower case."""
    ending = file.suffix.lower()
    stem = str(file).lower().removesuffix(ending)
    kind = match_format(file)
    parts = [stem + other for other in (kind.companions if kind else ())]
    if ending == ".fif" and re.search(r"[-_](raw|epo|eeg|meg)$", stem):  # over 2 GB
        parts += [f"{stem}-{number}.fif" for number in range(1, 100)]
    if first := re.fullmatch(r"(.*_split-)0*1(_\w+)", stem):
        parts += [f"{first[1]}{n:02}{first[2]}{ending}" for n in range(2, 100)]
    return parts


def _of_task(files: list[Path], task: str) -> list[Path]:
    tasks = {f: "".join(re.findall(r"_task-([^_.]+)", f.name)[:1]) for f in files}
    if chosen := [file for file in files if tasks[file].lower() == task.lower()]:
        return chosen
    known = ", ".join(sorted(set(tasks.values()) - {""})) or "none"
    raise ValueError(f"No recording has the task {task!r}. Their tasks are: {known}.")
