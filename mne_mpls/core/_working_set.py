"""Solve a sparse problem on a few sites, and add those that turn out to be needed."""

from collections.abc import Callable

import numpy as np

from ._problem import Problem, Solution, row_norms

Solver = Callable[[Problem, np.ndarray, float, int], Solution]

_MAX_PASSES = 300


def on_working_set(
    solver: Solver,
    problem: Problem,
    B: np.ndarray,
    tol: float,
    max_iter: int,
    *,
    batch: int,
    looseness: float,
) -> Solution:
    """Run ``solver`` on the active sites and at least ``batch`` of the most violated.

    A pass stops at ``looseness`` times the gap that it began with: precision is wasted
    while sites are still missing.
    """
    duals: list[np.ndarray | None] = []
    n_iter, stalls, smallest, lowest, proven = 0, 0, np.inf, np.inf, np.inf
    history: list[float] = []
    chosen = np.zeros(len(B), bool)
    for n_passes in range(_MAX_PASSES + 1):
        gap, violation = problem.optimality(B, duals)
        active = row_norms(B) > 0
        complete = not (violation[~chosen] > 0).any()
        if complete:  # rounding to exact zeros spoils this bound, but not the solver's
            gap = min(gap, proven)
        if complete and gap >= smallest:  # the gap need not fall at every pass
            objective = problem.objective(B)
            stalls += objective > lowest * (1 - 1e-10)
            lowest = min(lowest, objective)
        smallest = min(smallest, gap)
        if gap <= tol or n_iter >= max_iter or stalls > 3 or n_passes == _MAX_PASSES:
            break
        if not all(term.on_sites for term in problem.terms):
            # A site that its neighbours hold at zero looks violated once left out.
            # So the set only grows, a ring at a time, until it is quicker to take all.
            active |= chosen
            active |= active.mean() > 0.25
        sites = _choose(active, violation, batch)
        chosen = np.bincount(sites, minlength=len(B)) > 0
        part, rows = problem.restricted(sites)
        aim = max(0.5 * tol, 0.0 if complete else looseness * min(gap, 1.0))
        solution = solver(part, B[sites], aim, max_iter - n_iter)
        n_iter += max(solution.n_iter, 1)
        history += solution.history
        proven = solution.gap
        B = problem.zeros()
        B[sites] = solution.B
        duals = _pad(problem, rows, solution)
    return Solution(B, gap, n_iter, duals, history)


def _choose(active: np.ndarray, violation: np.ndarray, batch: int) -> np.ndarray:
    n_active = int(active.sum())
    # Sites just short of their threshold are likely to be needed next.
    likely = 2 * int((violation[~active] > 0).sum()) + batch // 2
    count = n_active + min(max(batch, n_active), likely)
    if count >= len(active):
        return np.arange(len(active))
    priority = np.where(active, np.inf, violation)
    return np.sort(np.argpartition(-priority, count)[:count])


def _pad(
    problem: Problem, rows: list[np.ndarray], solution: Solution
) -> list[np.ndarray | None]:
    """Extend the duals with zeros, on the rows that touch no site of the set."""
    duals: list[np.ndarray | None] = [None] * len(problem.terms)
    for i, (term, U) in enumerate(zip(problem.terms, solution.duals, strict=False)):
        if U is not None and not term.on_sites:
            duals[i] = padded = np.zeros((len(term.lam) * term.size, *U.shape[1:]))
            padded[rows[i]] = U
    return duals
