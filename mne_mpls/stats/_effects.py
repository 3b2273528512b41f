"""How large an effect is in one cluster, and whether one subject carries it."""

import numpy as np

from ._model import LinearModel, orthogonalise

_CARRIED = 0.5  # of an effect. If less is left without a subject, they carry it.


def name_measure(model: LinearModel) -> str:
    """Return the kind of effect size that suits a model."""
    if model.n_effects > 1:
        return "partial eta squared"
    if model.single_case is not None:
        return "z"
    between = [column for column in model.table.effect if not column.is_within]
    if not between:
        return "Cohen's dz"
    return "Cohen's d" if len(between) == 1 and between[0].levels else "partial r"


def effect_sizes(model: LinearModel, Y: np.ndarray) -> np.ndarray:
    """Return the size in each cluster of Y, (subjects, contrasts, clusters)."""
    basis = orthogonalise(model.nuisance, model.tested)
    beta, residuals = _fit(basis, Y)
    beta = beta[model.nuisance.shape[1] :]
    effect, error = (beta**2).sum(axis=(0, 1)), (residuals**2).sum(axis=(0, 1))
    measure = name_measure(model)
    with np.errstate(divide="ignore", invalid="ignore"):
        if measure == "partial eta squared":
            return effect / (effect + error)
        if measure == "partial r":
            return beta[0, 0] / np.sqrt(effect + error)
        step = np.ptp(model.tested) if model.is_between else 1.0
        slope = beta[0, 0] / (basis[:, -1] @ model.tested[:, 0])
        return step * slope / np.sqrt(error / (len(Y) - basis.shape[1]))


def find_carriers(
    nuisance: np.ndarray, tested: np.ndarray, Y: np.ndarray
) -> list[int | None]:
    """Return for each cluster the subject without whom most of the effect is gone."""
    basis = orthogonalise(nuisance, tested)
    beta, residuals = _fit(basis, Y)
    skip, free = nuisance.shape[1], 1 - (basis**2).sum(axis=1)
    # Leaving a subject out changes the fit by their residual, times their influence.
    influence = basis[:, skip:] / np.where(free > 1e-9, free, np.inf)[:, None]
    lost = np.einsum("ik,kcm,icm->im", influence, beta[skip:], residuals)
    is_carried = lost.max(axis=0) > (1 - _CARRIED) * (beta[skip:] ** 2).sum(axis=(0, 1))
    pairs = zip(lost.argmax(axis=0), is_carried, strict=True)
    return [int(subject) if carries else None for subject, carries in pairs]


def _fit(basis: np.ndarray, Y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    beta = np.tensordot(basis.T, Y, 1)
    return beta, Y - np.tensordot(basis, beta, 1)
