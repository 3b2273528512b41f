"""Each group's change between two conditions, by each method: the paper's Figure 5."""

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from .._results.group_records import MeanRecord
from .._results.layout import GROUP
from .._results.results import Stored
from .._summaries.units import unit_of
from ..viz import plot_cortex
from .scenes import name_group
from .sheets import add_note, make_figure, wrap
from .wording import name_method

# The paper's four, and those without which a change at the midline would be hidden.
_VIEWS = ("frontal", "left", "right", "posterior", "left_medial", "right_medial")
_COLORS = matplotlib.colormaps["RdBu_r"]
_RISES = ListedColormap(_COLORS(np.linspace(0.5, 1, 128)))  # for a map with no fall
_THRESHOLD = 0.05
_NOTE = (
    "Each row is the mean of its subjects' own changes, and is no test. Each method "
    f"has its own scale, and changes under {_THRESHOLD:.0%} of its top are not painted."
)


def draw_changes(
    stored: Stored, title: str, changes: dict[str, list[MeanRecord]], width: float
) -> Figure:
    """Draw a row a method and group. A method's groups share a scale."""
    counts = [len(means) for means in changes.values()]
    height = sum(counts) * (0.14 * width + 0.15) + 0.2 * len(counts) + 0.3
    figure = make_figure(width, height, title)
    grid = figure.add_gridspec(len(counts), 1, height_ratios=counts)
    for i, means in enumerate(changes.values()):
        part, unit = figure.add_subfigure(grid[i]), means[0].unit
        part.suptitle(name_method(means[0]), fontweight="bold")
        axes = part.subplots(len(means), len(_VIEWS), squeeze=False)
        stcs = [stored.estimate(stored.path / GROUP, one) for one in means]
        factor, label = unit_of(stcs[0], unit)
        top = max(np.abs(stc.data).max() for stc in stcs) or 1 / factor
        for row, mean, stc in zip(axes, means, stcs, strict=True):
            plot_cortex(
                stc,
                stored.src,
                views=_VIEWS,
                axes=row,
                threshold=_THRESHOLD,
                vmax=top,
                cmap=_COLORS if stc.data.min() < 0 else _RISES,
                unit=unit,
                colorbar=False,
                n_peaks=0,
            )
            whose = f", mostly from {mean.carried_by}" * bool(mean.carried_by)
            row[0].text(
                -0.04,
                0.5,
                wrap(name_group(mean) + whose, 0.14 * width + 0.1),
                transform=row[0].transAxes,
                rotation=90,
                ha="right",
                va="center",
                ma="center",
            )
        scale = ScalarMappable(Normalize(-factor * top, factor * top), _COLORS)
        part.colorbar(scale, ax=axes, shrink=0.7, aspect=20, pad=0.02, label=label)
    add_note(figure, _NOTE)
    return figure
