"""Solve one penalized least squares problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_count, check_number
from ._amnr.rows import Differences
from ._amnr.swapping import swap_active_sets
from ._dispatch import MAX_ITER, TOLERANCE, choose_solver, minimise, warn_unconverged
from ._linalg import one_thread
from ._penalties import Penalty
from ._problem import Iterate, Problem
from ._reduction import Reduction, reduce_problem


@dataclass(frozen=True)
class Result:
    """The outcome of :func:`solve`.

    Attributes
    ----------
    coef : ndarray, shape (p,) or (p, T)
        The coefficients.
    converged : bool
        Whether ``gap`` is within the tolerance.
    gap : float
        How much lower the objective could be, as a fraction of it, at coefficients
        up to twice these in total. It is zero only at an optimum, or at a
        stationary point for penalties that are not convex.
    objective : float
        The objective at ``coef``.
    n_iter : int
        The number of steps taken.
    solver : str
        ``"mnr"`` or ``"amnr"``.
    history : ndarray
        The objective after each reweighting of a concave penalty, or that of the
        working set after each step of MNR. It ends with ``objective``.
    """

    coef: np.ndarray = field(repr=False)
    converged: bool
    gap: float
    objective: float
    n_iter: int
    solver: str
    history: np.ndarray = field(repr=False)


def solve(
    X: ArrayLike,
    y: ArrayLike,
    penalties: Sequence[Penalty],
    solver: str = "auto",
    sign: ArrayLike | None = None,
    *,
    tol: float | None = None,
    max_iter: int = MAX_ITER,
) -> Result:
    r"""Minimise :math:`\frac12 \|y - X\beta\|^2` plus any number of penalties.

    Parameters
    ----------
    X : array-like, shape (n, p)
        The design.
    y : array-like, shape (n,) or (n, T)
        The data. Penalties take their norms over all columns, which therefore share
        one support.
    penalties : list of Penalty
        The penalties to add up.
    solver : "auto" | "mnr" | "amnr"
        MNR takes any penalty but no signs. AMNR takes signs, and L1, L2 and concave
        penalties; it is faster and more precise, and ``"auto"`` uses it if it can.
    sign : None | +1 | -1 | array-like, shape (p,)
        The sign that each coefficient must have, in all columns; 0 leaves it free.
    tol : float | None
        The relative optimality gap to reach: by default 1e-7, or 1e-5 for MNR.
    max_iter : int
        The most steps to take. A solver that stops short warns.

    Returns
    -------
    result : Result
        The coefficients, and how close they are to optimal.
    """
    max_iter = check_count("max_iter", max_iter)
    with one_thread():
        reduction = reduce_problem(X, y, penalties, sign)
        solver = choose_solver(reduction.bare, solver)
        tol = check_number(
            "tol", TOLERANCE[solver] if tol is None else tol, positive=True
        )
        guess = _without_forming_q(reduction, max_iter) if solver == "amnr" else None
        if guess is not None and guess.gap <= tol:
            return _report(reduction, guess, guess.history[-1], solver, tol)
        start, spent = (None, 0) if guess is None else (guess.B, guess.n_iter)
        solution = minimise(reduction.problem, solver, tol, start, max_iter - spent)
        solution = replace(solution, n_iter=solution.n_iter + spent)
        return make_result(reduction, reduction.problem, solution, solver, tol)


def _without_forming_q(reduction: Reduction, max_iter: int) -> Iterate | None:
    """Try the swaps on a scalar LASSO that is smoothed by differences."""
    bare = reduction.bare
    if len(reduction.quadratics) != 1 or not (bare.is_scalar and bare.is_lasso):
        return None
    lam, L = reduction.quadratics[0]
    if L is None or not Differences.suit(L):
        return None
    return swap_active_sets(bare, Differences(lam, L), bare.zeros(), max_iter // 2)


def make_result(
    reduction: Reduction, problem: Problem, solution: Iterate, solver: str, tol: float
) -> Result:
    """Report a solution in the user's variables, with a warning if it falls short."""
    if solution.gap > tol:
        warn_unconverged(solution.gap, tol)
    return _report(reduction, solution, problem.objective(solution.B), solver, tol)


def _report(
    reduction: Reduction, solution: Iterate, objective: float, solver: str, tol: float
) -> Result:
    return Result(
        coef=reduction.coef(solution.B),
        converged=bool(solution.gap <= tol),
        gap=solution.gap,
        objective=objective,
        n_iter=solution.n_iter,
        solver=solver,
        history=np.array([*solution.history[:-1], objective]),
    )
