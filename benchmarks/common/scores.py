"""Score maps on simulated cases, and find each peer's best setting."""

from collections.abc import Sequence
from importlib import import_module

import mne
import numpy as np
from scipy.stats import bootstrap

from benchmarks.accuracy.cases import Case
from benchmarks.common.heads import memory
from benchmarks.common.peers import (
    GRIDS,
    LINEAR,
    SHRINKAGES,
    baseline_covariance,
    run_peer,
)
from mne_mpls import metrics
from mne_mpls._sources.sources import amplitudes, read_sources
from mne_mpls._summaries.maxima import local_maxima

ERRORS = ("EMD (mm)", "Peak error (mm)", "Strongest peak (mm)")
_CUBE_MM = 10.0
_STUDIES = dict(colin="common.colin", cases="accuracy.cases", sphere="accuracy.sphere")
Setting = tuple[float, float | None]  # a peer's weight, and its covariance's shrinkage


def make_case(study: str, seed: int) -> Case:
    """Draw a case of one of the simulation studies."""
    return import_module(f"benchmarks.{_STUDIES[study]}").make_case(seed)


def true_peaks(case: Case) -> np.ndarray:
    """Return where the true patches peak, in MNI mm."""
    truth, points = _truth(case)
    return points[local_maxima(truth, points, 15.0)]


def errors(case: Case, stc: mne.SourceEstimate | None, with_emd: bool = True) -> tuple:
    """Return the three ``ERRORS``; NaN for an empty map."""
    if stc is None:
        return np.nan, np.nan, np.nan
    sources, (truth, true_points) = read_sources(case.fwd), _truth(case)
    found, points = amplitudes(sources.data_of(stc)), sources.mni()
    (a, here), (b, there) = (truth, true_points), (found, points)
    if found.all():
        (a, here), (b, there) = _pooled(a, here), _pooled(b, there)
    return (
        metrics.earth_movers_distance(a, b, there, true_fwd=here) if with_emd else 0.0,
        metrics.localization_error(truth, found, points, true_fwd=true_points),
        np.linalg.norm(true_peaks(case) - points[found.argmax()], axis=1).min(),
    )


def _truth(case: Case) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(case.true_fwd, np.ndarray):
        return case.truth, case.true_fwd
    return amplitudes(case.truth.data), read_sources(case.true_fwd).mni()


def _pooled(values: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gather a map in cubes, at their centres of mass.

    Moving a map that covers the whole brain would otherwise take seconds.
    """
    values, points = values[values > 0], points[values > 0]
    cubes = np.unique(points // _CUBE_MM, axis=0, return_inverse=True)[1]
    mass = np.bincount(cubes, values)
    moments = np.array([np.bincount(cubes, values * axis) for axis in points.T])
    return mass, (moments / mass).T


@memory.cache  # the peers are slow, and do not change
def peer_errors(
    study: str, name: str, setting: Setting, seed: int, with_emd: bool = True
) -> tuple:
    """Score a peer on a case of a study."""
    mne.set_log_level("error")
    case = make_case(study, seed)
    cov = case.noise_cov or baseline_covariance(case.evoked, setting[1])
    window = case.evoked.copy().crop(*case.window)
    return errors(case, run_peer(name, setting[0], window, case.fwd, cov), with_emd)


def tune(study: str, name: str, seeds: Sequence[int]) -> Setting:
    """Walk along the grids until no neighbour has a smaller sum of the errors.

    The linear peers' maps are all about as blurred, so their peaks decide. A setting
    that leaves more than one map in twenty empty loses to any that does not.
    """
    has_cov = make_case(study, seeds[0]).noise_cov is not None
    grids = GRIDS[name], (None,) if has_cov else SHRINKAGES

    def setting(place: tuple[int, int]) -> Setting:
        return grids[0][place[0]], grids[1][place[1]]

    def loss(place: tuple[int, int]) -> tuple[float, float]:
        if not all(0 <= i < len(grid) for i, grid in zip(place, grids, strict=True)):
            return np.inf, np.inf
        with_emd = name not in LINEAR
        scores = [peer_errors(study, name, setting(place), s, with_emd) for s in seeds]
        return max(np.isnan(scores).mean(), 0.05), np.nanmean(scores, axis=0).sum()

    last, best = None, (len(grids[0]) // 2, len(grids[1]) // 2)
    while best != last:
        last = best
        for down, across in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            while loss(step := (best[0] + down, best[1] + across)) < loss(best):
                best = step
    if best[0] in (0, len(grids[0]) - 1):
        raise RuntimeError(f"{name} is best at the edge of its grid. Widen the grid.")
    return setting(best)


def interval(*samples: np.ndarray) -> str:
    """Format a mean, or a ratio of paired means, with its 95% bootstrap interval."""
    kept = np.isfinite(samples).all(axis=0)
    samples = tuple(sample[kept] for sample in samples)

    def statistic(*draws: np.ndarray, axis: int = -1) -> np.ndarray:
        return draws[0].mean(axis) / (draws[1].mean(axis) if len(draws) > 1 else 1)

    ends = bootstrap(samples, statistic, paired=True, method="percentile", rng=0)
    values = (statistic(*samples), *ends.confidence_interval)
    return "{:.{d}f} ({:.{d}f} to {:.{d}f})".format(*values, d=len(samples))
