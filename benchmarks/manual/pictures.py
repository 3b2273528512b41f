"""Draw the pictures of the README and the guides.

Usage: python -m benchmarks.manual.pictures [NAME ...]

With no name, all are drawn. It needs the test extra, and Chromium on the PATH.
"""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import pandas as pd
from PIL import Image
from playwright.sync_api import sync_playwright

import mne_mpls
from benchmarks.accuracy import real_data
from benchmarks.common.heads import DATA, template
from benchmarks.common.timing import DOCS, RESULTS
from benchmarks.groups import own_heads, power
from benchmarks.manual import comparisons
from benchmarks.rhythms import timecourses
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


def draw_slices() -> None:
    """Show a simulated source on an MRI."""
    with tempfile.TemporaryDirectory() as folder:
        own_heads.draw_picture(own_heads.make_subject(Path(folder), 1), Path(folder))


def draw_figure5() -> None:
    """Run the two commands that give the paper's Figure 5."""
    people = pd.read_csv(DATA / "rest-eegmat/groups.csv")
    rows = [
        (f"{name}_{visit}.edf", name, "good" if is_good else "poor", condition)
        for name, is_good in people.itertuples(index=False)
        for visit, condition in ((1, "rest"), (2, "task"))
    ]
    columns = ["file", "subject", "group", "condition"]
    with tempfile.TemporaryDirectory() as folder:
        design, out = Path(folder, "visits.csv"), Path(folder, "figure5")
        pd.DataFrame(rows, columns=columns).to_csv(design, index=False)
        run = partial(subprocess.run, check=True)
        command = [sys.executable, "-m", "mne_mpls"]
        options = [
            "--band",
            "theta",
            "4",
            "8",
            "--method",
            "nn_slasso",
            "--compare",
            "ridge_l",
        ]
        files = sorted(DATA.glob("rest-eegmat/*.edf"))
        run([*command, "rest", *files, *options, "--design", design, "--out", out])
        run([*command, "figures", out, "--only", "change", "--format", "png"])
        (path,) = out.glob("figures/*change*comparison.png")
        with Image.open(path) as picture:
            picture.reduce(2).save(RESULTS / "paper_figure5.png")


def run_example(script: str, picture: str, *arguments: object) -> None:
    """Run a script of the gallery, and keep its figure."""
    call = [sys.executable, DOCS.parent / f"examples/{script}.py", *arguments]
    subprocess.run([*call, "--output", RESULTS / f"{picture}.png"], check=True)


_EYES = [DATA / f"rest-eegmmidb/S003R0{i}.edf" for i in (1, 2)]
PICTURES = dict(
    responses=real_data.draw,
    report=draw_report,
    rhythms=timecourses.pictures,  # and the waveforms
    groups=power.draw_picture,
    latency=comparisons.draw_latency,
    patient=comparisons.draw_patient,
    trials=comparisons.draw_trials,
    seizure=draw_seizure,
    folds=draw_folds,
    slices=draw_slices,
    figure5=draw_figure5,
    n170=partial(
        run_example, "n170", "example_n170", DATA / "n170-eeguana/faces-ave.fif"
    ),
    resting=partial(
        run_example,
        *("resting_theta", "example_resting", DATA / "rest-eegmat", "--pair", *_EYES),
    ),
    connectivity=partial(run_example, "connectivity", "example_connectivity"),
)

if __name__ == "__main__":
    if unknown := [name for name in sys.argv[1:] if name not in PICTURES]:
        sys.exit(f"There is no picture {unknown[0]!r}, only {', '.join(PICTURES)}.")
    mne.set_log_level("error")
    for name in sys.argv[1:] or PICTURES:
        PICTURES[name]()
