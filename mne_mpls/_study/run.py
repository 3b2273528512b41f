"""A study's run: check, map each recording, test the group, and write the report."""

import hashlib
import os
import platform
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from nibabel.spatialimages import SpatialImage

from .._inverse.eloreta import ELORETA
from .._inverse.parallel import check_n_jobs
from .._models.table import METHODS
from .._results.folder import Folder
from .._results.layout import RECORD, FolderSettings
from .._results.results import Results, read_results
from .._sources.atlas_files import as_files
from .._sources.atlases import tell_empty
from .._template.cache import cached
from .._utils.checks import check_option
from .._utils.options import Verbose, read_keywords
from .._utils.verbosity import shows_progress, use_verbose
from .._utils.warnings import noting, warn
from .analyses import CheckOptions, ErpOptions
from .batches import map_all, stamp_models
from .check import check_table
from .conclusion import conclude
from .design import DesignLike
from .entry import Entry
from .group.variables import read_variables
from .head import get_head
from .mapping import analysis_of
from .memory import check_group_fits
from .options import GroupOptions, Inputs, PathLike, RunOptions, StudyOptions
from .own_heads import settle_heads
from .plan import plan_study
from .windows import share_components

_Options = TypeVar("_Options", bound=StudyOptions)
_PACKAGES = ("mne-mpls", "mne", "numpy", "scipy", "nibabel", "nilearn")


def run_study(
    kind: type[StudyOptions],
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
            entries, options = settle_heads(plan_study(paths, design, options), options)
            _check_inputs(entries, Path(out))
            variables = read_variables(design, entries, options)
            if isinstance(options, ErpOptions):
                options = share_components(entries, options)
            head = get_head(options, stamp_models(options))
            if design is not None:
                check_group_fits(entries, options, len(head.sources))
            if options.atlas is not None:
                tell_empty(head.labelled.empty)
        settings = FolderSettings(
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
                asked = variables if design is not None or variables.trials else None
                remarks = conclude(entries, errors, asked, folder, head, run.n_jobs)
            for text in remarks:
                warn(text)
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
    if isinstance(keywords.get("atlas"), Mapping | SpatialImage):
        keywords = keywords | dict(atlas=_save_atlas(keywords["atlas"]))
    table = keywords.get("design")
    if is_table := isinstance(table, pd.DataFrame):
        keywords = keywords | dict(design=None)
    options, run = read_keywords(keywords, kind, RunOptions)
    design = table if is_table else run.design
    for one in fields(GroupOptions) if design is None and not options.columns else ():
        if getattr(options, one.name) != one.default:
            raise ValueError(f"`{one.name}` is for a group's tests. Give `design`.")
    return list(map(Path, given)), options, run, design


def _save_atlas(atlas: Any) -> Path:
    """Keep an atlas that is in memory as files, which workers and later runs read."""
    files = as_files(atlas)

    def build(folder: Path) -> None:
        for name, content in files.items():
            (folder / name).write_bytes(content)

    digest = hashlib.sha256(b"".join(n.encode() + x for n, x in files.items()))
    return cached(f"atlas-{digest.hexdigest()[:16]}", build) / next(iter(files))


def _check(options: StudyOptions, run: RunOptions) -> StudyOptions:
    """Refuse options that no recording could be mapped with."""
    method = options.method.lower()
    others = dict.fromkeys(name.lower() for name in options.compare)
    check_option("`method`", method, METHODS)
    for name in others:
        check_option("`compare`", name, (*METHODS, ELORETA))
    check_n_jobs(run.n_jobs)
    if options.paper_form and options.adaptive:
        raise ValueError("`paper_form` has no learned weights. Leave out `adaptive`.")
    if options.forward and options.volume:
        raise ValueError("`forward` has its own sources. Leave out `volume`.")
    if options.forward and not options.has_usual_template:
        raise ValueError(
            "`forward` has its own head and cap. Leave out `head` and `positions`."
        )
    analysis_of(options).check(options)
    compare = tuple(name for name in others if name != method)
    # A worker that is used again is still in the folder where it began.
    paths: dict[str, Any] = {
        name: Path(os.path.abspath(value))
        for name, value in vars(options).items()
        if isinstance(value, Path)
    }
    return replace(options, method=method, compare=compare, **paths)


def _check_inputs(entries: Sequence[Entry], out: Path) -> None:
    for file in (path for entry in entries for path in entry.paths):
        is_result = (file.parent / RECORD).exists()
        if is_result and file.resolve().is_relative_to(out.resolve()):
            raise ValueError(f"{file} is a result that this run would replace.")


def _versions() -> dict[str, str]:
    versions = dict(python=platform.python_version())
    for name in _PACKAGES:
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            continue
    return versions
