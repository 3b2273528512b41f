"""The analysis of induced power: each band's change from the baseline, in dB."""

from collections.abc import Sequence
from functools import cache, partial
from typing import cast

import mne
import numpy as np

from .._inverse.eloreta import ELORETA
from .._inverse.induced import DEFAULT_BANDS, map_changes
from .._inverse.options import ModelKeywords, read_options
from .._results.folder import Folder
from .._sensors.bands import check_bands
from .._sensors.channels import pick_channels
from .._sensors.envelopes import filter_duration
from .._sources.sources import Estimate
from .._summaries.units import with_unit
from .._utils.warnings import warn
from .analyses import InducedOptions
from .conditions import read_trials
from .courses import Courses, add_peak_courses, add_region_measures, add_table
from .entry import Entry
from .group.subjects import GroupValues, read_power
from .head import Head
from .mapping import Mapped
from .opening import State
from .sensors import describe_sensors
from .windows import check_times

BY_SUBJECT = False
_SPARE = 0.05  # s, for the steps between samples
_FILTER = (
    "The mean of the trials was subtracted from each, and the analytic signal of {} "
    "was taken with a Hann-tapered filter of three cycles of the band's lowest "
    "frequency, or of twice the inverse of its width if that was longer."
)
_MODEL = "One spatial filter a band was learned from the whole epoch of all conditions."
_CHANGE = (
    "Each source's power was expressed in dB from its mean level {} (Pfurtscheller & "
    "Lopes da Silva, 1999), and averaged from {} to {}."
)


def check(options: InducedOptions) -> None:
    """Refuse options that no recording could be mapped with."""
    if options.bands and len(_bands(options)) < len(options.bands):
        raise ValueError("Two of `bands` have the same name. Give each its own.")
    if not all(edges[0] for edges in check_bands(_bands(options)).values()):
        raise ValueError("Each of `bands` must lie above 0 Hz.")
    check_times("`tmin` and `tmax`", (options.tmin, options.tmax))
    check_times("`baseline`", options.baseline)
    if ELORETA in map(str.lower, options.compare):
        raise ValueError("`compare` has no eloreta for induced power. Use loreta.")


def group_values(
    entries: Sequence[Entry], folder: Folder, head: Head[InducedOptions], n_jobs: int
) -> GroupValues:
    """Return the stored maps, each of which is a change that can be tested itself."""
    return read_power(entries, folder, against_zero=True)


def _bands(options: InducedOptions) -> dict[str, tuple[float, float]]:
    return {name: (low, high) for name, low, high in options.bands} or DEFAULT_BANDS


def map_batch(results: Sequence[Mapped], head: Head[InducedOptions]) -> None:
    """Map each band in each condition of a recording, which share a model."""
    (result,), options = results, head.options
    states = _open(result, options)
    trials: list[mne.BaseEpochs] = [state.data for state in states]
    inverse = head.inverse_for(trials[0].info)

    @cache
    def solve_all(method: str) -> tuple[list, str]:
        model = read_options(method, None, cast(ModelKeywords, options.model))
        baseline = options.baseline or (None, 0.0)
        return map_changes(trials, inverse, model, _bands(options), baseline)

    def solve(i: int, band: str, method: str) -> tuple[Estimate, None]:
        return _in_window(solve_all(method)[0][i][band], band, options), None

    tables = []
    for band in _bands(options):
        whole = {
            state.condition: maps[band]
            for state, maps in zip(states, solve_all(options.method)[0], strict=True)
        }
        for i, state in enumerate(states):
            stc, name = solve(i, band, options.method)[0], f"{band} {state.condition}"
            facts = dict(
                band=band,
                condition=state.condition,
                trials=state.usage.used,
                window=(float(stc.times[0]), float(stc.times[-1])),
            )
            result.add_map(head, name, stc, None, "dB", **facts)
            result.add_compared(head, name, partial(solve, i, band), None, **facts)
            described, own = result.record.maps[-1], whole[state.condition]
            rows = [peak.index for peak in described.peaks]
            at_peaks = (
                Courses(c, s.times, s.data[rows], band) for c, s in whole.items()
            )
            add_peak_courses(result, described, at_peaks)
            means = np.array([own.data[r].mean(axis=0) for r in head.members.values()])
            means = means.reshape(-1, len(own.times))  # there may be no atlas
            tables.append(Courses(state.condition, own.times, means, band))
            add_region_measures(result, described, head.members, tables[-1])
    if regions := list(head.members):
        result.record.waveforms = add_table(
            result, "waveforms", "time", regions, tables
        )
    result.record.methods += _describe(options, solve_all(options.method)[1])
    used = pick_channels(trials[0].info, inverse.forward, head.noise_cov).names
    describe_sensors(result, trials[0].info, inverse, used)


