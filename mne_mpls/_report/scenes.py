"""Which maps belong side by side, in the page and in the figures."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from .._results.group_records import GroupRecord
from .._results.layout import GROUP
from .._results.records import MapRecord, RecordingRecord
from .._results.results import Stored
from .findings import Finding, list_findings
from .wording import name_level, name_map, name_method

Recordings = list[tuple[Path, RecordingRecord]]


@dataclass(frozen=True)
class Shown:
    """A stored map, and its name among those beside it."""

    label: str
    folder: Path
    described: MapRecord
    record: RecordingRecord | None = None  # a map of the group has none
    is_muted: bool = False  # as a test that is not significant is


@dataclass(frozen=True)
class Scene:
    """Maps that are compared with each other."""

    heading: str
    title: str
    maps: list[Shown]
    kind: Literal["conditions", "methods", "spectra", "test"] = "conditions"
    finding: Finding | None = None


def list_scenes(stored: Stored, recordings: Recordings) -> list[Scene]:
    """Return the group's means, its tests, and then each subject's own maps."""
    scenes = list(_of_means(stored.group, stored.path / GROUP)) if stored.group else []
    for one in list_findings(stored):
        verdict = one.shown.unit + (
            " where significant" if one.found else ", not significant"
        )
        shown = Shown(verdict, stored.path / GROUP, one.shown, is_muted=not one.found)
        scenes.append(Scene("Tests", one.title, [shown], "test", one))
    owners: dict[str, Recordings] = defaultdict(list)
    for folder, record in recordings:
        owners[record.subject or record.title].append((folder, record))
    for owner, own in owners.items():
        scenes += _of_owner(owner, own)
    return scenes


def join(*names: str) -> str:
    """Return the names that there are, as one."""
    return ", ".join(dict.fromkeys(filter(None, names)))


def _of_means(group: GroupRecord, folder: Path) -> Iterator[Scene]:
    together: dict[tuple[str, str], list[Shown]] = defaultdict(list)
    for mean in group.means:
        condition = name_level(mean.condition)
        if mean.group:
            key = mean.measure, join(condition, "by group")
            name = name_level(mean.group, "group")
        else:
            key, name = (mean.measure, "all subjects"), condition or "all subjects"
        together[key].append(Shown(f"{name} (n = {mean.subjects})", folder, mean))
    for key, maps in together.items():
        yield Scene("Means", f"Mean: {join(*key)}", maps)


def _of_owner(owner: str, recordings: Recordings) -> Iterator[Scene]:
    measures, spectra = defaultdict(list), []
    for folder, record in recordings:
        for one in record.maps:
            shown = Shown(
                name_level(one.condition) or record.title, folder, one, record
            )
            measures[one.measure].append(shown)
        files = record.spectra.estimates if record.spectra else {}
        for condition, file in files.items():
            one = MapRecord(estimate=file, image="", unit="psd", peaks=[], regions={})
            one.condition = condition
            spectra.append(
                Shown(name_level(condition) or record.title, folder, one, record)
            )
    for measure, maps in measures.items():
        yield Scene(owner, join(owner, measure), maps)
    if spectra:
        yield Scene(owner, join(owner, "at each frequency"), spectra, "spectra")
    for main in (shown for maps in measures.values() for shown in maps):
        others = main.record.compared if main.record else []
        if alike := [one for one in others if one.label == main.described.label]:
            maps = [
                replace(main, label=name_method(one), described=one)
                for one in (main.described, *alike)
            ]
            title = join(owner, name_map(main.described), "by method")
            yield Scene(owner, title, maps, "methods")
