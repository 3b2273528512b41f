"""Time whole jobs beside MNE's, and see how time and memory grow.

Usage: python -m benchmarks.speed.calls [template] [default] [bands] [methods] [growth]
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
from mne.minimum_norm import apply_inverse, compute_source_psd, make_inverse_operator

import mne_mpls
from benchmarks.common.heads import cap, template
from benchmarks.common.timing import in_turns, peak_memory, timed, write_speed_tables
from mne_mpls._models.table import METHODS
from mne_mpls._template import electrodes, forward
from mne_mpls.simulation import simulate_evoked, simulate_patches

CENTERS = [(-40, -25, 55), (40, -55, -15), (10, 50, 20)]


def whole_cortex(channels: int, spacing: str) -> mne.Forward:
    """Return a forward on every vertex: 8,196 for oct6, and 20,484 for ico5."""
    subjects_dir = mne_mpls.get_template_subjects_dir()
    src = mne.setup_source_space(
        "fsaverage", spacing, subjects_dir=subjects_dir, add_dist=False
    )
    placed = electrodes.place_electrodes(cap(channels))
    return forward.shipped_forward(placed, src, margin_mm=0)


def recording(fwd: mne.Forward, samples: int) -> tuple[mne.Evoked, mne.Covariance]:
    """Return three patches with their own rhythms, at 10 dB in brain-like noise."""
    waves = 5e-8 * np.cos(np.outer([0.07, 0.13, 0.25], np.arange(samples)))
    stc = simulate_patches(fwd, CENTERS, waveforms=waves)
    return simulate_evoked(fwd, stc, 10, noise="brain", rng=0)


def epoch(fwd: mne.Forward) -> tuple[mne.Evoked, mne.Covariance]:
    """Return a response from -0.2 to 0.6 s, with three patches that peak in turn."""
    times = np.arange(-50, 151) / 250
    waves = 5e-8 * np.exp(-(((times - np.c_[[0.1, 0.17, 0.3]]) / 0.04) ** 2))
    stc = simulate_patches(fwd, CENTERS, waveforms=waves)
    evoked, cov = simulate_evoked(fwd, stc, 10, noise="brain", rng=0)
    info = mne.create_info(evoked.ch_names, 250.0, "eeg")
    evoked = mne.EvokedArray(evoked.data, info, times[0])
    return evoked.set_eeg_reference(projection=True), cov


def eloreta(evoked: mne.Evoked, fwd: mne.Forward, cov: mne.Covariance) -> None:
    """Make and apply eLORETA, with free orientations."""
    inverse = make_inverse_operator(evoked.info, fwd, cov, loose=1.0)
    apply_inverse(evoked, inverse, method="eLORETA")


def resting(fwd: mne.Forward, seconds: int) -> mne.io.RawArray:
    """Return a rhythm and brain-like noise, at 250 Hz."""
    evoked = recording(fwd, 1000)[0]
    rng, size = np.random.default_rng(0), (19, 250 * seconds)
    background = evoked.data @ rng.standard_normal((1000, 19)) / 100
    data = np.tile(evoked.data, seconds // 4) + background @ rng.standard_normal(size)
    return mne.io.RawArray(data, evoked.info)


def first_use() -> Iterator[tuple]:
    """Time the template in new processes, against eLORETA on the same forward."""
    for channels, kind in [(19, "surface"), (19, "volume"), (64, "surface")]:
        fwd = template(channels, kind)
        evoked, cov = epoch(fwd)
        peer = partial(eloreta, evoked, fwd, cov)
        with TemporaryDirectory() as folder:
            evoked.save(path := Path(folder) / "epoch-ave.fif")
            cache = Path(folder) / "cache"
            env = os.environ | dict(
                MNE_MPLS_CACHE_DIR=str(cache),
                OMP_NUM_THREADS="1",
                OPENBLAS_NUM_THREADS="1",
                MPLBACKEND="agg",
            )
            command = [sys.executable, "-m", "benchmarks.speed.first_use", path, kind]
            cold, warm = (
                json.loads(subprocess.check_output(command, env=env)) for _ in range(2)
            )
            size = sum(file.stat().st_size for file in cache.rglob("*")) / 1e6
        later = partial(mne_mpls.make_template_forward, evoked.info, kind)
        again, unit = in_turns(later, peer)
        ratios = (cold["forward"] / unit, warm["forward"] / unit, again / unit)
        yield (
            f"{channels} ch, {kind}",
            unit,
            *ratios,
            cold["memory"],
            size,
            cold["figure"],
        )


def default() -> Iterator[tuple]:
    """Race the default call, on a whole epoch, against eLORETA."""
    for fwd in [
        template(19, "volume"),
        *(template(channels, "surface") for channels in (19, 32, 64)),
        *(whole_cortex(channels, "ico5") for channels in (64, 128)),
    ]:
        evoked, cov = epoch(fwd)
        call = partial(mne_mpls.apply_inverse_mpls, evoked, fwd)
        memory = peak_memory(call)
        ours, theirs = in_turns(call, partial(eloreta, evoked, fwd, cov))
        case = f"{fwd['nchan']} ch, {fwd['nsource']} sources"
        yield case, ours, theirs, ours / theirs, memory


def bands() -> Iterator[tuple]:
    """Race five bands of three minutes against the spectrum of eLORETA's sources."""

    def spectrum(raw: mne.io.BaseRaw, fwd: mne.Forward) -> None:
        cov = mne.make_ad_hoc_cov(raw.info)
        inverse = make_inverse_operator(raw.info, fwd, cov, loose=1.0)
        compute_source_psd(raw, inverse, method="eLORETA", fmin=1, fmax=45, n_fft=512)

    for kind in ("surface", "volume"):
        fwd = template(19, kind)
        raw = resting(fwd, 180)
        call = partial(mne_mpls.compute_band_power_mpls, raw, fwd)
        ours, theirs = in_turns(call, partial(spectrum, raw, fwd))
        yield f"19 ch, {fwd['nsource']} sources", ours, theirs, ours / theirs


