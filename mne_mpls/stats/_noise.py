"""Keep unequal noise from passing for an effect.

A current's length grows with noise, so the maps with fewer trials look stronger. Its
part along a direction does not, as long as the direction owes nothing to the noise that
is compared. That part is tested at any hint that noise goes with the effect. Otherwise
lengths are, since they lose nothing where the subjects' currents point different ways.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._sources.provenance import Provenance
from ._confounds import goes_with_effect
from ._maps import Maps
from ._model import HINT, LinearModel

_SLIGHT, _MARKED = 0.04, 0.2  # differences in the logarithm of the noise's power
_AMOUNTS = ("trials", "seconds")  # columns of a design


@dataclass(frozen=True)
class MapNoise:
    """How much data each map rests on, and its baseline's power if that is known."""

    amounts: np.ndarray  # ones if they are not known
    name: str  # of their unit; empty if they are not known
    measured: np.ndarray | None = None

    @property
    def clause(self) -> str:
        """What to say if it goes with the effect."""
        if not np.ptp(self.amounts):
            return "the noise of the baselines went with the effect"
        span = f"{self.amounts.min():.4g} to {self.amounts.max():.4g}"
        noise = " or their noise" * (self.measured is not None)
        return f"the amounts of data ({span} {self.name}){noise} went with the effect"

    def is_uneven(
        self, model: LinearModel, level: float = HINT, least: float = _SLIGHT
    ) -> bool:
        """Tell whether, at any hint, it differs between the things compared."""
        powers = [1 / self.amounts, *([] if self.measured is None else [self.measured])]
        return any(
            goes_with_effect(model, np.log(x)[:, None], level, least) for x in powers
        )

    def differs_markedly(self, model: LinearModel) -> bool:
        """Tell whether it surely does, and by enough to bias a test."""
        return self.is_uneven(model, 0.05, _MARKED)


def read_noise(records: Sequence[Provenance], design: pd.DataFrame) -> MapNoise:
    """Take it from the maps' records, or else from a column of the design."""
    measured = np.array([own.noise or 0.0 for own in records])
    if records and all(own.amount for own in records):
        amounts = np.array([own.amount for own in records], float)
        return MapNoise(
            amounts, records[0].amount_unit, measured if measured.all() else None
        )
    for name in _AMOUNTS:
        if list(design.columns).count(name) == 1:
            given = pd.to_numeric(design[name], errors="coerce").astype(float)
            if np.isfinite(given).all() and (given > 0).all():
                return MapNoise(given.to_numpy(), name)
    return MapNoise(np.ones(len(design)), "")


@dataclass(frozen=True)
class Projection:
    """Currents along the subject's own mean current, or along that of all others."""

    model: LinearModel
    maps: Maps
    noise: MapNoise

    def values(self) -> np.ndarray:
        """Return what is tested, for each row of the design.

        The direction has a time course, so a current that matches it gives its own root
        mean square. In a test by time, each sample has a direction of its own.
        """
        places = self.maps.places
        values = np.empty((len(self.maps.stcs), len(places.sources) * places.n_times))
        for own, currents, direction in self._subjects(slice(None)):
            products = np.einsum("rsot,sot->rst", currents, direction)
            squares = np.einsum("sot,sot->st", direction, direction)
            if places.times is None:
                products, squares = products.mean(axis=2), squares.mean(axis=1)
            scaled = products / np.sqrt(np.where(squares, squares, 1))
            values[own] = scaled.reshape(len(own), -1)
        return values

    def waveforms(self, members: np.ndarray, peak: int) -> np.ndarray:
        """Return the mean current (rows, times) of the sources of a cluster by time.

        The tested values are no waveform: where the mean current reverses, so does
        their direction, and they jump. Here each source keeps one direction, which is
        its mean within the cluster, on the side that it has at the sample ``peak``.
        """
        n_times = self.maps.places.n_times
        sources, index = np.unique(members // n_times, return_inverse=True)
        inside = np.zeros((len(sources), n_times), bool)
        inside[index, members % n_times] = True
        # A source need not be in the cluster at that sample, but is at a nearest one.
        nearest = np.where(inside, abs(np.arange(n_times) - peak), n_times).argmin(1)
        waves = np.empty((len(self.maps.stcs), n_times))
        for own, currents, direction in self._subjects(sources):
            side = direction[np.arange(len(sources)), :, nearest]
            signs = inside * np.sign(np.einsum("sot,so->st", direction, side))
            fixed = np.einsum("sot,st->so", direction, signs)
            lengths = np.linalg.norm(fixed, axis=1, keepdims=True)
            fixed /= np.where(lengths, lengths, 1)
            waves[own] = np.einsum("rsot,so->rt", currents, fixed) / len(sources)
        return waves

    def _subjects(
        self, sources: np.ndarray | slice
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield each subject's rows, their currents, and the mean to project on."""
        model, maps, noise = self.model, self.maps, self.noise
        amounts = noise.amounts
        # A mean that is weighted by trials is independent of the differences within it,
        # unless the trials of one condition are themselves noisier.
        is_own = bool(model.table.effect) and not model.is_between
        if is_own and noise.measured is not None:
            is_own = not MapNoise(noise.measured * amounts, "").differs_markedly(model)
        weighted = (n * maps.vectors(i)[sources] for i, n in enumerate(amounts))
        total = 0 if is_own else sum(weighted)
        for own in model.table.rows:
            currents = np.array([maps.vectors(i)[sources] for i in own], float)
            direction = np.tensordot(amounts[own], currents, 1)
            yield own, currents, direction if is_own else total - direction


def find_levels(
    model: LinearModel, values: np.ndarray, amounts: np.ndarray
) -> np.ndarray:
    """Return the size of its subject's mean map for each row, as a column.

    It is weighted by the maps' data. A plain mean would follow the noisiest of them,
    and so make that one look weaker.
    """
    levels = np.empty((len(values), 1))
    for own in model.table.rows:
        levels[own] = np.abs(np.average(values[own], 0, amounts[own])).mean() or 1.0
    return levels


def skew_of_change(
    model: LinearModel, values: np.ndarray, amounts: np.ndarray
) -> np.ndarray | None:
    """Return the skewness of the mean change in power that unequal lengths give.

    Power is unbiased, but a short recording mostly misses the rare bursts, and so falls
    short more often than not. Its scatter is taken to be that of a gamma distribution,
    whose skewness is twice its coefficient of variation.
    """
    is_change = bool(model.table.effect) and not model.is_between
    if not (is_change and model.n_effects == 1):
        return None
    pairs = list(zip(model.contrasts, model.table.rows, strict=True))
    imbalance = np.mean(
        [
            np.sum(c**3 / amounts[own] ** 2) / np.sum(c**2 / amounts[own]) ** 2
            for c, own in pairs
        ]
    )
    if abs(imbalance) < _SLIGHT or values.min() < 0:
        return None
    levels = np.array([np.average(values[own], 0, amounts[own]) for _, own in pairs])
    sizes = np.linalg.norm(levels, axis=0).clip(1e-300)
    return 2 * imbalance * model.reduce(values)[:, 0].std(axis=0, ddof=1) / sizes
