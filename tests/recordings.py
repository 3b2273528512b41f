"""Simulated and real recordings, and ways to compare maps."""

import os
from functools import cache
from pathlib import Path

import mne
import numpy as np
import pytest

import mne_mpls
from mne_mpls._models.table import METHODS as TABLE
from mne_mpls.simulation import simulate_evoked, simulate_patches

METHODS = [name for name in TABLE if name != "loreta"]
TEN_TWENTY = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]
CENTER = np.array([-42.0, -28.0, 56.0])
_BESIDE = Path(__file__).resolve().parents[2] / "shared" / "data"
DATA = Path(os.environ.get("MNE_MPLS_DATA_DIR") or _BESIDE).expanduser().resolve()


def data_path(name):
    if not (DATA / name).exists():
        pytest.skip(f"The recording {name} is not in {DATA} (MNE_MPLS_DATA_DIR).")
    return DATA / name


@cache
def cap_forward(montage, kind="volume", spacing=14):
    montage = mne.channels.make_standard_montage(montage)
    info = mne.create_info(montage.ch_names, 250.0, "eeg").set_montage(montage)
    return mne_mpls.make_template_forward(info, kind, spacing=spacing)


def simulate(fwd, center=CENTER, n_times=3, snr=20, width=8, seed=0, **patch):
    waves = 5e-8 * np.cos(np.arange(n_times) / 2)
    stc = simulate_patches(fwd, center, width, waveforms=waves, **patch)
    return simulate_evoked(fwd, stc, snr, rng=seed)


def oscillations(fwd, centers, waves, sfreq=100.0, snr=10, seed=0):
    # One patch at a time, which keeps the estimates short.
    unit = [simulate(fwd, center, 1, 200)[0] for center in centers]
    data = np.hstack([evoked.data for evoked in unit]) @ np.array(waves)
    noise = np.random.default_rng(seed).standard_normal(data.shape)
    info = mne.create_info(fwd.ch_names, sfreq, "eeg")
    return mne.io.RawArray(data + noise * data.std() * 10 ** (-snr / 20), info)


def miss(stc, fwd, center=CENTER, **options):
    """Return the distance in mm from the map's peak to the centre."""
    peak = mne_mpls.find_peaks(stc, fwd, **options)[0]
    return np.linalg.norm(np.subtract(peak.mni, center))


def assert_same(stc, other, tol=1e-3):
    data, expected = (getattr(x, "data", x) for x in (stc, other))
    assert np.abs(expected).max() > 0
    np.testing.assert_allclose(
        data, expected, atol=tol * np.abs(expected).max(), rtol=0
    )
