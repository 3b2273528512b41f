"""Draw a results folder's figures for print."""

import io
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum, auto
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from mne.utils import logger
from tqdm import tqdm

from .._results.folder import locked
from .._results.group_records import ClusterRecord, MeanRecord
from .._results.layout import FIGURES, file_names
from .._results.ledger import Ledger
from .._results.results import Results, Stored, open_stored
from .._sensors.names import listed
from .._summaries.peaks import Peak
from .._summaries.words import name_place
from .._utils.texts import printable
from .._utils.verbosity import shows_progress, use_verbose
from ..viz import plot_comparison, plot_cortex, plot_glass_brain
from .changes import draw_changes
from .charts import draw_channels, draw_conditions, draw_dots
from .curves import TIME, Curves, peak_curves, region_curves, sensor_curves, span_of
from .dots import lay_out
from .findings import LEAST, Finding
from .notes import explain_curves, explain_maps
from .scenes import Scene, Shown, join, list_changes, list_scenes
from .sheets import add_note, make_figure, wrap
from .wording import name_map, name_moment, write_p

Drawing = Callable[[float], Figure]  # from a width in inches

_WIDTHS_MM = dict(single=89, double=183)
_STYLE: Any = {
    "font.size": 7,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,  # text stays text
    "svg.fonttype": "none",
    "svg.hashsalt": "mne-mpls",
    "text.parse_math": False,
    "text.usetex": False,
}
_GLASS = ("left", "coronal", "axial", "right")
_CORTEX = ("left", "posterior", "right", "left_medial", "ventral", "right_medial")
_ENDING = re.compile(r"\.[a-z]{3,4}(\.gz)?(?=[ ,])")  # of a recording's file
_MOST_CURVES = 3  # peaks of a map whose curves are drawn
_MOST_FIGURES = 25  # of a group, unless more are asked for


class _Rank(IntEnum):
    """The order in which a group's figures are chosen."""

    CHANGE = auto()
    FINDING = auto()  # a significant test's first cluster
    MEANS = auto()  # side by side
    TEST = auto()  # the rest of a significant one
    OTHER = auto()
    COMPARED = auto()  # by another method alone
    RECORDING = auto()


@dataclass(frozen=True)
class _Listed:
    title: str
    draw: Drawing
    rank: _Rank


def draw_figures(
    results: Results | str | os.PathLike[str],
    format: str,
    width: str,
    only: tuple[str, ...],
    every: bool,
    verbose: bool | str | int | None,
) -> list[Path]:
    """Write the figures into the folder, and return their paths."""
    stored = open_stored(results)
    drawings = list(_list_drawings(stored))
    names = file_names([_ENDING.sub("", one.title) for one in drawings], most=150)
    words = [file_names([word])[0].casefold() for word in only]
    chosen = {
        f"{FIGURES}/{name}.{format}": one
        for name, one in zip(names, drawings, strict=True)
        if all(word in name.casefold() for word in words)
    }
    if not chosen:
        raise ValueError(
            f"No figure's name holds all of `only` ({', '.join(only)}). The figures "
            f"are: {listed(names, 20)}."
        )
    if not (only or every) and stored.group and stored.group.means:
        chosen = _main_figures(chosen)
        with use_verbose(verbose):
            logger.info(
                f"Drawing the group's {len(chosen)} main figures. Ask for any of the "
                f"other {len(names) - len(chosen)} by name, or for all."
            )
    is_hidden = not shows_progress(verbose)
    with locked(stored.path), matplotlib.rc_context(_STYLE), use_verbose("warning"):
        ledger = Ledger(stored.path)
        ledger.check(chosen)
        for name, one in tqdm(
            chosen.items(), "Figures", leave=False, disable=is_hidden
        ):
            with io.BytesIO() as file:
                figure = one.draw(_WIDTHS_MM[width] / 25.4)
                figure.savefig(file, format=format, dpi=300)
                ledger.write(name, [file.getvalue()])
        ledger.tidy()
    return [stored.path / name for name in chosen]


def _main_figures(figures: dict[str, _Listed]) -> dict[str, _Listed]:
    """Take the group's by rank. Lesser ones come only if all of their rank fit."""
    names: list[str] = []
    for rank in list(_Rank)[:-1]:
        own = [name for name, one in figures.items() if one.rank == rank]
        if names and rank >= _Rank.OTHER and len(names + own) > _MOST_FIGURES:
            break
        names += own
    return {name: figures[name] for name in names[:_MOST_FIGURES]}


