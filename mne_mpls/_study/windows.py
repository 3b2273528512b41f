"""The windows that responses are mapped in: as given, or at their components."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import mne
import numpy as np

from .._sensors.components import find_components
from .._sources.sources import Estimate
from .._summaries.snapshot import at_edge
from .._utils.texts import explain
from .._utils.warnings import collect_warnings, warn
from .analyses import ErpOptions
from .conditions import read_conditions
from .entry import Entry

Windows = dict[str, tuple[float | None, float | None]]
NO_COMPONENT = "no component stands above the baseline"


def check_times(name: str, times: Sequence[float | None] | None) -> None:
    """Refuse times that are not finite, or not in order."""
    given = [time for time in times or () if time is not None]
    if not all(map(math.isfinite, given)) or given != sorted(given):
        raise ValueError(f"{name} must be times in s, in order, got {given}.")


def check_windows(options: ErpOptions) -> None:
    """Refuse windows that contradict each other."""
    check_times("`tmin` and `tmax`", (options.tmin, options.tmax))
    for name, *times in options.windows:
        check_times(f"The window {name!r}", times)
    names = [name.strip().casefold() for name, *_ in options.windows]
    if len(set(names) - {""}) < len(names):
        raise ValueError("Give each of `windows` a name of its own.")
    is_plain = (options.tmin, options.tmax) != (None, None)
    if is_plain + bool(options.windows) + options.components > 1:
        raise ValueError(
            "Use only one of `windows`, `components`, and `tmin` with `tmax`."
        )


def share_components(entries: Sequence[Entry], options: ErpOptions) -> ErpOptions:
    """Return the options with the windows of a group's grand mean, if asked for."""
    members = [entry for entry in entries if entry.subject]
    if not options.components or len({entry.subject for entry in members}) < 2:
        return options
    if not (averages := list(_readable(members, options))):
        return options  # the run will say what is wrong with each
    if not (found := _components(averages)):
        raise ValueError(
            f"In the grand mean of all conditions, {NO_COMPONENT}. Give `windows`."
        )
    return replace(options, windows=found)


def windows_of(evoked: mne.Evoked, options: ErpOptions) -> Windows:
    """Return the run's windows, or else an average's own components."""
    if options.windows or not options.components:
        return options.named_windows
    return {name: (start, stop) for name, start, stop in _components([evoked])}


def check_edge(stc: Estimate, evoked: mne.Evoked) -> None:
    """Warn if a map is largest, and so is shown, at an end of its window."""
    times, shown = stc.times, int(np.abs(stc.data).max(axis=0).argmax())
    if len(times) == 1 or 0 < shown < len(times) - 1:
        return
    try:
        near = [c for c in find_components(evoked) if times[0] < c.time < times[-1]]
    except ValueError:  # there is no baseline to find them by
        near = []
    hints = [
        f"A component peaks at {1000 * c.time:.0f} ms, and lasts from {c.tmin:.3f} to "
        f"{c.tmax:.3f} s."
        for c in near
        if (c.tmin - times[0] > stc.tstep / 2) or (times[-1] - c.tmax > stc.tstep / 2)
    ]
    hint = " ".join(hints[:3]) or "Check the window against the waveforms."
    warn(f"{at_edge(times[shown])} {hint}")


def _components(averages: list[mne.Evoked]) -> tuple[tuple[str, float, float], ...]:
    return tuple(
        (f"{1000 * one.time:.0f} ms", one.tmin, one.tmax)
        for one in find_components(averages)
    )


def _readable(entries: Sequence[Entry], options: ErpOptions) -> Iterator[mne.Evoked]:
    """Yield the conditions of the recordings that can be read."""
    for entry in entries:
        try:
            with collect_warnings():  # they are given when it is mapped
                averages = read_conditions(entry, options).averages
                for one in averages:
                    find_components(one)  # refuses what would spoil the mean
        except Exception as error:
            warn(f"{entry.title} has no say in the windows. {explain(error)}")
        else:
            yield from averages
