"""Band power of many recordings."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import mne
from mne.utils import use_log_level, warn

from ._channel_names import has_position
from ._checks import check_option, check_type
from ._design.prepared import InverseMPLS
from ._design.sources import Estimate
from ._job import read_options, split_options
from ._parallel import check_n_jobs, progress, run
from ._spectral.bands import check_bands
from ._spectral.power import RELATIVE, compute_band_power_mpls
from ._template.forward import make_template_forward


@dataclass(frozen=True)
class Cohort:
    """The outcome of :func:`compute_cohort_power_mpls`.

    Attributes
    ----------
    maps : dict
        For each recording that could be used, in the order given, its dict of maps.
    errors : dict
        For each of the others, the reason.
    forward : mne.Forward
        A forward model whose sources all the maps lie on, for plots and adjacency.
    """

    maps: dict[Any, dict[str, Estimate]]
    errors: dict[Any, str]
    forward: mne.Forward

    def __repr__(self) -> str:
        return f"<Cohort | {len(self.maps)} recordings, {len(self.errors)} failed>"


@dataclass(frozen=True)
class _Outcome:
    value: Any = None
    error: str | None = None
    warnings: tuple[str, ...] = ()


def compute_cohort_power_mpls(
    recordings: Mapping[Any, Any] | Sequence[Any],
    fwd: mne.Forward | InverseMPLS | str = "surface",
    bands: Mapping[str, Any] | None = None,
    method: str = "slasso",
    *,
    preprocess: Callable[[Any], Any] | None = None,
    relative: bool | str = False,
    segment_duration: float | None = None,
    n_jobs: int | None = None,
    verbose: Any = None,
    **options: Any,
) -> Cohort:
    """Run :func:`compute_band_power_mpls` on many recordings, in parallel.

    All maps share their sources and their unit, (A·m)². A recording that fails is
    reported, and does not stop the others. The work goes through joblib, so it runs on
    a Dask cluster inside ``joblib.parallel_config(backend="dask")``.

    Parameters
    ----------
    recordings : dict | list
        Paths that :func:`mne.io.read_raw` can open, or Raw or Epochs objects. In a
        list, paths are their own keys, and objects have their position as key.
    fwd : mne.Forward | InverseMPLS | "surface" | "volume"
        One forward model for all, or the kind of template to make, once for each cap.
    bands, method
        As in :func:`compute_band_power_mpls`.
    preprocess : callable | None
        Takes a recording, not yet loaded if it is a file and otherwise a copy, and
        returns the Raw or Epochs to use: the place to mark bad channels or to crop.
        A template is made before it runs, so if it renames channels or sets a montage,
        pass a forward model.
    relative, segment_duration
        As in :func:`compute_band_power_mpls`.
    n_jobs : int | None
        The number of recordings to work on at once; -1 uses all cores.
    verbose : bool | str | int | None
        MNE's logging level, which also shows or hides the progress bar.
    **options
        As in :func:`compute_band_power_mpls`.

    Returns
    -------
    cohort : Cohort
        The maps, and the errors.
    """
    named = _name(recordings)
    check_n_jobs(n_jobs)
    check_bands(bands)
    check_option("relative", relative, RELATIVE)
    pick_ori = options.pop("pick_ori", None)
    design_options, _ = split_options(method, options)
    call = {key: value for key, value in options.items() if key not in design_options}
    call |= dict(bands=bands, method=method, relative=relative, pick_ori=pick_ori)
    call |= dict(segment_duration=segment_duration, n_jobs=1, verbose="warning")
    with use_log_level(verbose):
        caps, errors = _prepare_caps(named, fwd, method, design_options)
        items = [(named[key], inverse) for key, inverse in caps.items()]
        results = run(
            _work, (preprocess, call), items, total=len(items), batch=1, n_jobs=n_jobs
        )
        maps = {}
        for outcome, key in zip(
            progress(results, len(items), "Recordings", None), caps, strict=True
        ):
            for text in outcome.warnings:
                warn(f"{key}: {text}")
            if outcome.error is None:
                maps[key] = outcome.value
            else:
                errors[key] = outcome.error
        reasons = "; ".join(f"{key}: {error}" for key, error in errors.items())
        if not maps:
            raise RuntimeError(f"No recording could be used. {reasons}")
        if errors:
            warn(f"{len(errors)} of {len(named)} recordings were left out. {reasons}")
    return Cohort(maps, errors, caps[next(iter(maps))].forward)


def _name(recordings: Any) -> dict[Any, Any]:
    check_type("recordings", recordings, Mapping | list | tuple, "a dict or a list")
    if not recordings:
        raise ValueError("recordings is empty.")
    if isinstance(recordings, Mapping):
        return dict(recordings)
    named = {
        r if isinstance(r, str | PathLike) else i: r for i, r in enumerate(recordings)
    }
    if len(named) < len(recordings):
        raise ValueError("recordings lists the same file more than once.")
    return named


def _prepare_caps(
    named: dict[Any, Any], fwd: Any, method: str, options: dict[str, Any]
) -> tuple[dict[Any, InverseMPLS], dict[Any, str]]:
    """Return each recording's inverse, which equal caps share, and the failures."""
    if not isinstance(fwd, str):
        return dict.fromkeys(named, read_options(fwd, method, options)[0]), {}
    check_option("fwd", fwd, ("surface", "volume"))
    inverses: dict[tuple, InverseMPLS] = {}

    def inverse_for(recording: Any) -> InverseMPLS:
        info = _open(recording).info
        cap = tuple(
            (ch["ch_name"], ch["kind"], has_position(ch) and ch["loc"][:3].tobytes())
            for ch in info["chs"]
        )
        if cap not in inverses:
            template = make_template_forward(info, fwd)
            inverses[cap], settings = read_options(template, method, options)
            inverses[cap]._design(info, None, settings.model.depth)  # for all workers
        return inverses[cap]

    outcomes = {
        key: _attempt(inverse_for, recording) for key, recording in named.items()
    }
    for key, outcome in outcomes.items():
        for text in outcome.warnings:
            warn(f"{key}: {text}")
    return (
        {key: o.value for key, o in outcomes.items() if o.error is None},
        {key: o.error for key, o in outcomes.items() if o.error is not None},
    )


def _open(recording: Any) -> Any:
    if isinstance(recording, str | PathLike):
        return mne.io.read_raw(recording, verbose="error")
    return recording


def _work(
    preprocess: Callable | None, call: dict[str, Any], items: list[tuple]
) -> list[_Outcome]:
    def power(recording: Any, inverse: InverseMPLS) -> dict[str, Estimate]:
        inst = _open(recording)
        if preprocess is not None:
            inst = preprocess(inst.copy())
        return compute_band_power_mpls(inst, inverse, **call)

    return [_attempt(power, *item) for item in items]


def _attempt(function: Callable, *arguments: Any) -> _Outcome:
    """Catch errors and warnings, which would otherwise stop the rest or be lost."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            value = function(*arguments)
        except Exception as error:
            return _Outcome(error=f"{type(error).__name__}: {error}")
    return _Outcome(
        value, warnings=tuple(dict.fromkeys(str(w.message) for w in caught))
    )
