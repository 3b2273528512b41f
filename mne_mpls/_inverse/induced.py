"""Event-related changes in the power of bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Unpack, overload

import mne
import numpy as np

from .._sensors.bands import BANDS, check_bands
from .._sensors.cross_spectra import open_recordings, sample_together
from .._sensors.envelopes import (
    Envelope,
    band_edges,
    filter_duration,
    induced_covariances,
)
from .._sensors.recording import broken_epochs, each_epoch
from .._summaries.fit import give_warnings
from .._summaries.units import with_unit
from .._utils.checks import check_array, check_memory, check_type
from .._utils.options import Verbose
from .._utils.verbosity import use_verbose
from .inversion import set_up
from .operator import InverseMPLS, prepare
from .options import (
    Keywords,
    ModelKeywords,
    Options,
    read_options,
    takes_model_options,
)
from .source_power import BandMaps, Bands, One, Several, power_format
from .span_solutions import make_filters, observe, powers_through

DEFAULT_BANDS = {name: BANDS[name] for name in ("alpha", "beta")}
Baseline = tuple[float | None, float | None]


class _InducedKeywords(Keywords, total=False):
    baseline: Baseline
    noise_cov: mne.Covariance | None
    pick_ori: Literal[None, "normal"]


@dataclass(frozen=True)
class _Plan:
    """How one band of some epochs is measured."""

    envelope: Envelope
    quiet: np.ndarray  # marks the baseline, among the envelope's times


@overload
def compute_induced_power_mpls(
    epochs: One,
    fwd: mne.Forward | InverseMPLS,
    bands: Bands | None = ...,
    method: str = ...,
    **options: Unpack[_InducedKeywords],
) -> BandMaps: ...
@overload
def compute_induced_power_mpls(
    epochs: Several,
    fwd: mne.Forward | InverseMPLS,
    bands: Bands | None = ...,
    method: str = ...,
    **options: Unpack[_InducedKeywords],
) -> list[BandMaps]: ...
@takes_model_options
def compute_induced_power_mpls(
    epochs: mne.BaseEpochs | Sequence[mne.BaseEpochs],
    fwd: mne.Forward | InverseMPLS,
    bands: Bands | None = None,
    method: str = "slasso",
    *,
    baseline: Baseline = (None, 0.0),
    noise_cov: mne.Covariance | None = None,
    pick_ori: Literal[None, "normal"] = None,
    verbose: Verbose = None,
    **keywords: Unpack[ModelKeywords],
) -> BandMaps | list[BandMaps]:
    """Map how the power of bands changes from the baseline over time, in dB.

    The evoked response is taken out of each trial. One model a band is learned from the
    whole epoch, so baseline and response pass through the same spatial filters. The
    epochs are read a few at a time, and memory does not grow with their number.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs
        The trials, which need not be loaded or filtered. A list, such as one subject's
        conditions, shares the models; each has its own baseline and evoked response.
    fwd : mne.Forward | InverseMPLS
        The forward model.
    bands : dict | None
        Names, each with ``(low, high)`` in Hz, or one frequency, which stands for 15%
        to either side of it. By default alpha (8-13) and beta (13-30).
    method : str
        As in :func:`compute_band_power_mpls`.
    baseline : tuple of (float | None)
        Its start and stop in s, where None is an end of the epoch. By default all that
        lies before the event.
    noise_cov, pick_ori, verbose
        As in :func:`compute_band_power_mpls`.
    alpha, solver, smoothness, operator, adaptive, sign, reference
        As in :func:`compute_band_power_mpls`.
    componentwise, support, refit, loose, depth, rank
        As in :func:`compute_band_power_mpls`.

    Returns
    -------
    changes : dict | list of dict
        A source estimate for each band, with a sample about every 25 ms: ten times the
        logarithm of the power, less its mean over the baseline. A fall is negative, and
        a source that the method leaves silent is zero. A band's filter lasts three
        cycles of its lowest frequency, or 2 / its width if that is longer, and half of
        that is lost at each end of the epoch. A list if ``epochs`` is one.
    """
    options = read_options(method, noise_cov, keywords)
    is_list = isinstance(epochs, list | tuple)
    conditions: list[Any] = list(epochs) if is_list else [epochs]
    for one in conditions:
        check_type("epochs", one, mne.BaseEpochs, "mne.Epochs or a list of them")
    with use_verbose(verbose):
        maps = map_changes(conditions, fwd, options, bands, baseline, pick_ori)[0]
    return maps if is_list else maps[0]


def map_changes(
    conditions: list[mne.BaseEpochs],
    fwd: mne.Forward | InverseMPLS,
    options: Options,
    bands: Bands | None,
    baseline: tuple[float | None, float | None],
    pick_ori: Literal[None, "normal"] = None,
) -> tuple[list[dict[str, Any]], str]:
    """Return each condition's maps, and the description of the estimator that ran."""
    checked = check_bands(DEFAULT_BANDS if bands is None else bands)
    recordings, prepared = open_recordings(conditions, None), prepare(fwd, options)
    form = power_format(prepared, options, pick_ori)
    info, sample = sample_together(recordings, prepared.forward)
    inversion = set_up(prepared, options, info, sample)
    plans = [
        [_plan(name, edges, one, baseline) for name, edges in checked.items()]
        for one in conditions
    ]
    n_times = sum(len(plan.quiet) for own in plans for plan in own)
    form.check_fits(n_times, "Crop the epochs, or use fewer bands.")
    check_memory(
        2 * n_times * inversion.design.rank**2,
        f"{n_times} covariances",
        "Crop the epochs, or use fewer bands.",
    )
    measured = [
        induced_covariances(
            (
                inversion.channels.whiten(trial, one.ch_names)
                for trial in each_epoch(one, skip=broken_epochs(one))
            ),
            [plan.envelope for plan in own],
        )
        for one, own in zip(conditions, plans, strict=True)
    ]
    steps: dict[str, None] = {}
    model, maps = inversion.model("ongoing"), [dict[str, Any]() for _ in conditions]
    for k, (name, edges) in enumerate(checked.items()):
        # A band has about as many independent samples a second as it has hertz.
        rate = np.ptp(band_edges(edges)) * plans[0][k].envelope.step
        data = observe([(C[k].mean(axis=0), rate * len(C[k]) * n) for C, n in measured])
        found = model.fit(data, inversion.reference)
        give_warnings([found])
        steps |= dict.fromkeys(found.steps)
        filters = make_filters(found, data, form.normals)
        for changes, own, (C, _) in zip(maps, plans, measured, strict=True):
            envelope, change = own[k].envelope, form.zeros(len(C[k]))
            change[found.active] = _decibels(filters, C[k], own[k].quiet)
            stc = form.sources.estimate(change, envelope.times[0], envelope.step)
            changes[name] = with_unit(stc, "dB")
    return maps, " ".join(steps)


