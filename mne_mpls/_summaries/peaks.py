"""List the peaks of a map."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._sources.atlas_files import AtlasLike
from .._sources.atlases import label_sources
from .._sources.parcellation import name_lobes, name_regions
from .._sources.sources import Estimate, ForwardLike, Sources, read_sources
from .._utils.checks import check_count, check_number
from .maxima import local_maxima
from .snapshot import Snapshot, take_snapshot


@dataclass(frozen=True)
class Peak:
    """A local maximum of a map's magnitude.

    Attributes
    ----------
    mni : tuple of float
        Its MNI coordinates in mm.
    value : float
        The map's value there, with its sign, in the estimate's unit.
    time : float
        The time in s at which the map was read, or the middle of the window. For a
        spectrum it is the frequency in Hz.
    index : int
        Its row in ``stc.data``. That is also the source's number in the forward
        model, unless the estimate covers only some of the sources.
    region : str | None
        Its region, such as ``"fusiform-rh"`` in the default Desikan-Killiany atlas.
        None if the subject has no atlas, or the peak lies outside it.
    radius : float | None
        The distance in mm from the peak that holds the source with 90% probability.
        Only the peaks of a fit have it.
    probability : float | None
        The probability that the peak is no ghost: that a source lies within 30 mm of
        it. Only the peaks of a fit have it.
    regions : tuple of (str, float)
        The regions that the source may lie in if the peak is no ghost, each with its
        chance, likeliest first. Chances under 2% are left out. Only the peaks of a fit
        have them.
    frequency : float | None
        The frequency in Hz at which the peak's rhythm stands highest above the
        aperiodic part of its spectrum. Only the peaks of a band's fit have it, and
        only if the band has a rhythm.
    rise : float | None
        How far the spectrum rises above its aperiodic part there, in dB.
    lobe : str | None
        Its side and lobe, whatever the atlas, such as ``"left medial temporal"``. None
        off the cerebral cortex.
    """

    mni: tuple[float, float, float]
    value: float
    time: float
    index: int
    region: str | None = None
    radius: float | None = None
    probability: float | None = None
    regions: tuple[tuple[str, float], ...] = ()
    frequency: float | None = None
    rise: float | None = None
    lobe: str | None = None


def find_peaks(
    stc: Estimate,
    fwd: ForwardLike,
    *,
    time: float | tuple[float, float] | None = None,
    threshold: float = 0.1,
    min_distance: float = 15.0,
    n_peaks: int | None = None,
    atlas: AtlasLike | None = None,
    subjects_dir: str | Path | None = None,
) -> list[Peak]:
    """List a map's local maxima, largest in magnitude first.

    Parameters
    ----------
    stc : source estimate
        Of any kind. Vectors count by their length.
    fwd : mne.Forward | InverseMPLS
        The forward model that it was computed with.
    time : float | tuple of float | None
        A time in s, or a window to average over. By default the time of the largest
        value.
    threshold : float
        Leave out peaks below this fraction of the largest.
    min_distance : float
        A peak is the largest value within this many mm.
    n_peaks : int | None
        The most peaks to list.
    atlas : path-like | str | image | dict | None
        The atlas that names the peaks, as in :func:`extract_label_time_course_mpls`.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, for the MNI transform and the ``aparc`` atlas
        of an individual head.

    Returns
    -------
    peaks : list of Peak
        Empty for an empty map.
    """
    check_number("threshold", threshold, most=1)
    check_number("min_distance", min_distance)
    if n_peaks is not None:
        check_count("n_peaks", n_peaks)
    sources = read_sources(fwd)
    snapshot, covered = take_snapshot(stc, sources, time), sources.covered_by(stc)
    peaks = list_peaks(
        snapshot, sources, covered, subjects_dir, threshold, min_distance, n_peaks
    )
    if atlas is None:
        return peaks
    names = label_sources(sources, atlas, subjects_dir).names[covered]
    return [replace(peak, region=names[peak.index]) for peak in peaks]


def find_maxima(
    snapshot: Snapshot,
    points: np.ndarray,
    threshold: float = 0.1,
    min_distance: float = 15.0,
    n_peaks: int | None = None,
) -> np.ndarray:
    """Return the sources at which a map peaks, largest first."""
    size = np.abs(snapshot.values)
    size = np.where(size >= threshold * size.max(), size, 0.0)
    return local_maxima(size, points, min_distance, n_peaks)


def list_peaks(
    snapshot: Snapshot,
    sources: Sources,
    covered: np.ndarray,
    subjects_dir: str | Path | None,
    threshold: float = 0.1,
    min_distance: float = 15.0,
    n_peaks: int | None = None,
) -> list[Peak]:
    """List the peaks of a map, from an estimate that has rows for the ``covered``."""
    mni = sources.mni(subjects_dir)
    found = find_maxima(snapshot, mni, threshold, min_distance, n_peaks)
    rows = np.cumsum(covered) - 1
    peaks = []
    regions = name_regions(sources, found, subjects_dir)
    lobes = name_lobes(regions, mni[found])
    for i, region, lobe in zip(found, regions, lobes, strict=True):
        x, y, z = (round(float(value), 1) + 0.0 for value in mni[i])
        value = float(snapshot.values[i])
        peak = Peak((x, y, z), value, snapshot.time, int(rows[i]), region, lobe=lobe)
        peaks.append(peak)
    return peaks
