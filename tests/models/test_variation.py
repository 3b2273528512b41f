"""The errors of cap and skull, and the peaks that allow for the cortex's edge."""

import mne
import numpy as np
import pytest
from recordings import cap_forward, data_path, simulate

import mne_mpls
from mne_mpls._models import variation
from mne_mpls._template.bem import project_to_scalp
from mne_mpls._template.electrodes import place_electrodes
from mne_mpls._template.head import compute_gain, read_head
from mne_mpls.simulation import simulate_evoked, simulate_patches


@pytest.mark.parametrize("source", [(-45, -25, 40), (5, -20, 20)])
def test_the_errors_are_those_of_electrodes_that_are_really_moved(source, monkeypatch):
    monkeypatch.setattr(variation, "_CAP_MM", 0.0)
    monkeypatch.setattr(variation, "_SKULL", 0.0)
    fwd = cap_forward("biosemi64")
    sites = place_electrodes(mne.create_info(fwd.ch_names, 100.0, "eeg"))
    sites, rng = np.array(list(sites.values())), np.random.default_rng(0)

    def field(electrodes):
        gain = compute_gain(read_head("whole"), electrodes, np.array([source]) / 1e3)
        return gain[:, 0] @ [0.3, 0.6, 0.7]

    moves = rng.normal(0, variation._ELECTRODE_MM / 1e3, (40, *sites.shape))
    found = np.std([field(project_to_scalp(sites + move)) for move in moves], axis=0)
    gain, identity = fwd["sol"]["data"], np.eye(len(sites))
    model = variation.make_variation(1e3 * sites, identity, gain @ gain.T)
    expected = np.sqrt(model.covariance(identity, field(sites)[:, None]).diagonal())
    assert np.corrcoef(found, expected)[0, 1] > 0.9
    assert np.linalg.norm(expected) == pytest.approx(np.linalg.norm(found), rel=0.25)


def test_sensors_without_a_position_have_none():
    assert (
        variation.make_variation(np.full((5, 3), np.nan), np.eye(5), np.eye(5)) is None
    )


def test_the_underside_of_the_brain_is_lifted_by_under_a_centimetre():
    fwd = cap_forward("biosemi32", "surface", "ico4")
    other = np.load(data_path("head-new-york/leadfield.npz"))
    rows = [other["names"].tolist().index(name) for name in fwd.ch_names]
    true, turn = fwd.copy(), fwd["mri_head_t"]["trans"][:3, :3]
    true["sol"]["data"] = (other["gain"][rows] @ turn.T).reshape(len(rows), -1)
    x, y, z = other["sources"].T
    ventral = (abs(abs(x) - 40) < 15) & (abs(y + 60) < 25) & (z < -8)
    inverse, moves = mne_mpls.make_inverse_mpls(simulate(fwd)[0].info, fwd), []
    for seed, center in enumerate(other["sources"][ventral][::10]):
        truth = simulate_patches(true, center, 7)
        evoked = simulate_evoked(true, truth, 15, noise="brain", rng=seed)[0]
        stc = mne_mpls.apply_inverse_mpls(evoked, inverse)
        moves.append(mne_mpls.find_peaks(stc, fwd)[0].mni - center)
    assert np.mean(moves, axis=0)[2] < 9.5 and np.linalg.norm(moves, axis=1).mean() < 14
