"""AMNR along the whole path of an adaptive, smooth, sign-constrained LASSO.

On the active set A the correlations c = Xᵀ(y − Xβ) − Qβ stay at λγ·sign(β). As λ falls,
β moves along the Newton direction (X_AᵀX_A + Q_AA)⁻¹ γ sign(β), until an inactive
correlation reaches its bound or an active coefficient reaches zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import qr_delete

from ._dispatch import TOLERANCE, warn_unconverged
from ._linalg import cho_solve, half_solve, one_thread
from ._penalties import L1, Penalty
from ._problem import Problem, Term
from ._setup import set_up


@dataclass(frozen=True)
class SolutionPath:
    """The outcome of :func:`solve_path`. Between knots the path is linear.

    Attributes
    ----------
    lams : ndarray, shape (n_knots,)
        The L1 weight at each knot, from the smallest that gives zeros downwards.
    coefs : scipy.sparse.csc_array, shape (p, n_knots)
        The coefficients at each knot.
    converged : bool
        Whether the last knot is optimal.
    gap : float
        The relative optimality gap at the last knot.
    """

    lams: np.ndarray
    coefs: sparse.csc_array
    converged: bool
    gap: float


def solve_path(
    X: ArrayLike,
    y: ArrayLike,
    penalties: Sequence[Penalty],
    sign: ArrayLike | None = None,
) -> SolutionPath:
    """Find the solutions for every weight of an L1 penalty, by AMNR.

    Parameters
    ----------
    X : array-like, shape (n, p)
        The design.
    y : array-like, shape (n,)
        The data.
    penalties : list of Penalty
        One :class:`L1` with positive weights and no groups, and any :class:`L2`, which
        stay fixed. The path ends at the L1's ``lam``, which may be 0. The L1 may have
        an invertible operator if all penalties share it and no sign is set.
    sign : None | +1 | -1 | array-like, shape (p,)
        The sign that each coefficient must have; 0 leaves it free.

    Returns
    -------
    path : SolutionPath
        The knots of the path.
    """
    listed = list(penalties) if isinstance(penalties, list | tuple) else [penalties]
    ends = [penalty.lam for penalty in listed if isinstance(penalty, L1)]
    unit = [
        L1(1.0, pen.operator, pen.weights, pen.group_size) if type(pen) is L1 else pen
        for pen in listed
    ]
    with one_thread():
        setup = set_up(X, y, unit, sign)
        problem = setup.problem
        suitable = len(ends) == 1 and problem.is_lasso and problem.is_scalar
        if not suitable or not problem.terms[0].lam.all():
            raise ValueError(
                "A piecewise linear path needs one column of y, and one L1 penalty "
                "with positive weights, no groups and no operator (or an invertible "
                "one shared by all penalties). For other models, use select or solve."
            )
        lams, coefs = _follow(problem, ends[0])
        last = replace(problem, terms=(Term(lams[-1] * problem.terms[0].lam),))
        gap = last.optimality(coefs[:, [-1]].toarray()[:, None])[0]
        if setup.inverse is not None:
            coefs = sparse.csc_array(setup.inverse.solve(coefs.toarray()))
    tol = TOLERANCE["mnr"]  # the knots accumulate rounding error
    if gap > tol:
        warn_unconverged(gap, tol)
    return SolutionPath(lams, coefs, gap <= tol, gap)


class _ActiveSet:
    """The active columns, and the Cholesky factor of X_AᵀX_A + Q_AA."""

    def __init__(self, X: np.ndarray, Q: sparse.csr_array | None) -> None:
        self.X, self.Q = X, Q
        self.index = np.empty(0, int)
        self.columns = X[:0]
        self.sign, self.beta = np.empty(0), np.empty(0)
        self.factor = np.empty((0, 0), order="F")

    def add(self, j: int, sign: float) -> bool:
        """Add a column, unless the active ones already span it."""
        cross, energy = self.columns @ self.X[j], self.X[j] @ self.X[j]
        if self.Q is not None:
            row = self.Q[[j]].toarray()[0]
            cross, energy = cross + row[self.index], energy + row[j]
        half = half_solve(self.factor, cross)
        pivot = energy - half @ half
        if pivot <= 1e-13 * energy:
            return False
        k = len(half)
        factor = np.zeros((k + 1, k + 1), order="F")
        factor[:k, :k], factor[k, :k], factor[k, k] = self.factor, half, np.sqrt(pivot)
        self.factor = factor
        self.index = np.append(self.index, j)
        self.columns = self.X[self.index]
        self.sign, self.beta = np.append(self.sign, sign), np.append(self.beta, 0.0)
        return True

    def drop(self, i: int) -> None:
        """Remove the i-th active column."""
        k = len(self.index)
        upper = qr_delete(np.eye(k), self.factor.T, i, which="col", check_finite=False)
        self.factor = np.asfortranarray(upper[1][:-1].T)
        keep = np.arange(k) != i
        self.index, self.columns = self.index[keep], self.columns[keep]
        self.sign, self.beta = self.sign[keep], self.beta[keep]

    def response(self, direction: np.ndarray) -> np.ndarray:
        """Return how fast all correlations fall along a direction."""
        rate = self.X @ (direction @ self.columns)
        return rate if self.Q is None else rate + direction @ self.Q[self.index]


def _follow(problem: Problem, lam_end: float) -> tuple[np.ndarray, sparse.csc_array]:
    # Dividing the columns by γ turns the adaptive LASSO into a plain one.
    unit = 1 / problem.terms[0].lam
    X = np.asfortranarray(unit[:, None] * problem.X[:, 0])
    Q = None if problem.Q is None else (unit[:, None] * problem.Q * unit).tocsr()
    required = np.zeros(len(X)) if problem.sign is None else problem.sign.ravel()
    active = _ActiveSet(X, Q)
    c = X @ problem.Y[:, 0]
    lam = max(np.where(required, required * c, np.abs(c)).max(), lam_end)
    lam_end = max(lam_end, 1e-12 * lam)
    barred = {sign: np.flatnonzero(required == -sign) for sign in (1.0, -1.0)}
    signs = [sign for sign in barred if len(barred[sign]) < len(X)]
    spanned: list[int] = []
    lams, knots = [lam], [(active.index, active.beta)]
    for _ in range(100 * len(X) + 100):
        if lam <= lam_end:
            break
        direction = cho_solve(active.factor, active.sign)
        rate = active.response(direction)
        entries = [
            _next_entry(sign, lam, c, rate, (active.index, spanned, barred[sign]))
            for sign in signs
        ]
        enter, j, sign = min(entries)
        leave, i = _next_exit(active, direction)
        step = min(enter, leave, lam - lam_end)
        active.beta = active.beta + step * direction
        c -= step * rate
        lam = lam_end if step == lam - lam_end else lam - step
        if step == leave:
            active.drop(i)
            spanned = []
        if step > 0:
            lams.append(lam)
            knots.append((active.index, active.beta))
        if step == enter and step < leave and not active.add(j, sign):
            spanned.append(j)
    rows = np.concatenate([index for index, _ in knots])
    values = unit[rows] * np.concatenate([beta for _, beta in knots])
    values[required[rows] * values < 0] = 0  # rounding, at ties
    starts = np.cumsum([0] + [len(index) for index, _ in knots])
    coefs = sparse.csc_array((values, rows, starts), shape=(len(X), len(knots)))
    return np.array(lams), coefs


def _next_entry(
    sign: float, lam: float, c: np.ndarray, rate: np.ndarray, excluded: tuple
) -> tuple[float, int, float]:
    """Return the step at which a column first reaches ``sign * lam``, and which."""
    # A column that has just left moves away from its bound, and one that duplicates an
    # active column moves with it: neither closes in, so neither enters at step zero.
    closing = (1 - 1e-11) - rate if sign > 0 else (1 - 1e-11) + rate
    distance = lam - c if sign > 0 else lam + c
    closing /= np.maximum(distance, 1e-100 * lam, out=distance)
    for index in excluded:
        closing[index] = 0
    j = int(closing.argmax())
    if closing[j] <= 0:
        return np.inf, j, sign
    step = (lam - sign * c[j]) / (1 - sign * rate[j])
    return step if step > 1e-14 * lam else 0.0, j, sign


def _next_exit(active: _ActiveSet, direction: np.ndarray) -> tuple[float, int]:
    """Return the step at which an active coefficient first reaches zero, and which."""
    shrinking = np.flatnonzero(active.sign * direction < 0)
    if not len(shrinking):
        return np.inf, 0
    steps = np.maximum(-active.beta[shrinking] / direction[shrinking], 0)
    return steps.min(), int(shrinking[steps.argmin()])
