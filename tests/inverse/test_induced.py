import tracemalloc

import mne
import numpy as np
import pytest
from recordings import CENTER, assert_same, data_path, miss, oscillations
from scipy.signal import hilbert
from scipy.spatial.distance import cdist

import mne_mpls
from mne_mpls import compute_induced_power_mpls as induced

OTHER = (28, -84, 28)
MU, BASELINE = {"mu": (8, 13)}, (-1.2, -0.3)
TIMES = np.arange(-150, 200) / 100


def trials(fwd, gain=0.5, evoked=0.0, count=40, seed=0):
    """From 0.3 s on, the rhythm at the centre is multiplied. The other one stays."""
    noise = np.random.default_rng(seed).standard_normal((2, count * len(TIMES)))
    waves = mne.filter.filter_data(noise, 100, 8, 13).reshape(2, count, -1)
    waves[0] *= np.where(TIMES > 0.3, gain, 1)
    waves[0] += evoked * np.sin(2 * np.pi * 10 * TIMES) * (TIMES > 0.3)
    raw = oscillations(fwd, [CENTER, OTHER], waves.reshape(2, -1))
    data = np.split(raw.get_data(), count, axis=1)
    return mne.EpochsArray(data, raw.info, tmin=TIMES[0])


def late(stc):
    return stc.copy().crop(0.6, 1.6).mean()


def test_a_fall_has_its_place_size_and_time(volume):
    stc = induced(trials(volume, count=150), volume, MU, baseline=BASELINE)["mu"]
    assert miss(late(stc), volume) < 25
    course = stc.data[late(stc).data.argmin()]
    assert late(stc).data.min() == pytest.approx(-6, abs=1)
    assert stc.times[np.argmax(course < -2.5)] == pytest.approx(0.3, abs=0.06)
    assert abs(stc.copy().crop(*BASELINE).data.mean(axis=1)).max() < 0.05


def test_an_evoked_response_is_not_induced(volume):
    with_it, without = (
        induced(trials(volume, 1, size), volume, MU, baseline=BASELINE)["mu"]
        for size in (0.5, 0)
    )
    assert abs(late(with_it).data).max() < 1.5
    assert abs(late(with_it).data - late(without).data).max() < 0.3


def test_it_agrees_with_the_envelopes_of_single_trials(volume):
    epochs, linear = trials(volume, count=12), dict(method="ridge_l", alpha=0.1)
    stc = induced(epochs, volume, {"x": (6, 16)}, baseline=BASELINE, **linear)["x"]
    row = late(stc).data.argmin()
    single = mne_mpls.apply_inverse_mpls_epochs(
        epochs.subtract_evoked().filter(6, 16), volume, pick_ori="vector", **linear
    )
    power = sum((abs(hilbert(one.data[row])) ** 2).sum(axis=0) for one in single)
    levels = np.interp(stc.times, TIMES, 10 * np.log10(power))
    levels -= levels[(stc.times > BASELINE[0]) & (stc.times < BASELINE[1])].mean()
    assert abs(levels - stc.data[row]).mean() < 0.3


def test_few_trials_offsets_and_drifts_give_no_false_change(volume):
    noise = 1e-6 * np.random.default_rng(0).standard_normal((30, 3, 19, len(TIMES)))
    drift = np.random.default_rng(1).standard_normal((30, 3, 19, 1)) * (TIMES + 3)
    info = mne.create_info(volume.ch_names, 100, "eeg")
    sets = [mne.EpochsArray(one, info, tmin=-1.5) for one in noise + 1e-3 * drift]
    with pytest.warns(RuntimeWarning, match="no larger than noise"):
        maps = induced(sets, volume, MU, "ridge_l", alpha=0.1, baseline=BASELINE)
    assert abs(np.mean([late(one["mu"]).data for one in maps])) < 0.15


def test_unloaded_epochs_in_constant_memory(volume):
    data = np.hstack(trials(volume, count=160).get_data())
    raw = mne.io.RawArray(data, mne.create_info(volume.ch_names, 100, "eeg"))
    events, used = mne.make_fixed_length_events(raw, start=1.5, duration=3.5), []
    for count in (40, 150):
        epochs = mne.Epochs(raw, events[:count], None, -1.5, 1.99, baseline=None)
        tracemalloc.start()
        stc = induced(epochs, volume, MU)["mu"]
        used.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert used[1] < 1.1 * used[0]
    assert_same(stc, induced(epochs.load_data(), volume, MU)["mu"], 1e-6)


def test_the_length_that_an_error_asks_for_is_enough(volume):
    epochs, theta = trials(volume), {"theta": (4, 8)}
    message = r"too short for band 'theta'.* 1.55 s long, from -0.75 to 0.8 s"
    with pytest.raises(ValueError, match=message):
        induced(epochs.copy().crop(-0.2, 0.5), volume, theta)
    assert induced(epochs.crop(-0.75, 0.8), volume, theta)["theta"].data.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(baseline=(-3, 0)), "a stretch of the epochs"),
        (dict(baseline=(-1.5, -1.45)), "too short"),
        (dict(baseline=None), r"must be \(start, stop\)"),
        (dict(bands={"x": (40, 60)}), "Nyquist"),
        (dict(bands={"x": (0, 4)}), "above 0 Hz"),
        (dict(pick_ori="vector"), "no samples, sign or direction"),
    ],
)
def test_bad_input(options, message, volume):
    with pytest.raises((ValueError, TypeError), match=message):
        induced(trials(volume, count=3), volume, **options)


def test_one_trial_and_a_band_that_is_filtered_out(volume):
    with pytest.raises(ValueError, match="two good epochs"):
        induced(trials(volume)[0], volume)
    with pytest.raises(ValueError, match="filtered out"):
        induced(trials(volume).filter(None, 20), volume, {"gamma": (30, 45)})


def test_moving_a_hand_lowers_the_rhythms_of_the_hand_area():
    paths = [data_path(f"movement/S001R{run:02}.edf") for run in (3, 7, 11)]
    raw = mne.concatenate_raws([mne.io.read_raw(path, preload=True) for path in paths])
    events = mne.events_from_annotations(raw, dict(T1=1, T2=2))[0]
    epochs = mne.Epochs(raw, events, None, -3, 4, baseline=None, preload=True)
    fwd = mne_mpls.make_template_forward(raw.info)
    stc = induced(epochs, fwd, {"x": (8, 26)}, baseline=(-2.5, -0.5))["x"]
    peak = mne_mpls.find_peaks(stc, fwd, time=(0.5, 3.5))[0]
    assert peak.value < -2
    assert cdist([peak.mni], [(-40, -25, 55), (40, -25, 55)]).min() < 25
