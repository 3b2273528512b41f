"""The names in a results folder, its settings, and records as JSON."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

import cattrs
import numpy as np

FORMAT, FORMAT_VERSION = "mne-mpls results", 2
SETTINGS, RECORD = "settings.json", "result.json"
REPORT, METHODS = "report.html", "methods.md"
PEAKS, REGIONS = "peaks.tsv", "regions.tsv"
SOURCES, PLACES = "sources-src.fif.gz", "sources.tsv"
MAPS, GROUP, FIGURES = "maps", "group", "figures"
INPUTS = "inputs.tsv"
AVERAGES = "data-ave.fif"
SIMULATED = "Simulated by mne-mpls demo"  # the description of the demo's recording

Files = dict[str, bytes]
_T = TypeVar("_T")


@dataclass(frozen=True)
class Failure:
    """What is missing from the results, and why."""

    recording: str
    file: str | None
    reason: str


@dataclass(frozen=True)
class Listed:
    """A recording that is among the results."""

    recording: str
    subject: str
    group: str
    folder: str


@dataclass(frozen=True, kw_only=True)
class FolderSettings:
    """The content of ``settings.json``."""

    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    status: str = "running"
    versions: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)
    design: str | None = None
    task: str | None = None
    recordings: list[Listed] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Warnings and failures as the command line words them, if that made the run.
    reworded: dict[str, str] = field(default_factory=dict)


def read_settings(folder: Path) -> FolderSettings | None:
    """Return a folder's settings, or None if it has none that mne-mpls wrote."""
    try:
        content = json.loads((folder / SETTINGS).read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        return None
    if (version := content.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"{folder} has format version {version}, and this release knows up to "
            f"version {FORMAT_VERSION}. Upgrade mne-mpls."
        )
    return read_json(folder / SETTINGS, FolderSettings)


def read_json(path: Path, kind: type[_T]) -> _T:
    """Read a record. Keys that this release does not know are passed over."""
    try:
        return cattrs.structure(json.loads(path.read_bytes()), kind)
    except cattrs.BaseValidationError as error:
        cause = cattrs.transform_error(error)[0]
        raise ValueError(f"{path} is damaged: {cause}.") from None
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}.") from None


def to_json(value: Any) -> bytes:
    """Return a file's content. Paths become absolute."""

    def simpler(part: Any) -> Any:
        if is_dataclass(part) and not isinstance(part, type):
            return {one.name: getattr(part, one.name) for one in fields(part)}
        if isinstance(part, np.generic | np.ndarray):
            return part.tolist()
        return os.path.abspath(part)

    return json.dumps(value, indent=1, default=simpler).encode() + b"\n"


def file_names(texts: Sequence[str], most: int = 80) -> list[str]:
    """Return a name for each text that is safe, and distinct, on any file system."""
    names, taken = [], set()
    for text in texts:
        stem = re.sub(r"[^\w-]+", "_", text.replace(" - ", " minus ")).strip("_-")
        stem = stem.encode()[:most].decode(errors="ignore") or "unnamed"
        if re.fullmatch(r"(?i)con|prn|aux|nul|com\d|lpt\d", stem):  # Windows's devices
            stem += "_"
        name, count = stem, 1
        while name.casefold() in taken:
            name = f"{stem}_{(count := count + 1)}"
        taken.add(name.casefold())
        names.append(name)
    return names
