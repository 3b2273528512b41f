"""Run jobs on joblib, with MNE's progress bar."""

import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from itertools import chain, islice
from math import ceil
from numbers import Integral
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, get_active_backend
from mne.utils import ProgressBar

from .._utils.verbosity import use_verbose

_EARLY = 8  # workers that start before it is known how many have work


def check_n_jobs(n_jobs: Any) -> None:
    """Refuse a number of jobs that joblib would not take."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or not n_jobs):
        raise ValueError(
            f"n_jobs must be None, a positive integer or -1 for all cores, got "
            f"{n_jobs!r}."
        )


def run(
    function: Callable[..., list],
    shared: tuple,
    items: Iterable,
    *,
    total: int,
    batch: int,
    n_jobs: int | None,
    ahead: int = 2,
) -> Generator:
    """Yield the results of ``function(*shared, some_items)``, one an item, in order.

    Items go out in batches, which share the function's set-up, and joblib is called for
    ``ahead`` batches a worker at a time, so that memory does not grow with their
    number. One call for all would not do: it runs ahead of a slow consumer without
    limit, whatever ``pre_dispatch`` is, reads the items in another thread, and keeps a
    temporary file of every large array until it ends.
    """
    items, workers = iter(items), effective_n_jobs(n_jobs)
    count = workers * ceil(total / (workers * max(batch, 1)))  # as many for each worker
    size = ceil(total / count) if total else 1
    batches = iter(lambda: list(islice(items, size)), [])
    tasks = (delayed(function)(*shared, some) for some in batches)
    while few := list(islice(tasks, 1 if workers == 1 else ahead * workers)):
        with _started(n_jobs, few) as results:
            yield from chain.from_iterable(results)


@contextmanager
def starting_workers(n_jobs: Any, module: str) -> Iterator[None]:
    """Let the first workers import a module while this process imports it too."""
    is_local = isinstance(get_active_backend()[0], LokyBackend)
    is_asked = isinstance(n_jobs, Integral) and n_jobs not in (0, 1)
    if module in sys.modules or not (is_local and is_asked):
        yield
        return
    count = min(effective_n_jobs(n_jobs), _EARLY)
    with _started(n_jobs, [delayed(_load)(module)] * count) as results:
        yield
        list(results)


def progress(results: Iterable, total: int, message: str, verbose: Any) -> Iterator:
    """Pass results on, with a bar if MNE's logging level allows it."""
    with use_verbose(verbose):
        bar = ProgressBar(results, max_value=total, mesg=message)
    return iter(bar)


@contextmanager
def _started(n_jobs: Any, tasks: list) -> Iterator[Iterable]:
    """Hand out tasks, and give their results as they come, where joblib can."""
    can_stream = get_active_backend()[0].supports_return_generator
    if effective_n_jobs(n_jobs) == 1 or not can_stream:
        yield Parallel(n_jobs)(tasks)
        return
    with _ignoring_interrupts():  # workers that start so end without a traceback each
        results = Parallel(n_jobs, return_as="generator")(tasks)
    try:
        yield results
    except BaseException:
        with warnings.catch_warnings():  # of the jobs that Ctrl-C ends
            warnings.filterwarnings("ignore", module="joblib")
            results.close()
        raise


def _load(module: str) -> None:
    import_module(module)  # which could not be sent back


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
