"""
Connectivity between regions
============================

Alpha-band connectivity between the 68 regions of the atlas, with mne-connectivity. Run
it as ``python connectivity.py recording.edf``. Without a file, it simulates a left
central source that drives a right occipital one.
"""

import argparse

import matplotlib.pyplot as plt
import mne
import numpy as np
from mne_connectivity import spectral_connectivity_epochs
from mne_connectivity.viz import plot_connectivity_circle

import mne_mpls
from mne_mpls.simulation import simulate_evoked, simulate_patches

parser = argparse.ArgumentParser(description="Draw the alpha band's connectivity.")
parser.add_argument("file", nargs="?", help="a continuous recording")
parser.add_argument("--output", default="connectivity.png", help="the figure to write")
args = parser.parse_args()
mne.set_log_level("warning")

if args.file:
    raw = mne.io.read_raw(args.file, preload=True)
    fwd = mne_mpls.make_template_forward(raw.info)
else:
    print("No file was given, so the recording is simulated.")
    cap = mne.channels.make_standard_montage("biosemi64")
    info = mne.create_info(cap.ch_names, 64, "eeg").set_montage(cap)
    fwd, rng = mne_mpls.make_template_forward(info), np.random.default_rng(0)
    wave = 5e-8 * mne.filter.filter_data(rng.standard_normal(2560), 64, 8, 13)
    centers, waves = [(-48, -24, 52), (30, -88, 8)], [wave, np.roll(wave, 2)]
    stc = simulate_patches(fwd, centers, waveforms=waves, sfreq=64)
    evoked, _ = simulate_evoked(fwd, stc, snr=-5, noise="brain", rng=rng)
    raw = mne.io.RawArray(evoked.data, evoked.info)

# %%
# Filter first, so that the model is learned from the band of interest. The result is
# an Epochs with one channel a region.

epochs = mne.make_fixed_length_epochs(raw.filter(7, 14), duration=2.0)
regions = mne_mpls.extract_label_time_course_mpls(epochs, fwd)

# %%
# Every inverse solution mixes neighbouring regions, with no delay. The imaginary part
# of the coherency ignores that, though neighbours still share a true link.

result = spectral_connectivity_epochs(
    regions, method="imcoh", fmin=8, fmax=13, faverage=True
)
links, names = abs(result.get_data("dense")[..., 0]), regions.ch_names
first, second = np.unravel_index(links.argmax(), links.shape)
print(f"Strongest link: {names[first]} and {names[second]}, {links.max():.2f}")

# %%
# Draw the strongest links, with the front of the brain at the top.

y = np.array([channel["loc"][1] for channel in regions.info["chs"]])
left = [names[i] for i in np.argsort(-y) if names[i].endswith("lh")]
right = [names[i] for i in np.argsort(y) if names[i].endswith("rh")]
angles = mne.viz.circular_layout(names, left + right, 90, True, [0, len(left)])
fig, ax = plt.subplots(figsize=(9, 9), subplot_kw=dict(polar=True), facecolor="black")
plot_connectivity_circle(
    links, names, n_lines=30, node_angles=angles, ax=ax, show=False
)
fig.savefig(args.output, dpi=90, bbox_inches="tight")
print(f"Wrote {args.output}")
