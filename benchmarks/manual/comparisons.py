"""The pictures of the guides to a latency, one patient and single trials.

Each plants a known effect in real EEG, so that the reader can see what is recovered.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import mne_mpls
from benchmarks.common.heads import DATA
from benchmarks.common.timing import RESULTS
from benchmarks.groups.cohorts import fields_at, split_rest
from mne_mpls.simulation import simulate_evoked, simulate_patches
from mne_mpls.stats import Comparison, compare


def draw_latency() -> None:
    """Compare 16 adults' auditory responses with copies that come 24 ms later."""
    rng, people = np.random.default_rng(0), []
    for evoked in mne.read_evokeds(DATA / "auditory/adults-ave.fif"):
        early, late = evoked.pick("eeg"), evoked.copy()
        late.data = np.roll(early.data, round(0.024 * early.info["sfreq"]), axis=1)
        size = early.get_data(tmax=0).std()
        for one in (early, late):  # or the two would differ by nothing but the delay
            one.data += size * rng.standard_normal(one.data.shape)
        # The crop takes off what the delay has wrapped around.
        people.append([one.crop(-0.17).resample(250) for one in (early, late)])
    cohort = mne_mpls.compute_cohort_evoked_mpls(
        people, "surface", tmin=0.06, tmax=0.14, support="shared"
    )
    maps = [stc for pair in cohort.maps.values() for stc in pair]
    design = pd.DataFrame(
        dict(subject=np.arange(16).repeat(2), condition=["early", "late"] * 16)
    )
    test = compare(maps, design, "condition", src=cohort.forward, by_time=True)
    found = test.clusters.query("p_value <= 0.05")
    figure = plt.figure(figsize=(10, 5.4), layout="constrained")
    # The surest cluster of each sign.
    shown = [found[sign * found["t"] > 0].iloc[0] for sign in (-1, 1)]
    for row, cluster in zip(figure.subfigures(2), shown, strict=True):
        left, right = row.subfigures(1, 2, width_ratios=(3, 1.3))
        mne_mpls.viz.plot_glass_brain(
            test.significant,
            cohort.forward,
            time=cluster["peak_time"],
            axes=left.subplots(1, 3),
            n_peaks=0,
        )
        left.suptitle(
            f"Late minus early at {1000 * cluster['peak_time']:.0f} ms "
            f"(cluster {cluster['cluster']}, p = {cluster['p_value']:.2g})"
        )
        waves = test.waveforms[test.waveforms["cluster"] == cluster["cluster"]]
        axes = right.subplots()
        for name, wave in waves.pivot_table("value", "time", "condition").items():
            axes.plot(1e3 * wave.index, 1e9 * wave, label=name)
        axes.axvspan(1e3 * cluster["tmin"], 1e3 * cluster["tmax"], color="0.9")
        axes.set(xlabel="Time (ms)", ylabel="Current (nA·m)")
        axes.legend(frameon=False)
    figure.savefig(RESULTS / "latency.png", dpi=90)


def draw_patient() -> None:
    """Add a left temporal theta rhythm to the last of 40 pieces of real rest."""
    pieces = [short for person in range(8) for _, short in split_rest(person)[:5]]
    data, times = pieces[-1].get_data(), pieces[-1].times
    rhythm = fields_at(np.array([[-58.0, -20.0, -10.0]])) * np.sin(12 * np.pi * times)
    pieces[-1] = mne.io.RawArray(data + 0.3 * data.std() * rhythm, pieces[-1].info)
    cohort = mne_mpls.compute_cohort_power_mpls(pieces, "surface", dict(theta=(4, 8)))
    maps = [own["theta"].copy() for own in cohort.maps.values()]
    for stc in maps:
        stc.data = 10 * np.log10(1e18 * stc.data)
    design = pd.DataFrame(dict(subject=range(40), group=["control"] * 39 + ["patient"]))
    test = compare(maps, design, "group", src=cohort.forward)
    title = f"Theta, patient minus 39 controls: p = {test.p_value:.3f}"
    axes = _draw_significant(test, cohort.forward, title)
    values = test.values.query("cluster == 1")
    jitter = np.random.default_rng(0).uniform(-0.15, 0.15, 40)
    axes.plot((values["group"] == "patient") + jitter, values["value"], "ok", ms=4)
    axes.set_xticks([0, 1], ["controls", "patient"])
    axes.set(xlim=(-0.5, 1.5), ylabel="Power in the patch (dB)")
    axes.figure.figure.savefig(RESULTS / "patient.png", dpi=90)


def draw_trials() -> None:
    """Add a right occipital response that grows with a load to 120 pieces of rest."""
    raw = mne.io.read_raw(DATA / "rest-eegmmidb/S003R01.edf", preload=True)
    rest = mne.make_fixed_length_epochs(raw.filter(1, 30), 0.5)[:120].get_data()
    rng, sfreq = np.random.default_rng(0), raw.info["sfreq"]
    trials = pd.DataFrame(dict(load=rng.uniform(1, 6, len(rest))))
    fwd = mne_mpls.make_template_forward(raw.info)
    patch = simulate_patches(fwd, (42, -72, 10))
    field = simulate_evoked(fwd, patch, 100, rng=0)[0].data
    times = np.arange(rest.shape[2]) / sfreq - 0.2
    wave = np.exp(-(((times - 0.16) / 0.03) ** 2))
    response = 0.03 * rest.std() * field / field.std() * wave
    data = rest + trials["load"].to_numpy()[:, None, None] * response
    epochs = mne.EpochsArray(data, raw.info, tmin=-0.2, baseline=(None, 0))
    stcs = mne_mpls.apply_inverse_mpls_epochs(
        epochs, fwd, support="shared", pick_ori="vector", return_generator=True
    )
    maps = [stc.crop(0.15, 0.17) for stc in stcs]
    test = compare(maps, trials, "load", src=fwd, signed=True)
    title = f"The slope on the load in {len(trials)} trials: p = {test.p_value:.2g}"
    axes = _draw_significant(test, fwd, title)
    values = test.values.query("cluster == 1")
    axes.plot(values["load"], 1e9 * values["value"], "ok", ms=3)
    axes.set(xlabel="Load", ylabel="Current in the cluster (nA·m)")
    axes.figure.figure.savefig(RESULTS / "trials.png", dpi=90)


def _draw_significant(test: Comparison, fwd: mne.Forward, title: str) -> Axes:
    """Draw the significant sources, and return empty axes beside them."""
    figure = plt.figure(figsize=(10, 2.8), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(3, 1))
    axes = left.subplots(1, 3)
    mne_mpls.viz.plot_glass_brain(test.significant, fwd, axes=axes, n_peaks=0)
    left.suptitle(title)
    return right.subplots()
