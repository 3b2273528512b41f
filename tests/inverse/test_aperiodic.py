"""The power law under a spectrum, the power above it, and the alpha peak."""

import mne
import numpy as np
import pytest
from recordings import CENTER, data_path, miss, oscillations
from specparam import SpectralModel

from mne_mpls import compute_band_power_mpls, make_template_forward
from mne_mpls._inverse.region_spectra import compute_region_spectra
from mne_mpls._sources.regions import find_regions
from mne_mpls._sources.sources import read_sources

OTHER = (28, -84, 28)
FREQS = np.fft.rfftfreq(12_000, 0.01).clip(0.5)
THETA = {"theta": (4, 8)}


def wave(exponent, seed, peak=6.0, height=0.0):
    """Return a signal whose law has one density at 20 Hz, whatever its slope."""
    density = (FREQS / 20) ** -exponent + height * np.exp(-2 * (FREQS - peak) ** 2)
    noise = np.random.default_rng(seed).standard_normal(12_000)
    return np.fft.irfft(np.fft.rfft(noise) * np.sqrt(density))


def record(fwd, *waves):
    return oscillations(fwd, [CENTER, OTHER], waves, snr=40)


def test_each_region_has_its_own_slope_and_alpha(volume):
    raw = record(volume, wave(1.0, 0), wave(1.8, 1, 9.6, 30))
    mni = read_sources(volume).mni()
    regions = [np.linalg.norm(mni - c, axis=1).argsort()[:3] for c in (CENTER, OTHER)]
    (found,) = compute_region_spectra([raw], volume, regions)
    np.testing.assert_allclose(found.law.exponent, [1.0, 1.8], atol=0.08)
    assert np.isnan(found.alpha_peaks[0])
    assert found.alpha_peaks[1] == pytest.approx(9.6, abs=0.2)
    assert miss(found.sources, volume, OTHER, time=10) < 25
    coarse = found.sources.data[regions[0], 14:30].mean()
    inside = (found.freqs >= 14.5) & (found.freqs <= 30.5)
    assert coarse == pytest.approx(found.density[0, inside].mean(), rel=0.02, abs=0)


def test_a_change_of_slope_is_no_change_of_theta(volume):
    raws = [
        record(volume, wave(exponent, seed, height=height), wave(1, 9))
        for seed, (exponent, height) in enumerate([(1, 24), (1.9, 24), (1, 48)])
    ]
    total, above = (
        [one["theta"] for one in compute_band_power_mpls(raws, volume, THETA, **kind)]
        for kind in ({}, dict(periodic=True))
    )
    row = above[0].data.argmax()
    assert miss(above[0], volume) < 25
    assert total[1].data[row] / total[0].data[row] > 1.5
    assert above[1].data[row] / above[0].data[row] == pytest.approx(1, abs=0.25)
    assert above[2].data[row] / above[0].data[row] == pytest.approx(2, abs=0.4)


def test_a_power_law_alone_has_nothing_above_it(volume):
    raw, bands = record(volume, wave(1.5, 0), wave(1, 1)), THETA | {"b": (13, 30)}
    total = compute_band_power_mpls(raw, volume, bands, relative=True)
    above = compute_band_power_mpls(raw, volume, bands, relative=True, periodic=True)
    for band in bands:
        assert abs(above[band].data).sum() < 0.08 * total[band].data.sum()


def test_real_spectra_agree_with_specparam():
    raw = mne.io.read_raw(data_path("rest-eegmat/Subject01_1.edf"))
    fwd = make_template_forward(raw.info, "volume", spacing=14)
    regions = list(find_regions(read_sources(fwd), None, None).values())[::8]
    (found,) = compute_region_spectra([raw], fwd, regions)
    model = SpectralModel(
        peak_width_limits=(1, 12), max_n_peaks=6, min_peak_height=0.1, verbose=False
    )
    theirs = []
    for density in 1e22 * found.density:
        model.fit(found.freqs, density, [1, 40])
        peaks = model.get_params("periodic")
        alpha = peaks[(peaks[:, 0] > 7) & (peaks[:, 0] < 14)]
        theirs.append([*model.get_params("aperiodic"), alpha[alpha[:, 1].argmax(), 0]])
    ours = np.transpose([found.law.offset + 22, found.law.exponent, found.alpha_peaks])
    assert (np.median(abs(ours - theirs), axis=0) < [0.15, 0.15, 0.3]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(aperiodic_range=(2, 30)), "only with `periodic`"),
        (dict(periodic=True, aperiodic_range=(30, 2)), "0 < low < high"),
        (dict(periodic=True, aperiodic_range=(8, 9)), "too few frequencies"),
        (dict(periodic=True, aperiodic_range=(15, 40)), "'theta' reaches far beyond"),
    ],
)
def test_bad_input(options, message, volume):
    raw = record(volume, wave(1, 0), wave(1, 1))
    with pytest.raises(ValueError, match=message):
        compute_band_power_mpls(raw, volume, THETA, **options)
