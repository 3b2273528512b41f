"""Section 5.1 of the paper: Table 2 and Figure S3, with weights chosen by GCV.

Usage: python -m benchmarks.paper.eeg [--quick] [--improved]

With --improved, only the standardised models are solved, which is far quicker.
"""

import sys
import warnings

import matplotlib.pyplot as plt
import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import sparse

import mne_mpls
from benchmarks.common.heads import cap, memory
from benchmarks.common.timing import DOCS, RESULTS, write_table
from benchmarks.paper.models import Models
from mne_mpls import metrics
from mne_mpls._sources.graph import make_graph
from mne_mpls._sources.sources import read_sources
from mne_mpls._template import electrodes, forward
from mne_mpls.simulation import simulate_evoked, simulate_patches

QUICK = "--quick" in sys.argv
# The paper's Talairach coordinates, which are used as MNI: the nearest source is taken.
CENTROIDS = {
    "Cingulate": (-8, 48, 5),
    "Occipital": (-22, -99, -2),
    "Postcentral": (20, -43, 68),
    "Temporal": (41, -8, -37),
}
# The model, its algorithm or reference, and the paper's three measures.
ROWS = [
    ("Ridge I", "Tikhonov", 0.439, 0.656, 0.022),
    ("Ridge L", "Tikhonov", 0.442, 0.654, 0.009),
    ("LASSO", "LARS", 0.951, 0.629, 0.798),
    ("FnLASSO", "LARS", 0.464, 0.588, 0.802),
    ("SLASSO", "LARS", 0.968, 0.669, 0.486),
    ("ENET L", "LARS", 0.968, 0.697, 0.454),
    ("LASSO", "MNR", 0.458, 0.635, 0.842),
    ("FnLASSO", "MNR", 0.444, 0.520, 0.717),
    ("SLASSO", "MNR", 0.828, 0.653, 0.035),
    ("ENET L", "MNR", 0.862, 0.522, 0.698),
    ("LASSO", "AMNR", 0.952, 0.652, 0.821),
    ("FnLASSO", "AMNR", 0.952, 0.572, 0.696),
    ("SLASSO", "AMNR", 0.949, 0.666, 0.499),
    ("ENET L", "AMNR", 0.952, 0.776, 0.404),
    ("NNG", "Ridge L", 0.880, 0.711, 0.869),
    ("NNG", "FnLASSO", 0.893, 0.618, 0.903),
    ("SNNG", "Ridge L", 0.952, 0.796, 0.592),
    ("SNNG", "FnLASSO", 0.953, 0.776, 0.628),
    ("ALASSO", "Ridge L", 0.952, 0.643, 0.856),
    ("NN-SLASSO", "AMNR", 0.952, 0.792, 0.914),
    ("ENET L, L1 on β", "AMNR", 0.952, 0.776, 0.404),
]
# The rows that have a standardised form, by their index, and its method.
IMPROVED = {
    0: "ridge",
    1: "ridge_l",
    10: "lasso",
    11: "fnlasso",
    12: "slasso",
    13: "enet_l",
    14: "nng",
    16: "snng",
    18: "alasso",
    19: "nn_slasso",
}
SOLVED = [] if "--improved" in sys.argv else ROWS
LABELS = [*range(1, 21), "14b"]
SHOWN = (1, 13, 16, 17, 19, 21)


@memory.cache
def three_spheres() -> mne.Forward:
    """Return the template's cortical grid inside three shells, with 19 electrodes."""
    # Everything stays in the MRI frame: with a transform, MNE would look for the
    # sources inside a sphere that is in the wrong place.
    montage = mne.channels.make_dig_montage(
        electrodes.place_electrodes(cap(19)), coord_frame="head"
    )
    shells = dict(relative_radii=(0.87, 0.92, 1), sigmas=(0.33, 0.0042, 0.33))
    sphere = mne.make_sphere_model((0.0005, -0.018, 0.005), 0.105, **shells)
    src = forward.make_source_space(
        "volume", 7.18, mne_mpls.get_template_subjects_dir()
    )
    return mne.make_forward_solution(cap(19).set_montage(montage), None, src, sphere)


