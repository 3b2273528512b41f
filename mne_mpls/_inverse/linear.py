"""One model for a whole recording: learned once, and then applied linearly."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import mne
import numpy as np

from .._models.currents import Currents
from .._models.observation import Moments, Observation
from .._sensors.recording import PIECE, each_epoch, read, split
from .._utils.arrays import factorise
from .inversion import Inversion

_CHANCE = 4.0  # times the power that averaging leaves of a background; more is evoked
_MOST_EVOKED = 2.0  # times the power of single trials, that the evoked part counts for


@dataclass(frozen=True)
class LinearInverse:
    """A solution for the principal components of a recording."""

    currents: Currents
    data: Observation

    def apply(self, Y: np.ndarray) -> list[Currents]:
        """Return the solution for whitened samples."""
        return [self.currents.over(self.data.courses(Y))]


def learn_from_raw(
    inversion: Inversion, raw: mne.io.BaseRaw, spans: list[tuple[int, int]]
) -> LinearInverse:
    """Learn from the good spans, reading them in pieces."""
    pieces = (read(raw, *bounds) for bounds in split(spans, PIECE))
    windows = (inversion.channels.whiten(data, raw.ch_names) for data in pieces)
    return _learn(inversion, _observe(inversion, windows, 1))


def learn_from_epochs(inversion: Inversion, epochs: mne.BaseEpochs) -> LinearInverse:
    """Learn from all trials and from their mean, whatever their conditions.

    An evoked response is a small part of each trial's power, and would hardly shape the
    model. So what stands out in the mean counts as it does there.
    """
    total, count = np.zeros((inversion.design.rank, len(epochs.times))), 0

    def windows() -> Iterator[np.ndarray]:
        nonlocal total, count
        for trial in each_epoch(epochs):
            Y = inversion.channels.whiten(trial, epochs.ch_names)
            total, count = total + Y, count + 1
            yield Y

    data = _observe(inversion, windows(), 1)
    mean = data.courses(total) / np.sqrt(count * total.shape[1])
    values, vectors = np.linalg.eigh(mean @ mean.T)
    evoked = data.F @ vectors * np.sqrt((values - _CHANCE).clip(0))
    if evoked.any():
        most = _MOST_EVOKED * np.vdot(data.F, data.F)
        weight = most / (most + np.vdot(evoked, evoked))
        power = data.F @ data.F.T + weight * evoked @ evoked.T
        data = replace(data, F=factorise(power))
    return _learn(inversion, data)


def _observe(
    inversion: Inversion, windows: Iterable[np.ndarray], nave: float
) -> Observation:
    moments = map(Moments.of, windows)
    return sum(moments, next(moments)).observe(
        inversion.design.spectrum[1], inversion.noise(nave)
    )


def _learn(inversion: Inversion, data: Observation) -> LinearInverse:
    return LinearInverse(
        inversion.model("ongoing").fit(data, inversion.reference), data
    )
