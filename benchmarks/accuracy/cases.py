"""The simulated recordings of the accuracy benchmark. A seed fixes a whole case."""

from dataclasses import dataclass

import mne
import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist

from benchmarks.common.heads import other_head, template
from mne_mpls._sources.sources import read_sources
from mne_mpls.simulation import simulate_evoked, simulate_patches

N_SAMPLES = 30
N_BASELINE = 2000  # samples that the covariance is estimated from


@dataclass(frozen=True)
class Case:
    """A recording, its truth, and the factors that describe it."""

    evoked: mne.Evoked
    noise_cov: mne.Covariance | None
    truth: mne.VectorSourceEstimate | np.ndarray
    true_fwd: mne.Forward | np.ndarray  # or the positions of the truth's sources
    fwd: mne.Forward
    factors: dict[str, object]
    window: tuple[float | None, float | None] = (None, None)


def make_case(seed: int) -> Case:
    """Draw a case. Every 36 seeds cross caps, spaces, windows and patch counts."""
    rng = np.random.default_rng(seed)
    channels = (19, 32, 64)[seed % 3]
    kind = ("volume", "surface")[seed // 3 % 2]
    samples = (1, N_SAMPLES)[seed // 6 % 2]
    patches = 1 + seed // 12 % 3
    snr = int(rng.choice([0, 5, 10, 15]))
    width = int(rng.choice([0, 5, 10, 20]))
    layout = str(
        rng.choice(["any", "any", "deep", "bilateral" if patches > 1 else "any"])
    )
    correlated = samples > 1 and patches > 1 and rng.random() < 0.5

    true_fwd = other_head(channels, kind)
    truth = simulate_patches(
        true_fwd,
        draw_centers(1000 * read_sources(true_fwd).mri, patches, layout, rng),
        width,
        waveforms=draw_waveforms(patches, samples, correlated, rng),
        orientations=rng.standard_normal((patches, 3)) if kind == "volume" else None,
    )
    evoked, exact = simulate_evoked(true_fwd, truth, snr, noise="brain", rng=rng)
    baseline = np.linalg.cholesky(exact.data) @ rng.standard_normal(
        (channels, N_BASELINE)
    )
    noise_cov = mne.Covariance(np.cov(baseline), evoked.ch_names, [], [], N_BASELINE)
    factors = dict(
        channels=channels,
        space=kind,
        samples=samples,
        patches=patches,
        snr=snr,
        width=width,
        layout=layout,
        correlated=bool(correlated),
    )
    return Case(evoked, noise_cov, truth, true_fwd, template(channels, kind), factors)


def draw_centers(
    points: np.ndarray, count: int, layout: str, rng: np.random.Generator
) -> np.ndarray:
    """Draw centres 50 mm apart. Deep ones are the innermost quarter of the cortex."""
    planes = ConvexHull(points[::5]).equations
    depth = -(points @ planes[:, :3].T + planes[:, 3]).max(axis=1)
    deep = points[depth > np.quantile(depth, 0.75)]
    while True:
        centers = rng.choice(points, count)
        if layout == "deep":
            centers[0] = rng.choice(deep)
        if layout == "bilateral":
            centers[1] = centers[0] * [-1, 1, 1]
        if pdist(centers).min(initial=np.inf) >= 50:
            return centers


def draw_waveforms(
    count: int, samples: int, correlated: bool, rng: np.random.Generator
) -> np.ndarray:
    """Return bursts of 50 nA·m: the same for all patches, or each its own."""
    t = np.linspace(-1, 1, samples) if samples > 1 else np.zeros(1)
    if samples == 1:
        return np.full((count, 1), 5e-8)
    delay, phase = rng.uniform(-1, 1, (2, 1 if correlated else count, 1))
    cycles = rng.uniform(0.5, 1.5, delay.shape)
    waves = np.exp(-4 * (t - delay / 2) ** 2) * np.cos(np.pi * (2 * cycles * t + phase))
    waves /= np.abs(waves).max(axis=1, keepdims=True)
    return 5e-8 * np.broadcast_to(waves, (count, samples))
