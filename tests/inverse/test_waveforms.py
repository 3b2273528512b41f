"""Signed waveforms of peaks, and of conditions through one filter."""

import numpy as np
import pytest
from recordings import assert_same, cap_forward

from mne_mpls import apply_inverse_mpls, find_peaks
from mne_mpls import extract_label_time_course_mpls as extract
from mne_mpls.simulation import simulate_evoked, simulate_patches

TIMES = np.arange(-50, 75) / 250
WAVES = 5e-8 * np.exp(-(((TIMES - [[0.15], [0.17]]) / 0.015) ** 2) / 2)


def respond(fwd, centers, waves=WAVES, seed=0):
    stc = simulate_patches(fwd, centers, waveforms=waves, tmin=-0.2)
    return simulate_evoked(fwd, stc, 10, noise="brain", rng=seed)[0]


@pytest.mark.parametrize(
    "centers", [[(-45, -25, 50), (-35, -72, 36)], [(48, -60, -5), (55, -15, 15)]]
)
def test_sources_50_mm_and_20_ms_apart_keep_their_waveforms(centers):
    fwd = cap_forward("biosemi64", "volume", 10)
    evoked = respond(fwd, centers)
    peaks = [
        find_peaks(apply_inverse_mpls(evoked, fwd, tmin=start, tmax=stop), fwd)[0]
        for start, stop in [(0.13, 0.15), (0.17, 0.19)]
    ]
    found = extract(evoked, fwd, peaks)
    np.testing.assert_array_equal(found.times, evoked.times)
    for signal, wave in zip(found.data, WAVES, strict=True):
        assert abs(np.corrcoef(signal, wave)[0, 1]) > 0.9
        assert 0.5 < abs(signal).max() / wave.max() < 2


def test_conditions_pass_through_one_filter(surface):
    first, second = (
        respond(surface, [center], WAVES[:1], seed)
        for seed, center in enumerate([(-45, -25, 50), (40, -70, 10)])
    )
    both = first.copy()
    both.data = first.data - 2 * second.data
    second.reorder_channels(second.ch_names[::-1])
    peaks = apply_inverse_mpls(first, surface, return_fit=True)[1].peaks[:1]
    a, b, c = extract([first, second, both], surface, [*peaks, "cuneus-rh"])
    assert a.ch_names == ["cuneus-rh", "peak_1"]
    assert_same(c.data, a.data - 2 * b.data, 1e-9)
