"""Maps on the rendered cortex."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack, overload

import numpy as np
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from mne.utils import logger

from .._sources.cortex import find_cortex
from .._sources.sources import Estimate, SourcesLike, read_sources
from .._summaries.peaks import Peak
from .._summaries.words import describe
from .._utils.checks import check_option
from . import _regions, _render
from ._captions import choose_peaks, make_room
from ._common import (
    AxesLike,
    Colors,
    check_views,
    finish,
    make_axes,
    make_colors,
    mark_sides,
)
from ._meshes import Mesh, make_meshes, nearest_vertex, outline

if TYPE_CHECKING:
    import pyvista

Surface = Literal["inflated", "pial", "white"]
_HALVES: dict[tuple[str, ...], str] = {("lh",): "Left", ("rh",): "Right"}


class _CortexKeywords(TypedDict, total=False):
    """The keywords of ``plot_cortex``, which its overloads abbreviate."""

    time: float | tuple[float, float] | None
    views: str | Sequence[str]
    surface: Surface
    axes: AxesLike | None
    threshold: float
    vmax: float | None
    cmap: str | Colormap | None
    unit: str | None
    colorbar: bool
    title: str | None
    peaks: Sequence[Peak] | None
    n_peaks: int
    outlines: bool
    subjects_dir: str | Path | None


@overload
def plot_cortex(
    stc: Estimate,
    fwd: SourcesLike,
    *,
    interactive: Literal[False] = False,
    **options: Unpack[_CortexKeywords],
) -> Figure: ...
@overload
def plot_cortex(
    stc: Estimate,
    fwd: SourcesLike,
    *,
    interactive: Literal[True],
    **options: Unpack[_CortexKeywords],
) -> "pyvista.Plotter": ...
@overload
def plot_cortex(
    stc: Estimate,
    fwd: SourcesLike,
    *,
    interactive: bool,
    **options: Unpack[_CortexKeywords],
) -> "Figure | pyvista.Plotter": ...
def plot_cortex(
    stc: Estimate,
    fwd: SourcesLike,
    *,
    time: float | tuple[float, float] | None = None,
    views: str | Sequence[str] = ("frontal", "left", "right", "posterior"),
    surface: Surface = "inflated",
    axes: AxesLike | None = None,
    threshold: float = 0.1,
    vmax: float | None = None,
    cmap: str | Colormap | None = None,
    unit: str | None = None,
    colorbar: bool = True,
    title: str | None = None,
    peaks: Sequence[Peak] | None = None,
    n_peaks: int = 3,
    outlines: bool = False,
    subjects_dir: str | Path | None = None,
    interactive: bool = False,
) -> "Figure | pyvista.Plotter":
    """Render a map on the cortex, shaded by curvature.

    It needs neither Qt nor a display. PyVista renders off screen, and on a machine
    with no OpenGL, Matplotlib does.

    Parameters
    ----------
    stc : source estimate
        Of any kind. Volume sources are projected to the cortex within 12 mm of them.
    fwd : mne.Forward | InverseMPLS | mne.SourceSpaces
        The forward model that it was computed with, or its sources.
    time : float | tuple of float | None
        As in :func:`plot_glass_brain`.
    views : str | list of str
        Any of ``"frontal"``, ``"left"``, ``"right"``, ``"posterior"``, ``"dorsal"``,
        ``"ventral"``, ``"left_medial"`` and ``"right_medial"``.
    surface : "inflated" | "pial" | "white"
        The surface to draw. The pial one hides sources in the sulci.
    axes, threshold, vmax, cmap, unit, colorbar, title
        As in :func:`plot_glass_brain`.
    peaks : list of Peak | None
        Pass ``fit.peaks`` to give each peak's radius and probability too.
    n_peaks : int
        Number this many of the strongest peaks, and name their regions under the
        pictures. Without an atlas, or with 0, none are marked.
    outlines : bool
        Draw the borders of the Desikan-Killiany regions.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, to draw on the subject's own cortex instead of
        the template's.
    interactive : bool
        Open a window in which the brain can be turned, starting from the first view.

    Returns
    -------
    fig : matplotlib.figure.Figure | pyvista.Plotter
        The figure, or with ``interactive=True`` the plotter.
    """
    cameras = [_render.VIEWS[view] for view in check_views(views, _render.VIEWS)]
    check_option("surface", surface, ("inflated", "pial", "white"))
    sources = read_sources(fwd)
    colors = make_colors(stc, sources, time, unit, vmax, threshold, cmap)
    cortex = find_cortex(sources, subjects_dir)
    meshes = make_meshes(sources, colors, surface, cortex)
    chosen = choose_peaks(
        peaks, n_peaks, colors, sources, cortex.positions, subjects_dir
    )
    # A given peak's index is its row in an estimate that may cover only a label.
    rows = np.flatnonzero(sources.covered_by(stc) | (peaks is None))
    marks = [
        _regions.Mark(
            rank,
            re.sub(
                "[,;:] (?![-\\d]+[,)])", "\n    ", describe(peak, colors.is_power)
            ),  # a view is narrow
            *nearest_vertex(meshes, cortex.positions[rows[peak.index]]),
        )
        for rank, peak in enumerate(chosen, 1)
    ]
    borders = {mesh.hemi: outline(mesh) for mesh in meshes} if outlines else {}
    if interactive:
        return _open_window(meshes, cameras[0], colors, title, marks, borders)
    figure, panels = make_axes(axes, len(cameras))
    if _render.has_opengl():
        _render.draw_with_pyvista(panels, meshes, cameras)
    else:
        logger.info("There is no working OpenGL, so Matplotlib draws the cortex.")
        _render.draw_with_matplotlib(panels, meshes, cameras)
    for ax, camera in zip(panels, cameras, strict=True):
        ax.set_axis_off()
        mark_sides(ax, camera.sides, _HALVES.get(camera.hemis, ""))
    if borders:
        _regions.draw_outlines(panels, meshes, cameras, borders)
    _regions.name_peaks(panels, meshes, cameras, marks)
    finish(panels, colors, colorbar, title)
    if axes is None:
        make_room(figure, panels)
    return figure


def _open_window(
    meshes: list[Mesh],
    camera: _render.View,
    colors: Colors,
    title: str | None,
    peaks: list[_regions.Mark],
    borders: dict[str, np.ndarray],
) -> "pyvista.Plotter":
    import pyvista

    if not _render.has_opengl() or not (_render.has_display() or pyvista.OFF_SCREEN):
        raise RuntimeError(
            "An interactive window needs a display and OpenGL, and this machine lacks "
            "one of them. Leave interactive=False to get a Matplotlib figure."
        )
    plotter, _ = _render.make_plotter(meshes, off_screen=pyvista.OFF_SCREEN)
    # The surfaces carry colours, not values, so an unseen point carries the bar.
    plotter.add_mesh(
        pyvista.PolyData(meshes[0].points[:1]),
        scalars=np.zeros(1),
        cmap=colors.scale.get_cmap(),
        clim=colors.scale.get_clim(),
        scalar_bar_args=dict(title=colors.label, color="black"),
    ).visibility = False
    for ends in borders.values():
        lines = pyvista.line_segments_from_points(ends.reshape(-1, 3))
        plotter.add_mesh(lines.tube(radius=0.25, n_sides=4), color="black")
    if peaks:
        points = np.array([peak.mesh.points[peak.vertex] for peak in peaks])
        names = [peak.name for peak in peaks]
        plotter.add_point_labels(points, names, font_size=14, shape_color="white")
    _render.aim(plotter, meshes, camera)
    plotter.show(title=title, auto_close=not pyvista.OFF_SCREEN)
    return plotter
