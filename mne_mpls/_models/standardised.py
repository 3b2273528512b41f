"""The models with no learned weights, made ready for real recordings.

Each keeps its penalties, and gets a whitener and depth weights to go with them. The
whitener counts the head model's error, the eyes and noisy sensors as noise. The depth
weights are taken after it, from the gain alone, so that a lone source's map peaks at
the source in A·m, however deep that is. No weight says where the data's sources are.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._utils.arrays import flat, inverse_root, row_norms
from .depth import depth_weights
from .design import Design
from .errors import head_error, noisy_sensors
from .observation import Observation
from .problems import EXTENT_MM3, WeightedSites
from .settings import Settings
from .unknowns import Dense, Unknowns

_DEPTH = 0.5  # the exponent at which a ridge's currents peak at a lone source

# With an L1 penalty
_THRESHOLD = 2.0  # the L1 weight, in standard deviations of the errors
_ALPHAS = (0.15, 0.7)
_WIDER = 1.5  # the quadratic weight, over that of the paper's form
# The quadratic penalty grows with depth by this exponent. It is above _DEPTH so that a
# faint, broad field, which only a large and deep moment explains, cannot take the peak.
_STIFFNESS = 0.85

# With none: the noise and the eyes as shares of the brain's power at the sensors, and
# the allowance for the head model's error, which a ridge spreads over the whole brain.
_NOISE, _USUAL_EYES, _ALLOWANCE = 0.2, 0.06, 4.0
_ARTEFACTS = 40.0  # times their variance, since the brain may be far weaker than they
_RIDGE_ALPHAS = (0.2, 1.0)


class Standardiser:
    """Gives a model its whitener and weights. What the data do not change is kept."""

    def __init__(self, unknowns: Unknowns, settings: Settings) -> None:
        self._unknowns, self._settings = unknowns, settings
        design = unknowns.design
        assert design.depth_weights is not None
        # From here on, the unknowns are the currents themselves.
        self._undo = np.linalg.inv(design.depth_weights)
        self._gain = self._undo @ design.X
        axes = design.axes @ self._undo
        self._is_loose = design.is_free and not np.allclose(
            axes / np.abs(axes).max(), np.eye(3), atol=1e-6
        )
        self._is_smooth = settings.penalties.on_laplacian

    def ridge_design(self) -> Design:
        """Return the design in the variables that a ridge penalises."""
        design, (weights, X) = self._unknowns.design, self._ridge_weights
        axes = design.axes @ self._undo @ weights
        return replace(design, X=X, axes=axes, depth_weights=None)

    def sparse(
        self, whitener: np.ndarray, F: np.ndarray, mixing: np.ndarray | None
    ) -> WeightedSites:
        """Return the parts of a problem with an L1 penalty."""
        # Every source's gain gets unit norm, so the L1 penalty favours none.
        X = _turned(self._penalised, whitener)
        weights = self._depth_weights(X)
        X = weights @ X
        seen = row_norms(X)
        seen = seen.clip(0.05 * np.median(seen) or seen.max())
        X /= seen[:, None, None]
        weights /= seen[:, None, None]
        cost = row_norms(weights)
        cost /= np.median(cost)

        F = whitener @ F
        size, Y = float(np.linalg.norm(F)), F if mixing is None else F @ mixing
        n_columns = 1 + np.minimum((Y[:, 1:] ** 2).mean(axis=0), 1).sum()
        pull = row_norms(flat(X) @ Y, X.shape[1]).max()
        alpha = np.clip(_THRESHOLD * np.sqrt(n_columns) / pull, *_ALPHAS)
        l2 = _WIDER * self._settings.smoothness * EXTENT_MM3 * X.shape[1] ** -0.5
        X, scales, dense = self._variables(X, weights, whitener)
        return WeightedSites(
            X,
            F / size,
            mixing,
            np.ones(len(X)),
            l2,
            np.arange(len(X)),
            size * scales,
            alpha=float(alpha),
            stiffness=cost**_STIFFNESS,
            dense=dense,
        )

    def ridge(
        self,
        data: Observation,
        noise: float,
        artefacts: np.ndarray | None,
        mixing: np.ndarray | None,
    ) -> WeightedSites:
        """Return the parts of a ridge, which without artefacts suits any data."""
        errors, (weights, X) = self._errors, self._ridge_weights
        if artefacts is not None:  # for a brain of unit power
            design = self._unknowns.design
            raised = np.linalg.inv(noisy_sensors(data, design.sensors))
            sensors = (raised @ raised.T - np.eye(design.rank)) / design.rank
            errors = errors + _ARTEFACTS * artefacts + 2 * _NOISE * sensors
        whitener = inverse_root(errors)
        F = whitener @ data.F
        size, noise = float(np.linalg.norm(F)), noise * np.vdot(whitener, whitener)
        alpha = np.clip(noise / max(size**2 - noise, 1e-9 * size**2), *_RIDGE_ALPHAS)
        X, scales, dense = self._variables(_turned(X, whitener), weights, whitener)
        return WeightedSites(
            X,
            F / size,
            mixing,
            np.ones(len(X)),
            0.0,
            np.arange(len(X)),
            size * scales,
            alpha=float(alpha),
            dense=dense,
        )

    @cached_property
    def _errors(self) -> np.ndarray:
        """The covariance of what a ridge leaves unexplained in any data."""
        design = self._unknowns.design
        eyes = flat(design.eyes).T @ flat(design.eyes) / max(len(design.eyes), 1)
        identity = np.eye(design.rank)
        head = _ALLOWANCE * head_error(design, identity, design.brain_factor, 1.0)
        return _NOISE * identity / design.rank + _USUAL_EYES * eyes + head

    @cached_property
    def _ridge_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights and the weighted gain of a ridge.

        The weights are taken in the metric that they themselves give the data, as in
        eLORETA (Pascual-Marqui, 2007). Two rounds come close enough to that.
        """
        K = self._penalised
        X = K / np.sqrt(row_norms(K).clip(1e-100))[:, None, None]
        for _ in range(2):
            brain = flat(X).T @ flat(X)
            whitener = inverse_root(brain / brain.trace() + self._errors)
            weights = self._depth_weights(_turned(K, whitener))
            X = weights @ K
        size = np.sqrt(np.vdot(X, X) / len(X))
        return weights / size, X / size

    def _variables(
        self, X: np.ndarray, weights: np.ndarray, whitener: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Dense]:
        """Return the unknowns' gain and scales, and the penalised variables."""
        if not self._is_smooth:
            identity = sparse.eye_array(len(X), format="csr")
            return X, self._undo @ weights, Dense(X, identity)
        sizes = row_norms(weights) / np.sqrt(X.shape[1])
        unit = float(np.median(sizes))
        operator = (sparse.diags_array(unit / sizes) @ self._unknowns.laplacian).tocsr()
        dense = Dense(X, operator, self._unknowns.blur, weights / unit)
        return _turned(self._gain, unit * whitener), unit * self._undo, dense

    def _depth_weights(self, X: np.ndarray) -> np.ndarray:
        if self._is_loose:  # weights on the orientations would undo the looseness
            return depth_weights(row_norms(X)[:, None, None], _DEPTH) * np.eye(3)
        return depth_weights(X, _DEPTH)

    @cached_property
    def _penalised(self) -> np.ndarray:
        """The gain of what the penalties act on, before any weights."""
        return self._unknowns.blur.solve(self._gain) if self._is_smooth else self._gain


def standardise(design: Design) -> Design:
    """Return a design with a ridge's depth weights, unless the user chose its own."""
    if design.depth_weights is None:
        return design
    ridge = Settings("ridge")
    return Standardiser(Unknowns(design, ridge), ridge).ridge_design()


def undo_shrinkage(weighted: WeightedSites, B: np.ndarray) -> np.ndarray:
    """Multiply a solution by the one factor with which it fits the data best."""
    active = np.flatnonzero(row_norms(B))
    fitted = flat(weighted.X[active]).T @ flat(B[active])
    fitted, Y = weighted.fitted(fitted), weighted.fitted(weighted.F)
    power = np.vdot(fitted, fitted)
    return B * max(np.vdot(fitted, Y) / power, 1.0) if power else B


def _turned(X: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    return (flat(X) @ whitener.T).reshape(*X.shape[:2], -1)
