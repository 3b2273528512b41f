"""Several maps side by side: one recording by several methods, or its conditions."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from .._sources.sources import Estimate, ForwardLike, check_estimate, read_sources
from .._summaries.snapshot import take_snapshot
from .._summaries.units import UNITS, unit_of
from .._utils.checks import check_type
from ._common import AxesLike, make_axes
from ._glass import plot_glass_brain


def plot_comparison(
    maps: Mapping[str, Estimate],
    fwd: ForwardLike,
    *,
    shared_scale: bool = False,
    time: float | tuple[float, float] | None = None,
    views: str | Sequence[str] = ("sagittal", "coronal", "axial"),
    axes: AxesLike | None = None,
    threshold: float = 0.02,
    cmap: str | Colormap | None = None,
    unit: str | None = None,
    title: str | None = None,
    n_peaks: int = 1,
    subjects_dir: str | Path | None = None,
) -> Figure:
    """Draw several maps as glass brains, each in a row with its name.

    Parameters
    ----------
    maps : dict
        The source estimates, by the names to show: of methods, conditions or bands.
    fwd : mne.Forward | InverseMPLS | mne.SourceSpaces
        The forward model that they were computed with, or its sources.
    shared_scale : bool
        Whether all rows have one colour scale, which suits the conditions of one
        method. By default each has its own, which suits methods: one that spreads a
        current over more sources gives each of them less.
    time : float | tuple of float | None
        A time in s, or a window to average over. By default each map is shown at the
        time of its own largest value, which is written under its name.
    views : str | list of str
        The columns, as in :func:`plot_glass_brain`.
    axes : array of matplotlib.axes.Axes | None
        One axes for each map and view, row by row; by default a new figure.
    threshold : float
        Leave magnitudes below this fraction of the colour scale's top unpainted.
    cmap : str | Colormap | None
        By default sequential, or diverging for signed values.
    unit : str | None
        As in :func:`plot_glass_brain`. By default each estimate's own.
    title : str | None
        A title over the first row.
    n_peaks : int
        The most peaks to mark and name in each row; 0 for none.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, for the MNI transform of an individual head.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure.
    """
    check_type("maps", maps, Mapping, "a dict of source estimates by their names")
    check_type("shared_scale", shared_scale, bool, "True or False")
    if not maps:
        raise ValueError("maps is empty. Pass a dict of source estimates by name.")
    sources = read_sources(fwd)
    for name, stc in maps.items():
        check_estimate(f"maps[{name!r}]", stc)
        sources.data_of(stc, f"maps[{name!r}]")
    shown = [take_snapshot(stc, sources, time) for stc in maps.values()]
    vmax = None
    if shared_scale:
        _check_one_unit(maps, unit)
        vmax = max(float(np.abs(one.values).max()) for one in shown) or None

    shape = len(maps), 1 if isinstance(views, str) else max(len(views), 1)
    figure, grid = _make_grid(axes, shape)
    try:
        for i, (name, stc) in enumerate(maps.items()):
            plot_glass_brain(
                stc,
                fwd,
                time=time,
                views=views,
                axes=grid[i],
                threshold=threshold,
                vmax=vmax,
                cmap=cmap,
                unit=unit,
                title=None if i else title,
                n_peaks=n_peaks,
                subjects_dir=subjects_dir,
            )
            moment = _moment(stc, shown[i].time) if time is None else ""
            grid[i, 0].text(
                -0.04,
                0.5,
                f"{name}{moment}",
                transform=grid[i, 0].transAxes,
                parse_math=False,
                rotation=90,
                ha="right",
                va="center",
                ma="center",
                fontsize="large",
            )
    except Exception:
        if axes is None:  # a refused option leaves no empty window behind
            plt.close(figure)
        raise
    return figure


def _make_grid(
    axes: AxesLike | None, shape: tuple[int, int]
) -> tuple[Figure, np.ndarray]:
    if axes is None:
        size = 2.5 * shape[1] + 1.6, 2.7 * shape[0]
        return plt.subplots(*shape, figsize=size, layout="constrained", squeeze=False)
    figure, given = make_axes(axes, shape[0] * shape[1])
    return figure, np.array(given, object).reshape(shape)


def _check_one_unit(maps: Mapping[str, Estimate], unit: str | None) -> None:
    # An empty map that was read from a file has no size to tell its unit by.
    labels = {unit_of(stc, unit)[1] for stc in maps.values() if stc.data.any()}
    if len(labels) > 1:
        raise ValueError(
            f"Maps in {' and '.join(sorted(labels))} cannot share a colour scale. "
            "Leave shared_scale out."
        )


def _moment(stc: Estimate, time: float) -> str:
    """Return a line that says which sample is shown, if there is a choice."""
    if len(stc.times) == 1:
        return ""
    if unit_of(stc, None) in [UNITS[key] for key in ("psd", "asd", "relative")]:
        return f"\n{time:.4g} Hz"
    return f"\n{1000 * time:.0f} ms"
