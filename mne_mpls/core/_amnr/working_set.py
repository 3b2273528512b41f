"""Solve a sparse problem on a few sites, and add those that turn out to be needed."""

from collections.abc import Callable

import numpy as np

from ..._utils.arrays import row_norms
from .._problem import Duals, Iterate, Problem
from .balance import balance

Solver = Callable[[Problem, np.ndarray, float, int], Iterate]

_MAX_PASSES = 300
# A pass stops at this share of the gap that it began with: precision is wasted while
# sites are still missing.
_LOOSENESS = 0.03
_SMALL = 1e-4  # of the largest site: what solvers for tied sites may leave for zero
# From zero, tied sites that pull are many times those that end up active. Rough passes
# of this gap and these steps sift them, until one keeps more than this share.
_SIFTING_GAP, _SIFTING_STEPS, _KEPT = 1e-2, 40, 0.8


def on_working_set(
    solver: Solver,
    problem: Problem,
    B: np.ndarray,
    tol: float,
    max_iter: int,
    batch: int,
) -> Iterate:
    """Run ``solver`` on the active sites and ``batch`` or more violated ones."""
    duals: Duals = ()
    n_iter, stalls, smallest, lowest, proven = 0, 0, np.inf, np.inf, np.inf
    history: list[float] = []
    chosen = np.zeros(len(B), bool)
    coupled = not all(term.on_sites for term in problem.terms)
    is_sifting = coupled and len(B) > batch and not B.any()
    for n_passes in range(_MAX_PASSES + 1):
        gap, violation = problem.optimality(B, duals)
        complete = not (violation[~chosen] > 0).any()
        if complete:  # rounding to exact zeros spoils this bound, but not the solver's
            gap = min(gap, proven)
        if coupled and gap > tol:
            gap, duals, wanted = _tied_sites(problem, B, duals, chosen, tol)
            complete = not wanted[~chosen].any()
        if complete and gap >= smallest and not is_sifting:
            # The gap need not fall at every pass.
            objective = problem.objective(B)
            stalls += objective > lowest * (1 - 1e-10)
            lowest = min(lowest, objective)
        smallest = min(smallest, gap)
        if gap <= tol or n_iter >= max_iter or stalls > 3 or n_passes == _MAX_PASSES:
            break
        if not coupled:
            sites = _choose(row_norms(B) > 0, violation, batch)
        else:
            # A site that its neighbours hold at zero looks violated once left out.
            # So after the sifting the set only grows, until it is quicker to take all.
            wanted = wanted if is_sifting else chosen | wanted
            is_sifting &= not n_passes or wanted.sum() < _KEPT * chosen.sum()
            sites = np.flatnonzero(wanted | (wanted.mean() > 0.6) | (len(B) <= batch))
        chosen = np.bincount(sites, minlength=len(B)) > 0
        part, rows = problem.restricted(sites)
        aim = max(0.5 * tol, 0.0 if complete else _LOOSENESS * min(gap, 1.0))
        steps = max_iter - n_iter
        if is_sifting:
            aim, steps = max(aim, _SIFTING_GAP), min(steps, _SIFTING_STEPS)
        solution = solver(part, B[sites], aim, steps)
        n_iter += max(solution.n_iter, 1)
        history += solution.history
        proven = solution.gap
        B = problem.zeros()
        B[sites] = solution.B
        duals = _pad(problem, rows, solution, duals)
    return Iterate(B, gap, n_iter, duals, history)


def _tied_sites(
    problem: Problem, B: np.ndarray, duals: Duals, chosen: np.ndarray, tol: float
) -> tuple[float, Duals, np.ndarray]:
    """Return the gap, the duals that prove it, and the sites to solve on next."""
    norms = row_norms(B)
    active = norms > _SMALL * norms.max()
    gap, violation = problem.optimality(B, duals)
    if active.any() and not chosen.any():  # a warm start, whose duals are unknown
        return gap, duals, _with_neighbours(problem, _with_neighbours(problem, active))
    balanced = balance(problem, B, duals, active, tol / 2)
    balanced_gap, left = problem.optimality(B, balanced)
    worst = left[~active].max(initial=0.0)
    needed = left > 0.2 * worst
    if balanced_gap < gap:
        gap, duals = balanced_gap, balanced
    wanted = _with_neighbours(problem, active | needed)
    if worst > 0 and not wanted[~chosen].any():  # the flows did not settle
        wanted = _with_neighbours(problem, violation > 0)
    return gap, duals, wanted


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
    problem: Problem, rows: list[np.ndarray], solution: Iterate, known: Duals
) -> Duals:
    """Extend the duals with the known ones, or zeros, on the rows left out."""
    duals: list[np.ndarray | None] = [None] * len(problem.terms)
    for i, (term, U) in enumerate(zip(problem.terms, solution.duals, strict=False)):
        if U is not None and not term.on_sites:
            padded = known[i] if known else None
            if padded is None:
                padded = np.zeros((len(term.lam) * term.size, *U.shape[1:]))
            padded[rows[i]], duals[i] = U, padded
    return duals
