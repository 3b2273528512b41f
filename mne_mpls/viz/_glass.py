"""Maximum-intensity projections inside the outline of a brain."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from .._design.sources import Estimate, read_sources
from ._common import Colors, check_views, finish, make_axes, make_colors, mark_sides

# nilearn's name, the MNI axes across and up, and what lies left and right.
_VIEWS = {
    "sagittal": ("x", [1, 2], "PA"),
    "coronal": ("y", [0, 2], "LR"),
    "axial": ("z", [0, 1], "LR"),
    "left": ("l", [1, 2], "AP"),
    "right": ("r", [1, 2], "PA"),
}
_LIMITS = np.array([[-80, 80], [-114, 82], [-76, 88]])  # mm


def plot_glass_brain(
    stc: Estimate,
    fwd: mne.Forward,
    *,
    time: float | tuple[float, float] | None = None,
    views: str | Sequence[str] = ("sagittal", "coronal", "axial"),
    axes: Any = None,
    threshold: float = 0.02,
    vmax: float | None = None,
    cmap: Any = None,
    unit: str | None = None,
    colorbar: bool = True,
    title: str | None = None,
    subjects_dir: str | Path | None = None,
) -> Figure:
    """Draw the largest magnitude along each line of sight, in MNI space.

    Parameters
    ----------
    stc : source estimate
        Of any kind. Vectors are shown by their length, and signed values with their
        sign.
    fwd : mne.Forward | InverseMPLS
        The forward model that it was computed with.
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
    figure, panels = make_axes(axes, len(views))
    for ax, view in zip(panels, views, strict=True):
        _draw(ax, view, points, colors)
    finish(panels, colors, colorbar, title)
    return figure


def _draw(ax: Axes, view: str, points: np.ndarray, colors: Colors) -> None:
    from nilearn.plotting.glass_brain import plot_brain_schematics

    direction, plane, sides = _VIEWS[view]
    side = {"left": points[:, 0] <= 0, "right": points[:, 0] >= 0}.get(view, True)
    shown = side & (np.abs(colors.values) > colors.floor)
    limits = _LIMITS[plane]
    image = _project(
        points[shown][:, plane], colors.values[shown], limits, _radius(points)
    )
    ax.imshow(colors.paint(image), origin="lower", extent=tuple(limits.ravel()))
    plot_brain_schematics(ax, direction, alpha=0.5)
    ax.set(
        xlim=limits[0][:: -1 if view == "left" else 1], ylim=limits[1], aspect="equal"
    )
    ax.set_axis_off()
    mark_sides(ax, sides)


def _radius(points: np.ndarray) -> float:
    """Return the radius of discs, one a source, that leave no gaps."""
    if len(points) < 10:
        return 5.0
    spacing = np.median(KDTree(points).query(points[::5], 4)[0][:, -1])
    return float(np.clip(0.72 * spacing, 2.5, 12))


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
