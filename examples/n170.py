"""
Sources of the N170
===================

Two conditions and their difference by three of the paper's models, as in its Figure 4:
maximum-intensity projections of a 30 ms window at the peak. Run it as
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
    fwd = mne_mpls.make_template_forward(conditions[0].info)
    source = args.evoked.name
else:
    source = "simulated data"
    print("No file was given, so the N170 is simulated.")
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    fwd = mne_mpls.make_template_forward(mne.create_info(names, 250, "eeg"))
    wave = 1e-9 * np.exp(-(((np.arange(-50, 75) / 250 - 0.17) / 0.025) ** 2))
    conditions = []
    for seed, (name, moments) in enumerate(
        {"faces": (90, 50), "objects": (35, 35)}.items()
    ):
        fusiform = simulate_patches(
            fwd,
            [(40, -55, -15), (-40, -55, -15)],
            waveforms=np.outer(moments, wave),
            tmin=-0.2,
        )
        conditions.append(simulate_evoked(fwd, fusiform, snr=5, rng=seed)[0])
        conditions[-1].comment = name

# %%
# Find the first condition's negative peak. Its window is 30 ms wide, and the
# baseline before it gives the noise.

first = conditions[0].copy().pick("eeg", exclude="bads").set_eeg_reference()
peak = first.get_peak(tmin=0.13, tmax=0.19, mode="neg")[1]
window = dict(
    tmin=max(peak - 0.015, first.times[0]), tmax=min(peak + 0.015, first.times[-1])
)

# %%
# Invert and draw. ``adaptive=False`` gives the paper's penalties, with no weights
# learned from a posterior. As in the paper, each condition is solved by itself, and
# shown by its mean over the window. A method's maps share a colour scale.

averages = {f"{i}: {one.comment}": one for i, one in enumerate(conditions, 1)}
if len(conditions) == 2:
    averages["Difference"] = mne.combine_evoked(conditions, [1, -1])
inverse = mne_mpls.make_inverse_mpls(conditions[0].info, fwd)
fig = plt.figure(figsize=(15, 2.3 * len(averages) + 0.6), layout="constrained")
for part, (method, label) in zip(fig.subfigures(1, 3), METHODS.items(), strict=True):
    maps = {
        name: mne_mpls.apply_inverse_mpls(
            evoked, inverse, method, adaptive=False, **window
        ).mean()
        for name, evoked in averages.items()
    }
    axes = part.subplots(len(maps), 2, width_ratios=(6, 5))
    views = ["sagittal", "axial"]
    mne_mpls.viz.plot_comparison(maps, fwd, shared_scale=True, views=views, axes=axes)
    part.suptitle(label, fontweight="bold")
fig.suptitle(
    f"N170 at {1000 * peak:.0f} ms, with no learned weights ({source})",
    parse_math=False,
)
fig.savefig(args.output, dpi=90)
print(f"Wrote {args.output}")

# %%
# The difference again, by the default method, which also says how sure its peaks are.

if len(conditions) == 2:
    stc, fit = mne_mpls.apply_inverse_mpls(
        averages["Difference"], inverse, return_fit=True, **window
    )
    mne_mpls.viz.plot_glass_brain(
        stc, fwd, time=peak, peaks=fit.peaks, title="Difference"
    )
    for found in fit.peaks:
        print(
            f"Difference: {found.region} at MNI {found.mni}, within "
            f"{found.radius:.0f} mm, probability {found.probability:.2f}"
        )
