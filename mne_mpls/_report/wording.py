"""Plain words for methods, places and how sure they are."""

from collections.abc import Iterable

from .._inverse.eloreta import ELORETA
from .._models.table import NAMES
from .._results.group_records import MeanRecord
from .._results.records import MapRecord
from .._summaries.peaks import Peak
from .._summaries.units import UNITS
from .._summaries.words import (
    chance_of,
    has_radius,
    is_clear,
    lacks_rhythm,
    leading_peak,
    name_place,
    name_rhythm,
)

_NEARLY = 0.85  # of a map's maximum
_DOUBTFUL = 0.1  # a region with less chance than this is not worth naming
_MEANING = " chance that the source lies there"


def name_method(described: MapRecord) -> str:
    """Name a map's method, and say whether its weights were learned."""
    if described.method == ELORETA:
        return "eLORETA (MNE)"
    name = NAMES.get(described.method, described.method)
    if not described.fit:
        return name
    return f"{name}, {'' if described.fit['adaptive'] else 'no '}learned weights"


def name_level(name: str, factor: str = "condition") -> str:
    """Return the name of a condition or a group, which a bare number does not tell."""
    return f"{factor} {name}" if name and not any(map(str.isalpha, name)) else name


def name_map(described: MapRecord) -> str:
    """Return what tells a map from its recording's others."""
    return ", ".join(filter(None, [described.measure, name_level(described.condition)]))


def name_regions(described: MapRecord, peak: Peak, meaning: str = "") -> str:
    """Name the regions that a peak's source may lie in, with their chances if known.

    ``meaning`` follows the first chance, where no heading says what it is.
    Without chances, they are those of its side in which the map is nearly as large.
    """
    if chances := [pair for pair in peak.regions if pair[1] >= _DOUBTFUL]:
        return ", ".join(
            f"{name} ({min(p, 0.99):.0%}{meaning * (not i)})"
            for i, (name, p) in enumerate(chances[:3])
        )
    names = [peak.region] if peak.region else []
    if names and peak is described.peaks[0] and peak.region in described.regions:
        tops = {name: top for name, (_, top, _) in described.regions.items()}
        own = tops[names[0]] or 1.0
        near = [n for n in tops if tops[n] / own >= _NEARLY and n[-3:] == names[0][-3:]]
        names += sorted(near, key=lambda name: -tops[name] / own)
    return ", ".join(list(dict.fromkeys(names))[:3])


def name_moment(described: MapRecord) -> str:
    """Say when a response's map is largest, and if that is where its window ends."""
    time, (start, stop) = described.peaks[0].time, described.window or (0, 0)
    is_edge = start < stop and min(time - start, stop - time) < 1e-6
    return (
        f"at {1000 * time:.0f}\N{NO-BREAK SPACE}ms" + " (the window's edge)" * is_edge
    )


def is_rated_band(described: MapRecord) -> bool:
    """Tell whether a map's peaks were held against its band's background."""
    return "segments" in described.fit  # which earlier releases did not record


def judge(described: MapRecord) -> str:
    """Say where a map's strongest clear source is, or that it has none."""
    carrier = described.carried_by if isinstance(described, MeanRecord) else ""
    return _place(described) + f" Most of that is from {carrier}." * bool(carrier)


def _place(described: MapRecord) -> str:
    if not described.peaks:
        return ""
    if is_rated_band(described) and lacks_rhythm(described.peaks):
        return "No rhythm rises above the background, which is all that the map shows."
    peak = leading_peak(described.peaks)
    place = name_regions(described, peak, _MEANING) or name_place(peak)
    if described.unit == "dB" or peak.value < 0:
        factor, unit = UNITS.get(described.unit, (1.0, described.unit))
        return f"Furthest from zero in {place}: {factor * peak.value:+.3g} {unit}."
    if described.window and described.unit == "current":
        place += f", {name_moment(described)}"
    if peak.probability is None:
        return f"Largest in {place}."
    if not is_clear(peak):
        return f"No clear source. The map is largest in {place}."
    within = f", within {peak.radius:.0f} mm" if has_radius(peak) else ""
    parts = [place + within, name_rhythm(peak), f"{chance_of(peak)} to be real"]
    where = "; ".join(filter(None, parts))
    if peak is described.peaks[0]:
        return f"Strongest in {where}."
    return f"The largest peak is doubtful. The strongest clear one is in {where}."


def span(values: Iterable[float]) -> str:
    """Return the range of some numbers."""
    ends = [f"{value:.4g}" for value in sorted(values)]
    return " to ".join(dict.fromkeys([ends[0], ends[-1]]))


def write_p(p: float) -> str:
    """Return a p-value, never rounded down to zero or across 0.05."""
    digits = 4 if p < 0.001 or 0.05 < p < 0.051 else 3 if p < 0.1 else 2
    return f"{max(p, 1e-4):.{digits}f}"
