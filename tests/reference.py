"""Random problems, and their solutions by CVXPY."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from mne_mpls.core import L2

DESIGNS = ("random", "correlated", "duplicated")


def make_problem(kind="random", n=20, p=48, columns=None, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    if kind == "correlated":
        for j in range(1, p):
            X[:, j] = 0.995 * X[:, j - 1] + 0.1 * X[:, j]
    if kind == "duplicated":
        X[:, p // 2 :] = X[:, : p - p // 2]
        X[:, 3], X[:, 4] = -X[:, 7], 0
    shape = () if columns is None else (columns,)
    beta = np.zeros((p, *shape))
    beta[6:12] = 1 + 0.3 * rng.standard_normal((6, *shape))
    beta[p - 5] = -2
    return X, X @ beta + 0.3 * rng.standard_normal((n, *shape))


def differences(p):
    return (sparse.eye_array(p - 1, p, k=1) - sparse.eye_array(p - 1, p)).tocsr()


def laplacian(p):
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(p, p))


def _objective(X, y, penalties, beta):
    total = cp.sum_squares(y.reshape(len(y), -1) - X @ beta) / 2
    for penalty in penalties:
        theta = beta if penalty.operator is None else penalty.operator @ beta
        if isinstance(penalty, L2):
            total += penalty.lam / 2 * cp.sum_squares(theta)
            continue
        groups = theta.shape[0] // penalty.group_size
        norms = cp.norm(cp.reshape(theta, (groups, -1), order="C"), axis=1)
        weights = np.ones(groups) if penalty.weights is None else penalty.weights
        total += penalty.lam * weights @ norms
    return total


def objective(X, y, penalties, coef):
    return _objective(X, y, penalties, cp.Constant(coef.reshape(len(coef), -1))).value


def optimum(X, y, penalties, sign=None):
    beta = cp.Variable((X.shape[1], y.size // len(y)))
    signs = np.broadcast_to(0 if sign is None else sign, X.shape[1])
    held = np.flatnonzero(signs)
    constraints = [cp.multiply(signs[held, None], beta[held]) >= 0] if len(held) else []
    problem = cp.Problem(cp.Minimize(_objective(X, y, penalties, beta)), constraints)
    return problem.solve(solver="CLARABEL")
