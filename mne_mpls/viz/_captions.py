"""Which peaks a picture marks, and the lines that describe them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._sources.parcellation import name_regions
from .._sources.sources import Sources
from .._summaries.maxima import local_maxima
from .._summaries.peaks import Peak
from .._utils.checks import check_count, check_type
from ._common import Colors

_PEAK_MM, _FAINTEST = 15.0, 0.1  # as find_peaks has them
_LINES = 5  # of a caption, that a new figure has room for


def choose_peaks(
    given: Sequence[Peak] | None,
    most: int,
    colors: Colors,
    sources: Sources,
    points: np.ndarray,
    subjects_dir: str | Path | None,
) -> list[Peak]:
    """Return the first of the peaks given, or else the map's own that have a name."""
    check_count("n_peaks", most, least=0)
    if given is not None:
        check_type("peaks", given, list | tuple, "a list such as fit.peaks")
        for peak in given:
            check_type("Each of peaks", peak, Peak, "a Peak")
        return list(given[:most])
    size = np.abs(colors.values)
    size[size <= max(colors.floor, _FAINTEST * size.max())] = 0
    found = local_maxima(size, points, _PEAK_MM, most)
    names = name_regions(sources, found, subjects_dir)
    return [
        Peak(tuple(points[i]), colors.values[i], np.nan, int(i), name)
        for i, name in zip(found, names, strict=True)
        if name is not None
    ]


def add_caption(ax: Axes, lines: Sequence[str]) -> None:
    """Write lines under a picture. They take room below it, and may be wider."""
    text = "\n".join(lines)
    style: dict[str, Any] = dict(ha="center", va="top", ma="left", fontsize="small")
    ax.text(
        0.5, 0, text, transform=ax.transAxes, parse_math=False, in_layout=False, **style
    )
    ax.text(0.5, 0, " \n" * text.count("\n") + " ", transform=ax.transAxes, **style)


def make_room(figure: Figure, axes: Sequence[Axes]) -> None:
    """Lengthen a new figure downwards, by as much as its longest caption needs."""
    texts = [text for ax in axes for text in ax.texts]
    longest = max(texts, key=lambda text: text.get_text().count("\n"))
    if (extra := longest.get_text().count("\n") + 1 - _LINES) > 0:
        line = 1.25 * float(longest.get_fontsize()) / 72  # inches
        figure.set_figheight(figure.get_figheight() + extra * line)
        for ax in axes:
            ax.set_anchor("N")
