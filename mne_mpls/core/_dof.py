"""How a solution responds to the data: its degrees of freedom, and its linear fit."""

from dataclasses import replace

import numpy as np

from .._utils.arrays import flat, row_norms
from ._amnr.variances import grouped_dof
from ._fused.interior import unroll
from ._linalg import NormalEquations
from ._mnr import curvature
from ._problem import Problem

_DENSE_SITES = 3000
_UNROLLED_SIZE = 4000


def degrees_of_freedom(problem: Problem, B: np.ndarray, n_columns: int) -> float:
    """Return the degrees of freedom at a solution B.

    ``n_columns`` is the number of columns that Y had before it was reduced to its
    rank. The value is exact for L1 and L2 penalties, except for large problems with
    several columns. Those get the trace of MNR's last linear fit (Hunter and Li,
    2005), and other penalties get the value of their tangent L1.
    """
    if not B.any():
        return 0.0
    problem = problem.linearised(B)
    if problem.is_sparse or problem.sign is not None:
        active = np.flatnonzero(row_norms(B))
        problem, B = problem.restricted(active)[0], B[active]
    grouped = problem.is_lasso and not problem.is_scalar and problem.sign is None
    if grouped and problem.terms[0].lam.all() and len(B) <= _DENSE_SITES:
        return grouped_dof(problem, B, n_columns)
    if problem.is_quadratic and problem.sign is None:
        return n_columns * _linear_trace(problem, B)
    if B.shape[2] > 1 and B.size > _UNROLLED_SIZE:
        return n_columns * _linear_trace(problem, B)
    silent = n_columns - B.shape[2]  # columns of zeros, removed by the reduction
    return _divergence(problem, B) + (silent and silent * _linear_trace(problem, B))


def _sizes(norms: np.ndarray, largest: float) -> tuple[np.ndarray, np.ndarray]:
    """Tell which blocks are non-zero, and give the others a size that pins them."""
    nonzero = norms > 1e-5 * largest
    return nonzero, np.where(nonzero, norms, 1e-10 * largest)


def linear_fit(problem: Problem, B: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """Apply to other data the linear operator that gave a sparse solution B."""
    fit = np.zeros((*B.shape[:2], Y.shape[1]))
    if len(active := np.flatnonzero(row_norms(B))):
        part = problem.linearised(B).restricted(active)[0]
        fit[active] = _equations_at(part, B[active]).fit(Y)
    return fit


def _equations_at(problem: Problem, B: np.ndarray) -> NormalEquations:
    """Return the ridge problem that MNR would solve at B."""
    norms = [term.norms(B) for term in problem.terms]
    largest = max([np.abs(B).max(), *(norm.max(initial=0) for norm in norms)])
    weights = [
        term.lam / _sizes(norm, largest)[1]
        for term, norm in zip(problem.terms, norms, strict=True)
    ]
    Omega = curvature(problem, weights)
    if problem.has_prior:  # a prior needs no damping, and then no steps to undo it
        return NormalEquations(problem.X, Omega, floor=1e-14)
    return NormalEquations(problem.X, Omega)


def _linear_trace(problem: Problem, B: np.ndarray) -> float:
    return _trace(problem.X, _equations_at(problem, B))


def _divergence(problem: Problem, B: np.ndarray) -> float:
    """Differentiate the optimality conditions, with the zero blocks held at zero."""
    terms = [term for term in problem.terms if term.lam.any()]
    system = unroll(replace(problem, terms=tuple(terms)))
    x = B.ravel()
    theta = system.K @ x
    largest = (abs(system.K) @ np.abs(x)).max(initial=0) or 1.0
    nonzero, sizes = _sizes(np.sqrt(system.sum(theta**2)), largest)
    held = np.zeros(len(x))
    if problem.sign is not None:
        held[((problem.sign != 0) & (B == 0)).ravel()] = (
            1e12 * problem.scales.max() ** 2
        )
    direction = theta * (nonzero / sizes)[system.owner]
    return _trace(system.X, system.equations(1 / sizes, direction, held))


def _trace(X: np.ndarray, equations: NormalEquations) -> float:
    return float(np.vdot(flat(X), equations.fit(np.eye(X.shape[2]))))
