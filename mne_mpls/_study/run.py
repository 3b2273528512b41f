"""A study's run: check, map each recording, test the group, and write the report."""

import os
import platform
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from joblib import cpu_count, effective_n_jobs, parallel_config

from .._inverse.parallel import check_n_jobs
from .._inverse.yardstick import ELORETA
from .._models.table import METHODS
from .._report.page import report_files
from .._results.folder import Folder
from .._results.layout import GROUP, INPUTS, MAPS, RECORD, Failure, Listed, Settings
from .._results.records import RecordingRecord
from .._results.results import Results, Stored, read_results
from .._sensors.names import listed
from .._sources.atlas_files import file_of
from .._sources.atlases import tell_empty
from .._utils.checks import check_option
from .._utils.texts import explain, one_line
from .._utils.verbosity import shows_progress, use_verbose
from .._utils.warnings import warn
from .batches import map_all, stamp_models
from .check import check_table, inputs_table
from .check_options import CheckOptions
from .design import DesignLike
from .entry import Entry
from .group.maps import analyse_group
from .group.variables import Variables, read_variables
from .head import Head, get_head
from .keywords import read_keywords
from .mapping import analysis_of, noting
from .options import Inputs, Options, PathLike, RunOptions, Verbose
from .plan import plan_study
from .tables import recording_tables

_Options = TypeVar("_Options", bound=Options)
_PACKAGES = ("mne-mpls", "mne", "numpy", "scipy", "nibabel", "nilearn")


def run_study(
    kind: type[Options],
    inputs: Inputs,
    out: PathLike,
    keywords: dict[str, Any],
    verbose: Verbose,
    prepare: Callable[[], None] | None = None,
) -> Results:
    """Run an analysis. ``prepare`` is called once the folder may be written."""
    paths, options, run, design = _read_arguments(kind, inputs, keywords)
    with use_verbose(verbose):
        is_shown = shows_progress(verbose)
        with use_verbose("warning"), noting() as notes:
            options = _check(options, run)
            entries = plan_study(paths, design, options)
            _check_inputs(entries, Path(out))
            variables = read_variables(design, entries, options)
            options = analysis_of(options).settle(entries, options)
            head = get_head(options, stamp_models(options))
            if options.atlas is not None:
                tell_empty(head.labelled.empty)
        settings = Settings(
            versions=_versions(),
            options=dict(command=options.command) | asdict(options),
            inputs=[os.path.abspath(path) for path in paths],
            design=os.path.abspath(run.design) if run.design else None,
            task=options.task,
            warnings=notes,
        )
        folder = Folder(Path(out), settings, run.overwrite)
        with folder.claim([entry.folder for entry in entries]):
            if prepare is not None:
                prepare()
            for text in notes:
                warn(text)
            with use_verbose("warning"):
                errors = map_all(entries, options, folder, run.n_jobs, is_shown)
                failures = [Failure(e.title, str(e.path), r) for e, r in errors.items()]
                if not (done := [entry for entry in entries if entry not in errors]):
                    raise _nothing_mapped(failures)
                # The rest reads the results folder, so it stays on this machine.
                n_jobs = min(effective_n_jobs(run.n_jobs or 1), cpu_count(), len(done))
                with parallel_config("loky"):
                    with noting() as more:
                        if design is not None:
                            group = _add_group(done, variables, folder, head, n_jobs)
                            failures += group
                        _add_tables(entries, errors, folder, head)
                    _finish(done, folder, notes + more, failures, n_jobs)
            _tell(done, folder, more, failures)
    return read_results(out)


def check_arguments(
    inputs: Inputs, keywords: dict[str, Any], verbose: Verbose
) -> pd.DataFrame:
    """Return the table of what a run with these arguments would map."""
    paths, options, _, design = _read_arguments(CheckOptions, inputs, keywords)
    with use_verbose("warning"), noting() as notes:
        table = check_table(paths, design, options)
    with use_verbose(verbose):
        for text in notes:
            warn(text)
    return table


def _read_arguments(
    kind: type[_Options], inputs: Inputs, keywords: dict[str, Any]
) -> tuple[list[Path], _Options, RunOptions, DesignLike | None]:
    """Return a user's arguments in their types, with the design by itself."""
    given = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    given = list(given) if isinstance(given, Iterable) else [given]
    if not given or not all(isinstance(one, str | os.PathLike) for one in given):
        raise (TypeError if given else ValueError)(
            "inputs must be a file or a folder, or a list of them, got "
            f"{type(given[0]).__name__ if given else 'none'}. For MNE's objects, see "
            "compute_cohort_evoked_mpls and compute_cohort_power_mpls."
        )
    if "atlas" in keywords:
        keywords = keywords | dict(atlas=file_of(keywords["atlas"]))
    table = keywords.get("design")
    if is_table := isinstance(table, pd.DataFrame):
        keywords = keywords | dict(design=None)
    options, run = read_keywords(keywords, kind, RunOptions)
    return list(map(Path, given)), options, run, table if is_table else run.design


