"""The manual's pictures of a report, a seizure, a sulcus and the examples.

Usage: python -m benchmarks.manual.pictures

It needs the test extra, and Chromium on the PATH.
"""

import shutil
import subprocess
import sys
import tempfile
from functools import partial

import matplotlib.pyplot as plt
import mne
from playwright.sync_api import sync_playwright

import mne_mpls
from benchmarks.common.heads import DATA, template
from benchmarks.common.timing import DOCS, RESULTS
from mne_mpls.simulation import simulate_evoked, simulate_patches


def draw_report() -> None:
    """Photograph the page's finding and viewer as it opens."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        results = mne_mpls.run_erp_study(
            DATA / "n170-eeguana/faces-ave.fif",
            folder,
            windows={"N170": (0.15, 0.17)},
            differences=[("faces", "non-faces")],
        )
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-background-networking", "--disable-component-update"],
        )
        page = browser.new_context(offline=True).new_page()
        page.goto((results.path / "report.html").as_uri())
        page.wait_for_selector("#viewer.ready")
        hidden = "nav, #slices, #slices + .note, #viewer ~ section"
        page.add_style_tag(content=hidden + " { display: none }")
        page.wait_for_selector("#viewer[aria-busy=false]")
        page.locator("main").screenshot(path=RESULTS / "report.png")
        browser.close()


def draw_seizure() -> None:
    """Map the rhythm of a seizure as the guide does."""
    (evoked,) = mne.read_evokeds(DATA / "seizure/right-temporal-ave.fif")
    seconds = evoked.data[:, :1500].reshape(len(evoked.data), 3, -1).swapaxes(0, 1)
    onset = mne.EpochsArray(seconds, evoked.info)
    fwd = mne_mpls.make_template_forward(evoked.info)
    rhythm = mne_mpls.compute_band_power_mpls(onset, fwd, {"ictal": (4, 9)})["ictal"]
    figure = mne_mpls.viz.plot_cortex(
        rhythm / rhythm.data.max(),  # the recording's amplitudes are normalised
        fwd,
        views=["left", "right", "ventral"],
        unit="Share of the largest power",
    )
    figure.savefig(RESULTS / "seizure.png", dpi=80)


def draw_folds() -> None:
    """Map a simulated patch in a sulcus, with its direction free and fixed."""
    fwd = template(64, "surface")
    truth = simulate_patches(fwd, (-40, -22, 52), 6)
    evoked, noise_cov = simulate_evoked(fwd, truth, 15, rng=0)
    solve = partial(mne_mpls.apply_inverse_mpls, evoked, fwd, noise_cov=noise_cov)
    maps = {"Simulated": truth, "Free": solve(), "loose=0": solve(loose=0)}
    figure = plt.figure(figsize=(11, 2.8), layout="constrained")
    for panel, (name, stc) in zip(figure.subfigures(1, 3), maps.items(), strict=True):
        mne_mpls.viz.plot_cortex(stc, fwd, views=["left"], axes=[panel.subplots()])
        panel.suptitle(name)
    figure.savefig(RESULTS / "own_mri.png", dpi=80)


def draw_examples() -> None:
    """Run two examples on real recordings."""
    eyes = [DATA / f"rest-eegmmidb/S003R0{i}.edf" for i in (1, 2)]
    for script, picture, *words in [
        ("n170", "example_n170", DATA / "n170-eeguana/faces-ave.fif"),
        ("resting_theta", "example_resting", DATA / "rest-eegmat", "--pair", *eyes),
    ]:
        call = [sys.executable, DOCS.parent / f"examples/{script}.py", *words]
        subprocess.run([*call, "--output", RESULTS / f"{picture}.png"], check=True)


if __name__ == "__main__":
    mne.set_log_level("error")
    draw_report()
    draw_seizure()
    draw_folds()
    draw_examples()
