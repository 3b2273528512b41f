"""Choose the algorithm that suits a problem's structure."""

import warnings
from dataclasses import replace

import numpy as np

from .._utils.arrays import row_norms, times
from .._utils.checks import check_option
from ._amnr.pivoting import pivot
from ._amnr.prior import suits_prior, with_prior
from ._amnr.proximal import proximal
from ._amnr.rows import Matrix
from ._amnr.swapping import swap_active_sets
from ._amnr.variances import newton
from ._amnr.working_set import on_working_set
from ._fused.cuts import can_cut, cut_pursuit
from ._fused.interior import interior
from ._fused.splitting import splitting
from ._linalg import NormalEquations
from ._mnr import curvature, mnr
from ._problem import Iterate, Problem

TOLERANCE = {"amnr": 1e-7, "mnr": 1e-5}
MAX_ITER = 50_000
# With more active sites, grouped or scalar, first-order steps beat dense Newton steps.
_DENSE_SITES = {False: 200, True: 700}
_PRIOR_SITES = 500  # the same, from a start so good that one or two steps will do
_ROUGH, _SMALL = 1e-3, 150  # the gap, and the coefficients, above which to split
_UNROLLED_SIZE = 4000  # coefficients, with several columns, that ``interior`` takes


class ConvergenceWarning(RuntimeWarning):
    """A solver stopped before it reached its tolerance."""


def warn_unconverged(gap: float, tol: float) -> None:
    """Say that a result is not optimal."""
    warnings.warn(
        f"The solver did not converge: it stopped at a relative optimality gap of "
        f"{gap:.1e}, above the tolerance of {tol:.1e}. Allow more iterations, use the "
        "other solver, or increase the penalties' weights.",
        ConvergenceWarning,
        stacklevel=3,
    )


def choose_solver(problem: Problem, solver: str) -> str:
    """Resolve "auto", and refuse a solver that cannot handle the problem."""
    check_option("solver", solver, ("auto", "mnr", "amnr"))
    curved = [t.shape for t in problem.terms if t.shape and not t.shape.concave]
    if curved and problem.sign is not None:
        raise ValueError(
            f"No solver combines sign constraints with {curved[0]}, which is not "
            "marked as concave. Without signs, solver='mnr' handles it."
        )
    if curved and solver == "amnr":
        raise ValueError(
            f"AMNR needs L1, L2 or concave penalties, got {curved[0]}. Use "
            "solver='mnr'."
        )
    if problem.sign is not None and solver == "mnr":
        raise ValueError("MNR cannot hold sign constraints. Use solver='amnr'.")
    return "mnr" if curved or solver == "mnr" else "amnr"


def minimise(
    problem: Problem,
    solver: str,
    tol: float,
    start: np.ndarray | None = None,
    max_iter: int = MAX_ITER,
) -> Iterate:
    """Solve a problem with "mnr" or "amnr"."""
    B = problem.zeros() if start is None else start
    if not problem.Y.any():
        return Iterate(problem.zeros(), 0.0, 0)
    shapes = [term.shape for term in problem.terms if term.shape]
    if shapes and all(shape.concave for shape in shapes):
        return _reweighted(problem, solver, B, tol, max_iter)
    if not any(term.lam.any() for term in problem.terms):
        return _quadratic(replace(problem, terms=()), tol, max_iter)
    if solver == "amnr" and problem.is_lasso:
        return _lasso(problem, B, tol, max_iter)
    if solver == "amnr" and can_cut(problem):
        solution = cut_pursuit(problem, tol, max_iter)
        if solution.gap <= tol:
            return solution

    inner, batch = (mnr, 100) if solver == "mnr" else (_general, 600)
    aim = tol - _rounding(tol)
    if problem.is_sparse:
        solution = on_working_set(inner, problem, B, aim, max_iter, batch)
    else:
        solution = inner(problem, B, tol / 2, max_iter)
    return _with_exact_zeros(problem, solution, tol)


def _quadratic(problem: Problem, tol: float, max_iter: int) -> Iterate:
    if problem.sign is None:
        Omega = curvature(problem, [])
        equations = NormalEquations(problem.X, Omega)
        B = equations.fit(problem.Y)
        # For a quadratic, the gap is what one more Newton step would gain.
        Z = problem.correlate(problem.residual(B)) - times(Omega, B)
        gain = np.vdot(Z, equations.solve(Z)) / 2
        return Iterate(B, problem.relative(gain, problem.objective(B)), 1)
    parts = []
    for column in problem.Y.T:  # nothing ties the columns together
        part = replace(problem, Y=column[:, None])
        solution = Iterate(part.zeros(), 0.0, 0)
        if column.any():
            solution = interior(part, solution.B, tol / 2, max_iter)
        parts.append(_with_exact_zeros(part, solution, tol))
    B = np.concatenate([part.B for part in parts], axis=2)
    return Iterate(B, max(s.gap for s in parts), sum(s.n_iter for s in parts))


