"""Keep the courses of regions and peaks, over time or frequency, and measure them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._results.records import Amplitude, MapRecord
from .._results.tsv import numbers_to_tsv
from .._utils.turns import find_turns
from .mapping import Mapped

# With more, a peak is followed in its own condition only, as the pairs are too many.
MOST_CONDITIONS = 12


@dataclass(frozen=True)
class Courses:
    """One condition's values, as (regions or peaks, samples), in the tables' unit."""

    condition: str
    axis: np.ndarray  # s or Hz
    values: np.ndarray
    band: str = ""


def add_table(
    result: Mapped,
    name: str,
    axis: str,
    columns: Sequence[str],
    blocks: Sequence[Courses],
) -> str:
    """Add a table with a column a course, and return its file's name."""
    record, file = result.record, f"{result.stem(name)}.tsv"
    keys = ["recording", "subject", "group", "condition"]
    keys += ["band"] * bool(blocks[0].band)
    names = [f"{one} (region)" if one in [*keys, axis] else one for one in columns]
    result.files[file] = numbers_to_tsv(
        [*keys, axis, *names],
        (
            (
                [(vars(record) | vars(block))[key] for key in keys],
                np.column_stack([block.axis.round(7), block.values.T]),
            )
            for block in blocks
        ),
    )
    return file


def add_peak_courses(
    result: Mapped, described: MapRecord, blocks: Iterable[Courses]
) -> None:
    """Keep a map's peaks in each condition, with their latencies and means."""
    blocks = list(blocks)
    if len(blocks) > MOST_CONDITIONS:
        blocks = [one for one in blocks if one.condition == described.condition]
    if not described.peaks:
        return
    names = [f"peak_{rank}" for rank in range(1, len(described.peaks) + 1)]
    stem = described.image.removesuffix(".nii.gz")
    described.waveforms = add_table(result, f"{stem} peaks", "time", names, blocks)
    for block in blocks:
        measures = _measure(block, described)
        if block.condition == described.condition:
            described.measures = measures
        result.record.amplitudes += [
            Amplitude(
                condition=block.condition,
                measure=described.measure,
                region=peak.region or "",
                latency=latency,
                mean=mean,
                peak=rank,
                peak_of=described.condition,
            )
            for rank, (peak, (latency, mean)) in enumerate(
                zip(described.peaks, measures, strict=False), 1
            )
        ]


def add_region_measures(
    result: Mapped, described: MapRecord, regions: Iterable[str], block: Courses
) -> None:
    """Keep each region's latency and mean in a map's window."""
    result.record.amplitudes += [
        Amplitude(
            condition=block.condition,
            measure=described.measure,
            region=region,
            latency=latency,
            mean=mean,
        )
        for region, (latency, mean) in zip(
            regions, _measure(block, described), strict=True
        )
    ]


def _measure(block: Courses, described: MapRecord) -> list[tuple[float, float]]:
    """Return each course's latency and mean, if the block covers the map's window.

    The latency is that of the largest turning point with the mean's sign, and only if
    there is none that of the larger end.
    """
    start, stop = described.window or block.axis[[0, -1]]
    slack = np.diff(block.axis).min(initial=1.0) / 2
    if start < block.axis[0] - slack or stop > block.axis[-1] + slack:
        return []
    first, last = (np.abs(block.axis - time).argmin() for time in (start, stop))
    measures = []
    for values in block.values[:, first : last + 1]:
        upright = values * np.sign(values.mean())
        turns = find_turns(upright, 0)
        top = turns[upright[turns].argmax()] if len(turns) else upright.argmax()
        measures.append((float(block.axis[first + top]), float(values.mean())))
    return measures
