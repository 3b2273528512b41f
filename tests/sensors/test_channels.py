import mne
import numpy as np
import pytest
from recordings import assert_same, cap_forward, miss, simulate

from mne_mpls import apply_inverse_mpls, find_peaks, make_inverse_mpls, viz


@pytest.fixture
def dense():
    fwd = cap_forward("biosemi32")
    evoked, cov = simulate(fwd, n_times=100)
    return evoked, fwd, cov


def rank_and_miss(evoked, fwd, **options):
    stc, fit = apply_inverse_mpls(evoked, fwd, return_fit=True, **options)
    return fit.rank, miss(stc, fwd)


def test_bad_channels_are_ignored(evoked, volume):
    expected = apply_inverse_mpls(evoked.copy().del_proj().drop_channels("C3"), volume)
    inverse = make_inverse_mpls(evoked.info, volume)
    evoked.data[evoked.ch_names.index("C3")] = np.nan
    with pytest.raises(ValueError, match="NaN or infinite values in C3"):
        apply_inverse_mpls(evoked, volume)
    evoked.info["bads"] = ["C3"]
    for fwd in (volume, inverse):
        assert_same(apply_inverse_mpls(evoked, fwd), expected)


@pytest.mark.parametrize(("value", "n_times"), [(0, 1), (0, 100), (1e-5, 100)])
def test_flat_channels_are_ignored(value, n_times, dense):
    evoked, fwd, _ = dense
    evoked.crop(0, evoked.times[n_times - 1])
    evoked.data[evoked.ch_names.index("CP1")] = value
    with pytest.warns(RuntimeWarning, match="flat: CP1"):
        stc = apply_inverse_mpls(evoked, fwd)
    evoked.info["bads"] = ["CP1"]
    assert_same(stc, apply_inverse_mpls(evoked, fwd))


@pytest.mark.parametrize("with_cov", [False, True])
def test_interpolated_channels(with_cov, dense):
    evoked, fwd, cov = dense
    evoked.del_proj().set_montage("biosemi32").info["bads"] = ["C3", "O2"]
    evoked.set_eeg_reference(projection=True).interpolate_bads()
    rank, error = rank_and_miss(evoked, fwd, noise_cov=cov if with_cov else None)
    assert rank == 29 and error < 20


def test_removed_components_and_rank(dense):
    evoked, fwd, cov = dense
    mixing = np.random.default_rng(0).standard_normal((32, 3))
    clean = np.eye(32) - mixing @ np.linalg.pinv(mixing)
    evoked.data = clean @ evoked.data
    cov["data"] = (clean @ cov.data @ clean.T).astype(np.float32).astype(float)
    short = evoked.copy().crop(0, 0)
    for data, options, expected in [
        (evoked, {}, 29),
        (short, dict(noise_cov=cov), 29),
        (short, dict(rank=25), 25),
        (evoked, dict(rank=dict(eeg=27), noise_cov=cov), 27),
        (evoked, dict(rank="full"), 31),
    ]:
        rank, error = rank_and_miss(data, fwd, **options)
        assert rank == expected and error < 25


@pytest.mark.parametrize("applied", [False, True])
def test_projectors_remove_their_artefact(applied, dense):
    evoked, fwd, _ = dense
    blink = np.array(
        [
            1.0 if name[:2] == "Fp" else 0.4 * (name[0] in "AF")
            for name in evoked.ch_names
        ]
    )
    evoked.add_proj(
        mne.compute_proj_evoked(
            mne.EvokedArray(1e-6 * np.outer(blink, [1, -1]), evoked.info), n_eeg=1
        )
    )
    expected = apply_inverse_mpls(evoked, fwd)
    evoked.data += 1e-4 * np.outer(blink, np.sin(np.arange(100)))
    stc = apply_inverse_mpls(evoked.apply_proj() if applied else evoked, fwd)
    assert_same(stc, expected)
    assert miss(stc, fwd) < 20


def test_missing_channels_are_named(evoked, noise_cov, volume):
    with pytest.warns(RuntimeWarning, match="missing from the forward model: Cz"):
        apply_inverse_mpls(evoked, mne.pick_channels_forward(volume, exclude=["Cz"]))
    with pytest.warns(RuntimeWarning, match="noise_cov: Pz"):
        apply_inverse_mpls(
            evoked, volume, noise_cov=mne.pick_channels_cov(noise_cov, exclude=["Pz"])
        )
    with pytest.raises(ValueError, match="Too few channels"):
        apply_inverse_mpls(evoked.pick(["Cz", "Pz", "Fz"]), volume)


def test_microvolts_warn(evoked, volume):
    evoked.data *= 1e6
    with pytest.warns(RuntimeWarning, match="µV stored as V"):
        apply_inverse_mpls(evoked, volume)


def test_current_source_density_is_refused(dense):
    evoked, fwd, _ = dense
    csd = mne.preprocessing.compute_current_source_density(
        evoked.set_montage("biosemi32")
    )
    with pytest.raises(ValueError, match="current source density"):
        apply_inverse_mpls(csd, fwd)


@pytest.mark.parametrize("method", ["slasso", "ridge_l", "snng"])
def test_zero_data(method, evoked, volume):
    evoked.data[:] = 0
    with pytest.warns(RuntimeWarning, match="all zero"):
        stc, fit = apply_inverse_mpls(evoked, volume, method, return_fit=True)
    assert not stc.data.any() and fit.converged and find_peaks(stc, volume) == []
    figure = viz.plot_glass_brain(stc, volume)
    assert "Empty map" in [text.get_text() for text in figure.axes[1].texts]
    assert viz.plot_fit(fit, volume).axes


@pytest.mark.parametrize("with_cov", [False, True])
@pytest.mark.parametrize("n_times", [1, 50])
def test_pure_noise_warns(n_times, with_cov, volume):
    evoked, cov = simulate(volume, n_times=n_times, snr=-60)
    with pytest.warns(RuntimeWarning, match="no larger than noise"):
        stc = apply_inverse_mpls(evoked, volume, noise_cov=cov if with_cov else None)
    assert np.isfinite(stc.data).all()


def test_an_unreachable_fit_warns(evoked, noise_cov, surface):
    label = mne.Label(surface["src"][1]["vertno"][:2], hemi="rh")
    with pytest.warns(RuntimeWarning, match="edge of its range"):
        apply_inverse_mpls(
            evoked,
            mne.forward.restrict_forward_to_label(surface, label),
            "lasso",
            noise_cov,
            depth=0.8,  # the paper's form, whose rule lowers alpha until the data fit
        )


def test_too_large_a_request_is_refused_at_once(evoked, volume, monkeypatch):
    free = type("Memory", (), dict(available=5e6))
    monkeypatch.setattr("psutil.virtual_memory", free)
    long = mne.EvokedArray(np.tile(evoked.data, 1000), evoked.info)
    with pytest.raises(MemoryError, match="Crop or decimate"):
        apply_inverse_mpls(long, volume)
