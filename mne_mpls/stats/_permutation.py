"""The permutation test, on arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np
from scipy.special import chdtri

from .._inverse.parallel import run
from ._clusters import TFCE_STEP, cluster_masses, enhance, find_clusters
from ._model import HINT, Model, relate
from ._relabel import Batch, Relabellings
from ._statistic import Statistic

LEVEL = 0.05  # of a source, to join a cluster, and of a cluster
_BATCH = 2**18  # numbers that are worked on at once
_TASK = 256  # batches that a worker takes at once
_TIE = 1 - 1e-7  # what only rounding makes smaller counts as equal


@dataclass(frozen=True)
class Outcome:
    """Each source's statistic and corrected p, and the clusters, the surest first."""

    statistic: np.ndarray
    p_values: np.ndarray
    clusters: list[np.ndarray]
    schemes: list[Relabellings]
    smallest_p: float


def run_test(
    model: Model,
    Y: np.ndarray,
    edges: np.ndarray,
    n_permutations: int,
    tfce: bool,
    seed: int,
    skew: np.ndarray | None = None,
    n_jobs: int | None = None,
) -> Outcome:
    """Test contrasts (subjects, contrasts, sources), whose neighbours are ``edges``."""
    statistic = Statistic(model, Y)
    varies, n = statistic.varies, len(Y)
    schemes = _choose_schemes(model, statistic, n_permutations, seed)
    smallest = max(_smallest_p(one, model) for one in schemes)
    values, p_values = np.zeros(len(varies)), np.ones(len(varies))
    if not varies.any():
        return Outcome(values, p_values, [], schemes, smallest)
    edges = (np.cumsum(varies) - 1)[edges[:, varies[edges].all(axis=0)]]
    threshold = TFCE_STEP if tfce else np.sqrt(chdtri(model.n_effects, LEVEL))
    weigh: Callable = enhance if tfce else partial(cluster_masses, threshold=threshold)

    score = partial(statistic.score, least=threshold)
    values[varies] = statistic.observe()
    # Flips make a symmetric null, so only what was observed is rid of its skew.
    skew = None if skew is None else skew[varies]
    scores = score(np.arange(n)[None], np.ones((1, n)), skew=skew)
    (observed,), p = weigh(scores, edges), np.zeros(varies.sum())
    for scheme in schemes if observed.any() else ():
        size, shared = max(1, _BATCH // statistic.size), (score, weigh, edges)
        batches, total = scheme.batches(size), ceil(len(scheme) / size)
        largest = run(
            _largest, shared, batches, total=total, batch=_TASK, n_jobs=n_jobs
        )
        smaller = np.sort(np.concatenate(list(largest))).searchsorted(_TIE * observed)
        p = np.maximum(p, (len(scheme) - smaller) / len(scheme))
    p_values[varies] = p = np.where(observed > 0, p.clip(smallest), 1.0)

    clusters = find_clusters(scores[0] * (p <= LEVEL if tfce else observed > 0), edges)
    clusters.sort(key=lambda own: -observed[own].max())
    sources = np.flatnonzero(varies)
    return Outcome(values, p_values, [sources[c] for c in clusters], schemes, smallest)


def _largest(
    score: Callable, weigh: Callable, edges: np.ndarray, batches: list[Batch]
) -> list[np.ndarray]:
    """Return the weight of the largest cluster of each relabelling, in a worker."""
    return [weigh(score(*one), edges).max(axis=1) for one in batches]


def _choose_schemes(
    model: Model, statistic: Statistic, most: int, seed: int
) -> list[Relabellings]:
    """Return the kinds of relabelling, of whose p-values the largest is taken.

    Shuffling subjects is exact if they are all alike, but too liberal if their
    variances differ. At any hint of that, an effect must stand up to two others. Flips
    of the residuals leave each subject their own variance, but assume symmetry. A
    shuffle that rescales them keeps their skew, but rests on estimated variances.
    """
    shuffles = Relabellings(statistic.kinds, False, most, seed)
    flips = replace(shuffles, flips=True)
    if not model.is_between:
        return [flips]
    sizes = statistic.residual_sizes()
    if relate(model.nuisance, model.tested, sizes[:, None])[0] >= HINT:
        return [shuffles]
    rescaled = replace(shuffles, spreads=statistic.allow_for(sizes))
    # Where few subjects allow an exact test, its guarantee is kept too.
    return [*[shuffles] * shuffles.is_exact, rescaled, flips]


def _smallest_p(scheme: Relabellings, model: Model) -> float:
    """Return the p of an effect that only its own mirror images would match."""
    sizes = np.bincount(scheme.kinds)
    twins = 1
    if scheme.name == "shuffle" and len(sizes) == model.tested.shape[1] + 1:
        # Groups of one size can trade all their subjects.
        twins = int(np.prod([np.prod(np.arange(k) + 1.0) for k in np.bincount(sizes)]))
    return max(twins / scheme.distinct, 1 / len(scheme))
