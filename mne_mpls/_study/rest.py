"""The analysis of resting rhythms: each band's power, and each region's spectrum."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import mne
import numpy as np

from .._files.pooling import share_channels
from .._inverse.eloreta import ELORETA, eloreta_of_band
from .._inverse.operator import InverseMPLS
from .._inverse.power import compute_band_power_mpls
from .._inverse.region_spectra import compute_region_spectra
from .._inverse.source_power import BandMaps
from .._results.estimates import estimate_files
from .._results.folder import Folder
from .._results.records import Spectra
from .._sensors.aperiodic import ALPHA_RANGE
from .._sensors.bands import check_bands
from .._sensors.cross_spectra import open_recordings
from .._sources.sources import Estimate
from .._summaries.fit import FitMPLS
from .._summaries.units import UNITS, with_unit
from .._utils.texts import explain
from .._utils.warnings import noting, warn
from .analyses import RestOptions
from .courses import Courses, add_table
from .entry import Entry
from .group.subjects import GroupValues, read_power
from .head import Head
from .mapping import Mapped
from .opening import State, read_states
from .sensors import HIGHEST, add_spectra, describe_sensors

BY_SUBJECT = True  # with one model, a subject's recordings are comparable
_LOADED = 2**22  # values of a recording, up to which it is read once and kept
_STEPS = (
    "One model was learned for each classical band, and for each narrow rhythm with a "
    "topography of its own; a band's map was the sum over its frequencies.",
    "Relative power was a share of the power of all sources from 1 to 45 Hz.",
    "From each source's band power, that of a power law fitted under the peaks of its "
    "spectrum was subtracted.",
    "Ratios of bands were expressed in dB at each source.",
)
_SPECTRA = (
    "Regions' spectra came from one spatial filter for all frequencies. Their "
    "aperiodic part (Donoghue et al., 2020) was a power law fitted from {:g} to {:g} "
    "Hz by Whittle's likelihood, with peaks down-weighted. The peak alpha frequency "
    "was that of the largest peak above it from {:g} to {:g} Hz."
)


def check(options: RestOptions) -> None:
    """Refuse options that no recording could be mapped with."""
    if len(_bands(options) or ()) < len(options.bands):
        raise ValueError("Two of `bands` have the same name. Give each its own.")
    bands = check_bands(_bands(options))
    if unknown := [
        name for pair in options.ratios for name in pair if name not in bands
    ]:
        raise ValueError(
            f"`ratios` names {unknown[0]!r}, and the bands are {', '.join(bands)}."
        )
    if any(a == b or f"{a}/{b}" in bands for a, b in options.ratios):
        raise ValueError("Each of `ratios` needs two bands, and a name that none has.")
    low, high = options.aperiodic_range or (1, 2)
    if not 0 < low < high < np.inf:
        raise ValueError("`aperiodic_range` must be two rising frequencies above 0 Hz.")
    if options.periodic and options.ratios:
        raise ValueError(
            "Power above the aperiodic part can be zero or less, so it has no "
            "`ratios`. Leave them or `periodic` out."
        )
    if options.periodic and ELORETA in map(str.lower, options.compare):
        raise ValueError("With `periodic`, `compare` has no eloreta. Use loreta.")


def group_values(
    entries: Sequence[Entry], folder: Folder, head: Head[RestOptions], n_jobs: int
) -> GroupValues:
    """Return the stored maps of each band."""
    return read_power(entries, folder)


def _bands(options: RestOptions) -> dict[str, tuple[float, float]] | None:
    return {name: (low, high) for name, low, high in options.bands} or None


def map_batch(results: Sequence[Mapped], head: Head[RestOptions]) -> None:
    """Map the bands and the spectra of a subject's recordings."""
    options = head.options
    states = [(one, state) for one in results for state in _open(one, options)]
    insts = share_channels([state.data for _, state in states])
    inverse = head.inverse_for(insts[0].info)
    # One pass over each serves its bands, its regions' spectra and its sensors'.
    recordings: list = [
        replace(one, reach=HIGHEST)
        for one in open_recordings(insts, None, options.robust)
    ]

    @cache
    def solve_all(method: str) -> tuple[list, list]:
        return compute_band_power_mpls(
            recordings,
            inverse,
            _bands(options),
            method,
            relative=options.relative,
            periodic=options.periodic,
            aperiodic_range=options.aperiodic_range if options.periodic else None,
            return_fit=True,
            subjects_dir=options.subjects_dir,
            **options.model,
        )

    def solve(i: int, band: str, method: str) -> tuple[Estimate, FitMPLS]:
        maps, fits = solve_all(method)
        return maps[i][band], fits[i][band]

    for i, (result, state) in enumerate(states):
        has_several = sum(other is result for other, _ in states) > 1
        for band in solve_all(options.method)[0][i]:
            stc, fit = solve(i, band, options.method)
            name = f"{band} {state.condition}" if has_several else band
            facts = dict(band=band, condition=state.condition)
            result.add_map(head, name, stc, fit, **facts)
            eloreta = partial(_eloreta, stc, fit, inverse, head)
            result.add_compared(head, name, partial(solve, i, band), eloreta, **facts)
        for pair in options.ratios:
            band = "/".join(pair)
            name = " over ".join(pair) + f" {state.condition}" * has_several
            ratio = _ratio(solve_all(options.method)[0][i], pair, head)
            facts = dict(band=band, condition=state.condition)
            result.add_map(head, name, ratio, None, "dB", **facts)
        result.record.methods = _describe(options)
        result.record.solved_with = [one.entry.name for one in results]
        result.record.usage.append(state.usage)
        describe_sensors(result, insts[i].info, inverse, fit.ch_names)
        add_spectra(result, state.condition, recordings[i])
    try:
        _add_region_spectra(states, recordings, inverse, head)
    except ValueError as error:
        warn(f"There are no spectra of regions. {explain(error)}")


