"""One linear model for many epochs, or for a continuous recording."""

import mne
import numpy as np
import pytest
from recordings import CENTER, assert_same, miss, oscillations, simulate

import mne_mpls
from mne_mpls import apply_inverse_mpls_epochs, apply_inverse_mpls_raw

OTHER = (28, -84, 28)
SHARED = dict(support="shared", pick_ori="vector")


def trials(fwd, count=60):
    """A weak evoked response, under a rhythm with thirty times its power."""
    rng, times = np.random.default_rng(0), np.arange(50)
    response = np.tile(np.exp(-(((times - 25) / 5) ** 2)), count)
    rhythm = np.sin(times / 1.6 + rng.uniform(0, 2 * np.pi, (count, 1)))
    rhythm = 3 * (rhythm - rhythm.mean(axis=0)).ravel()
    raw = oscillations(fwd, [CENTER, OTHER], [response, rhythm])
    return mne.make_fixed_length_epochs(raw, 0.5, preload=True)


@pytest.mark.parametrize("method", ["slasso", "nn_slasso", "lasso", "ridge_l"])
def test_the_mean_of_the_currents_is_the_current_of_the_mean(method, volume):
    data = trials(volume, 6).get_data()
    data = np.concatenate([data, data.mean(axis=0, keepdims=True)])
    epochs = mne.EpochsArray(data, trials(volume, 2).info)
    *each, of_mean = apply_inverse_mpls_epochs(epochs, volume, method, **SHARED)
    assert_same(sum(each) / 6, of_mean, 1e-9)
    shuffled = apply_inverse_mpls_epochs(epochs[::-1], volume, method, **SHARED)
    assert_same(shuffled[-1], each[0])


def test_a_weak_response_and_a_strong_rhythm_are_both_placed(volume):
    stcs = apply_inverse_mpls_epochs(trials(volume), volume, **SHARED)
    assert miss(sum(stcs), volume) < 21 and miss(stcs[0], volume, OTHER) < 21


def test_a_ridge_is_the_same_shared_or_not(volume):
    epochs = trials(volume, 4)
    each, shared = (
        apply_inverse_mpls_epochs(epochs, volume, "ridge", alpha=0.1, support=support)
        for support in ("auto", "shared")
    )
    assert_same(shared[2], each[2], 1e-6)


def test_with_a_noise_covariance(volume):
    epochs = trials(volume)
    cov = mne.compute_covariance(epochs.apply_baseline((0, 0.12)), tmax=0.12)
    stcs = apply_inverse_mpls_epochs(epochs, volume, noise_cov=cov, **SHARED)
    assert miss(sum(stcs), volume) < 25  # a neighbour on this grid of 14 mm


def test_an_evoked_is_one_window(volume):
    evoked = simulate(volume)[0]
    stc = mne_mpls.apply_inverse_mpls(evoked, volume, support="shared")
    assert_same(stc, mne_mpls.apply_inverse_mpls(evoked, volume), 1e-12)
    with pytest.raises(ValueError, match="sample by sample"):
        apply_inverse_mpls_epochs(trials(volume, 2), volume, sign=1, support="shared")


def test_continuous_currents_have_the_band_power(volume):
    # So narrow a spectrum has no aperiodic fit, and is mapped as continuous data are.
    waves = np.random.default_rng(1).standard_normal((2, 20_000))
    raw = oscillations(volume, [CENTER, OTHER], waves)
    raw.filter(15, 28, l_trans_bandwidth=0.5, h_trans_bandwidth=0.5)
    power = mne_mpls.compute_band_power_mpls(raw, volume, {"all": (1, 45)})["all"]
    currents = apply_inverse_mpls_raw(raw, volume)
    assert_same((currents.data**2).mean(axis=1, keepdims=True), power, 0.03)


def test_a_label_cuts_the_whole_estimate(surface):
    folder = mne_mpls.get_template_subjects_dir()
    (label,) = mne.read_labels_from_annot(
        "fsaverage", regexp="postcentral-lh", subjects_dir=folder
    )
    raw = oscillations(surface, [CENTER], [np.sin(np.arange(100) / 2)])
    part = apply_inverse_mpls_raw(raw, surface, label=label)
    assert_same(part, apply_inverse_mpls_raw(raw, surface).in_label(label), 1e-9)
    epochs = mne.make_fixed_length_epochs(raw, 0.5)
    part, whole = (
        apply_inverse_mpls_epochs(epochs, surface, label=one, **SHARED)[1]
        for one in (label, None)
    )
    assert_same(part, whole.in_label(label), 1e-9)
