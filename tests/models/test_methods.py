import pickle

import mne
import numpy as np
import pytest
from mne.minimum_norm import apply_inverse, make_inverse_operator
from recordings import CENTER, METHODS, assert_same, miss, simulate

from mne_mpls import apply_inverse_mpls, make_template_forward
from mne_mpls.simulation import simulate_evoked, simulate_patches

SPARSE = [method for method in METHODS if "ridge" not in method]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_source_and_explains_the_data(method, evoked, volume):
    stc, fit = apply_inverse_mpls(
        evoked, volume, method, pick_ori="vector", return_fit=True
    )
    assert isinstance(stc, mne.VolVectorSourceEstimate) and fit.converged
    assert miss(stc, volume) < 25 and fit.rank == 18
    # The currents are in A·m if MNE's gain turns them into the data.
    predicted = volume["sol"]["data"] @ stc.data.reshape(-1, 3)
    assert_same(predicted - predicted.mean(axis=0), fit.fitted, 1e-5)
    measured = evoked.data - evoked.data.mean(axis=0)
    assert_same(fit.fitted.data + fit.residual.data, measured, 1e-9)
    left = (fit.residual.data**2).sum() / (measured**2).sum()
    assert fit.explained_variance == pytest.approx(1 - left) and left < 0.15


@pytest.mark.parametrize("method", ["slasso", "lasso", "ridge_l", "nn_slasso"])
def test_the_reported_alpha_gives_the_same_map(method, evoked, volume):
    stc, fit = apply_inverse_mpls(evoked, volume, method, return_fit=True)
    assert_same(apply_inverse_mpls(evoked, volume, method, alpha=fit.alpha), stc, 5e-3)
    assert len(fit.alphas) == len(fit.scores) > 1


@pytest.mark.parametrize("n_times", [1, 3])
@pytest.mark.parametrize(
    "method", ["lasso", "fnlasso", "slasso", "enet_l", "fused_lasso"]
)
def test_the_solvers_agree(method, n_times, volume):
    evoked = simulate(volume, n_times=n_times)[0]
    (mnr, fit), (amnr, _) = (
        apply_inverse_mpls(evoked, volume, method, alpha=0.2, solver=s, return_fit=True)
        for s in ("mnr", "amnr")
    )
    assert fit.settings["solver"] == "mnr" and fit.converged
    assert_same(mnr, amnr, 0.02)


@pytest.mark.parametrize(
    ("loose", "pick_ori"), [(1.0, "vector"), (0.2, "normal"), (0.0, None)]
)
def test_ridge_equals_the_minimum_norm(loose, pick_ori, surface):
    evoked, cov = simulate(surface)
    evoked.nave = 4
    operator = make_inverse_operator(evoked.info, surface, cov, loose=loose, depth=None)
    expected = apply_inverse(evoked, operator, 1 / 9, "MNE", pick_ori)
    options = dict(alpha=1 / 9, loose=loose, depth=None, pick_ori=pick_ori)
    assert_same(
        apply_inverse_mpls(evoked, surface, "ridge", cov, **options), expected, 1e-5
    )


@pytest.mark.parametrize("method", SPARSE)
def test_alpha_is_a_fraction_of_the_emptying_weight(method, evoked, volume):
    assert apply_inverse_mpls(evoked, volume, method, alpha=0.95).data.any()
    with pytest.warns(RuntimeWarning, match="map is empty"):
        assert not apply_inverse_mpls(evoked, volume, method, alpha=1).data.any()


@pytest.mark.filterwarnings("ignore:The selection of alpha")
@pytest.mark.parametrize("rule", ["gcv", "aic", "bic"])
@pytest.mark.parametrize("method", ["slasso", "lasso", "ridge_l", "enet_l"])
def test_criteria(method, rule, evoked, volume):
    stc, fit = apply_inverse_mpls(evoked, volume, method, alpha=rule, return_fit=True)
    assert fit.alpha == fit.alphas[fit.scores.argmin()] and miss(stc, volume) < 25


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "method",
    ["ridge", "ridge_l", "fnlasso", "fused_lasso", "enet", "enet_l", "nn_slasso"],
)
def test_signs_hold_exactly(method, sign, surface):
    evoked = simulate(surface, n_times=2)[0]
    if method == "nn_slasso":  # it stays near the source, which must have that sign
        evoked.data *= sign
    alpha = 0.035 if method == "nn_slasso" else 0.08  # it also scales a strong ridge
    stc, fit = apply_inverse_mpls(
        evoked, surface, method, sign=sign, loose=0, alpha=alpha, return_fit=True
    )
    assert (
        (sign * stc.data >= 0).all() and fit.converged and fit.explained_variance > 0.5
    )


@pytest.mark.parametrize("method", ["nn_slasso", "nng", "ridge_l", "enet_l"])
def test_currents_follow_the_reference(method, evoked, volume):
    options = dict(pick_ori="vector", sign="reference", alpha=0.1)
    reference = apply_inverse_mpls(evoked, volume, "ridge", pick_ori="vector")
    stc = apply_inverse_mpls(evoked, volume, method, reference=reference, **options)
    factors = (stc.data * reference.data).sum((1, 2)) / (reference.data**2).sum((1, 2))
    assert (factors >= 0).all()
    assert_same(factors[:, None, None] * reference.data, stc, 1e-6)


