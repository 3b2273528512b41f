"""Uncropped real responses peak where physiology puts them."""

import mne
import numpy as np
import pytest
from recordings import data_path
from scipy.spatial.distance import cdist

from mne_mpls import (
    apply_inverse_mpls,
    find_peaks,
    make_inverse_mpls,
    make_template_forward,
)

AUDITORY = [(-42, -22, 7), (46, -14, 8)]
kinds = pytest.mark.parametrize("kind", ["volume", "surface"])


def grand_mean(name):
    return mne.combine_evoked(mne.read_evokeds(data_path(f"{name}-ave.fif")), "equal")


@kinds
def test_the_auditory_n1_is_on_both_sides(kind):
    evoked = grand_mean("auditory/adults")
    fwd = make_template_forward(evoked.info, kind)
    fit = apply_inverse_mpls(evoked, fwd, tmin=0.086, tmax=0.106, return_fit=True)[1]
    left, right = sorted(fit.peaks[:2], key=lambda peak: peak.mni)
    for peak, site in zip((left, right), AUDITORY, strict=True):
        assert cdist([peak.mni], [site]) < min(25, peak.radius) and peak.radius < 45
        assert any("temporal" in name for name, _ in peak.regions[:3])
    found = find_peaks(apply_inverse_mpls(evoked, fwd), fwd, time=0.096)[0]
    assert cdist([found.mni], AUDITORY).min() < 25


def test_losing_channels_moves_the_peak_little():
    evoked, rng = grand_mean("visual/adults"), np.random.default_rng(1)
    fwd = make_inverse_mpls(evoked.info, make_template_forward(evoked.info))
    for _ in range(6):
        evoked.info["bads"] = rng.choice(evoked.ch_names, 7, replace=False).tolist()
        stc = apply_inverse_mpls(evoked, fwd, tmin=0.16, tmax=0.185)
        sites = [(42, -72, -8), (-42, -72, -8)]
        assert cdist([find_peaks(stc, fwd)[0].mni], sites).min() < 25


@kinds
def test_a_dense_cap_finds_the_hand_area(kind):
    evoked = grand_mean("sep/256")
    fwd = make_template_forward(evoked.info, kind)
    fit = apply_inverse_mpls(evoked, fwd, tmin=0.027, tmax=0.032, return_fit=True)[1]
    assert cdist([fit.peaks[0].mni], [(-40, -25, 55)]) < 20
