"""Place resting rhythms with 19 electrodes, beside a DICS beamformer.

Usage: python -m benchmarks.rhythms.placing [added] [real] [effect]

Our constants and the beamformer's setting were chosen on seeds under 100, whose
backgrounds are subjects 0 to 3. The added rhythms are scored on subjects 4 to 7.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import product

import mne
import numpy as np
from mne.beamformer import apply_dics_csd, make_dics
from mne.time_frequency import CrossSpectralDensity, csd_fourier
from scipy.spatial.distance import cdist
from scipy.stats import ttest_1samp

import mne_mpls
from benchmarks.common import colin, new_york
from benchmarks.common.heads import DATA, memory, template
from benchmarks.common.timing import write_table
from benchmarks.groups import cohorts
from mne_mpls._sources.sources import read_sources

THETA, ALPHA, FLANKS = cohorts.THETA, (8, 13), ((2, 4), (14, 20))
TUNING = range(24)
TESTING = range(cohorts.FIRST_TEST_SEED, cohorts.FIRST_TEST_SEED + 60)
SHARES = {"A quarter of the band's power": 0.25, "Equal to the band's power": 1.0}
# The regularisation, and the orientation: the sum of all three, or the strongest.
DICS_SETTINGS = list(product((0.01, 0.05, 0.3), (None, "max-power")))
MEDIAL_FRONTAL = [(0, 30, 30), (0, 20, 40), (0, 40, 25)]  # MNI mm
RIM, BACK_MM = [(15, -96, -12), (-15, -96, -12)], -45


@cache
def points() -> np.ndarray:
    """Return the template's sources, in MNI mm."""
    return read_sources(template(19, "surface")).mni()


@cache
def inverse() -> mne_mpls.InverseMPLS:
    """Return the template, prepared once."""
    return mne_mpls.make_inverse_mpls(cohorts.cap(), template(19, "surface"))


