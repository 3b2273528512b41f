import mne
import numpy as np
import pytest
from mne.time_frequency import csd_fourier
from recordings import CENTER, METHODS, assert_same, miss, oscillations

from mne_mpls import (
    apply_inverse_mpls_raw,
    compute_band_power_mpls,
    compute_source_psd_mpls,
    find_peaks,
)

pytestmark = pytest.mark.floors

OTHER = (28, -84, 28)
T = np.arange(6000) / 100
ALPHA = {"alpha": (8, 13)}
LINEAR = dict(method="ridge_l", alpha=0.1)


@pytest.fixture
def raw(volume):
    waves = [np.sin(2 * np.pi * 6.25 * T), np.sin(2 * np.pi * 10 * T)]
    return oscillations(volume, [CENTER, OTHER], waves)


@pytest.mark.parametrize("method", METHODS)
def test_each_rhythm_is_found_at_its_place(method, raw, volume):
    maps = compute_band_power_mpls(raw, volume, {"theta": 6.25} | ALPHA, method)
    assert miss(maps["theta"], volume) < 25 and miss(maps["alpha"], volume, OTHER) < 25


@pytest.mark.parametrize("method", ["slasso", "nn_slasso"])
@pytest.mark.parametrize(("frequency", "phase"), [(10, 0), (10, np.pi / 2), (11, 0)])
def test_coherent_and_independent_pairs(frequency, phase, method, volume):
    waves = [np.sin(2 * np.pi * 10 * T), np.sin(2 * np.pi * frequency * T + phase)]
    raw = oscillations(volume, [CENTER, OTHER], waves)
    stc = compute_band_power_mpls(raw, volume, ALPHA, method)["alpha"]
    peaks = np.array([peak.mni for peak in find_peaks(stc, volume, n_peaks=2)])
    for center in (CENTER, OTHER):
        assert np.linalg.norm(peaks - center, axis=1).min() < 25


def test_linear_power_equals_that_of_the_filtered_signal(raw, volume):
    power = compute_band_power_mpls(raw, volume, ALPHA, **LINEAR)["alpha"]
    filtered = raw.copy().filter(8, 13, l_trans_bandwidth=0.3, h_trans_bandwidth=0.3)
    currents = apply_inverse_mpls_raw(filtered, volume, start=1000, stop=5000, **LINEAR)
    assert_same(power, (currents.data**2).mean(axis=1, keepdims=True), 0.02)


@pytest.mark.filterwarnings("ignore:.*baseline")
def test_raw_epochs_and_csd_agree(raw, volume):
    expected = compute_band_power_mpls(raw, volume, ALPHA, **LINEAR)["alpha"]
    epochs = mne.make_fixed_length_epochs(raw, 4.0, preload=True)
    for inst in (epochs, csd_fourier(epochs, 5, 15)):
        assert_same(
            compute_band_power_mpls(inst, volume, ALPHA, **LINEAR)["alpha"],
            expected,
            0.03,
        )


def test_psd(raw, volume):
    psd = compute_source_psd_mpls(raw, volume, fmin=5, fmax=13, **LINEAR)
    np.testing.assert_allclose(psd.times, np.arange(5, 13.1, 0.25))
    assert miss(psd, volume, time=6.25) < 25 and miss(psd, volume, OTHER, time=10) < 25
    assert psd.get_peak(tmax=8)[1] == 6.25
    band = compute_band_power_mpls(raw, volume, ALPHA, **LINEAR)["alpha"]
    assert_same(psd.crop(8, 12.75).data.sum(axis=1, keepdims=True) * 0.25, band, 1e-9)


def test_reading_in_pieces_changes_nothing(raw, volume, monkeypatch):
    expected = compute_band_power_mpls(raw, volume, ALPHA)["alpha"]
    monkeypatch.setattr("mne_mpls._sensors.cross_spectra._PIECE", 700)
    assert_same(compute_band_power_mpls(raw, volume, ALPHA)["alpha"], expected)


def test_bad_segments_are_skipped(raw, volume):
    data = raw.get_data()
    data[:, 3000:3500] = np.nan
    spoiled = mne.io.RawArray(data, raw.info, first_samp=777)
    spoiled.set_annotations(mne.Annotations([30], [5], "BAD_move"))
    assert_same(
        *(
            compute_band_power_mpls(r, volume, ALPHA, **LINEAR)["alpha"]
            for r in (spoiled, raw)
        ),
        0.02,
    )


@pytest.mark.filterwarnings("ignore:The data are no larger")
def test_relative_power(raw, volume):
    absolute, relative = (
        compute_band_power_mpls(raw, volume, relative=r) for r in (False, True)
    )
    assert list(relative) == ["delta", "theta", "alpha", "beta", "gamma"]
    total = sum(stc.data.sum() for stc in absolute.values())
    assert_same(relative["theta"], absolute["theta"] / total)
    shares = compute_band_power_mpls(raw, volume, relative="source", **LINEAR)
    np.testing.assert_allclose(sum(shares.values()).data, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(bands={"x": (40, 60)}), "Nyquist frequency of 50"),
        (dict(bands={"x": (6.05, 6.2)}), "no frequency bins"),
        (dict(bands={"x": (8, 4)}), "low <= high"),
        (dict(bands=(4, 8)), "a dict"),
        (dict(segment_duration=100), "too short"),
        (dict(sign=1), "no samples, sign or direction"),
    ],
)
def test_bad_input(options, message, raw, volume):
    with pytest.raises((ValueError, TypeError), match=message):
        compute_band_power_mpls(raw, volume, **options)


@pytest.mark.parametrize(
    "pattern",
    [
        dict(T8=1),
        dict(Fp1=1, Fp2=1, F7=0.35, F8=0.35, F3=0.3, Fz=0.3, F4=0.3),
        dict(Fp1=0.5, Fp2=-0.5, F7=1, F8=-1, F3=0.3, F4=-0.3, T7=0.3, T8=-0.3),
    ],
    ids=["loose lead", "blink", "glance"],
)
def test_artefacts_are_not_put_on_the_cortex(pattern, raw, volume):
    field = [pattern.get(name, 0) for name in raw.ch_names]
    data = raw.get_data()
    data += 8 * data.std() * np.outer(field, np.cos(2 * np.pi * 10 * T))
    spoiled = mne.io.RawArray(data, raw.info)
    for method in ("slasso", "nn_slasso", "loreta", "enet_l"):
        stc = compute_band_power_mpls(spoiled, volume, ALPHA, method)["alpha"]
        assert miss(stc, volume, OTHER) < 25
    unguarded = compute_band_power_mpls(spoiled, volume, ALPHA, "loreta", depth=0.3)
    assert miss(unguarded["alpha"], volume, OTHER) > 25


def test_options_of_the_sparse_model_give_that_model(raw, volume):
    def smallest(**options):
        return compute_band_power_mpls(raw, volume, dict(x=10), **options)[
            "x"
        ].data.min()

    assert smallest() > 0 and smallest(smoothness=4, solver="mnr") > 0
    assert smallest(support="window") == smallest(adaptive=False) == 0
