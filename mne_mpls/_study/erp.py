"""The analysis of evoked responses: each condition's map in each window."""

from collections.abc import Sequence
from functools import partial
from itertools import chain, pairwise
from typing import cast

import mne
import numpy as np

from .._files.pooling import share_channels
from .._inverse.eloreta import eloreta_of_response
from .._inverse.evoked import map_conditions
from .._inverse.operator import InverseMPLS, prepare
from .._inverse.options import DEFAULTS, ModelKeywords, read_options
from .._inverse.waveforms import Averages, Target
from .._results.estimates import saved
from .._results.folder import Folder
from .._results.layout import AVERAGES
from .._sensors.baseline import find_baseline, find_window
from .._sources.sources import Estimate
from .._summaries.fit import FitMPLS, marginal_of
from .._utils.texts import explain
from .._utils.warnings import collect_warnings, warn
from .analyses import ErpOptions
from .conditions import read_conditions
from .courses import Courses, add_peak_courses, add_region_measures, add_table
from .entry import Entry
from .group.subjects import GroupValues, solve_responses
from .head import Head
from .mapping import Mapped
from .sensors import add_fitted, describe_sensors
from .windows import (
    NO_COMPONENT,
    check_edge,
    check_times,
    check_windows,
    windows_of,
)

BY_SUBJECT = False
_Window = tuple[float | None, float | None]
_COMPONENTS = (
    "Windows were found in {}, around peaks of the global field power (Lehmann & "
    "Skrandies, 1980) that stood above the baseline, as far as the topography "
    "correlated with the peak's by 0.9 or more and kept half its size."
)
_WAVEFORMS = (
    "Waveforms came from one linear model of focal sources on a smooth background, "
    "learned from the whole epoch of all conditions of a recording. Each was the first "
    "principal component of a region's currents, or of those within 10 mm of a peak at "
    "its time, and was signed so that outward currents were positive. A peak's "
    "was scaled to the whole moment of a patch at its place.",
    "In each window, a waveform's amplitude was its mean, and its latency was that of "
    "its largest turning point with the same sign.",
)


def check(options: ErpOptions) -> None:
    """Refuse options that no recording could be mapped with."""
    check_windows(options)
    check_times("`baseline`", options.baseline)


def group_values(
    entries: Sequence[Entry], folder: Folder, head: Head[ErpOptions], n_jobs: int
) -> GroupValues:
    """Solve the subjects again, together: sparse maps of their own hardly overlap."""
    return solve_responses(entries, folder, head, n_jobs)


def map_batch(results: Sequence[Mapped], head: Head[ErpOptions]) -> None:
    """Map each condition and each difference of a recording."""
    (result,), options = results, head.options
    found = read_conditions(result.entry, options)
    result.record.usage = found.usage
    evokeds = found.averages + found.differences
    windows = [windows_of(evoked, options) for evoked in evokeds]
    if not any(windows):
        raise ValueError(f"In each average, {NO_COMPONENT}. Give `windows`.")
    for evoked, own in zip(evokeds, windows, strict=True):
        for window in own.values():
            find_window(evoked, *window)  # fails before the slow work
    inverse = head.inverse_for(evokeds[0].info)
    for i, (evoked, own) in enumerate(zip(evokeds, windows, strict=True)):
        if not own:
            warn(f"{evoked.comment!r} is not mapped, as {NO_COMPONENT}.")
        for component, window in own.items():
            solve = partial(_solve, evoked, inverse, options, window)
            with collect_warnings() as caught:
                stc, fit = solve(options.method)
                _check_response(evoked, fit, window)
                check_edge(stc, evoked)
            name = f"{component} {evoked.comment}".strip()
            for text in caught:
                warn(f"In {name!r}: {text}" if sum(map(len, windows)) > 1 else text)
            facts = dict(
                condition=evoked.comment,
                component=component,
                is_difference=i >= len(found.averages),
                trials=float(evoked.nave),
                window=(float(stc.times[0]), float(stc.times[-1])),
            )
            result.add_map(head, name, stc, fit, **facts)
            add_fitted(result, fit)
            if result.entry.subject and len(evokeds) == 1:
                _add_posterior(result, fit)
            eloreta = partial(
                eloreta_of_response, evoked, fit, inverse.forward, head.noise_cov
            )
            result.add_compared(head, name, solve, eloreta, **facts)
    describe_sensors(result, evoked.info, inverse, fit.ch_names)
    if options.components:
        whose = (
            "the grand mean of all conditions" if options.windows else "each average"
        )
        result.record.methods.append(_COMPONENTS.format(whose))
    try:
        _add_waveforms(result, evokeds, inverse, head)
    except ValueError as error:
        warn(f"There are no waveforms. {explain(error)}")
    for evoked in evokeds:
        evoked.nave = max(1, round(evoked.nave))  # the file holds whole numbers
    result.files |= saved(lambda folder: mne.write_evokeds(folder / AVERAGES, evokeds))


