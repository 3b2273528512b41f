"""Map the recordings that are not yet done, and store each as it comes."""

import hashlib
import signal
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

from joblib import Parallel, delayed
from tqdm import tqdm

from .. import __version__
from .._results.folder import Folder
from .._results.layout import FORMAT_VERSION, MAPS, to_json
from .._results.ledger import digest_of
from .._sources.atlas_files import files_of
from .._standard.anatomy import SUBJECT
from .entry import Entry
from .mapping import Mapped, analysis_of, map_entries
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
    parallel = Parallel(1 if is_one else n_jobs, return_as="generator_unordered")
    with _ignoring_interrupts():  # so workers end without a traceback each
        finished = parallel(delayed(map_entries)(b, options, stamp) for b in due)
    shown = dict(unit="file", leave=False, disable=is_one or not is_shown)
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
                    folder.discard(result.entry.folder)
            bar.update(len(results))
    return {entry: errors[entry] for entry in entries if entry in errors}


def stamp_models(options: StudyOptions) -> str:
    """Return a text that changes with the files that the options name."""
    named = [value for value in vars(options).values() if isinstance(value, Path)]
    named += [Path(options.montage)] if options.montage else []
    if options.atlas:
        root = options.subjects_dir
        named += files_of(options.atlas, root and root / SUBJECT)
    return " ".join(map(_digest, named))


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Ignore Ctrl-C for a moment, where that can be done."""
    handler = signal.getsignal(signal.SIGINT)
    is_able = threading.current_thread() is threading.main_thread()
    if is_able := is_able and handler is not None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        if is_able:
            signal.signal(signal.SIGINT, handler)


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
