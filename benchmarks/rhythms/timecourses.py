"""Components, waveforms, the aperiodic part and induced power, on real recordings.

Usage: python -m benchmarks.rhythms.timecourses [components] [waveforms] [aperiodic]
    [induced]
[pictures]
"""

import sys
from collections.abc import Iterator
from functools import partial

import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.minimum_norm import make_inverse_operator, source_band_induced_power
from scipy.spatial.distance import cdist
from specparam import SpectralModel
from threadpoolctl import threadpool_limits

import mne_mpls
from benchmarks.common.heads import DATA
from benchmarks.common.timing import RESULTS, once, peak_memory, write_table
from mne_mpls import make_template_forward as forward
from mne_mpls._inverse.region_spectra import compute_region_spectra
from mne_mpls._sources.atlases import label_sources
from mne_mpls._sources.regions import find_regions
from mne_mpls._sources.sources import read_sources

HANDS = [(-40, -25, 55), (40, -25, 55)]


def random_average(
    data: np.ndarray, length: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the mean of 60 stretches that nothing is locked to."""
    starts = rng.integers(0, 0.95 * data.shape[1] - length, 60)
    return np.mean([data[:, i : i + length] for i in starts], axis=0)


def components() -> Iterator[tuple]:
    """Count false components, in recordings that the thresholds were not set on."""
    rng = np.random.default_rng(1)
    names = [f"rest-eegmat/Subject0{i}_1.edf" for i in (0, 2, 3, 4, 6, 7)]
    raws = [mne.io.read_raw(DATA / name, preload=True) for name in names]
    for highpass in (0.1, 1.0):
        filtered = [raw.copy().filter(highpass, 30).get_data() for raw in raws]
        shares = []
        for before in (0.1, 0.2, 0.5):
            length = round((before + 0.6) * raws[0].info["sfreq"])
            averages = [
                mne.EvokedArray(mean, raws[0].info, -before, baseline=(None, 0))
                for data in filtered
                for mean in (random_average(data, length, rng) for _ in range(50))
            ]
            found = [bool(mne_mpls.find_components(one)) for one in averages]
            shares.append(f"{np.mean(found):.1%}")
        yield f"{highpass:g} Hz", *shares


def waveforms() -> Iterator[tuple]:
    """Recover two sources 50 mm and 20 ms apart, simulated in another head."""
    head, rng = np.load(DATA / "head-new-york/leadfield.npz"), np.random.default_rng(1)
    gain, places = head["gain"].astype(float), head["sources"]
    raw = mne.io.read_raw(DATA / "rest-eegmmidb/S003R01.edf", preload=True).filter(
        1, 30
    )
    raw.rename_channels(lambda name: name.strip(".").lower())
    shared = [i for i, n in enumerate(head["names"]) if n.lower() in raw.ch_names]
    info = mne.create_info(head["names"][shared].tolist(), raw.info["sfreq"], "eeg")
    background = raw.get_data([name.lower() for name in info.ch_names])
    inverse = mne_mpls.make_inverse_mpls(info, forward(info))
    times = np.arange(-32, 64) / info["sfreq"]
    names = label_sources(read_sources(inverse), None, None).names

    def peaks_of(evoked: mne.Evoked, tmin: float, tmax: float) -> list[mne_mpls.Peak]:
        stc = mne_mpls.apply_inverse_mpls(evoked, inverse, tmin=tmin, tmax=tmax)
        return mne_mpls.find_peaks(stc, inverse)

    for width in (0.012, 0.02):
        truth, scores = np.exp(-(((times - [[0.15], [0.17]]) / width) ** 2) / 2), []
        for _ in range(20):
            first = places[rng.integers(len(places))]
            second = rng.choice(places[abs(cdist([first], places)[0] - 50) < 2])
            near = cdist([first, second], places) < 8
            fields = [gain[shared][:, n].sum(axis=1) @ rng.normal(size=3) for n in near]
            signal = np.transpose([f / f.std() for f in fields]) @ truth
            noise = random_average(background, len(times), rng)
            signal *= 10 * (noise - noise.mean(axis=0)).std() / signal.std(axis=0).max()
            evoked = mne.EvokedArray(signal + noise, info, times[0])
            together = peaks_of(evoked, 0.13, 0.19)
            nearest = cdist([first, second], [p.mni for p in together]).argmin(axis=1)
            choices = (
                [together[i] for i in nearest],
                [peaks_of(evoked, 0.13, 0.15)[0], peaks_of(evoked, 0.17, 0.19)[0]],
            )
            extract = partial(mne_mpls.extract_label_time_course_mpls, evoked, inverse)
            found = [extract(peaks).data for peaks in choices]
            own = names[cdist([first, second], places).argmin(axis=1)]
            found.append(
                extract(sorted(set(own))).data[np.unique(own).searchsorted(own)]
            )
            scores += list(
                np.transpose([abs(np.corrcoef(x, truth).diagonal(2)) for x in found])
            )
        yield (
            f"{1000 * width:g} ms",
            *(
                f"{np.median(own):.2f}, {np.mean(own >= 0.9):.0%}"
                for own in np.transpose(scores)
            ),
        )


def aperiodic() -> Iterator[tuple]:
    """Compare with specparam, on every fourth region of eight resting adults."""
    model = SpectralModel(
        peak_width_limits=(1, 12), max_n_peaks=6, min_peak_height=0.1, verbose=False
    )
    ours, theirs = [], []
    for i in range(8):
        raw = mne.io.read_raw(DATA / f"rest-eegmat/Subject0{i}_1.edf")
        fwd = forward(raw.info)
        regions = list(find_regions(read_sources(fwd), None, None).values())[i % 4 :: 4]
        (found,) = compute_region_spectra([raw], fwd, regions)
        ours += zip(
            found.law.offset + 22, found.law.exponent, found.alpha_peaks, strict=True
        )
        for density in 1e22 * found.density:
            model.fit(found.freqs, density, [1, 40])
            peaks = np.reshape(model.get_params("periodic"), (-1, 3))
            alpha = peaks[(peaks[:, 0] >= 7) & (peaks[:, 0] <= 14)]
            peak = alpha[alpha[:, 1].argmax(), 0] if len(alpha) else np.nan
            theirs.append([*model.get_params("aperiodic"), peak])
    names = ("Offset", "Exponent", "Peak alpha (Hz)")
    for name, a, b in zip(names, np.transpose(ours), np.transpose(theirs), strict=True):
        a, b = (own[np.isfinite(a + b)] for own in (a, b))
        values = [*np.quantile(abs(a - b), [0.5, 0.9]), np.corrcoef(a, b)[0, 1]]
        yield name, len(a), *(f"{value:.2f}" for value in values)


def fists() -> mne.Epochs:
    """Return the trials of closing either fist."""
    paths = sorted((DATA / "movement").glob("*.edf"))
    raw = mne.concatenate_raws([mne.io.read_raw(path, preload=True) for path in paths])
    raw.set_eeg_reference(projection=True)
    events = mne.events_from_annotations(raw, dict(T1=1, T2=2))[0]
    return mne.Epochs(raw, events, None, -3, 4, baseline=None, preload=True)


def induced() -> Iterator[tuple]:
    """Map the fall of 8 to 26 Hz while a fist is closed, and race MNE."""
    epochs = fists()
    fwd, bands = forward(epochs.info), {"x": (8, 26)}

    def ours(trials: mne.Epochs) -> mne.SourceEstimate:
        call = mne_mpls.compute_induced_power_mpls
        return call(trials, fwd, bands, baseline=(-2.5, -0.5))["x"]

    def theirs(trials: mne.Epochs) -> mne.SourceEstimate:
        cov = mne.make_ad_hoc_cov(trials.info)
        inverse = make_inverse_operator(trials.info, fwd, cov, loose=1.0)
        # Four wavelets, and a sample every 25 ms as ours has: less than its default.
        options = dict(df=6, decim=4, baseline=(-2.5, -0.5), baseline_mode="logratio")
        trials = trials.copy().subtract_evoked()
        return 10 * source_band_induced_power(trials, inverse, bands, **options)["x"]

    for name, call in (("Ours", ours), ("MNE, dSPM", theirs)):
        seconds, stc = once(partial(call, epochs))
        fall = stc.copy().crop(0.5, 3.5).mean().data[:, 0]
        distance = cdist(read_sources(fwd).mni()[[fall.argmin()]], HANDS).min()
        memory = [peak_memory(partial(call, some)) for some in (epochs[:10], epochs)]
        yield name, f"{fall.min():.1f}", f"{distance:.0f}", seconds, *memory


def pictures() -> None:
    """Draw the pictures of the manual's pages."""
    evokeds = mne.read_evokeds(DATA / "n170-eeguana/faces-ave.fif")
    fwd, found = forward(evokeds[0].info), mne_mpls.find_components(evokeds[0])
    stc = mne_mpls.apply_inverse_mpls(evokeds[0], fwd, tmin=0.15, tmax=0.17)
    peaks = mne_mpls.find_peaks(stc, fwd, n_peaks=1)
    figure, axes = plt.subplots(figsize=(6, 2.8), layout="constrained")
    for one in mne_mpls.extract_label_time_course_mpls(evokeds, fwd, peaks):
        axes.plot(1000 * one.times, 1e9 * one.data[0], label=one.comment)
    for component in found:
        axes.axvspan(1000 * component.tmin, 1000 * component.tmax, color="0.9")
    axes.set(xlabel="Time (ms)", ylabel="Moment (nA·m)")
    axes.legend(frameon=False)
    figure.savefig(RESULTS / "waveforms.png")

    raw = mne.io.read_raw(DATA / "rest-eegmat/Subject02_1.edf")
    fwd, names = forward(raw.info), ["cuneus-rh", "superiorfrontal-lh"]
    regions = list(find_regions(read_sources(fwd), names, None).values())
    (spectra,) = compute_region_spectra([raw], fwd, regions)
    figure, axes = plt.subplots(figsize=(6, 2.8), layout="constrained")
    for i, law in enumerate(spectra.law.at(spectra.freqs)):
        axes.loglog(spectra.freqs, 1e18 * spectra.density[i], f"C{i}", label=names[i])
        axes.loglog(spectra.freqs, 1e18 * law, f"C{i}--")
    axes.set(xlabel="Frequency (Hz)", ylabel="(nA·m)²/Hz")
    axes.set_xticks([1, 4, 8, 13, 30], ["1", "4", "8", "13", "30"])
    axes.legend(frameon=False)
    figure.savefig(RESULTS / "spectra.png")

    raw = mne.io.read_raw(DATA / "rest-eegmmidb/S003R02.edf")
    fwd, band = forward(raw.info), {"x": (8, 13)}
    stc = mne_mpls.compute_band_power_mpls(raw, fwd, band)["x"]
    mne_mpls.viz.plot_glass_brain(stc, fwd).savefig(RESULTS / "resting.png", dpi=80)
    change = mne_mpls.compute_induced_power_mpls(
        fists(), fwd, band, baseline=(-2.5, -0.5)
    )
    figure = mne_mpls.viz.plot_glass_brain(change["x"], fwd, time=(0.5, 3.5))
    figure.savefig(RESULTS / "induced.png", dpi=80)


TABLES = dict(
    components=(components, "High-pass", "Baseline of 0.1 s", "0.2 s", "0.5 s"),
    waveforms=(
        waveforms,
        "Width (SD)",
        "Peaks, one window",
        "A window each",
        "Regions",
    ),
    aperiodic=(aperiodic, "", "Spectra", "Median difference", "90% within", "r"),
    induced=(
        *(induced, "", "Largest fall (dB)", "From a hand area (mm)", "Time (s)"),
        *("Memory, 10 epochs (MB)", "All epochs"),
    ),
)

if __name__ == "__main__":
    mne.set_log_level("error")
    with threadpool_limits(1):
        for key in sys.argv[1:] or [*TABLES, "pictures"]:
            if key == "pictures":
                pictures()
                continue
            rows, *header = TABLES[key]
            write_table(f"timecourses_{key}", header, rows())
