"""The whitened, weighted gain that the models see."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._utils.arrays import flat, row_norms, times
from .candidates import Candidates
from .graph import Graph
from .variation import Variation


@dataclass(frozen=True)
class Design:
    """Whitened data are Σ_g X_gᵀ b_g, and a source's current in A·m is axes_g b_g."""

    X: np.ndarray  # (sources, 1 or 3, rank); the mean square of a source's block is 1
    axes: np.ndarray  # (sources, 3, 1 or 3), in the head frame
    points: np.ndarray  # (sources, 3): mm, in the head frame
    graph: Graph
    candidates: Candidates
    # These are whitened as X is, and had the power of a typical source before that.
    eyes: np.ndarray  # (versions, 3, rank): the topographies of both eyes
    sensors: np.ndarray  # (sensors, rank): those of each sensor by itself
    white: np.ndarray  # (rank, rank): the covariance of white noise at the sensors
    # The (sources, o, o) weights in X and axes, if a model is free to replace them.
    depth_weights: np.ndarray | None = None
    has_noise_cov: bool = False
    variation: Variation | None = None  # of EEG, from head to head

    @property
    def rank(self) -> int:
        """The number of independent channels."""
        return self.X.shape[2]

    @property
    def is_free(self) -> bool:
        """Whether each source's current can turn."""
        return self.X.shape[1] == 3

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and eigenvectors of XXᵀ, weakest first."""
        return spectrum_of(self.X)

    @cached_property
    def brain_factor(self) -> np.ndarray:
        """A factor of the covariance of random sources, which has unit trace."""
        strengths, modes = self.spectrum
        return modes * np.sqrt(strengths.clip(0) / strengths.sum())

    @cached_property
    def brain(self) -> np.ndarray:
        """That covariance."""
        return self.brain_factor @ self.brain_factor.T

    @cached_property
    def dipoles(self) -> np.ndarray:
        """The candidates' gains along the head's axes."""
        X, axes = self.X, self.axes
        around = self.candidates.around
        if self.is_free:
            return times(around, X)
        # With fixed orientations, a candidate points as the cortex near it does.
        normals = axes / row_norms(axes)[:, None, None]
        values, vectors = np.linalg.eigh(
            times(around, normals * normals.swapaxes(1, 2))
        )
        root = vectors / np.sqrt(values.clip(1e-6))[:, None] @ vectors.swapaxes(1, 2)
        return root @ times(around, normals * X)

    def whitened(self, whitener: np.ndarray, gram: np.ndarray) -> "Design":
        """Return the design after a whitener, given XXᵀ. The depth weights stay."""
        size = np.sqrt(np.vdot(whitener @ gram, whitener) / len(self.X))
        turn = whitener.T / size
        return replace(
            self,
            X=(flat(self.X) @ turn).reshape(self.X.shape),
            axes=self.axes / size,
            eyes=self.eyes @ turn,
            sensors=self.sensors @ turn,
            white=turn.T @ self.white @ turn,
            has_noise_cov=True,
            variation=self.variation and self.variation.whitened(turn),
        )


def spectrum_of(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues and eigenvectors of a gain's XXᵀ, weakest first."""
    values, vectors = np.linalg.eigh(flat(X).T @ flat(X))
    return values, vectors
