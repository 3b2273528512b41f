"""The steps under a quadratic prior, without the safe solver that follows them."""

import numpy as np
import pytest
from reference import differences, make_problem, objective, optimum
from scipy import sparse

from mne_mpls.core import L1, L2
from mne_mpls.core._amnr.prior import suits_prior, with_prior
from mne_mpls.core._problem import Problem, Term


@pytest.mark.parametrize("share", [0.01, 0.3, 1.1])
@pytest.mark.parametrize("precision", [1.0, 30.0])
def test_the_steps_alone_reach_the_optimum(precision, share):
    X, y = make_problem(p=120, columns=2)
    X, D = precision * X, differences(120)
    lam = (
        share * np.linalg.norm(X.T @ y, axis=1).max() / (precision if share < 1 else 1)
    )
    Q = (100 * sparse.eye_array(120) + 300 * D.T @ D).tocsr()
    problem = Problem(
        X.T[:, None].copy(), y, Q, (Term(np.full(120, lam)),), has_prior=True
    )
    assert suits_prior(problem)
    found = with_prior(problem, problem.zeros(), 1e-7, 500)
    assert found.gap <= 1e-7
    penalties = [L1(lam), L2(100.0), L2(300.0, D)]
    assert objective(X, y, penalties, found.B[:, 0]) == pytest.approx(
        optimum(X, y, penalties, None), rel=1e-6
    )
    assert found.B.any() == (share < 1)


def test_a_prior_that_is_singular_does_not_suit():
    D = differences(9)
    problem = Problem(
        np.ones((9, 1, 2)), np.ones((2, 2)), (D.T @ D).tocsr(), has_prior=True
    )
    assert not suits_prior(problem)
