"""
Resting theta in a cohort
=========================

The change in theta power between two sessions, for two groups and two methods, as in
Figure 5 of the paper, followed by a permutation test of the groups' contrast. Run it as
``python resting_theta.py folder``, where the folder has ``<subject>_1.edf``,
``<subject>_2.edf`` and a ``groups.csv`` with a header and a subject and a group in each
row. Without a folder, it simulates a cohort.
"""

import argparse
import csv
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_mpls
from mne_mpls.simulation import simulate_evoked, simulate_patches

METHODS = {"ridge_l": "Ridge L", "nn_slasso": "NN-SLASSO"}
BANDS = {"theta": 6.25}  # one frequency, as in the paper; (4, 8) takes the whole band

parser = argparse.ArgumentParser(description="Draw the change in resting theta.")
parser.add_argument("folder", nargs="?", type=Path, help="EDF files and groups.csv")
parser.add_argument("--output", default="resting_theta.png", help="the figure to write")
args = parser.parse_args()
mne.set_log_level("warning")

# %%
# List the recordings by subject and session, and make a head model for their cap.

if args.folder:
    source = args.folder.resolve().name
    with (args.folder / "groups.csv").open() as file:
        groups = {row[0]: row[-1] for row in list(csv.reader(file))[1:] if row}
    recordings = {(s, i): args.folder / f"{s}_{i}.edf" for s in groups for i in (1, 2)}
    info = mne.io.read_raw(next(iter(recordings.values()))).info
    fwd = mne_mpls.make_template_forward(info)
else:
    source = "simulated data"
    print("No folder was given, so the cohort is simulated.")
    names = [
        "Fp1",
        "Fp2",
        "F7",
        "F3",
        "Fz",
        "F4",
        "F8",
        "T3",
        "C3",
        "Cz",
        "C4",
        "T4",
        "T5",
        "P3",
        "Pz",
        "P4",
        "T6",
        "O1",
        "O2",
    ]
    fwd = mne_mpls.make_template_forward(mne.create_info(names, 50, "eeg"))
    groups = {f"S{i}": "slowing" if i < 5 else "stable" for i in range(10)}
    rng, times, recordings = np.random.default_rng(0), np.arange(600) / 50, {}
    for subject, session in [(s, i) for s in groups for i in (1, 2)]:
        # In one group, frontal theta doubles by the second session.
        frontal = session if groups[subject] == "slowing" else 1
        sizes = 3e-8 * rng.normal([[frontal], [1]], 0.05)
        waves = sizes * np.sin(2 * np.pi * np.outer([6.25, 6.0], times))
        centers = rng.normal([(-25, 20, 50), (50, -60, 25)], 3)
        stc = simulate_patches(
            fwd, centers, waveforms=waves, orientations=(0, 0, 1), sfreq=50
        )
        evoked, _ = simulate_evoked(fwd, stc, snr=5, noise="brain", rng=rng)
        recordings[subject, session] = mne.io.RawArray(evoked.data, evoked.info)

# %%
# One call a method maps the whole cohort. Add ``n_jobs=-1`` to use all cores.

changes = {}
for method in METHODS:
    maps = mne_mpls.compute_cohort_power_mpls(recordings, fwd, BANDS, method).maps
    for group in sorted(set(groups.values())):
        changes[method, group] = [
            maps[s, 2]["theta"] - maps[s, 1]["theta"]
            for s in groups
            if groups[s] == group and (s, 1) in maps and (s, 2) in maps
        ]

# %%
# Draw each group's mean change. A method's groups share one colour scale.

means = {key: sum(stcs) / len(stcs) for key, stcs in changes.items() if stcs}
fig, axes = plt.subplots(
    len(means), 4, figsize=(10, 2.2 * len(means)), layout="constrained"
)
for row, ((method, group), mean) in zip(axes, means.items(), strict=True):
    top = max(abs(stc.data).max() for key, stc in means.items() if key[0] == method)
    title = f"{METHODS[method]}, group {group} (n = {len(changes[method, group])})"
    mne_mpls.viz.plot_cortex(mean, fwd, axes=row, vmax=top, title=title)
fig.suptitle(f"Theta power, session 2 minus session 1 ({source})", parse_math=False)
fig.savefig(args.output, dpi=110)
print(f"Wrote {args.output}")

# %%
# Test whether the groups change differently, with MNE's cluster statistics. They suit
# smooth maps best, since sparse ones overlap little between subjects.

samples = [
    np.array([stc.data.T for stc in stcs])
    for (method, _), stcs in changes.items()
    if method == "ridge_l"
]
_, clusters, p_values, _ = mne.stats.spatio_temporal_cluster_test(
    samples, n_permutations=500, tail=1, adjacency=mne_mpls.source_adjacency(fwd), rng=0
)
print(f"{len(clusters)} clusters; the smallest p is {min(p_values, default=1):.3f}")
