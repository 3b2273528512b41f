"""Maximum-intensity projections inside the outline of a brain."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.ndimage import gaussian_filter, maximum_filter

from .._sources.sources import Estimate, SourcesLike, read_sources
from .._summaries.peaks import Peak
from .._summaries.words import describe, has_radius
from .._utils.spacing import disc_radius
from ._captions import add_caption, choose_peaks
from ._common import (
    AxesLike,
    Colors,
    check_views,
    finish,
    make_axes,
    make_colors,
    mark_sides,
)

# nilearn's name, the MNI axes across and up, and what lies left and right.
_VIEWS = {
    "sagittal": ("x", [1, 2], "PA"),
    "coronal": ("y", [0, 2], "LR"),
    "axial": ("z", [0, 1], "LR"),
    "left": ("l", [1, 2], "AP"),
    "right": ("r", [1, 2], "PA"),
}
_HALVES = dict(sagittal="L+R", left="Left", right="Right")
_LIMITS = np.array([[-80, 80], [-114, 82], [-76, 88]])  # mm
_FULL_INCHES = 2.2  # a narrower view gets finer lines
_FADE = 0.1  # of the colour scale


def plot_glass_brain(
    stc: Estimate,
    fwd: SourcesLike,
    *,
    time: float | tuple[float, float] | None = None,
    views: str | Sequence[str] = ("sagittal", "coronal", "axial"),
    axes: AxesLike | None = None,
    threshold: float = 0.02,
    vmax: float | None = None,
    cmap: str | Colormap | None = None,
    unit: str | None = None,
    colorbar: bool = True,
    title: str | None = None,
    peaks: Sequence[Peak] | None = None,
    n_peaks: int = 3,
    subjects_dir: str | Path | None = None,
) -> Figure:
    """Draw the largest magnitude along each line of sight, in MNI space.

    Parameters
    ----------
    stc : source estimate
        Of any kind. Vectors are shown by their length, and signed values with their
        sign.
    fwd : mne.Forward | InverseMPLS | mne.SourceSpaces
        The forward model that it was computed with, or its sources.
    time : float | tuple of float | None
        A time in s, or a window to average over. By default the time of the largest
        value.
    views : str | list of str
        Any of ``"sagittal"``, ``"coronal"`` and ``"axial"``, and ``"left"`` and
        ``"right"`` for one hemisphere from its side.
    axes : matplotlib.axes.Axes | list | None
        One axes for each view; by default a new figure.
    threshold : float
        Leave magnitudes below this fraction of ``vmax`` unpainted.
    vmax : float | None
        The top of the colour scale, in the unit of ``stc.data``; by default the map's
        largest magnitude.
    cmap : str | Colormap | None
        By default sequential, or diverging for signed values.
    unit : str | None
        ``"current"`` (A·m, shown in nA·m), ``"power"``, ``"psd"``, ``"relative"``, or
        any other text to label unscaled values with. By default the estimate's own,
        which for one read from a file is inferred from its size.
    colorbar : bool
        Whether to add a colour bar.
    title : str | None
        A title.
    peaks : list of Peak | None
        Pass ``fit.peaks`` to ring each peak with its radius, and to give its
        probability. By default the map's own peaks are numbered and named, if there is
        an atlas.
    n_peaks : int
        The most peaks to mark; 0 for none.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, for the MNI transform of an individual head.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    views = check_views(views, _VIEWS)
    sources = read_sources(fwd)
    colors = make_colors(stc, sources, time, unit, vmax, threshold, cmap)
    points = sources.mni(subjects_dir)
    marked = choose_peaks(peaks, n_peaks, colors, sources, points, subjects_dir)
    figure, panels = make_axes(axes, len(views))
    for ax, view in zip(panels, views, strict=True):
        _draw(ax, view, points, colors)
        _mark(ax, view, marked)
    finish(panels, colors, colorbar, title)
    if marked:
        lines = [
            f"{rank}  {describe(peak, colors.is_power)}"
            for rank, peak in enumerate(marked, 1)
        ]
        add_caption(panels[(len(panels) - 1) // 2], lines)
    return figure


def _draw(ax: Axes, view: str, points: np.ndarray, colors: Colors) -> None:
    direction, plane, sides = _VIEWS[view]
    shown = _on_side(view, points) & (colors.values != 0)
    limits, radius = _LIMITS[plane], disc_radius(points)
    image = _project(points[shown][:, plane], colors.values[shown], limits, radius)
    image = _smooth(image, 0.75 * radius)
    rgba = colors.paint(image)
    # The map fades in above the threshold, which has no meaning as an edge.
    rgba[..., 3] *= (
        (np.abs(image) - colors.floor) / (_FADE * colors.scale.get_clim()[1])
    ).clip(0, 1)
    ax.imshow(
        rgba, origin="lower", extent=tuple(limits.ravel()), interpolation="bilinear"
    )
    paths, edges, widths = _outline(direction)
    weight = min(1.0, ax.bbox.width / ax.figure.dpi / _FULL_INCHES)
    lines = PathCollection(
        paths, facecolors="none", edgecolors=edges, linewidths=weight * widths, zorder=2
    )
    ax.add_collection(lines, autolim=False).set_in_layout(False)
    ax.set(
        xlim=limits[0][:: -1 if view == "left" else 1], ylim=limits[1], aspect="equal"
    )
    ax.set_axis_off()
    mark_sides(ax, sides, _HALVES.get(view, ""))


@cache
def _outline(direction: str) -> tuple[list[Any], list[Any], np.ndarray]:
    """Return nilearn's lines. As one collection, they draw many times faster."""
    from nilearn.plotting.glass_brain import plot_brain_schematics

    scratch = Figure().add_subplot()
    plot_brain_schematics(scratch, direction, alpha=0.5)
    patches = sorted(scratch.patches, key=lambda patch: patch.zorder)
    return (
        [
            (patch.get_transform() - scratch.transData).transform_path(patch.get_path())
            for patch in patches
        ],
        [patch.get_edgecolor() for patch in patches],
        np.array([patch.get_linewidth() for patch in patches]),
    )


def _mark(ax: Axes, view: str, peaks: Sequence[Peak]) -> None:
    """Number the peaks that a view shows, and ring those that have a radius."""
    for rank, peak in enumerate(peaks, 1):
        if not _on_side(view, np.array([peak.mni]))[0]:
            continue
        x, y = np.array(peak.mni)[_VIEWS[view][1]]
        if peak.radius is not None and has_radius(peak):
            style = dict(fill=False, color="0.15", lw=0.8, ls=(0, (4, 3)), zorder=2000)
            ax.add_artist(Circle((x, y), peak.radius, **style))
        ax.plot(x, y, "+", color="black", ms=5, mew=0.8, zorder=2000)
        # Mirrored peaks coincide from the side, so their numbers lean apart.
        ax.annotate(
            str(rank),
            (x, y),
            (7 if peak.mni[0] > 0 else -7, 7),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="x-small",
            bbox=dict(boxstyle="circle,pad=0.12", fc="white", lw=0.5),
            zorder=2001,
        )


def _on_side(view: str, points: np.ndarray) -> np.ndarray:
    return {"left": -1, "right": 1}.get(view, 0) * points[:, 0] >= 0


def _project(
    points: np.ndarray, values: np.ndarray, limits: np.ndarray, radius: float
) -> np.ndarray:
    """Paint discs on 1 mm pixels, the largest in magnitude on top."""
    width, height = np.diff(limits).ravel()
    offsets = np.indices((2 * int(radius) + 1,) * 2).reshape(2, -1).T - int(radius)
    order = np.argsort(np.abs(values))
    pixels = np.floor(points[order] - limits[:, 0]).astype(int)
    top = np.zeros((height, width), int)
    for offset in offsets[np.linalg.norm(offsets, axis=1) <= radius]:
        x, y = (pixels + offset).T
        inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
        np.maximum.at(top, (y[inside], x[inside]), 1 + np.flatnonzero(inside))
    return np.concatenate([[0.0], values[order]])[top]


def _smooth(image: np.ndarray, width: float) -> np.ndarray:
    """Blur the discs away, and give each hill back the height that this takes."""
    blurred = gaussian_filter(image, width)
    before, after = (
        gaussian_filter(maximum_filter(np.abs(part), int(6 * width) | 1), width)
        for part in (image, blurred)
    )
    return blurred * before / np.where(after, after, 1.0)
