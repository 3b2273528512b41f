"""Rhythms against the recording's own aperiodic background."""

import mne
import numpy as np
import pytest
from recordings import assert_same, data_path, simulate
from scipy.linalg import eigvalsh
from scipy.signal import welch

import mne_mpls
from mne_mpls._sensors.aperiodic_cross import AperiodicCross
from mne_mpls._sensors.cross_spectra import CrossSpectra, Recording
from mne_mpls._summaries.words import is_clear

FRONTAL, TEMPORAL = np.array([0, 28, 42]), np.array([-56, -14, -14])
THETA, TIMES = {"theta": (4, 8)}, np.arange(6000) / 100


def background(fwd, seed=0):
    """Return 1/f activity all over the brain, on white noise at the sensors."""
    rng, gain = np.random.default_rng(seed), fwd["sol"]["data"]
    freqs = np.fft.rfftfreq(len(TIMES), 0.01).clip(0.5)
    pink = np.fft.irfft(np.fft.rfft(rng.standard_normal((19, len(TIMES)))) / freqs**0.6)
    data = np.linalg.cholesky(gain @ gain.T + 1e-6 * np.eye(19)) @ pink
    return 1e-5 * (data / data.std() + 0.1 * rng.standard_normal(data.shape))


def rhythm(fwd, center, frequency, size=0.2):
    field = simulate(fwd, center, 1, 200)[0].data
    return size * 1e-5 * field / field.std() * np.sin(2 * np.pi * frequency * TIMES)


def theta(data, fwd, **options):
    raw = mne.io.RawArray(data, mne.create_info(fwd.ch_names, 100.0, "eeg"))
    found = mne_mpls.compute_band_power_mpls(
        raw, fwd, THETA, return_fit=True, **options
    )
    return found[0]["theta"], found[1]["theta"]


@pytest.mark.parametrize("seed", range(3))
def test_the_aperiodic_fit_ignores_peaks_and_filters(seed):
    rng, freqs, count = np.random.default_rng(seed), np.arange(1, 40, 0.25), 60
    mixing, exponents = rng.standard_normal((8, 8)), rng.uniform(0.5, 2, 8)
    factors = mixing * freqs[:, None, None] ** (-exponents / 2)
    factors /= 1 + (freqs[:, None, None] / 20) ** 4
    Y = factors @ rng.standard_normal((len(freqs), 8, count))
    peak = 2 * np.exp(-((freqs - 6) ** 2))[:, None, None] * rng.standard_normal((8, 1))
    Y += peak * rng.standard_normal((len(freqs), 1, count))
    index, density = np.arange(len(freqs)), Y @ Y.swapaxes(1, 2) / count
    spectra = CrossSpectra(index, freqs, density, count / 2)
    band = np.flatnonzero(np.abs(freqs - 6) < 1)
    law = AperiodicCross.fit(spectra, np.array([1, 40]))
    found = law.under(spectra, band, np.ones(len(freqs)))
    true = (factors @ factors.swapaxes(1, 2))[band].sum(axis=0)
    assert eigvalsh(density[band].sum(axis=0), true).max() > 10
    np.testing.assert_allclose(np.log(eigvalsh(found, true)), 0, atol=0.5)


@pytest.mark.parametrize("method", ["slasso", "nn_slasso"])
def test_a_weak_rhythm_takes_the_peak(method, volume):
    _, fit = theta(
        background(volume) + rhythm(volume, FRONTAL, 6), volume, method=method
    )
    peak = fit.peaks[0]
    assert np.linalg.norm(peak.mni - FRONTAL) < min(21, peak.radius) and is_clear(peak)
    assert peak.frequency == 6 and "aperiodic" in fit.description


def test_the_rise_follows_the_rhythm(volume):
    rises = [
        theta(background(volume) + rhythm(volume, FRONTAL, 6, size), volume)[1]
        .peaks[0]
        .rise
        for size in (0.5, 1.0)
    ]
    assert rises[0] > 6 and rises[1] - rises[0] == pytest.approx(6, abs=1.5)


