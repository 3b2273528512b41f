import mne
import numpy as np
import pytest
from recordings import CENTER, assert_same, cap_forward, data_path, miss, simulate

import mne_mpls
from mne_mpls import apply_inverse_mpls, find_peaks, make_inverse_mpls

TIMES = np.arange(-75, 100) / 250
WINDOW = dict(tmin=0.08, tmax=0.12)
OTHER = (42, -70, 7)


@pytest.fixture(scope="module")
def fwd():
    return cap_forward("biosemi64", "volume", 10)


def topography(fwd, center):
    pattern = simulate(fwd, center, 1, 200)[0].data[:, 0]
    return pattern / pattern.std()


def background(fwd, shape, seed=0):
    """Return slow brain noise of unit size, with a little white noise."""
    rng, gain = np.random.default_rng(seed), fwd["sol"]["data"][:, ::17].astype(float)
    root = np.linalg.cholesky(
        gain @ gain.T / (gain**2).sum(1).mean() + 0.003 * np.eye(64)
    )
    noise = root @ rng.normal(size=(*shape[:-1], 64, shape[-1] + 2))
    return (noise[..., :-2] + noise[..., 1:-1] + noise[..., 2:]) / np.sqrt(3)


def trials(fwd, center=CENTER, seed=0):
    signal = np.outer(topography(fwd, center), np.exp(-(((TIMES - 0.1) / 0.02) ** 2)))
    info = mne.create_info(fwd.ch_names, 250.0, "eeg").set_montage("biosemi64")
    data = 6e-6 * signal + 1e-5 * background(fwd, (40, len(TIMES)), seed)
    return mne.EpochsArray(data, info, tmin=TIMES[0], baseline=(None, 0))


def clean(epochs, steps, rng):
    epochs = epochs.copy()
    data = epochs.get_data(copy=False)
    if "leads" in steps:
        noise = rng.normal(size=(len(data), 3, len(TIMES)))
        data[:, rng.choice(64, 3, False)] += np.c_[[1e-4, 3e-4, 2e-3]] * noise
    if "bridged" in steps:
        for pair in ([3, 4], [30, 31], [48, 49]):
            data[:, pair] = data[:, pair].mean(axis=1, keepdims=True)
    if "interpolated" in steps:
        epochs.info["bads"] = rng.choice(epochs.ch_names, 6, False).tolist()
        data = epochs.interpolate_bads().get_data(copy=False)
    if "ica" in steps:
        mixing = rng.normal(size=(64, 4))
        data -= mixing @ np.linalg.pinv(mixing) @ data
    if "rounded" in steps:
        data[:] = np.round(data / 2e-7) * 2e-7
    return epochs


@pytest.mark.parametrize("with_cov", [False, True])
@pytest.mark.parametrize(
    "steps",
    [
        "leads",
        "bridged rounded",
        "interpolated rounded",
        "ica",
        "ica rounded",
        "leads bridged interpolated ica rounded",
    ],
)
def test_cleaning_leaves_the_map_where_it_was(steps, with_cov, fwd):
    for seed, center in enumerate([CENTER, OTHER]):
        epochs = clean(trials(fwd, center, seed), steps, np.random.default_rng(seed))
        cov = None
        if with_cov:
            cov = mne.compute_covariance(epochs, tmax=0, verbose="error")
            cov["data"] = cov.data.astype(np.float32).astype(float)
        stc = apply_inverse_mpls(epochs.average(), fwd, noise_cov=cov, **WINDOW)
        assert miss(stc, fwd, center) < 19  # a step of the grid from the nearest source


def test_a_linear_method_survives_cleaning(fwd):
    peaks = []
    for steps in ("", "interpolated ica rounded"):
        epochs = clean(trials(fwd), steps, np.random.default_rng(0))
        cov = mne.compute_covariance(epochs, tmax=0, verbose="error")
        stc = apply_inverse_mpls(
            epochs.average(), fwd, "ridge_l", cov, rank="full", **WINDOW
        )
        peaks.append(find_peaks(stc, fwd)[0].mni)
    assert np.linalg.norm(np.subtract(*peaks)) < 15


def test_noisy_leads_with_no_baseline(fwd):
    evoked = clean(trials(fwd), "leads", np.random.default_rng(0)).average()
    assert miss(apply_inverse_mpls(evoked.crop(0.04, 0.16), fwd), fwd) < 18


def test_rank_keeps_the_strongest_directions_of_the_covariance(fwd):
    epochs = trials(fwd).set_eeg_reference()
    cov = mne.compute_covariance(epochs, tmax=0, verbose="error")
    evoked, weak = epochs.average(), np.linalg.eigh(cov.data)[1][:, :24]
    call = dict(noise_cov=cov, rank=dict(eeg=40), return_fit=True, **WINDOW)
    stc, fit = apply_inverse_mpls(evoked, fwd, **call)
    evoked.data += 1e-5 * weak @ np.random.default_rng(0).normal(size=(24, len(TIMES)))
    assert fit.rank == 40
    assert_same(apply_inverse_mpls(evoked, fwd, **call)[0], stc)


def test_the_window_is_that_of_crop(fwd):
    evoked = trials(fwd).average()
    for ends in [(0.081, 0.119), (None, 0.1), (0.1, None), (0.1, 0.1)]:
        call = dict(tmin=ends[0], tmax=ends[1], return_fit=True)
        stc, fit = apply_inverse_mpls(evoked, fwd, "ridge", **call)
        for times in (stc.times, fit.fitted.times):
            np.testing.assert_allclose(
                times, evoked.copy().crop(*ends).times, atol=1e-9
            )
    for call, error, message in [
        (dict(tmin=130, tmax=200), ValueError, "outside the data.*seconds"),
        (dict(tmin=0.2, tmax=0.1), ValueError, "not be after"),
        (dict(tmax=np.nan), ValueError, "outside the data"),
        (dict(tmin="0.1"), TypeError, "time in s"),
    ]:
        with pytest.raises(error, match=message):
            apply_inverse_mpls(evoked, fwd, **call)


