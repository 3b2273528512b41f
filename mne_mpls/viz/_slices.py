"""A map's peaks on slices of a subject's own MRI."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import nibabel as nib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from nibabel.affines import apply_affine
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from .._sources.registration import match_vertices, read_part, read_to_mni, sphere_file
from .._sources.sources import Estimate, Sources, SourcesLike, read_sources
from .._standard.anatomy import HEMIS, SUBJECT
from .._summaries.peaks import Peak, list_peaks
from .._summaries.snapshot import snapshot_to_show
from .._summaries.words import describe, has_radius
from .._template.subject import get_template_subjects_dir
from .._utils.checks import check_count
from .._utils.spacing import disc_radius
from ._captions import choose_peaks
from ._common import Colors, finish, make_colors

# The scanner's axes across and up, and what lies left and right.
_PLANES = (([1, 2], "PA"), ([0, 2], "LR"), ([0, 1], "LR"))
_REACH_MM = 105  # of a slice, from the middle of the sources


def plot_slices(
    stc: Estimate,
    fwd: SourcesLike,
    *,
    subjects_dir: str | Path | None = None,
    subject: str | None = None,
    time: float | tuple[float, float] | None = None,
    peaks: Sequence[Peak] | None = None,
    n_peaks: int = 1,
    threshold: float = 0.2,
    vmax: float | None = None,
    cmap: str | Colormap | None = None,
    unit: str | None = None,
) -> Figure:
    """Cut a subject's MRI through each peak, in three planes, and draw the map on it.

    Each peak's title gives its coordinates in the scanner (RAS), as a viewer of the MRI
    shows them, and in MNI space. The subject's left is on the left.

    Parameters
    ----------
    stc : source estimate
        Of any kind, on the subject's own sources or on the template's.
    fwd : mne.Forward | InverseMPLS | mne.SourceSpaces
        The forward model that it was computed with, or its sources.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, with the subject's ``mri/T1.mgz`` and
        ``talairach.xfm``. Without it, only the template can be drawn.
    subject : str | None
        Whose MRI to show. Name them if the map lies on the template's sources, as those
        of a study do. By default it is the subject of ``fwd``.
    time : float | tuple of float | None
        A time in s, or a window to average over. By default the time of the largest
        value.
    peaks : list of Peak | None
        Pass ``fit.peaks`` to ring each with its radius. By default the map's own.
    n_peaks : int
        The most peaks to show, each in a row.
    threshold, vmax, cmap, unit
        As in :func:`plot_glass_brain`.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    sources = read_sources(fwd)
    folder = _find_folder(sources, subject, subjects_dir)
    image = read_part(folder / "mri" / "T1.mgz", _read_image)
    colors = make_colors(stc, sources, time, unit, vmax, threshold, cmap)
    mni, count = sources.mni(subjects_dir), check_count("n_peaks", n_peaks)
    if peaks is None:
        snapshot, covered = (
            snapshot_to_show(stc, sources, time),
            sources.covered_by(stc),
        )
        peaks = list_peaks(snapshot, sources, covered, subjects_dir, n_peaks=count)
    if not (peaks := choose_peaks(peaks, count, colors, sources, mni, subjects_dir)):
        raise ValueError("There is no peak to cut through, as the map is empty.")
    to_scanner = image.affine @ np.linalg.inv(image.header.get_vox2ras_tkr())
    points = apply_affine(to_scanner, _place(sources, folder))

    size = 10, 3.7 * len(peaks)
    figure, grid = plt.subplots(
        len(peaks), 3, figsize=size, layout="constrained", squeeze=False
    )
    for peak, row in zip(peaks, grid, strict=True):
        place = points[np.linalg.norm(mni - peak.mni, axis=1).argmin()]
        for ax, (plane, sides) in zip(row, _PLANES, strict=True):
            _draw_slice(ax, image, points, colors, place, plane)
            ax.plot(*place[plane], "+", color="cyan", markersize=9)
            if has_radius(peak) and peak.radius:
                ax.add_patch(Circle(place[plane], peak.radius, fill=False, ec="cyan"))
            for x, letter in zip((0.03, 0.93), sides, strict=True):
                ax.text(x, 0.93, letter, color="w", transform=ax.transAxes)
        named = ", ".join(filter(None, [peak.lobe, peak.region])) or "Peak"
        named = describe(replace(peak, region=named, regions=()))
        title = f"{named}\nscanner {_spell(place)} mm, MNI {_spell(peak.mni)} mm"
        row[1].set_title(title, parse_math=False, fontsize="medium")
    finish(list(grid.flat), colors, True, None)
    return figure


