"""Measure whether ghosts score lower, and how often the spread covers the true peak.

Usage: python -m benchmarks.accuracy.stability [--quick]
"""

import sys
from collections.abc import Iterator

import mne
import numpy as np
from sklearn.metrics import roc_auc_score

import mne_mpls
from benchmarks.common.heads import other_head, template
from benchmarks.common.timing import write_table
from mne_mpls._sources.sources import read_sources
from mne_mpls.simulation import simulate_evoked, simulate_patches

QUICK = "--quick" in sys.argv
TRIALS, RESAMPLES = 60, 40
GHOST_MM = 30  # a peak farther than this from the true one is a ghost


def study(true_fwd: mne.Forward) -> Iterator[tuple[float, float, float, bool]]:
    """Yield each peak's error, spread, frequency, and whether it is the nearest."""
    fwd, points = template(32, "volume"), read_sources(true_fwd).mni()
    for seed in range(8 if QUICK else 40):
        rng = np.random.default_rng(seed)
        center = rng.choice(points)
        waves = np.full(TRIALS, 5e-8)
        stc = simulate_patches(
            true_fwd, center, waveforms=waves, orientations=rng.normal(size=3)
        )
        # The mean of the trials has 10 dB.
        trials, cov = simulate_evoked(
            true_fwd, stc, 10 - 10 * np.log10(TRIALS), noise="brain", rng=rng
        )
        epochs = mne.EpochsArray(trials.data.T[:, :, None], trials.info)
        result = mne_mpls.compute_stability_mpls(
            epochs, fwd, noise_cov=cov, n_resamples=RESAMPLES, rng=rng
        )
        errors = np.linalg.norm([peak.mni - center for peak in result.peaks], axis=1)
        yield from zip(
            errors,
            result.spread,
            result.peak_frequency,
            errors == errors.min(),
            strict=True,
        )


def rows() -> Iterator[tuple]:
    """Summarise the default, with the right head model and with a wrong one."""
    heads = {"right": template(32, "volume"), "wrong": other_head(32, "volume")}
    for head, true_fwd in heads.items():
        error, spread, frequency, nearest = np.array(list(study(true_fwd))).T
        true, ghost = (nearest > 0) & (error <= GHOST_MM), error > GHOST_MM
        area = roc_auc_score(true[true | ghost], frequency[true | ghost])
        covered = f"{(error <= spread)[nearest > 0].mean():.0%}"
        means = frequency[true].mean(), frequency[ghost].mean()
        yield (
            head,
            ghost.sum(),
            *means,
            area,
            np.median(spread[nearest > 0]),
            covered,
        )


if __name__ == "__main__":
    mne.set_log_level("error")
    header = (
        "Head",
        "Ghosts",
        "True peaks' frequency",
        "Ghosts' frequency",
        "AUC",
    )
    write_table(
        "stability", (*header, "Median spread (mm)", "Covered"), rows(), not QUICK
    )
