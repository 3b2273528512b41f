"""How a scalp map would differ on another head, or under a cap put on anew.

To first order, a moved electrode reads the map's slope times the move, and a patch of
skull that conducts better scales the map above it. Both errors follow from the map
itself: they are large around a steep, shallow field, and small for a smooth one.
"""

from dataclasses import dataclass, replace

import numpy as np

# Standard deviations along each axis: of an electrode by itself, and of the whole cap,
# whose parts slip together over the given length.
_ELECTRODE_MM, _CAP_MM, _CAP_LENGTH_MM = 3.0, 5.0, 80.0
# That of the share of a field which the skull lets through, and the size of a patch.
_SKULL, _SKULL_LENGTH_MM = 0.1, 40.0
_SMOOTH_MM = 60.0  # of the spline whose slopes are taken


@dataclass(frozen=True)
class Variation:
    """A design's electrodes, and the ways in which what they read varies."""

    topographies: np.ndarray  # (electrodes, rank): of a unit potential at each
    fields: np.ndarray  # (rank, k): a factor of the covariance of random sources
    potentials: np.ndarray  # (electrodes, k): the same at the electrodes
    slopes: np.ndarray  # (electrodes, 3, electrodes): along the scalp, in 1/mm
    moves: np.ndarray  # (electrodes, electrodes): the covariance of their moves
    gains: np.ndarray  # (electrodes, electrodes): that of the skull's factors

    def whitened(self, turn: np.ndarray) -> "Variation":
        """Return the same for a design whose rows are multiplied by ``turn``."""
        return replace(
            self, topographies=self.topographies @ turn, fields=turn.T @ self.fields
        )

    def covariance(self, whitener: np.ndarray, F: np.ndarray) -> np.ndarray:
        """Return the covariance of the errors in data F, given what whitened them."""
        # The map is read as sources would give it, or noise would count as slope.
        fields = whitener @ self.fields
        noise = (1 / np.vdot(F, F) + 0.01 / len(F)) * np.vdot(fields, fields)
        weights = np.linalg.solve(fields @ fields.T + noise * np.eye(len(F)), F)
        Y = self.potentials @ (fields.T @ weights)
        slopes = (self.slopes @ Y).reshape(len(Y), -1)
        errors = slopes @ slopes.T * self.moves + Y @ Y.T * self.gains
        topographies = self.topographies @ whitener.T
        return topographies.T @ errors @ topographies


def make_variation(
    positions: np.ndarray, topographies: np.ndarray, gram: np.ndarray
) -> Variation | None:
    """Describe the sensors that are used and have a position (mm), if there are any.

    ``topographies`` (sensors, rank) leads from the sensors to the design, and ``gram``
    is the sensors' covariance for random sources.
    """
    sizes = np.linalg.norm(topographies, axis=1)
    used = np.isfinite(positions).all(axis=1)
    used &= sizes > 1e-9 * sizes[used].max(initial=0)
    if not used.any():
        return None
    # MEG and EEG differ by many orders, so the correlations are factorised.
    scales = np.sqrt(gram.diagonal()).clip(np.finfo(float).tiny)[:, None]
    values, vectors = np.linalg.eigh(gram / scales / scales.T)
    factor = scales * vectors * np.sqrt(values.clip(0))
    points = positions[used]
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    together = np.exp(-((distances / _CAP_LENGTH_MM) ** 2) / 2)
    return Variation(
        topographies[used],
        topographies.T @ factor,
        factor[used] - factor[used].mean(axis=0),
        _slopes(points, distances),
        _ELECTRODE_MM**2 * np.eye(len(points)) + _CAP_MM**2 * together,
        _SKULL**2 * np.exp(-distances / _SKULL_LENGTH_MM),
    )


def _slopes(points: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Differentiate a Matérn spline through the electrodes, along their sphere."""
    points = points - points.mean(axis=0)
    centre = np.linalg.lstsq(2 * points, (points**2).sum(axis=1), rcond=None)[0]
    normals = points - centre
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-9)
    decay = np.exp(-distances / _SMOOTH_MM)
    towards = (points.T - points[..., None]) * decay[:, None] / _SMOOTH_MM**2
    towards -= normals[..., None] * (normals[:, None] @ towards)
    kernel = (1 + distances / _SMOOTH_MM) * decay + 1e-3 * np.eye(len(points))
    return towards @ np.linalg.inv(kernel)