def _add_posterior(result: Mapped, fit: FitMPLS) -> None:
    """Keep where the latest map's dipoles lie, so a group need not seek them again."""
    if (marginal := marginal_of(fit)) is not None:
        described = result.record.maps[-1]
        described.posterior = described.image.removesuffix(".nii.gz") + "-posterior.npy"
        result.files |= saved(
            lambda folder: np.save(folder / described.posterior, marginal)
        )


def _add_waveforms(
    result: Mapped, evokeds: list[mne.Evoked], inverse: InverseMPLS, head: Head
) -> None:
    """Follow the regions and all maps' peaks through every condition's whole epoch."""
    maps, regions = result.record.maps, list(head.members)
    groups = [[Target(rows) for rows in head.members.values()]]
    for described in maps:
        own_place = [one.comment for one in evokeds].index(described.condition)
        groups.append([Target.around(p, head.mni, own_place) for p in described.peaks])
    with collect_warnings():  # the maps have given them
        shared = share_channels([evoked.copy() for evoked in evokeds])
        averages = Averages.learn(shared, prepare(inverse, DEFAULTS), DEFAULTS)
        signals = averages.signals(list(chain(*groups)), inverse.forward)
    of_regions, *of_peaks = (
        {
            one.comment: Courses(one.comment, one.times, 1e9 * own[start:stop])
            for one, own in zip(evokeds, signals, strict=True)
        }
        for start, stop in pairwise(np.cumsum([0, *map(len, groups)]))
    )
    for described, blocks in zip(maps, of_peaks, strict=True):
        add_peak_courses(result, described, blocks.values())
        add_region_measures(result, described, regions, of_regions[described.condition])
    if regions:
        table = list(of_regions.values())
        result.record.waveforms = add_table(result, "waveforms", "time", regions, table)
    result.record.methods += _WAVEFORMS


def _solve(
    evoked: mne.Evoked,
    inverse: InverseMPLS,
    options: ErpOptions,
    window: _Window,
    method: str,
) -> tuple[Estimate, FitMPLS]:
    chosen = read_options(method, None, cast(ModelKeywords, options.model))
    (stc,), (fit,) = map_conditions(
        [evoked], inverse, chosen, window, subjects_dir=options.subjects_dir
    )
    return stc, fit


def _check_response(evoked: mne.Evoked, fit: FitMPLS, window: _Window) -> None:
    """Warn of what a script's author would see for themselves."""
    if fit.settings["noise"] == "guessed":
        warn(
            "The epoch has no baseline outside the window, so the noise was guessed. "
            "Maps are better placed with a baseline, or with `noise_cov`."
        )
    quiet = find_baseline(evoked, find_window(evoked, *window))
    types = np.array(evoked.get_channel_types(fit.ch_names))
    baseline = evoked.get_data(fit.ch_names)[:, quiet]
    if quiet.any() and any(
        np.mean(abs(own.mean(axis=1)) > 2 * own.std(axis=1)) > 0.5
        for own in (baseline[types == kind] for kind in set(types))
    ):
        warn(
            "Many channels are far from zero before the stimulus, and such offsets "
            "spoil the map. Subtract them, as with `baseline` "
            f"{evoked.times[quiet][0]:.3g} 0."
        )
    if fit.peaks and (fit.peaks[0].probability or 0) < 0.5:
        warn("The strongest peak is more likely to be a ghost than a source.")
