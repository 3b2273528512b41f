"""The contrasts that a design allows, and their permutation tests."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from math import comb

import mne
import numpy as np
from scipy import sparse, stats

LEVEL = 0.05  # of a source, to join a cluster, and of a cluster
PERMUTATIONS = 1024
# Added to each source's variance, as a share of the largest. Without it, a map's faint
# background is as significant as the source that leaks into it.
SIGMA = 0.01

Amplitudes = Mapping[str, Mapping[str, np.ndarray]]  # by subject, then by condition


@dataclass(frozen=True)
class Contrast:
    """One sample to test against zero, or two to test against each other."""

    name: str
    samples: tuple[np.ndarray, ...]  # each (subjects, sources)

    @property
    def sizes(self) -> list[int]:
        """The subjects in each sample."""
        return [len(sample) for sample in self.samples]

    @property
    def smallest_p(self) -> float:
        """The p-value of an effect that no relabelling of the subjects would match."""
        if len(self.sizes) == 1:
            return 2.0 ** (1 - self.sizes[0])
        return (1 + (len(set(self.sizes)) == 1)) / comb(sum(self.sizes), self.sizes[0])


@dataclass(frozen=True)
class Cluster:
    """Neighbouring sources that differ in one direction."""

    sources: np.ndarray
    p: float


def list_contrasts(
    amplitudes: Amplitudes, groups: Mapping[str, str], pairs: list[tuple[str, str]]
) -> Iterator[Contrast]:
    """Yield each pair of conditions, and each pair of groups in all of those."""
    conditions = dict.fromkeys(name for own in amplitudes.values() for name in own)
    measures = {
        name: {s: own[name] for s, own in amplitudes.items() if name in own}
        for name in conditions
    }
    between = {name and f"condition {name}": own for name, own in measures.items()}
    for a, b in pairs:
        both = [subject for subject in measures[a] if subject in measures[b]]
        change = {s: _relative_change(measures[a][s], measures[b][s]) for s in both}
        between[f"the change from {b} to {a}"] = change
        yield Contrast(f"condition {a} - {b}", (np.array(list(change.values())),))
    for b, a in combinations(dict.fromkeys(filter(None, groups.values())), 2):
        for name, own in between.items():
            samples = ([own[s] for s in own if groups[s] == group] for group in (a, b))
            title = f"group {a} - {b}" + f", in {name}" * bool(name)
            yield Contrast(title, tuple(map(np.array, samples)))


def run_test(
    contrast: Contrast, adjacency: sparse.sparray
) -> tuple[np.ndarray, list[Cluster]]:
    """Return each source's t, and the clusters, the most significant first."""
    samples = contrast.samples
    if len(samples) == 1:
        test = partial(mne.stats.permutation_cluster_1samp_test, samples[0])
        statistic = mne.stats.ttest_1samp_no_p
    else:
        test = partial(mne.stats.permutation_cluster_test, list(samples))
        statistic = mne.stats.ttest_ind_no_p

    def t_values(*samples: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):  # where no subject differs from another
            return np.nan_to_num(statistic(*samples, sigma=SIGMA), posinf=0, neginf=0)

    t, found, p_values, _ = test(
        threshold=stats.t.isf(LEVEL / 2, sum(contrast.sizes) - len(samples)),
        n_permutations=PERMUTATIONS,
        stat_fun=t_values,
        adjacency=adjacency,
        buffer_size=None,  # sigma needs all sources at once
        seed=0,
        verbose="error",
    )
    # Random relabellings of few subjects can, by luck, miss the one that was observed.
    p_values = np.maximum(p_values, contrast.smallest_p)
    clusters = [Cluster(c[0], float(p)) for c, p in zip(found, p_values, strict=True)]
    return t, sorted(clusters, key=lambda c: (c.p, -abs(t[c.sources].sum())))


def _relative_change(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Divide by the subject's own level, so that each subject counts alike."""
    return (a - b) / (np.mean([a, b]) or 1.0)
