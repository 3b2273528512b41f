"""From cross-spectra to the power of the sources, for band maps and for spectra."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias, TypeVar

import mne
import numpy as np
from mne.time_frequency import CrossSpectralDensity
from mne.utils import logger

from .._sensors.aperiodic import Cells, choose_range, usual_range, within
from .._sensors.aperiodic_cross import AperiodicCross
from .._sensors.bands import bins_of_bands, broadband_bins
from .._sensors.cross_spectra import Bins, Recording, open_recordings, sample_together
from .._sensors.spans import band_of, find_spans
from .._sources.estimate_format import EstimateFormat
from .._sources.estimates import ScalarStc
from .._sources.sources import ForwardLike
from .._summaries.fit import FitMPLS, give_warnings
from .._summaries.units import with_unit
from .band_fit import BandSolutions
from .inversion import set_up
from .operator import prepare
from .options import (
    Keywords,
    Options,
    PickOri,
)
from .parallel import check_n_jobs
from .prepared import PreparedForward
from .span_solutions import Request, solve_spans

Signals: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs | CrossSpectralDensity
Bands = Mapping[str, float | Sequence[float]]
BandMaps: TypeAlias = dict[str, ScalarStc]
BandFits: TypeAlias = dict[str, FitMPLS]
BandResult: TypeAlias = (
    BandMaps
    | list[BandMaps]
    | tuple[BandMaps, BandFits]
    | tuple[list[BandMaps], list[BandFits]]
)
Relative = bool | Literal["source"]
RELATIVE = (False, True, "source")


class _HasChannels(Protocol):
    @property
    def ch_names(self) -> Any: ...


# These are variables for the reason that evoked.py gives.
One = TypeVar("One", bound=_HasChannels)
Several = TypeVar("Several", bound=Sequence[Signals])


class PowerKeywords(Keywords, total=False):
    """The keywords of every function that maps power."""

    relative: Relative
    segment_duration: float | None
    robust: bool
    noise_cov: mne.Covariance | None
    pick_ori: Literal[None, "normal"]
    n_jobs: int | None


class BandKeywords(PowerKeywords, total=False):
    """The keywords of every function that maps bands."""

    periodic: bool
    aperiodic_range: tuple[float, float] | None


def map_bands(
    inst: Signals | Sequence[Signals],
    fwd: ForwardLike,
    options: Options,
    bands: Bands | None,
    relative: Relative,
    segment_duration: float | None,
    pick_ori: PickOri,
    n_jobs: int | None,
    return_fit: bool = False,
    subjects_dir: str | Path | None = None,
    periodic: bool = False,
    aperiodic_range: tuple[float, float] | None = None,
    robust: bool = True,
) -> BandResult:
    """Do the work of ``compute_band_power_mpls``, with checked options."""
    recordings = open_recordings(inst, segment_duration, robust)
    checked = [bins_of_bands(bands, one) for one in recordings]
    if odd := {name for own in checked for name in set(own) ^ set(checked[0])}:
        raise ValueError(
            f"Only some of the recordings cover {', '.join(sorted(odd))}. Set "
            "bands to those that all cover."
        )
    if aperiodic_range is not None and not periodic:
        raise ValueError("`aperiodic_range` applies only with `periodic`.")
    names = list(checked[0])
    bins = [
        [*own.values(), *([broadband_bins(one)] if relative else [])]
        for own, one in zip(checked, recordings, strict=True)
    ]
    edges = choose_range(aperiodic_range, recordings) if periodic else None
    if edges is not None:
        _check_reach(checked[0], recordings[0], edges)
    powers, form, solutions = solve_bins(
        recordings, fwd, options, bins, pick_ori, n_jobs, len(names), edges, return_fit
    )
    unit = "relative" if relative else "power"
    maps = [
        {
            name: with_unit(form.sources.estimate(power[:, [i]], 0.0, 1.0), unit)
            for i, name in enumerate(names)
        }
        for power in (normalise(own, own[:, -1:], relative) for own in powers)
    ]
    is_list = isinstance(inst, list | tuple)
    if not return_fit:
        return maps if is_list else maps[0]
    durations = [1 / one.step if one.length else None for one in recordings]
    fits = [
        {
            name: solutions.fit(
                k, i, stc, subjects_dir, name, durations[i], recordings[i].robust
            )
            for k, (name, stc) in enumerate(own.items())
        }
        for i, own in enumerate(maps)
    ]
    return (maps, fits) if is_list else (maps[0], fits[0])


def solve_bins(
    recordings: list[Recording],
    fwd: ForwardLike,
    options: Options,
    bins: list[list[Bins]],
    pick_ori: PickOri,
    n_jobs: int | None,
    n_asked: int,
    periodic_range: np.ndarray | None = None,
    for_fits: bool = False,
    by_bin: bool = False,
) -> tuple[np.ndarray, EstimateFormat, BandSolutions]:
    """Return each recording's power at each source, in each of its sets of bins.

    With a ``periodic_range``, the first ``n_asked`` sets lose their aperiodic part. The
    others only give totals.
    ``by_bin`` gives each bin a model of its own, where all recordings have the same.
    """
    check_n_jobs(n_jobs)
    prepared = prepare(fwd, options)
    form, total = power_format(prepared, options, pick_ori), len(bins[0])
    form.check_fits(total * len(recordings), "Use fewer frequencies.")
    info, sample = sample_together(recordings, prepared.forward)
    inversion = set_up(prepared, options, info, sample)
    edges = usual_range(recordings) if periodic_range is None else periodic_range
    periodic = 0 if periodic_range is None else n_asked
    requests = []
    for recording, own in zip(recordings, bins, strict=True):
        index = _needed_bins(recording.freqs, own, edges, by_bin)
        spectra = recording.cross_spectra(inversion.channels, index)
        if spectra.turned_down:
            counts = f"{spectra.turned_down} of {spectra.segments} segments"
            logger.info(f"Turned down, as an artefact fills them: {counts}.")
        widths = np.array([spectra.widths(band) for band in own])
        steps, cells, law = recording.widths[spectra.index], None, None
        if edges is not None:
            cells = Cells.of(spectra.freqs, edges, spectra.samples)
            law = AperiodicCross.fit(spectra, edges)
        requests.append(Request(spectra, steps, widths, cells, law, periodic))
    if by_bin:
        spans = [[np.array([i])] * len(requests) for i in range(len(index))]
    else:
        spans = find_spans([request.spectra for request in requests])
    powers, solved = solve_spans(
        inversion, form.normals, requests, spans, n_jobs, for_fits
    )
    asked = requests[0].widths[:n_asked]
    give_warnings(one.found for one in solved if asked[:, one.span[0]].any())
    return powers, form, BandSolutions(prepared, inversion, info, requests, solved)


def power_format(
    prepared: PreparedForward, options: Options, pick_ori: PickOri
) -> EstimateFormat:
    """Return the format of maps of power, and refuse options that power cannot have."""
    if options.settings.by_sample or pick_ori == "vector":
        raise ValueError(
            "An oscillation's power has no samples, sign or direction: leave out "
            "support='sample', a numeric sign and pick_ori='vector'. sign='reference' "
            "does apply."
        )
    return prepared.estimate_format(pick_ori)


def normalise(power: np.ndarray, total: np.ndarray, relative: Relative) -> np.ndarray:
    """Divide by the broadband power of all sources, or of each, if that is asked."""
    if not relative:
        return power
    total = total.sum(axis=1 if relative == "source" else None, keepdims=True)
    return power / np.where(total, total, 1.0)


def _needed_bins(
    freqs: np.ndarray, bins: list[Bins], edges: np.ndarray | None, by_bin: bool
) -> np.ndarray:
    """Return the bins that share a model with some, and those of the aperiodic fit."""
    kinds = np.arange(len(freqs)) if by_bin else band_of(freqs)
    needed = np.isin(kinds, kinds[np.concatenate([one.index for one in bins])])
    return np.flatnonzero(needed if edges is None else needed | within(freqs, edges))


def _check_reach(
    bands: dict[str, Bins], recording: Recording, edges: np.ndarray
) -> None:
    """Refuse bands so far from the fitted range that the law says nothing of them."""
    for name, bins in bands.items():
        if not within(recording.freqs[bins.index], edges * [0.5, 1.5]).all():
            raise ValueError(
                f"Band {name!r} reaches far beyond {edges[0]:g} to {edges[1]:g} Hz, "
                "where the aperiodic part is fitted. Leave it out, or set "
                "`aperiodic_range`."
            )
