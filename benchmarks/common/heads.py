"""Caps and head models for the benchmarks."""

import os
from functools import cache
from pathlib import Path

import mne
import numpy as np
from joblib import Memory

import mne_mpls
from mne_mpls._standard.anatomy import head_to_template
from mne_mpls._template import bem, electrodes, forward
from mne_mpls._template import cache as template_cache

_BESIDE = Path(__file__).resolve().parents[3] / "shared" / "data"
DATA = Path(os.environ.get("MNE_MPLS_DATA_DIR") or _BESIDE).expanduser()
TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"

# Inside the template's cache, which is begun anew when the head changes.
memory = Memory(template_cache.cache_dir() / "benchmarks", verbose=0)


def cap(n_channels: int) -> mne.Info:
    """Return the 10/20 cap for 19 channels, and otherwise BioSemi's of that size."""
    if n_channels == 19:
        return mne.create_info(TEN_TWENTY.split(), 250.0, "eeg")
    montage = mne.channels.make_standard_montage(f"biosemi{n_channels}")
    return mne.create_info(montage.ch_names, 250.0, "eeg").set_montage(montage)


@cache
@memory.cache
def template(n_channels: int, kind: str, spacing: object = None) -> mne.Forward:
    """Return the forward model that a user would invert with."""
    return mne_mpls.make_template_forward(cap(n_channels), kind, spacing=spacing)


@cache
@memory.cache
def named_template(names: tuple[str, ...], kind: str) -> mne.Forward:
    """Return the same for electrodes that are known by name."""
    info = mne.create_info(list(names), 250.0, "eeg")
    return mne_mpls.make_template_forward(info, kind)


@cache
@memory.cache
def other_head(n_channels: int, kind: str) -> mne.Forward:
    """Return a forward model to simulate with, wrong as a real head's would be.

    The skull conducts 1/25 as well as the brain instead of 1/50, each electrode is
    moved by 3 mm (standard deviation on each axis), and the sources are others.
    """
    placed = electrodes.place_electrodes(cap(n_channels))
    shifts = np.random.default_rng(n_channels).normal(0, 0.003, (len(placed), 3))
    moved = bem.project_to_scalp(np.array(list(placed.values())) + shifts)
    spacing = 6.0 if kind == "volume" else "oct6"
    return mne.make_forward_solution(
        forward.electrode_info(dict(zip(placed, moved, strict=True))),
        head_to_template(),
        forward.make_source_space(kind, spacing, mne_mpls.get_template_subjects_dir()),
        _other_bem(),
        mindist=5.0,
    )


@memory.cache
def _other_bem() -> mne.bem.ConductorModel:
    return bem.make_bem(conductivity=(0.3, 0.012, 0.3))
