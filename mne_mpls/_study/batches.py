"""Map the recordings that are not yet done, and store each as it comes."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from functools import cache, partial
from pathlib import Path

from tqdm import tqdm

from .. import __version__
from .._cohorts.outcomes import Outcome, successes
from .._cohorts.runner import attempt, run_subjects
from .._results.folder import Folder
from .._results.layout import FORMAT_VERSION, MAPS, to_json
from .._results.ledger import digest_of
from .._sources.atlas_files import files_of
from .._standard.anatomy import SUBJECT
from .._utils.verbosity import use_verbose
from .._utils.warnings import noting
from .entry import Entry
from .head import get_head
from .mapping import Mapped, analysis_of
from .options import StudyOptions


def map_all(
    entries: list[Entry],
    options: StudyOptions,
    folder: Folder,
    n_jobs: int | None,
    is_shown: bool,
) -> dict[Entry, str]:
    """Return the reason for each recording that failed."""
    batches, by_subject = defaultdict(list), analysis_of(options).BY_SUBJECT
    for entry in entries:
        together = (by_subject and entry.subject) or entry
        batches[together, entry.forward, entry.cov].append(entry)
    stamp, due, prints = stamp_models(options), [], {}
    digest = cache(_digest)  # many subjects may share a file
    common = [__version__, FORMAT_VERSION, stamp, folder.settings.options]
    for batch in batches.values():
        files = [list(map(digest, entry.parts())) for entry in batch]
        models = batch[0].forward, batch[0].cov, *batch[0].registration
        files += [[digest(path)] for path in models if path]
        made_from = to_json([*common, files, batch])
        prints.update(dict.fromkeys(batch, hashlib.sha256(made_from).hexdigest()))
        if not all(folder.holds(entry.folder, prints[entry]) for entry in batch):
            due.append(batch)
    if (count := len(entries) - sum(map(len, due))) and is_shown:
        tqdm.write(f"Continuing: {count} of {len(entries)} recordings are done.")

    errors, is_one = {}, len(due) < 2
    step, items = partial(_map_together, options, stamp), [(batch,) for batch in due]
    finished = run_subjects(step, items, len(due), 1 if is_one else n_jobs, 1, True)
    shown = dict(unit="file", leave=False, disable=is_one or not is_shown)
    with (
        closing(finished),
        tqdm(desc="Recordings", total=len(entries), initial=count, **shown) as bar,
    ):
        for batch, outcome in zip(due, finished, strict=True):
            for entry in batch:
                own = outcome if outcome.error else outcome.value[entry]
                if own.error is None:
                    _store(own.value, prints[entry], folder)
                else:
                    errors[entry] = own.reason
                    folder.discard(entry.folder)
            bar.update(len(batch))
    return {entry: errors[entry] for entry in entries if entry in errors}


def stamp_models(options: StudyOptions) -> str:
    """Return a text that changes with the files that the options name."""
    named = [value for value in vars(options).values() if isinstance(value, Path)]
    named += [Path(options.montage)] if options.montage else []
    if options.atlas:
        root = options.subjects_dir
        named += files_of(options.atlas, root and root / SUBJECT)
    return " ".join(map(_digest, named))


def _map_together(
    options: StudyOptions, stamp: str, entries: Sequence[Entry]
) -> dict[Entry, Outcome]:
    """Map a batch, in a worker. A faulty recording does not cost the others."""

    def solve(some: Sequence[Entry]) -> dict[Entry, Outcome]:
        found = attempt(_map, options, stamp, some)
        return {e: found if found.error else Outcome(found.value[e]) for e in some}

    together = solve(entries)
    if len(entries) == 1 or successes(together):
        return together
    alone = {entry: solve([entry])[entry] for entry in entries}
    usable = list(successes(alone))
    if len(usable) == len(entries):
        return together  # each is sound, but they do not go together
    return alone if len(usable) < 2 else alone | solve(usable)


def _map(
    options: StudyOptions, stamp: str, entries: Sequence[Entry]
) -> dict[Entry, Mapped]:
    results = [Mapped(entry) for entry in entries]
    with use_verbose("warning"):
        head = get_head(options, stamp)
        with noting() as texts:
            analysis_of(options).map_batch(results, head.of(entries[0]))
    for record in (result.record for result in results):
        record.warnings += [text for text in texts if text not in record.warnings]
    return dict(zip(entries, results, strict=True))


def _store(result: Mapped, fingerprint: str, folder: Folder) -> None:
    name, record = result.entry.folder, result.record
    # A file that fails again has left the model of its subject's others as it was.
    is_held = folder.holds(name, fingerprint)
    if not is_held or folder.record(name).solved_with != record.solved_with:
        record.fingerprint = fingerprint
        folder.store(f"{MAPS}/{name}", record, result.files)


def _digest(path: Path) -> str:
    """Return the digest of a file's content. Its time may stay when that changes."""
    try:
        return digest_of(path)
    except OSError:  # a folder, or a file whose fault shows when it is read
        return ""