def _decibels(
    filters: np.ndarray, crosses: np.ndarray, quiet: np.ndarray
) -> np.ndarray:
    """Return the change from the baseline.

    The logarithm of a noisy power is too small on average, the more so the fewer the
    trials. The mean of the baseline's logarithms has the same fault, which so cancels.
    """
    power = powers_through(filters, crosses)
    floor = 1e-12 * power.max(axis=1, keepdims=True, initial=0) + 1e-300
    levels = 10 * np.log10(np.maximum(power, floor))
    return levels - levels[:, quiet].mean(axis=1, keepdims=True)


def _plan(name: str, edges: np.ndarray, epochs: mne.BaseEpochs, baseline: Any) -> _Plan:
    """Design a band's filter, and refuse epochs that are too short for it."""
    (low, high), times = band_edges(edges), epochs.times
    text, sfreq = f"Band {name!r} ({low:g}-{high:g} Hz)", epochs.info["sfreq"]
    if not 0 < low < high <= sfreq / 2:
        raise ValueError(
            f"{text} must lie above 0 Hz, and below the Nyquist frequency of "
            f"{sfreq / 2:g} Hz."
        )
    if low >= epochs.info["lowpass"] or high <= epochs.info["highpass"]:
        raise ValueError(
            f"{text} has been filtered out: the epochs hold "
            f"{epochs.info['highpass']:g} to {epochs.info['lowpass']:g} Hz."
        )
    start, stop = _check_baseline(baseline, times, sfreq)
    duration = filter_duration(edges)
    if (
        np.ptp(times) >= 2 * duration
    ):  # one filter's worth each for baseline and response
        envelope = Envelope.of(edges, times, sfreq)
        slack = envelope.step / 2
        quiet = (envelope.times >= start - slack) & (envelope.times <= stop + slack)
        if quiet.any():
            return _Plan(envelope, quiet)
    first = min(times[0], stop - duration)
    last = max(times[-1], first + 2 * duration + 1 / sfreq, start + duration)
    first, last = np.floor(20 * first) / 20, np.ceil(20 * last) / 20
    raise ValueError(
        f"The epochs are too short for {text[0].lower()}{text[1:]}, whose filter lasts "
        f"{duration:.2f} s. They run from {times[0]:.3g} to {times[-1]:.3g} s, and "
        f"with this baseline need to be {last - first:.3g} s long, from {first:g} to "
        f"{last:g} s. Use longer epochs, or a higher or wider band."
    )


def _check_baseline(baseline: Any, times: np.ndarray, sfreq: float) -> list[float]:
    if not isinstance(baseline, Sequence | np.ndarray) or len(baseline) != 2:
        raise TypeError(f"`baseline` must be (start, stop) in s, got {baseline!r}.")
    pairs = zip(baseline, times[[0, -1]], strict=True)
    ends = check_array("`baseline`", [b if a is None else a for a, b in pairs], 1)
    if not times[0] - 1 / sfreq <= ends[0] <= ends[1] <= times[-1] + 1 / sfreq:
        raise ValueError(
            f"`baseline` must be a stretch of the epochs, which run from {times[0]:g} "
            f"to {times[-1]:g} s, and is {ends[0]:g} to {ends[1]:g} s."
        )
    return ends.tolist()
