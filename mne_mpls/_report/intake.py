"""What went into a study, and the recordings that stand out from the others."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .._results.group_records import GroupRecord
from .._results.records import RecordingRecord, Usage
from .._sensors.names import listed
from .wording import name_level, name_map

_FEWEST = 4  # recordings, among which one can stand out
_FAR = 3.5  # robust standard deviations, the usual limit for the median's deviation
_LEAST_RATIO = 2.0  # among recordings that are nearly all alike
_MISFIT = "the unexplained share"  # of which little is no fault


@dataclass(frozen=True)
class Line:
    """A condition of a recording."""

    record: RecordingRecord
    condition: str
    used: str
    turned_down: str
    left_out: str
    channels: int
    unused: str


def list_intake(records: list[RecordingRecord]) -> list[Line]:
    """Return a line for each condition of each recording."""
    return [
        Line(
            record,
            usage.condition,
            _amount(usage.used, usage.unit),
            _turned_down(record, usage.condition),
            "; ".join(
                f"{_amount(n, usage.unit)} {why}" for why, n in usage.left_out.items()
            ),
            count_channels(record),
            listed(record.sensors.unused, 12) if record.sensors.unused else "",
        )
        for record in records
        for usage in usage_of(record)
    ]


def usage_of(record: RecordingRecord) -> list[Usage]:
    """Return a recording's counts. Format version 1 has only its averages' trials."""
    trials = {m.condition: m.trials for m in record.maps if not m.is_difference}
    return record.usage or [Usage(condition=name, used=n) for name, n in trials.items()]


def count_channels(record: RecordingRecord) -> int:
    """Return the number of channels that were used."""
    return len(record.maps[0].fit.get("channels") or record.sensors.electrodes)


def gather_warnings(records: list[RecordingRecord]) -> list[tuple[str, str]]:
    """Return each warning once, with the recordings that it concerns."""
    titles = defaultdict(list)
    for record in records:
        for text in record.warnings:
            titles[text].append(record.title)
    return [
        ("All recordings" if len(own) == len(records) > 1 else listed(own, 12), text)
        for text, own in titles.items()
    ]


def find_outliers(
    records: list[RecordingRecord], group: GroupRecord | None
) -> dict[str, list[str]]:
    """Say, by title, what sets a recording far apart from those that are like it."""
    measured: dict[str, dict[str, float]] = defaultdict(dict)
    has_peers = _has_peers(records)
    for record in records:
        measured["the number of channels"][record.title] = count_channels(record)
        for usage in usage_of(record):
            name = (
                "the amount of data" + f" in {name_level(usage.condition)}" * has_peers
            )
            measured[name.removesuffix(" in ")][record.title] = usage.used or 0
        for one in record.maps:
            label = name_map(one) if has_peers else one.measure
            where = f" in {label}" * bool(label)
            if one.regions and one.unit != "dB":
                size = sum(mean * count for mean, _, count in one.regions.values())
                measured[f"the map's total{where}"][record.title] = size
            if "explained variance" in one.fit:
                left = 100 - float(one.fit["explained variance"].rstrip("%"))
                measured[_MISFIT + where][record.title] = max(left, 5)
    found = defaultdict(list)
    for name, values in measured.items():
        logs = {title: np.log(value) for title, value in values.items() if value > 0}
        if len(logs) < _FEWEST:
            continue
        offsets = np.array([*logs.values()]) - np.median([*logs.values()])
        limit = max(_FAR * 1.4826 * np.median(np.abs(offsets)), np.log(_LEAST_RATIO))
        for title, offset in zip(logs, offsets, strict=True):
            is_better = offset < 0 and name.startswith(_MISFIT)
            if abs(offset) > limit and not is_better:
                found[title].append(f"{name} is {np.exp(offset):.2g} times the median")
    for mean in group.means if group else ():
        if mean.method != records[0].maps[0].method:
            continue
        for record in records if mean.carried_by and not mean.group else ():
            is_in = any(one.label == mean.label for one in record.maps)
            if record.subject == mean.carried_by and (is_in or not has_peers):
                reason = f"it gives most of the peak of the mean ({mean.name})"
                found[record.title].append(reason)
    return found


def _has_peers(records: list[RecordingRecord]) -> bool:
    """Tell whether recordings share conditions, which in a file of all they do not."""
    names = [name for one in records for name in {m.condition for m in one.maps}]
    return len(set(names)) < len(names)


def _turned_down(record: RecordingRecord, condition: str) -> str:
    """Return the segments that count for less, which all bands share."""
    fit = next((one.fit for one in record.maps if one.condition == condition), {})
    count = fit.get("segments_turned_down")
    return f"{count} of {fit['segments']} segments" if count else ""


def _amount(value: float | None, unit: str) -> str:
    if value is None:
        return "not stated"
    return f"{round(value, 1):g} {'trial' if (value, unit) == (1, 'trials') else unit}"
