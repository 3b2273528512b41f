"""Run jobs on joblib, with MNE's progress bar."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from math import ceil
from numbers import Integral
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from mne.utils import ProgressBar

from .._utils.verbosity import use_verbose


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
) -> Iterator:
    """Yield the results of ``function(*shared, some_items)``, one an item, in order.

    Items go out in batches, which share the function's set-up, and joblib is called for
    a few batches at a time, so that memory does not grow with their number. One call
    with ``return_as="generator"`` would not do: it runs ahead of a slow consumer
    without limit, whatever ``pre_dispatch`` is, reads the items in another thread, and
    keeps a temporary file of every large array until it ends.
    """
    items, workers = iter(items), effective_n_jobs(n_jobs)
    count = workers * ceil(total / (workers * max(batch, 1)))  # as many for each worker
    size = ceil(total / count) if total else 1
    batches = iter(lambda: list(islice(items, size)), [])
    tasks = (delayed(function)(*shared, some) for some in batches)
    parallel = Parallel(n_jobs)
    while few := list(islice(tasks, 1 if workers == 1 else 2 * workers)):
        yield from chain.from_iterable(parallel(few))


def progress(results: Iterable, total: int, message: str, verbose: Any) -> Iterator:
    """Pass results on, with a bar if MNE's logging level allows it."""
    with use_verbose(verbose):
        bar = ProgressBar(results, max_value=total, mesg=message)
    return iter(bar)
