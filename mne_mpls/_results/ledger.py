"""Write and remove files in a results folder, and never touch one of the user's.

A file is ours if its name and the digest of its content are in ``checksums.txt``. A
line goes there before its file appears, so this holds wherever a run is interrupted.
"""

import hashlib
import json
import os
import shutil
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from .layout import (
    GROUP,
    MAPS,
    PEAKS,
    RECORD,
    REGIONS,
    REPORT,
    SETTINGS,
    SOURCES,
    Files,
    read_settings,
)

LEDGER = "checksums.txt"
_HEADER = "# The files that mne-mpls wrote here, with their SHA-256 digests.\n"
_PART = ".mpls-part"


class Ledger:
    """The files that mne-mpls wrote in a folder, by their paths within it."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._digests: dict[str, set[str]] = defaultdict(set)
        self._folders: dict[str, set[str]] = defaultdict(set)  # the names in each
        self._is_saved = os.path.lexists(root / LEDGER)
        for digest, name in self._read() if self._is_saved else _of_version_1(root):
            if not (Path(name).anchor or ".." in Path(name).parts):
                self._add(name, digest)

    def names(self, place: str | None = None) -> list[str]:
        """Return the files that were written, or those of one folder such as ``.``."""
        return list(self._digests) if place is None else sorted(self._folders[place])

    def owns(self, name: str) -> bool:
        """Tell whether a file is there, as it was written."""
        path = self.root / name
        if name not in self._digests or path.is_symlink() or not path.is_file():
            return False
        return digest_of(path) in self._digests[name]

    def check(self, names: Iterable[str]) -> None:
        """Refuse to go on if a file of the user's has one of these names."""
        for name in names:
            if os.path.lexists(self.root / name) and not self.owns(name):
                self._check_saved()
                raise in_the_way(self.root / name, name in self._digests)

    def write(self, name: str, chunks: Iterable[bytes]) -> None:
        """Write a file, all of it or nothing."""
        self.check([name])
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        draft = self.root / f".draft-file{_PART}"
        try:
            with draft.open("wb") as file:
                file.writelines(chunks)
            self._enter({name: digest_of(draft)})
            _move(draft, self.root / name)
        finally:
            draft.unlink(missing_ok=True)

    def write_folder(self, place: str, files: Files) -> None:
        """Replace a folder's results. Its record goes first, and comes last."""
        names = {name: f"{place}/{name}" for name in sorted(files, key=RECORD.__eq__)}
        self.check(names.values())
        target, draft = self.root / place, self.root / f".draft{_PART}"
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.mkdir()
        try:
            for name, content in files.items():
                (draft / name).write_bytes(content)
            self._enter({names[name]: digest_of(draft / name) for name in names})
            self.remove(self.names(place))
            if not target.exists():
                _move(draft, target)
            else:  # the user keeps files in it
                for name in names:
                    _move(draft / name, target / name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def remove(self, names: Iterable[str]) -> None:
        """Remove those of the files that are ours, and folders that this empties."""
        names = sorted(names, key=lambda name: not name.endswith(RECORD))
        if names and not self._is_saved:  # version 1's records are the only list
            self._save()
        for name in filter(self.owns, names):
            (self.root / name).unlink()
        for place in {_parent(name) for name in names} - {"."}:
            with suppress(OSError):
                (self.root / place).rmdir()

    def tidy(self) -> None:
        """Remove the drafts of interrupted runs, and forget the files that are gone."""
        for left in self.root.glob(f".*{_PART}"):
            shutil.rmtree(left) if left.is_dir() else left.unlink()
        for name, digests in list(self._digests.items()):
            path = self.root / name
            # A folder that outlives its results is still known by its record.
            if not (path.parent if path.name == RECORD else path).exists():
                del self._digests[name]
                self._folders[_parent(name)].remove(name)
            elif len(digests) > 1 and self.owns(name):
                self._digests[name] = {digest_of(path)}
        self._save()

    def _check_saved(self) -> None:
        settings = None if self._is_saved else read_settings(self.root)
        if settings is not None and settings.format_version > 1:
            raise FileExistsError(
                f"{self.root / LEDGER} is missing, so the results in the folder cannot "
                "be told from files of your own. Delete the folder, or choose another "
                "`out`."
            )

    def _add(self, name: str, digest: str) -> None:
        self._digests[name].add(digest)
        self._folders[_parent(name)].add(name)

    def _enter(self, digests: dict[str, str]) -> None:
        if not self._is_saved:
            self._save()
        with (self.root / LEDGER).open("a", encoding="utf-8", newline="") as file:
            for name, digest in digests.items():
                self._add(name, digest)
                file.write(f"{digest}  {name}\n")

    def _save(self) -> None:
        lines = [f"{d}  {n}\n" for n, own in self._digests.items() for d in sorted(own)]
        draft = self.root / f".checksums{_PART}"
        draft.write_text(_HEADER + "".join(lines), "utf-8", newline="")
        draft.replace(self.root / LEDGER)
        self._is_saved = True

    def _read(self) -> list[tuple[str, str]]:
        path = self.root / LEDGER
        is_file = path.is_file() and not path.is_symlink()
        text = path.read_text("utf-8", "replace") if is_file else ""
        if not text.startswith(_HEADER):
            raise in_the_way(path)
        return [(line[:64], line[66:]) for line in text.split("\n")[1:] if line[66:]]


def in_the_way(path: Path, was_ours: bool = False) -> FileExistsError:
    """Return the error that names a file or folder of the user's."""
    why = "was changed after mne-mpls wrote it" if was_ours else None
    return FileExistsError(
        f"{path} is in the way, and {why or 'is no result of mne-mpls'}. Move it, or "
        "choose another `out`."
    )


def _of_version_1(root: Path) -> list[tuple[str, str]]:
    """List a folder from before the ledger: its records name their files."""
    settings = read_settings(root)
    if settings is None or settings.format_version != 1:
        return []
    names = [SETTINGS]
    if settings.status != "running":
        names += [REPORT, PEAKS, REGIONS, SOURCES]
    for record in (*root.glob(f"{MAPS}/*/{RECORD}"), root / GROUP / RECORD):
        with suppress(OSError, ValueError, KeyError, TypeError):
            place = record.parent.relative_to(root).as_posix()
            listed = [*json.loads(record.read_bytes())["files"], RECORD]
            names += [f"{place}/{name}" for name in listed]
    return [(digest_of(root / name), name) for name in names if (root / name).is_file()]


def digest_of(path: Path) -> str:
    """Return the SHA-256 digest of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _parent(name: str) -> str:
    return str(PurePosixPath(name).parent)


def _move(source: Path, target: Path) -> None:
    try:
        source.replace(target)
    except OSError:  # the user has linked a folder to another disk
        shutil.move(source, target)
