"""Evoked responses of many subjects, who share evidence about where sources lie."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any, TypeAlias, Unpack, overload

import mne
import numpy as np
from mne.utils import logger, use_log_level

from .._files.opening import open_averages
from .._inverse.evoked_window import EvokedWindow, check_conditions, read_window
from .._inverse.operator import InverseMPLS, prepare
from .._inverse.options import (
    Keywords,
    Label,
    ModelKeywords,
    Options,
    PickOri,
    read_options,
    takes_model_options,
)
from .._inverse.parallel import check_n_jobs
from .._inverse.prepared import PreparedForward
from .._models.currents import Currents, cut
from .._models.settings import Settings
from .._models.sharing import (
    amplitude_marginal,
    pool_odds,
    pool_variances,
    solve_shared,
)
from .._sensors.baseline import find_baseline, find_window
from .._sources.estimate_format import EstimateFormat
from .._sources.estimates import Stc
from .._sources.provenance import Acquisition, Provenance, Vectors, digest
from .._sources.registry import remember
from .._sources.sources import Estimate
from .._summaries.fit import give_warnings
from .._utils.checks import check_memory, check_type
from .._utils.options import Verbose
from .._utils.verbosity import use_verbose
from .caps import Caps, Heads, with_same_channels
from .outcomes import Cohort, Outcome, by_key, conclude, successes
from .runner import attempt

_Condition: TypeAlias = mne.Evoked | str | PathLike
_Entry: TypeAlias = _Condition | Sequence[_Condition]
_Covariance: TypeAlias = mne.Covariance | str | PathLike | None
_Covariances: TypeAlias = (
    mne.Covariance | Mapping[Any, _Covariance] | Sequence[_Covariance] | None
)
_BATCH = 32  # subjects that a worker takes at once
_ACTIVE = 0.2  # the share of the sources that a sparse map of a real response has
_FLOOR = 1e-18  # A·m, about a billionth of a response


@dataclass(frozen=True)
class _Subject:
    evokeds: list[mne.Evoked]
    is_list: bool
    noise_cov: mne.Covariance | None
    odds: np.ndarray | None = None  # of each candidate, from the other subjects
    variances: np.ndarray | None = None  # of each source, if all share them


@dataclass(frozen=True)
class CohortRequest:
    """What all subjects are solved with."""

    options: Options
    tmin: float | None
    tmax: float | None
    pick_ori: PickOri = None
    label: Label | None = None
    takes_mean: bool = False  # whether each map is kept as its mean over the window


class _CohortEvokedKeywords(Keywords, total=False):
    tmin: float | None
    tmax: float | None
    condition: str | Sequence[str] | None
    pick_ori: PickOri
    label: Label | None
    subjects_dir: str | PathLike | None
    n_jobs: int | None


@overload
def compute_cohort_evoked_mpls(
    evokeds: Mapping[Any, mne.Evoked] | Sequence[mne.Evoked],
    fwd: Heads = ...,
    method: str = ...,
    noise_cov: _Covariances = ...,
    **options: Unpack[_CohortEvokedKeywords],
) -> Cohort[Stc]: ...
@overload
def compute_cohort_evoked_mpls(
    evokeds: Mapping[Any, Sequence[mne.Evoked]] | Sequence[Sequence[mne.Evoked]],
    fwd: Heads = ...,
    method: str = ...,
    noise_cov: _Covariances = ...,
    **options: Unpack[_CohortEvokedKeywords],
) -> Cohort[list[Stc]]: ...
@overload
def compute_cohort_evoked_mpls(
    evokeds: Mapping[Any, _Entry] | Sequence[_Entry],
    fwd: Heads = ...,
    method: str = ...,
    noise_cov: _Covariances = ...,
    **options: Unpack[_CohortEvokedKeywords],
) -> Cohort[Stc | list[Stc]]: ...
@takes_model_options
def compute_cohort_evoked_mpls(
    evokeds: Mapping[Any, _Entry] | Sequence[_Entry],
    fwd: Heads = "surface",
    method: str = "slasso",
    noise_cov: _Covariances = None,
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    condition: str | Sequence[str] | None = None,
    pick_ori: PickOri = None,
    label: Label | None = None,
    subjects_dir: str | PathLike | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **keywords: Unpack[ModelKeywords],
) -> Cohort[Stc | list[Stc]]:
    """Estimate the sources of many subjects' evoked responses together.

    Each subject is solved as by :func:`apply_inverse_mpls`, with their own channels and
    noise, but the places where the others have sources count as likelier. Nothing that
    is shared depends on which condition or group is which, so pass all of them in one
    call. A subject who fails is reported, and does not stop the others. The work runs
    on a Dask cluster inside ``joblib.parallel_config(backend="dask")``.

    Parameters
    ----------
    evokeds : dict | list
        For each subject an :class:`mne.Evoked`, the path of a file of them, or a list
        of either. A file of several conditions counts as a list. In a list of
        subjects, paths are their own keys, and the others have their position as key.
    fwd : mne.Forward | InverseMPLS | "surface" | "volume" | callable | dict
        One forward model for all, or the kind of template to make, once for each cap,
        or a function that makes a cap's model from its :class:`mne.Info`.
        A dict gives each subject their own head: a forward model, its path, or None for
        the template. Paths are read one at a time, which spares memory.
    method : str
        As in :func:`apply_inverse_mpls`. Evidence is shared only where weights are
        learned (``adaptive``), as they are by default.
    noise_cov : mne.Covariance | dict | list | None
        One covariance for all, or for each subject a covariance, its path or None.
        Without one, each subject's baseline gives their noise.
    tmin, tmax : float | None
        The window to estimate, in s.
    condition : str | list of str | None
        The conditions to read from files, in this order. By default all are read.
    pick_ori, label
        As in :func:`apply_inverse_mpls`.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects. With it, heads of their own come onto the
        template's sources, as in :func:`morph_forward_to_template`. A head that cannot
        is an error, before anything is solved.
    n_jobs : int | None
        The number of subjects to work on at once; -1 uses all cores.
    alpha, solver, smoothness, operator, adaptive, sign, reference
        As in :func:`apply_inverse_mpls`.
    componentwise, refit, loose, depth, rank
        As in :func:`apply_inverse_mpls`.
    support : "auto" | "window" | "sample" | "shared"
        As in :func:`apply_inverse_mpls`, except that ``"shared"`` gives all subjects
        the same sources, those of the cohort, and a linear inverse. Tests across
        subjects then have more power, but a source that few subjects have is lost. It
        takes no other option of the model.
    verbose : bool | str | int | None
        MNE's logging level, which also shows or hides the progress bars.

    Returns
    -------
    cohort : Cohort
        Each subject's estimate in A·m, or list of estimates, and the errors.

    Notes
    -----
    A t statistic is undefined where all subjects are zero, and some of MNE's tests then
    call every source significant. So sources that are off hold reproducible noise below
    1e-18 A·m instead of zeros.

    A record is kept of each map's trials, noise and cap, and of the directions of its
    currents, so that :func:`mne_mpls.stats.compare` does not take noise for an effect.
    :func:`mne_mpls.stats.write_maps` saves the maps with their records.
    """
    options = read_options(method, noise_cov, keywords)
    named = by_key(evokeds, "evokeds")
    check_n_jobs(n_jobs)
    request = CohortRequest(options, tmin, tmax, pick_ori, label)
    with use_verbose(verbose):
        return solve_cohort(named, fwd, request, n_jobs, condition, subjects_dir)


def solve_cohort(
    named: dict[Any, Any],
    fwd: Heads,
    request: CohortRequest,
    n_jobs: int | None,
    condition: str | Sequence[str] | None = None,
    subjects_dir: str | PathLike | None = None,
    marginals: Mapping[Any, np.ndarray] | None = None,
) -> Cohort[Stc | list[Stc]]:
    """Do the work of ``compute_cohort_evoked_mpls``.

    Subjects who are in ``marginals`` have been located already.
    """
    options, covs, level = request.options, dict.fromkeys(named), logger.level
    if not isinstance(options.noise_cov, mne.Covariance | None):
        covs = _name_covariances(options.noise_cov, named, fwd)
        options = replace(options, noise_cov=None)
    is_shared = options.settings.support == "shared"
    if is_shared and options.settings != Settings(support="shared"):
        raise ValueError(
            "support='shared' is a model of its own. Leave out method, and options "
            "such as alpha, smoothness and sign."
        )
    request = replace(request, options=options)

    read = {key: attempt(_read, named[key], condition, covs[key]) for key in named}
    subjects, located = successes(read), {}
    caps = Caps(fwd, options, subjects, lambda one: one.evokeds[0].info, subjects_dir)
    _check_room(request, subjects, caps)
    run = partial(caps.run, n_jobs=n_jobs, batch=_BATCH)
    if options.settings.is_adaptive and len(subjects) > (0 if is_shared else 1):
        known = {key: Outcome(marginal) for key, marginal in (marginals or {}).items()}
        others = {key: subjects[key] for key in subjects if key not in known}
        known |= run(partial(_locate, request), others, "Locating")
        located = {key: known[key] for key in subjects}
        subjects = _share(subjects, successes(located), caps, is_shared)
    solved = run(partial(_solve, request), subjects, "Solving")
    maps, errors = conclude([read, located, solved], level)
    return Cohort(maps, errors, caps.prepared(next(iter(maps))).forward)


def _check_room(
    request: CohortRequest, subjects: dict[Any, _Subject], caps: Caps
) -> None:
    """Refuse a cohort whose maps, with their filters, would not fit in memory."""
    if (prepared := caps.first()) is None:
        return  # each subject's own error follows
    evokeds = [one for subject in subjects.values() for one in subject.evokeds]
    windows = [attempt(find_window, one, request.tmin, request.tmax) for one in evokeds]
    lengths = [
        len(one.times[window.value])
        for one, window in zip(evokeds, windows, strict=True)
        if window.error is None
    ]
    form = attempt(prepared.estimate_format(None).within, request.label).value
    n_sources = len((form or prepared).sources)
    n_channels = len(prepared.forward["sol"]["data"])
    kept = count_kept(request, lengths, n_channels)
    n_times = sum(lengths)
    check_memory(
        n_sources * kept,
        f"{len(evokeds)} maps of {n_sources} sources, with {n_times} samples in all,",
        "Decimate the data, or set tmin and tmax.",
    )


def count_kept(
    request: CohortRequest, lengths: Sequence[int], n_channels: int
) -> float:
    """Return the doubles that maps of so many samples keep for each source."""
    values = len(lengths) if request.takes_mean else sum(lengths)
    if request.pick_ori is not None:
        return values * (3 if request.pick_ori == "vector" else 1)
    # A length is kept with its filter, whose three parts have single precision.
    active = _ACTIVE if request.options.settings.penalties.is_sparse else 1.0
    return values + 1.5 * active * sum(min(length, n_channels) for length in lengths)


def _share(
    subjects: dict[Any, _Subject],
    marginals: dict[Any, Any],
    caps: Caps,
    is_shared: bool,
) -> dict[Any, _Subject]:
    """Return the subjects who could be located, with what the cohort tells them."""
    if not marginals:
        return {}
    prepared, each = caps.prepared(next(iter(marginals))), list(marginals.values())
    if is_shared:
        variances = pool_variances(
            prepared.candidates, 1000 * prepared.sources.head, each
        )
        return {key: replace(subjects[key], variances=variances) for key in marginals}
    pooled = zip(marginals, pool_odds(prepared.candidates, each), strict=True)
    return {key: replace(subjects[key], odds=odds) for key, odds in pooled}


def _name_covariances(given: Any, named: dict[Any, Any], fwd: Any) -> dict[Any, Any]:
    """Return each subject's covariance, under the subject's key."""
    kinds = "an mne.Covariance, or a dict or a list with one for each subject"
    check_type("noise_cov", given, Mapping | list | tuple, kinds)
    if isinstance(fwd, InverseMPLS):
        raise ValueError(
            "noise_cov cannot be changed in a prepared inverse. Pass the forward model."
        )
    if not isinstance(given, Mapping):
        if len(given) != len(named):
            raise ValueError(
                f"noise_cov has {len(given)} entries for {len(named)} subjects."
            )
        return dict(zip(named, given, strict=True))
    if missing := [str(key) for key in named if key not in given]:
        raise ValueError(
            f"noise_cov has no entry for {', '.join(missing)}. Give None to use a "
            "subject's baseline."
        )
    return dict(given)


def _read(given: Any, condition: Any, noise_cov: Any) -> _Subject:
    is_list, evokeds = isinstance(given, list | tuple), []
    for one in given if is_list else [given]:
        if not isinstance(one, str | PathLike):
            if condition is not None:
                raise ValueError("condition applies to files only. Leave it out.")
            evokeds.append(one)
            continue
        evokeds += open_averages(one, condition)
    evokeds = with_same_channels(evokeds)
    check_conditions(evokeds)
    if isinstance(noise_cov, str | PathLike):
        noise_cov = mne.read_cov(noise_cov, verbose="error")
    is_list |= len(evokeds) > 1 or isinstance(condition, list | tuple)
    return _Subject(evokeds, is_list, noise_cov)


def _locate(
    request: CohortRequest, subject: _Subject, prepared: PreparedForward
) -> np.ndarray | None:
    with use_log_level("warning"):
        return amplitude_marginal(
            _read_window(request, subject, prepared)[0].locate([])
        )


def _solve(
    request: CohortRequest, subject: _Subject, prepared: PreparedForward
) -> Stc | list[Stc]:
    with use_log_level("warning"):
        window, order = _read_window(request, subject, prepared)
        if subject.odds is not None:
            window = window.expecting(subject.odds)
        if subject.variances is None:
            stretches = window.solve()
        else:
            Y = np.hstack(window.parts)
            stretches = [solve_shared(window.model.design, Y, subject.variances)]
            give_warnings(stretches)
        solved = window.estimates(stretches)
        evokeds = [subject.evokeds[i] for i in order]
        for stc, evoked in zip(solved, evokeds, strict=True):
            _fill_zeros(stc, zlib.crc32(evoked.data.tobytes()), window.form.is_signed)
        records = list(_describe(solved, evokeds, window, stretches, prepared.forward))
    solved = [stc.mean() for stc in solved] if request.takes_mean else solved
    stcs = [remember(solved[i], records[i]) for i in np.argsort(order)]
    return stcs if subject.is_list else stcs[0]


def _describe(
    stcs: list[Stc],
    evokeds: list[mne.Evoked],
    window: EvokedWindow,
    stretches: list[Currents],
    fwd: mne.Forward,
) -> Iterator[Provenance]:
    """Yield the trials, the noise and the currents that a test may need."""
    channels = window.channels
    is_linear = window.model.settings.support == "shared"
    is_linear |= not window.model.settings.penalties.is_sparse
    for stc, evoked, span in zip(stcs, evokeds, window.spans, strict=True):
        quiet = find_baseline(evoked, find_window(evoked, *stc.times[[0, -1]]))
        baseline = (
            channels.basis @ evoked.data[channels.rows(evoked.ch_names)][:, quiet]
        )
        noise, vectors = float(np.mean(baseline**2)) if quiet.any() else None, None
        if not window.form.is_signed:
            vectors = _pack(cut(stretches, *span), window.form, stc)
        yield Provenance(
            unit="current",
            amount=float(evoked.nave),
            noise=noise,
            is_linear=is_linear,
            vectors=vectors,
            acquisition=Acquisition.of(evoked.info, fwd),
            digest=digest(evoked.data),
        )


def _pack(stretches: list[Currents], form: EstimateFormat, stc: Stc) -> Vectors:
    """Return a map's currents, as a filter and its courses if those take less room."""
    courses = None
    if len(stretches) == 1 and len(stretches[0].courses) < len(stc.times):
        courses = stretches[0].courses
        stretches = [stretches[0].over(np.eye(len(courses)))]
    data = replace(form, vector=True).estimate(stretches, 0.0, 1.0).data
    rows = np.flatnonzero(data.any(axis=(1, 2)))
    return Vectors(rows, data[rows].astype(np.float32), stc.tmin, stc.tstep, courses)


