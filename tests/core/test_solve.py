import subprocess
import sys
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import DESIGNS, differences, laplacian, make_problem, objective, optimum
from scipy import sparse

from mne_mpls.core import L1, L2, SCAD, ConvergenceWarning, Penalty, solve

P = 48
D, LAP = differences(P), laplacian(P)
D3 = sparse.kron(differences(P // 3), sparse.eye_array(3))
WEIGHTS = np.random.default_rng(1).uniform(0.2, 3, P)
MODELS = {
    "ridge": [L2(2.0)],
    "ridge_l": [L2(2.0, LAP)],
    "ridge_singular": [L2(2.0, D)],
    "lasso": [L1(1.0)],
    "weak_lasso": [L1(0.01)],
    "adaptive": [L1(1.0, weights=WEIGHTS)],
    "unpenalised": [L1(1.0, weights=WEIGHTS * (np.arange(P) % 12 > 0))],
    "enet": [L1(1.0), L2(0.5)],
    "slasso": [L1(1.0), L2(5.0, D)],
    "fusion": [L1(2.0, D)],
    "fusion_invertible": [L1(2.0, LAP.toarray())],
    "fused": [L1(1.0), L1(2.0, D)],
    "enet_l": [L1(1.0, LAP), L2(3.0, LAP)],
    "group": [L1(2.0, group_size=3)],
    "group_smooth": [L1(2.0, group_size=3), L2(5.0, D3)],
    "group_smooth_across": [L1(2.0, group_size=3), L2(5.0, D)],
    "group_fused": [L1(1.0, group_size=3), L1(1.0, D3, group_size=3)],
    "many": [L1(0.5), L1(0.5, group_size=4), L1(1.0, D), L2(1.0, LAP), L2(0.1)],
}
MIXED = np.random.default_rng(2).integers(-1, 2, P)


@pytest.mark.parametrize("columns", [None, 3])
@pytest.mark.parametrize("kind", DESIGNS)
@pytest.mark.parametrize("model", MODELS)
def test_optimum_matches_cvxpy(model, kind, columns):
    X, y = make_problem(kind, columns=columns)
    best = optimum(X, y, MODELS[model])
    for solver, tol in (("amnr", 1e-6), ("mnr", 1e-4)):
        result = solve(X, y, MODELS[model], solver=solver)
        reached = objective(X, y, MODELS[model], result.coef)
        assert result.converged and result.coef.shape == (P, *y.shape[1:])
        assert reached == pytest.approx(best, rel=tol)
        assert result.objective == pytest.approx(reached)
        assert reached - best <= (result.gap + 1e-7) * reached


@pytest.mark.parametrize(("sign", "columns"), [(1, None), (-1, None), (MIXED, 2)])
@pytest.mark.parametrize("kind", DESIGNS)
@pytest.mark.parametrize("model", MODELS)
def test_signs_hold_exactly_at_the_optimum(model, kind, sign, columns):
    X, y = make_problem(kind, columns=columns, seed=3)
    result = solve(X, y, MODELS[model], sign=sign)
    assert (sign * result.coef.T >= 0).all()
    assert objective(X, y, MODELS[model], result.coef) == pytest.approx(
        optimum(X, y, MODELS[model], sign), rel=1e-6
    )


@pytest.mark.parametrize(
    ("solver", "sign"), [("amnr", None), ("amnr", 1), ("mnr", None)]
)
@pytest.mark.parametrize("coupling", ["differences", "laplacian", "blocks"])
def test_coupled_terms_on_a_working_set(coupling, solver, sign):
    p = 1800
    X, y = make_problem(p=p, columns=2)
    lam = 0.2 * np.abs(X.T @ y).max()
    second = {
        "differences": L1(lam, differences(p)),
        "laplacian": L1(lam, laplacian(p)),
        "blocks": L1(lam, group_size=4),
    }
    penalties = [L1(lam), second[coupling]]
    result = solve(X, y, penalties, solver=solver, sign=sign)
    assert result.converged and 0 < result.coef.any(axis=1).mean() < 0.5
    assert objective(X, y, penalties, result.coef) == pytest.approx(
        optimum(X, y, penalties, sign), rel=1e-6 if solver == "amnr" else 1e-4
    )


@pytest.mark.parametrize("seed", range(8))
def test_exact_zeros_do_not_cost_convergence(seed):
    X, y = make_problem("correlated", columns=2, seed=seed)
    result = solve(X, y, [L1(0.003)], sign=MIXED)
    assert result.converged and (result.coef == 0).any()
    assert result.objective == pytest.approx(optimum(X, y, [L1(0.003)], MIXED), 1e-6)


@pytest.mark.parametrize("model", ["lasso", "slasso", "group", "fused"])
def test_both_solvers_give_the_same_exact_zeros(model):
    X, y = make_problem()
    mnr, amnr = (solve(X, y, MODELS[model], solver=s).coef for s in ("mnr", "amnr"))
    assert (amnr == 0).sum() >= 6
    assert_array_equal(mnr == 0, amnr == 0)


@pytest.mark.parametrize("solver", ["mnr", "amnr"])
def test_more_columns_than_rows(solver):
    X, y = make_problem(n=8, columns=30)
    result = solve(X, y, MODELS["group_smooth"], solver=solver)
    assert objective(X, y, MODELS["group_smooth"], result.coef) == pytest.approx(
        optimum(X, y, MODELS["group_smooth"]), rel=1e-5
    )


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    model=st.sampled_from(sorted(MODELS)),
    solver=st.sampled_from(["mnr", "amnr"]),
    n=st.sampled_from([5, 20, 70]),
    gain=st.sampled_from([1e-6, 1e4]),
    volts=st.sampled_from([1e-9, 1e5]),
)
def test_units_do_not_matter(seed, model, solver, n, gain, volts):
    X, y = make_problem(n=n, seed=seed)
    rescaled = [
        L2(pen.lam * gain**2, pen.operator)
        if isinstance(pen, L2)
        else L1(pen.lam * gain * volts, pen.operator, pen.weights, pen.group_size)
        for pen in MODELS[model]
    ]
    plain = solve(X, y, MODELS[model])
    scaled = solve(gain * X, volts * y, rescaled, solver=solver)
    assert scaled.objective / volts**2 == pytest.approx(plain.objective, rel=2e-5)


@pytest.mark.parametrize(
    ("penalties", "sign"),
    [
        (lambda L: [L2(1.0, L)], None),
        (lambda L: [L2(100.0, L)], 1),
        (lambda L: [L1(3.0), L2(1.0, L)], 1),
        (lambda L: [L1(0.1), L2(1000.0)], None),  # nearly all are active
        (lambda L: [L1(3.0), L1(1.0, L)], None),
        (lambda L: [L1(30.0, L)], 1),
    ],
)
def test_no_square_matrix_is_formed(penalties, sign):
    p = 12_000
    X, y = make_problem(n=10, p=p)
    tracemalloc.start()
    result = solve(X, y, penalties(differences(p)), sign=sign)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged and peak < 8 * p**2 / 10


@pytest.mark.parametrize("seed", range(5))
def test_a_nearly_exact_fit_converges_from_a_cold_start(seed):
    X, y = make_problem(n=100, p=200, seed=seed)
    penalties = [L1(1e-4 * np.abs(X.T @ y).max())]
    assert solve(X, y, penalties).objective == pytest.approx(optimum(X, y, penalties))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    kind=st.sampled_from(DESIGNS),
    on_sites=st.sampled_from([0.0, 0.1, 3.0]),
    lam=st.sampled_from([0.03, 1.0, 30.0]),
)
def test_fusion_on_any_graph(seed, kind, on_sites, lam):
    X, y = make_problem(kind, seed=seed)
    rng = np.random.default_rng(seed)
    # Edges of any length, with repeats, and with parts that are not connected.
    ends = np.array(
        [rng.choice(P, 2, replace=False) for _ in range(rng.integers(5, 120))]
    )
    rows = rng.uniform(0.5, 2, (len(ends), 1)) * (
        np.eye(P)[ends[:, 0]] - np.eye(P)[ends[:, 1]]
    )
    penalties = [L1(on_sites), L1(lam, rows)]
    assert objective(X, y, penalties, solve(X, y, penalties).coef) == pytest.approx(
        optimum(X, y, penalties), rel=1e-6, abs=1e-7
    )


