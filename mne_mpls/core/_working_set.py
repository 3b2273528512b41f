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
    while sites are still missing. Blocks of a term that reach outside the set are left
    out: their duals would be arbitrary, and make the next ring of sites look violated.
    """
    duals: list[np.ndarray | None] = []
    n_iter, stalls, smallest, lowest, proven = 0, 0, np.inf, np.inf, np.inf
    history: list[float] = []
    chosen = np.zeros(len(B), bool)
    coupled = not all(term.on_sites for term in problem.terms)
    for n_passes in range(_MAX_PASSES + 1):
        gap, violation = problem.optimality(B, duals)
        active = row_norms(B) > 0
        needed = violation > 0
        if coupled:
            needed |= _with_neighbours(problem, active)
        complete = not needed[~chosen].any()
        if complete:  # rounding to exact zeros spoils this bound, but not the solver's
            gap = min(gap, proven)
        if complete and gap >= smallest:  # the gap need not fall at every pass
            objective = problem.objective(B)
            stalls += objective > lowest * (1 - 1e-10)
            lowest = min(lowest, objective)
        smallest = min(smallest, gap)
        if gap <= tol or n_iter >= max_iter or stalls > 3 or n_passes == _MAX_PASSES:
            break
        if coupled:
            # A site that its neighbours hold at zero looks violated once left out.
            # So the set only grows, until it is quicker to take all.
            active = _with_neighbours(problem, active | needed) | chosen
            active |= active.mean() > 0.6
        sites = _choose(active, violation, batch)
        chosen = np.bincount(sites, minlength=len(B)) > 0
        part, rows = problem.restricted(sites, whole_blocks=True)
        aim = max(0.5 * tol, 0.0 if complete else looseness * min(gap, 1.0))
        solution = solver(part, B[sites], aim, max_iter - n_iter)
        n_iter += max(solution.n_iter, 1)
        history += solution.history
        proven = solution.gap
        B = problem.zeros()
        B[sites] = solution.B
        duals = _pad(problem, rows, solution)
    return Solution(B, gap, n_iter, duals, history)


def _with_neighbours(problem: Problem, sites: np.ndarray) -> np.ndarray:
    """Also mark the sites that share a block of some term with a marked one."""
    marked = sites
    for term in problem.terms:
        if not term.on_sites:
            pattern = abs(term.matrix(len(sites)))
            touched = (pattern @ sites).reshape(-1, term.size).any(axis=1)
            marked = marked | (np.repeat(touched, term.size) @ pattern > 0)
    return marked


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
    """Extend the duals with zeros, on the rows that were left out."""
    duals: list[np.ndarray | None] = [None] * len(problem.terms)
    for i, (term, U) in enumerate(zip(problem.terms, solution.duals, strict=False)):
        if U is not None and not term.on_sites:
            duals[i] = padded = np.zeros((len(term.lam) * term.size, *U.shape[1:]))
            padded[rows[i]] = U
    return duals
