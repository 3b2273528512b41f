import mne
import numpy as np
import pytest
from mne.time_frequency import CrossSpectralDensity
from recordings import CENTER, assert_same, oscillations

from mne_mpls import (
    apply_inverse_mpls_raw,
    compute_band_power_mpls,
    compute_source_psd_mpls,
)

LINEAR = dict(method="ridge", alpha=0.1)


@pytest.fixture
def raw(volume):
    return oscillations(volume, [CENTER], [np.sin(2 * np.pi * np.arange(3000) / 10)])


def alpha(inst, fwd):
    return compute_band_power_mpls(inst, fwd, {"a": (8, 13)}, **LINEAR)["a"]


def with_jump(raw, text, duration=0):
    jump = np.random.default_rng(0).normal(0, 2e-3, (19, 1)) * (raw.times >= 15)
    spoiled = mne.io.RawArray(raw.get_data() + jump, raw.info, first_samp=50)
    return spoiled.set_annotations(mne.Annotations([15], [duration], [text]))


@pytest.mark.parametrize(
    ("text", "duration"),
    [
        ("boundary", 10),  # EEGLAB gives the length of what was cut out
        ("New Segment/", 0.01),
        ("DC Correction/", 0),
        ("Comment/boundary", 0),
        ("Recording Resumed", 0),
    ],
)
def test_no_segment_runs_across_a_break(text, duration, raw, volume):
    expected = alpha(with_jump(raw, "BAD boundary"), volume)
    assert_same(alpha(with_jump(raw, text, duration), volume), expected, 1e-9)
    assert_same(expected, alpha(raw, volume), 0.03)


def test_epochs_across_a_break_are_skipped(raw, volume):
    epochs = mne.make_fixed_length_epochs(with_jump(raw, "boundary"), 2.0, preload=True)
    assert_same(alpha(epochs, volume), alpha(epochs.copy().drop([7]), volume), 1e-9)
    assert_same(alpha(epochs, volume), alpha(raw, volume), 0.03)


@pytest.mark.parametrize("support", ["window", "sample"])
def test_annotated_nans(support, raw, volume):
    data = raw.get_data()[:, :60]
    expected = apply_inverse_mpls_raw(raw, volume, stop=60, support=support, **LINEAR)
    data[:, 20:30] = np.nan
    spoiled = mne.io.RawArray(data, raw.info, first_samp=77)
    with pytest.raises(ValueError, match="NaN"):
        apply_inverse_mpls_raw(spoiled, volume, **LINEAR)
    spoiled.set_annotations(mne.Annotations([0.2], [0.1], "BAD_NAN"))
    stc = apply_inverse_mpls_raw(
        spoiled, volume, support=support, buffer_size=25, **LINEAR
    )
    expected.data[:, 20:30] = 0
    assert_same(stc, expected)
    assert np.isnan(spoiled.get_data()).any()


def test_a_bad_channels_annotation_spoils_no_other(raw, volume):
    raw.info["bads"] = ["C3"]
    expected = alpha(raw, volume)
    raw.apply_function(lambda x: x * np.nan, picks=["C3"])
    raw.set_annotations(mne.preprocessing.annotate_nan(raw))
    assert_same(alpha(raw, volume), expected)


@pytest.mark.filterwarnings("ignore:The data are no larger")
def test_default_bands_follow_the_sampling_rate(raw, volume):
    raw.resample(64)
    maps = compute_band_power_mpls(raw, volume, **LINEAR)
    assert list(maps) == ["delta", "theta", "alpha", "beta"]
    with pytest.warns(RuntimeWarning, match="relative to its 125 bins from 1 to 32"):
        compute_band_power_mpls(raw, volume, relative=True, **LINEAR)


def white_csd(raw, freqs):
    """The same density at every frequency, so that power goes with a band's width."""
    matrix = np.cov(raw.get_data())[np.triu_indices(19)]
    data = np.tile(matrix[:, None], len(freqs))
    return CrossSpectralDensity(data, raw.ch_names, list(freqs), 1)


@pytest.mark.parametrize(
    "freqs",
    [
        np.geomspace(4, 45, 30),
        np.geomspace(45, 4, 12),
        [*np.arange(4, 8, 0.25), *range(30, 46, 3)],
    ],
)
def test_uneven_frequencies(freqs, raw, volume):
    bands = dict(theta=(4, 8), gamma=(30, 45))
    maps, expected = (
        compute_band_power_mpls(white_csd(raw, f), volume, bands, **LINEAR)
        for f in (freqs, np.arange(4.0, 46))
    )
    for name in bands:
        assert_same(maps[name], expected[name], 1e-6)
    with pytest.raises(ValueError, match="evenly spaced|partly covered"):
        compute_source_psd_mpls(white_csd(raw, freqs), volume)


@pytest.mark.parametrize("band", [(8, 20), (8, 35)])
def test_a_gap_in_the_frequencies_is_not_filled(band, raw, volume):
    csd = white_csd(raw, [*range(8, 13), *range(30, 40)])
    with pytest.raises(ValueError, match="only partly covered"):
        compute_band_power_mpls(csd, volume, dict(x=band))
