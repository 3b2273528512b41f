"""The unknowns of a model, and the operators that act on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..core.internal import Inverse
from .design import Design, spectrum_of
from .settings import Settings

# Lengths in mm, so that a map's extent does not depend on the grid.
_ROUGHNESS_MM = 7.0
_FUSION_MM = 1.5
_BLUR_MM = 10.0  # of L⁻¹


@dataclass(frozen=True)
class Dense:
    """The variables θ that a dense model penalises, such that β = L⁻¹Aθ."""

    X: np.ndarray  # their gain
    operator: sparse.csr_array  # A⁻¹L, with each block of A taken as a number
    blur: Inverse | None = None  # L⁻¹
    weights: np.ndarray | None = None  # the blocks of A

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and eigenvectors of XXᵀ, weakest first."""
        return spectrum_of(self.X)

    def lift(self, theta: np.ndarray) -> np.ndarray:
        """Return β."""
        theta = theta if self.weights is None else self.weights @ theta
        return theta if self.blur is None else self.blur.solve(theta)


class Unknowns:
    """A design in the variables that are penalised. Slow parts are kept for reuse.

    A *site* is a source, or with ``componentwise`` one of its x, y and z components.
    """

    def __init__(self, design: Design, settings: Settings) -> None:
        self.design, self._settings = design, settings
        self.X, self.axes, self.split = design.X, design.axes, 1
        if design.is_free and settings.componentwise:
            self._use_components()
        elif design.is_free and settings.has_numeric_sign:
            raise ValueError(
                f"sign={settings.sign} has no meaning for currents that are free to "
                "turn. Use sign='reference', fix the orientations with loose=0, or "
                "constrain x, y and z with componentwise=True."
            )

    def currents(self, B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the active sources, and their currents in the head frame."""
        B = B.reshape(len(self.axes), -1, B.shape[2])
        active = np.flatnonzero(B.any(axis=(1, 2)))
        return active, self.axes[active] @ B[active]

    def coefficients(self, currents: np.ndarray) -> np.ndarray:
        """Return the coefficients that come closest to the currents of all sources."""
        return (np.linalg.pinv(self.axes) @ currents).reshape(*self.X.shape[:2], -1)

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and eigenvectors of XXᵀ, weakest first."""
        return self.design.spectrum if self.split == 1 else spectrum_of(self.X)

    @cached_property
    def quadratic(self) -> sparse.csr_array:
        """LᵀL of the L2 penalty that goes with an L1, as an integral over space."""
        graph = self.design.graph
        if self._settings.penalties.l2 == "size":
            Q = sparse.eye_array(len(graph.volumes))
        else:
            Q = graph.screened(_ROUGHNESS_MM)
            Q = Q @ Q if self._settings.operator == "laplacian" else Q
        density = sparse.diags_array(graph.volumes**-0.5)
        return self._on_sites(density @ Q @ density)

    @cached_property
    def differences(self) -> sparse.csr_array:
        """The operator of the fusion penalty."""
        return self._on_sites(_FUSION_MM * self.design.graph.gradient)

    @cached_property
    def laplacian(self) -> sparse.csr_array:
        """The invertible operator L of the models that penalise Lβ."""
        length = _BLUR_MM * np.sqrt(self._settings.smoothness)
        return self._on_sites(self.design.graph.screened(length))

    @cached_property
    def blur(self) -> Inverse:
        """L⁻¹."""
        return Inverse(self.laplacian, definite=True)

    @cached_property
    def dense(self) -> Dense:
        """The variables of a ridge, or of a model that penalises Lβ."""
        if not self._settings.penalties.on_laplacian:
            return Dense(self.X, sparse.eye_array(len(self.X), format="csr"))
        return Dense(self.blur.solve(self.X), self.laplacian, self.blur)

    def _on_sites(self, operator: sparse.sparray) -> sparse.csr_array:
        if self.split == 1:
            return sparse.csr_array(operator)
        return sparse.kron(operator, sparse.eye_array(self.split), format="csr")

    def _use_components(self) -> None:
        """Replace each source's 3 × 3 weighting by a number, which keeps the axes."""
        sizes = np.linalg.svd(self.axes, compute_uv=False)
        if (sizes[:, -1] < 1e-8 * sizes[:, 0]).any():
            raise ValueError("componentwise needs loose > 0 in a mixed source space.")
        axes = sizes[:, -1, None, None] * np.eye(3)
        X = np.linalg.solve(self.axes, axes).transpose(0, 2, 1) @ self.X
        size = np.sqrt(np.vdot(X, X) / (3 * len(X)))
        self.X, self.axes = X.reshape(-1, 1, X.shape[2]) / size, axes / size
        self.split = 3