class Power(Penalty):
    def g(self, t):
        return t**1.5

    def g_prime(self, t):
        return 1.5 * np.sqrt(t)


def test_own_penalty():
    X, y = make_problem()
    beta = cp.Variable(P)
    cost = cp.sum_squares(y - X @ beta) / 2 + 2 * cp.sum(cp.abs(D @ beta) ** 1.5)
    best = cp.Problem(cp.Minimize(cost + cp.norm1(beta))).solve(solver="CLARABEL")
    result = solve(X, y, [Power(2.0, D), L1(1.0)])
    assert result.solver == "mnr"
    assert result.objective == pytest.approx(best, rel=1e-4)
    with pytest.raises(ValueError, match="solver='mnr'"):
        solve(X, y, [Power(2.0)], solver="amnr")


@pytest.mark.parametrize("solver", ["mnr", "amnr"])
def test_scad_equals_its_thresholding_rule(solver):
    y = np.array([0.5, 1.5, -2.5, 3.2, 5.0, -9.0])
    expected = [0, 0.5, -(2.7 * 2.5 - 3.7) / 1.7, (2.7 * 3.2 - 3.7) / 1.7, 5, -9]
    coef = solve(np.eye(6), y, [SCAD(1.0)], solver=solver).coef
    assert_allclose(coef, expected, atol=2e-3)


