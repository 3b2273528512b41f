"""Measure how sharp the default is where the head model and the noise are exact.

Usage: python -m benchmarks.accuracy.exact_head [invertmeeg] [sharpness]

The first table needs invertmeeg, whose own four sets of cases and own scores it uses.
FlexChampagne is the best of its solvers on them.
"""

import runpy
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import mne
import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

import mne_mpls
from benchmarks.common.heads import memory, template
from benchmarks.common.timing import write_table
from mne_mpls._sources.sources import amplitudes, read_sources

SETS = ("focal_source", "multi_source", "extended_source", "noisy")
TUNING_SEED, TEST_SEED = 1, 2026
SAMPLES, SNR = 20, 20.0  # of the points and patches, with the SNR in dB
SHAPES = ("ball", "disc on the cortex", "Gaussian")


@cache
def fixed(channels: int, spacing: str | None = None) -> mne.Forward:
    """Return the template's cortex, with currents along its normals."""
    fwd = template(channels, "surface", spacing)
    return mne.convert_forward_solution(fwd, force_fixed=True, use_cps=True)


def record(fwd: mne.Forward, data: np.ndarray, noise: np.ndarray) -> tuple:
    """Wrap data and their noise covariance for MNE."""
    info = mne.create_info(fwd.ch_names, 250.0, "eeg")
    evoked = mne.EvokedArray(data, info).set_eeg_reference(projection=True)
    return evoked, mne.Covariance(noise, fwd.ch_names, [], [], 1000)


@memory.cache
def invertmeeg_cases(name: str, seed: int, count: int) -> list[tuple]:
    """Return the data, the noise covariance and the true amplitudes of each case."""
    from invert.benchmark.datasets import BENCHMARK_DATASETS
    from invert.simulate import SimulationConfig, SimulationGenerator

    own = BENCHMARK_DATASETS[name].model_dump(
        exclude={"name", "description", "n_samples"}
    )
    config = SimulationConfig(
        batch_size=count, random_seed=seed, return_noise_cov=True, **own
    )
    data, sources, facts = next(
        SimulationGenerator(fixed(32, "ico3"), config).generate()
    )
    return [
        (x, facts.iloc[i]["noise_cov_est_scaled"], np.abs(y).mean(axis=1))
        for i, (x, y) in enumerate(zip(data, sources, strict=True))
    ]


def invertmeeg_errors(truth: np.ndarray, stc: mne.SourceEstimate) -> tuple:
    """Return invertmeeg's peak error and earth mover's distance, in mm."""
    scores, links, points, distances = _scoring()
    found = np.abs(stc.data).mean(axis=1)
    peak = scores["eval_mean_localization_error"](
        truth, found, links, links, points, points, distances, "dle", 0.1
    )
    return peak, scores["eval_emd"](distances, truth, found)


@cache
def _scoring() -> tuple:
    """Return the scores, whose folder fails to import in 1.1, and the geometry."""
    import invert

    scores = runpy.run_path(str(Path(invert.__file__).parent / "evaluate/evaluate.py"))
    fwd = fixed(32, "ico3")
    points = read_sources(fwd).mni()
    return scores, mne.spatial_src_adjacency(fwd["src"]), points, cdist(points, points)


def ours(name: str, seed: int, count: int) -> list[tuple]:
    """Score the default call."""
    fwd, scores = fixed(32, "ico3"), []
    for data, noise, truth in invertmeeg_cases(name, seed, count):
        evoked, cov = record(fwd, data, noise)
        stc = mne_mpls.apply_inverse_mpls(evoked, fwd, noise_cov=cov)
        scores.append(invertmeeg_errors(truth, stc))
    return scores


@memory.cache
def flex_champagne(name: str, seed: int, count: int) -> list[tuple]:
    """Score the peer, called as its own benchmark calls it."""
    from invert import Solver

    fwd, scores = fixed(32, "ico3"), []
    for data, noise, truth in invertmeeg_cases(name, seed, count):
        (evoked, cov), solver = record(fwd, data, noise), Solver("FlexChampagne")
        solver.make_inverse_operator(fwd.copy(), evoked, alpha="auto", noise_cov=cov)
        scores.append(invertmeeg_errors(truth, solver.apply_inverse_operator(evoked)))
    return scores


