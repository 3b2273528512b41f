"""Solve a stretch of whitened samples, together or one by one."""

from dataclasses import replace

import numpy as np

from .._utils.arrays import factorise
from .currents import Currents
from .dipoles import Posterior
from .episodes import find_episodes
from .model import Model
from .observation import Moments, Observation


def solve_window(
    model: Model,
    parts: list[np.ndarray],
    noise: float | None,
    reference: np.ndarray | None = None,
    with_curve: bool = False,
) -> list[Currents]:
    """Return stretches that cover the parts' samples in order.

    A reference holds amplitudes (sources,) or currents (sources, 3, samples).
    """
    Y = np.concatenate(parts, axis=1)
    if model.settings.by_sample:
        return [_solve_sample(model, Y, t, noise, reference) for t in range(Y.shape[1])]
    data = _observe(model, parts, noise, model.settings.is_adaptive)
    courses = data.courses(Y)
    if reference is not None and reference.ndim == 3:
        reference = reference @ np.linalg.pinv(courses)
    return [model.fit(data, reference, with_curve).over(courses)]


def locate_window(
    model: Model,
    parts: list[np.ndarray],
    noise: float | None,
    stretches: list[Currents],
) -> tuple[Posterior, ...]:
    """Return the posteriors of a solved window, whatever the method."""
    if len(stretches) == 1 and stretches[0].posteriors:
        return stretches[0].posteriors
    if not any(part.any() for part in parts):
        return ()
    return model.locate(_observe(model, parts, noise, True))


def _observe(
    model: Model, parts: list[np.ndarray], noise: float | None, with_episodes: bool
) -> Observation:
    """Reduce a window. Each of its episodes counts as much as the whole of it."""
    modes = model.unknowns.spectrum[1]
    whole = sum(map(Moments.of, parts[1:]), Moments.of(parts[0])).observe(modes, noise)
    Y = np.concatenate(parts, axis=1)
    if not with_episodes or not (spans := find_episodes(Y)):
        return whole
    brief = [
        replace(Moments.of(Y[:, s]).observe(modes, noise), samples=s) for s in spans
    ]
    episodes = (whole, *brief)
    return Observation(
        factorise(sum(part.F @ part.F.T for part in brief) + whole.F @ whole.F.T),
        len(episodes) ** 2 / sum(1 / part.n_samples for part in episodes),
        noise and len(episodes) * noise,
        episodes,
    )


def _solve_sample(
    model: Model,
    Y: np.ndarray,
    t: int,
    noise: float | None,
    reference: np.ndarray | None,
) -> Currents:
    if reference is not None and reference.ndim == 3:
        reference = reference[:, :, [t]]
    return model.fit(Observation(Y[:, [t]], 1, noise), reference)
