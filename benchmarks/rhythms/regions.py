"""Region signals in another person's head, beside eLORETA's and LCMV's.

Usage: python -m benchmarks.rhythms.regions
"""

from collections.abc import Iterator
from functools import cache
from itertools import product

import mne
import numpy as np
from mne.beamformer import apply_lcmv, make_lcmv
from mne.minimum_norm import (
    apply_inverse,
    make_inverse_operator,
)
from scipy.spatial import KDTree

import mne_mpls
from benchmarks.common import colin
from benchmarks.common.heads import named_template
from benchmarks.common.timing import write_table
from mne_mpls._sources.regions import find_regions, leading_pattern, outward
from mne_mpls._sources.sources import read_sources
from mne_mpls._utils.arrays import factorise

N_CASES, N_SAMPLES, BAND = 36, 4000, (8, 30)
LAMBDAS, REGS = (0.01, 1 / 9, 1.0), (0.05, 0.5, 2.0, 8.0)


@cache
def cap(channels: int) -> tuple[mne.Info, mne.Forward, dict[str, np.ndarray]]:
    """Return the electrodes, their template, and its sources in each region."""
    info = mne.create_info(colin.cap_names(channels), colin.SFREQ, "eeg")
    blank = mne.EvokedArray(np.zeros((channels, 1)), info)
    fwd = named_template(tuple(info.ch_names), "surface")
    regions = find_regions(read_sources(fwd), None, None)
    return blank.set_eeg_reference(projection=True).info, fwd, regions


def simulate(seed: int) -> tuple[mne.io.RawArray, np.ndarray, np.ndarray]:
    """Return a recording, the regions that are active in it, and their signals.

    Every 18 seeds cross the caps, the numbers of regions and the SNRs.
    """
    rng, head = np.random.default_rng(seed), colin.head()
    channels, count = (19, 32, 61)[seed % 3], (2, 4, 8)[seed // 3 % 3]
    info, fwd, regions = cap(channels)
    owner = np.full(fwd["nsource"], -1)
    for i, rows in enumerate(regions.values()):
        owner[rows] = i
    points = head["sources_mni"]
    owner = owner[KDTree(read_sources(fwd).mni()).query(points)[1]]
    active = rng.choice(np.unique(owner[owner >= 0]), count, replace=False)
    gain = head["gain"][[list(head["ch_names"]).index(n) for n in info.ch_names]]
    fields = []
    for region in active:
        inside = owner == region
        distances = np.linalg.norm(points - rng.choice(points[inside]), axis=1)
        patch = inside * np.exp(-((distances / 10) ** 2) / 2)
        fields.append(gain @ patch / patch.sum())
    waves = rng.standard_normal((count, N_SAMPLES))
    waves = mne.filter.filter_data(waves, colin.SFREQ, *BAND)
    noise = colin.read_background(
        channels, seed >= colin.FIRST_TEST_SEED, seed // 3 % 4
    )
    noise = mne.filter.filter_data(noise[:, :N_SAMPLES], colin.SFREQ, *BAND)
    signal, noise = (x - x.mean(axis=0) for x in (np.transpose(fields) @ waves, noise))
    signal *= (1, 3)[seed // 9 % 2] * noise.std() / signal.std()
    return mne.io.RawArray(signal + noise, info), active, waves


@cache
def eloreta(channels: int, lambda2: float) -> np.ndarray:
    """Return MNE's kernel, of shape (sources, 3, channels)."""
    info, fwd, _ = cap(channels)
    inverse = make_inverse_operator(info, fwd, mne.make_ad_hoc_cov(info), loose=1.0)
    identity = mne.EvokedArray(np.eye(channels), info)
    return apply_inverse(identity, inverse, lambda2, "eLORETA", "vector").data


def lcmv(raw: mne.io.RawArray, reg: float, pick_ori: str) -> np.ndarray:
    """Return the kernel of unit noise gain, as (sources, 1 or 3, channels)."""
    info, fwd, _ = cap(len(raw.ch_names))
    cov = mne.compute_raw_covariance(raw)
    filters = make_lcmv(
        info, fwd, cov, reg, mne.make_ad_hoc_cov(info), pick_ori=pick_ori
    )
    kernel = apply_lcmv(mne.EvokedArray(np.eye(info["nchan"]), info), filters).data
    return kernel.reshape(len(kernel), -1, info["nchan"])


def estimates(raw: mne.io.RawArray) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each method's signals. The peers' are principal components too."""
    data, channels = raw.get_data(), len(raw.ch_names)
    _, fwd, regions = cap(channels)
    yield "Ours", mne_mpls.extract_label_time_course_mpls(raw, fwd).get_data()
    F, normals = factorise(data @ data.T), outward(fwd)

    def signals(kernel: np.ndarray) -> np.ndarray:
        currents = kernel @ F
        signs = np.ones(currents.shape[:2])  # the scores ignore the sign
        weights = [
            np.tensordot(leading_pattern(currents[r], signs[r]), currents[r], 2)
            for r in regions.values()
        ]
        return weights @ np.linalg.pinv(F) @ data

    for lambda2 in LAMBDAS:
        kernel = eloreta(channels, lambda2)
        yield f"eLORETA, {lambda2:.2g}, free", signals(kernel)
        yield f"eLORETA, {lambda2:.2g}, normal", signals(normals[:, None] @ kernel)
    for reg, pick_ori in product(REGS, ("max-power", "vector")):
        yield f"LCMV, {reg}, {pick_ori}", signals(lcmv(raw, reg, pick_ori))


def score(signals: np.ndarray, active: np.ndarray, waves: np.ndarray) -> list[float]:
    """Return the match, the cross-talk, and two measures of false correlation."""
    r = abs(np.corrcoef(signals, waves))
    among, truth = r[: len(signals), : len(signals)], r[active, len(signals) :]

    def apart(values: np.ndarray) -> float:
        return values[~np.eye(len(values), dtype=bool)].mean()

    pairs = among[np.ix_(active, active)]
    return [truth.diagonal().mean(), apart(truth), apart(pairs), apart(among)]


def table(seeds: range) -> Iterator[tuple]:
    """Average each method's scores over the cases."""
    scores: dict[str, list] = {}
    for seed in seeds:
        raw, active, waves = simulate(seed)
        for name, signals in estimates(raw):
            scores.setdefault(name, []).append(score(signals, active, waves))
    for name, values in scores.items():
        yield name, *(f"{value:.2f}" for value in np.mean(values, axis=0))


if __name__ == "__main__":
    mne.set_log_level("error")
    header = ("Method", "Match", "Cross-talk", "Active pairs", "All pairs")
    first = colin.FIRST_TEST_SEED
    write_table("regions", header, table(range(first, first + N_CASES)))
