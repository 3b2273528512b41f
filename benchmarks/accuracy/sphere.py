"""Patches in a layered sphere that is known exactly. A seed fixes a whole case."""

from functools import cache

import mne
import numpy as np

from benchmarks.accuracy.cases import N_SAMPLES, Case, draw_centers, draw_waveforms
from benchmarks.common.heads import memory
from mne_mpls._sensors.builtin_montages import standard_montage
from mne_mpls._sources.sources import read_sources
from mne_mpls.simulation import simulate_evoked, simulate_patches


def make_case(seed: int) -> Case:
    """Draw a case. Every 12 seeds cross caps, windows and patch counts."""
    rng = np.random.default_rng(seed)
    channels, samples = (32, 64)[seed % 2], (1, N_SAMPLES)[seed // 2 % 2]
    patches, snr = 1 + seed // 4 % 3, int(rng.choice([5, 10, 15, 20]))
    width, fwd = int(rng.choice([5, 10])), forward(channels)
    points = read_sources(fwd).mni()
    truth = simulate_patches(
        fwd,
        draw_centers(points[fwd["source_rr"][:, 2] > 0.03], patches, "any", rng),
        width,
        waveforms=draw_waveforms(patches, samples, False, rng),
        orientations=rng.standard_normal((patches, 3)),
    )
    evoked, noise_cov = simulate_evoked(fwd, truth, snr, rng=rng)
    factors = dict(channels=channels, samples=samples, patches=patches, snr=snr)
    return Case(evoked, noise_cov, truth, fwd, fwd, factors)


@cache
@memory.cache
def forward(channels: int) -> mne.Forward:
    """Return MNE's sphere under a BioSemi cap, filled with a grid of 10 mm."""
    montage = standard_montage(f"biosemi{channels}")
    info = mne.create_info(montage.ch_names, 250.0, "eeg").set_montage(montage)
    sphere = mne.make_sphere_model("auto", "auto", info)
    src = mne.setup_volume_source_space(pos=10.0, sphere=sphere, exclude=20.0)
    return mne.make_forward_solution(info, None, src, sphere)
