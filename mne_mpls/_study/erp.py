"""The analysis of evoked responses: each condition's map in a window."""

import math
from collections.abc import Sequence
from functools import partial

import mne
import numpy as np

from .._inverse.evoked import apply_inverse_mpls
from .._inverse.operator import InverseMPLS
from .._inverse.yardstick import eloreta_of_response
from .._results.estimates import saved
from .._results.folder import Folder
from .._results.layout import AVERAGES
from .._sensors.baseline import find_baseline, find_window
from .._sources.sources import Estimate
from .._summaries.fit import FitMPLS
from .._utils.warnings import collect_warnings, warn
from .analyses import ErpOptions
from .conditions import read_conditions
from .entry import Entry
from .group.subjects import GroupValues, solve_responses
from .head import Head
from .mapping import Mapped, attempt
from .sensors import add_fitted, describe_sensors


def check(options: ErpOptions) -> None:
    """Refuse options that no recording could be mapped with."""
    window = [time for time in (options.tmin, options.tmax) if time is not None]
    for name, times in (
        ("`tmin` and `tmax`", window),
        ("`baseline`", options.baseline or ()),
    ):
        if not all(map(math.isfinite, times)) or list(times) != sorted(times):
            raise ValueError(f"{name} must be times in s, in order, got {times}.")


def batch_of(entry: Entry) -> Entry:
    """Return the recording itself, which is solved alone."""
    return entry


def map_batch(entries: Sequence[Entry], head: Head[ErpOptions]) -> list[Mapped]:
    """Map each condition and each difference of the recordings."""
    results = [Mapped(entry) for entry in entries]
    for result in results:
        with attempt(result):
            _map_responses(result, head)
    return results


def group_values(
    entries: Sequence[Entry], folder: Folder, head: Head[ErpOptions]
) -> GroupValues:
    """Solve the subjects again, together: sparse maps of their own hardly overlap."""
    return solve_responses(entries, folder, head)


def _map_responses(result: Mapped, head: Head[ErpOptions]) -> None:
    options = head.options
    found = read_conditions(result.entry, options)
    result.record.usage = found.usage
    evokeds = found.averages + found.differences
    for evoked in evokeds:
        find_window(evoked, options.tmin, options.tmax)  # fails before the slow work
    inverse = head.inverse_for(evokeds[0].info)
    for i, evoked in enumerate(evokeds):
        solve = partial(_solve, evoked, inverse, options)
        with collect_warnings() as caught:
            stc, fit = solve(options.method)
            _check_response(evoked, fit, options)
        for text in caught:
            warn(f"In {evoked.comment!r}: {text}" if len(evokeds) > 1 else text)
        facts = dict(
            condition=evoked.comment,
            is_difference=i >= len(found.averages),
            trials=float(evoked.nave),
            window=(float(stc.times[0]), float(stc.times[-1])),
        )
        result.add_map(head, evoked.comment, stc, fit, **facts)
        add_fitted(result, fit)
        eloreta = partial(
            eloreta_of_response, evoked, fit, inverse.forward, head.noise_cov
        )
        result.add_compared(head, evoked.comment, solve, eloreta, **facts)
    describe_sensors(result, evoked.info, inverse, fit.ch_names)
    for evoked in evokeds:
        evoked.nave = max(1, round(evoked.nave))  # the file holds whole numbers
    result.files |= saved(lambda folder: mne.write_evokeds(folder / AVERAGES, evokeds))


def _solve(
    evoked: mne.Evoked, inverse: InverseMPLS, options: ErpOptions, method: str
) -> tuple[Estimate, FitMPLS]:
    return apply_inverse_mpls(
        evoked,
        inverse,
        method,
        tmin=options.tmin,
        tmax=options.tmax,
        adaptive=options.adaptive,
        return_fit=True,
        subjects_dir=options.subjects_dir,
    )


def _check_response(evoked: mne.Evoked, fit: FitMPLS, options: ErpOptions) -> None:
    """Warn of what a script's author would see for themselves."""
    if fit.settings["noise"] == "guessed":
        warn(
            "The epoch has no baseline outside the window, so the noise was guessed. "
            "Maps are better placed with a baseline, or with `noise_cov`."
        )
    quiet = find_baseline(evoked, find_window(evoked, options.tmin, options.tmax))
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
