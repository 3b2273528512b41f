"""The alternating direction method of multipliers, for a rough fused LASSO.

Each term gets its own copy θ of LB, on which its penalty is a simple shrinkage. The
ridge problem that ties the copies to B never changes, so one factorisation serves all
steps. The first digits come quickly, and the last would take very long.
"""

import numpy as np
from scipy import sparse

from ..._utils.arrays import row_norms, times
from .._amnr.proximal import shrinkage
from .._linalg import NormalEquations
from .._mnr import curvature
from .._problem import Iterate, Problem

_CHECK_EVERY = 20
_RELAXATION = 1.7


def splitting(problem: Problem, B: np.ndarray, tol: float, max_iter: int) -> Iterate:
    """Iterate from B until the gap is below ``tol``. The first term is on the sites."""
    terms, p = problem.terms, len(B)
    # Each copy is tied so that the shrinkage is a fraction of a typical coefficient.
    norms = row_norms(B)
    typical = np.linalg.norm(problem.Y) / problem.scales.sum()
    typical = norms @ norms / norms.sum() if norms.any() else typical
    ties = [2 * term.lam.mean() / typical / _spread(term.matrix(p)) for term in terms]
    Omega = curvature(
        problem, [np.full(len(t.lam), tie) for t, tie in zip(terms, ties, strict=True)]
    )
    equations = NormalEquations(problem.X, Omega)
    pull = problem.correlate(problem.Y)
    transposes = [None if t.operator is None else t.operator.T.tocsr() for t in terms]
    copies = [times(term.operator, B) for term in terms]
    offsets = [np.zeros_like(copy) for copy in copies]  # the duals over the ties
    offsets[0] = (pull - problem.correlate(problem.Y - problem.residual(B))) / ties[0]
    for n_iter in range(1, max_iter + 1):
        parts = zip(transposes, ties, copies, offsets, strict=True)
        B = equations.approximate(
            pull + sum(tie * times(Lt, c - u) for Lt, tie, c, u in parts)
        )
        for i, term in enumerate(terms):
            target = _RELAXATION * times(term.operator, B) + offsets[i]
            target += (1 - _RELAXATION) * copies[i]
            allowed = target if i else problem.feasible(target)
            factors = shrinkage(row_norms(allowed, term.size), term.lam / ties[i])
            copies[i] = allowed * term.per_row(factors)
            offsets[i] = target - copies[i]
        if n_iter % _CHECK_EVERY == 0 or n_iter == max_iter:
            duals = [tie * offset for tie, offset in zip(ties, offsets, strict=True)]
            if (gap := problem.optimality(copies[0], duals)[0]) <= tol:
                break
    return Iterate(copies[0] + 0.0, gap, n_iter, duals)


def _spread(operator: sparse.csr_array) -> float:
    """Return the size of LB for a B whose neighbours differ by a third."""
    return float(np.abs(operator.data).mean()) / (
        1 if operator.nnz == operator.shape[0] else 3
    )
