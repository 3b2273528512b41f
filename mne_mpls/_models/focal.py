"""A method's own penalties and signs, on the focal part of ongoing activity.

With the learned variances held, the background, the eyes and the sensors are Gaussian,
and so can be counted as noise. What remains is the method's problem for the focal part.
The learned ridge is its reference, from which it takes its weights and directions.
"""

import numpy as np

from .._utils.arrays import flat, inverse_root, row_norms
from ..core.internal import minimise
from .design import Design
from .model import TOLERANCE
from .problems import WeightedSites, pose_problems
from .settings import Settings
from .unknowns import Unknowns

_THRESHOLD = 0.5  # of the reference's largest amplitude, that the L1 penalty takes off
_MOST_COMPONENTS = 5  # that decide the support


class FocalPart:
    """A method bound to a design, for variances that are yet to be learned."""

    def __init__(self, design: Design, settings: Settings) -> None:
        self.solver = "mnr" if settings.solver == "mnr" else "amnr"
        # The variances are a ridge, which a method with no quadratic penalty keeps.
        if settings.penalties.l2 is None or not settings.smoothness:
            settings = Settings("enet", adaptive=True, sign=settings.constraint)
        self._unknowns, self._settings = Unknowns(design, settings), settings

    def solve(
        self, variances: np.ndarray, precision: np.ndarray, F: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the currents, the residual times the rest's precision, and the gap.

        ``precision`` is that of the data under the whole model.
        """
        design, roots = self._unknowns.design, np.sqrt(variances)
        X = roots[:, None, None] * design.X
        whitener = inverse_root(np.linalg.inv(precision) - flat(X).T @ flat(X))
        pattern = X @ (precision @ F)  # the reference, in the unknowns B / √v
        count = min(F.shape[1], _MOST_COMPONENTS)
        amplitudes = roots * row_norms(design.axes @ pattern[:, :, :count])
        sites = np.flatnonzero(amplitudes > _THRESHOLD / 2 * amplitudes.max())
        pull = row_norms(pattern[sites, :, :count])
        volume = float(design.graph.volumes[sites].mean())
        weighted = WeightedSites(
            X[sites] @ whitener.T,
            whitener @ F,
            count,
            _THRESHOLD * pull * amplitudes.max() / amplitudes[sites],
            (1 - _THRESHOLD) * volume,
            sites,
            roots[sites],
            pattern[sites] if self._settings.is_directed else None,
        )
        posed = pose_problems(self._unknowns, self._settings, weighted)[1]
        problem = posed.problem.scaled(min(1 / posed.unit, 0.75))
        iterate = minimise(problem, self.solver, TOLERANCE[self.solver])
        B = np.zeros_like(pattern)
        B[sites] = weighted.to_sites(posed.decode(problem, iterate.B))
        residual = F - flat(design.X[sites]).T @ flat(B[sites])
        return B, whitener @ whitener @ residual, float(iterate.gap)