def add_rhythm(seed: int, share: float) -> tuple[mne.io.RawArray, np.ndarray]:
    """Add a rhythm, 1 to 4 Hz wide, to 60 s of rest. The two heads take turns."""
    rng, length = np.random.default_rng(seed), round(60 * colin.SFREQ)
    rest = colin.read_background(19, seed >= cohorts.FIRST_TEST_SEED, seed % 4)
    rest = cohorts.stretch(rest - rest.mean(axis=0), length, rng)
    head = (colin, new_york)[seed // 4 % 2].head()
    site, width = rng.choice(head["sources_mni"], 1), rng.choice([1, 2, 4])
    low = rng.uniform(THETA[0], THETA[1] - width)
    noise = rng.standard_normal((1, length))
    signal = cohorts.fields_at(site, head) @ _in_band(noise, (low, low + width))
    signal *= np.sqrt(share) * _in_band(rest, THETA).std() / signal.std()
    raw = mne.io.RawArray(rest + signal, cohorts.cap())
    return raw.set_eeg_reference(projection=True), site


def _in_band(data: np.ndarray, band: Sequence[float]) -> np.ndarray:
    freqs = np.fft.rfftfreq(data.shape[1], 1 / colin.SFREQ)
    return np.fft.irfft(np.fft.rfft(data) * (freqs >= band[0]) * (freqs < band[1]))


def csd(raws: Sequence[mne.io.BaseRaw], band: Sequence[float]) -> CrossSpectralDensity:
    """Return MNE's mean cross-spectrum of a band."""
    parts = [mne.make_fixed_length_epochs(r, 2.0, True, overlap=1.0) for r in raws]
    return csd_fourier(mne.concatenate_epochs(parts), band[0], band[1] - 0.1).mean()


def dics(setting: tuple, raws: Sequence[mne.io.BaseRaw], *bands: tuple) -> np.ndarray:
    """Return the power of each recording and band, through one filter for theta."""
    fwd, options = template(19, "surface"), dict(real_filter=True, depth=1.0)
    filters = make_dics(
        raws[0].info, fwd, csd(raws, THETA), setting[0], pick_ori=setting[1], **options
    )
    return np.array(
        [
            apply_dics_csd(csd([raw], band), filters)[0].data[:, 0]
            for raw, band in product(raws, bands)
        ]
    )


def dics_peak(setting: tuple, raw: mne.io.BaseRaw) -> np.ndarray:
    """Return where theta stands highest over the geometric mean of its flanks."""
    band, below, above = dics(setting, [raw], THETA, *FLANKS)
    return points()[(band / below**0.6 / above**0.4).argmax()]


@memory.cache
def dics_error(setting: tuple, seed: int, share: float) -> float:
    """Return the beamformer's distance from an added rhythm."""
    raw, site = add_rhythm(seed, share)
    return float(np.linalg.norm(dics_peak(setting, raw) - site))


@cache
def best_dics() -> tuple:
    """Return the setting that places added rhythms best."""
    cases = list(product(TUNING, SHARES.values()))
    return min(DICS_SETTINGS, key=lambda s: sum(dics_error(s, *c) for c in cases))


def first_peak(raw: mne.io.BaseRaw, band: tuple, fwd: object) -> mne_mpls.Peak:
    """Return the default's strongest peak."""
    fits = mne_mpls.compute_band_power_mpls(raw, fwd, {"b": band}, return_fit=True)[1]
    return fits["b"].peaks[0]


def our_error(seed: int, share: float) -> tuple[float, float]:
    """Return the default's distance from an added rhythm, and its radius."""
    raw, site = add_rhythm(seed, share)
    peak = first_peak(raw, THETA, inverse())
    return float(np.linalg.norm(peak.mni - site)), peak.radius


def added() -> Iterator[tuple]:
    """Yield the mean errors, and how the radius holds."""
    for name, share in SHARES.items():
        error, radius = np.transpose([our_error(seed, share) for seed in TESTING])
        peer = np.mean([dics_error(best_dics(), seed, share) for seed in TESTING])
        sizes = (f"{x:.1f}" for x in (error.mean(), peer, np.median(radius)))
        yield name, *sizes, f"{np.mean(error <= radius):.0%}"


def real() -> Iterator[tuple]:
    """Yield the theta and alpha peaks of the shared recordings."""
    for path in sorted((DATA / "rest-eegmat").glob("*.edf")):
        raw = mne.io.read_raw(path)
        fwd, cells = mne_mpls.make_template_forward(raw.info), [path.stem]
        for peak in (first_peak(raw, band, fwd) for band in (THETA, ALPHA)):
            cells.append(", ".join(f"{x:z.0f}" for x in peak.mni))
            cells.append("no rhythm")
            if peak.rise is not None:
                cells[-1] = f"{peak.frequency:g} Hz, {peak.rise:g} dB"
                cells[-1] += f", {min(peak.probability, 0.99):.0%}"
        yield tuple(cells)


def our_powers(raws: list[mne.io.BaseRaw]) -> np.ndarray:
    """Return the default's maps of some conditions."""
    maps = mne_mpls.compute_band_power_mpls(raws, inverse(), {"theta": THETA})
    return np.array([own["theta"].data[:, 0] for own in maps])


def test_effect(powers: Callable, seed: int) -> tuple[bool, float, float]:
    """Test a study by the maximum t of the change in log power, over sign flips.

    Return whether the effect is found, the peak's distance, and the significant area.
    """
    study = cohorts.make_study("power", 2 * seed + 1)  # in which it is 30% stronger
    maps = np.log([powers([own[0], own[2]]) for own in study.subjects])
    change = maps[:, 1] - maps[:, 0]
    signs = np.random.default_rng(0).choice([-1, 1], (1000, len(change)))
    means, count = signs @ change / len(change), len(change)
    null = means / np.sqrt(((change**2).mean(axis=0) - means**2) / (count - 1))
    t = ttest_1samp(change, 0).statistic
    found = np.abs(t) > np.quantile(np.abs(null).max(axis=1), 0.95)
    return found.any(), cdist([study.site], points())[0, t.argmax()], found.mean()


@memory.cache
def dics_effect(setting: tuple, seed: int) -> tuple[bool, float, float]:
    """Test the same through one beamformer for both conditions."""
    return test_effect(lambda raws: dics(setting, raws, THETA), seed)


def effect() -> Iterator[tuple]:
    """Yield both methods' scores over 20 studies."""
    methods = {"Default": partial(test_effect, our_powers)}
    methods["DICS"] = partial(dics_effect, best_dics())
    for name, score in methods.items():
        found, error, area = np.transpose([score(seed) for seed in TESTING[:20]])
        yield (
            name,
            f"{found.sum():.0f} of 20",
            f"{error.mean():.1f}",
            f"{area.mean():.1%}",
        )


if __name__ == "__main__":
    mne.set_log_level("error")
    placed = ("Rhythm", "Ours (mm)", "DICS (mm)", "Median radius (mm)", "Within it")
    peaks = ("Recording", "Theta (MNI)", "Its rhythm", "Alpha (MNI)", "Its rhythm")
    tested = ("Method", "Found", "Peak of t (mm)", "Significant area")
    tables = dict(
        added=("rhythms_added", placed, added()),
        real=("rhythms_real", peaks, real()),
        effect=("rhythms_effect", tested, effect()),
    )
    for name in [name for name in tables if name in sys.argv] or tables:
        write_table(*tables[name])
