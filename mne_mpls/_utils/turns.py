"""The peaks of a curve. Importing scipy.signal for this would slow every worker."""

import numpy as np


def find_turns(values: np.ndarray, height: np.ndarray | float = -np.inf) -> np.ndarray:
    """Return the maxima between the ends that reach a height. A plateau counts once."""
    steps = np.diff(values)
    moves = np.flatnonzero(steps)
    turns = moves[:-1][(steps[moves[:-1]] > 0) & (steps[moves[1:]] < 0)] + 1
    return turns[(values >= height)[turns]]


def prominence(values: np.ndarray, peak: int) -> float:
    """Return how far a curve must fall from a peak on its way to a higher one.

    The curve is not negative, and is taken to be zero beyond its ends.
    """
    floor = 0.0
    for side in (values[peak:], values[peak::-1]):
        if (is_higher := side > values[peak]).any():
            floor = max(floor, side[: is_higher.argmax()].min())
    return float(values[peak] - floor)