def _check(options: Options, run: RunOptions) -> Options:
    """Refuse options that no recording could be mapped with."""
    method = options.method.lower()
    others = dict.fromkeys(name.lower() for name in options.compare)
    check_option("`method`", method, METHODS)
    for name in others:
        check_option("`compare`", name, (*METHODS, ELORETA))
    check_n_jobs(run.n_jobs)
    if options.forward and options.volume:
        raise ValueError("`forward` has its own sources. Leave out `volume`.")
    if options.forward and (options.head, options.positions) != ("whole", "auto"):
        raise ValueError(
            "`forward` has its own head and cap. Leave out `head` and `positions`."
        )
    analysis_of(options).check(options)
    compare = tuple(name for name in others if name != method)
    return replace(options, method=method, compare=compare)


def _check_inputs(entries: Sequence[Entry], out: Path) -> None:
    for file in (path for entry in entries for path in entry.paths):
        is_result = (file.parent / RECORD).exists()
        if is_result and file.resolve().is_relative_to(out.resolve()):
            raise ValueError(f"{file} is a result that this run would replace.")


def _add_group(
    done: list[Entry], variables: Variables, folder: Folder, head: Head, n_jobs: int
) -> list[Failure]:
    """Store the group's results, and return what is missing from them."""
    members = [entry for entry in done if entry.subject]
    if len({entry.subject for entry in members}) < 2:
        warn("There are no group maps, which need two subjects or more.")
        return []
    try:
        values = analysis_of(head.options).group_values(members, folder, head, n_jobs)
        record, files = analyse_group(values, variables, head, n_jobs)
    except Exception as error:
        if os.environ.get("MNE_MPLS_DEBUG"):
            raise
        return [Failure("The group", None, explain(error))]
    folder.store(GROUP, record, files)
    return [
        Failure(f"Subject {subject}", None, f"Left out of the group. {one_line(why)}")
        for subject, why in values.errors.items()
    ]


def _add_tables(
    entries: list[Entry], errors: dict[Entry, str], folder: Folder, head: Head
) -> None:
    def records() -> Iterator[RecordingRecord]:
        return (folder.record(one.folder) for one in entries if one not in errors)

    folder.write(INPUTS, [inputs_table(entries, records(), errors)])
    for name, content in (recording_tables(records) | head.source_files()).items():
        folder.write(name, [content])


def _finish(
    done: list[Entry],
    folder: Folder,
    warnings: list[str],
    failures: list[Failure],
    n_jobs: int,
) -> None:
    """Write the report. The settings come last, and say that the run has ended."""
    settings = replace(
        folder.settings,
        status="partial" if failures else "complete",
        recordings=[
            Listed(e.name, e.subject, e.group, f"{MAPS}/{e.folder}") for e in done
        ],
        failures=failures,
        warnings=warnings,
    )
    for name, pieces in report_files(Stored(folder.path, settings), n_jobs).items():
        folder.write(name, pieces)
    folder.finish(settings)


def _tell(
    done: list[Entry], folder: Folder, notes: list[str], failures: list[Failure]
) -> None:
    remarks = [(e.title, t) for e in done for t in folder.record(e.folder).warnings]
    reasons = [(one.recording, one.reason) for one in failures]
    for text in [*_gathered(remarks, 3), *notes]:
        warn(text)
    for text in _gathered(reasons, 20):
        warn(f"Failed: {text}")


def _nothing_mapped(failures: list[Failure]) -> RuntimeError:
    first, *others = _gathered([(one.recording, one.reason) for one in failures], 20)
    error = RuntimeError(first)
    for line in others:
        error.add_note(line)
    return error


def _gathered(remarks: list[tuple[str, str]], most: int) -> list[str]:
    """Return each text once, with the recordings that it concerns."""
    names = defaultdict(list)
    for name, text in remarks:
        names[text].append(name)
    return [f"{listed(own, most)}: {text}" for text, own in names.items()]


def _versions() -> dict[str, str]:
    versions = dict(python=platform.python_version())
    for name in _PACKAGES:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            continue
    return versions
