"""
A resting contrast at single frequencies
========================================

One person's theta rhythm, and then the change in power between two sessions in two
groups, by Ridge L and NN-SLASSO, as in Figure 5 of the paper. The change is mapped and
tested at the paper's 6.25 Hz and at 10 Hz. Run it as ``python resting_theta.py
folder``, where the folder has ``<subject>_1.edf``, ``<subject>_2.edf`` and a
``groups.csv`` with a header and a subject and a group in each row. Without a folder, it
simulates a cohort. ``--pair first.edf second.edf`` adds one person's change at 10 Hz,
such as from open eyes to closed.
"""

import argparse
import csv
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

import mne_mpls
from mne_mpls.simulation import simulate_evoked, simulate_patches

FREQUENCIES = {"6.25 Hz": 6.25, "10 Hz": 10.0}
METHODS = {"ridge_l": "Ridge L", "nn_slasso": "NN-SLASSO, learned weights"}
EFFECTS = {"session": "Change", "group:session": "Between groups"}
VIEWS = ["left", "dorsal", "right"]

parser = argparse.ArgumentParser(description="Draw the change in resting power.")
parser.add_argument("folder", nargs="?", type=Path, help="EDF files and groups.csv")
parser.add_argument("--pair", nargs=2, type=Path, help="two recordings of one person")
parser.add_argument("--output", default="resting_theta.png", help="the figure to write")
args = parser.parse_args()
mne.set_log_level("warning")

# %%
# List each subject's two recordings, and make a head model for their cap.

if args.folder:
    source = args.folder.resolve().name
    with (args.folder / "groups.csv").open(encoding="utf-8") as file:
        groups = {row[0]: row[-1] for row in list(csv.reader(file))[1:] if row}
    recordings = {s: [args.folder / f"{s}_{i}.edf" for i in (1, 2)] for s in groups}
    fwd = "surface"
else:
    source = "simulated data"
    print("No folder was given, so the cohort is simulated.")
    cap = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2"
    info = mne.create_info(cap.split(), 50, "eeg")
    fwd = mne_mpls.make_template_forward(info)
    gain = fwd["sol"]["data"]
    # In one group, a frontal theta rhythm doubles by the second session.
    groups = {f"S{i}": "slowing" if i < 8 else "stable" for i in range(16)}
    rng, recordings = np.random.default_rng(0), {s: [] for s in groups}
    for subject, sessions in recordings.items():
        centers = rng.normal([(-25, 20, 50), (50, -60, 25)], 3)
        # A frontal and a parietal rhythm, among 40 weaker ones all over the cortex.
        stc = simulate_patches(
            fwd, centers, waveforms=np.eye(2), orientations=(0, 0, 1)
        )
        rhythms = simulate_evoked(fwd, stc, snr=100, rng=rng)[0]
        others = gain[:, rng.choice(gain.shape[1], 40)]
        for frontal in (1, 2 if groups[subject] == "slowing" else 1):
            fields = np.hstack([rhythms.data * [frontal, 1], 0.7 * others])
            sizes = 2e-8 * rng.lognormal(0, 0.2, 42)  # each differs from day to day
            waves = mne.filter.filter_data(rng.standard_normal((42, 1500)), 50, 4, 12)
            waves[0] = np.sin(2 * np.pi * 6.25 * np.arange(1500) / 50)
            sessions.append(mne.io.RawArray(fields * sizes @ waves, info))

# %%
# One call maps the cohort; add ``n_jobs=-1`` to use all cores. A subject's sessions
# share one model, which does not know which is which, so they can be compared. Each
# test is corrected over the sources, and here also for the two frequencies.

design = pd.DataFrame(
    [(subject, groups[subject], session) for subject in groups for session in (1, 2)],
    columns=["subject", "group", "session"],
)
names = sorted(set(groups.values()))
panels = {}
for method, label in METHODS.items():
    cohort = mne_mpls.compute_cohort_power_mpls(recordings, fwd, FREQUENCIES, method)
    if cohort.errors:
        raise SystemExit(f"Some subjects could not be mapped: {cohort.errors}")
    fwd = cohort.forward
    for frequency in FREQUENCIES:
        maps = [own[frequency] for subject in groups for own in cohort.maps[subject]]
        verdicts = []
        for effect, name in list(EFFECTS.items())[: len(names)]:
            test = mne_mpls.stats.compare(maps, design, effect, src=fwd, normalize=True)
            p = min(len(FREQUENCIES) * test.p_value, 1)
            verdicts.append(
                f"{name}: {'found' if p < 0.05 else 'none found'}, p = {p:.3f}"
            )
        title = f"{frequency}, {label}. {'. '.join(verdicts)}."
        print(f"{title} (Tests of clusters.)")

        power = np.array([stc.data for stc in maps])
        decibels = 10 * np.log10(power[1::2] / power[::2])
        member = np.array(list(groups.values()))
        means = {name: decibels[member == name].mean(axis=0) for name in names}
        panels[frequency, method] = title, means

