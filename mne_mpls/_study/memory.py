"""Refuse a study that would run out of memory, before anything is solved."""

from collections.abc import Sequence
from typing import Any

import mne

from .._cohorts.evoked import CohortRequest, count_kept
from .._cohorts.runner import attempt
from .._inverse.eloreta import ELORETA
from .._inverse.options import read_options
from .._sensors.baseline import find_window
from .._utils.checks import check_memory
from ..stats._maps import TEST_COPIES
from .analyses import ErpOptions
from .conditions import read_conditions
from .entry import Entry
from .options import StudyOptions

# The most that a recording holds at once, as measured with 128 to 1,024 channels:
_GAINS = 11  # copies of the gain
_SPECTRA = 2 * 281  # at rest, two cross-spectra for every 0.25 Hz up to 70 Hz
_DESCRIPTION = 14_000  # doubles' worth, of an average's Info and of its record
_TRIED = 3  # recordings, to find one that can be read


def check_recording_fits(fwd: mne.Forward, options: StudyOptions) -> None:
    """Refuse a forward model that a later step of the analysis has no room for."""
    n_channels, n_columns = fwd["sol"]["data"].shape
    n_spectra = 0 if options.takes_events else _SPECTRA
    check_memory(
        n_channels * (_GAINS * n_columns + n_spectra * n_channels),
        f"Mapping {n_channels} channels onto {fwd['nsource']} sources",
        "Use fewer channels, fewer `n_jobs`, or a `forward` with fewer sources.",
    )


def check_group_fits(
    entries: Sequence[Entry], options: StudyOptions, n_sources: int
) -> None:
    """Refuse a group of responses, taking one recording to be like all the others."""
    members = [entry for entry in entries if entry.subject]
    if not isinstance(options, ErpOptions) or len({e.subject for e in members}) < 2:
        return
    samples = (attempt(_measure, entry, options).value for entry in members[:_TRIED])
    if (found := next(filter(None, samples), None)) is None:
        return  # the run will say what is wrong with each
    windows, (n_channels, n_times) = found
    model: Any = options.model
    kept = 0.0  # for all methods and windows, which are then tested one at a time
    for method in {options.method, *options.compare} - {ELORETA}:
        chosen = read_options(method, None, model)
        request = CohortRequest(chosen, None, None, takes_mean=not options.by_time)
        kept += sum(count_kept(request, lengths, n_channels) for lengths in windows)
    tested = max(sum(own) if options.by_time else len(own) for own in windows)
    averages = len(windows[0]) * (n_channels * n_times + _DESCRIPTION)
    check_memory(
        len(members) * (n_sources * (kept + TEST_COPIES * tested) + averages),
        f"A group of {len(members)} recordings, each with {sum(map(sum, windows))} "
        "samples to map,",
        "Use a shorter window, fewer `conditions`, or data with a lower sampling rate.",
    )


def _measure(entry: Entry, options: ErpOptions) -> tuple[list[list[int]], tuple]:
    """Return the samples of each condition in each window, and an average's shape."""
    found = read_conditions(entry, options)
    evokeds = found.averages + found.differences
    return [
        [len(one.times[find_window(one, *window)]) for one in evokeds]
        for window in options.named_windows.values()
    ], evokeds[0].data.shape
