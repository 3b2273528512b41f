"""Band power of many recordings."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any, Literal, TypeAlias, Unpack, overload

import mne
from mne.utils import logger, use_log_level

from .._files.opening import open_ongoing
from .._inverse.options import (
    ModelKeywords,
    read_options,
    takes_model_options,
)
from .._inverse.parallel import check_n_jobs
from .._inverse.prepared import PreparedForward
from .._inverse.source_power import (
    RELATIVE,
    BandKeywords,
    BandMaps,
    Bands,
    Relative,
    Signals,
    map_bands,
)
from .._sensors.bands import check_bands
from .._sensors.recording import good_spans
from .._sources.provenance import Acquisition, Provenance
from .._sources.registry import recall, remember
from .._utils.checks import check_option
from .._utils.options import Verbose
from .._utils.verbosity import use_verbose
from .._utils.warnings import collect_warnings
from .caps import Caps, Heads, with_same_channels
from .outcomes import Cohort, by_key, conclude

_Recording: TypeAlias = Signals | str | PathLike
_Entry: TypeAlias = _Recording | Sequence[_Recording]


class _CohortPowerKeywords(BandKeywords, total=False):
    preprocess: Callable[[Any], Any] | None
    subjects_dir: str | PathLike | None


@overload
def compute_cohort_power_mpls(
    recordings: Mapping[Any, _Recording] | Sequence[_Recording],
    fwd: Heads = ...,
    bands: Bands | None = ...,
    method: str = ...,
    **options: Unpack[_CohortPowerKeywords],
) -> Cohort[BandMaps]: ...
@overload
def compute_cohort_power_mpls(
    recordings: Mapping[Any, Sequence[_Recording]] | Sequence[Sequence[_Recording]],
    fwd: Heads = ...,
    bands: Bands | None = ...,
    method: str = ...,
    **options: Unpack[_CohortPowerKeywords],
) -> Cohort[list[BandMaps]]: ...
@overload
def compute_cohort_power_mpls(
    recordings: Mapping[Any, _Entry] | Sequence[_Entry],
    fwd: Heads = ...,
    bands: Bands | None = ...,
    method: str = ...,
    **options: Unpack[_CohortPowerKeywords],
) -> Cohort[BandMaps | list[BandMaps]]: ...
@takes_model_options
def compute_cohort_power_mpls(
    recordings: Mapping[Any, _Entry] | Sequence[_Entry],
    fwd: Heads = "surface",
    bands: Bands | None = None,
    method: str = "slasso",
    *,
    preprocess: Callable[[Any], Any] | None = None,
    relative: Relative = False,
    periodic: bool = False,
    aperiodic_range: tuple[float, float] | None = None,
    segment_duration: float | None = None,
    robust: bool = True,
    noise_cov: mne.Covariance | None = None,
    pick_ori: Literal[None, "normal"] = None,
    subjects_dir: str | PathLike | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **keywords: Unpack[ModelKeywords],
) -> Cohort[BandMaps | list[BandMaps]]:
    """Run :func:`compute_band_power_mpls` on many recordings, in parallel.

    All maps share their sources and their unit, (A·m)². A recording that fails is
    reported, and does not stop the others. The work goes through joblib, so it runs on
    a Dask cluster inside ``joblib.parallel_config(backend="dask")``.

    Parameters
    ----------
    recordings : dict | list
        Raw or Epochs objects, or paths that :func:`read_eeg` can open. In a list, paths
        are their own keys, and objects have their position as key. An entry may itself
        be a list, such as one subject's conditions, which are then solved with one
        model, on the channels that they share.
    fwd : mne.Forward | InverseMPLS | "surface" | "volume" | callable | dict
        One forward model for all, or the kind of template to make, once for each cap,
        or a function that makes a cap's model from its :class:`mne.Info`.
        A dict gives each subject their own head: a forward model, its path, or None for
        the template. Paths are read one at a time, which spares memory.
    bands, method
        As in :func:`compute_band_power_mpls`.
    preprocess : callable | None
        Takes a recording, not yet loaded if it is a file and otherwise a copy, and
        returns the Raw or Epochs to use: the place to mark bad channels or to crop.
        A template is made before it runs, so if it renames channels or sets a montage,
        pass a forward model.
    relative, periodic, aperiodic_range, segment_duration, robust, noise_cov, pick_ori
        As in :func:`compute_band_power_mpls`.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects. With it, heads of their own come onto the
        template's sources, as in :func:`morph_forward_to_template`. A head that cannot
        is an error, before anything is solved.
    n_jobs : int | None
        The number of recordings to work on at once; -1 uses all cores.
    alpha, solver, smoothness, operator, adaptive, sign, reference
        As in :func:`compute_band_power_mpls`.
    componentwise, support, refit, loose, depth, rank
        As in :func:`compute_band_power_mpls`.
    verbose : bool | str | int | None
        MNE's logging level, which also shows or hides the progress bar.

    Returns
    -------
    cohort : Cohort
        The maps, and the errors.
    """
    options = read_options(method, noise_cov, keywords)
    named = by_key(recordings, "recordings")
    check_n_jobs(n_jobs)
    check_bands(bands)
    check_option("relative", relative, RELATIVE)
    check_option("periodic", periodic, (False, True))
    solve = partial(
        map_bands,
        options=options,
        bands=bands,
        relative=relative,
        segment_duration=segment_duration,
        pick_ori=pick_ori,
        n_jobs=1,
        robust=robust,
        periodic=periodic,
        aperiodic_range=aperiodic_range,
    )
    with use_verbose(verbose):
        level = logger.level
        caps = Caps(fwd, options, named, _first_info, subjects_dir)
        fit = segment_duration is None and preprocess is None
        step = partial(_solve, preprocess, fit, solve)
        solved = caps.run(step, named, "Recordings", n_jobs, _portable)
    maps, errors = conclude([solved], level)
    return Cohort(maps, errors, caps.prepared(next(iter(maps))).forward)


def _first_info(entry: Any) -> mne.Info:
    if not (recordings := entry if isinstance(entry, list | tuple) else [entry]):
        raise ValueError("The list of recordings is empty.")
    with collect_warnings():  # they come again when it is solved
        return with_same_channels([_open(one, False) for one in recordings])[0].info


def _open(recording: Any, fit: bool) -> Any:
    is_path = isinstance(recording, str | PathLike)
    return open_ongoing(recording, fit) if is_path else recording


def _portable(recording: Any) -> Any:
    """Return what a worker can use: no open file, and no relative path.

    A worker that is used again is still in the folder where it began.
    """
    if isinstance(recording, str | PathLike):
        return os.path.abspath(os.path.expanduser(recording))
    if isinstance(recording, list | tuple):
        return [_portable(one) for one in recording]
    if isinstance(recording, mne.BaseEpochs) and not recording.preload:
        return recording.copy().load_data()
    return recording


def _solve(
    preprocess: Callable | None,
    fit: bool,
    solve: Callable,
    entry: Any,
    prepared: PreparedForward,
) -> BandMaps | list[BandMaps]:
    def clean(recording: Any) -> Any:
        if isinstance(recording, list):
            return with_same_channels([clean(one) for one in recording])
        inst = _open(recording, fit)
        return inst if preprocess is None else preprocess(inst.copy())

    inst = clean(entry)
    with use_log_level("warning"):
        solved = solve(inst, prepared)
    pairs = (
        zip(inst, solved, strict=True) if isinstance(solved, list) else [(inst, solved)]
    )
    for recording, maps in pairs:
        if seconds := _seconds(recording):
            made = Acquisition.of(recording.info, prepared.forward)
            for stc in maps.values():
                unit = recall(stc).unit
                remember(stc, Provenance(unit, seconds, "seconds", acquisition=made))
    return solved


def _seconds(recording: Signals) -> float | None:
    """Return how much good data there are, which a cross-spectrum does not say."""
    if isinstance(recording, mne.io.BaseRaw):
        count = sum(b - a for a, b in good_spans(recording, 0, recording.n_times))
    elif isinstance(recording, mne.BaseEpochs):
        count = len(recording.events) * len(recording.times)
    else:
        return None
    return count / recording.info["sfreq"]
