"""A command's run: check, map each recording, test the group, and write the report."""

import math
import platform
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from .._files.finding import bids_root, find_files
from .._models.table import METHODS
from .._sensors.bands import check_bands
from .._utils.checks import check_option
from .._utils.verbosity import use_verbose
from .._utils.warnings import warn
from .batches import map_all, stamp_models
from .console import tell_failures, tell_results, tell_warnings
from .folder import (
    GROUP,
    MAPS,
    PEAKS,
    RECORD,
    REGIONS,
    REPORT,
    SOURCES,
    Folder,
    Record,
)
from .group import analyse_group
from .head import Head, get_head, saved
from .mapping import noting
from .messages import explain, plain
from .options import Options
from .plan import Entry, plan_entries
from .reading import import_bids, read_montage
from .report.page import render_page
from .tables import group_tables, peaks_table, regions_table

_PACKAGES = ("mne-mpls", "mne", "mne-bids", "numpy", "scipy", "nibabel", "nilearn")


def run_study(
    options: Options,
    inputs: Sequence[Path],
    design: Path | None,
    task: str | None,
    out: Path,
    overwrite: bool,
    jobs: int,
    prepare: Callable[[], None] | None = None,
) -> int:
    """Run a command, and return its exit status.

    ``prepare`` is called once it is known that the folder may be written.
    """
    with use_verbose("warning"):
        with noting() as notes:
            options = _check(options, jobs)
            files = find_files(inputs, options.is_rest, task)
            _check_files(files, out)
            entries = plan_entries(files, design, options.is_rest)
            head = get_head(options, stamp_models(options))
        settings = dict(versions=_versions(), options=asdict(options))
        folder = Folder(
            out, settings | dict(inputs=inputs, design=design, task=task), overwrite
        )
        with folder.claim([entry.folder for entry in entries]):
            if prepare is not None:
                prepare()
            tell_warnings(notes)
            errors = map_all(entries, options, folder, jobs)
            failures: list[Record] = [
                dict(recording=entry.title, file=entry.path, reason=reason)
                for entry, reason in errors.items()
            ]
            if done := [entry for entry in entries if entry not in errors]:
                with noting() as more:
                    group = _add_group(done, folder, head, failures) if design else None
                tell_warnings(more)
                outcome = dict(failures=failures, warnings=notes + more)
                _summarise(done, group, folder, head, settings | outcome)
                tell_results(done, folder)
    tell_failures(failures)
    return int(bool(failures))


def _check(options: Options, jobs: int) -> Options:
    """Refuse options that no recording could be mapped with."""
    options = replace(options, method=options.method.lower())
    check_option("--method", options.method, METHODS)
    if not jobs:
        raise ValueError("--jobs must be a positive number, or -1 for all cores.")
    if options.forward and options.volume:
        raise ValueError("--forward has its own sources. Leave out --volume.")
    window = [time for time in (options.tmin, options.tmax) if time is not None]
    for name, times in (
        ("tmin and tmax", window),
        ("--baseline", options.baseline or ()),
    ):
        if not all(map(math.isfinite, times)) or list(times) != sorted(times):
            raise ValueError(f"{name} must be times in s, in order, got {times}.")
    bands = {name: edges for name, *edges in options.bands}
    if len(bands) < len(options.bands):
        raise ValueError("Two bands have the same name. Give each --band its own.")
    check_bands(bands or None)
    if options.montage is not None:
        read_montage(options.montage)
    return replace(
        options,
        conditions=tuple(dict.fromkeys(options.conditions)),
        differences=tuple(dict.fromkeys(options.differences)),
    )


def _check_files(files: Sequence[Path], out: Path) -> None:
    if any(map(bids_root, files)):
        import_bids()
    for file in files:
        if (file.parent / RECORD).exists() and file.resolve().is_relative_to(
            out.resolve()
        ):
            raise ValueError(f"{file} is a result that this run would replace.")


def _add_group(
    done: list[Entry], folder: Folder, head: Head, failures: list[Record]
) -> Record | None:
    """Store the group's results and return their record, or add to the failures."""
    members = [entry for entry in done if entry.subject]
    if len({entry.subject for entry in members}) < 2:
        warn("There are no group maps, which need two subjects or more.")
        return None
    try:
        group, files, errors = analyse_group(members, folder, head)
    except Exception as error:
        failures.append(dict(recording="The group", file=None, reason=explain(error)))
        return None
    for subject, reason in errors.items():
        reason = f"Left out of the group. {plain(reason)}"
        failures.append(dict(recording=f"Subject {subject}", file=None, reason=reason))
    folder.store(GROUP, group, files | group_tables(group, head.options.is_rest))
    return group


def _summarise(
    done: list[Entry], group: Record | None, folder: Folder, head: Head, run: Record
) -> None:
    """Write all that is drawn from the stored recordings. The settings come last."""
    for name, table in ((PEAKS, peaks_table), (REGIONS, regions_table)):
        records = (folder.record(entry.folder) for entry in done)
        folder.write(name, [table(records, head.options.is_rest)])
    source_space = saved(lambda place: head.forward["src"].save(place / SOURCES))
    folder.write(SOURCES, source_space.values())
    folder.write(REPORT, render_page(done, group, folder, head, run))
    recordings = [
        dict(
            recording=e.name,
            subject=e.subject,
            group=e.group,
            folder=f"{MAPS}/{e.folder}",
        )
        for e in done
    ]
    folder.finish(run | dict(recordings=recordings))


def _versions() -> dict[str, str]:
    versions = dict(python=platform.python_version())
    for name in _PACKAGES:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            continue
    return versions
