"""Refuse a study that would run out of memory, before anything is solved."""

from collections.abc import Sequence

import mne

from .._cohorts.evoked import count_kept
from .._sensors.baseline import find_window
from .._utils.checks import check_memory
from .._utils.warnings import collect_warnings
from ..stats._maps import TEST_COPIES
from .analyses import ErpOptions
from .conditions import read_conditions
from .entry import Entry
from .options import StudyOptions

# The most that a recording holds at once, as measured with 128 to 1,024 channels:
_GAINS = 11  # copies of the gain
_SPECTRA = 2 * 281  # at rest, two cross-spectra for every 0.25 Hz up to 70 Hz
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
    counts = (_count_samples(entry, options) for entry in members[:_TRIED])
    if (found := next(filter(None, counts), None)) is None:
        return
    windows, n_channels = found
    # All windows are kept, and they are tested one at a time.
    kept = sum(count_kept(own, n_channels, not options.by_time) for own in windows)
    tested = max(sum(own) if options.by_time else len(own) for own in windows)
    check_memory(
        len(members) * n_sources * (kept + TEST_COPIES * tested),
        f"A group of {len(members)} recordings, each with {sum(map(sum, windows))} "
        "samples to map,",
        "Use a shorter window, fewer `conditions`, or data with a lower sampling rate.",
    )


def _count_samples(
    entry: Entry, options: ErpOptions
) -> tuple[list[list[int]], int] | None:
    """Count those of each condition in each window, and the channels."""
    try:
        with collect_warnings():
            found = read_conditions(entry, options)
            evokeds = found.averages + found.differences
            return [
                [len(one.times[find_window(one, *window)]) for one in evokeds]
                for window in options.named_windows.values()
            ], len(evokeds[0].ch_names)
    except Exception:  # the run will say what is wrong with it
        return None
