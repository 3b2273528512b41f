"""Source estimates of evoked responses."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Protocol, TypeVar, Unpack, overload

import mne

from .._models.currents import cut
from .._sources.estimates import Stc
from .._sources.sources import Estimate
from .._summaries.certainty import make_certainty
from .._summaries.fit import FitMPLS, make_fit
from .._utils.options import Verbose
from .._utils.verbosity import use_verbose
from .evoked_window import check_conditions, read_window
from .operator import InverseMPLS, prepare
from .options import (
    Keywords,
    Label,
    ModelKeywords,
    Options,
    PickOri,
    read_options,
    takes_model_options,
)


class _Average(Protocol):
    @property
    def nave(self) -> float: ...


# To mypy, MNE's objects are by default Any, which fits all overloads. With variables
# for the types it takes the first, and does not give up.
_One = TypeVar("_One", bound=_Average)
_Several = TypeVar("_Several", bound=Sequence[mne.Evoked])


class _EvokedKeywords(Keywords, total=False):
    tmin: float | None
    tmax: float | None
    pick_ori: PickOri
    label: Label | None
    subjects_dir: str | Path | None


@overload
def apply_inverse_mpls(
    evoked: _One,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    noise_cov: mne.Covariance | None = ...,
    *,
    return_fit: Literal[False] = ...,
    **options: Unpack[_EvokedKeywords],
) -> Stc: ...
@overload
def apply_inverse_mpls(
    evoked: _One,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    noise_cov: mne.Covariance | None = ...,
    *,
    return_fit: Literal[True],
    **options: Unpack[_EvokedKeywords],
) -> tuple[Stc, FitMPLS]: ...
@overload
def apply_inverse_mpls(
    evoked: _One,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    noise_cov: mne.Covariance | None = ...,
    *,
    return_fit: bool,
    **options: Unpack[_EvokedKeywords],
) -> Stc | tuple[Stc, FitMPLS]: ...
@overload
def apply_inverse_mpls(
    evoked: _Several,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    noise_cov: mne.Covariance | None = ...,
    *,
    return_fit: Literal[False] = ...,
    **options: Unpack[_EvokedKeywords],
) -> list[Stc]: ...
@overload
def apply_inverse_mpls(
    evoked: _Several,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    noise_cov: mne.Covariance | None = ...,
    *,
    return_fit: Literal[True],
    **options: Unpack[_EvokedKeywords],
) -> tuple[list[Stc], list[FitMPLS]]: ...
@overload
def apply_inverse_mpls(
    evoked: _Several,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    noise_cov: mne.Covariance | None = ...,
    *,
    return_fit: bool,
    **options: Unpack[_EvokedKeywords],
) -> list[Stc] | tuple[list[Stc], list[FitMPLS]]: ...
@takes_model_options
def apply_inverse_mpls(
    evoked: mne.Evoked | Sequence[mne.Evoked],
    fwd: mne.Forward | InverseMPLS,
    method: str = "slasso",
    noise_cov: mne.Covariance | None = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    pick_ori: PickOri = None,
    label: Label | None = None,
    return_fit: bool = False,
    subjects_dir: str | Path | None = None,
    verbose: Verbose = None,
    **keywords: Unpack[ModelKeywords],
) -> (
    Estimate
    | list[Estimate]
    | tuple[Estimate, FitMPLS]
    | tuple[list[Estimate], list[FitMPLS]]
):
    """Estimate the sources of an evoked response by penalized least squares.

    Parameters
    ----------
    evoked : mne.Evoked | list of mne.Evoked
        EEG in any common reference, MEG, or both. Pass the whole epoch, with its
        baseline. A list is solved with one set of sources and one weight (unless sample
        by sample), so that its conditions can be compared.
    fwd : mne.Forward | InverseMPLS
        The forward model, or one prepared by :func:`make_inverse_mpls`.
    method : str
        ``"slasso"``, ``"nn_slasso"``, ``"ridge"``, ``"ridge_l"`` (or ``"loreta"``),
        ``"lasso"``, ``"fnlasso"``, ``"fused_lasso"``, ``"enet"``, ``"enet_l"``,
        ``"alasso"``, ``"nng"``, ``"snng"``, ``"scad"`` or ``"smooth_scad"``.
    noise_cov : mne.Covariance | None
        The covariance of single-trial noise, which is divided by ``evoked.nave``, and
        brought to within a factor of two of the baseline's power. Without it the
        baseline gives the noise: the samples of ``evoked.baseline``, or else those
        before time zero. With neither, the noise is guessed from the window.
    tmin, tmax : float | None
        The window to estimate, in s; by default the whole epoch. Its samples share one
        set of sources, so a component is placed best in a window of its own.
    pick_ori : None | "normal" | "vector"
        Return the currents' length (their signed value, if orientations are fixed),
        their component along the cortical normal, or vectors in the head frame.
    label : mne.Label | mne.BiHemiLabel | None
        Return only the sources in this label. As in MNE, all sources are solved for.
    return_fit : bool
        Also return the diagnostics, and the peaks with their radii.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, for the MNI coordinates and regions of
        ``fit.peaks`` in an individual head.
    alpha : float | "auto" | "gcv" | "aic" | "bic"
        The penalties' weight, as a fraction of the smallest that empties the map, or a
        rule to choose it. For the two ridge methods it is MNE's ``lambda2``. ``"auto"``
        follows the noise plus an allowance for errors of the head model.
    solver : "auto" | "mnr" | "amnr"
        Both reach the same map. AMNR, the default, is faster and can hold signs.
    smoothness : float
        A factor on the smoothing penalty; larger values give wider patches. Default 1.
    operator : "differences" | "laplacian"
        What the smooth LASSO, garrote and SCAD penalise. Default ``"differences"``.
    adaptive : bool | None
        Take each source's weights from a posterior over the explanations that fit. It
        is on for ``"slasso"``, ``"nn_slasso"``, ``"alasso"`` and the garrotes, and
        available for ``"lasso"`` and ``"enet"``. False gives the paper's penalties
        with no learned weights.
    sign : None | "reference" | +1 | -1
        A sign constraint, for any method. With ``"reference"``, the default of
        ``"nn_slasso"`` and the garrotes, each source is a non-negative multiple of the
        reference's current there. The numbers constrain the current along the normal,
        and need fixed orientations or ``componentwise``.
    reference : str | source estimate | None
        The first solution that ``"alasso"``, the garrotes and ``sign="reference"``
        build on. By default it is the one that ``adaptive`` learns, or without that
        ``"ridge_l"``. If an estimate has no directions at the data's samples,
        ``"ridge_l"`` supplies them.
    componentwise : bool
        Penalise x, y and z separately, as the paper does. The map then depends on how
        the axes are turned, and without learned weights has no allowance for artefacts.
        Default False.
    support : "auto" | "window" | "sample" | "shared"
        Share the sources over the window, or solve each sample by itself. The default
        shares them, unless ``sign`` is a number. ``"shared"`` is for
        :func:`apply_inverse_mpls_epochs`, and here the same as ``"window"``.
    refit : bool
        Undo the shrinkage of amplitudes by refitting one factor for each connected
        patch. Default False.
    loose, depth, rank
        As in :func:`make_inverse_mpls`.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    stc : source estimate | list
        In A·m, from ``tmin`` to ``tmax``, on all sources, of the MNE class that
        matches the source space. A list if ``evoked`` is one.
    fit : FitMPLS | list
        Only with ``return_fit=True``.
    """
    options = read_options(method, noise_cov, keywords)
    is_list = isinstance(evoked, list | tuple)
    evokeds: list[Any] = list(evoked) if is_list else [evoked]
    with use_verbose(verbose):
        stcs, fits = map_conditions(
            evokeds,
            fwd,
            options,
            (tmin, tmax),
            pick_ori=pick_ori,
            label=label,
            subjects_dir=subjects_dir,
            with_fits=return_fit,
            with_curve=return_fit,
        )
    if not is_list:
        return (stcs[0], fits[0]) if return_fit else stcs[0]
    return (stcs, fits) if return_fit else stcs


def map_conditions(
    evokeds: list[mne.Evoked],
    fwd: mne.Forward | InverseMPLS,
    options: Options,
    span: tuple[float | None, float | None],
    *,
    pick_ori: PickOri = None,
    label: Label | None = None,
    subjects_dir: str | Path | None = None,
    with_fits: bool = True,
    with_curve: bool = False,
) -> tuple[list[Estimate], list[FitMPLS]]:
    """Do the work of ``apply_inverse_mpls``. The curve over alpha takes more solves."""
    check_conditions(evokeds)
    prepared = prepare(fwd, options)
    form = prepared.estimate_format(pick_ori).within(label)
    window = read_window(evokeds, prepared, options, form, *span)
    stretches = window.solve(with_curve)
    stcs, fits = window.estimates(stretches), []
    if with_fits:
        posteriors, places = window.locate(stretches), prepared.candidates.points
        for one, stc, times, (start, stop) in zip(
            evokeds, stcs, window.times, window.spans, strict=True
        ):
            certainty = make_certainty(
                stc, prepared.sources, places, posteriors, start, subjects_dir
            )
            part = one.copy().crop(times[0], times[-1], verbose="error")
            own, origin = cut(stretches, start, stop), window.origin
            fits.append(
                make_fit(
                    part, window.channels, options.settings, own, origin, certainty
                )
            )
    return stcs, fits
