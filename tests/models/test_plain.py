"""The models with no learned weights, and every learned method at rest."""

import mne
import numpy as np
import pytest
from recordings import CENTER, assert_same, data_path, miss, oscillations, simulate

import mne_mpls
from mne_mpls import apply_inverse_mpls, compute_band_power_mpls
from mne_mpls._models import model
from mne_mpls._sources.sources import read_sources

PLAIN = ["ridge_l", "enet_l", "nn_slasso", "snng"]
ALPHA = {"alpha": (8, 13)}
ARTEFACTS = {
    "loose lead": dict(T8=1),
    "blink": dict(Fp1=1, Fp2=1, F7=0.35, F8=0.35, F3=0.3, Fz=0.3, F4=0.3),
}


@pytest.mark.parametrize("method", PLAIN)
def test_no_posterior_shapes_the_map_and_the_fit_says_so(
    method, evoked, volume, monkeypatch
):
    stc, fit = apply_inverse_mpls(
        evoked, volume, method, adaptive=False, return_fit=True
    )
    assert fit.converged and fit.settings["standardised"]
    assert "adaptive=False" in repr(fit) and not fit.settings["adaptive"]
    monkeypatch.setattr(model, "dipole_variances", None)
    assert_same(apply_inverse_mpls(evoked, volume, method, adaptive=False), stc)
    with pytest.raises(TypeError, match="not callable"):
        apply_inverse_mpls(evoked, volume)


@pytest.mark.parametrize(
    ("options", "learned"),
    [
        ({}, True),
        (dict(adaptive=False, depth=0.8), False),
        (dict(adaptive=False, componentwise=True), False),
    ],
)
def test_the_fit_tells_the_other_two_forms(options, learned, evoked, volume):
    fit = apply_inverse_mpls(evoked, volume, "nn_slasso", return_fit=True, **options)[1]
    assert fit.adaptive is learned and not fit.settings["standardised"]


@pytest.mark.parametrize("artefact", ARTEFACTS)
@pytest.mark.parametrize("method", [*PLAIN, "lasso"])
def test_an_artefact_is_not_taken_for_a_source(method, artefact, volume):
    evoked = simulate(volume, n_times=60)[0]
    field = [ARTEFACTS[artefact].get(name, 0) for name in evoked.ch_names]
    course = np.random.default_rng(1).standard_normal(60)
    evoked.data += 2 * np.abs(evoked.data).max() * np.outer(field, course)
    stc = apply_inverse_mpls(evoked, volume, method, adaptive=False)
    assert miss(stc, volume) < (35 if artefact == "blink" else 25)  # see limits.md


@pytest.mark.parametrize("method", PLAIN)
def test_lone_sources_are_placed_at_any_depth(method, volume):
    rng, points = np.random.default_rng(0), read_sources(volume).mni()
    errors = []
    for center in rng.choice(points, 24, replace=False):
        patch = dict(snr=30, orientations=rng.standard_normal(3))
        evoked = simulate(volume, center, 1, **patch)[0]
        stc = apply_inverse_mpls(evoked, volume, method, adaptive=False)
        errors.append(miss(stc, volume, center))
    assert np.mean(errors) < 20 and max(errors) < (47 if method == "ridge_l" else 45)


def test_a_ridge_with_a_given_alpha_is_linear_whatever_the_data(evoked, volume):
    noisy = evoked.copy()
    noisy.data[evoked.ch_names.index("T8")] += 9 * evoked.data.max() * np.arange(3)
    a, b, both = (
        apply_inverse_mpls(one, volume, "ridge_l", alpha=0.1, pick_ori="vector")
        for one in (evoked, noisy, mne.combine_evoked([evoked, noisy], [1, 1]))
    )
    assert_same(a + b, both, 1e-8)


@pytest.mark.parametrize("method", PLAIN)
def test_looseness_and_fixed_orientations_hold(method, surface):
    evoked, options = simulate(surface)[0], dict(adaptive=False, pick_ori="vector")
    shares = []
    for loose in (0, 0.1, 1):
        stc = apply_inverse_mpls(evoked, surface, method, loose=loose, **options)
        normal = stc.project("normal", surface["src"], use_cps=True)[0]
        shares.append((normal.data**2).sum() / (stc.data**2).sum())
        assert miss(stc, surface) < 30
    assert shares[0] == pytest.approx(1) and shares[0] > shares[1] > shares[2]