@pytest.mark.parametrize("seed", range(4))
def test_a_band_with_no_rhythm_has_power_and_no_clear_peak(seed, volume):
    stc, fit = theta(background(volume, seed), volume)
    assert stc.data.min() > 0 and "no rhythm" in fit.description
    assert fit.peaks and all(p.probability == 0 and p.rise is None for p in fit.peaks)


def test_two_rhythms_give_two_peaks(volume):
    data = rhythm(volume, FRONTAL, 6.5, 0.3) + rhythm(volume, TEMPORAL, 5, 0.3)
    peaks = theta(background(volume) + data, volume)[1].peaks[:2]
    for peak, center, frequency in zip(
        sorted(peaks, key=lambda p: p.mni), (TEMPORAL, FRONTAL), (5, 6.5), strict=True
    ):
        assert np.linalg.norm(peak.mni - center) < 25 and peak.frequency == frequency


def test_three_seconds_of_artefact_do_not_decide_the_map(volume):
    clean = background(volume) + rhythm(volume, FRONTAL, 6, 0.3)
    spoiled, expected = clean.copy(), theta(clean, volume)
    spoiled[:, 2000:2300] += 8 * background(volume, 1)[::-1, :300]
    stc, fit = theta(spoiled, volume)
    assert expected[1].settings["segments_turned_down"] == 0
    assert 1 <= fit.settings["segments_turned_down"] <= 4 < fit.settings["segments"]
    assert_same(stc, expected[0], 0.3)
    plain, fit = theta(spoiled, volume, robust=False)
    assert (
        plain.data.sum() > 2 * stc.data.sum() and "turned down" not in fit.description
    )


def test_bursts_of_a_rhythm_survive(volume):
    envelope = np.sin(np.pi * (TIMES % 20) / 2) ** 2 * (TIMES % 20 < 2)
    data = background(volume) + envelope * rhythm(volume, TEMPORAL, 5, 6)
    stc, fit = theta(data, volume)
    assert np.linalg.norm(fit.peaks[0].mni - TEMPORAL) < 21
    assert fit.settings["segments_turned_down"] == 0
    assert_same(stc, theta(data, volume, robust=False)[0], 0.05)


def test_real_frontal_midline_theta():
    raw = mne.io.read_raw(data_path("rest-eegmat/Subject01_2.edf"))
    fwd = mne_mpls.make_template_forward(raw.info)
    fit = mne_mpls.compute_band_power_mpls(raw, fwd, THETA, return_fit=True)[1]["theta"]
    peak = fit.peaks[0]
    assert np.linalg.norm(np.subtract(peak.mni, (0, 35, 25))) < 25 and is_clear(peak)
    assert 6.5 <= peak.frequency <= 7.25 and peak.rise > 5
    assert fit.settings["segments_turned_down"] >= 1


def test_a_study_reads_a_recording_once(volume, tmp_path, monkeypatch):
    data, passes, read = background(volume), [], Recording._pass
    raw = mne.io.RawArray(data, mne.create_info(volume.ch_names, 100.0, "eeg"))
    raw.save(tmp_path / "one_raw.fif")
    mne.write_forward_solution(tmp_path / "own-fwd.fif", volume)
    monkeypatch.setattr(Recording, "_pass", lambda *a: passes.append(1) or read(*a))
    out, options = tmp_path / "out", dict(forward=tmp_path / "own-fwd.fif", n_jobs=1)
    mne_mpls.run_rest_study(
        tmp_path / "one_raw.fif", out, compare=["loreta"], **options
    )
    assert len(passes) == 1
    table = np.loadtxt(next(out.rglob("*channel*spectra*.tsv")), skiprows=1)
    expected = welch(1e6 * (data - data.mean(axis=0)), 100, nperseg=400)[1]
    np.testing.assert_allclose(table[:, 1:], expected[:, 1:].T, rtol=0.01)
