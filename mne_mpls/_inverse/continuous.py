"""Source estimates of single trials and of continuous recordings."""

from collections.abc import Iterator
from typing import Literal, Unpack, overload

import mne
import numpy as np

from .._models.currents import Currents
from .._sensors.recording import (
    each_epoch,
    good_spans,
    read_blanked,
    sample_epochs,
    sample_raw,
    split,
)
from .._sources.estimates import Stc
from .._summaries.fit import give_warnings
from .._utils.checks import check_count, check_type
from .._utils.options import Verbose
from .._utils.verbosity import use_verbose
from .inversion import set_up
from .linear import learn_from_epochs, learn_from_raw
from .operator import InverseMPLS, prepare
from .options import (
    Keywords,
    Label,
    ModelKeywords,
    PickOri,
    read_options,
    takes_model_options,
)
from .parallel import check_n_jobs, progress, run


class _EpochsKeywords(Keywords, total=False):
    pick_ori: PickOri
    label: Label | None
    n_jobs: int | None


class _RawKeywords(_EpochsKeywords, total=False):
    start: int | None
    stop: int | None
    buffer_size: int


@overload
def apply_inverse_mpls_epochs(
    epochs: mne.BaseEpochs,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    noise_cov: mne.Covariance | None = ...,
    *,
    return_generator: Literal[False] = ...,
    **options: Unpack[_EpochsKeywords],
) -> list[Stc]: ...
@overload
def apply_inverse_mpls_epochs(
    epochs: mne.BaseEpochs,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    noise_cov: mne.Covariance | None = ...,
    *,
    return_generator: Literal[True],
    **options: Unpack[_EpochsKeywords],
) -> Iterator[Stc]: ...
@overload
def apply_inverse_mpls_epochs(
    epochs: mne.BaseEpochs,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    noise_cov: mne.Covariance | None = ...,
    *,
    return_generator: bool,
    **options: Unpack[_EpochsKeywords],
) -> list[Stc] | Iterator[Stc]: ...
@takes_model_options
def apply_inverse_mpls_epochs(
    epochs: mne.BaseEpochs,
    fwd: mne.Forward | InverseMPLS,
    method: str = "slasso",
    noise_cov: mne.Covariance | None = None,
    *,
    pick_ori: PickOri = None,
    label: Label | None = None,
    return_generator: bool = False,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **keywords: Unpack[ModelKeywords],
) -> list[Stc] | Iterator[Stc]:
    """Estimate the sources of each epoch.

    With ``support="shared"``, one model is learned from all epochs, whatever their
    conditions, and applied linearly: the mean of their currents is the current of their
    mean. The default method then has the model of :func:`compute_band_power_mpls`. This
    is fast, and suits single-trial statistics and time-frequency analysis.

    Otherwise each epoch is solved by itself. The sparse methods are not linear, so the
    mean of those estimates is not the estimate of the mean, which is the better one.

    Parameters
    ----------
    epochs : mne.Epochs
        The trials. They need not be loaded.
    fwd, method, noise_cov, pick_ori, label
        As in :func:`apply_inverse_mpls`.
    return_generator : bool
        Yield the estimates one at a time, so that memory does not grow with them.
    n_jobs : int | None
        The number of parallel jobs when each epoch is solved by itself; -1 uses all
        cores.
    alpha, solver, smoothness, operator, adaptive, sign, reference
        As in :func:`apply_inverse_mpls`.
    componentwise, support, refit, loose, depth, rank
        As in :func:`apply_inverse_mpls`.
    verbose : bool | str | int | None
        MNE's logging level, which also shows or hides the progress bar.

    Returns
    -------
    stcs : list | generator
        One source estimate in A·m for each good epoch.
    """
    options = read_options(method, noise_cov, keywords)
    check_type("epochs", epochs, mne.BaseEpochs, "mne.Epochs")
    check_n_jobs(n_jobs)
    n_times, total = len(epochs.times), len(epochs.events)
    with use_verbose(verbose):
        prepared = prepare(fwd, options)
        form = prepared.estimate_format(pick_ori).within(label)
        form.check_fits(
            n_times * (1 if return_generator else total),
            "Use return_generator=True, or crop or decimate the epochs.",
        )
        is_shared = options.settings.support == "shared"
        sample = sample_epochs(epochs)
        inversion = set_up(
            prepared, options, epochs.info, sample, None if is_shared else n_times
        )
    tmin, tstep = epochs.tmin, 1 / epochs.info["sfreq"]

    def generate() -> Iterator[Stc]:
        windows = (
            inversion.channels.whiten(data, epochs.ch_names)
            for data in each_epoch(epochs)
        )
        results: Iterator[list[Currents]]
        if is_shared:
            results = map(learn_from_epochs(inversion, epochs).apply, windows)
        else:
            results = run(
                inversion.solve, (1,), windows, total=total, batch=8, n_jobs=n_jobs
            )
        for stretches in _reported(results, total, "Epochs", verbose):
            yield form.estimate(stretches, tmin, tstep)

    return generate() if return_generator else list(generate())