@pytest.mark.parametrize(
    ("name", "weights", "window"),
    [
        ("n170-eeguana/faces-ave.fif", [1, -1], dict(tmin=0.147, tmax=0.177)),
        ("n170-erpcore/sub-004-ave.fif", [1, 0], dict(tmin=0.141, tmax=0.171)),
    ],
)
def test_the_face_n170_is_occipito_temporal(name, weights, window):
    conditions = mne.read_evokeds(data_path(name))[: np.count_nonzero(weights)]
    evoked = mne.combine_evoked(conditions, weights[: len(conditions)])
    fwd = mne_mpls.make_template_forward(evoked.info)
    for method in PLAIN:
        stc = apply_inverse_mpls(evoked, fwd, method, adaptive=False, **window)
        x, y, z = read_sources(fwd).mni()[(stc.data**2).sum(axis=1).argmax()]
        # NN-SLASSO's patch on ERP CORE has a second top, as high, nearer the midline.
        bound = 45 if method == "nn_slasso" and "erpcore" in name else 35
        assert np.linalg.norm([abs(x) - 40, y + 55, z + 15]) < bound, method


@pytest.mark.parametrize("method", ["nn_slasso", "snng", "nng", "alasso", "lasso"])
def test_learned_methods_sharpen_a_rhythm_and_keep_its_background(method, volume):
    raw = oscillations(
        volume, [CENTER], [np.sin(2 * np.pi * np.arange(800) / 10)], snr=0
    )
    ridge = compute_band_power_mpls(raw, volume, ALPHA, "loreta")["alpha"].data
    maps, fits = compute_band_power_mpls(
        raw, volume, ALPHA, method, adaptive=True, return_fit=True
    )
    power = maps["alpha"].data
    assert fits["alpha"].converged and fits["alpha"].settings["solver"] == "amnr"
    assert power.min() > 0 and miss(maps["alpha"], volume) < 21
    assert np.median(power) / power.max() < np.median(ridge) / ridge.max() / 5


def test_nn_slasso_finds_posterior_alpha_in_eight_seconds():
    paths = [data_path(f"rest-eegmat/Subject0{i}_1.edf") for i in range(8)]
    raws = [mne.io.read_raw(path).crop(100, 108) for path in paths]
    fwd = mne_mpls.make_template_forward(raws[0].info, spacing="ico3")
    call = dict(method="nn_slasso", return_fit=True)
    found = [compute_band_power_mpls(raw, fwd, ALPHA, **call) for raw in raws]
    power = np.array([maps["alpha"].data[:, 0] for maps, _ in found])
    # Subject 1 has a frontal rhythm at 9 Hz, and subject 4 none that shows so soon.
    is_clear = np.array([fits["alpha"].peaks[0].probability > 0.5 for _, fits in found])
    is_behind = read_sources(fwd).mni()[power.argmax(axis=1), 1] < -45
    assert is_behind.sum() >= 6 and (is_clear & ~is_behind).sum() <= 1
    top = np.sort(power)[:, -power.shape[1] // 10 :].sum(axis=1) / power.sum(axis=1)
    assert power.min() > 0 and top[is_clear].min() > 0.4


def test_activity_everywhere_is_not_drawn_to_the_rim_of_the_cortex(surface):
    head = np.load(data_path("head-colin27/head.npz"))
    gain = head["gain"][[list(head["ch_names"]).index(n) for n in surface.ch_names]]
    data = gain @ np.random.default_rng(0).standard_normal((gain.shape[1], 2000))
    info = mne.create_info(surface.ch_names, 100.0, "eeg")
    raw = mne.io.RawArray(1e-5 * data / data.std(), info)
    power = compute_band_power_mpls(raw, surface, {"beta": (13, 30)})["beta"].data
    assert power.max() < 6 * np.median(power)
