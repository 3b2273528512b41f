"""
Sources of the N170
===================

Two conditions by three methods, as in Figure 4 of the paper: maximum-intensity
projections of the mean of a 30 ms window at the peak. Run it as
``python n170.py faces-ave.fif``, on a file with two conditions. Without a file, it
simulates one.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_mpls
from mne_mpls.simulation import simulate_evoked, simulate_patches

METHODS = {"ridge_l": "Ridge L", "enet_l": "ENET L", "nn_slasso": "NN-SLASSO"}

parser = argparse.ArgumentParser(description="Draw the sources of the N170.")
parser.add_argument("evoked", nargs="?", type=Path, help="an -ave.fif file")
parser.add_argument("--output", default="n170.png", help="the figure to write")
args = parser.parse_args()
mne.set_log_level("warning")

# %%
# Read the conditions, and make a head model from their electrodes.

if args.evoked:
    conditions = mne.read_evokeds(args.evoked)[:2]
    fwd = mne_mpls.make_template_forward(conditions[0].info, kind="volume")
    source = args.evoked.name
else:
    source = "simulated data"
    print("No file was given, so the N170 is simulated.")
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    fwd = mne_mpls.make_template_forward(mne.create_info(names, 250, "eeg"), "volume")
    wave = 1e-9 * np.exp(-(((np.arange(75) / 250 - 0.17) / 0.025) ** 2))
    conditions = []
    for seed, (name, moments) in enumerate(
        {"faces": (90, 50), "objects": (35, 35)}.items()
    ):
        fusiform = simulate_patches(
            fwd, [(40, -55, -15), (-40, -55, -15)], waveforms=np.outer(moments, wave)
        )
        conditions.append(simulate_evoked(fwd, fusiform, snr=10, rng=seed)[0])
        conditions[-1].comment = name

# %%
# Find the first condition's negative peak, and average 30 ms around it.

first = conditions[0].copy().pick("eeg", exclude="bads").set_eeg_reference()
peak = first.get_peak(tmin=0.13, tmax=0.2, mode="neg")[1]
topographies = []
for evoked in conditions:
    window = (
        evoked.copy().crop(peak - 0.015, peak + 0.015).data.mean(axis=1, keepdims=True)
    )
    topographies.append(
        mne.EvokedArray(window, evoked.info, peak, evoked.comment, evoked.nave)
    )

# %%
# Invert and draw. As in the paper, each condition is solved by itself; pass the list
# instead to give them the same sources and weight.

inverse = mne_mpls.make_inverse_mpls(conditions[0].info, fwd)
fig, axes = plt.subplots(
    len(conditions),
    3,
    figsize=(11, 2.7 * len(conditions)),
    layout="constrained",
    squeeze=False,
)
for row, evoked in zip(axes, topographies, strict=True):
    for ax, (method, label) in zip(row, METHODS.items(), strict=True):
        stc = mne_mpls.apply_inverse_mpls(evoked, inverse, method=method)
        title = f"{label}: {evoked.comment}"
        mne_mpls.viz.plot_glass_brain(stc, fwd, views="sagittal", axes=ax, title=title)
fig.suptitle(f"N170 at {1000 * peak:.0f} ms ({source})", parse_math=False)
fig.savefig(args.output, dpi=110)
print(f"Wrote {args.output}")

# %%
# Where the first condition differs from the second, by the default method.

if len(topographies) == 2:
    difference = mne.combine_evoked(topographies, [1, -1])
    for found in mne_mpls.find_peaks(
        mne_mpls.apply_inverse_mpls(difference, inverse), fwd
    ):
        print(f"Difference: {1e9 * found.value:.2f} nA·m at MNI {found.mni}")
