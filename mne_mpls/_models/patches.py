"""Patches of several widths, as points that have diffused along the source graph.

Diffusion for the time σ²/2 gives a Gaussian of the standard deviation σ, which follows
the folds of a cortex.
"""

import numpy as np
from scipy import sparse

from .._utils.arrays import row_norms, times
from .design import Design

_WIDTHS_MM = (0.0, 4.0, 7.0, 11.0, 17.0)


class Patches:
    """Patches about some of a design's sources."""

    def __init__(self, design: Design, sources: np.ndarray) -> None:
        links = design.graph.laplacian[sources][:, sources]
        laplacian = links - sparse.diags_array(links.sum(axis=1))
        step = 1 / (1.5 * design.graph.laplacian.diagonal().max() or 1.0)
        self._operator = (sparse.eye_array(len(sources)) - step * laplacian).tocsr()
        # With free orientations, a wide patch cannot be told from a deeper point.
        widths = np.array(_WIDTHS_MM[:2] if design.is_free else _WIDTHS_MM)
        self._steps = np.unique(np.ceil(widths**2 / 2 / step).astype(int))
        X, rows = design.X[sources], []
        gain = X / row_norms(design.axes[sources])[:, None, None]
        for more in np.diff(self._steps, prepend=0):
            gain = self._diffuse(gain, more)
            sizes = row_norms(X) / row_norms(gain).clip(1e-300)
            rows.append(gain * sizes[:, None, None])
        self.gains = np.array(rows)  # (widths, sources, orientations, rank)

    def draw(self, amplitudes: np.ndarray) -> np.ndarray:
        """Return the sources' amplitudes, given the patches' as (widths, sources)."""
        each = map(self._diffuse, amplitudes[..., None, None], self._steps)
        return np.sum(list(each), axis=0).ravel()

    def _diffuse(self, values: np.ndarray, count: int) -> np.ndarray:
        for _ in range(count):
            values = times(self._operator, values)
        return values
