"""Keep unequal noise from passing for an effect.

A current's length grows with noise, so the maps with fewer trials look stronger. Its
part along a direction does not, as long as the direction owes nothing to the noise that
is compared. That part is tested at any hint that noise goes with the effect. Otherwise
lengths are, since they lose nothing where the subjects' currents point different ways.
"""

import numpy as np
import pandas as pd

from .._summaries.units import is_power
from .._utils.warnings import warn
from ._maps import Maps
from ._model import HINT, Model, relate

_SLIGHT, _MARKED = 0.04, 0.2  # differences in the logarithm of the noise's power
_AMOUNTS = ("trials", "seconds")  # columns of a design


def read_amounts(maps: Maps, design: pd.DataFrame) -> np.ndarray:
    """Return how much data each map rests on, or ones if that is not known."""
    if len(known := [own.amount for own in maps.underlying if own]) == len(design):
        return np.array(known, float)
    for name in _AMOUNTS:
        if list(design.columns).count(name) == 1:
            given = pd.to_numeric(design[name], errors="coerce").astype(float)
            if np.isfinite(given).all() and (given > 0).all():
                return given.to_numpy()
    return np.ones(len(design))


def goes_with_effect(
    model: Model, noise: np.ndarray, level: float = HINT, least: float = _SLIGHT
) -> bool:
    """Tell whether the noise of the rows differs between the things compared."""
    logs = np.log(noise)[:, None]
    views = [model.reduce(logs)[..., 0]]
    if model.is_between:  # noisier subjects also show less of a change
        views.append(np.array([logs[own].mean(axis=0) for own in model.table.rows]))
    found = [relate(model.nuisance, model.tested, view) for view in views]
    return any(p < level and 2 * size > least for p, size in found)


def differs_markedly(model: Model, noise: np.ndarray) -> bool:
    """Tell whether it surely does, and by enough to bias a test."""
    return goes_with_effect(model, noise, 0.05, _MARKED)


def measure(
    model: Model, maps: Maps, amounts: np.ndarray, signed: bool | None
) -> tuple[np.ndarray, bool]:
    """Return the values to test, (rows, sources), and whether they are projections."""
    if signed and not maps.has_vectors:
        raise ValueError(
            "signed=True needs the currents' directions: pass vector estimates, or the "
            "maps of compute_cohort_evoked_mpls as they were returned."
        )
    measured = np.array([(own and own.noise) or 0.0 for own in maps.underlying])
    noises = [1 / amounts, *[measured] * bool(measured.all())]
    is_marked = any(differs_markedly(model, one) for one in noises)
    if signed is None:
        is_uneven = any(goes_with_effect(model, one) for one in noises)
        signed = is_uneven and maps.has_vectors and bool(model.table.effect)
    if not signed:
        values = maps.means()
        if is_marked and model.table.effect and _are_lengths(maps, values):
            warn(
                "The maps that are compared differ in their trials or their noise, and "
                "noise makes a current look stronger. Pass vector estimates, or the "
                "maps of compute_cohort_evoked_mpls as they were returned, so that "
                "signed currents can be tested."
            )
        return values, False
    if is_marked and not all(own is None or own.is_linear for own in maps.underlying):
        warn(
            "The maps that are compared differ in their trials or their noise, which "
            "changes how much a sparse model shrinks them. Make them with "
            "support='shared'."
        )
    # A mean that is weighted by trials is independent of the differences within it,
    # unless the trials of one condition are themselves noisier.
    is_own = bool(model.table.effect) and not model.is_between
    if is_own and measured.all():
        is_own = not differs_markedly(model, measured * amounts)
    return _project(maps, model.table.rows, amounts, is_own), True


def _are_lengths(maps: Maps, values: np.ndarray) -> bool:
    return bool(values.min() >= 0) and not is_power(maps.stcs[0])


def _project(
    maps: Maps, rows: list[np.ndarray], amounts: np.ndarray, is_own: bool
) -> np.ndarray:
    """Project currents on the subject's own mean current, or on that of all others.

    The direction has a time course, so a current that matches it gives its own root
    mean square.
    """
    total = 0 if is_own else sum(n * maps.vectors(i) for i, n in enumerate(amounts))
    values = np.empty((len(amounts), len(maps.sources)))
    for own in rows:
        currents = np.array([maps.vectors(i) for i in own], float)
        direction = np.tensordot(amounts[own], currents, 1)
        direction = direction if is_own else total - direction
        sizes = np.sqrt((direction**2).sum(axis=(1, 2)) * direction.shape[2])
        products = np.einsum("rsot,sot->rs", currents, direction)
        values[own] = products / np.where(sizes, sizes, 1)
    return values


def divide_by_level(
    model: Model, values: np.ndarray, amounts: np.ndarray
) -> np.ndarray:
    """Divide each subject's maps by the size of their mean.

    It is weighted by the maps' data. A plain mean would follow the noisiest of them,
    and so make that one look weaker.
    """
    scaled = np.empty_like(values)
    for own in model.table.rows:
        level = np.abs(np.average(values[own], 0, amounts[own])).mean()
        scaled[own] = values[own] / (level or 1.0)
    return scaled


def skew_of_change(
    model: Model, maps: Maps, values: np.ndarray, amounts: np.ndarray
) -> np.ndarray | None:
    """Return the skewness of the mean change in power that unequal lengths give.

    Power is unbiased, but a short recording mostly misses the rare bursts, and so falls
    short more often than not. Its scatter is taken to be that of a gamma distribution,
    whose skewness is twice its coefficient of variation.
    """
    is_change = bool(model.table.effect) and not model.is_between
    if not (is_change and model.n_effects == 1 and is_power(maps.stcs[0])):
        return None
    pairs = list(zip(model.contrasts, model.table.rows, strict=True))
    imbalance = np.mean(
        [
            np.sum(c**3 / amounts[own] ** 2) / np.sum(c**2 / amounts[own]) ** 2
            for c, own in pairs
        ]
    )
    if abs(imbalance) < _SLIGHT or values.min() < 0:
        return None
    levels = np.array([np.average(values[own], 0, amounts[own]) for _, own in pairs])
    sizes = np.linalg.norm(levels, axis=0).clip(1e-300)
    return 2 * imbalance * model.reduce(values)[:, 0].std(axis=0, ddof=1) / sizes
