"""The end of a run: the group, the tables and the report, from the stored maps."""

import os
from dataclasses import replace

import click
from joblib import cpu_count, effective_n_jobs, parallel_config

from .._report.page import report_files
from .._results.folder import Folder
from .._results.layout import GROUP, INPUTS, MAPS, Failure, Listed
from .._results.results import Stored
from .._utils.texts import explain, one_line
from .._utils.warnings import noting, warn
from .check import gather_remarks, inputs_table
from .entry import Entry
from .group.maps import analyse_group, analyse_trials
from .group.variables import Variables
from .head import Head
from .mapping import analysis_of
from .tables import recording_tables


def conclude(
    entries: list[Entry],
    errors: dict[Entry, str],
    variables: Variables | None,
    folder: Folder,
    head: Head,
    n_jobs: int | None,
) -> list[str]:
    """Finish the folder, and return the run's warnings. No variables means no group."""
    failures = [Failure(e.title, str(e.path), why) for e, why in errors.items()]
    if not (done := [entry for entry in entries if entry not in errors]):
        raise _nothing_mapped(failures)
    records = [folder.record(entry.folder) for entry in done]
    # These steps read the results folder, so they stay on this machine.
    n_jobs = min(effective_n_jobs(n_jobs or 1), cpu_count(), len(done))
    with parallel_config("loky"):
        with noting() as notes:
            if variables is not None:
                failures += _add_group(done, variables, folder, head, n_jobs)
            folder.write(INPUTS, [inputs_table(entries, records, errors)])
            tables = recording_tables(records) | head.source_files()
            for name, content in tables.items():
                folder.write(name, [content])
        remarks = [(one.title, text) for one in records for text in one.warnings]
        _finish(done, folder, notes, remarks, failures, n_jobs)
    reasons = gather_remarks([(one.recording, one.reason) for one in failures], 20)
    return [
        *gather_remarks(remarks, 3),
        *notes,
        *(f"Failed: {text}" for text in reasons),
    ]


def _add_group(
    done: list[Entry], variables: Variables, folder: Folder, head: Head, n_jobs: int
) -> list[Failure]:
    """Store the group's results, and return what is missing from them."""
    members = [entry for entry in done if entry.subject]
    if not variables.trials and len({entry.subject for entry in members}) < 2:
        warn("There are no group maps, which need two subjects or more.")
        return []
    analysis, errors = analysis_of(head.options), {}
    try:
        if variables.trials:
            record, files = analyse_trials(variables.trials, head, n_jobs)
        else:
            values = analysis.group_values(members, folder, head, n_jobs)
            record, files = analyse_group(values, variables, head, n_jobs)
            errors = values.errors
    except Exception as error:
        if os.environ.get("MNE_MPLS_DEBUG"):
            raise
        return [
            Failure(
                "The tests" if variables.trials else "The group", None, explain(error)
            )
        ]
    folder.store(GROUP, record, files)
    return [
        Failure(f"Subject {subject}", None, f"Left out of the group. {one_line(why)}")
        for subject, why in errors.items()
    ]


def _finish(
    done: list[Entry],
    folder: Folder,
    notes: list[str],
    remarks: list[tuple[str, str]],
    failures: list[Failure],
    n_jobs: int,
) -> None:
    """Write the report. The settings come last, and say that the run has ended."""
    warnings = folder.settings.warnings + notes
    texts = [*warnings, *(text for _, text in remarks), *(f.reason for f in failures)]
    settings = replace(
        folder.settings,
        status="partial" if failures else "complete",
        recordings=[
            Listed(e.name, e.subject, e.group, f"{MAPS}/{e.folder}") for e in done
        ],
        failures=failures,
        warnings=warnings,
        reworded=_reword(texts),
    )
    recordings = [
        (folder.path / MAPS / e.folder, folder.record(e.folder)) for e in done
    ]
    stored = Stored(folder.path, settings)
    for name, pieces in report_files(stored, n_jobs, recordings).items():
        folder.write(name, pieces)
    folder.finish(settings)


def _reword(texts: list[str]) -> dict[str, str]:
    """Return the messages that the command line, if it is running, words otherwise."""
    context = click.get_current_context(silent=True)
    reword = context.meta.get("mne_mpls.reword", str) if context else str
    return {text: reword(text) for text in texts if reword(text) != text}


def _nothing_mapped(failures: list[Failure]) -> RuntimeError:
    first, *others = gather_remarks(
        [(one.recording, one.reason) for one in failures], 20
    )
    error = RuntimeError(first)
    for line in others:
        error.add_note(line)
    return error
