"""Solve a stretch of whitened samples, together or one by one."""

from dataclasses import dataclass

import numpy as np

from .model import Model, Solved
from .observation import Moments, Observation


@dataclass(frozen=True)
class Piece:
    """A solution, and the time courses of its components."""

    solved: Solved
    courses: np.ndarray  # (components, samples)


def solve_window(
    model: Model,
    parts: list[np.ndarray],
    noise: float | None,
    reference: np.ndarray | None = None,
    with_curve: bool = False,
) -> list[Piece]:
    """Return pieces that cover the parts' samples in order.

    A reference holds amplitudes (sources,) or currents (sources, 3, samples).
    """
    Y = np.concatenate(parts, axis=1)
    if model.settings.by_sample:
        return [_solve_sample(model, Y, t, noise, reference) for t in range(Y.shape[1])]
    moments = sum(map(Moments.of, parts[1:]), Moments.of(parts[0]))
    data = moments.observe(model.space.spectrum[1], noise)
    courses = data.courses(Y)
    if reference is not None and reference.ndim == 3:
        reference = reference @ courses.T / Y.shape[1]
    return [Piece(model.fit(data, reference, with_curve), courses)]


def _solve_sample(
    model: Model,
    Y: np.ndarray,
    t: int,
    noise: float | None,
    reference: np.ndarray | None,
) -> Piece:
    if reference is not None and reference.ndim == 3:
        reference = reference[:, :, [t]]
    return Piece(
        model.fit(Observation(Y[:, [t]], 1, noise), reference), np.ones((1, 1))
    )
