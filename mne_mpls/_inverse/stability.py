"""How much a map changes when the trials are drawn again."""

from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

import mne
import numpy as np
from scipy.spatial.distance import cdist

from .._sensors.recording import each_epoch, sample_epochs
from .._sources.estimates import ScalarStc, Stc
from .._sources.sources import amplitudes
from .._summaries.fit import give_warnings
from .._summaries.maxima import local_maxima
from .._summaries.peaks import Peak, find_peaks
from .._summaries.units import with_unit
from .._utils.checks import check_count, check_memory, check_number, check_type
from .._utils.options import Verbose
from .._utils.spacing import grid_spacing
from .._utils.verbosity import use_verbose
from .inversion import Inversion, set_up
from .operator import InverseMPLS, prepare
from .options import (
    ModelKeywords,
    PickOri,
    read_options,
    takes_model_options,
)
from .parallel import check_n_jobs, progress, run

_FEWEST_TRIALS = 8
_PEAK_MM = 15.0


@dataclass(frozen=True)
class Stability:
    """The outcome of :func:`compute_stability_mpls`.

    Attributes
    ----------
    stc : source estimate
        The estimate from the mean of all trials, in A·m.
    frequency : source estimate
        The fraction of the resamples that select each source.
    peaks : list of Peak
        The peaks of the root mean square of ``stc`` over time, largest first.
    peak_frequency : ndarray, shape (n_peaks,)
        The fraction of the resamples that select each peak's source.
    spread : ndarray, shape (n_peaks,)
        For each peak, the radius in mm within which a share ``level`` of the resamples
        have a peak, plus half the distance between sources. It covers the noise of the
        trials, but not errors of the head model.
    """

    stc: Stc
    frequency: ScalarStc
    peaks: list[Peak]
    peak_frequency: np.ndarray
    spread: np.ndarray


@takes_model_options
def compute_stability_mpls(
    epochs: mne.BaseEpochs,
    fwd: mne.Forward | InverseMPLS,
    method: str = "slasso",
    noise_cov: mne.Covariance | None = None,
    *,
    n_resamples: int = 100,
    threshold: float = 0.1,
    level: float = 0.95,
    rng: int | np.random.Generator | None = None,
    pick_ori: PickOri = None,
    subjects_dir: str | Path | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **keywords: Unpack[ModelKeywords],
) -> Stability:
    """Tell reliable sources from ghosts, by bootstrapping the trials.

    Each resample draws as many trials as there are, with replacement, and inverts
    their mean from the start, with the choice of weights included.

    Parameters
    ----------
    epochs : mne.Epochs
        The trials of one condition, cropped to the response of interest.
    fwd, method, noise_cov
        As in :func:`apply_inverse_mpls`.
    n_resamples : int
        The number of resamples.
    threshold : float
        A map selects the sources whose root mean square over time is above this
        fraction of the largest. Smaller peaks are not counted either.
    level : float
        The share of the resamples that ``spread`` covers.
    rng : int | numpy.random.Generator | None
        The seed. The result does not depend on ``n_jobs``.
    pick_ori
        As in :func:`apply_inverse_mpls`.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, for the MNI transform of an individual head.
    n_jobs : int | None
        The number of parallel jobs; -1 uses all cores.
    alpha, solver, smoothness, operator, adaptive, sign, reference
        As in :func:`apply_inverse_mpls`.
    componentwise, support, refit, loose, depth, rank
        As in :func:`apply_inverse_mpls`.
    verbose : bool | str | int | None
        MNE's logging level, which also shows or hides the progress bar.

    Returns
    -------
    stability : Stability
        The map, the selection frequencies and the peaks' spreads.
    """
    options = read_options(method, noise_cov, keywords)
    check_type(
        "epochs", epochs, mne.BaseEpochs, "mne.Epochs, whose trials can be drawn"
    )
    check_count("n_resamples", n_resamples, least=2)
    check_number("threshold", threshold, most=1)
    check_number("level", level, positive=True, most=1)
    check_n_jobs(n_jobs)
    rng = np.random.default_rng(rng)
    with use_verbose(verbose):
        prepared = prepare(fwd, options)
        form = prepared.estimate_format(pick_ori)
        form.check_fits(len(epochs.times), "Crop or decimate the epochs.")
        inversion = set_up(
            prepared, options, epochs.info, sample_epochs(epochs), len(epochs.times)
        )
        sources, trials = form.sources, _whiten_trials(epochs, inversion)
        n = len(trials)

        stretches = inversion.solve(n, [trials.mean(axis=0)])[0]
        give_warnings(stretches)
        stc = form.estimate(stretches, epochs.tmin, 1 / epochs.info["sfreq"])
        overall = sources.estimate(amplitudes(stc.data)[:, None], stc.times.mean(), 1.0)
        peaks = find_peaks(
            overall, prepared, threshold=threshold, subjects_dir=subjects_dir
        )
        index, points = [peak.index for peak in peaks], 1000 * sources.mri

        draws = rng.multinomial(n, np.full(n, 1 / n), n_resamples) / n
        means = (np.tensordot(draw, trials, 1) for draw in draws)
        results = run(
            inversion.solve, (n,), means, total=n_resamples, batch=8, n_jobs=n_jobs
        )
        counts, distances, given = np.zeros(len(sources)), [], set[str]()
        for stretches in progress(results, n_resamples, "Resamples", None):
            give_warnings((one for one in stretches if not one.converged), given)
            size = amplitudes(form.estimate(stretches, 0.0, 1.0).data)
            size[size <= threshold * size.max()] = 0
            counts += size > 0
            found = points[local_maxima(size, points, _PEAK_MM)]
            distances.append(cdist(points[index], found).min(axis=1, initial=np.inf))
    frequency = sources.estimate(counts[:, None] / n_resamples, stc.times.mean(), 1.0)
    spread = (
        np.quantile(distances, level, axis=0, method="higher")
        + grid_spacing(points) / 2
    )
    return Stability(
        stc,
        with_unit(frequency, "selection"),
        peaks,
        counts[index] / n_resamples,
        spread,
    )


def _whiten_trials(epochs: mne.BaseEpochs, inversion: Inversion) -> np.ndarray:
    channels = inversion.channels
    check_memory(
        2 * len(epochs.events) * len(channels.whitener) * len(epochs.times),
        "Holding the trials",
        "Crop or decimate the epochs.",
    )
    trials = [channels.whiten(data, epochs.ch_names) for data in each_epoch(epochs)]
    if len(trials) < _FEWEST_TRIALS:
        raise ValueError(
            f"Resampling needs at least {_FEWEST_TRIALS} good epochs, got "
            f"{len(trials)}."
        )
    return np.array(trials)