def _read_window(
    request: CohortRequest, subject: _Subject, prepared: PreparedForward
) -> tuple[EvokedWindow, np.ndarray]:
    """Return a subject's window, and the order that the conditions have in it."""
    options, order = request.options, np.arange(len(subject.evokeds))
    if subject.noise_cov is not None:
        prepared = prepare(
            prepared.forward, replace(options, noise_cov=subject.noise_cov)
        )
    # Brief components are sought in the conditions end to end. With an order that the
    # data set, relabelling cannot change the model. A given reference has its own.
    if options.reference is None:
        order = np.argsort([np.nansum(one.data**2) for one in subject.evokeds])
    evokeds = [subject.evokeds[i] for i in order]
    form = prepared.estimate_format(request.pick_ori).within(request.label)
    return read_window(
        evokeds, prepared, options, form, request.tmin, request.tmax
    ), order


def _fill_zeros(stc: Estimate, seed: int, is_signed: bool) -> None:
    """Put noise in place of zeros, with the same distribution in every map.

    A faint copy of the data would not do: t statistics ignore scale, and would find the
    effect wherever it leaks.
    """
    off, rng = stc.data == 0, np.random.RandomState(seed)
    stc.data[off] = rng.uniform(-_FLOOR * is_signed, _FLOOR, off.sum())