def _describe(options: InducedOptions, estimator: str) -> list[str]:
    bands = [f"{n} ({low:g}–{high:g} Hz)" for n, (low, high) in _bands(options).items()]
    quiet = "before the event"
    if options.baseline is not None:
        quiet = "from {:g} to {:g} s".format(*options.baseline)
    stop = "the end of the epoch" if options.tmax is None else f"{options.tmax:g} s"
    return [
        _FILTER.format(" and ".join(bands)),
        f"{_MODEL} {estimator}",
        _CHANGE.format(quiet, f"{_start(options):g} s", stop),
    ]


def _start(options: InducedOptions) -> float:
    """Return the start of the window, which by default follows the baseline."""
    if options.tmin is not None:
        return options.tmin
    return max(0.0, options.baseline[1]) if options.baseline else 0.0


def span_of(options: InducedOptions) -> tuple[float, float] | None:
    """Return the times to cut continuous data at, with room for the filters."""
    if options.baseline is None or options.tmax is None:
        return None
    edges = check_bands(_bands(options)).values()
    margin = max(map(filter_duration, edges)) / 2 + _SPARE
    times = [*options.baseline, options.tmin or 0.0, options.tmax]
    return min(times) - margin, max(times) + margin


def _open(result: Mapped, options: InducedOptions) -> list[State]:
    states = read_trials(result.entry, options, span_of(options))
    result.record.usage = [state.usage for state in states]
    enough = [state for state in states if len(state.data.events) > 1]
    if enough and (few := [s.condition for s in states if len(s.data.events) < 2]):
        warn(f"Not mapped, as they have fewer than two trials: {', '.join(few)}.")
    return enough or states


def _in_window(stc: Estimate, band: str, options: InducedOptions) -> Estimate:
    """Return the samples of the window, all of which the band must have."""
    times, lost = stc.times, filter_duration(check_bands(_bands(options))[band]) / 2
    start = _start(options)
    stop = times[-1] if options.tmax is None else options.tmax
    slack = stc.tstep / 2 + 1e-9
    inside = np.flatnonzero((times > start - slack) & (times < stop + slack))
    beyond = max(times[0] - start, stop - times[-1], 0.0)
    if not len(inside) or beyond > lost + 2 * stc.tstep:
        raise ValueError(
            f"The epochs are too short for band {band!r} in this window: its filter "
            f"leaves {times[0]:.2f} to {times[-1]:.2f} s. They need to run from "
            f"{min(start, times[0]) - lost:.2f} to {max(start, stop) + lost:.2f} s."
        )
    if beyond > 2 * stc.tstep:
        warn(
            f"Band {band!r} is mapped from {times[inside[0]]:.2f} to "
            f"{times[inside[-1]]:.2f} s only, as its filter takes {lost:.2f} s from "
            "each end of the epochs."
        )
    part = stc.data[:, inside]
    return with_unit(
        type(stc)(part, stc.vertices, times[inside[0]], stc.tstep, stc.subject), "dB"
    )