def _find_folder(
    sources: Sources, subject: str | None, subjects_dir: str | Path | None
) -> Path:
    if not (name := subject or sources.subject):
        raise ValueError("The sources name no subject, so they lie in no known MRI.")
    if sources.subject not in (name, SUBJECT):
        raise ValueError(
            f"The sources are those of {sources.subject!r}, and cannot be shown in the "
            f"MRI of {name!r}. Leave subject out."
        )
    folder = Path(subjects_dir).expanduser() / name if subjects_dir else None
    if name == SUBJECT and not (folder and folder.is_dir()):
        return get_template_subjects_dir() / SUBJECT
    if (folder := folder or sources.folder()) is None:
        raise ValueError(f"Give subjects_dir, which holds the MRI of {name!r}.")
    return folder


def _place(sources: Sources, folder: Path) -> np.ndarray:
    """Return the sources in a subject's MRI frame in mm, as a study has placed them."""
    if sources.subject == folder.name:
        return 1000 * sources.mri
    if sources.kind != "surface" or not sphere_file(folder, HEMIS[0]).exists():
        return 1000 * apply_affine(np.linalg.inv(read_to_mni(folder)), sources.mri)
    places = []
    for hemi, vertices in zip(HEMIS, sources.vertices, strict=True):
        path = folder / "surf" / f"{hemi}.white"
        white = read_part(path, nib.freesurfer.read_geometry)[0]
        places.append(white[match_vertices(folder, hemi, vertices, len(white))])
    return np.concatenate(places)


def _read_image(path: Path) -> nib.MGHImage:
    image = nib.load(path)
    return nib.MGHImage(np.asarray(image.dataobj), image.affine, image.header)


def _draw_slice(
    ax: Axes,
    image: nib.MGHImage,
    points: np.ndarray,
    colors: Colors,
    place: np.ndarray,
    plane: list[int],
) -> None:
    """Draw a plane through a place. A pixel has the value of its nearest source."""
    middle = (points.min(axis=0) + points.max(axis=0))[plane] / 2
    steps = np.arange(-_REACH_MM, _REACH_MM + 1)
    pixels = np.tile(place, (len(steps), len(steps), 1))
    pixels[..., plane] = middle + np.dstack(np.meshgrid(steps, steps))
    voxels = apply_affine(np.linalg.inv(image.affine), pixels).transpose(2, 0, 1)
    anatomy = map_coordinates(image.dataobj, voxels, float, order=1)
    reach = 1.2 * disc_radius(points)
    nearest = KDTree(points).query(pixels, distance_upper_bound=reach)[1]
    left, bottom = middle - _REACH_MM - 0.5
    extent = left, left + len(steps), bottom, bottom + len(steps)
    top = np.percentile(anatomy, 99.5)
    ax.imshow(anatomy, "gray", vmin=0, vmax=top, origin="lower", extent=extent)
    rgba = colors.paint(np.append(colors.values, 0)[nearest]) * (1, 1, 1, 0.7)
    ax.imshow(rgba, origin="lower", extent=extent)
    ax.set(xlim=extent[:2], ylim=extent[2:], xticks=[], yticks=[])


def _spell(place: Sequence[float] | np.ndarray) -> str:
    return "({:z.0f}, {:z.0f}, {:z.0f})".format(*place)
