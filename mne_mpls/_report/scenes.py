"""Which maps belong side by side, in the page and in the figures."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from .._results.group_records import ClusterRecord, GroupRecord, MeanRecord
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
    cluster: ClusterRecord | None = None  # of a test, which is shown at its peak


@dataclass(frozen=True)
class Scene:
    """Maps that are compared with each other."""

    heading: str
    title: str
    maps: list[Shown]
    kind: Literal["conditions", "methods", "spectra", "change", "test"] = "conditions"
    finding: Finding | None = None


def list_scenes(stored: Stored, recordings: Recordings) -> list[Scene]:
    """Return the group's means, its tests, and then each subject's own maps."""
    scenes = list(_of_means(stored.group, stored.path / GROUP)) if stored.group else []
    for one in list_findings(stored):
        verdict = one.shown.unit + (
            " where significant" if one.found else ", not significant"
        )
        best = next(iter(one.found), None)
        shown = Shown(verdict, stored.path / GROUP, one.shown, None, not best, best)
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


def name_group(mean: MeanRecord) -> str:
    """Say whose mean a map is."""
    return f"{name_level(mean.group, 'group') or 'all subjects'} (n = {mean.subjects})"


def list_changes(group: GroupRecord) -> dict[str, dict[str, list[MeanRecord]]]:
    """Return the groups' changes, or else all subjects', by title and by method."""
    changes = defaultdict[str, dict[str, list[MeanRecord]]](lambda: defaultdict(list))
    has_groups = any(one.group for one in group.changes)
    for one in group.changes:
        if one.group or not has_groups:
            changes[join(one.measure, one.condition)][one.method].append(one)
    return changes


def _of_means(group: GroupRecord, folder: Path) -> Iterator[Scene]:
    together: dict[str, list[Shown]] = defaultdict(list)
    methods: dict[str, list[Shown]] = defaultdict(list)

    def mark(method: str) -> str:
        return f" ({method})" * (method != group.means[0].method)

    for mean in group.means:
        condition = name_level(mean.condition)
        if mean.group:
            key, name = join(mean.measure, condition, "by group"), name_group(mean)
        else:
            key = join(mean.measure, "all subjects")
            name = f"{condition or 'all subjects'} (n = {mean.subjects})"
            own = Shown(f"{name_method(mean)} (n = {mean.subjects})", folder, mean)
            methods[join(mean.measure, condition, "by method")].append(own)
        together[key + mark(mean.method)].append(Shown(name, folder, mean))
    for key, maps in together.items():
        yield Scene("Means", f"Mean: {key}", maps)
    for key, maps in methods.items():
        if len(maps) > 1:
            yield Scene("Means", f"Mean: {key}", maps, "methods")
    for key, changes in list_changes(group).items():
        for method, means in changes.items():
            maps = [Shown(name_group(one), folder, one) for one in means]
            yield Scene("Changes", f"Mean: {key}{mark(method)}", maps, "change")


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