def _lasso(problem: Problem, B: np.ndarray, tol: float, max_iter: int) -> Iterate:
    swaps = 0
    if problem.is_scalar and problem.Q is not None:
        solution = swap_active_sets(problem, Matrix(problem.Q), B, max_iter // 2)
        if solution.gap <= tol:
            return solution
        B, swaps = solution.B, solution.n_iter
    elif suits_prior(problem):
        # A few cheap steps find the active set, on which Newton's method finishes.
        solution = with_prior(problem, B, max(tol, _ROUGH), min(max_iter, 500))
        if solution.gap <= tol:
            return solution
        B = solution.B
        if np.count_nonzero(row_norms(B)) <= _PRIOR_SITES:
            solution = on_working_set(newton, problem, B, tol, min(max_iter, 50), 20)
        else:
            solution = with_prior(problem, B, tol, min(max_iter, 500))
        if solution.gap <= tol:
            return solution
    # Scalar steps work on the whole set at once; the others pick within it.
    batch = 30 if problem.is_scalar and problem.Q is None else 200
    solution = on_working_set(_lasso_step, problem, B, tol, max_iter - swaps, batch)
    return replace(solution, n_iter=solution.n_iter + swaps)


def _lasso_step(problem: Problem, B: np.ndarray, tol: float, max_iter: int) -> Iterate:
    n_active = np.count_nonzero(row_norms(B))
    dense = problem.Q is None or n_active <= _DENSE_SITES[problem.is_scalar]
    if dense and problem.is_scalar:
        return pivot(problem, B, tol, max_iter)
    if dense and problem.sign is None and problem.terms[0].lam.all():
        return newton(problem, B, tol, min(max_iter, 50))
    solution = proximal(problem, B, tol, min(max_iter, 4000))
    if solution.gap > tol and max_iter > 4000:  # badly conditioned
        solution = _general(problem, solution.B, tol / 10, max_iter)
        solution = _with_exact_zeros(problem, solution, tol)
    return solution


def _general(problem: Problem, B: np.ndarray, tol: float, max_iter: int) -> Iterate:
    can_split = problem.is_sparse and all(term.lam.any() for term in problem.terms)
    if can_split and tol > _ROUGH and B.size > _SMALL:
        return splitting(problem, B, tol, min(max_iter, 600))
    if B.shape[2] == 1 or B.size <= _UNROLLED_SIZE or problem.sign is not None:
        return interior(problem, B, tol, max_iter)
    return (splitting if can_split else mnr)(problem, B, tol, max_iter)


def _reweighted(
    problem: Problem, solver: str, B: np.ndarray, tol: float, max_iter: int
) -> Iterate:
    """Minimise tangents of concave penalties in turn: the objective never rises."""
    history = [problem.objective(B)]
    n_iter, gap = 0, np.inf
    while gap > tol and n_iter < max_iter and len(history) < 1000:
        step = minimise(problem.linearised(B), solver, tol / 10, B, max_iter - n_iter)
        n_iter += max(step.n_iter, 1)
        objective = problem.objective(step.B)
        if objective > history[-1]:
            # The tangent cannot be lowered, to within the precision of that solve.
            gap = step.gap
            break
        B = step.B
        history.append(objective)
        gap = problem.optimality(B, step.duals)[0]
    return Iterate(B, gap, n_iter, history=history)


def _rounding(tol: float) -> float:
    """Return the share of a tolerance that is spent on making zeros exact."""
    return min(tol / 2, 1e-7)


def _with_exact_zeros(problem: Problem, solution: Iterate, tol: float) -> Iterate:
    """Set as many small coefficients to zero as the tolerance allows."""
    terms = [t for t in problem.terms if t.operator is None]
    terms = [t for t in terms if t.slopes(np.zeros(len(t.lam))).any()]
    if not terms and problem.sign is None:
        return solution
    B = solution.B
    size = np.where(0 if problem.sign is None else problem.sign, np.abs(B), np.inf)
    for term in terms:
        size = np.minimum(size, term.per_row(term.norms(B)))
    objective = problem.objective(B)
    for cut in [np.inf, *np.abs(B).max() * 0.1 ** np.arange(2, 13)]:
        trial = np.where(size < cut, 0.0, B)
        rise = problem.relative(problem.objective(trial) - objective, objective)
        if rise <= _rounding(tol):
            return replace(solution, B=trial, gap=solution.gap + rise)
    return solution
