"""Maps of the power in bands."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Unpack, overload

import mne

from .._sensors.bands import check_bands
from .._utils.checks import check_option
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
    BandFits,
    BandKeywords,
    BandMaps,
    BandResult,
    Bands,
    One,
    Relative,
    Several,
    Signals,
    map_bands,
)


@overload
def compute_band_power_mpls(
    inst: One,
    fwd: mne.Forward | InverseMPLS,
    bands: Bands | None = ...,
    method: str = ...,
    *,
    return_fit: Literal[False] = ...,
    subjects_dir: str | Path | None = ...,
    **options: Unpack[BandKeywords],
) -> BandMaps: ...
@overload
def compute_band_power_mpls(
    inst: One,
    fwd: mne.Forward | InverseMPLS,
    bands: Bands | None = ...,
    method: str = ...,
    *,
    return_fit: Literal[True],
    subjects_dir: str | Path | None = ...,
    **options: Unpack[BandKeywords],
) -> tuple[BandMaps, BandFits]: ...
@overload
def compute_band_power_mpls(
    inst: Several,
    fwd: mne.Forward | InverseMPLS,
    bands: Bands | None = ...,
    method: str = ...,
    *,
    return_fit: Literal[False] = ...,
    subjects_dir: str | Path | None = ...,
    **options: Unpack[BandKeywords],
) -> list[BandMaps]: ...
@overload
def compute_band_power_mpls(
    inst: Several,
    fwd: mne.Forward | InverseMPLS,
    bands: Bands | None = ...,
    method: str = ...,
    *,
    return_fit: Literal[True],
    subjects_dir: str | Path | None = ...,
    **options: Unpack[BandKeywords],
) -> tuple[list[BandMaps], list[BandFits]]: ...
@overload
def compute_band_power_mpls(
    inst: One | Several,
    fwd: mne.Forward | InverseMPLS,
    bands: Bands | None = ...,
    method: str = ...,
    *,
    return_fit: bool,
    subjects_dir: str | Path | None = ...,
    **options: Unpack[BandKeywords],
) -> BandResult: ...
@takes_model_options
def compute_band_power_mpls(
    inst: Signals | Sequence[Signals],
    fwd: mne.Forward | InverseMPLS,
    bands: Bands | None = None,
    method: str = "slasso",
    *,
    relative: Relative = False,
    periodic: bool = False,
    aperiodic_range: tuple[float, float] | None = None,
    segment_duration: float | None = None,
    robust: bool = True,
    noise_cov: mne.Covariance | None = None,
    pick_ori: Literal[None, "normal"] = None,
    return_fit: bool = False,
    subjects_dir: str | Path | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **keywords: Unpack[ModelKeywords],
) -> BandResult:
    """Map the power of rhythms, with a few solves however long the recording.

    The cross-spectrum is estimated by Welch's method, on half-overlapping Hann
    segments. The default model places what rises above the recording's own aperiodic
    cross-spectrum, and spreads the rest evenly, so every source has some power. It
    leaves to the eyes and to single sensors what they explain better.

    One model is learned for each classical band, and one for each narrow rhythm that
    has a topography of its own. A map adds up the bins of its band, each through its
    model, so it does not depend on the other bands asked for, and bands add up.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.time_frequency.CrossSpectralDensity | list
        The data. A Raw is read in pieces. What is annotated as bad is skipped, and no
        segment runs across a marked break. A list, such as one subject's conditions, is
        solved with shared models, in which each recording counts by its length, and
        without the channels that are bad in any.
    fwd : mne.Forward | InverseMPLS
        The forward model.
    bands : dict | None
        Names, each with ``(low, high)`` in Hz, where ``high`` is left out, or one
        frequency, which takes the nearest bin. By default delta (1-4), theta (4-8),
        alpha (8-13), beta (13-30) and gamma (30-45), or those of them that the
        spectrum covers.
    method : str
        As in :func:`apply_inverse_mpls`.
    relative : bool | "source"
        True divides by the recording's power from 1 to 45 Hz in all sources, so that a
        map sums to its band's share. ``"source"`` divides each source by its own power
        from 1 to 45 Hz; that suits the methods which leave no source zero.
    periodic : bool
        Map only the power above each source's aperiodic part, a power law that is
        fitted under the peaks of its spectrum. Where there is no rhythm, the values
        scatter about zero, and so can be negative.
    aperiodic_range : tuple of float | None
        The frequencies in Hz that the power law is fitted to. By default 1 to 40, less
        what the recording's filters have taken out.
    segment_duration : float | None
        In s; its inverse is the spacing of the bins. By default 4 s, or an epoch's
        length if that is shorter.
    robust : bool
        Turn down the segments that an artefact fills, which is loud over three octaves
        or more. Bursts of a rhythm are kept. A fit's ``settings`` have the count.
    noise_cov : mne.Covariance | None
        It gives the noise's spatial shape only; its level in each band is estimated.
    pick_ori : None | "normal"
        Map the power of the whole current, or of its part along the cortical normal.
    return_fit : bool
        Also return each band's diagnostics, and its peaks with their radii, frequencies
        and rises above the background.
    subjects_dir : path-like | None
        As in :func:`apply_inverse_mpls`.
    n_jobs : int | None
        The number of parallel jobs; -1 uses all cores.
    alpha, solver, smoothness, operator, adaptive, sign, reference
        As in :func:`apply_inverse_mpls`.
    componentwise, support, refit, loose, depth, rank
        As in :func:`apply_inverse_mpls`. ``support="window"`` maps all of a band as
        one response, with no background.
    verbose : bool | str | int | None
        MNE's logging level, which also shows or hides the progress bar.

    Returns
    -------
    maps : dict | list of dict
        A source estimate with one sample for each band: the mean square of the current
        in that band, in (A·m)². A list if ``inst`` is one.
    fits : dict | list of dict
        Only with ``return_fit=True``: a :class:`FitMPLS` for each map. In place of
        samples, its ``fitted`` and ``residual`` hold components, whose squares sum to
        each channel's power in the band. Its ``alpha`` is the median over the band's
        models, and NaN if there was no rhythm to solve for.
    """
    options = read_options(method, noise_cov, keywords)
    check_bands(bands)
    check_option("relative", relative, RELATIVE)
    check_option("periodic", periodic, (False, True))
    with use_verbose(verbose):
        return map_bands(
            inst,
            fwd,
            options,
            bands,
            relative,
            segment_duration,
            pick_ori,
            n_jobs,
            return_fit,
            subjects_dir,
            periodic,
            aperiodic_range,
            robust,
        )
