"""Choose the penalties' overall weight from the data."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._utils.arrays import row_norms
from .._utils.checks import check_array, check_option
from ._dispatch import TOLERANCE, choose_solver, minimise
from ._dof import degrees_of_freedom
from ._linalg import Inverse, NormalEquations, one_thread
from ._mnr import curvature
from ._penalties import Penalty
from ._problem import Iterate, Problem
from ._reduction import reduce_problem
from ._solve import Result, make_result

CRITERIA = ("gcv", "aic", "bic")
_SATURATED = 0.9  # of the data's size: with more freedom, the criteria are erratic


@dataclass(frozen=True)
class Selection:
    """The outcome of :func:`select`.

    Attributes
    ----------
    lam : float
        The chosen factor on all the penalties' weights.
    result : Result
        The solution at that factor.
    lams : ndarray
        The factors tried, in decreasing order.
    scores : ndarray
        The criterion at each.
    dofs : ndarray
        The degrees of freedom at each.
    """

    lam: float
    result: Result
    lams: np.ndarray
    scores: np.ndarray
    dofs: np.ndarray


def select(
    X: ArrayLike,
    y: ArrayLike,
    penalties: Sequence[Penalty],
    criterion: str = "gcv",
    *,
    lams: ArrayLike | None = None,
    solver: str = "auto",
    sign: ArrayLike | None = None,
) -> Selection:
    r"""Choose :math:`\lambda` in :math:`\lambda_r = \lambda \mu_r`, and solve.

    With :math:`N` data values, :math:`d` degrees of freedom and a mean squared
    residual :math:`s^2`, GCV is :math:`s^2 / (1 - d/N)^2`. AIC and BIC are
    :math:`N \log s^2 + k d N / (N - d)`, with :math:`k = 2` and :math:`\log N`; the
    last factor corrects for small samples. Fits with :math:`d > 0.9 N` end the search.

    Parameters
    ----------
    X : array-like, shape (n, p)
        The design.
    y : array-like, shape (n,) or (n, T)
        The data.
    penalties : list of Penalty
        The penalties, whose ``lam`` are the proportions :math:`\mu_r`.
    criterion : "gcv" | "aic" | "bic"
        What to minimise.
    lams : array-like | None
        The positive factors to try. By default they fall geometrically from where the
        solution is empty, or nearly so, with a warning if the last is the best.
    solver : "auto" | "mnr" | "amnr"
        As in :func:`solve`.
    sign : None | +1 | -1 | array-like, shape (p,)
        As in :func:`solve`.

    Returns
    -------
    selection : Selection
        The best solution and the curve of the criterion.
    """
    check_option("criterion", criterion, CRITERIA)
    with one_thread():
        reduction = reduce_problem(X, y, penalties, sign)
        problem = reduction.problem
        solver = choose_solver(problem, solver)
        grid = _default_grid(problem) if lams is None else _check_grid(lams)
        n_columns = int(np.prod(reduction.shape[1:]))
        tol = TOLERANCE[solver]
        problems = (problem.scaled(lam) for lam in grid)
        best, solution, scores, dofs = scan(problems, criterion, n_columns, solver, tol)
        result = make_result(
            reduction, problem.scaled(grid[best]), solution, solver, tol
        )
    if lams is None and best == len(grid) - 1:
        warnings.warn(
            f"{criterion.upper()} is lowest at the edge of the range, lam = "
            f"{grid[best]:.3g}. Pass smaller values in lams to search further.",
            stacklevel=2,
        )
    return Selection(float(grid[best]), result, grid[: len(scores)], scores, dofs)


def scan(
    problems: Iterable[Problem],
    criterion: str,
    n_columns: int,
    solver: str,
    tol: float,
    patience: int | None = None,
) -> tuple[int, Iterate, np.ndarray, np.ndarray]:
    """Solve in turn, each from the last. Return the best, and all scores and dofs.

    The scan ends early after ``patience`` problems in a row that are no better.
    """
    scores: list[float] = []
    dofs: list[float] = []
    B = None
    for i, problem in enumerate(problems):
        solution = minimise(problem, solver, tol, B)
        B, size = solution.B, len(problem.Y) * n_columns
        dof = degrees_of_freedom(problem, B, n_columns)
        if i and dof > _SATURATED * size:
            break
        score = _score(criterion, float((problem.residual(B) ** 2).sum()), dof, size)
        if not i or score < min(scores):
            best, chosen = i, solution
        scores.append(score)
        dofs.append(dof)
        if i - best == patience:
            break
    return best, chosen, np.array(scores), np.array(dofs)


def largest_weight(problem: Problem) -> float:
    """Return the smallest factor on the terms at which the solution is empty.

    The first term must act on the sites. Any that it leaves unpenalised are ignored.
    """
    problem = replace(problem.linearised(problem.zeros()), Q=None)
    Z = problem.correlate(problem.Y)
    lam = problem.terms[0].lam
    bound = float((row_norms(problem.feasible(Z))[lam > 0] / lam[lam > 0]).max())
    if len(problem.terms) == 1 or not bound or not lam.all():
        return bound
    # The answer is the maximum of ⟨Z, B⟩ / penalty(B). MNR's steps with no data term
    # raise that ratio, as inverse iteration does for an eigenvalue. They crawl, so
    # the norms are extrapolated, as in MNR.
    B, ratios = problem.feasible(Z) / lam[:, None, None] ** 2, [0.0]
    # X is not used from here on, so restricting need not copy it.
    problem = replace(problem, X=problem.X[..., :1], known_scales=problem.scales)
    previous: list[np.ndarray] = []
    while len(ratios) < 300:
        shares = problem.terms[0].lam * row_norms(B)
        kept = np.flatnonzero(shares > 1e-3 * shares.max())
        problem, rows = problem.restricted(kept)
        B, Z = B[kept] / np.abs(B[kept]).max(), Z[kept]
        ratios.append(float(np.vdot(Z, B)) / problem.penalty(B))
        if len(ratios) > 10 and abs(ratios[-1] - ratios[-2]) < 1e-4 * ratios[-2]:
            break
        sizes = ahead = [term.norms(B) + 1e-7 for term in problem.terms]
        if previous and ratios[-1] > ratios[-2]:
            # At first, a full stride would overshoot, and drop sites that are needed.
            momentum = min(len(ratios) / 10, 1.0)
            ahead = [
                now * np.clip(now / old[used[:: t.size] // t.size], 0.1, 10) ** momentum
                for now, old, used, t in zip(
                    sizes, previous, rows, problem.terms, strict=True
                )
            ]
        weights = [t.lam / size for t, size in zip(problem.terms, ahead, strict=True)]
        B = problem.feasible(Inverse(curvature(problem, weights), True).solve(Z))
        previous = sizes
        if not B.any():
            break
    return min(1.005 * max(ratios), bound)  # the iteration stops just short


def _score(criterion: str, rss: float, dof: float, size: int) -> float:
    variance, left = rss / size, max(1 - dof / size, 1e-12)
    if criterion == "gcv":
        return variance / left**2
    price = 2.0 if criterion == "aic" else np.log(size)
    return size * np.log(max(variance, np.finfo(float).tiny)) + price * dof / left


def _check_grid(lams: ArrayLike) -> np.ndarray:
    grid = check_array("lams", lams, 1)
    if not len(grid) or grid.min() <= 0:
        raise ValueError(f"lams must hold positive numbers, got {grid}.")
    return np.unique(grid)[::-1]


def _default_grid(problem: Problem) -> np.ndarray:
    if problem.Q is None and problem.is_quadratic:
        raise ValueError("There is no weight to select: every penalty has lam = 0.")
    if problem.is_sparse:
        return (largest_weight(problem) or 1.0) * np.logspace(0, -4, 41)
    # No factor empties the solution. Find one beyond which the fit hardly changes,
    # on the ridge problem whose curvature matches the terms at a typical size.
    size = np.linalg.norm(problem.Y) / np.linalg.norm(problem.scales) or 1.0
    weights = [
        term.slopes(np.full(len(term.lam), size)) / size for term in problem.terms
    ]
    Omega = curvature(problem, weights)
    top, previous = (problem.scales**2).sum() / (Omega.diagonal().sum() or 1.0), np.inf
    for _ in range(12):
        R = problem.residual(NormalEquations(problem.X, top * Omega).fit(problem.Y))
        rss = np.vdot(R, R)
        if abs(rss - previous) <= min(previous, 0.01 * np.vdot(problem.Y, problem.Y)):
            break
        top, previous = 10 * top, rss
    return top * np.logspace(0, -10, 61)