def methods() -> Iterator[tuple]:
    """Run every method on one topography, 64 channels and 20,484 free sources."""
    fwd = whole_cortex(64, "ico5")
    evoked, cov = recording(fwd, 1)
    usual = partial(mne_mpls.apply_inverse_mpls, evoked, fwd, noise_cov=cov)
    for method in [name for name in METHODS if name != "loreta"]:
        call = partial(mne_mpls.apply_inverse_mpls, evoked, fwd, method, cov)
        memory = peak_memory(call)
        seconds, unit = in_turns(call, usual, budget=1.0)
        yield method, seconds, seconds / unit, memory


def growth() -> Iterator[tuple]:
    """Compare jobs with ones ten times their size, on 19 channels."""
    fwd = template(19, "volume")

    def evoked(forward: mne.Forward, samples: int) -> Callable:
        data, cov = recording(forward, samples)
        return partial(mne_mpls.apply_inverse_mpls, data, forward, noise_cov=cov)

    def epochs(count: int) -> Callable:
        trials = mne.make_fixed_length_epochs(resting(fwd, 4 * count), 4.0).decimate(10)
        solve = partial(mne_mpls.apply_inverse_mpls_epochs, return_generator=True)
        return lambda: sum(1 for _ in solve(trials, fwd))

    def power(seconds: int) -> Callable:
        return partial(mne_mpls.compute_band_power_mpls, resting(fwd, seconds), fwd)

    coarse, fine = template(19, "surface", "oct5"), template(19, "surface", "ico5")
    for name, calls in {
        f"{coarse['nsource']} to {fine['nsource']} sources": (
            evoked(coarse, 50),
            evoked(fine, 50),
        ),
        "200 to 2000 samples": (evoked(fwd, 200), evoked(fwd, 2000)),
        "2 to 20 epochs, as a generator": (epochs(2), epochs(20)),
        "Five bands of 3 to 30 minutes": (power(180), power(1800)),
    }.items():
        yield name, *(timed(call)[0] for call in calls), *map(peak_memory, calls)


if __name__ == "__main__":
    mne.set_log_level("error")
    race = ("Case", "Ours (s)", "eLORETA (s)", "Ours / eLORETA")
    forwards = ("Empty cache", "New process", "Later call")
    costs = ("Memory (MB)", "Cache (MB)", "To a figure (s)")
    sizes = ("Small (s)", "Large (s)", "Small (MB)", "Large (MB)")
    write_speed_tables(
        dict(
            template=(("Case", "eLORETA (s)", *forwards, *costs), first_use),
            default=((*race, "Memory (MB)"), default),
            bands=(race, bands),
            methods=(
                ("Method", "Time (s)", "Over the default", "Memory (MB)"),
                methods,
            ),
            growth=(("Job", *sizes), growth),
        )
    )
