"""Decide which head and which noise covariance each recording has."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from .._cohorts.heads import OwnHead, UnregisteredError, choose_sources
from .._cohorts.runner import try_each
from .._files.models import find_cov, find_forward, find_subjects_dir, read_cov
from .._files.spreadsheet import key
from .._sensors.names import listed
from .._sources.registration import registration_files
from .._sources.sources import read_sources
from .._utils.warnings import collect_warnings, warn
from .children import tell_children
from .design import DesignLike, Row, is_missing, model_of, name_design
from .entry import Entry
from .opening import read_models
from .options import StudyOptions

_Options = TypeVar("_Options", bound=StudyOptions)
_NO_FILE = ("none", "template", "baseline")


def named_models(
    own: Sequence[Row],
    table: Sequence[Row],
    design: DesignLike | None,
    tested: Sequence[str],
) -> dict[str, Path | None]:
    """Return the files that a recording's rows name, or else its subject's others."""
    home, found = design.parent if isinstance(design, Path) else Path(), {}
    others = [row for row in table if own and row.subject == own[0].subject]
    headings = [h for row in table[:1] if not row.is_trial for h, _ in row.others]
    names = (model_of(h) for h in headings if key(h) not in map(key, tested))
    for name in filter(None, names):
        cells = _cells(own, name) or _cells(others, name)
        if len(cells) > 1:
            raise ValueError(
                f"{name_design(design)}: the recording of {own[0].subject!r} on line "
                f"{own[0].line} could have the {name} {' or '.join(cells)}. Give it "
                "one. Runs are joined, unless they are given different conditions."
            )
        is_file = bool(cells) and cells[0].lower() not in _NO_FILE
        written = home / Path(cells[0]).expanduser() if is_file else None
        found[name] = written and Path(os.path.abspath(written))
    return found


def settle_heads(
    entries: list[Entry], options: _Options
) -> tuple[list[Entry], _Options]:
    """Find and try every head, and put the sources that all take into the options.

    A file that all recordings share becomes the option, as if the user had given it.
    """
    columns = {name for entry in entries for name in entry.model_columns}
    for name, option in dict(forward="forward", cov="noise_cov").items():
        if name in columns and getattr(options, option):
            raise ValueError(f"The design has a column {name}. Leave out `{option}`.")
    if "forward" in columns:
        entries, options = _settle(entries, options)
    elif not options.forward:
        entries, options = _settle_found(entries, options)
    if "cov" not in columns and not options.noise_cov:
        is_erp, is_given = options.command == "erp", bool(options.forward)
        entries = [
            replace(e, cov=find_cov(e.path, is_erp, is_given or bool(e.forward)))
            for e in entries
        ]
    covs = dict.fromkeys((entry.who, entry.cov) for entry in entries if entry.cov)
    try_each(covs, lambda path: read_cov(path).nfree)
    if len({entry.cov for entry in entries}) == 1 and entries[0].cov:
        options = replace(options, noise_cov=entries[0].cov)
        entries = [replace(entry, cov=None) for entry in entries]
    if (fwd := read_models(options)[0]) is not None:
        with collect_warnings():  # each recording's peaks give them
            try_each([(entries[0].who, options.subjects_dir)], read_sources(fwd).mni)
    else:
        tell_children([entry for entry in entries if not entry.forward])
    return entries, options


def _settle_found(
    entries: list[Entry], options: _Options
) -> tuple[list[Entry], _Options]:
    """Use the forward models that lie beside the recordings, or say why not."""
    found = [replace(entry, forward=find_forward(entry.path)) for entry in entries]
    if not any(entry.forward for entry in found):
        return entries, options
    why = "`head` and `positions` ask for it."
    if options.has_usual_template:
        folder = options.subjects_dir or find_subjects_dir(entries[0].path)
        try:
            settled = _settle(found, replace(options, subjects_dir=folder))
        except UnregisteredError as error:
            why = str(error)
        else:
            if lacking := [entry.title for entry in found if not entry.forward]:
                warn(f"With no forward model, the template is used: {listed(lacking)}.")
            return settled
    warn(f"The template is used, and not the forward models beside the data. {why}")
    return entries, options


def _settle(entries: list[Entry], options: _Options) -> tuple[list[Entry], _Options]:
    if not any(entry.forward for entry in entries):
        return entries, options
    if all(entry.forward for entry in entries) and not options.has_usual_template:
        raise ValueError(
            "Every subject has a head of their own. Leave out `head` and `positions`."
        )
    heads = {(entry.who, entry.forward): entry.head for entry in entries}
    root = options.subjects_dir
    chosen, mris = choose_sources(list(heads.values()), root, options.volume)
    named = dict(zip(filter(None, heads.values()), mris, strict=True))
    entries = [
        replace(e, registration=(*registration_files(root / named[e.head]),))
        if e.head and root
        else e
        for e in entries
    ]
    if not isinstance(chosen, OwnHead):
        return entries, replace(options, volume=chosen == "volume")
    if len({entry.forward for entry in entries}) == 1:
        entries = [replace(entry, forward=None) for entry in entries]
    return entries, replace(options, forward=chosen.path)


def _cells(rows: Sequence[Row], name: str) -> list[str]:
    cells = (c for row in rows for h, c in row.others if model_of(h) == name)
    return list(dict.fromkeys(c.replace("\\", "/") for c in cells if not is_missing(c)))