@pytest.mark.parametrize("prepared", [False, True])
def test_what_the_baseline_holds_is_noise(prepared, fwd):
    evoked = trials(fwd).average()
    evoked.data += 1.2e-5 * np.outer(topography(fwd, OTHER), np.sin(60 * TIMES))
    model = make_inverse_mpls(evoked.info, fwd) if prepared else fwd
    assert miss(apply_inverse_mpls(evoked, model, **WINDOW), fwd, time=0.1) < 18
    assert miss(apply_inverse_mpls(evoked.crop(**WINDOW), model), fwd, OTHER) < 18


def test_the_log_and_the_fit_say_where_the_noise_is_from(fwd, capsys):
    epochs = trials(fwd)
    evoked, cov = epochs.average(), mne.compute_covariance(epochs, tmax=0)
    silent = evoked.copy()
    silent.data[:, TIMES < 0] = 0
    for data, given, origin, said in [
        (evoked, None, "baseline", "whose 75 samples"),
        (evoked, cov, "noise_cov", "average of 40 trials"),
        (evoked.copy().crop(0), None, "guessed", "no baseline"),
        (silent, None, "guessed", "no baseline"),
    ]:
        call = dict(noise_cov=given, return_fit=True, verbose=True, **WINDOW)
        stc, fit = apply_inverse_mpls(data, fwd, **call)
        assert fit.settings["noise"] == origin and said in capsys.readouterr().out
        assert miss(stc, fwd) < 18


def test_a_response_before_time_zero(fwd):
    evoked = trials(fwd).average().apply_baseline((-0.3, -0.1))
    expected = apply_inverse_mpls(evoked, fwd, **WINDOW)
    evoked.shift_time(-0.2).apply_baseline((-0.5, -0.3))
    assert_same(apply_inverse_mpls(evoked, fwd, tmin=-0.12, tmax=-0.08), expected)


def test_nan_outside_the_window_does_no_harm(fwd):
    evoked = trials(fwd).average()
    expected = apply_inverse_mpls(evoked, fwd, **WINDOW)
    evoked.data[:, -5:] = np.nan
    assert_same(apply_inverse_mpls(evoked, fwd, **WINDOW), expected)
    evoked.data[3, 0] = np.nan
    with pytest.raises(ValueError, match=f"NaN.*{fwd.ch_names[3]}"):
        apply_inverse_mpls(evoked, fwd, **WINDOW)


@pytest.mark.parametrize("start", [-0.3, 0.0])
@pytest.mark.parametrize("slow", [0, 5])
def test_a_brief_component_in_a_long_epoch(slow, start, fwd):
    times = np.arange(250 * start, 750) / 250
    data = background(fwd, times.shape)
    data += 4 * np.outer(topography(fwd, CENTER), np.exp(-(((times - 1) / 0.01) ** 2)))
    data += slow * np.outer(topography(fwd, OTHER), np.sin(times.clip(0)))
    evoked = mne.EvokedArray(
        1e-6 * data, mne.create_info(fwd.ch_names, 250.0, "eeg"), start
    )
    stc = apply_inverse_mpls(evoked, fwd)
    peaks = find_peaks(stc, fwd, time=1.0, threshold=0.3, n_peaks=1 + (slow > 0))
    assert min(np.linalg.norm(peak.mni - CENTER) for peak in peaks) < 18


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("with_cov", [False, True])
@pytest.mark.parametrize("cropped", [False, True])
def test_a_grand_average_is_not_called_noise(cropped, with_cov):
    people = mne.read_evokeds(data_path("visual/adults-ave.fif"))
    mean, fwd = (
        mne.grand_average(people),
        mne_mpls.make_template_forward(people[0].info),
    )
    single = np.mean([e.nave * np.cov(e.data[:, e.times < 0]) for e in people], axis=0)
    cov = mne.Covariance(single, mean.ch_names, [], [], 5000) if with_cov else None
    mean = mean.crop(0.16, 0.185) if cropped else mean
    stc = apply_inverse_mpls(mean, fwd, noise_cov=cov, tmin=0.16, tmax=0.185)
    assert min(miss(stc, fwd, (x, -72, -8)) for x in (42, -42)) < 20


def test_a_real_blink_is_not_put_on_the_frontal_pole():
    raw = mne.io.read_raw(data_path("rest-eegmmidb/S003R01.edf"), preload=True)
    data, fwd = raw.filter(1, 10).get_data(), mne_mpls.make_template_forward(raw.info)
    forehead = data[raw.ch_names.index("Fpz.")]
    blink = data[:, forehead > np.quantile(forehead, 0.98)].mean(axis=1, keepdims=True)
    evoked = simulate(fwd, n_times=1)[0].del_proj()
    evoked.data += 1.5 * blink * evoked.data.std() / blink.std()
    assert miss(apply_inverse_mpls(evoked, fwd), fwd) < 20
    assert miss(apply_inverse_mpls(evoked, fwd, adaptive=False), fwd) < 20
    unaware = apply_inverse_mpls(evoked, fwd, adaptive=False, depth=0.8)
    assert find_peaks(unaware, fwd)[0].mni[1] > 30
