"""Colour scales, axes and views, as all brain pictures use them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure, SubFigure

from .._sources.sources import Estimate, Sources
from .._summaries.snapshot import snapshot_to_show
from .._summaries.units import SQUARED, find_unit, unit_of
from .._utils.checks import check_number, check_option

AxesLike = Axes | Sequence[Axes] | np.ndarray  # as plt.subplots returns them


@dataclass(frozen=True)
class Colors:
    """A map in the unit shown, and its colour scale."""

    values: np.ndarray
    scale: ScalarMappable
    label: str
    floor: float  # smaller magnitudes are not painted
    is_power: bool

    def paint(self, values: np.ndarray) -> np.ndarray:
        """Return RGBA colours, transparent below the threshold."""
        rgba = self.scale.to_rgba(values)
        rgba[..., 3] = np.abs(values) > self.floor
        return rgba


def make_colors(
    stc: Estimate,
    sources: Sources,
    time: float | tuple[float, float] | None,
    unit: str | None,
    vmax: float | None,
    threshold: float,
    cmap: str | Colormap | None,
) -> Colors:
    """Read the map. One with negative values gets a diverging scale about zero."""
    values = snapshot_to_show(stc, sources, time).values
    factor, label = unit_of(stc, unit)
    values = factor * values
    top = float(np.abs(values).max()) or 1.0
    if vmax is not None:
        top = factor * check_number("vmax", vmax, positive=True)
    signed = bool((stc.data < 0).any()) and stc.data.ndim == 2
    norm = Normalize(-top if signed else 0.0, top)
    scale = ScalarMappable(norm, cmap or ("RdBu_r" if signed else "YlOrRd"))
    return Colors(
        values,
        scale,
        label,
        top * check_number("threshold", threshold, most=1),
        (unit or find_unit(stc)) in SQUARED,
    )


def check_views(views: str | Sequence[str], known: Collection[str]) -> list[str]:
    """Return a list of known views."""
    views = [views] if isinstance(views, str) else list(views)
    for view in views or [""]:
        check_option("view", view, known)
    return views


def make_axes(axes: AxesLike | None, count: int) -> tuple[Figure, list[Axes]]:
    """Return the figure and one of its axes for each view, new unless given."""
    if axes is None:
        figure, grid = plt.subplots(
            1,
            count,
            figsize=(2.7 * count + 1, 3.8),  # with room for the peaks' captions
            layout="constrained",
            squeeze=False,
        )
        return figure, list(grid[0])
    given = list(np.ravel(np.array(axes, object)))
    if len(given) != count or not all(isinstance(ax, Axes) for ax in given):
        raise ValueError(
            f"axes must be {count} Matplotlib axes, one a view, got {len(given)}."
        )
    figure = given[0].figure
    while isinstance(figure, SubFigure):
        figure = figure.figure
    return figure, given


def finish(axes: list[Axes], colors: Colors, colorbar: bool, title: str | None) -> None:
    """Add the colour bar and the title, and say so if the map is empty."""
    middle = axes[(len(axes) - 1) // 2]
    if colorbar:
        bar = middle.figure.colorbar(
            colors.scale, ax=axes, shrink=0.55, aspect=14, pad=0.03
        )
        bar.set_label(colors.label, parse_math=False)
    if title is not None:
        middle.set_title(title, parse_math=False)
    if not colors.values.any():
        middle.text(0.5, 0.5, "Empty map", ha="center", transform=middle.transAxes)


def mark_sides(ax: Axes, sides: str, whose: str = "") -> None:
    """Write the directions of the picture's left and right, and the side it shows."""
    if whose:
        ax.text(0.02, 0.02, whose, color="0.3", transform=ax.transAxes)
    for x, align, letter in zip((0.08, 0.92), ("left", "right"), sides, strict=True):
        ax.text(x, 1, letter, ha=align, va="top", color="0.3", transform=ax.transAxes)
