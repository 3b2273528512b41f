"""Compare the default call with MNE's solvers in simulation.

Usage: python benchmarks/accuracy.py [--quick]

Each peer's setting is chosen on seeds 0 to 71, and our defaults on 0 to 215 and 1008 to
1223. All figures come from seeds 2016 to 2231.
"""

import sys
from collections.abc import Iterator

import matplotlib.pyplot as plt
import mne
import numpy as np
from cases import make_case
from heads import memory
from peers import CANDIDATES, LINEAR, run_peer
from scipy.stats import bootstrap
from timing import RESULTS, write_table

import mne_mpls
from mne_mpls import metrics

QUICK = "--quick" in sys.argv
TUNING = range(0, 72, 23) if QUICK else range(72)
TESTING = range(2016, 2232, 17) if QUICK else range(2016, 2232)
OURS = {
    "slasso (default)": {},
    "slasso, no covariance": dict(noise_cov=None),
    "slasso, adaptive=False": dict(adaptive=False),
    "nn_slasso": dict(method="nn_slasso"),
    "lasso": dict(method="lasso"),
    "ridge_l": dict(method="ridge_l"),
}
DEFAULT = next(iter(OURS))


def score(
    name: str, setting: float | None, seed: int, peak_only: bool = False
) -> tuple:
    """Return the earth mover's distance and the peak error; NaN for an empty map."""
    mne.set_log_level("error")
    case = make_case(seed)
    if name in OURS:
        options = dict(noise_cov=case.noise_cov) | OURS[name]
        stc = mne_mpls.apply_inverse_mpls(case.evoked, case.fwd, **options)
    else:
        stc = run_peer(name, setting, case.evoked, case.fwd, case.noise_cov)
    if stc is None:
        return np.nan, np.nan
    maps = dict(truth=case.truth, estimate=stc, fwd=case.fwd, true_fwd=case.true_fwd)
    distance = 0.0 if peak_only else metrics.earth_movers_distance(**maps)
    return distance, metrics.localization_error(**maps)


peer_score = memory.cache(score)  # the peers are slow, and do not change


def tune(name: str) -> float:
    """Return the setting with the least sum of both errors.

    The linear peers' maps are all about as blurred, so their peak error decides. A
    setting that leaves more than one map in twenty empty is not considered.
    """
    totals = {}
    for setting in CANDIDATES[name]:
        scores = np.array(
            [peer_score(name, setting, s, name in LINEAR) for s in TUNING]
        )
        totals[setting] = (
            np.isnan(scores).mean() > 0.05,
            np.nanmean(scores, axis=0).sum(),
        )
    return min(totals, key=totals.__getitem__)


def interval(*samples: np.ndarray) -> str:
    """Format a mean, or a ratio of paired means, with its 95% bootstrap interval."""
    kept = np.isfinite(samples).all(axis=0)
    samples = tuple(sample[kept] for sample in samples)

    def statistic(*draws: np.ndarray, axis: int = -1) -> np.ndarray:
        return draws[0].mean(axis) / (draws[1].mean(axis) if len(draws) > 1 else 1)

    ends = bootstrap(samples, statistic, paired=True, method="percentile", rng=0)
    values = (statistic(*samples), *ends.confidence_interval)
    return "{:.{d}f} ({:.{d}f} to {:.{d}f})".format(*values, d=len(samples))


def by_factor(scores: dict[str, np.ndarray]) -> Iterator[tuple]:
    """Compare the default with whichever peer is best in each group of cases."""
    factors = [make_case(seed).factors for seed in TESTING]
    groups = {"all": np.ones(len(factors), bool)}
    for key in factors[0]:
        for value in sorted({f[key] for f in factors}):
            groups[f"{key} = {value}"] = np.array([f[key] == value for f in factors])
    for label, mask in groups.items():
        row = [label, int(mask.sum())]
        for i in (0, 1):
            best = min(
                CANDIDATES, key=lambda name, i=i, m=mask: np.nanmean(scores[name][m, i])
            )
            row += [best, interval(scores[DEFAULT][mask, i], scores[best][mask, i])]
        if mask.sum() > 3:
            yield tuple(row)


def draw(scores: dict[str, np.ndarray]) -> None:
    """Draw the distributions of both errors."""
    figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
    for i, label in enumerate(("Earth mover's distance (mm)", "Peak error (mm)")):
        columns = [s[np.isfinite(s[:, i]), i] for s in scores.values()]
        style = dict(showfliers=False, showmeans=True, patch_artist=True)
        boxes = axes[i].boxplot(columns, orientation="horizontal", **style)["boxes"]
        for box, name in zip(boxes, scores, strict=True):
            box.set_facecolor("lightsteelblue" if name in OURS else "0.9")
        axes[i].set(xlabel=label, xlim=(0, None))
    axes[0].set_yticks(range(1, len(scores) + 1), list(scores))
    axes[0].invert_yaxis()
    figure.savefig(RESULTS / "accuracy.png", dpi=90)


if __name__ == "__main__":
    mne.set_log_level("error")
    settings = {name: tune(name) for name in CANDIDATES}
    peers = {n: [peer_score(n, settings[n], s) for s in TESTING] for n in CANDIDATES}
    ours = {name: [score(name, None, seed) for seed in TESTING] for name in OURS}
    scores = {name: np.array(values) for name, values in (ours | peers).items()}
    write_table(
        "accuracy",
        ("Method", "Setting", "EMD (mm)", "Peak error (mm)", "Empty maps"),
        [
            (
                name,
                settings.get(name, "auto"),
                *map(interval, s.T),
                np.isnan(s[:, 0]).sum(),
            )
            for name, s in scores.items()
        ],
        save=not QUICK,
    )
    header = ("Cases", "n", "Best EMD", "Ours / best", "Best peak", "Ours / best")
    write_table("accuracy_by_factor", header, by_factor(scores), save=not QUICK)
    if not QUICK:
        draw(scores)
