"""The spatial filters that give each region and each peak one signed signal."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from .._models.design import Design
from .._models.observation import Moments
from .._sensors.channels import merge_channels
from .._sources.regions import leading_pattern, outward
from .._summaries.peaks import Peak
from .._utils.warnings import warn
from .evoked_window import check_conditions
from .inversion import Inversion, set_up
from .linear import LinearInverse
from .options import Options
from .prepared import PreparedForward

_PEAK_MM = 10.0  # around a peak, within which sources give its waveform


@dataclass(frozen=True)
class Target:
    """The sources behind a signal. Only a peak has a time."""

    rows: np.ndarray
    time: float | None = None
    condition: int | None = None  # that a peak was found in, if it is known

    @classmethod
    def around(
        cls, peak: Peak, mni: np.ndarray, condition: int | None = None
    ) -> "Target":
        """Return a peak's sources, given the places of all."""
        distance = np.linalg.norm(mni - peak.mni, axis=1)
        rows = np.flatnonzero(distance <= max(_PEAK_MM, distance.min()))
        return cls(rows, peak.time, condition)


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
        found = inversion.model("ongoing").fit(seen, inversion.reference)
        times = [one.times for one in evokeds]
        return cls(inversion, LinearInverse(found, seen), parts, times)

    def signals(self, targets: Sequence[Target], fwd: mne.Forward) -> list[np.ndarray]:
        """Return each condition's signals, all through the same filters."""
        filters = signal_filters(self.inversion, self.linear, targets, fwd, self)
        return [filters @ part for part in self.parts]

    def at(self, time: float) -> np.ndarray:
        """Return each condition's sample nearest to a time, as a column."""
        pairs = zip(self.parts, self.times, strict=True)
        return np.column_stack([Y[:, np.abs(t - time).argmin()] for Y, t in pairs])


def signal_filters(
    inversion: Inversion,
    linear: LinearInverse,
    targets: Sequence[Target],
    fwd: mne.Forward,
    averages: Averages | None = None,
) -> np.ndarray:
    """Return the matrix from whitened data to the targets' signals."""
    found, outwards = linear.currents, outward(fwd)
    currents = np.zeros((len(outwards), *found.patterns.shape[1:]))
    currents[found.active] = found.patterns
    to_components = linear.data.courses(np.eye(len(linear.data.F)))
    filters = np.zeros((len(targets), to_components.shape[1]))
    for row, target in zip(filters, targets, strict=True):
        own = seen = currents[target.rows]
        if averages is not None and target.time is not None:
            seen = own @ to_components @ averages.at(target.time)
            seen = seen if target.condition is None else seen[..., [target.condition]]
        pattern = leading_pattern(seen, outwards[target.rows])
        row[:] = np.tensordot(pattern, own, 2) @ to_components / np.sqrt(len(own))
        if target.time is not None and row.any():
            row /= abs(row @ _unit_field(inversion.design, target.rows, pattern))
    if silent := int((~filters.any(axis=1)).sum()):
        warn(
            f"{silent} of {len(targets)} regions have no active source, so their "
            "signals are zero. The default method leaves none silent."
        )
    return filters


def _unit_field(design: Design, rows: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    """Return the whitened field of a pattern whose moments sum to 1 A·m.

    A filter that passes it unchanged gives a patch's whole moment, however widely the
    model has spread it.
    """
    weights = np.linalg.pinv(design.axes[rows]) @ pattern[:, :, None]
    field = np.tensordot(weights[..., 0], design.X[rows], 2)
    return field / np.linalg.norm(pattern, axis=1).sum()
