"""The aperiodic part of a whole cross-spectrum, which is a rhythm's noise covariance.

Its shape follows a power law in every direction, A(f) ∝ exp(L₀ + L₁ log f) with
symmetric matrices L, and its level is free at each frequency, so that no filter bends
it. A step of the fit whitens each cell of the spectrum by A, takes the logarithms of
the eigenvalues over their common level, drops those that stand above the noise, and
regresses what is left on log f.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.arrays import inverse_root
from .aperiodic import Cells
from .cross_spectra import CrossSpectra

_CELL = 0.2  # its width, as a share of its frequency
_STEPS = 5
_MISFIT_SAMPLES = 100.0  # a real spectrum strays from its law as if it had this many


@dataclass(frozen=True)
class AperiodicCross:
    """A fitted law. It has the shape of its nearer end outside the fitted range."""

    colorer: np.ndarray  # the root of the mean shape, in whose units L is given
    ends: np.ndarray  # Hz
    L: np.ndarray  # (2, n, n)

    @classmethod
    def fit(cls, spectra: CrossSpectra, edges: np.ndarray) -> "AperiodicCross | None":
        """Fit between two frequencies, unless there is no power."""
        cells = Cells.of(spectra.freqs, edges, spectra.samples, _CELL)
        S = np.tensordot(cells.pool, spectra.density, 1)
        size, n = np.einsum("cii->c", S), S.shape[1]
        if not size.all():
            return None
        S = S / size[:, None, None] + 1e-9 * np.eye(n)
        whitener = inverse_root(S.mean(axis=0))
        S = whitener @ S @ whitener
        T = cells.samples * (cells.counts + 1)
        # A cell with few samples is drawn towards the law, and counts for less.
        trust = (T / (T + n / 2))[:, None]
        X = np.column_stack([np.ones(len(S)), np.log(cells.freqs)])
        regress = np.linalg.solve(X.T @ (trust * X), (trust * X).T)
        L = np.zeros_like(S)
        for step in range(_STEPS):
            root = _exp(-L / 2)
            values, vectors = np.linalg.eigh(root @ S @ root)
            values /= _noise_level(values, T)[:, None]
            logs = np.log(trust * values + 1 - trust)
            if step:  # at first, what stands out is only the law's own slope
                logs /= 1 + (values / _edge(n, T)[:, None]) ** 4
            logs -= logs.mean(axis=1, keepdims=True)
            law = np.tensordot(regress, L + _compose(vectors, logs / trust), 1)
            L = np.tensordot(X, law, 1)
        return cls(np.linalg.inv(whitener), cells.freqs[[0, -1]], law)

    def under(
        self, spectra: CrossSpectra, places: np.ndarray, widths: np.ndarray
    ) -> np.ndarray:
        """Return the aperiodic part of ``spectra.power(places, widths)``."""
        size = widths[places] * np.einsum("fii->f", spectra.density[places])
        if not size.any():
            return np.zeros_like(self.colorer)
        at = np.average(np.log(spectra.freqs[places].clip(*self.ends)), weights=size)
        shape = self.colorer @ _exp(self.L[0] + at * self.L[1]) @ self.colorer
        whitener = inverse_root(shape)
        values = np.linalg.eigvalsh(whitener @ spectra.power(places, widths) @ whitener)
        T = np.array([spectra.samples * (len(places) + 1)])
        return shape * _noise_level(values[None], T)[0]


def _noise_level(values: np.ndarray, T: np.ndarray) -> np.ndarray:
    """Return the mean of each row's rising eigenvalues, less those that stand out.

    The largest are set aside one by one, until the next is one that T samples of noise
    would give (Kritchman and Nadler, 2008). At least half remain.
    """
    n = values.shape[1]
    k, values = np.arange(n), values.clip(1e-12 * values[:, -1:])
    kept = (n - k) * (1 - k / T[:, None]).clip(0.5)
    levels = values.cumsum(axis=1)[:, ::-1] / kept
    stops = values[:, ::-1] <= _edge(n, T)[:, None] * levels
    stops |= k >= np.minimum(n, T[:, None]) // 2
    return levels[np.arange(len(T)), stops.argmax(axis=1)]


def _edge(n: int, T: np.ndarray) -> np.ndarray:
    """Return the largest eigenvalue of white noise, by Marchenko and Pastur's law."""
    return (1 + np.sqrt(n / T + n / _MISFIT_SAMPLES)) ** 2


def _exp(L: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(L)
    return _compose(vectors, np.exp(values))


def _compose(vectors: np.ndarray, values: np.ndarray) -> np.ndarray:
    return vectors * values[..., None, :] @ vectors.swapaxes(-1, -2)
