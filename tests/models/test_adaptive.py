"""The default is the optimum of the paper's adaptive model, and says so."""

import cvxpy as cp
import mne
import numpy as np
import pytest
from recordings import CENTER, assert_same, cap_forward, simulate
from scipy.stats import spearmanr

from mne_mpls import apply_inverse_mpls, compute_band_power_mpls
from mne_mpls._models import model
from mne_mpls._sources.sources import amplitudes, read_sources
from mne_mpls.core._problem import Iterate


def by_cvxpy(problem, *_):
    p, o, n = problem.X.shape
    B = cp.Variable((p, o * problem.Y.shape[1]))
    columns = [B[:, i :: problem.Y.shape[1]] for i in range(problem.Y.shape[1])]
    X = problem.X.reshape(p * o, n)
    fitted = cp.vstack([X.T @ cp.vec(part, "C") for part in columns]).T
    root = np.linalg.cholesky(problem.Q.toarray())
    objective = cp.sum_squares(problem.Y - fitted) + cp.sum_squares(root.T @ B)
    objective = objective / 2 + problem.terms[0].lam @ cp.norm(B, axis=1)
    cp.Problem(cp.Minimize(1e3 * objective)).solve(cp.CLARABEL)
    return Iterate(B.value.reshape(p, o, -1), 0.0, 1)


def solve(evoked, fwd, **options):
    return apply_inverse_mpls(evoked, fwd, pick_ori="vector", **options)


def covered(stc):
    sizes = amplitudes(stc.data)
    return np.count_nonzero(sizes > sizes.max() / 5)


def test_cvxpy_and_mnr_give_the_default_map(evoked, volume, monkeypatch):
    stc, fit = solve(evoked, volume, return_fit=True)
    assert fit.converged and fit.gap < 1e-6
    assert_same(solve(evoked, volume, solver="mnr"), stc, 0.01)
    monkeypatch.setattr(model, "minimise", by_cvxpy)
    assert_same(solve(evoked, volume), stc)


def test_the_fit_decides_the_support_among_the_sources_that_the_prior_allows(
    evoked, volume, monkeypatch
):
    allowed, minimise = [], model.minimise
    monkeypatch.setattr(
        model, "minimise", lambda p, *a: allowed.append(len(p.X)) or minimise(p, *a)
    )
    assert 0 < np.count_nonzero(amplitudes(solve(evoked, volume).data)) < allowed[0] / 2


def test_alpha_thins_the_map_and_smoothness_widens_it(evoked, volume):
    def count(**options):
        return np.count_nonzero(amplitudes(solve(evoked, volume, **options).data))

    assert count(alpha=0.02) > count(alpha=0.3) > count(alpha=0.9) > 0
    assert count(smoothness=0) < count() < count(smoothness=10)
    with pytest.warns(RuntimeWarning, match="The map is empty"):
        assert count(alpha=1.0) == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sign_holds(sign, surface):
    evoked = simulate(surface, n_times=1)[0]
    stc = apply_inverse_mpls(evoked, surface, loose=0, sign=sign)
    assert (sign * stc.data).min() == 0 < (sign * stc.data).max()


def test_in_an_exact_head_the_size_comes_from_the_data():
    fwd = cap_forward("biosemi64", "surface", "ico4")
    points, rng = read_sources(fwd).mni(), np.random.default_rng(0)
    widths, sizes = np.repeat([0, 4, 8, 12], 3), []
    for width, center in zip(widths, rng.choice(points, 12), strict=True):
        evoked, cov = simulate(fwd, center, 20, width=width)
        stc, fit = apply_inverse_mpls(
            evoked, fwd, noise_cov=cov, loose=0, return_fit=True
        )
        sizes.append(covered(stc))
        assert width or "the allowance was reduced" in fit.description
    assert max(sizes[:3]) <= 6 and spearmanr(widths, sizes).statistic > 0.75


def test_a_wrong_cap_keeps_the_allowance(surface):
    evoked, cov = simulate(surface, n_times=20)
    evoked.data *= np.random.default_rng(0).lognormal(0, 0.25, (19, 1))
    stc, fit = apply_inverse_mpls(evoked, surface, noise_cov=cov, return_fit=True)
    assert "the allowance was reduced" not in fit.description
    assert np.linalg.norm(fit.peaks[0].mni - CENTER) < fit.peaks[0].radius


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, ["Smooth LASSO", "(AMNR)", "posterior"], ["published", "refitted"]),
        (dict(solver="mnr"), ["(MNR)"], ["AMNR"]),
        (dict(refit=True), ["posterior", "refitted"], []),
        (dict(adaptive=False), ["as in eLORETA"], ["posterior", "published"]),
        (
            dict(adaptive=False, componentwise=True, alpha="gcv"),
            ["published form", "cross-validation", "No allowance"],
            ["posterior", "eLORETA"],
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The selection of alpha")
def test_the_description_tells_what_ran(options, said, unsaid, evoked, volume):
    text = apply_inverse_mpls(evoked, volume, return_fit=True, **options)[1].description
    assert all(words in text for words in said)
    assert not any(words in text for words in unsaid)


def test_an_option_changes_only_its_own_step_at_rest(volume):
    field = simulate(volume, n_times=1, snr=200)[0].data
    data = np.random.default_rng(0).normal(0, field.std(), (19, 3000))
    data += field * np.sin(2 * np.pi * np.arange(3000) / 10)
    raw = mne.io.RawArray(data, mne.create_info(volume.ch_names, 100.0, "eeg"))

    def power(**options):
        return compute_band_power_mpls(raw, volume, dict(a=10), **options)["a"].data

    for options in (dict(refit=True), dict(solver="mnr"), dict(sign="reference")):
        other = power(**options)
        assert other.min() > 0 and np.corrcoef(other.T, power().T)[0, 1] > 0.95
