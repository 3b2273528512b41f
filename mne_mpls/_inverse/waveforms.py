"""The spatial filters that give each region and each peak one signed signal."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from .._models.observation import Moments
from .._sensors.channels import merge_channels
from .._sources.regions import leading_component, outward
from .._utils.warnings import warn
from .evoked_window import check_conditions
from .inversion import Inversion, set_up
from .linear import LinearInverse
from .options import Options
from .prepared import PreparedForward

_PEAK_MM = 10.0  # around a peak, within which sources give its waveform


@dataclass(frozen=True)
class Target:
    """The sources behind a signal. A peak's has the direction of its own time."""

    rows: np.ndarray
    time: float | None = None

    @classmethod
    def around(cls, place: Sequence[float], time: float, mni: np.ndarray) -> "Target":
        """Return a peak's sources, given the places of all."""
        distance = np.linalg.norm(mni - place, axis=1)
        return cls(np.flatnonzero(distance <= max(_PEAK_MM, distance.min())), time)


@dataclass(frozen=True)
class Averages:
    """Some conditions, whitened, and the one model that is learned from all."""

    inversion: Inversion
    linear: LinearInverse
    parts: list[np.ndarray]
    times: list[np.ndarray]

    @classmethod
    def learn(
        cls, evokeds: list[mne.Evoked], prepared: PreparedForward, options: Options
    ) -> "Averages":
        """Learn from all samples of the conditions."""
        check_conditions(evokeds)
        info, data = merge_channels(
            [one.info for one in evokeds], [one.data for one in evokeds]
        )
        inversion = set_up(prepared, options, info, np.hstack(data))
        parts = [inversion.channels.whiten(own, info["ch_names"]) for own in data]
        nave = 1 / np.mean([1 / one.nave for one in evokeds])
        seen = sum(map(Moments.of, parts[1:]), Moments.of(parts[0])).observe(
            inversion.design.spectrum[1], inversion.noise(float(nave))
        )
        found = inversion.ongoing_model().fit(seen, inversion.reference)
        times = [one.times for one in evokeds]
        return cls(inversion, LinearInverse(found, seen), parts, times)

    def signals(self, targets: Sequence[Target], fwd: mne.Forward) -> list[np.ndarray]:
        """Return each condition's signals, all through the same filters."""
        filters = signal_filters(self.linear, targets, fwd, self)
        return [filters @ part for part in self.parts]

    def at(self, time: float) -> np.ndarray:
        """Return each condition's sample nearest to a time, as a column."""
        pairs = zip(self.parts, self.times, strict=True)
        return np.column_stack([Y[:, np.abs(t - time).argmin()] for Y, t in pairs])


def signal_filters(
    linear: LinearInverse,
    targets: Sequence[Target],
    fwd: mne.Forward,
    averages: Averages | None = None,
) -> np.ndarray:
    """Return the matrix from whitened data to the targets' signals."""
    found, outwards = linear.currents, outward(fwd)
    currents = np.zeros((len(outwards), *found.patterns.shape[1:]))
    currents[found.active] = found.patterns
    weights = np.zeros((len(targets), currents.shape[2]))
    for row, target in zip(weights, targets, strict=True):
        focus = None
        if averages is not None and target.time is not None:
            focus = linear.data.courses(averages.at(target.time))
        row[:] = leading_component(currents[target.rows], outwards[target.rows], focus)
    if silent := int((~weights.any(axis=1)).sum()):
        warn(
            f"{silent} of {len(targets)} regions have no active source, so their "
            "signals are zero. The default method leaves none silent."
        )
    return weights @ linear.data.courses(np.eye(len(linear.data.F)))