def _ratio(maps: BandMaps, pair: tuple[str, str], head: Head) -> Estimate:
    """Return one band over another in dB, in which a rise and a fall count alike."""
    if missing := [name for name in pair if name not in maps]:
        raise ValueError(f"The spectrum does not cover {missing[0]!r} of `ratios`.")
    above, below = (maps[name].data for name in pair)
    if not (above.all() and below.all()):
        raise ValueError(
            "This method leaves sources with no power, which have no `ratios`. Use the "
            "default method, or loreta."
        )
    return with_unit(head.sources.estimate(10 * np.log10(above / below), 0, 1), "dB")


def _add_region_spectra(
    states: list[tuple[Mapped, State]],
    recordings: list,
    inverse: InverseMPLS,
    head: Head[RestOptions],
) -> None:
    names, rows = list(head.members), list(head.members.values())
    found = compute_region_spectra(
        recordings, inverse, rows, head.options.aperiodic_range
    )
    scale, (low, high) = UNITS["psd"][0], found[0].fit_range.tolist()
    for result in {id(result): result for result, _ in states}.values():
        own = {
            state.condition: spectra
            for (other, state), spectra in zip(states, found, strict=True)
            if other is result
        }
        blocks = [Courses(c, one.freqs, scale * one.density) for c, one in own.items()]
        table = add_table(result, "region spectra", "frequency", names, blocks)
        result.record.spectra = record = Spectra(table=table, fit_range=(low, high))
        for condition, one in own.items():
            files = estimate_files(result.stem(f"spectrum {condition}"), one.sources)
            result.files |= files
            record.estimates[condition] = min(files)
            fits = [one.law.offset + np.log10(scale), one.law.exponent, one.alpha_peaks]
            cells: Any = np.array(fits, object).T
            cells[~np.isfinite(fits).T] = None
            record.fits[condition] = dict(zip(names, map(tuple, cells), strict=True))
        result.record.methods += [_SPECTRA.format(low, high, *ALPHA_RANGE)]


def _describe(options: RestOptions) -> list[str]:
    wanted = (True, options.relative, options.periodic, options.ratios)
    return [text for text, applies in zip(_STEPS, wanted, strict=True) if applies]


def _open(result: Mapped, options: RestOptions) -> list[State]:
    with noting() as texts:
        states = read_states(result.entry, options)
        # The analysis goes through the samples several times.
        for raw in (one.data for one in states if isinstance(one.data, mne.io.BaseRaw)):
            if raw.n_times * len(raw.ch_names) * len(states) <= _LOADED:
                raw.load_data()
    result.record.warnings += texts
    return states


def _eloreta(
    own: Estimate, fit: FitMPLS, inverse: InverseMPLS, head: Head[RestOptions]
) -> Estimate:
    stc = eloreta_of_band(fit, inverse.forward, head.noise_cov)
    if head.options.relative:  # the band's share is the recording's, not the method's
        stc.data *= own.data.sum() / stc.data.sum()
    return stc