def against_invertmeeg() -> Iterator[tuple]:
    """Yield both methods' errors for each set, and their means and ratios."""
    rows = []
    for name in SETS:
        means = [np.nanmean(f(name, TEST_SEED, 50), 0) for f in (ours, flex_champagne)]
        rows.append(np.transpose(means).ravel())
        yield name.replace("_", " "), *(f"{x:.1f}" for x in rows[-1])
    a, b, c, d = np.mean(rows, axis=0)
    yield "Mean", *(f"{x:.1f}" for x in (a, b, c, d))
    yield "Ours over the peer's", f"{a / b:.2f}", "", f"{c / d:.2f}", ""


def draw_patch(shape: str, radius: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a patch's amplitudes and the default's, with 64 electrodes."""
    fwd, rng = fixed(64), np.random.default_rng(seed)
    points = read_sources(fwd).mni()
    center = rng.integers(len(points))
    distances = np.linalg.norm(points - points[center], axis=1)
    if shape == "disc on the cortex":
        links = mne.spatial_src_adjacency(fwd["src"]).tocoo().astype(float)
        links.data = np.linalg.norm(points[links.row] - points[links.col], axis=1)
        distances = dijkstra(links, indices=center)
    truth = 1.0 * (distances <= radius)
    if shape == "Gaussian":
        truth = np.exp(-2 * (distances / radius) ** 2) * (distances <= 1.5 * radius)
    signal = np.outer(fwd["sol"]["data"] @ truth, 1e-9 * np.hanning(SAMPLES + 2)[1:-1])
    noise = (signal - signal.mean(axis=0)).var() / 10 ** (SNR / 10)
    data = signal + rng.normal(0, np.sqrt(noise), signal.shape)
    evoked, cov = record(fwd, data, noise * np.eye(len(data)))
    stc = mne_mpls.apply_inverse_mpls(evoked, fwd, noise_cov=cov, loose=0)
    return truth, amplitudes(stc.data)


def covered(values: np.ndarray) -> int:
    """Count the sources above a fifth of the maximum."""
    return np.count_nonzero(values > values.max() / 5)


def point_sizes(seeds: Sequence[int]) -> list[int]:
    """Return the number of sources that each lone point is drawn with."""
    return [covered(draw_patch("ball", 0.1, seed)[1]) for seed in seeds]


def size_correlation(shape: str, seeds: Sequence[int]) -> float:
    """Return Spearman's correlation of drawn size with the true radius."""
    radii = np.linspace(1, 24, len(seeds))
    drawn = [
        covered(draw_patch(shape, radius, seed)[1])
        for radius, seed in zip(radii, seeds, strict=True)
    ]
    return float(spearmanr(radii, drawn).statistic)


def sharpness() -> Iterator[tuple]:
    """Yield the size of lone points, and how drawn size follows true size."""
    seeds = range(TEST_SEED, TEST_SEED + 100)
    sizes = point_sizes(seeds)
    yield "Sources that a lone point covers, median", f"{np.median(sizes):.0f}"
    yield "The same, mean", f"{np.mean(sizes):.1f}"
    for shape in SHAPES:
        name = f"Rank correlation of drawn with true size, {shape}"
        yield name, f"{size_correlation(shape, seeds):.2f}"


if __name__ == "__main__":
    mne.set_log_level("error")
    scores = [
        f"{score}: {method}"
        for score in ("Peak error", "EMD")
        for method in ("ours", "FlexChampagne")
    ]
    tables = dict(
        invertmeeg=("exact_invertmeeg", ("Set", *scores), against_invertmeeg()),
        sharpness=("exact_sharpness", ("Measure", "Value"), sharpness()),
    )
    for name in [name for name in tables if name in sys.argv] or tables:
        write_table(*tables[name])
