"""Each source's spectrum."""

from collections.abc import Sequence
from typing import Literal, Unpack, overload

import mne
import numpy as np

from .._sensors.bands import broadband_bins, find_bins
from .._sensors.cross_spectra import Bins, open_recordings
from .._sources.estimates import ScalarStc
from .._summaries.units import with_unit
from .._utils.checks import check_array, check_option
from .._utils.options import Verbose
from .._utils.verbosity import use_verbose
from .operator import InverseMPLS
from .options import (
    ModelKeywords,
    read_options,
    takes_model_options,
)
from .source_power import (
    RELATIVE,
    One,
    PowerKeywords,
    Relative,
    Several,
    Signals,
    normalise,
    solve_bins,
)


@overload
def compute_source_psd_mpls(
    inst: One,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    *,
    fmin: float | None = ...,
    fmax: float | None = ...,
    **options: Unpack[PowerKeywords],
) -> ScalarStc: ...
@overload
def compute_source_psd_mpls(
    inst: Several,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    *,
    fmin: float | None = ...,
    fmax: float | None = ...,
    **options: Unpack[PowerKeywords],
) -> list[ScalarStc]: ...
@takes_model_options
def compute_source_psd_mpls(
    inst: Signals | Sequence[Signals],
    fwd: mne.Forward | InverseMPLS,
    method: str = "slasso",
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    relative: Relative = False,
    segment_duration: float | None = None,
    robust: bool = True,
    noise_cov: mne.Covariance | None = None,
    pick_ori: Literal[None, "normal"] = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **keywords: Unpack[ModelKeywords],
) -> ScalarStc | list[ScalarStc]:
    """Estimate each source's spectrum, by solving each frequency bin by itself.

    As each bin has a model of its own, a sum over bins is close to the band's map from
    :func:`compute_band_power_mpls`, but not equal to it.

    Parameters
    ----------
    inst, fwd, method
        As in :func:`compute_band_power_mpls`.
    fmin, fmax : float | None
        The lowest and highest frequency in Hz; by default 1 and 45, as far as the
        spectrum reaches.
    relative, segment_duration, robust, noise_cov, pick_ori, n_jobs, verbose
        As in :func:`compute_band_power_mpls`.
    alpha, solver, smoothness, operator, adaptive, sign, reference
        As in :func:`compute_band_power_mpls`.
    componentwise, support, refit, loose, depth, rank
        As in :func:`compute_band_power_mpls`.

    Returns
    -------
    stc : source estimate | list
        In (A·m)²/Hz, with the frequencies in Hz as its ``times``. A list if ``inst``
        is one.
    """
    options = read_options(method, noise_cov, keywords)
    check_option("relative", relative, RELATIVE)
    recordings = open_recordings(inst, segment_duration, robust)
    recording, freqs = recordings[0], recordings[0].freqs
    if any(not np.array_equal(one.freqs, freqs) for one in recordings):
        raise ValueError(
            "The recordings' spectra have different frequencies. Resample them to one "
            "rate, and set segment_duration."
        )
    low = np.clip(1.0, freqs.min(), freqs.max()) if fmin is None else fmin
    high = np.clip(45.0, freqs.min(), freqs.max()) if fmax is None else fmax
    edges = check_array("fmin and fmax", [low, high], 1)
    if not 0 <= low <= high:
        raise ValueError(f"0 <= fmin <= fmax must hold, got {low} and {high}.")
    bins = find_bins("fmin to fmax", np.unique(edges), recording, closed=True)
    freqs = freqs[bins.index]
    step = freqs[1] - freqs[0] if len(bins) > 1 else bins.widths[0]
    if not np.allclose(np.diff(freqs), step, rtol=1e-3):
        raise ValueError(
            "A source estimate needs evenly spaced frequencies. For others, use "
            "compute_band_power_mpls with one band a frequency."
        )
    with use_verbose(verbose):
        each = [Bins(np.array([i]), np.array([step])) for i in bins.index]
        each += [broadband_bins(recording, closed=True)] if relative else []
        wanted = [each] * len(recordings)
        powers, form, _ = solve_bins(
            recordings, fwd, options, wanted, pick_ori, n_jobs, len(bins), by_bin=True
        )
    unit = "relative" if relative else "psd"
    stcs = []
    for power in powers / step:
        data = normalise(power[:, : len(bins)], power[:, -1:], relative)
        stcs.append(with_unit(form.sources.estimate(data, freqs[0], step), unit))
    return stcs if isinstance(inst, list | tuple) else stcs[0]
