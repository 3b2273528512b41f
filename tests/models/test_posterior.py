import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recordings import CENTER, assert_same, cap_forward, miss, simulate
from scipy.stats import multivariate_normal

import mne_mpls
from mne_mpls import apply_inverse_mpls
from mne_mpls._models.evidence import weigh_atoms
from mne_mpls.simulation import simulate_evoked, simulate_patches

LEFT, RIGHT = (-49, -21, 7), (49, -21, 7)


@pytest.fixture(scope="module")
def fwd():
    return cap_forward("biosemi32", "volume", 10)


def peaks_of(fwd, centers, orientations, snr=15, seed=0):
    truth = simulate_patches(fwd, centers, 6, orientations=orientations)
    evoked, cov = simulate_evoked(fwd, truth, snr, noise="brain", rng=seed)
    return apply_inverse_mpls(evoked, fwd, noise_cov=cov, return_fit=True)[1].peaks


def away(peak, center):
    return np.linalg.norm(np.subtract(peak.mni, center))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), size=st.integers(1, 6), k=st.integers(1, 3))
def test_the_evidence_is_the_gaussian_density(seed, size, k):
    rng = np.random.default_rng(seed)
    atoms, F = rng.normal(size=(size, 7, 9)), rng.normal(size=(9, k))
    M = np.eye(9) + np.cov(rng.normal(size=(9, 4)))
    whitener = np.linalg.inv(np.linalg.cholesky(M))
    log_det, explained, moments = weigh_atoms(atoms, whitener, whitener @ F)
    without = np.sum(multivariate_normal.logpdf(F.T, cov=M))
    for i, A in enumerate(atoms.swapaxes(0, 1)):
        density = np.sum(multivariate_normal.logpdf(F.T, cov=M + A.T @ A))
        assert (explained[i] - k * log_det[i]) / 2 == pytest.approx(density - without)
        expected = A @ np.linalg.solve(M + A.T @ A, F)
        np.testing.assert_allclose(moments[..., i], expected, atol=1e-10)


def test_a_pair_does_not_merge(fwd):
    first, second = peaks_of(fwd, [LEFT, RIGHT], (0, 0.4, 1))[:2]
    left, right = sorted((first, second), key=lambda peak: peak.mni)
    assert away(left, LEFT) < 20 and away(right, RIGHT) < 20


@pytest.mark.parametrize("center", [LEFT, (0, -21, 63), (35, 42, 21)])
def test_a_lone_source_gets_no_twin(center, fwd):
    first, *others = peaks_of(fwd, center, (0, 0.4, 1))
    assert away(first, center) < min(25, first.radius) and first.probability > 0.8
    # A midline source can be split, with a peak on each bank.
    assert all(p.value < first.value / 2 or away(p, center) < 25 for p in others)


def test_three_sources(fwd):
    centers = [CENTER, (42, -70, 7), (14, 49, 28)]
    waves = 5e-8 * np.cos(np.outer([0.3, 0.5, 0.9], np.arange(40)))
    truth = simulate_patches(fwd, centers, 6, waveforms=waves)
    stc = apply_inverse_mpls(simulate_evoked(fwd, truth, 15, rng=0)[0], fwd)
    assert mne_mpls.metrics.localization_error(truth, stc, fwd) < 15


def test_noise_widens_the_radius(fwd):
    clean, noisy = (peaks_of(fwd, CENTER, (0, 1, 0), snr)[0] for snr in (25, 0))
    assert 15 < clean.radius < noisy.radius and clean.probability > noisy.probability


def test_the_map_is_a_function_of_the_data(evoked, volume):
    first, second = (apply_inverse_mpls(evoked, volume).data for _ in range(2))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("method", ["nn_slasso", "snng", "nng", "alasso"])
def test_the_garrotes_keep_the_pair(method, fwd):
    truth = simulate_patches(fwd, [LEFT, RIGHT], 6, orientations=(0, 0.4, 1))
    evoked = simulate_evoked(fwd, truth, 15, noise="brain", rng=0)[0]
    stc, fit = apply_inverse_mpls(evoked, fwd, method, return_fit=True)
    assert fit.converged and fit.settings["reference"] == "learned"
    assert min(miss(stc, fwd, LEFT), miss(stc, fwd, RIGHT)) < 20


def test_without_learning_a_garrote_builds_on_the_ridge(evoked, volume):
    assert_same(
        apply_inverse_mpls(evoked, volume, "snng", adaptive=False),
        apply_inverse_mpls(evoked, volume, "snng", reference="ridge_l"),
        1e-12,
    )
    with pytest.raises(ValueError, match="adaptive=True or from reference"):
        apply_inverse_mpls(evoked, volume, "snng", adaptive=True, reference="ridge")


@pytest.mark.filterwarnings("ignore:The selection of alpha")
@pytest.mark.parametrize("adaptive", [True, False])
@pytest.mark.parametrize("method", ["alasso", "snng"])
def test_the_alpha_of_a_rule_gives_the_same_map(method, adaptive, evoked, volume):
    options = dict(method=method, adaptive=adaptive)
    stc, fit = apply_inverse_mpls(
        evoked, volume, alpha="gcv", return_fit=True, **options
    )
    assert_same(
        apply_inverse_mpls(evoked, volume, alpha=fit.alpha, **options), stc, 0.01
    )


def test_a_label_is_cut_from_the_whole_estimate(surface):
    evoked = simulate(surface)[0]
    label = mne.read_labels_from_annot(
        "fsaverage",
        hemi="lh",
        regexp="postcentral",
        subjects_dir=mne_mpls.get_template_subjects_dir(),
    )[0]
    stc, fit = apply_inverse_mpls(evoked, surface, label=label, return_fit=True)
    expected = apply_inverse_mpls(evoked, surface).in_label(label)
    assert all(map(np.array_equal, stc.vertices, expected.vertices))
    assert_same(stc, expected, 1e-12)
    peak = fit.peaks[0]
    assert peak.region == "postcentral-lh" and peak.value == stc.data[peak.index].max()
    assert peak.probability > 0.8
