"""A scalar smooth LASSO, by swapping whole active sets.

Given the active sites and their signs, the optimum solves (X_AᵀX_A + Q_AA)β = X_Aᵀy −
λ sign. Sites whose sign comes out wrong then leave, and the violated enter. The swaps
stay within a working set, until they come to rest or outgrow it. Nothing guarantees
that this ends, so a safe solver must follow where the gap is open.

A swap takes a fraction of a millisecond, most of it in calling NumPy. Hence methods in
place of functions, and ``take`` in place of indexing.
"""

from typing import NamedTuple

import numpy as np

from .._problem import Iterate, Problem
from .active_system import ActiveSystem
from .rows import Differences, Matrix, Rows

_MOST_SWAPS, _PATIENCE = 60, 1
_BATCH = 128  # sites that enter at first; then twice that, or as many as are active
_SPARE = 176  # sites of a working set that wait, next in line
_LARGE = 600  # sites: with more, a new working set costs little beside a solve
_SETTLED = 0.05  # of the active sites: after fewer swaps, a solve may be the last


def swap_active_sets(
    problem: Problem, Q: Matrix | Differences, B: np.ndarray, max_iter: int
) -> Iterate:
    """Return the best point that the swaps reach from B. Q replaces the problem's.

    The gap is infinite unless the swaps came to rest. Then the history holds the
    objective.
    """
    y, lam = problem.Y[:, 0], problem.terms[0].lam
    required = None if problem.sign is None else problem.sign.ravel()
    sites = (B.ravel() != 0).nonzero()[0]
    values, part = B.take(sites), _WorkingSet(problem, Q, sites) if len(sites) else None
    solved = values
    best, lowest, failures = (sites, values), np.inf, 0
    n_swaps, at_rest, max_iter = 0, part is None, min(max_iter, _MOST_SWAPS)
    while True:
        if part is None:
            objective, pull = float(y @ y / 2), problem.X[:, 0] @ y
        else:
            # With the wrong signs cut off, the fit is poor and its pull would mislead.
            objective, pull = part.objective(values), part.pull(solved)
        if objective < lowest:
            best, lowest = (sites, values), objective
        else:
            failures += 1

        active = sites[values != 0]
        slack = lam - _allowed(pull, required)
        slack[sites[solved != 0]] = 0  # those that have just left may wait
        slack[active] = np.inf
        n_violated = int(np.count_nonzero(slack < 0))
        if at_rest and not n_violated:
            gap = 0.0 if part is None else part.gap(values, pull)
            gap, B = problem.relative(gap, objective), _spread(sites, values, B)
            return Iterate(B, gap, n_swaps, history=[objective])
        if failures > _PATIENCE or n_swaps >= max_iter:
            return Iterate(_spread(*best, B), np.inf, n_swaps)

        count, spare = _intake(len(active), n_violated)
        size = min(count + spare, len(lam) - len(active))
        waiting = _lowest(slack / problem.scales, count, size)
        sites = np.concatenate([active, waiting])
        values = np.concatenate([values[values != 0], np.zeros(len(waiting))])
        signs = np.sign(values)
        signs[len(active) : len(active) + count] = np.sign(pull.take(waiting[:count]))
        part = _WorkingSet(problem, Q, sites)
        stop = part.swap(values, signs, count, max_iter - n_swaps if spare else 1)
        if stop is None:
            return Iterate(_spread(*best, B), np.inf, n_swaps)
        solved, values, spent, at_rest = stop
        n_swaps += spent


def _intake(n_active: int, n_violated: int) -> tuple[int, int]:
    """Return how many sites enter a working set as active, and how many as spare."""
    if not n_active:
        return min(n_violated, _BATCH), _SPARE
    count = min(n_violated, max(2 * _BATCH, n_active))
    # While the set multiplies, each solve changes which sites are next in line.
    growing = count > max(n_active, _BATCH) or n_violated > count
    return count, 0 if growing or n_active + count > _LARGE else _SPARE


class _Stop(NamedTuple):
    """Where the swaps within a working set ended."""

    solved: np.ndarray
    feasible: np.ndarray  # the same, with zeros for the wrong signs
    n_swaps: int
    at_rest: bool


