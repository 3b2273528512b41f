"""The folder of a run, which never holds half a result.

Each recording has a folder of its own, which counts once its record is there.
"""

import json
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from .._sensors.names import listed
from .._utils.warnings import warn
from .group_records import GroupRecord
from .layout import (
    FIGURES,
    GROUP,
    INPUTS,
    MAPS,
    METHODS,
    PEAKS,
    PLACES,
    RECORD,
    REGIONS,
    REPORT,
    SETTINGS,
    SOURCES,
    Files,
    FolderSettings,
    read_json,
    read_settings,
    to_json,
)
from .ledger import Ledger, in_the_way
from .records import RecordingRecord

_SUMMARIES = (SETTINGS, REPORT, METHODS, INPUTS, PEAKS, REGIONS, SOURCES, PLACES)
_LOCK = ".mpls-lock"


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs out of a folder, by a lock in it that every machine sees."""
    made = [one for one in (path, *path.absolute().parents) if not one.exists()]
    path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path / _LOCK, 0)
    try:
        lock.acquire()
    except Timeout:
        raise RuntimeError(f"Another run is writing to {path}.") from None
    except NotImplementedError:  # as on some clusters' file systems
        warn(f"{path} cannot be locked. See that no other run writes to it.")
    try:
        yield
    finally:
        with suppress(OSError):  # while it is held, so that it is never another's
            os.unlink(lock.lock_file)
        lock.release()
        with suppress(OSError):
            for folder in made:  # if nothing came of the run
                folder.rmdir()


def missing_parts(path: Path, settings: FolderSettings) -> list[str]:
    """Return the results of a finished run that are no longer in its folder."""
    names = [f"{one.folder}/{RECORD}" for one in settings.recordings]
    names += [
        PEAKS,
        REGIONS,
        SOURCES,
        *(INPUTS, PLACES) * (settings.format_version > 1),
    ]
    with suppress(FileExistsError):  # a run names a ledger that is not ours
        names += Ledger(path).names()
    for record in (name for name in names.copy() if name.endswith(RECORD)):
        with suppress(OSError, ValueError, KeyError):
            files = json.loads((path / record).read_bytes())["files"]
            names += [record.removesuffix(RECORD) + name for name in files]
    return [
        name
        for name in dict.fromkeys(names)
        if not name.startswith(FIGURES) and not (path / name).exists()
    ]


class Folder:
    """The folder of one run. Nothing in it changes before there is a result."""

    def __init__(self, path: Path, settings: FolderSettings, overwrite: bool) -> None:
        self.path, self.settings = path, settings
        self._overwrite, self._continues, self._has_begun = overwrite, False, False
        self._places: Collection[str] = ()
        self._records: dict[str, RecordingRecord] = {}

    @contextmanager
    def claim(self, names: Collection[str]) -> Iterator[None]:
        """Keep other runs out, if the recordings' folders ``names`` may be written."""
        paths = (self.path, *self.path.absolute().parents)
        nearest = next(path for path in paths if path.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise PermissionError(f"{nearest} is not a folder that can be written to.")
        with locked(self.path):
            self._places = {f"{MAPS}/{name}" for name in names}
            self._check_way()
            self._check_earlier()
            yield

    def holds(self, name: str, fingerprint: str) -> bool:
        """Tell whether an earlier part of this run has made a recording's result."""
        if not self._continues:
            return False
        try:
            files = json.loads((self.path / MAPS / name / RECORD).read_bytes())["files"]
            is_same = self.record(name).fingerprint == fingerprint
        except (OSError, ValueError):
            return False
        return is_same and all((self.path / MAPS / name / f).is_file() for f in files)

    def record(self, name: str) -> RecordingRecord:
        """Return a recording's record, which is read once. Do not modify it."""
        if (place := f"{MAPS}/{name}") not in self._records:
            path = self.path / place / RECORD
            self._records[place] = read_json(path, RecordingRecord)
        return self._records[place]

    def store(
        self, place: str, record: RecordingRecord | GroupRecord, files: Files
    ) -> None:
        """Write a folder such as ``maps/name``, all of it or nothing."""
        self._begin()
        self._records.pop(place, None)
        described = to_json(vars(record) | dict(files=sorted(files)))
        self._ledger.write_folder(place, files | {RECORD: described})

    def discard(self, name: str) -> None:
        """Remove the earlier result of a recording that now fails."""
        names = self._ledger.names(f"{MAPS}/{name}")
        if self._continues and any((self.path / one).exists() for one in names):
            self._begin()
            self._ledger.remove(names)

    def write(self, name: str, chunks: Iterable[bytes]) -> None:
        """Write a file, all of it or nothing."""
        self._begin()
        self._ledger.write(name, chunks)

    def finish(self, settings: FolderSettings) -> None:
        """Note how the run ended."""
        self.write(SETTINGS, [to_json(settings)])
        self._ledger.tidy()

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self.path)

    def _check_way(self) -> None:
        """Name what is in the way now, and not after hours of work."""
        read_settings(self.path)  # refuses a later format
        self._ledger.check(_SUMMARIES)
        for place in (MAPS, GROUP, *self._places):
            path = self.path / place
            if os.path.lexists(path) and not path.is_dir():
                raise in_the_way(path)
            if place != MAPS and path.is_dir():
                self._ledger.check(written := self._ledger.names(place))
                if not written and any(path.iterdir()):
                    raise in_the_way(path)

    def _check_earlier(self) -> None:
        """Decide whether an earlier run is continued, replaced or left alone."""
        earlier = read_settings(self.path)
        stored = {
            name.removesuffix(f"/{RECORD}")
            for name in self._ledger.names()
            if name.startswith(MAPS) and name.endswith(RECORD)
            if (self.path / name).exists()
        }
        status, changed = None, []
        if earlier is not None:
            status, changed = earlier.status, _changes(earlier, self.settings)
        # Overwriting may be in the very command that was interrupted.
        is_open = status == "running" or (status == "partial" and not self._overwrite)
        self._continues = is_open and not changed
        missing = []
        if earlier is not None and status == "complete" and not self._overwrite:
            missing = missing_parts(self.path, earlier)
            is_same = not changed and all(
                getattr(earlier, name) == getattr(self.settings, name)
                for name in ("inputs", "design", "format_version")
            )
            self._continues = bool(missing) and is_same
        elif earlier is None and stored:
            missing = [SETTINGS]
        if self._overwrite or (self._continues and stored <= set(self._places)):
            return
        if is_open:
            what = f"options ({', '.join(changed)})" if changed else "recordings"
            raise FileExistsError(
                f"{self.path} holds an unfinished run with other {what}. Repeat its "
                "command to continue it, set `overwrite`, or choose another `out`."
            )
        if stored or earlier is not None:
            lacks = f", and lacks {listed(missing)}" * bool(missing)
            raise FileExistsError(
                f"{self.path} already holds results{lacks}. Set `overwrite` to replace "
                "them, or choose another `out`."
            )

    def _begin(self) -> None:
        """Mark the folder as unfinished, and only then clear what is to be replaced."""
        if self._has_begun:
            return
        self._has_begun = True
        self.write(SETTINGS, [to_json(replace(self.settings, status="running"))])
        kept = set(self._places if self._continues else ())
        self._ledger.remove(
            name
            for name in self._ledger.names()
            if name != SETTINGS and name.rpartition("/")[0] not in kept
        )
        self._ledger.tidy()


def _changes(earlier: FolderSettings, now: FolderSettings) -> list[str]:
    """Return the options that differ. One that came with a later release cannot."""
    options: dict[str, Any] = json.loads(to_json(now.options))
    return [n for n, value in options.items() if earlier.options.get(n, value) != value]
