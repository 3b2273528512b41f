"""Weights of the penalties, learned from the posterior.

The posterior gives a map m of amplitudes. Each source then gets the prior variance v
at which a ridge would give it that amplitude, and both penalties are divided by v.
The model's solution is therefore close to m, less a threshold, while its currents and
their time courses are fitted to the data.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.arrays import flat, inverse_root, row_norms
from ..core.internal import Inverse
from .candidates import Candidates, gaussian, squared_distances
from .errors import isolate_signal
from .observation import Observation
from .posterior import Posterior, locate
from .problems import WeightedSites
from .settings import Settings
from .unknowns import Unknowns

_GATHER_MM, _GATHER_STEPS = 15.0, 2
# At the cortex's edge the chances lie all to one side, so their mean is inside. With
# all of that pull taken off, noise would throw peaks outwards, so this share is.
_UNPULL = 0.4
_BLUR_MM = 10.0
_FAINTEST = 0.008  # of the largest amplitude; fainter sources are ruled out
_ROUNDS = 4
_THRESHOLD = 0.015  # of the largest amplitude, that the L1 penalty takes off


@dataclass(frozen=True)
class LearnedPrior:
    """The sources that are allowed, and what is known about each."""

    sources: np.ndarray
    amplitudes: np.ndarray  # of the reference in A·m, over the largest
    variances: np.ndarray
    whitener: np.ndarray  # (n, n): for noise, model error, eyes and sensors
    residual: np.ndarray  # R, whitened, such that the reference is B_g = v_g X_g R
    posteriors: tuple[Posterior, ...]


def learn(
    unknowns: Unknowns, settings: Settings, data: Observation, n_fitted: int
) -> LearnedPrior:
    """Learn the variances that suit the first ``n_fitted`` components of the data."""
    design = unknowns.design
    posteriors = locate(unknowns, data)
    width = _BLUR_MM * max(settings.smoothness, 0.1) ** 0.25
    target = np.sqrt(sum(_draw(unknowns, p, width) ** 2 for p in posteriors))
    sources = np.flatnonzero(target > _FAINTEST * target.max())
    target = target[sources] / target.max()

    whitener = isolate_signal(unknowns, data).whitener
    artefacts = whitener @ sum(p.artefacts for p in posteriors) @ whitener.T
    whitener = inverse_root(np.eye(len(whitener)) + artefacts) @ whitener
    X, F = design.X[sources] @ whitener.T, whitener @ data.F
    axes, power = design.axes[sources], np.vdot(F[:, :n_fitted], F[:, :n_fitted])

    blur = None
    if settings.penalties.l2 and settings.smoothness:
        sites = unknowns.split * sources
        blur = Inverse(unknowns.quadratic[sites][:, sites], definite=True)

    variances, strengths = target / row_norms(axes), row_norms(X) ** 2
    for i in range(_ROUNDS + 1):
        variances *= power / (variances @ strengths)
        roots = np.sqrt(variances)[:, None, None]
        columns = flat(roots * X)
        residual = np.linalg.solve(np.eye(len(F)) + columns.T @ columns, F)
        if i == _ROUNDS:
            break
        B = roots * (X @ residual[:, :n_fitted])
        currents = axes @ (roots * (blur.solve(B) if blur else B))
        response = row_norms(currents) / variances
        if not design.is_free:  # how well each normal suits the data is left to the fit
            near = design.candidates.around[:, sources]
            spread = near.T @ (near @ response**2) / (near.T @ near.sum(axis=1))
            response = np.sqrt(spread)
        variances = target / response.clip(0.05 * np.median(response) or 1.0)
    return LearnedPrior(sources, target, variances, whitener, residual, posteriors)


def weigh_penalties(
    unknowns: Unknowns,
    settings: Settings,
    learned: LearnedPrior,
    F: np.ndarray,
    n_fitted: int,
) -> WeightedSites:
    """Return the problem's parts, in the unknowns B / √v.

    Those keep the problem well conditioned, and the quadratic penalty unweighted.
    """
    split = unknowns.split
    sites = (split * learned.sources[:, None] + np.arange(split)).ravel()
    roots, amplitudes = np.repeat(
        [learned.variances**0.5, learned.amplitudes], split, 1
    )
    X = roots[:, None, None] * (unknowns.X[sites] @ learned.whitener.T)
    F = learned.whitener @ F
    size = np.linalg.norm(F)
    pattern = X @ (learned.residual / size)  # the reference, in these unknowns
    pull = row_norms(pattern[:, :, :n_fitted], split).repeat(split) / np.sqrt(split)
    if not unknowns.design.is_free or settings.penalties.weighted:
        # Each source is penalised by how weak it is, and not by how well it fits.
        if settings.penalties.weighted:
            amplitudes = (roots * pull).clip(1e-9 * (roots * pull).max())
            amplitudes /= amplitudes.max()
        pull = roots * np.average(pull / roots, weights=amplitudes**4)
    # The two penalties share the shrinkage that the reference has at its peak.
    smoothness = settings.smoothness if settings.penalties.l2 else 0.0
    share = _THRESHOLD / (_THRESHOLD + smoothness * (1 - _THRESHOLD))
    return WeightedSites(
        X,
        F / size,
        n_fitted,
        share * pull.clip(1e-6 * pull.max()) / amplitudes,
        (1 - share) * float(unknowns.design.graph.volumes[learned.sources].mean()),
        sites,
        size * roots,
        pattern if settings.refers_to_posterior and settings.is_directed else None,
    )


def _draw(unknowns: Unknowns, posterior: Posterior, width: float) -> np.ndarray:
    """Return a smooth map on all sources, with each mode's amplitude near its centre.

    The posterior's own spread is our ignorance, and not the sources' extent.
    """
    candidates, points = unknowns.design.candidates, unknowns.design.points
    kept = posterior.amplitudes > 2e-3 * posterior.amplitudes.max()
    mass, moved = posterior.amplitudes * kept, candidates.points[kept]
    for _ in range(_GATHER_STEPS):
        moved = _gather(moved, mass, candidates)
    # On a coarse grid, a bell must still reach a source.
    reach = np.linalg.norm(points - moved[mass[kept].argmax()], axis=1).min()
    return mass[kept] @ gaussian(moved, points, max(width, reach))


def _gather(places: np.ndarray, mass: np.ndarray, candidates: Candidates) -> np.ndarray:
    """Take a step of mean shift, less a part of the step that no data would give."""
    points = candidates.points
    near = squared_distances(places / _GATHER_MM, points / _GATHER_MM)
    near *= -0.5
    np.exp(np.maximum(near, -50, out=near), out=near)  # smaller numbers are slow
    weights = np.column_stack([mass / mass.max(), candidates.share])
    moments = (
        weights[:, :, None] * np.column_stack([points, np.ones(len(points))])[:, None]
    )
    sums = (near @ moments.reshape(len(points), -1).astype(np.float32)).reshape(
        -1, 2, 4
    )
    found, blind = (sums[..., :3] / sums[..., 3:]).transpose(1, 0, 2)
    return found - _UNPULL * (blind - places)
