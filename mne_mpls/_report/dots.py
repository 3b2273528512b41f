"""Where each subject's value, and each waveform, goes in a cluster's plots."""

from dataclasses import dataclass

import numpy as np

from .._results.group_records import ClusterRecord

COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_SPREAD = 0.3  # of a column's width

Point = tuple[float, float]


@dataclass(frozen=True)
class Dots:
    """A plot, with places as shares of its width and height."""

    points: list[tuple[Point, str, str]]  # with its colour, and its subject and value
    joins: list[list[Point]]  # a subject's own values
    summaries: list[list[Point]]  # each column's mean, or the least squares line
    across: list[tuple[float, str]]  # the ticks
    up: list[tuple[float, str]]


def lay_out(cluster: ClusterRecord) -> Dots:
    """Put the values into a column a level, or against their number."""
    values = cluster.values
    levels = list(dict.fromkeys(one.level for one in values))
    column = np.array([levels.index(one.level) for one in values])
    y, up = _scaled(np.array([one.value for one in values]))
    subjects = np.array([one.subject for one in values])
    if values[0].x is not None:
        x, across = _scaled(np.array([one.x for one in values]))
        ends = np.array([x.min(), x.max()])
        summaries = [[*zip(ends, np.polyval(np.polyfit(x, y, 1), ends), strict=True)]]
    else:
        centres = (np.arange(len(levels)) + 0.5) / len(levels)
        order = np.unique(subjects, return_inverse=True)[1]
        shifts = ((order * 0.618) % 1 - 0.5) * _SPREAD / len(levels)
        x, across = centres[column] + shifts, [*zip(centres, levels, strict=True)]
        summaries = [
            [
                (centre + side * _SPREAD / len(levels), y[column == i].mean())
                for side in (-1, 1)
            ]
            for i, centre in enumerate(centres)
        ]
    places = [*zip(x.tolist(), y.tolist(), strict=True)]
    points = [
        (place, COLORS[i % len(COLORS)], f"{one.subject}: {one.value:.3g}")
        for place, i, one in zip(places, column, values, strict=True)
    ]
    own = (
        [places[i] for i in np.flatnonzero(subjects == s)]
        for s in sorted(set(subjects))
    )
    return Dots(
        points, [sorted(one) for one in own if len(one) > 1], summaries, across, up
    )


@dataclass(frozen=True)
class Waves:
    """A cluster's waveforms, with places as shares of the plot's width and height."""

    lines: list[tuple[str, str, list[Point]]]  # with its name and its colour
    span: tuple[float, float]  # of the cluster
    across: list[tuple[float, str]]  # the ticks
    up: list[tuple[float, str]]


def lay_out_waves(cluster: ClusterRecord, times: list[float]) -> Waves:
    """Put the mean of each thing compared against time, in ms."""
    x, across = _scaled(1000 * np.array(times))
    y, up = _scaled(np.ravel(list(cluster.waveforms.values())))
    lines = [
        (name, COLORS[i % len(COLORS)], [*zip(x.tolist(), own.tolist(), strict=True)])
        for i, (name, own) in enumerate(
            zip(cluster.waveforms, y.reshape(-1, len(x)), strict=True)
        )
    ]
    start, stop = np.interp([cluster.tmin or 0, cluster.tmax or 0], times, x)
    return Waves(lines, (start, stop), across, up)


def _scaled(values: np.ndarray) -> tuple[np.ndarray, list[tuple[float, str]]]:
    margin = 0.06 * np.ptp(values) or 0.5 * abs(values[0]) or 1.0
    low, high = values.min() - margin, values.max() + margin
    power = 10 ** np.floor(np.log10((high - low) / 6))
    step = next(power * k for k in (1, 2, 5, 10) if 6 * power * k >= high - low)
    ticks = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    labelled = [((t - low) / (high - low), f"{t:zg}") for t in ticks]
    return (values - low) / (high - low), labelled