def one_patch(region: int, neighbour: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the truth and every estimate as amplitudes, and the estimates' scores."""
    mne.set_log_level("error")
    warnings.filterwarnings(
        "ignore", "GCV is lowest|Regressors in active|Early stopping"
    )
    fwd = three_spheres()
    points = read_sources(fwd).mni()
    centroid = points[
        np.linalg.norm(points - list(CENTROIDS.values())[region], axis=1).argmin()
    ]
    center = points[
        np.argsort(np.linalg.norm(points - centroid, axis=1).round(3), kind="stable")[
            neighbour
        ]
    ]
    # All components are positive, as the paper's sign constraint needs them to be.
    stc = simulate_patches(fwd, center, 10, orientations=(1, 1, 1))
    evoked = simulate_evoked(fwd, stc, 14.8, rng=[region, neighbour])[0]

    basis = np.linalg.svd(np.eye(19) - 1 / 19)[2][:18]  # the average reference
    X, y = basis @ fwd["sol"]["data"], basis @ evoked.data[:, 0]
    scale = np.linalg.norm(X, axis=0)
    graph, three = make_graph(fwd["src"]), sparse.eye_array(3)
    adjacency = (graph.laplacian < 0).astype(float)
    second = sparse.kron(sparse.eye_array(len(points)) - adjacency / 6, three, "csr")
    first = sparse.kron(graph.gradient.sign(), three, "csr")
    models = Models(
        X / scale,
        y / np.linalg.norm(y),
        first,
        second,
        second,
        (10.0,),
        np.geomspace(0.9, 0.01, 10),
    )
    maps = [models.plan(*row[:2])() / scale * np.linalg.norm(y) for row in SOLVED]
    maps = [np.linalg.norm(coef.reshape(-1, 3), axis=1) for coef in maps]
    maps.append(mne_mpls.apply_inverse_mpls(evoked, fwd).data[:, 0])
    for method in IMPROVED.values():
        found = mne_mpls.apply_inverse_mpls(evoked, fwd, method, adaptive=False)
        maps.append(found.data[:, 0])
    true = stc.magnitude().data[:, 0]
    scores = [
        (
            metrics.accuracy(true, found),
            metrics.localization_error(true, found, fwd),
            metrics.blurring(true, found, fwd),
        )
        for found in maps
    ]
    return np.array([true, *maps]), np.array(scores)


def draw(maps: np.ndarray) -> None:
    """Draw the truth and the chosen rows, for each region's centroid."""
    fwd, names = three_spheres(), [", ".join(row[:2]) for row in ROWS] + ["Our default"]
    figure, axes = plt.subplots(
        1 + len(SHOWN), 4, figsize=(9, 12), layout="constrained"
    )
    for column, region, values in zip(axes.T, CENTROIDS, maps, strict=True):
        for ax, row in zip(column, (-1, *SHOWN), strict=True):
            stc = read_sources(fwd).estimate(values[row + 1, :, None], 0, 1)
            title = names[row] if row >= 0 else f"Truth: {region}"
            mne_mpls.viz.plot_glass_brain(
                stc,
                fwd,
                views="sagittal",
                axes=ax,
                colorbar=False,
                title=title,
                n_peaks=0,
            )
    figure.savefig(RESULTS / "paper_figure_s3.png", dpi=70)


def spread(scores: np.ndarray) -> list[str]:
    """Format the three measures of one model, over the patches."""
    return [
        f"{np.nanmean(s):.{d}f} ± {np.nanstd(s):.{d}f}"
        for s, d in zip(scores.T, (3, 0, 0), strict=True)
    ]


def write_exact(scores: np.ndarray) -> None:
    """Write the paper's table, with its own figures beside ours."""
    rows = []
    for i, (model, way, *paper) in enumerate(ROWS):
        pairs = zip(spread(scores[:, i]), paper, strict=True)
        rows.append((LABELS[i], model, way, *(x for pair in pairs for x in pair)))
    header = ("No", "Model", "Algorithm or reference", "Accuracy", "Paper")
    header += ("Error (mm)", "Paper (1 is best)", "Blurring (mm)", "Paper (1 is best)")
    write_table("paper_table2", header, rows, save=not QUICK)


def write_improved(scores: np.ndarray) -> None:
    """Write the standardised models beside their rows of the manual's exact table."""
    page = (DOCS / "replications.md").read_text("utf-8")
    lines = page.split("<!-- table: paper_table2 -->")[1].strip().splitlines()[2:]
    rows = []
    for k, i in enumerate(IMPROVED, len(SOLVED) + 1):
        exact = [cell.strip() for cell in lines[i].split("|")]
        _, error, blurring = spread(scores[:, k])
        rows.append((ROWS[i][0], ROWS[i][3], exact[6], error, exact[8], blurring))
    _, error, blurring = spread(scores[:, len(SOLVED)])
    rows.append(("Our default", "", "", error, "", blurring))
    header = ("Model", "Paper's localisation (1 is best)", "Error, exact (mm)")
    header += ("Standardised", "Blurring, exact (mm)", "Standardised")
    write_table("paper_table2_improved", header, rows, save=not QUICK)


if __name__ == "__main__":
    mne.set_log_level("error")
    patches = [(2, 0)] if QUICK else [(r, k) for r in range(4) for k in range(7)]
    runs = Parallel(-1 if SOLVED else 1)(
        delayed(one_patch)(*patch) for patch in patches
    )
    maps, scores = (np.array(part) for part in zip(*runs, strict=True))
    print(f"{three_spheres()['nsource']} sources")
    if SOLVED:
        write_exact(scores)
        if not QUICK:
            draw(maps[::7])
    write_improved(scores)
