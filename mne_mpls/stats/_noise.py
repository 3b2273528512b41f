"""Keep unequal noise from passing for an effect.

A current's length grows with noise, so the maps with fewer trials look stronger. Its
part along a direction does not, as long as the direction owes nothing to the noise that
is compared. That part is tested at any hint that noise goes with the effect. Otherwise
lengths are, since they lose nothing where the subjects' currents point different ways.
"""

from collections.abc import Sequence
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


def project(model: LinearModel, maps: Maps, noise: MapNoise) -> np.ndarray:
    """Project currents on the subject's own mean current, or on that of all others.

    The direction has a time course, so a current that matches it gives its own root
    mean square. In a test by time, each sample has a direction of its own.
    """
    amounts, by_time = noise.amounts, maps.places.times is not None
    # A mean that is weighted by trials is independent of the differences within it,
    # unless the trials of one condition are themselves noisier.
    is_own = bool(model.table.effect) and not model.is_between
    if is_own and noise.measured is not None:
        is_own = not MapNoise(noise.measured * amounts, "").differs_markedly(model)
    total = 0 if is_own else sum(n * maps.vectors(i) for i, n in enumerate(amounts))
    values = np.empty((len(amounts), len(maps.places.sources) * maps.places.n_times))
    for own in model.table.rows:
        currents = np.array([maps.vectors(i) for i in own], float)
        direction = np.tensordot(amounts[own], currents, 1)
        direction = direction if is_own else total - direction
        products = np.einsum("rsot,sot->rst", currents, direction)
        squares = np.einsum("sot,sot->st", direction, direction)
        if not by_time:
            products, squares = products.mean(axis=2), squares.mean(axis=1)
        scaled = products / np.sqrt(np.where(squares, squares, 1))
        values[own] = scaled.reshape(len(own), -1)
    return values


def divide_by_level(
    model: LinearModel, values: np.ndarray, amounts: np.ndarray
) -> np.ndarray:
    """Divide each subject's maps by the size of their mean.

    It is weighted by the maps' data. A plain mean would follow the noisiest of them,
    and so make that one look weaker.
    """
    scaled = np.empty_like(values)
    for own in model.table.rows:
        level = np.abs(np.average(values[own], 0, amounts[own])).mean()
        scaled[own] = values[own] / (level or 1.0)
    return scaled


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
