import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recordings import TEN_TWENTY, data_path

from mne_mpls import find_components

TIMES = np.arange(-50, 125) / 250
WAVES = [(0.1, 0.015, 1.5), (0.16, 0.015, 1.0), (0.26, 0.035, 2.0)]


def average(waves=WAVES, seed=0, noise=0.1):
    rng = np.random.default_rng(seed)
    fields = np.linalg.qr(np.random.default_rng(9).standard_normal((19, 3)))[0].T
    data = noise / np.sqrt(19) * rng.standard_normal((19, len(TIMES)))
    for field, (time, width, size) in zip(fields, waves, strict=False):
        data += size * np.outer(field, np.exp(-(((TIMES - time) / width) ** 2) / 2))
    return mne.EvokedArray(1e-5 * data, mne.create_info(TEN_TWENTY, 250, "eeg"), -0.2)


def times(evoked):
    return [component.time for component in find_components(evoked)]


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 1000), st.sampled_from([0, 0.03, 0.1]))
def test_a_small_component_is_found_between_larger_ones(seed, noise):
    found = find_components(average(seed=seed, noise=noise))
    assert [one.time for one in found] == pytest.approx([0.1, 0.16, 0.26], abs=0.017)
    assert (np.diff([[c.tmin, c.time, c.tmax] for c in found], axis=1) > 0).all()
    assert found[0].tmax < found[1].tmin and found[1].tmax < found[2].tmin


def test_reference_scale_and_bad_channels_change_nothing():
    evoked = average()
    evoked.info["bads"] = ["C3"]
    other = evoked.copy()
    other.data = 7 * (evoked.data - evoked.data[0])
    other.data[TEN_TWENTY.index("C3")] = np.nan
    assert times(other) == times(evoked)


def test_a_list_gives_the_components_of_its_mean():
    evokeds = [average(WAVES[:1]), average(seed=1)]
    evokeds[0].nave = 500
    assert times(evokeds) == times(mne.combine_evoked(evokeds, "equal"))
    evokeds[1].resample(500).rename_channels(str.upper).drop_channels("CZ")
    assert times(evokeds) == pytest.approx([0.1, 0.16, 0.26], abs=0.017)


def test_white_noise_and_silence_have_none():
    assert not any(times(average([], seed)) for seed in range(30))
    assert not times(average([], noise=0))


@pytest.mark.parametrize("name", ["rest-eegmat/Subject02_1", "rest-eegmmidb/S003R02"])
def test_averages_of_resting_eeg_have_none(name):
    raw = mne.io.read_raw(data_path(f"{name}.edf"), preload=True).filter(0.1, 30)
    data, rng, found = raw.get_data(), np.random.default_rng(1), 0
    length = round(0.7 * raw.info["sfreq"])
    for _ in range(50):
        starts = rng.integers(0, 0.9 * data.shape[1], 60)
        mean = np.mean([data[:, i : i + length] for i in starts], axis=0)
        found += bool(times(mne.EvokedArray(mean, raw.info, -0.2, baseline=(None, 0))))
    assert found <= 2


@pytest.mark.parametrize(
    ("name", "which", "expected"),
    [
        ("n170-eeguana/faces", "faces", [(0.155, 0.17)]),
        ("n170-erpcore/sub-004", "face", [(0.15, 0.165)]),
        ("auditory/adults", None, [(0.086, 0.106)]),
        ("visual/adults", None, [(0.105, 0.126), (0.16, 0.185)]),
        ("visual/hemifield", None, [(0.195, 0.23)]),
        ("sep/A0206", None, [(0.021, 0.027)]),
        ("sep/256", None, [(0.027, 0.032)]),
    ],
)
def test_real_components(name, which, expected):
    found = times(mne.read_evokeds(data_path(f"{name}-ave.fif"), which))
    for first, last in expected:
        assert sum(first <= time <= last for time in found) == 1


def test_bad_input():
    for evoked, message in [
        (average().crop(0), "baseline, and the average has none"),
        (average().pick(["Cz", "Pz"]), "at least 4 good"),
        ([average().crop(None, 0), average().crop(0.1)], "no time in common"),
        ([], "empty list"),
        (np.ones(3), "an mne.Evoked"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            find_components(evoked)