@overload
def apply_inverse_mpls_raw(
    raw: mne.io.BaseRaw,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    noise_cov: mne.Covariance | None = ...,
    *,
    return_generator: Literal[False] = ...,
    **options: Unpack[_RawKeywords],
) -> Stc: ...
@overload
def apply_inverse_mpls_raw(
    raw: mne.io.BaseRaw,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    noise_cov: mne.Covariance | None = ...,
    *,
    return_generator: Literal[True],
    **options: Unpack[_RawKeywords],
) -> Iterator[Stc]: ...
@overload
def apply_inverse_mpls_raw(
    raw: mne.io.BaseRaw,
    fwd: mne.Forward | InverseMPLS,
    method: str = ...,
    noise_cov: mne.Covariance | None = ...,
    *,
    return_generator: bool,
    **options: Unpack[_RawKeywords],
) -> Stc | Iterator[Stc]: ...
@takes_model_options
def apply_inverse_mpls_raw(
    raw: mne.io.BaseRaw,
    fwd: mne.Forward | InverseMPLS,
    method: str = "slasso",
    noise_cov: mne.Covariance | None = None,
    *,
    start: int | None = None,
    stop: int | None = None,
    pick_ori: PickOri = None,
    label: Label | None = None,
    buffer_size: int = 1000,
    return_generator: bool = False,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **keywords: Unpack[ModelKeywords],
) -> Stc | Iterator[Stc]:
    """Estimate the sources of a continuous recording, reading it in pieces.

    One model is learned for the whole span, from the parts that are not annotated as
    bad, so the estimate has no jumps between pieces. By default it is that of
    :func:`compute_band_power_mpls`; ``support="window"`` gives the few patches of
    :func:`apply_inverse_mpls` instead. High-pass filter the recording first: offsets
    and drifts count as signal. Where samples that are annotated as bad hold NaN, the
    estimate is zero.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It need not be loaded.
    fwd, method, noise_cov
        As in :func:`apply_inverse_mpls`.
    start, stop : int | None
        The first sample, and the one after the last; by default all.
    pick_ori, label
        As in :func:`apply_inverse_mpls`.
    buffer_size : int
        The number of samples in a piece.
    return_generator : bool
        Yield one estimate a piece, so that memory does not grow with the span.
    n_jobs : int | None
        The number of parallel jobs when solving sample by sample; -1 uses all cores.
    alpha, solver, smoothness, operator, adaptive, sign, reference
        As in :func:`apply_inverse_mpls`.
    componentwise, support, refit, loose, depth, rank
        As in :func:`apply_inverse_mpls`.
    verbose : bool | str | int | None
        MNE's logging level, which also shows or hides the progress bar.

    Returns
    -------
    stc : source estimate | generator
        In A·m.
    """
    options = read_options(method, noise_cov, keywords)
    check_type("raw", raw, mne.io.BaseRaw, "an mne.io.Raw")
    check_n_jobs(n_jobs)
    first = check_count("start", start or 0, least=0)
    last = check_count("stop", raw.n_times if stop is None else stop)
    if not first < last <= raw.n_times:
        raise ValueError(
            f"start and stop must be samples with start < stop <= {raw.n_times}, got "
            f"{first} and {last}."
        )
    ranges = list(split([(first, last)], check_count("buffer_size", buffer_size)))
    if not (spans := good_spans(raw, first, last)):
        raise ValueError("All the samples asked for are annotated as bad.")
    with use_verbose(verbose):
        prepared = prepare(fwd, options)
        form = prepared.estimate_format(pick_ori).within(label)
        form.check_fits(
            (ranges[0][1] if return_generator else last) - first,
            "Use return_generator=True, or a shorter span.",
        )
        inversion = set_up(prepared, options, raw.info, sample_raw(raw, spans))
    tstep = 1 / raw.info["sfreq"]

    def whitened() -> Iterator[np.ndarray]:
        for begin, end in ranges:
            yield inversion.channels.whiten(
                read_blanked(raw, begin, end, spans), raw.ch_names
            )

    def generate() -> Iterator[Stc]:
        windows, total = whitened(), len(ranges)
        if options.settings.by_sample:
            results: Iterator = run(
                inversion.solve, (1,), windows, total=total, batch=1, n_jobs=n_jobs
            )
        else:
            results = map(learn_from_raw(inversion, raw, spans).apply, windows)
        results = _reported(results, total, "Pieces", verbose)
        for stretches, (begin, _) in zip(results, ranges, strict=True):
            yield form.estimate(stretches, begin * tstep, tstep)

    if return_generator:
        return generate()
    data = form.zeros(last - first)
    for stc, (begin, end) in zip(generate(), ranges, strict=True):
        data[..., begin - first : end - first] = stc.data
    return form.sources.estimate(data, first * tstep, tstep)


def _reported(
    results: Iterator[list[Currents]], total: int, message: str, verbose: Verbose
) -> Iterator[list[Currents]]:
    """Pass results on, with a progress bar, and give each of their warnings once."""
    given: set[str] = set()
    for stretches in progress(results, total, message, verbose):
        with use_verbose(verbose):
            give_warnings(stretches, given)
        yield stretches
