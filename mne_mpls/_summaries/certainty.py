"""How far a peak may be from its source, and whether it has one."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from .._models.candidates import gaussian
from .._models.dipoles import Posterior
from .._models.sharing import amplitude_marginal
from .._sources.parcellation import name_regions
from .._sources.sources import Estimate, Sources
from .peaks import Peak, find_maxima, list_peaks
from .snapshot import Snapshot, take_snapshot

# A wrong head or cap moves a source in ways that leave no trace in the data. This is
# the standard deviation of that move along each axis.
_HEAD_ERROR_MM = 5.0
_GHOST_MM = 30.0  # a peak with no source this near is a ghost
_LEVEL = 0.9
_LEAST_CHANCE = 0.02  # of a region that is listed
_RADII = np.arange(1.0, 201.0)
_STEP_MM = 0.2  # of the distances that chances are tabulated at, to within 1e-4


@dataclass(frozen=True)
class Belief:
    """Where the sources of a stretch of time may be."""

    times: tuple[float, float]
    points: np.ndarray  # (candidates, 3): mm, in the head frame
    presence: np.ndarray  # (slots, candidates): the chance of a source there

    def within(self, point: np.ndarray) -> np.ndarray:
        """Return the chance that some source lies within each of the radii."""
        table, distances = _tabulate(), np.linalg.norm(self.points - point, axis=1)
        steps = (distances / _STEP_MM).clip(max=len(table) - 2)
        rows = steps.astype(int)
        beyond = self.presence * (steps - rows)  # which interpolates between rows
        slots = (self.presence - beyond) @ table[rows] + beyond @ table[rows + 1]
        return _any_slot(slots)

    def nearest(
        self, point: np.ndarray, radius: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the places near a point, and the chance that each is its source."""
        distances = np.linalg.norm(self.points - point, axis=1)
        order = np.argsort(distances)[: np.count_nonzero(distances <= radius)]
        some = _any_slot(self.presence[..., order].cumsum(axis=-1))
        return self.points[order], np.diff(some, prepend=0)


def _any_slot(chances: np.ndarray) -> np.ndarray:
    """Return the chance that some slot has a source, from each one's in a row.

    A fit that release 0.1 or 0.2 pickled has several such tables, which count alike.
    """
    return np.atleast_2d(1 - (1 - chances.clip(max=1)).prod(axis=-2)).mean(axis=0)


@dataclass(frozen=True)
class Rhythm:
    """What gives a source of a band's map its power."""

    span: int  # of the band's spans of frequencies, each of which has a belief
    frequency: float | None
    rise: float | None


@dataclass(frozen=True)
class Certainty:
    """What is needed to list and rate a fit's peaks."""

    sources: Sources
    beliefs: tuple[Belief, ...]  # the whole window's, then those of brief components
    rows: np.ndarray  # of the sources that the estimate covers
    snapshot: Snapshot  # the estimate at its largest value
    subjects_dir: str | Path | None
    rhythms: dict[int, Rhythm] = field(default_factory=dict)  # by source, for a band
    marginal: np.ndarray | None = None  # for a cohort, if the whole allowance was kept

    def __setstate__(self, state: dict) -> None:
        vars(self).update({"rhythms": {}} | state)  # which 0.1 and 0.2 did not pickle

    def maxima(self) -> list[int]:
        """Return the sources of the peaks."""
        return find_maxima(self.snapshot, self.sources.mni(self.subjects_dir)).tolist()

    def peaks(self) -> list[Peak]:
        """Return the peaks that ``find_peaks`` gives by default, rated."""
        covered = np.isin(np.arange(len(self.sources)), self.rows)
        peaks = list_peaks(self.snapshot, self.sources, covered, self.subjects_dir)
        return [self.rate(peak) for peak in peaks]

    def rate(self, peak: Peak) -> Peak:
        """Give a peak of the estimate its radius, probability and regions."""
        if not self.beliefs:
            return peak
        brief = [b for b in self.beliefs[1:] if b.times[0] <= peak.time <= b.times[1]]
        belief = (brief or self.beliefs)[0]
        if rhythm := self.rhythms.get(self.rows[peak.index]):
            belief = self.beliefs[rhythm.span]
            if belief.presence.any():
                peak = replace(peak, frequency=rhythm.frequency, rise=rhythm.rise)
        point = 1000 * self.sources.head[self.rows[peak.index]]
        chance = belief.within(point)
        return replace(
            peak,
            radius=round(float(np.interp(_LEVEL, chance, _RADII)), 1),
            probability=round(float(np.interp(_GHOST_MM, _RADII, chance)), 3),
            regions=self._regions(*belief.nearest(point, _GHOST_MM)),
        )

    def _regions(
        self, places: np.ndarray, chances: np.ndarray
    ) -> tuple[tuple[str, float], ...]:
        """Spread the places' chances by the head's error, and sum them by region."""
        if not chances.any():
            return ()
        kernels = gaussian(places, 1000 * self.sources.head, _HEAD_ERROR_MM)
        shares = chances / kernels.sum(axis=1).clip(1e-30) @ kernels
        near, totals = np.flatnonzero(shares), Counter[str]()
        names = name_regions(self.sources, near, self.subjects_dir)
        for name, share in zip(names, shares[near] / shares.sum(), strict=True):
            totals[name or ""] += share
        return tuple(
            (name, round(float(share), 3))
            for name, share in totals.most_common()
            if name and share >= _LEAST_CHANCE
        )


def make_certainty(
    stc: Estimate,
    sources: Sources,
    points: np.ndarray,
    posteriors: tuple[Posterior, ...],
    first: int,
    subjects_dir: str | Path | None,
) -> Certainty:
    """Describe an estimate that starts at sample ``first`` of the solved window.

    ``points`` are the places of the posteriors' candidates.
    """
    beliefs = []
    for posterior in posteriors:
        span = posterior.samples or slice(first, first + len(stc.times))
        start, stop = stc.tmin + stc.tstep * (
            np.r_[span.start, span.stop] - first - 0.5
        )
        presence = posterior.presence.astype(np.float32)
        beliefs.append(Belief((start, stop), points, presence))
    rows = np.flatnonzero(sources.covered_by(stc))
    snapshot = take_snapshot(stc, sources, None)
    is_usual = all(posterior.allowance == 1 for posterior in posteriors)
    marginal = amplitude_marginal(posteriors) if is_usual else None
    return Certainty(
        sources, tuple(beliefs), rows, snapshot, subjects_dir, marginal=marginal
    )


@cache
def _tabulate() -> np.ndarray:
    """Return ``_inside`` with a row for each distance, and a column for each radius."""
    distances = np.arange(0, _RADII[-1] + 8 * _HEAD_ERROR_MM, _STEP_MM)
    return _inside(distances[:, None], _RADII)


def _inside(distance: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """Return the chance that the head's error moves a distant source into a ball."""
    d, r = distance.clip(1e-3) / _HEAD_ERROR_MM, radius / _HEAD_ERROR_MM
    rim = np.exp(-((r - d) ** 2) / 2) - np.exp(-((r + d) ** 2) / 2)
    return ndtr(r - d) - ndtr(-r - d) - rim / (d * np.sqrt(2 * np.pi))
