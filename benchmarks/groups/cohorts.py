"""Simulated studies in Colin27's head, on the resting EEG of real people.

Every subject has two sources, each scattered about the study's own site. There are
three conditions: a control, its repeat, and one in which the first source is stronger.
"""

from dataclasses import dataclass

import mne
import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.common import colin
from benchmarks.common.heads import TEN_TWENTY

FIRST_TEST_SEED = 1000  # from here on, the backgrounds are ones that tuning never saw
SUBJECTS, THETA = 16, (4, 8)
_SCATTER_MM, _WIDTH_MM = 8.0, 10.0
_TRIALS, _SECONDS = 30, 20
_TIMES = colin.START + np.arange(65) / colin.SFREQ
_EFFECTS = (1.15, 1.3)  # factors on the first source's amplitude, in turn


@dataclass(frozen=True)
class Study:
    """Each subject's control, repeat and effect, and where the effect is centred."""

    subjects: list[list]
    site: np.ndarray


def make_study(kind: str, seed: int) -> Study:
    """Draw a study of evoked responses ("ERP") or of a theta rhythm ("power")."""
    rng, effect = np.random.default_rng(seed), _EFFECTS[seed % 2]
    sites = colin.draw_centers("two", rng)
    record = _evoked if kind == "ERP" else _raw
    subjects = []
    for person in range(SUBJECTS):
        background = colin.read_background(19, seed >= FIRST_TEST_SEED, person % 4)
        background = background - background.mean(axis=0)
        fields = fields_at(scatter(sites, rng)) * rng.lognormal(0, 0.3, 2)
        sizes = np.array([[1, 1], [1, 1], [effect, 1]]) * rng.lognormal(0, 0.1, (3, 2))
        subjects.append([record(fields * size, background, rng) for size in sizes])
    return Study(subjects, sites[0])


def make_averages(
    seed: int, count: int, averages: list[tuple[float, int]]
) -> list[list[mne.Evoked]]:
    """Draw subjects with several averages, each given by its size and its trials."""
    rng = np.random.default_rng(seed)
    sites, subjects = colin.draw_centers("two", rng), []
    for person in rng.integers(4, size=count):
        background = colin.read_background(19, seed >= FIRST_TEST_SEED, person)
        background = background - background.mean(axis=0)
        fields = fields_at(scatter(sites, rng)) * rng.lognormal(0, 0.3, 2)
        subjects.append([_evoked(k * fields, background, rng, n) for k, n in averages])
    return subjects


def split_rest(person: int) -> list[list[mne.io.BaseRaw]]:
    """Return a person's three minutes of rest as eight ninths and one, in nine ways."""
    data = colin.read_background(19, person >= 4, person % 4)
    parts = [mne.io.RawArray(x, cap()) for x in np.array_split(data, 9, axis=1)]
    return [
        [mne.concatenate_raws([x.copy() for x in parts if x is not short]), short]
        for short in parts
    ]


def make_rhythms(seed: int) -> tuple[mne.io.RawArray, np.ndarray]:
    """Draw one person's recording of one, two or mirrored rhythms, and their places."""
    rng = np.random.default_rng(seed)
    sites = colin.draw_centers(("one", "two", "mirrored")[seed % 3], rng)
    fields = np.pad(fields_at(sites), [(0, 0), (0, 2 - len(sites))])
    background = colin.read_background(19, seed >= FIRST_TEST_SEED, seed // 6 % 4)
    size = (1.0, 2.5)[seed // 3 % 2]
    return _raw(size * fields, background - background.mean(axis=0), rng), sites


def scatter(sites: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return one person's sources: points of the cortex about the sites."""
    points = colin.head()["sources_mni"]
    return points[cdist(rng.normal(sites, _SCATTER_MM), points).argmin(axis=1)]


def fields_at(sites: np.ndarray, head: dict | None = None) -> np.ndarray:
    """Return one person's topographies, of unit mean square."""
    head = head or colin.head()
    distances = cdist(head["sources_mni"], sites) / _WIDTH_MM
    rows = [list(head["ch_names"]).index(name) for name in TEN_TWENTY.split()]
    fields = head["gain"][rows] @ (np.exp(-(distances**2) / 2) * (distances <= 3))
    return (fields - fields.mean(axis=0)) / fields.std(axis=0)


def stretch(data: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """Draw some successive samples."""
    start = rng.integers(data.shape[1] - length)
    return data[:, start : start + length]


def cap() -> mne.Info:
    """Return the 19 channels."""
    return mne.create_info(TEN_TWENTY.split(), colin.SFREQ, "eeg")


def _evoked(
    fields: np.ndarray,
    background: np.ndarray,
    rng: np.random.Generator,
    trials: int = _TRIALS,
) -> mne.Evoked:
    """Average trials. Each source peaks at twice the noise that 30 would leave."""
    noise = np.mean([stretch(background, len(_TIMES), rng) for _ in range(trials)], 0)
    noise -= noise[:, _TIMES < 0].mean(axis=1, keepdims=True)
    waves = np.exp(-(((_TIMES - [[0.14], [0.16]]) / 0.02) ** 2) / 2)
    signal = 2 * background.std() / np.sqrt(_TRIALS) * fields @ waves
    evoked = mne.EvokedArray(signal + noise, cap(), colin.START, nave=trials)
    return evoked.set_eeg_reference(projection=True)


def _raw(
    fields: np.ndarray, background: np.ndarray, rng: np.random.Generator
) -> mne.io.RawArray:
    """Add two rhythms, each with a fifth of the background's broadband amplitude."""
    length = round(_SECONDS * colin.SFREQ)
    freqs = np.fft.rfftfreq(length, 1 / colin.SFREQ)
    spectra = np.fft.rfft(rng.standard_normal((2, length)))
    waves = np.fft.irfft(spectra * (freqs >= THETA[0]) * (freqs < THETA[1]))
    signal = 0.2 * background.std() * fields @ waves / waves.std()
    raw = mne.io.RawArray(signal + stretch(background, length, rng), cap())
    return raw.set_eeg_reference(projection=True)
