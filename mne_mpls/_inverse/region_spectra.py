"""Each region's spectrum, with its aperiodic part and its alpha peak."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._sensors.aperiodic import Cells, PowerLaw, choose_range, find_alpha_peaks, within
from .._sensors.bands import BROADBAND
from .._sensors.cross_spectra import CrossSpectra, open_recordings, sample_together
from .._sources.sources import Estimate, ForwardLike
from .._summaries.units import with_unit
from .._utils.arrays import flat
from .inversion import set_up
from .operator import prepare
from .options import DEFAULTS
from .source_power import Signals, power_format
from .span_solutions import make_filters, observe, powers_through


@dataclass(frozen=True)
class RegionSpectra:
    """A recording's spectra, in (A·m)²/Hz a source."""

    freqs: np.ndarray
    density: np.ndarray  # (regions, frequencies)
    fit_range: np.ndarray
    law: PowerLaw
    alpha_peaks: np.ndarray  # Hz, or NaN
    sources: Estimate  # every source's, in steps of about 1 Hz


def compute_region_spectra(
    insts: Sequence[Signals],
    fwd: ForwardLike,
    regions: Sequence[np.ndarray],
    aperiodic_range: tuple[float, float] | None = None,
) -> list[RegionSpectra]:
    """Return the spectra of some recordings, through one filter for all frequencies.

    Bands have a model each, which makes their maps sharper. But a spectrum pieced
    together from those has steps at their borders, which would pass for peaks.
    """
    recordings, prepared = open_recordings(insts, None), prepare(fwd, DEFAULTS)
    edges = choose_range(aperiodic_range, recordings)
    reach = np.array([min(edges[0], BROADBAND[0]), max(edges[1], BROADBAND[1])])
    form = power_format(prepared, DEFAULTS, None)
    inversion = set_up(
        prepared, DEFAULTS, *sample_together(recordings, prepared.forward)
    )
    spectra = [
        one.cross_spectra(inversion.channels, np.flatnonzero(within(one.freqs, reach)))
        for one in recordings
    ]
    data = observe([_flattened(one, edges) for one in spectra])
    filters = make_filters(inversion.model("ongoing").fit(data), data, form.normals)
    density = np.array(
        [
            np.concatenate([np.tensordot(one.density, gram, 2) for one in spectra])
            for rows in regions
            for gram in [flat(filters[rows]).T @ flat(filters[rows]) / len(rows)]
        ]
    ).reshape(len(regions), sum(len(one.freqs) for one in spectra))
    ends, results = np.cumsum([len(one.freqs) for one in spectra]), []
    for one, own in zip(spectra, np.split(density, ends[:-1], axis=1), strict=True):
        cells = Cells.of(one.freqs, edges, one.samples)
        law = cells.fit(own @ cells.pool.T)
        peaks = find_alpha_peaks(one.freqs, own, law, one.samples)
        first, step, crosses = _coarsen(one)
        stc = form.sources.estimate(powers_through(filters, crosses), first, step)
        results.append(
            RegionSpectra(one.freqs, own, edges, law, peaks, with_unit(stc, "psd"))
        )
    return results


def _flattened(spectra: CrossSpectra, edges: np.ndarray) -> tuple[np.ndarray, float]:
    """Return a mean in which each frequency counts by its amplitude.

    By power, drifts and blinks would decide the model. If all counted alike, the many
    that hold only the sensors' noise would, and it would take rhythms for noise too.
    """
    density = spectra.density[within(spectra.freqs, edges)]
    size = np.einsum("fii->f", density)
    weights = np.divide(np.median(size), size, out=np.zeros(len(size)), where=size > 0)
    return np.tensordot(np.sqrt(weights), density, 1) / len(
        size
    ), spectra.samples * len(size)


def _coarsen(spectra: CrossSpectra) -> tuple[float, float, np.ndarray]:
    """Return the first frequency, the step and the densities, 1 Hz apart or more."""
    freqs = spectra.freqs
    step = max(1.0, float(freqs[1] - freqs[0]))
    centres = np.arange(freqs[0], freqs[-1] + 1e-9, step)
    weights = (0.75 - np.abs(freqs - centres[:, None]) / step).clip(0, 0.5)
    weights /= weights.sum(axis=1, keepdims=True)
    return float(freqs[0]), step, np.tensordot(weights, spectra.density, 1)
