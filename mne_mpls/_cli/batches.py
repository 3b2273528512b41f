"""Map the recordings that are not yet done, and store each as it comes."""

import hashlib
import os
import signal
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import click
from joblib import Parallel, delayed
from tqdm import tqdm

from .. import __version__
from .._files.finding import bids_root, stem_of
from .folder import MAPS, Folder, to_json
from .mapping import Mapped, map_entries
from .options import Options
from .plan import Entry


def map_all(
    entries: list[Entry], options: Options, folder: Folder, jobs: int
) -> dict[Entry, str]:
    """Return the reason for each recording that failed."""
    batches = defaultdict(list)  # a subject's resting recordings share a model
    for entry in entries:
        batches[entry.subject if options.is_rest and entry.subject else entry].append(
            entry
        )
    stamp, due, prints = stamp_models(options), [], {}
    for batch in batches.values():
        files = [_stamp(_files_of(entry.path)) for entry in batch]
        made_from = to_json([__version__, stamp, files, [*map(asdict, batch)]])
        prints.update(dict.fromkeys(batch, hashlib.sha256(made_from).hexdigest()))
        if not all(folder.holds(entry.folder, prints[entry]) for entry in batch):
            due.append(batch)
    if count := len(entries) - sum(map(len, due)):
        click.echo(f"Continuing: {count} of {len(entries)} recordings are done.")

    errors, is_one = {}, len(due) < 2
    parallel = Parallel(1 if is_one else jobs, return_as="generator_unordered")
    # Workers that start deaf to Ctrl-C stay so, and are ended without a traceback each.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        finished = parallel(delayed(map_entries)(b, options, stamp) for b in due)
    finally:
        signal.signal(signal.SIGINT, handler)
    shown = dict(unit="file", leave=False, delay=1, disable=is_one)
    with (
        warnings.catch_warnings(),
        closing(finished),
        tqdm(desc="Recordings", total=len(entries), initial=count, **shown) as bar,
    ):
        warnings.filterwarnings("ignore", module="joblib")  # of jobs that Ctrl-C ends
        for results in finished:
            for result in results:
                if result.error is None:
                    _store(result, prints[result.entry], folder)
                else:
                    errors[result.entry] = result.error
            bar.update(len(results))
    return {entry: errors[entry] for entry in entries if entry in errors}


def stamp_models(options: Options) -> str:
    """Return a text that changes with the files that the options name."""
    return _stamp(filter(None, [options.forward, options.noise_cov, options.montage]))


def _store(result: Mapped, fingerprint: str, folder: Folder) -> None:
    entry, partners = result.entry, result.record.get("solved_with")
    # A file that fails again has left the model of its subject's others as it was.
    is_held = folder.holds(entry.folder, fingerprint)
    if is_held and folder.record(entry.folder).get("solved_with") == partners:
        return
    record = dict(
        recording=entry.name,
        file=entry.path,
        subject=entry.subject,
        group=entry.group,
        fingerprint=fingerprint,
        warnings=result.warnings,
    )
    folder.store(f"{MAPS}/{entry.folder}", record | result.record, result.files)


def _files_of(path: Path) -> Iterator[Path]:
    """Yield a recording's file, and those beside it that its reader may open."""
    stem = stem_of(path.name)
    yield path
    if bids_root(path):
        yield from sorted(path.parent.iterdir())
    elif path.parent.is_dir():
        yield from sorted(
            p for p in path.parent.iterdir() if stem_of(p.name) == stem and p.is_file()
        )


def _stamp(paths: Iterable[Path | str]) -> str:
    found = [os.stat(path) for path in paths if os.path.exists(path)]
    return " ".join(f"{one.st_size}@{one.st_mtime_ns}" for one in found)