def _list_drawings(stored: Stored) -> Iterator[_Listed]:
    for title, changes in list_changes(stored.group).items() if stored.group else ():
        draw = partial(draw_changes, stored, f"Mean: {title}", changes)
        yield _Listed(f"Mean {title} comparison", draw, _Rank.CHANGE)
    seen = set()
    for scene in list_scenes(stored, list(stored.recordings())):
        if scene.kind in ("spectra", "change"):
            continue
        rank = partial(_rank, stored, scene)
        if len(scene.maps) > 1:
            draw = partial(_comparison, stored, scene)
            best = rank(scene.maps[0], _Rank.MEANS)
            yield _Listed(f"{scene.title} comparison", draw, best)
        is_found = bool(scene.finding and scene.finding.found)
        for shown in scene.maps:
            if (shown.folder, shown.described.estimate) in seen:
                continue
            seen.add((shown.folder, shown.described.estimate))
            title = _name(scene, shown)
            own = rank(shown, _Rank.TEST if is_found else _Rank.OTHER)
            for what, views in (("glass brain", _GLASS), ("cortex", _CORTEX)):
                draw = partial(_map, stored, shown, title, views)
                yield _Listed(f"{title} {what}", draw, own)
            if scene.kind == "conditions" and (
                curves := sensor_curves(shown) or region_curves(shown)
            ):
                what = "spectra" if curves.is_spectrum else "waveforms"
                draw = partial(_curves, stored, scene, shown, title)
                yield _Listed(f"{title} {what}", draw, own)
        for i, cluster in enumerate(scene.finding.described if scene.finding else ()):
            if scene.finding and cluster.values:
                draw = partial(_cluster, stored, scene, scene.finding, cluster)
                best = _Rank.TEST if i else _Rank.FINDING
                own = rank(scene.maps[0], best if is_found else _Rank.OTHER)
                yield _Listed(f"Test {scene.title} cluster {i + 1}", draw, own)


def _rank(stored: Stored, scene: Scene, shown: Shown, rank: _Rank) -> _Rank:
    """Return ``rank`` for a map of the group by the run's own method."""
    if shown.record:
        return _Rank.RECORDING
    method = scene.finding.record.method if scene.finding else shown.described.method
    return rank if method == stored.settings.options["method"] else _Rank.COMPARED


def _name(scene: Scene, shown: Shown) -> str:
    described = shown.described
    if scene.finding:
        return f"Test: {scene.title}" + " (not significant)" * (not scene.finding.found)
    if isinstance(described, MeanRecord):
        return f"Mean: {described.name}"
    method = shown.label if scene.kind == "methods" else ""
    return join(scene.heading, name_map(described), method)


def _style(stored: Stored, shown: Shown) -> dict[str, Any]:
    """Return a map and how to draw it. A t map's scale makes a weak one look weak."""
    described = shown.described
    stc = stored.estimate(shown.folder, described)
    style = dict(stc=stc, fwd=stored.src, unit=described.unit, peaks=described.peaks)
    if described.unit in LEAST:
        top = max(LEAST[described.unit], np.abs(stc.data).max())
        if shown.is_muted:
            style["cmap"] = _muted("RdBu_r" if stc.data.min() < 0 else "YlOrRd")
        return style | dict(vmax=top, n_peaks=0, threshold=0.02, time=_time_of(shown))
    return style | dict(time=_time_of(shown))


def _muted(name: str) -> ListedColormap:
    colors = matplotlib.colormaps[name](np.linspace(0, 1, 255))[:, :3]
    return ListedColormap(0.3 * colors + 0.7 * 0.85)


def _time_of(shown: Shown) -> tuple[float, float] | float | None:
    """Return what a map's peaks are of: a time, or for changes in dB the window."""
    described = shown.described
    if described.unit == "dB" or not described.window or not described.peaks:
        return described.window
    return described.peaks[0].time


def _dated(title: str, shown: Shown) -> str:
    is_moment = isinstance(_time_of(shown), float)
    return f"{title}, {name_moment(shown.described)}" if is_moment else title


def _map(
    stored: Stored, shown: Shown, title: str, views: tuple[str, ...], width: float
) -> Figure:
    style = _style(stored, shown)
    plot, rows = (plot_cortex, 2) if views is _CORTEX else (plot_glass_brain, 1)
    if views is _GLASS and width < 5:
        views = ("sagittal", "coronal", "axial")
    columns = len(views) // rows
    figure = make_figure(
        width, rows * ((width - 0.7) / columns + 0.35) + 0.4, _dated(title, shown)
    )
    axes = figure.subplots(rows, columns)
    plot(views=views, axes=axes, **style)
    return figure


