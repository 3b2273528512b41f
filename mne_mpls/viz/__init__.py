"""Pictures of source estimates and fits."""

from ._comparison import plot_comparison
from ._cortex import plot_cortex
from ._diagnostics import plot_fit
from ._electrodes import plot_electrodes
from ._glass import plot_glass_brain
from ._slices import plot_slices

__all__ = [
    "plot_comparison",
    "plot_cortex",
    "plot_electrodes",
    "plot_fit",
    "plot_glass_brain",
    "plot_slices",
]
