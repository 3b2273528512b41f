"""First-order steps for a grouped LASSO whose Q is a well-conditioned prior.

The steps are those of ``proximal``, except that only Q is bounded by a diagonal D. The
data's term is kept whole, through its residual R: given R the step is a shrinkage,

    B = shrink(A + D⁻¹(XᵀR − QA)),

from the point A ahead. One Newton step of n unknowns, taken as if no site were zero,
then brings R close to Y − XB. So the pace depends mainly on Q's condition.
"""

import numpy as np
from scipy import sparse

from ..._utils.arrays import flat, row_norms
from .._problem import Iterate, Problem
from .proximal import shrinkage

_STRIDE = 1.3  # over the bound on the curvature: with momentum, 4/3 is the limit
_MOST_CONDITION = 1000.0


def _bounds(Q: sparse.csr_array) -> tuple[np.ndarray, float]:
    """Return Gershgorin's D, and his bound on the least eigenvalue of D⁻¹Q."""
    rows = np.arange(Q.shape[0]).repeat(np.diff(Q.indptr))
    D = np.bincount(rows, np.abs(Q.data), Q.shape[0])
    return D, float((2 * Q.diagonal() / D - 1).min()) if D.all() else 0.0


def suits_prior(problem: Problem) -> bool:
    """Tell whether Q is so even that some tens of steps will do."""
    if not problem.has_prior or problem.Q is None or problem.sign is not None:
        return False
    return _bounds(problem.Q.tocsr())[1] * _MOST_CONDITION > 1


def with_prior(problem: Problem, B: np.ndarray, tol: float, max_iter: int) -> Iterate:
    """Iterate from B until the gap is below ``tol``."""
    (p, _, n), Q, Y = problem.X.shape, sparse.csr_array(problem.Q), problem.Y
    D, least = _bounds(Q)
    step = _STRIDE / D
    threshold = step * problem.terms[0].lam
    entries = Q.data * -step.repeat(np.diff(Q.indptr))
    descent = sparse.csr_array((entries, Q.indices, Q.indptr), Q.shape)
    X, X_step = flat(problem.X), flat(step[:, None, None] * problem.X)
    newton = np.linalg.inv(np.eye(n) + X.T @ X_step)
    root = min(np.sqrt(_STRIDE * least), 1.0)
    momentum = (1 - root) / (1 + root)

    R, shape = problem.residual(B), B.shape
    pull = (X_step @ R).reshape(p, -1)
    last = ahead = B.reshape(p, -1)
    gap, n_iter, due = np.inf, 0, np.inf
    while gap > tol and n_iter < max_iter:
        n_iter += 1
        new = descent @ ahead
        new += ahead
        new += pull
        factors = shrinkage(row_norms(new), threshold)[:, None]
        new *= factors
        change = newton @ (Y - R - X.T @ new.reshape(len(X), -1))
        R += change
        correction = (X_step @ change).reshape(p, -1)
        pull += correction
        correction *= factors
        new += correction
        ahead = new - last
        size = np.sqrt(np.vdot(ahead, ahead) / (np.vdot(new, new) or 1.0))
        if size <= min(due, tol) or n_iter == max_iter:
            gap = problem.optimality(new.reshape(shape))[0]
            due = size * min(tol / gap, 0.7) if gap else 0.0
        ahead *= momentum
        ahead += new
        last = new
    return Iterate(last.reshape(shape) + 0.0, gap, n_iter)