@pytest.mark.parametrize("solver", ["mnr", "amnr"])
@pytest.mark.parametrize("smooth", [0.0, 0.02])
@pytest.mark.parametrize("seed", range(3))
def test_scad_descends_and_shrinks_less(solver, smooth, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((40, P)) / np.sqrt(40)
    truth = np.zeros(P)
    truth[10:14] = 5
    y = X @ truth + 0.1 * rng.standard_normal(40)
    scad = solve(X, y, [SCAD(0.5), L2(smooth, D)], solver=solver)
    lasso = solve(X, y, [L1(0.5), L2(smooth, D)])
    assert len(scad.history) > 2
    assert (np.diff(scad.history) <= 1e-7 * scad.objective).all()
    assert 5 - scad.coef[10:14].mean() < (5 - lasso.coef[10:14].mean()) / 2


@pytest.mark.parametrize("solver", ["mnr", "amnr"])
@pytest.mark.parametrize("model", ["weak_lasso", "group", "fusion"])
def test_stopping_short_warns(solver, model):
    X, y = make_problem("correlated")
    with pytest.warns(ConvergenceWarning, match="gap"):
        result = solve(X, y, MODELS[model], solver=solver, max_iter=1)
    assert not result.converged and result.gap > 1e-5


@pytest.mark.parametrize("solver", ["mnr", "amnr"])
@pytest.mark.parametrize("model", MODELS)
def test_zero_data_and_zero_design(model, solver):
    X, y = make_problem()
    for result in (
        solve(X, 0 * y, MODELS[model], solver=solver),
        solve(0 * X, y, MODELS[model], solver=solver),
    ):
        assert result.converged and not result.coef.any()


X0, Y0 = make_problem()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve(X0, np.r_[np.nan, Y0[1:]], [L1(1)]), "y has NaN"),
        (lambda: solve(X0 * np.inf, Y0, [L1(1)]), "X has NaN"),
        (lambda: solve(X0, Y0[1:], [L1(1)]), "20 rows and y has 19"),
        (lambda: solve(X0, Y0 + 0j, [L1(1)]), "real numbers"),
        (lambda: solve(X0, Y0, [L1(1, np.eye(5))]), "5 columns"),
        (lambda: solve(X0, Y0, [L1(1, group_size=5)]), "does not divide"),
        (lambda: solve(X0, Y0, [L1(1, weights=[1, 2])]), "2 weights"),
        (lambda: solve(X0, Y0, ["l1"]), "subclasses of Penalty"),
        (lambda: solve(X0, Y0, [L1(1)], solver="cd"), "Unknown solver 'cd'"),
        (lambda: solve(X0, Y0, [L1(1)], sign=2), "only -1, 0 and"),
        (lambda: solve(X0, Y0, [L1(1)], sign=[1, 1]), "2 entries"),
        (lambda: solve(X0, Y0, [L1(1)], solver="mnr", sign=1), "solver='amnr'"),
        (lambda: L1(-1), "non-negative"),
        (lambda: L2(np.nan), "finite"),
        (lambda: L1(1, weights=[1, -1]), "non-negative"),
        (lambda: SCAD(1, a=2), "greater than 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_core_does_not_import_mne():
    code = "import sys, mne_mpls.core; sys.exit('mne' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
