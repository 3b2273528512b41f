"""Steps that only save time. A safe solver follows each, and would hide a fault."""

from itertools import product

import numpy as np
import pytest
from reference import differences, make_problem, objective, optimum
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from mne_mpls._utils.arrays import row_norms
from mne_mpls.core import L1, L2, solve
from mne_mpls.core._amnr.balance import balance
from mne_mpls.core._amnr.rows import Differences, Matrix
from mne_mpls.core._amnr.swapping import swap_active_sets
from mne_mpls.core._dispatch import minimise
from mne_mpls.core._fused.interior import interior
from mne_mpls.core._reduction import reduce_problem
from mne_mpls.core._selection import largest_weight


@pytest.mark.parametrize("n", [20, 60])  # Woodbury's identity, or conjugate gradients
@pytest.mark.parametrize("sign", [None, 1])
@pytest.mark.parametrize(("share", "sites"), [(0.5, (1, 170)), (0.03, (200, 1500))])
def test_swaps_alone_reach_the_optimum(share, sites, sign, n):
    X, y = make_problem(n=n, p=1500)
    shuffled = np.random.default_rng(0).permutation(1500)
    X, D = X[:, shuffled], differences(1500)[:, shuffled]
    penalties = [L1(share * np.abs(X.T @ y).max()), L2(300.0, D), L2(100.0)]
    problem = reduce_problem(X, y, penalties, sign).problem
    solution = swap_active_sets(problem, Matrix(problem.Q), problem.zeros(), 60)
    B = solution.B
    assert solution.gap < 1e-9
    assert sites[0] <= np.count_nonzero(B) < sites[1]  # dense, or banded
    assert objective(X, y, penalties, B.ravel()) == pytest.approx(
        optimum(X, y, penalties, sign), rel=1e-6
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_swaps_certificate_is_the_problems_own(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([5, 30, 70]), rng.choice([3, 100, 900])
    X = gaussian_filter1d(rng.standard_normal((n, p)), 4) * rng.uniform(0.3, 3, p)
    y = X[:, : p // 3 + 1].sum(axis=1) * 10.0 ** rng.integers(-12, 12)
    # Weighted links, some of them doubled or from a site to itself.
    ends = np.column_stack([np.arange(p), np.arange(p) + rng.integers(0, 4, p)]) % p
    ends = np.vstack([ends, ends[::7]])
    entries = rng.uniform(0.5, 2, ends.shape) * [1, -1]
    L = sparse.csr_array((entries.ravel(), ends.ravel(), range(0, ends.size + 1, 2)))
    weights = rng.uniform(0.5, 2, p)
    lam = rng.choice([2, 0.6, 0.1]) * np.abs(X.T @ y / weights).max()
    penalties = [L1(lam, weights=weights), L2(rng.choice([3, 30]), L)]
    sign = rng.integers(-1, 2, p) if seed % 2 else None
    reduction = reduce_problem(X, y, penalties, sign)
    problem = reduction.problem
    assert Differences.suit(penalties[1].operator)
    forms = Matrix(problem.Q), Differences(*reduction.quadratics[0])
    result = solve(X, y, penalties, sign=sign)
    assert problem.optimality(result.coef[:, None, None])[0] <= 1e-7
    assert result.objective == pytest.approx(objective(X, y, penalties, result.coef))
    starts = problem.zeros(), problem.feasible(result.coef[::-1, None, None])
    for Q, start in product(forms, starts):
        found = swap_active_sets(reduction.bare, Q, start, 60)
        assert np.array_equal(problem.feasible(found.B), found.B)
        assert problem.objective(found.B) <= problem.objective(start)
        if np.isfinite(found.gap):
            assert found.gap == pytest.approx(problem.optimality(found.B)[0], abs=1e-11)
            assert found.history == pytest.approx([result.objective], rel=1e-7, abs=0)


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
def test_balanced_duals_prove_an_empty_solution(unit):
    X, y = make_problem(p=300, columns=2)
    y = unit * y
    problem = reduce_problem(X, y, [L1(1.0), L1(1.0, differences(300))], None).problem
    top, empty = largest_weight(problem), problem.zeros()
    for factor, proves in [(1.05, True), (0.95, False)]:
        scaled = problem.scaled(factor * top)
        assert scaled.optimality(empty)[0] > 0
        duals = balance(scaled, empty, (), row_norms(empty) > 0, 0.0)
        assert (scaled.optimality(empty, duals)[0] == 0) == proves


@pytest.mark.parametrize("seed", range(4))
def test_the_largest_weight_of_a_weighted_fusion(seed):
    X, y = make_problem("correlated", p=300, columns=2, seed=seed)
    weights = 10 ** np.random.default_rng(seed).uniform(-2, 2, 300)
    penalties = [L1(1.0, weights=weights), L1(1.0, differences(300))]
    problem = reduce_problem(X, y, penalties, None).problem
    top = largest_weight(problem)
    assert not minimise(problem.scaled(1.005 * top), "amnr", 1e-9).B.any()
    assert minimise(problem.scaled(0.98 * top), "amnr", 1e-9).B.any()


@pytest.mark.parametrize(
    "form", [sparse.csr_array, sparse.csr_matrix, sparse.coo_array]
)
def test_a_penalty_and_its_users_operator_are_apart(form):
    given = form(([1, 0, -1, 2], ([0, 0, 0, 1], [0, 1, 2, 1])), shape=(2, 3))
    kept = L2(1.0, given).operator
    assert (given.nnz, given.dtype.kind, kept.nnz) == (4, "i", 3)
    given.data[:] = 7
    assert np.array_equal(kept.toarray(), [[1, 0, -1], [0, 2, 0]])


def test_newton_steps_leave_out_the_sites_that_the_first_guess_added(monkeypatch):
    """Alike columns of one norm all pull at first, as a standardised gain's do."""
    rng = np.random.default_rng(0)
    X = gaussian_filter1d(rng.standard_normal((12, 1500)), 150)
    X /= np.linalg.norm(X, axis=0)
    y = X[:, 700] + X[:, 200]
    lam = 0.3 * np.abs(X.T @ y).max()
    penalties = [L1(lam), L1(lam, differences(1500))]
    Y, sizes = np.column_stack([y, X[:, 1200] / 10]), []

    def counted(problem, *more):
        sizes.append(len(problem.X))
        return interior(problem, *more)

    monkeypatch.setattr("mne_mpls.core._dispatch.interior", counted)
    result = solve(X, Y, penalties)
    assert result.objective == pytest.approx(optimum(X, Y, penalties, None), rel=1e-6)
    assert max(sizes) < 0.75 * np.count_nonzero(np.abs(X.T @ y) > lam)
