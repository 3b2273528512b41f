"""Find the recordings among the files and folders that a command was given."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

_RESULT = "result.json"  # which marks a folder of results

_EPOCHED = (".fif", ".fif.gz", ".set")
_CONTINUOUS = (
    *_EPOCHED,
    *(".edf", ".bdf", ".gdf", ".vhdr", ".ahdr", ".eeg", ".cnt", ".cdt", ".dap"),
    *(".nxe", ".nedf", ".lay", ".data", ".ns3", ".sqd", ".con"),
)
_FOLDERS = (".mff", ".mefd", ".ds")  # that are one recording each
# The files that belong to the header of the same name.
_COMPANIONS = {
    ".vhdr": (".eeg", ".vmrk", ".dat"),
    ".ahdr": (".eeg", ".amrk"),
    ".set": (".fdt",),
    ".lay": (".dat",),
    ".dap": (".dat", ".rs3", ".cef"),
    ".eeg": (".21e", ".pnt", ".log"),
}
_MODELS = "src|fwd|cov|inv|trans|eve|ica|proj|bem|sol|head|fiducials|annot|dig|info"


def find_files(inputs: Sequence[Path], is_rest: bool, task: str | None) -> list[Path]:
    """Return the recordings, each once. A missing file stays, to be reported."""
    files: list[Path] = []
    for given in inputs:
        if not given.is_dir() or given.suffix.lower() in _FOLDERS:
            files.append(given)
        elif found := _search(given, is_rest):
            files += found
        else:
            kind = "recordings" if is_rest else "averages or epochs (FIF, EEGLAB)"
            raise FileNotFoundError(f"The folder {given} holds no {kind}.")
    # Links are not followed: in DataLad's data sets they lead to other names.
    files = list(dict.fromkeys(Path(os.path.abspath(file)) for file in files))
    parts = {part for file in files for part in _parts_of(file)}
    files = [file for file in files if str(file).lower() not in parts]
    return files if task is None else _of_task(files, task)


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


def bids_root(file: Path) -> Path | None:
    """Return the BIDS folder that a file is a recording of, if any."""
    if not re.fullmatch(r"sub-.*_[em]eg", stem_of(file.name)):
        return None
    return next(filter(_is_bids, file.parents[2:4]), None)


def _is_bids(folder: Path) -> bool:
    return (folder / "dataset_description.json").is_file()


def _search(folder: Path, is_rest: bool) -> list[Path]:
    folder = Path(os.path.abspath(folder))
    tops = sorted(folder.glob("sub-*")) if _is_bids(folder) else [folder]
    files = [file for top in tops for file in _walk(top)]
    if recordings := [file for file in files if _is_bids(folder) and bids_root(file)]:
        return [file for file in recordings if file.parent.name == "eeg"] or recordings
    endings, unfit = (_CONTINUOUS + _FOLDERS, "ave") if is_rest else (_EPOCHED, "raw")
    other = re.compile(rf"[-_]({unfit}|{_MODELS})\.fif(\.gz)?$", re.IGNORECASE)
    return [
        file
        for file in files
        if file.name.lower().endswith(endings) and not other.search(file.name)
    ]


def _walk(folder: Path) -> Iterator[Path]:
    """Yield what may be recordings, but nothing hidden, and no earlier results."""
    if not folder.is_dir() or (folder / _RESULT).exists():
        return
    for entry in sorted(folder.glob("[!.]*")):
        if entry.name.lower().endswith(_CONTINUOUS + _FOLDERS):
            yield entry
        elif entry.resolve() not in (folder.resolve(), *folder.resolve().parents):
            yield from _walk(entry)


def _parts_of(file: Path) -> list[str]:
    """Return the other files that MNE reads when it opens this one, in lower case."""
    ending = file.suffix.lower()
    stem = str(file).lower().removesuffix(ending)
    parts = [stem + other for other in _COMPANIONS.get(ending, ())]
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
