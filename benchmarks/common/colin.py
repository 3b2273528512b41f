"""Recordings made in another person's head, on real background EEG.

The head is Colin27, solved with other software, and its cap sits about 17 mm from the
standard sites. The template knows only the electrodes' names. A seed fixes a case.
"""

from functools import cache

import mne
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from benchmarks.accuracy.cases import Case
from benchmarks.common.heads import DATA, TEN_TWENTY, named_template
from mne_mpls._sensors.builtin_montages import standard_montage

FIRST_TEST_SEED = 5040  # from here on, the backgrounds are ones that tuning never saw
SFREQ, START, WINDOW = 160.0, -0.2, (0.125, 0.175)
_TIMES = START + np.arange(81) / SFREQ
_TRIALS = 30
_EXTRA = "AF3 AF4 FC1 FC2 FC5 FC6 CP1 CP2 CP5 CP6 PO3 PO4 Oz"
_OFF_THE_CAP = ("IO1", "IO2", "CB1", "CB2")


def make_case(seed: int) -> Case:
    """Draw a case. Every 36 seeds cross caps, layouts, SNRs and source spaces."""
    rng = np.random.default_rng(seed)
    channels = (19, 32, 61)[seed % 3]
    layout = ("one", "two", "mirrored")[seed // 3 % 3]
    snr = (2, 5)[seed // 9 % 2]
    kind = ("volume", "surface")[seed // 18 % 2]
    width = int(rng.choice([5, 10]))
    centers = draw_centers(layout, rng)
    evoked, truth = record(channels, centers, width, snr, seed, layout == "mirrored")
    factors = dict(channels=channels, layout=layout, snr=snr, space=kind, width=width)
    fwd = named_template(tuple(evoked.ch_names), kind)
    return Case(evoked, None, truth, head()["sources_mni"], fwd, factors, WINDOW)


def record(
    channels: int,
    centers: np.ndarray,
    width: float,
    snr: float,
    seed: int,
    together: bool = False,
    true: dict[str, np.ndarray] | None = None,
) -> tuple[mne.Evoked, np.ndarray]:
    """Return an epoch with a patch at each centre, and the sources' amplitudes.

    ``snr`` is the signal's root mean square in the window over the background's.
    ``true`` is a head to use in place of Colin27, described as ``head`` does.
    """
    rng, names = np.random.default_rng([seed, 1]), cap_names(channels)
    colin = true or head()
    distances = cdist(colin["sources_mni"], centers) / width
    patches = np.exp(-(distances**2) / 2) * (distances <= 3)
    patches *= rng.uniform(0.7, 1, len(centers)) / patches.sum(axis=0)
    delays = rng.uniform(-1, 1, (len(centers), 1)) * (0.004 if together else 0.015)
    waves = np.exp(-(((_TIMES - 0.15 - delays) / 0.02) ** 2) / 2)
    rows = [list(colin["ch_names"]).index(name) for name in names]
    signal = colin["gain"][rows] @ patches @ waves
    signal -= signal.mean(axis=0)

    background = read_background(channels, seed >= FIRST_TEST_SEED, seed // 3 % 4)
    starts = rng.integers(background.shape[1] - len(_TIMES), size=_TRIALS)
    noise = np.mean([background[:, i : i + len(_TIMES)] for i in starts], axis=0)
    noise -= noise.mean(axis=0)
    noise -= noise[:, _TIMES < 0].mean(axis=1, keepdims=True)
    inside = (WINDOW[0] - 1e-6 < _TIMES) & (WINDOW[1] + 1e-6 > _TIMES)
    signal *= snr * noise.std() / signal[:, inside].std()
    info = mne.create_info(names, SFREQ, "eeg")
    evoked = mne.EvokedArray(signal + noise, info, START, nave=_TRIALS)
    truth = np.linalg.norm(patches @ waves[:, inside], axis=1)
    return evoked.set_eeg_reference(projection=True), truth


@cache
def head() -> dict[str, np.ndarray]:
    """Return Colin27's gain and geometry."""
    return dict(np.load(DATA / "head-colin27" / "head.npz"))


def cap_names(channels: int) -> list[str]:
    """Return the names of the electrodes."""
    if channels > 32:
        return [str(name) for name in head()["ch_names"] if name not in _OFF_THE_CAP]
    return f"{TEN_TWENTY} {_EXTRA}".split()[:channels]


def draw_centers(layout: str, rng: np.random.Generator) -> np.ndarray:
    """Draw sources anywhere on the cortex, at least 50 mm apart."""
    points = head()["sources_mni"]
    while True:
        centers = rng.choice(points, 1 if layout == "one" else 2)
        if layout == "mirrored":
            centers[1] = points[cdist([centers[0] * [-1, 1, 1]], points).argmin()]
        if layout == "one" or np.linalg.norm(centers[0] - centers[1]) >= 50:
            return centers


@cache
def read_background(channels: int, is_test: bool, person: int) -> np.ndarray:
    """Return resting EEG, from 1 to 30 Hz, with its blinks and noisy leads left in."""
    if channels == 19:
        path = DATA / f"rest-eegmat/Subject0{person + 4 * is_test}_1.edf"
    else:  # there is one person, so tuning and testing take half of each recording
        path = DATA / f"rest-eegmmidb/S003R0{1 + person % 2}.edf"
    raw = mne.io.read_raw(path, preload=True)
    raw.crop(0, raw.times[-1] - 3).filter(1, 30).resample(SFREQ)
    montage = standard_montage("colin27_1005")
    sites = {k.lower(): v for k, v in montage.get_positions()["ch_pos"].items()}
    labels = [name.removeprefix("EEG ").strip(".").lower() for name in raw.ch_names]
    rows = np.array([i for i, label in enumerate(labels) if label in sites])
    # An electrode that was not recorded takes the nearest one that is left over.
    distances = cdist(
        [sites[name.lower()] for name in cap_names(channels)],
        [sites[labels[i]] for i in rows],
    )
    data = raw.get_data()[rows[linear_sum_assignment(distances**2)[1]]]
    return data if channels == 19 else np.array_split(data, 2, axis=1)[is_test]
