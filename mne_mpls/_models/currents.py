"""What every model returns."""

from dataclasses import dataclass, field, replace

import numpy as np

from .alpha_rules import AlphaSearch
from .posterior import Posterior

ALL_ZERO = "The data are all zero, so the map is empty."


@dataclass(frozen=True)
class Currents:
    """The currents ``patterns @ courses`` over some samples, and how they were found.

    A model solves for an observation's components, so its ``courses`` are the identity.
    """

    active: np.ndarray  # the sources that have a current
    patterns: np.ndarray  # (active, 3, components), in A·m in the head frame
    courses: np.ndarray  # (components, samples)
    fitted: np.ndarray  # (rank, components), whitened
    search: AlphaSearch
    weights: dict[str, float] = field(default_factory=dict)
    solver: str = "amnr"
    gap: float = 0.0
    converged: bool = True
    notes: tuple[str, ...] = ()  # warnings, for the caller to give once
    posteriors: tuple[Posterior, ...] = ()  # that the weights were learned from
    standardised: bool = False
    steps: tuple[str, ...] = ()  # that ran, in sentences

    def over(self, courses: np.ndarray) -> "Currents":
        """Return the same patterns with other time courses."""
        return replace(self, courses=courses)


def cut(stretches: list[Currents], start: int, stop: int) -> list[Currents]:
    """Return some samples of a window, solved as a whole or sample by sample."""
    if len(stretches) > 1:
        return stretches[start:stop]
    return [stretches[0].over(stretches[0].courses[:, start:stop])]
