"""A frequency has one map, in whichever band it is asked for."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recordings import CENTER, assert_same, data_path, miss, oscillations
from scipy.signal import butter, sosfilt

from mne_mpls import (
    compute_band_power_mpls,
    compute_source_psd_mpls,
    make_template_forward,
)

pytestmark = pytest.mark.filterwarnings("ignore:The data are no larger")

OTHER = (28, -84, 28)
T = np.arange(4000) / 100


@pytest.fixture(scope="module")
def raw(volume):
    waves = [np.sin(2 * np.pi * 6.25 * T), np.sin(2 * np.pi * 10 * T)]
    return oscillations(volume, [CENTER, OTHER], waves)


def power(raw, fwd, band, method="slasso", **options):
    return compute_band_power_mpls(raw, fwd, {"x": band}, method, **options)["x"].data


@settings(max_examples=5, deadline=None, derandomize=True, database=None)
@given(st.lists(st.integers(2, 95), min_size=3, max_size=3, unique=True))
def test_adjoining_bands_add_up_across_calls(raw, volume, halves):
    low, cut, high = np.sort(halves) / 2
    first, second, both = (
        power(raw, volume, band) for band in [(low, cut), (cut, high), (low, high)]
    )
    assert min(first.min(), second.min()) >= 0
    np.testing.assert_allclose(first + second, both, rtol=1e-6)


@pytest.mark.parametrize("method", ["nn_slasso", "ridge_l"])
def test_other_methods_add_up_too(raw, volume, method):
    parts = [power(raw, volume, band, method) for band in [(5, 7), (7, 11), (5, 11)]]
    assert_same(parts[0] + parts[1], parts[2], 1e-6)


@pytest.mark.parametrize("relative", [True, "source"])
def test_relative_power_is_a_share_of_the_broad_band(raw, volume, relative):
    broad = power(raw, volume, (1, 45))
    expected = power(raw, volume, (8, 13)) / (
        broad.sum() if relative is True else broad
    )
    assert_same(power(raw, volume, (8, 13), relative=relative), expected, 1e-9)


def test_a_relative_spectrum_does_not_depend_on_its_range(raw, volume):
    options = dict(method="ridge_l", alpha=0.1, segment_duration=1, relative=True)
    whole = compute_source_psd_mpls(raw, volume, **options)
    part = compute_source_psd_mpls(raw, volume, fmin=9, fmax=11, **options)
    assert whole.data.sum() == pytest.approx(1)
    assert_same(part, whole.crop(9, 11), 1e-9)


def test_a_weak_narrow_rhythm_is_not_drawn_to_the_rest_of_its_band(volume):
    noise = np.random.default_rng(0).standard_normal(len(T))
    beta = sosfilt(butter(4, (13, 30), "band", fs=100, output="sos"), noise)
    waves = [0.2 * np.sin(2 * np.pi * 20 * T), beta]
    raw = oscillations(volume, [CENTER, OTHER], waves)
    maps = compute_band_power_mpls(raw, volume, dict(line=20, beta=(13, 30)))
    assert miss(maps["line"], volume) < 25 and miss(maps["beta"], volume, OTHER) < 25


def test_closing_the_eyes_raises_the_share_of_alpha():
    raws = [mne.io.read_raw(data_path(f"rest-eegmmidb/S003R0{i}.edf")) for i in (1, 2)]
    fwd = make_template_forward(raws[0].info, "volume", spacing=14)
    opened, closed = compute_band_power_mpls(raws, fwd, {"a": (8, 13)}, relative=True)
    assert 2 * opened["a"].data.sum() < closed["a"].data.sum() < 1
