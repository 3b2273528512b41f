"""Accelerated proximal gradient steps, for active sets too large for dense algebra.

Time and memory grow linearly with the number of sites. The method also covers what
the variance form cannot: sign constraints on groups, and weights of zero.
"""

import numpy as np

from ..._utils.arrays import flat, row_norms, times
from .._problem import Iterate, Problem

_CHECK_EVERY = 25


def proximal(problem: Problem, B: np.ndarray, tol: float, max_iter: int) -> Iterate:
    """Iterate from B until the gap is below ``tol``."""
    step = _step_sizes(problem)
    threshold = step * problem.terms[0].lam
    X = flat(problem.X)
    X_step = flat(step[:, None, None] * problem.X)
    Q_step = None if problem.Q is None else (step[:, None] * problem.Q).tocsr()
    ahead, streak, gap = B, 0, np.inf
    for n_iter in range(1, max_iter + 1):
        new = (X_step @ (problem.Y - X.T @ flat(ahead))).reshape(B.shape)
        new += ahead
        if Q_step is not None:
            new -= times(Q_step, ahead)
        new = problem.feasible(new)
        new *= shrinkage(row_norms(new), threshold)[:, None, None]
        move = new - B
        # The momentum is dropped as soon as it points uphill.
        streak = 0 if np.vdot(ahead - new, move) > 0 else streak + 1
        move *= streak / (streak + 3)
        move += new
        B, ahead = new, move
        if n_iter % _CHECK_EVERY == 0 and (gap := problem.optimality(B)[0]) <= tol:
            break
    return Iterate(B + 0.0, gap, n_iter)


def shrinkage(norms: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """Return the factors that shorten blocks by ``threshold``, at most to zero."""
    norms = np.maximum(norms, np.finfo(float).tiny)
    factors = np.maximum(norms - threshold, 0) / norms
    return factors * (factors > 1e-12)  # so that rounding makes no block active


def _step_sizes(problem: Problem) -> np.ndarray:
    """Return the inverse of a diagonal that dominates XᵀX + Q."""
    X = flat(problem.X / problem.scales[:, None, None])
    gram = X.T @ X if X.shape[0] > X.shape[1] else X @ X.T
    bound = max(np.linalg.eigvalsh(gram)[-1], 1e-12) * problem.scales**2
    return 1 / (bound if problem.Q is None else bound + abs(problem.Q).sum(axis=1))
