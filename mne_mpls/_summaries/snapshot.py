"""One value a source: an estimate at a time, or over a window."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._sources.sources import Estimate, Sources
from .._utils.checks import check_array
from .._utils.warnings import warn
from .units import is_power

_BRIEF = 5  # samples; a window of fewer is as good as one instant


@dataclass(frozen=True)
class Snapshot:
    """A map, and the time that it shows."""

    values: np.ndarray
    time: float


def snapshot_to_show(stc: Estimate, sources: Sources, time: Any) -> Snapshot:
    """Read a map for a picture, and warn if the time that it chooses is an edge."""
    snapshot, times = take_snapshot(stc, sources, time), stc.times
    is_chosen = time is None and len(times) >= _BRIEF and not is_power(stc)
    if is_chosen and snapshot.values.any() and snapshot.time in times[[0, -1]]:
        warn(at_edge(snapshot.time) + " Give time, or see find_components.")
    return snapshot


def at_edge(time: float) -> str:
    """Return the warning for a map that is largest at an end of its window."""
    return (
        f"The map is shown at {1000 * time:.0f} ms, the edge of its window, so it may "
        "show the slope of a wave outside."
    )


def take_snapshot(stc: Estimate, sources: Sources, time: Any) -> Snapshot:
    """Read a map at a time, as a window's mean, or by default at its largest value."""
    data, times = sources.data_of(stc), stc.times
    if time is None:
        size = np.abs(data) if data.ndim == 2 else np.einsum("iot,iot->it", data, data)
        first = last = int(size.max(axis=0).argmax())
    else:
        ends = check_array("time", time, 0, 1).ravel()
        if len(ends) not in (1, 2) or ends[0] > ends[-1]:
            raise ValueError(f"time must be a number or (start, stop), got {time}.")
        if ends[0] < times[0] - stc.tstep / 2 or ends[-1] > times[-1] + stc.tstep / 2:
            raise ValueError(
                f"time {time} is outside the estimate, which runs from {times[0]:g} to "
                f"{times[-1]:g} (in s, or Hz for a spectrum)."
            )
        first, last = (int(np.abs(times - ends[i]).argmin()) for i in (0, -1))
    values = data[..., first : last + 1].mean(axis=-1)
    if values.ndim == 2:
        values = np.linalg.norm(values, axis=1)
    return Snapshot(values, float(times[first] + times[last]) / 2)