@pytest.mark.parametrize("method", ["alasso", "nng", "snng"])
def test_the_support_stays_within_the_reference(method, evoked, volume):
    reference = apply_inverse_mpls(evoked, volume, "enet")
    for given in (reference, "enet"):
        stc = apply_inverse_mpls(evoked, volume, method, reference=given)
        assert stc.data.any() and not stc.data[~reference.data.any(axis=1)].any()


def test_componentwise_signs(volume):
    evoked = simulate(volume, n_times=1, orientations=(1, 1, 1))[0]
    stc = apply_inverse_mpls(
        evoked, volume, "nn_slasso", sign=1, componentwise=True, pick_ori="vector"
    )
    assert (stc.data >= 0).all() and miss(stc, volume) < 35


@pytest.mark.parametrize("method", ["slasso", "lasso"])
def test_sample_by_sample_equals_separate_calls(method, evoked, volume):
    stc = apply_inverse_mpls(evoked, volume, method, alpha=0.2, support="sample")
    last = evoked.copy().crop(evoked.times[-1])
    assert_same(
        stc.data[:, -1:], apply_inverse_mpls(last, volume, method, alpha=0.2), 0.01
    )


@pytest.mark.parametrize("method", ["lasso", "enet"])
def test_refit_restores_the_moment(method, volume):
    evoked = simulate(volume, n_times=1, snr=40, width=0)[0]
    shrunk, refitted = (
        apply_inverse_mpls(evoked, volume, method, alpha=0.5, depth=1, refit=refit)
        for refit in (False, True)
    )
    np.testing.assert_array_equal(shrunk.data > 0, refitted.data > 0)
    assert shrunk.data.sum() < 3.5e-8
    assert refitted.data.sum() == pytest.approx(5e-8, rel=0.2)


def test_scad_shrinks_less(volume):
    evoked = simulate(volume, n_times=1, snr=40, width=0)[0]
    lasso, scad = (
        apply_inverse_mpls(evoked, volume, method, alpha=0.2, depth=1).data.sum()
        for method in ("lasso", "scad")
    )
    assert lasso < 4.2e-8 and scad == pytest.approx(5e-8, rel=0.05)


def test_extent_follows_smoothness_but_not_the_grid(info):
    def extent(fwd, **options):
        size = apply_inverse_mpls(evoked, fwd, **options).data[:, 0]
        variance = np.cov(fwd["source_rr"].T, aweights=size, ddof=0)
        return np.sqrt(variance.trace())

    coarse, fine = (make_template_forward(info, "volume", spacing=h) for h in (10, 5))
    evoked = simulate(fine, n_times=1)[0]
    assert extent(fine) == pytest.approx(extent(coarse), rel=0.12)
    assert extent(coarse, smoothness=8) > 1.15 * extent(coarse, smoothness=0.5)
    assert extent(coarse, operator="laplacian") > extent(coarse)


def test_a_noisy_electrode_is_not_taken_for_a_source(volume):
    evoked = simulate(volume, n_times=60)[0]
    noise = np.random.default_rng(1).standard_normal(60)
    evoked.data[evoked.ch_names.index("T8")] += 2 * np.abs(evoked.data).max() * noise
    assert miss(apply_inverse_mpls(evoked, volume), volume) < 20
    unguarded = apply_inverse_mpls(evoked, volume, adaptive=False, depth=0.8)
    assert miss(unguarded, volume) > 50


def test_two_sources_keep_their_time_courses(volume):
    t = np.linspace(0, 2 * np.pi, 40)
    centers, waves = (
        [CENTER, (42, -70, 28)],
        5e-8 * np.array([np.sin(t), np.cos(3 * t)]),
    )
    evoked, cov = simulate_evoked(
        volume, simulate_patches(volume, centers, waveforms=waves), 15, rng=0
    )
    stc = apply_inverse_mpls(evoked, volume, noise_cov=cov)
    for wave, center in zip(waves, centers, strict=True):
        time = stc.times[(np.abs(2 * wave) - np.abs(waves).sum(axis=0)).argmax()]
        # With 19 electrodes, they are drawn towards each other's mirror image.
        assert miss(stc, volume, center, time=time) < 35


@pytest.mark.parametrize("method", ["slasso", "snng", "ridge_l"])
def test_inputs_are_not_modified(method, evoked, noise_cov, volume):
    evoked.info["bads"] = ["Fp1"]
    before = pickle.dumps((evoked, noise_cov, volume))
    apply_inverse_mpls(evoked, volume, method, noise_cov, return_fit=True)
    assert pickle.dumps((evoked, noise_cov, volume)) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(method="dSPM"), "Unknown method 'dSPM'. Use one of: 'ridge'"),
        (dict(alpha=-0.1), "alpha must be positive"),
        (dict(alpha=40), "percentage"),
        (dict(alpha="sure"), "Unknown alpha"),
        (dict(smoothness=-1), "non-negative"),
        (dict(depth=2), "at most 1"),
        (dict(lambda2=0.1), "Unknown option 'lambda2'"),
        (dict(method="nn_slasso", solver="mnr"), "solver='amnr'"),
        (dict(method="lasso", smoothness=2), "does not apply"),
        (dict(method="nng", reference=np.ones(3)), "source estimates"),
        (dict(sign=1), "sign='reference'"),
        (dict(pick_ori="normal"), "needs cortical normals"),
        (dict(loose=0.2), "needs cortical normals"),
        (dict(noise_cov=np.eye(19)), "mne.Covariance"),
        (dict(rank=40), "only 19 EEG"),
    ],
)
def test_bad_options(options, message, evoked, volume):
    with pytest.raises((ValueError, TypeError), match=message):
        apply_inverse_mpls(evoked, volume, **options)