class _WorkingSet:
    """Some sites, and their part of the problem."""

    def __init__(
        self, problem: Problem, Q: Matrix | Differences, sites: np.ndarray
    ) -> None:
        place = np.empty(len(problem.X), int)
        place.fill(-1)
        place[sites] = np.arange(len(sites))
        self.problem, self.sites, self.rows = problem, sites, Q.rows(sites, place)
        row, column, value, diagonal = self.rows
        column = place.take(column)
        inner = (column >= 0).nonzero()[0]
        self.Q = Rows(row.take(inner), column.take(inner), value.take(inner), diagonal)
        self.X, self.y = problem.X[:, 0].take(sites, axis=0), problem.Y[:, 0]
        self.lam = problem.terms[0].lam.take(sites)
        self.required = None if problem.sign is None else problem.sign.take(sites)

    def swap(
        self, values: np.ndarray, signs: np.ndarray, n_wrong: int, max_iter: int
    ) -> _Stop | None:
        """Swap from a guess with ``n_wrong`` new signs. A failed solve gives None."""
        X, Q, fewest = self.X, self.Q, np.inf
        system, correlation = ActiveSystem(X, Q), X @ self.y
        for n_swaps in range(1, max_iter + 1):
            active = signs != 0
            rough = n_wrong > _SETTLED * int(np.count_nonzero(active))
            b = correlation - self.lam * signs
            solved, exact = system.solve(active, b, values, rough)
            if solved is None:
                return None
            pull = correlation - X @ (solved @ X)
            pull -= np.bincount(Q.column, Q.value * solved.take(Q.row), len(X))
            entering = (_allowed(pull, self.required) > self.lam) > active
            right = solved * signs > 0
            values, n_entering = solved * right, np.count_nonzero(entering)
            n_wrong = int(n_entering + np.count_nonzero(active > right))
            at_rest, outgrown = exact and not n_wrong, 2 * n_entering > _SPARE
            if at_rest or outgrown or n_wrong >= fewest or n_swaps == max_iter:
                return _Stop(solved, values, n_swaps, at_rest)
            signs, fewest = signs * right + np.sign(pull) * entering, n_wrong
        return None

    def objective(self, values: np.ndarray) -> float:
        """Return the objective."""
        Q, residual = self.Q, self.y - values @ self.X
        squares = residual @ residual + Q.diagonal @ values**2
        squares += Q.value @ (values.take(Q.row) * values.take(Q.column))
        return float(squares / 2 + self.lam @ np.abs(values))

    def pull(self, values: np.ndarray) -> np.ndarray:
        """Return Xᵀ(y − Xβ) − Qβ on all sites."""
        X, rows = self.problem.X[:, 0], self.rows
        pull = X @ (self.y - values @ self.X)
        pull -= np.bincount(rows.column, rows.value * values.take(rows.row), len(X))
        pull[self.sites] -= rows.diagonal * values
        return pull

    def gap(self, values: np.ndarray, pull: np.ndarray) -> float:
        """Return the bound of ``Problem.optimality``, if no zero is violated."""
        pull, sizes = pull.take(self.sites), np.abs(values)
        scales = self.problem.scales.take(self.sites)
        worst = ((_allowed(pull, self.required) - self.lam) / scales).max(initial=0.0)
        return self.lam @ sizes - pull @ values + worst * max(2 * scales @ sizes, worst)


def _allowed(pull: np.ndarray, required: np.ndarray | None) -> np.ndarray:
    """Return the size of the pull, or zero where it is towards a forbidden sign."""
    return np.abs(pull) if required is None else np.abs(pull) * (required * pull >= 0)


def _lowest(slack: np.ndarray, count: int, size: int) -> np.ndarray:
    """Return the ``size`` sites of least slack, with the ``count`` least first."""
    sites = slack.argpartition(max(size - 1, 0))[:size]
    return sites.take(slack.take(sites).argpartition(count)) if count < size else sites


def _spread(sites: np.ndarray, values: np.ndarray, like: np.ndarray) -> np.ndarray:
    B = np.zeros(like.shape)
    B.put(sites, values + 0.0)  # no negative zeros
    return B
