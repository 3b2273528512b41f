"""Rules that choose alpha."""

from dataclasses import dataclass, field

import numpy as np

from ..core.internal import Problem, minimise, scan
from .plan import Plan
from .problems import UnitProblem, WeightedSites

_SPARSE = 0.95 * 0.75 ** np.arange(25)
_RIDGE = np.logspace(3, -6, 46)
# In the paper's own form, "auto" leaves this share of the signal's power to the errors
# of the head model, which ghost sources would otherwise explain.
_UNEXPLAINED = 0.05
_LARGEST = 0.75  # with learned weights, so that the strongest source is shown


@dataclass(frozen=True)
class AlphaSearch:
    """An alpha, the search that led to it, and a solution to start from."""

    alpha: float
    alphas: np.ndarray = field(default_factory=lambda: np.empty(0))
    scores: np.ndarray = field(default_factory=lambda: np.empty(0))
    start: np.ndarray | None = None
    at_edge: bool = False


def choose_alpha(
    plan: Plan,
    posed: UnitProblem,
    weighted: WeightedSites,
    n_samples: float,
    noise: float,
    with_curve: bool,
) -> AlphaSearch:
    """Apply the plan's rule."""
    alpha, problem = plan.settings.alpha, posed.problem
    if not isinstance(alpha, str):
        return AlphaSearch(float(alpha))
    if alpha == "auto" and plan.errors != "noise":
        known = weighted.alpha or min(1 / posed.unit, _LARGEST)
        return _trace(problem, known) if with_curve else AlphaSearch(known)
    n = len(weighted.F)
    columns, energy = problem.Y.size // n, np.vdot(problem.Y, problem.Y)
    if alpha != "auto":
        n_columns = problem.Y.shape[1]
        if weighted.mixing is None and len(problem.Y) == n:
            n_columns = max(n_columns, round(n_samples))
        # With a larger alpha, a standardised ridge's weights would sink the peak.
        largest = 1.0 if plan.is_standardised else np.inf
        return _by_criterion(problem, alpha, n_columns, largest)
    # Components that were set aside took their share of the noise with them.
    left = max(n * noise - (1 - energy), n * noise * min(columns / n_samples, 1))
    return _by_discrepancy(problem, left + _UNEXPLAINED * max(energy - left, 0))


def _by_criterion(
    problem: Problem, criterion: str, n_columns: int, largest: float
) -> AlphaSearch:
    """Minimise GCV, AIC or BIC, over the values of alpha up to ``largest``."""
    grid = _RIDGE if problem.is_quadratic else _SPARSE
    grid = grid[grid < 1.001 * largest]
    problems = (problem.scaled(alpha) for alpha in grid)
    best, solution, scores, _ = scan(
        problems,
        criterion,
        n_columns,
        "amnr",
        _tolerance(problem),
        patience=None if problem.is_quadratic else 8,
    )
    at_edge = best in (0, len(scores) - 1)
    return AlphaSearch(grid[best], grid[: len(scores)], scores, solution.B, at_edge)


def _by_discrepancy(problem: Problem, target: float) -> AlphaSearch:
    """Lower alpha until the residual's energy falls to ``target``."""
    grid = _RIDGE if problem.is_quadratic else _SPARSE
    energy, B = np.vdot(problem.Y, problem.Y), None
    goal, left = min(target / energy, 0.9), []
    for alpha in grid:
        B = minimise(problem.scaled(alpha), "amnr", _tolerance(problem), B).B
        left.append(_unexplained(problem, B))
        if left[-1] <= goal:
            break
    alphas = grid[: len(left)]
    # Interpolated, so that the map changes smoothly with the data.
    alpha = np.exp(np.interp(goal, left[::-1][:2], np.log(alphas[::-1][:2])))
    return AlphaSearch(float(alpha), alphas, np.array(left), B, left[-1] > goal)


def _trace(problem: Problem, alpha: float) -> AlphaSearch:
    """Record the residual on the way down to an alpha that is already chosen."""
    top = 100 * alpha if problem.is_quadratic else 1.0
    alphas, left, B = np.geomspace(top, alpha, 7), [], None
    for value in alphas:
        B = minimise(problem.scaled(value), "amnr", 1e-2, B).B
        left.append(_unexplained(problem, B))
    return AlphaSearch(alpha, alphas, np.array(left))


def _tolerance(problem: Problem) -> float:
    """Return the gap to search with. That of a fusion overstates the error by far."""
    return 2e-2 if problem.is_fused else 1e-4


def _unexplained(problem: Problem, B: np.ndarray) -> float:
    """Return the residual's share of the data's energy."""
    return float((problem.residual(B) ** 2).sum() / np.vdot(problem.Y, problem.Y))
