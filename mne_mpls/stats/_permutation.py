"""The permutation test, on arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from .._inverse.parallel import run
from ._clusters import TFCE_STEP, enhance, find_clusters, height, mass_and_peak
from ._model import HINT, LinearModel, relate
from ._relabel import Batch, Relabellings
from ._statistic import BATCH, Statistic

Correction = Literal["clusters", "tfce", "maximum"]

LEVEL = 0.05  # of a source, to join a cluster, and of a cluster
_FEWEST = 8  # relabellings in a batch, which share one pass through the data
_TASK = 256  # batches that a worker takes at once
_TIE = 1 - 1e-7  # what only rounding makes smaller counts as equal
_PEAK_FACTOR = 2  # on the p of a cluster's peak, beside that of its mass


@dataclass(frozen=True)
class PermutationOptions:
    """How the subjects are relabelled."""

    n_permutations: int
    tfce: bool = False
    seed: int = 0
    n_jobs: int | None = None


@dataclass(frozen=True)
class Significance:
    """Each place's statistic and corrected p, and the clusters, the surest first."""

    statistic: np.ndarray
    p_values: np.ndarray
    clusters: list[np.ndarray]
    correction: Correction
    schemes: list[Relabellings]
    smallest_p: float


def run_test(
    model: LinearModel,
    Y: np.ndarray,
    neighbours: sparse.csr_array | None,
    settings: PermutationOptions,
    skew: np.ndarray | None = None,
) -> Significance:
    """Test contrasts (subjects, contrasts, places).

    Places with no ``neighbours`` are the columns of a table, each on its own scale.
    """
    statistic = Statistic(model, Y, is_map=neighbours is not None)
    correction: Correction = "tfce" if settings.tfce else "clusters"
    if neighbours is None or model.single_case is not None:
        correction = "maximum"
    schemes = _choose_schemes(model, statistic, settings)
    smallest = max(_smallest_p(one, model) for one in schemes)
    places = np.flatnonzero(statistic.varies)
    values, p_values, clusters = np.zeros(Y.shape[2]), np.ones(Y.shape[2]), []
    if len(places):
        linked = sparse.csr_array((len(places),) * 2)
        linked = linked if neighbours is None else neighbours[places][:, places]
        values[places] = statistic.observe()
        if model.single_case is None:
            skew = None if skew is None else skew[places]
            scores, p = _relabel(statistic, linked, correction, schemes, skew, settings)
        else:
            scores, p = _rank_case(statistic, model.single_case)
        p_values[places] = p = p.clip(smallest)
        listed = scores if correction == "clusters" else scores * (p <= LEVEL)
        clusters = find_clusters(listed, linked)
        clusters.sort(key=lambda own: (p[own].min(), -np.abs(scores[own]).sum()))
    clusters = [places[own] for own in clusters]
    if neighbours is None:
        clusters = list(np.lexsort([-np.abs(values), p_values])[:, None])
    return Significance(values, p_values, clusters, correction, schemes, smallest)


def _relabel(
    statistic: Statistic,
    neighbours: sparse.csr_array,
    correction: Correction,
    schemes: list[Relabellings],
    skew: np.ndarray | None,
    settings: PermutationOptions,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scores of the places that count, and their corrected p."""
    threshold, fewest = np.sqrt(chdtri(statistic.n_effects, LEVEL)), _FEWEST
    weigh: Callable = partial(mass_and_peak, threshold=threshold)
    if correction == "tfce":
        weigh, threshold, fewest = enhance, TFCE_STEP, 1
    elif correction == "maximum":
        weigh, threshold = height, 0.0
    score, n = partial(statistic.score, least=threshold), len(schemes[0].kinds)
    # Flips make a symmetric null, so only what was observed is rid of its skew.
    (scores,) = score(np.arange(n)[None], np.ones((1, n)), skew=skew)
    index, observed = weigh(scores[None], neighbours)
    size, p = max(fewest, BATCH // statistic.size), np.ones(len(scores))
    p[index] = 0
    for scheme in schemes if len(index) else ():
        largest = run(
            _largest,
            (score, weigh, neighbours),
            scheme.batches(size),
            total=ceil(len(scheme) / size),
            batch=_TASK,
            n_jobs=settings.n_jobs,
        )
        p[index] = np.maximum(p[index], _correct(observed, np.hstack(list(largest))))
    return np.where(np.abs(scores) > threshold, scores, 0), p


def _largest(
    score: Callable, weigh: Callable, neighbours: sparse.csr_array, batches: list[Batch]
) -> list[np.ndarray]:
    """Return the largest of each weight in each relabelling, in a worker."""
    found = []
    for batch in batches:
        scores = score(*batch)
        index, weights = weigh(scores, neighbours)
        found.append(np.zeros((len(weights), len(scores))))
        for largest, own in zip(found[-1], weights, strict=True):
            np.maximum.at(largest, index // scores.shape[1], own)
    return found


def _correct(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Return the p of weights (kinds, places), given each relabelling's largest.

    A cluster's mass finds wide effects, and its peak finds focal ones. They are joined
    by Tippett's rule (Hayasaka and Nichols, 2004), as T = min(p_mass, 2 p_peak). T is
    taken in each relabelling too, and p is the share of those with a T as small, so it
    is exact. Mass wins a tie, which keeps the smallest p within reach of few subjects.
    """

    def combine(weights: np.ndarray) -> np.ndarray:
        ranks = [
            len(among) - np.sort(among).searchsorted(_TIE * own)
            for own, among in zip(weights, null, strict=True)
        ]
        return np.minimum(ranks[0], _PEAK_FACTOR * ranks[-1] + 0.5)

    return np.sort(combine(null)).searchsorted(combine(observed), "right") / len(null.T)


def _rank_case(statistic: Statistic, case: int) -> tuple[np.ndarray, np.ndarray]:
    """Rank one subject's deviations among the largest that each subject has."""
    deviations = statistic.deviations()
    null = deviations.max(axis=1)
    scores = np.copysign(deviations[case], statistic.observe())
    return scores, _correct(deviations[None, case], null[None])


def _choose_schemes(
    model: LinearModel, statistic: Statistic, settings: PermutationOptions
) -> list[Relabellings]:
    """Return the kinds of relabelling, of whose p-values the largest is taken.

    Shuffling subjects is exact if they are all alike, but too liberal if their
    variances differ. At any hint of that, an effect must stand up to two others. Flips
    of the residuals leave each subject their own variance, but assume symmetry. A
    shuffle that rescales them keeps their skew, but rests on estimated variances.
    """
    if model.single_case is not None:  # each subject takes the patient's place in turn
        n = len(model.tested)
        return [Relabellings(np.arange(n) == model.single_case, False, n, 0)]
    most, seed = settings.n_permutations, settings.seed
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


def _smallest_p(scheme: Relabellings, model: LinearModel) -> float:
    """Return the p of an effect that only its own mirror images would match."""
    sizes = np.bincount(scheme.kinds)
    twins = 1
    if scheme.name == "shuffle" and len(sizes) == model.tested.shape[1] + 1:
        # Groups of one size can trade all their subjects.
        twins = int(np.prod([np.prod(np.arange(k) + 1.0) for k in np.bincount(sizes)]))
    return max(twins / scheme.distinct, 1 / len(scheme))