def _comparison(stored: Stored, scene: Scene, width: float) -> Figure:
    """Draw conditions on one scale and at one time, and methods on their own scales."""
    first, count = scene.maps[0], len(scene.maps)
    maps = {  # the names go over the rows, where there is room for them
        " " * i: stored.estimate(one.folder, one.described)
        for i, one in enumerate(scene.maps)
    }
    title = _dated(scene.title, first)
    figure = make_figure(width, count * (0.22 * width + 0.4) + 0.3, title)
    axes = figure.subplots(count, 3)
    for ax, one in zip(axes[:, 1], scene.maps, strict=True):
        ax.set_title(wrap(one.label, 0.7 * width))
    plot_comparison(
        maps,
        stored.src,
        shared_scale=scene.kind != "methods",
        time=_time_of(first),
        axes=axes,
        unit=first.described.unit,
    )
    add_note(figure, explain_maps(scene))
    return figure


def _curves(
    stored: Stored, scene: Scene, shown: Shown, title: str, width: float
) -> Figure:
    """Draw a map's channels, and the curves of its peaks in every condition."""
    panels: list[tuple[str, Callable]] = []
    span = span_of(stored.settings, shown.described)
    if sensors := sensor_curves(shown):
        panels.append(
            ("All channels", partial(draw_channels, curves=sensors, span=span))
        )
    for rank, peak in enumerate(shown.described.peaks[:_MOST_CURVES], 1):
        if shown.described.waveforms:
            name, text = f"peak_{rank}", f"Peak {rank}: {name_place(peak)}"
            found = [peak_curves(shown, one.described.condition) for one in scene.maps]
        else:
            name = text = peak.region or ""
            found = [region_curves(one) for one in scene.maps]
        conditions = {
            printable(one.label): curves
            for one, curves in zip(scene.maps, found, strict=True)
            if curves and name in curves.names
        }
        if conditions and text not in dict(panels):
            draw = partial(draw_conditions, conditions=conditions, name=name, span=span)
            panels.append((text, draw))
    columns = 2 if width > 5 and len(panels) > 1 else 1
    rows = max(1, -(-len(panels) // columns))
    figure = make_figure(width, 1.7 * rows + 0.3, title)
    for i, (text, draw_on) in enumerate(panels, 1):
        draw_on(figure.add_subplot(rows, columns, i, title=text))
    if len(panels) > bool(sensors):
        add_note(figure, explain_curves(shown))
    return figure


def _cluster(
    stored: Stored, scene: Scene, finding: Finding, cluster: ClusterRecord, width: float
) -> Figure:
    test = finding.record
    verdict = cluster.finding if finding.found else f"{finding.title}: not significant"
    numbers = f"corrected p = {write_p(cluster.p_corrected or 1)}"
    if cluster.effect_size is not None:
        numbers += f", {test.effect_name} = {cluster.effect_size:.2f}"
    count = 1 + bool(cluster.waveforms)  # of plots beside the brain
    if cluster.tmin is not None and cluster.tmax is not None:
        span = [1000 * cluster.tmin, 1000 * cluster.tmax]
        numbers += f", about {round(span[0])} to {round(span[1])} ms"
    is_row = width > 5 and count == 1
    height = 2.2 if is_row else 3.9 if width > 5 else 1.8 * (1 + count)
    figure = make_figure(width, height, f"{verdict} ({numbers})")
    if is_row:
        grid = figure.add_gridspec(1, 2, width_ratios=[2, 1])
    else:
        grid = figure.add_gridspec(
            2, 1, height_ratios=[2, 2 if width > 5 else 3 * count]
        )
    brain, plots = (figure.add_subfigure(grid[i]) for i in (0, 1))
    style = _style(stored, scene.maps[0])
    peak = Peak(cluster.mni, cluster.t, 0.0, 0, cluster.region or None)
    style.update(
        axes=brain.subplots(1, 3), peaks=[peak], n_peaks=1, time=cluster.peak_time
    )
    plot_glass_brain(**style)
    axes = plots.subplots(
        *((1, count) if width > 5 else (count, 1)), squeeze=False
    ).ravel()
    draw_dots(axes[-1], lay_out(cluster), test.value_label, test.x_label)
    if cluster.waveforms:
        times = 1000 * np.array(test.times)
        curves = {
            printable(name): Curves(
                [""], times, np.array([own]), TIME, test.value_label
            )
            for name, own in cluster.waveforms.items()
        }
        draw_conditions(axes[0], curves, "", span)
    return figure
