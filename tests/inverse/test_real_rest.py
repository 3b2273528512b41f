"""Resting recordings go from file to map with no cleaning and no tuning."""

import mne
import numpy as np
import pytest
from recordings import data_path

from mne_mpls import compute_band_power_mpls, make_template_forward
from mne_mpls._sources.sources import read_sources

pytestmark = pytest.mark.parametrize("kind", ["volume", "surface"])


def power(raw, fwd, method="slasso", band=(8, 13)):
    return compute_band_power_mpls(raw, fwd, {"band": band}, method)["band"].data[:, 0]


def top_share(values):
    return np.sort(values)[-len(values) // 10 :].sum() / values.sum()


def test_alpha_rises_with_the_eyes_closed(kind):
    raws = [mne.io.read_raw(data_path(f"rest-eegmmidb/S003R0{i}.edf")) for i in (1, 2)]
    fwd = make_template_forward(raws[0].info, kind)
    behind = read_sources(fwd).mni()[:, 1] < -45
    for method in ("slasso", "nn_slasso", "ridge_l"):
        opened, closed = (power(raw, fwd, method) for raw in raws)
        assert closed[behind].sum() > 0.6 * closed.sum(), method
        assert closed[behind].sum() > 3 * opened[behind].sum(), method


def test_blinks_stay_off_the_frontal_pole(kind):
    raw = mne.io.read_raw(data_path("rest-eegmmidb/S003R01.edf"))
    fwd = make_template_forward(raw.info, kind)
    pole = read_sources(fwd).mni()[:, 1] > 45
    ours = power(raw, fwd, "slasso", (1, 4))
    # With a depth exponent, LORETA has the paper's form, which knows no eyes.
    maps = compute_band_power_mpls(raw, fwd, {"delta": (1, 4)}, "loreta", depth=0.3)
    loreta = maps["delta"].data[:, 0]
    assert ours[pole].sum() / ours.sum() < 0.5 * loreta[pole].sum() / loreta.sum()
    assert not pole[ours.argmax()] and pole[loreta.argmax()]


def test_resting_alpha_is_posterior_stable_and_focal(kind):
    raws = [
        mne.io.read_raw(data_path(f"rest-eegmat/Subject0{i}_1.edf")) for i in range(8)
    ]
    fwd = make_template_forward(raws[0].info, kind)
    assert len(fwd.ch_names) == 19
    behind, count = read_sources(fwd).mni()[:, 1] < -45, 0
    for raw in raws:
        whole = power(raw, fwd)
        halves = [power(raw.copy().crop(t, t + 80), fwd) for t in (0, 80)]
        count += behind[whole.argmax()] and whole[behind].sum() > whole.sum() / 2
        assert whole.min() > 0 and np.corrcoef(halves)[0, 1] > 0.9
        assert top_share(whole) > 1.5 * top_share(power(raw, fwd, "loreta"))
    assert count >= 7