# %%
# A band's fit tells whether a rhythm rises above the background, and where. Here that
# is asked of the second subject's second session.

subject = list(groups)[:2][-1]
raw = recordings[subject][1]
raw = mne.io.read_raw(raw) if args.folder else raw
theta, fits = mne_mpls.compute_band_power_mpls(
    raw, fwd, {"theta": (4, 8)}, return_fit=True
)
peak, rhythm_title = fits["theta"].peaks[0], f"Theta of {subject} in session 2: "
if peak.rise is None:
    rhythm_title += "no rhythm above the background"
else:
    rhythm_title += f"{peak.frequency:g} Hz, {peak.rise:g} dB above the background, "
    rhythm_title += f"within {peak.radius:.0f} mm of {peak.region}"
print(rhythm_title)

# %%
# Draw that map, and each group's mean change with one colour scale for each frequency.
# A change is evidence only where its title says that the test found an effect.

vertices = [space["vertno"] for space in fwd["src"]]
count = 1 + len(panels) + bool(args.pair)
fig = plt.figure(figsize=(6.5 * max(len(names), 2), 2.3 * count), layout="constrained")
rows = iter(fig.subfigures(count))
row = next(rows)
row.suptitle(rhythm_title, fontweight="bold", parse_math=False)
views = ["left", "left_medial", "dorsal", "right_medial", "right"]
mne_mpls.viz.plot_cortex(theta["theta"], fwd, views=views, axes=row.subplots(1, 5))
for frequency in FREQUENCIES:
    own = [panels[frequency, method] for method in METHODS]
    top = max(abs(mean).max() for _, means in own for mean in means.values())
    for title, means in own:
        row = next(rows)
        row.suptitle(title, fontweight="bold")
        grid = row.subplots(1, len(names) * len(VIEWS)).reshape(len(names), -1)
        for axes, (name, mean) in zip(grid, means.items(), strict=True):
            mne_mpls.viz.plot_cortex(
                mne.SourceEstimate(mean, vertices, 0, 1, "fsaverage"),
                fwd,
                views=VIEWS,
                axes=axes,
                unit="dB",
                vmax=top,
                title=f"Group {name} (n = {list(groups.values()).count(name)})",
                n_peaks=0,
            )

# %%
# One person's two recordings are cut into pieces of 10 s, which stand in for subjects.
# That test tells whether these recordings differ, and says nothing about other people.

if args.pair:
    pieces, order = [], []
    for i, path in enumerate(args.pair):
        raw = mne.io.read_raw(path)
        starts = range(0, int(raw.times[-1]) - 9, 10)
        pieces += [raw.copy().crop(start, start + 10) for start in starts]
        order += [i] * len(starts)
    design = pd.DataFrame(dict(subject=range(len(order)), recording=order, seconds=10))
    fwd, is_second = mne_mpls.make_template_forward(raw.info), np.array(order) == 1
    row = next(rows)
    title = f"10 Hz, one person: {args.pair[1].stem} minus {args.pair[0].stem}"
    row.suptitle(title, fontweight="bold", parse_math=False)
    grid = row.subplots(1, len(METHODS) * len(VIEWS)).reshape(len(METHODS), -1)
    for axes, (method, label) in zip(grid, METHODS.items(), strict=True):
        found = mne_mpls.compute_band_power_mpls(pieces, fwd, {"alpha": 10.0}, method)
        maps = [one["alpha"] for one in found]
        test = mne_mpls.stats.compare(maps, design, "recording", src=fwd)
        power, change = np.array([stc.data for stc in maps]), maps[0].copy()
        change.data = power[is_second].mean(axis=0) - power[~is_second].mean(axis=0)
        verdict = f"{label}: p = {test.p_value:.3f}"
        print(f"{title}. {verdict}")
        views = ["left", "posterior", "right"]
        mne_mpls.viz.plot_cortex(change, fwd, views=views, axes=axes, title=verdict)

fig.suptitle(
    f"A rhythm, and power in session 2 over session 1 ({source})", parse_math=False
)
fig.savefig(args.output, dpi=90)
print(f"Wrote {args.output}")
