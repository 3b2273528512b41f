"""Peaks and fits in plain words, for pictures and reports."""

from collections.abc import Sequence
from typing import Any

from .fit import FitMPLS
from .peaks import Peak

PEAK_LEGEND = (
    "The radius says where: nine times in ten, a source lies within that distance of "
    "the peak. The chance says whether: it is how likely the peak is to be real, which "
    "means that a source lies within 30 mm of it. Under 50%, there is no clear source."
)
_SURE = 0.9  # the chance from which a region is named alone, as a radius has it
_WIDEST_MM = 100.0  # a larger radius holds most of the brain, and places nothing


def describe(peak: Peak, is_band: bool = False) -> str:
    """Describe a peak by its region or place, its rhythm, and how sure it is."""
    if peak.probability is None:
        return name_place(peak)
    if not is_clear(peak):
        return f"{name_place(peak)}: {name_doubt(peak, is_band)}"
    within = f", within {peak.radius:.0f} mm" if has_radius(peak) else ""
    parts = [name_likely(peak) + within, name_rhythm(peak)]
    return "; ".join(filter(None, [*parts, f"{chance_of(peak)} to be real"]))


def name_rhythm(peak: Peak) -> str:
    """Return a clear peak's frequency and its rise above the background, if known."""
    if peak.frequency is None or peak.rise is None or not is_clear(peak):
        return ""
    return f"{peak.frequency:.1f} Hz, {peak.rise:z.1f} dB above the background"


def name_doubt(peak: Peak, is_band: bool) -> str:
    """Say why a peak is not clear."""
    return "no rhythm" if is_band and lacks_rhythm([peak]) else "no clear source"


def lacks_rhythm(peaks: Sequence[Peak]) -> bool:
    """Tell whether all of a band's peaks are those of its background."""
    return {(peak.probability, peak.frequency) for peak in peaks} == {(0, None)}


def leading_peak(peaks: Sequence[Peak]) -> Peak:
    """Return the strongest peak that is clear, or else the strongest."""
    return next(filter(is_clear, peaks), peaks[0])


def name_likely(peak: Peak) -> str:
    """Return a peak's region if there is little doubt of it, or the likeliest two."""
    if len(peak.regions) < 2 or dict(peak.regions).get(peak.region or "", 0) > _SURE:
        return name_place(peak)
    return " or ".join(name for name, _ in peak.regions[:2])


def list_chances(peak: Peak) -> str:
    """Return the regions that a peak's source may lie in, for a table's cell."""
    return ", ".join(f"{name} {min(p, 0.99):.0%}" for name, p in peak.regions)


def name_place(peak: Peak) -> str:
    """Return a peak's region, or else its coordinates."""
    return peak.region or "MNI ({:z.0f}, {:z.0f}, {:z.0f})".format(*peak.mni)


def is_clear(peak: Peak) -> bool:
    """Tell whether a peak is more likely to be a source than a ghost."""
    return peak.probability is None or peak.probability >= 0.5


def has_radius(peak: Peak) -> bool:
    """Tell whether a peak's radius says where a source is."""
    return is_clear(peak) and peak.radius is not None and peak.radius <= _WIDEST_MM


def chance_of(peak: Peak) -> str:
    """Return a peak's probability, which rounding must not make certain."""
    return f"{min(peak.probability or 0, 0.99):.0%} likely"


def describe_fit(fit: FitMPLS) -> dict[str, Any]:
    """Return a fit's settings and outcome, as plain values."""
    return fit.settings | {
        "description": fit.description,
        "alpha used": f"{fit.alpha:.3g}",
        "explained variance": f"{fit.explained_variance:.1%}",
        "converged": f"{fit.converged} (gap {fit.gap:.1e})",
        "rank": fit.rank,
        "channels": fit.ch_names,
    }
