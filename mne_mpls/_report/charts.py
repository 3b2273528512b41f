"""Waveforms, spectra and subjects' values, as Matplotlib draws them for print."""

import textwrap
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from .curves import Curves
from .dots import COLORS, Dots

_DASHES = ("-", "--", "-.", ":")  # so that lines differ in grey print too
_LETTERS = 32  # that fit across a small plot


def draw_channels(ax: Axes, curves: Curves, span: Sequence[float] | None) -> None:
    """Draw all channels over each other."""
    ax.plot(curves.x, curves.values.T, color="0.3", lw=0.4)
    _frame(ax, curves, span)


def draw_conditions(
    ax: Axes, conditions: Mapping[str, Curves], name: str, span: Sequence[float] | None
) -> None:
    """Draw one of the curves in each condition."""
    lines = []
    for i, curves in enumerate(conditions.values()):
        values = curves.values[curves.names.index(name)]
        style = dict(color=COLORS[i % len(COLORS)], ls=_DASHES[i % len(_DASHES)])
        lines += ax.plot(curves.x, values, lw=1.1, **style)  # type: ignore[arg-type]
    if len(conditions) > 1:
        names = [textwrap.fill(name, _LETTERS) for name in conditions]
        ax.legend(lines, names, frameon=False)
    _frame(ax, curves, span)


def draw_dots(ax: Axes, dots: Dots, up_label: str, across_label: str) -> None:
    """Draw each subject's value in a cluster."""
    for lines, color, width in ((dots.joins, "0.75", 0.6), (dots.summaries, "k", 1.4)):
        for points in lines:
            ax.plot(*zip(*points, strict=True), color=color, lw=width)
    places, colors, _ = zip(*dots.points, strict=True)
    x, y = zip(*places, strict=True)
    ax.scatter(x, y, 12, colors, zorder=3)
    most = max(8, _LETTERS // len(dots.across))
    for axis, ticks in ((ax.xaxis, dots.across), (ax.yaxis, dots.up)):
        names = [
            "\n".join(textwrap.fill(part, most) for part in text.split(", "))
            for _, text in ticks
        ]
        axis.set_ticks([at for at, _ in ticks], names)
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel=across_label, ylabel=up_label)
    ax.spines[["top", "right"]].set_visible(False)


def _frame(ax: Axes, curves: Curves, span: Sequence[float] | None) -> None:
    if span:
        ax.axvspan(span[0], span[1], color="#fdf3cf", lw=0, zorder=0)
    if curves.is_spectrum:
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")  # the default needs mathematical text
        ax.yaxis.set_minor_formatter("")
    else:
        ax.axhline(0, color="0.7", lw=0.5, zorder=1)
    ax.set(xlabel=curves.axis, ylabel=curves.unit)
    ax.margins(x=0)
    ax.spines[["top", "right"]].set_visible(False)
