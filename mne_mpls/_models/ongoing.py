"""The model of ongoing activity: focal sources on a smooth background.

The currents are the sum of two parts. One has LORETA's penalty, and the other a
weighted ridge, whose weights a few steps of sparse Bayesian learning take from the
data's covariance. The eyes and each sensor compete with both. Given the weights, the
default's solution is linear in the data. The other methods with learned weights add
their own penalties and signs on the focal part (see ``focal``).
"""

import weakref

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._utils.arrays import flat, row_norms
from ..core.internal import Inverse, one_thread
from .alpha_rules import AlphaSearch
from .artefacts import along, ratio, refit_eyes
from .candidates import gaussian
from .currents import Currents
from .design import Design
from .focal import FocalPart
from .model import TOLERANCE, Model
from .observation import Observation, estimate_noise, looks_like_noise
from .settings import Settings
from .standardised import standardise

_BACKGROUND_MM = 20.0
_BACKGROUND = 0.3  # its share of the brain's power at the sensors, as expected a priori
_POOL_MM = 14.0  # neighbours pool their evidence over this width
# Each step sharpens the map. Run to the end, they leave a few points that differ from
# one half of a recording to the other.
_STEPS = 5
_MODEL_ERROR = 0.02  # of the brain's power, white at the sensors
_EYE_ERROR = 0.3  # of the eyes' power, like that of the sources nearest to them
_EYE_SENSOR_ERROR = 0.02  # of their power at each sensor, independent of the others
_MOST_ROWS = 3000  # of the gain, from which the weights are learned
_OUTLIER = 25.0  # times the median sensor's own variance, above which one is noisy
# Each sensor starts from this many times the median's. What sensors may not keep to
# themselves goes to the sources that only one of them sees, on the rim of the cortex.
# Much more blurs a weak rhythm, and with it the clusters of a group test.
_USUAL = 0.8
_EYES, _LEVEL = 0.05, 0.01  # the shares of the power that they start from


class OngoingModel:
    """The model bound to a design. It stands in for a ``Model``."""

    def __init__(self, design: Design, settings: Settings) -> None:
        scale = max(settings.smoothness, 0.1) ** 0.25
        with one_thread():
            design = standardise(design)
            blur = Inverse(design.graph.screened(_BACKGROUND_MM * scale), definite=True)
            blurred = blur.solve(design.X)
            size = np.vdot(blurred, blurred)
            # The background's covariance at the sensors, and that with the sources.
            self._smooth = flat(blurred).T @ flat(blurred) / size
            self._smooth_rows = blur.solve(blurred) / size
        self.design, self.settings = design, settings
        self._focal = None
        if settings.method != "slasso":
            self._focal = FocalPart(design, settings)
        points = design.points
        bells = gaussian(design.candidates.points, points, _POOL_MM * scale)
        # However narrow the bells are, every source lies in a candidate's surroundings.
        bells = bells + 1e-6 * design.candidates.around
        self._spread = (sparse.diags_array(1 / bells.sum(axis=0)) @ bells.T).tocsr()
        self._few = _thin_out(points, design.X.shape[1])
        self._gather = bells[:, self._few]

    def fit(self, data: Observation, reference: np.ndarray | None = None) -> Currents:
        """Learn the weights from the data, and solve. No reference applies."""
        design, scale = self.design, float(np.linalg.norm(data.F))
        if not scale:
            return Model(design, self.settings).fit(data)
        with one_thread():
            unit = data.scaled(1 / scale)
            focal, background, precision = self._learn(unit)
            residual, solver, gap = precision @ unit.F, "direct", 0.0
            B = focal[:, None, None] * (design.X @ residual)
            if self._focal is not None:
                solver = self._focal.solver
                B, residual, gap = self._focal.solve(focal, precision, unit.F)
            B = scale * (B + background * (self._smooth_rows @ residual))
            noise = unit.noise or estimate_noise(unit.F, *design.spectrum)
        note = (
            "The data are no larger than noise, so the map may show nothing else. "
            "Check the frequencies, and the noise covariance if you gave one."
        )
        return Currents(
            np.arange(len(B)),
            design.axes @ B,
            np.eye(B.shape[2]),
            flat(design.X).T @ flat(B),
            AlphaSearch(_MODEL_ERROR),
            solver=solver,
            gap=gap,
            converged=gap <= TOLERANCE.get(solver, 0.0),
            notes=(note,) * looks_like_noise(unit.F, noise, unit.n_samples),
            steps=(
                "The model was a ridge on a smooth background, with weights from "
                "sparse Bayesian learning, solved directly.",
                *[f"Its focal part was solved again by {solver.upper()}."]
                * (self._focal is not None),
            ),
        )

    def _learn(self, data: Observation) -> tuple[np.ndarray, float, np.ndarray]:
        """Return the focal variances, the background's, and the data's precision.

        Each step multiplies a part's variance by the power that the data have along its
        topography, over the power that the model expects there.
        """
        design, F, few = self.design, data.F, self._few
        X, sensors, identity = design.X[few], design.sensors, np.eye(len(F))
        strengths = row_norms(design.X) ** 2
        focal = np.full(len(strengths), 1 / strengths.sum())
        eyes = design.eyes * np.sqrt(_EYES / max(len(design.eyes), 1))
        own = _own_variances(design, F)
        # A covariance that gives only the noise's shape has its level learned too.
        learns_level = design.has_noise_cov and data.noise is None
        level = _LEVEL / len(F) if learns_level else data.noise or 0.0
        for step in range(_STEPS + 1):
            brain = focal @ strengths / (1 - _BACKGROUND)
            is_last = step == _STEPS
            shape = _shape(design.X, focal) if is_last else _shape(X, focal[few])
            shape = (1 - _BACKGROUND) * shape + _BACKGROUND * self._smooth
            others = brain * (shape + _MODEL_ERROR * design.white)
            others += sensors.T * own @ sensors + level * identity
            for _ in range(2):  # the eyes go first, or the frontal pole would
                eyes = refit_eyes(eyes, others, F)
            others += _with_error(eyes, X, sensors)
            precision = np.linalg.inv(others)
            if is_last:
                break
            seen = precision @ F @ F.T @ precision
            found, expected = (self._gather @ along(X, A) for A in (seen, precision))
            focal = focal * (self._spread @ ratio(found, expected))
            # On a sparse cap a sensor resembles a shallow source, so it takes half a
            # step, unless it stands far out.
            excess = ratio(along(sensors, seen), along(sensors, precision))
            own = own * np.maximum(np.sqrt(excess), excess / 4)
            level *= seen.trace() / precision.trace() if learns_level else 1.0
        return focal, _BACKGROUND * brain, precision


