"""Folders in the user's cache that are built once and verified on use."""

import atexit
import json
import os
import shutil
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from tempfile import mkdtemp

import platformdirs
from filelock import FileLock
from mne.utils import logger

_VERSION = "template-5"  # change it whenever the files' content changes
_verified: set[tuple] = set()


def cache_dir() -> Path:
    """Return the cache folder, which ``MNE_MPLS_CACHE_DIR`` overrides."""
    root = os.environ.get("MNE_MPLS_CACHE_DIR") or platformdirs.user_cache_dir(
        "mne-mpls"
    )
    return Path(root).expanduser() / _VERSION


def cached(name: str, build: Callable[[Path], None]) -> Path:
    """Return a cache folder, filled by ``build`` if it is missing or damaged.

    An intact folder is only read. A temporary one stands in for a cache that can be
    neither used nor written.
    """
    try:
        return _filled(cache_dir() / name, build)
    except OSError as error:
        reason = f"Cannot write to the template cache {cache_dir()} ({error})"
    try:
        folder = _filled(_temporary_dir() / name, build)
    except OSError as error:
        raise OSError(
            f"{reason}, nor to a temporary folder. Set the environment variable "
            "MNE_MPLS_CACHE_DIR to a folder you can write to."
        ) from error
    logger.debug(f"{reason}. Using {folder}.")
    return folder


def _filled(folder: Path, build: Callable[[Path], None]) -> Path:
    manifest = folder / "checksums.json"
    if not _is_intact(manifest):
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "build.lock"):
            if not _is_intact(manifest):
                _rebuild(manifest, build)
    return folder


@cache
def _temporary_dir() -> Path:
    folder = mkdtemp(prefix="mne-mpls-")
    owner = os.getpid()  # a forked worker must leave the folder to its parent

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:
            shutil.rmtree(folder, ignore_errors=True)

    return Path(folder)


def _rebuild(manifest: Path, build: Callable[[Path], None]) -> None:
    """Build aside and move in, so that files the user added stay."""
    folder = manifest.parent
    staging = folder / "staging"
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    build(staging)
    checksums = {}
    for path in [path for path in staging.rglob("*") if path.is_file()]:
        name = path.relative_to(staging)
        checksums[name.as_posix()] = _checksum(path)
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.replace(folder / name)
    shutil.rmtree(staging)
    manifest.write_text(json.dumps(checksums), "utf-8")


def _is_intact(manifest: Path) -> bool:
    try:
        checksums = json.loads(manifest.read_text("utf-8"))
        for name, checksum in checksums.items():
            path = manifest.parent / name
            state = (path, checksum, path.stat().st_size, path.stat().st_mtime_ns)
            if state not in _verified and _checksum(path) != checksum:
                return False
            _verified.add(state)
    except (OSError, ValueError, AttributeError, TypeError):
        return False
    return bool(checksums)


def _checksum(path: Path) -> int:
    value = 0
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            value = zlib.crc32(block, value)
    return value