_last: dict[int, OngoingModel] = {}  # by the id of its design, while that lives


def ongoing_model(design: Design, settings: Settings) -> OngoingModel:
    """Return the model. The last is kept, since one recording asks for it often."""
    model = _last.get(id(design))
    if model is None or model.settings != settings:
        _last.clear()
        model = _last[id(design)] = OngoingModel(design, settings)
        weakref.finalize(design, _last.pop, id(design), None)
    return model


def _thin_out(points: np.ndarray, n_orientations: int) -> np.ndarray:
    """Return evenly spread sources. Weights as smooth as these need no more."""
    order = KDTree(points, leafsize=1).indices  # in which neighbours follow each other
    return order[:: max(1, len(points) * n_orientations // _MOST_ROWS)]


def _own_variances(design: Design, F: np.ndarray) -> np.ndarray:
    """Return the variance that each sensor starts from, as noise of its own.

    It follows the part of its signal which no other sensor predicts. A loose lead gets
    all of that at once, or the sources under it would take its noise first.
    """
    alone = 1 / along(design.sensors, np.linalg.inv(F @ F.T + 0.01 * design.white))
    usual = np.median(alone)
    start = _LEVEL / len(alone) + _USUAL * max(usual - _LEVEL / len(F), 0)
    return start + (alone - _OUTLIER * usual).clip(0)


def _shape(X: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return the covariance of independent sources at the sensors, of unit trace."""
    rows = flat(np.sqrt(variances)[:, None, None] * X)
    covariance = rows.T @ rows
    return covariance / covariance.trace()


def _with_error(eyes: np.ndarray, X: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    """Return the eyes' covariance, with an allowance for its error.

    No topography suits every face. What it leaves of a blink would be put on the
    sources that resemble the eyes most, or under the sensors that see them best.
    """
    covariance = flat(eyes).T @ flat(eyes)
    strengths = row_norms(X) ** 2
    likeness = ratio(along(X, covariance), strengths) * (strengths > 0)
    if not likeness.any():  # MEG alone
        return covariance
    error = _EYE_ERROR * _shape(X, (likeness / likeness.max()) ** 8)
    error += _EYE_SENSOR_ERROR * _shape(
        sensors[:, None], along(sensors, covariance).clip(0)
    )
    return covariance + covariance.trace() * error
