"""Section 4 of the paper: Table 1 and Figures 1 to 3, with weights chosen by GCV.

Usage: python -m benchmarks.paper.regression [--quick] [--figures]

With --figures, only the problems of 100 observations are solved, and the table stays.
"""

import sys
import warnings
from time import process_time

import matplotlib.pyplot as plt
import numpy as np
from joblib import Parallel, delayed
from scipy import sparse

from benchmarks.common.timing import RESULTS, write_table
from benchmarks.paper.models import Models
from mne_mpls import metrics

QUICK, ONLY_FIGURES = "--quick" in sys.argv, "--figures" in sys.argv
P, REPEATS = 200, 2 if QUICK else 100
SIZES = (100,) if ONLY_FIGURES else (10, 50, 100)
# The paper's dashed, solid and dotted lines. Their widths keep equal curves in view.
LINES = (
    dict(linestyle=(0, (2, 1)), linewidth=3.5, color="#9ecae1"),
    dict(linestyle="-", linewidth=1, color="#d95f02"),
    dict(linestyle=(0, (1, 2)), linewidth=1.6, color="#1b3a6b"),
)
# The model, its algorithm or reference, and the paper's relative error and AUC.
ROWS = [
    ("Ridge I", "Tikhonov", 0.755, 0.698),
    ("Ridge L", "Tikhonov", 0.634, 0.800),
    ("LASSO", "LARS", 0.795, 0.798),
    ("FnLASSO", "LARS", 0.689, 0.772),
    ("SLASSO", "LARS", 0.342, 0.858),
    ("ENET L", "LARS", 0.359, 0.786),
    ("LASSO", "MNR", 0.757, 0.707),
    ("FnLASSO", "MNR", 0.486, 0.776),
    ("SLASSO", "MNR", 0.510, 0.810),
    ("ENET L", "MNR", 0.477, 0.776),
    ("LASSO", "AMNR", 0.771, 0.804),
    ("FnLASSO", "AMNR", 0.771, 0.804),
    ("SLASSO", "AMNR", 0.353, 0.852),
    ("ENET L", "AMNR", 0.330, 0.866),
    ("NNG", "OLS", 1.418, 0.684),
    ("NNG", "Ridge L", 0.711, 0.790),
    ("NNG", "FnLASSO", 0.704, 0.787),
    ("SNNG", "OLS", 0.975, 0.652),
    ("SNNG", "Ridge L", 0.600, 0.714),
    ("SNNG", "FnLASSO", 0.391, 0.837),
    ("ALASSO", "Ridge L", 0.777, 0.800),
    ("NN-SLASSO", "AMNR", 0.338, 0.818),
    ("ENET L, L1 on β", "AMNR", 0.330, 0.866),
]


def truth() -> np.ndarray:
    """Return the bell, the square and the point."""
    j = np.arange(1, P + 1)
    bell = np.exp(-0.015 * (j - 50) ** 2) * ((j > 30) & (j < 70))
    return bell + ((j > 95) & (j < 105)) + (j == 150)


def repetition(n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return every row's estimate, and its relative error, AUC and time."""
    warnings.filterwarnings(
        "ignore", "GCV is lowest|Regressors in active|Early stopping"
    )
    rng = np.random.default_rng([n, seed])
    X = rng.standard_normal((n, P))
    y = X @ truth() + rng.standard_normal(n)
    first = sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(P, P))
    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(P, P))
    models = Models(X, y, first, second, first, (10.0, 100.0), np.logspace(0, -4, 25))
    estimates, scores = [], []
    for model, way, *_ in ROWS:
        call = models.plan(model, way)
        start = process_time()
        estimates.append(coef := call())
        millis = 1000 * (process_time() - start)
        scores.append(
            (metrics.relative_error(truth(), coef), metrics.auc(truth(), coef), millis)
        )
    return np.array(estimates), np.array(scores)


def draw_estimates(
    name: str, panels: list[list[int]], estimates: np.ndarray, auc: np.ndarray
) -> None:
    """Draw, for each row, the repetition with the median AUC."""
    figure, axes = plt.subplots(
        len(panels),
        1,
        figsize=(8, 1.5 * len(panels)),
        sharex=True,
        layout="constrained",
    )
    for ax, rows in zip(axes, panels, strict=True):
        places = np.arange(1, P + 1)
        ax.plot(places, truth(), "k.", ms=2.5, zorder=3)
        for row, line in zip(rows, LINES, strict=False):
            median = np.argsort(auc[:, row])[len(auc) // 2]
            label = ", ".join(ROWS[row][:2])
            ax.plot(places, estimates[median, row], label=label, **line)
        ax.legend(fontsize=7, loc="upper right", handlelength=3)
    axes[-1].set_xlabel("Coefficient")
    figure.savefig(RESULTS / name, dpi=110)


def draw_boxes(scores: np.ndarray) -> None:
    """Draw AUC and 1 − RE over the repetitions."""
    figure, ax = plt.subplots(figsize=(9, 4.5), layout="constrained")
    places, boxes = np.arange(len(ROWS)), []
    for shift, values, color in (
        (-0.2, scores[..., 1], "0.4"),
        (0.2, 1 - scores[..., 0], "0.85"),
    ):
        style = dict(
            widths=0.35,
            showfliers=False,
            patch_artist=True,
            boxprops=dict(facecolor=color),
        )
        boxes.append(ax.boxplot(values, positions=places + shift, **style)["boxes"][0])
    ax.set_xticks(places, [", ".join(row[:2]) for row in ROWS], rotation=60, ha="right")
    ax.set_ylim(0.3, 1.01)
    ax.legend(boxes, ["AUC", "1 − RE"], loc="lower right")
    figure.savefig(RESULTS / "paper_figure3.png", dpi=80)


def write_means(scores: np.ndarray) -> None:
    """Write the paper's table, with its own figures beside ours."""
    rows = []
    for i, (model, way, paper_error, paper_auc) in enumerate(ROWS):
        error, auc, millis = scores[:, i].mean(axis=0)
        number = i + 1 if i < 22 else "14b"
        rows.append((number, model, way, error, paper_error, auc, paper_auc, millis))
    header = ("No", "Model", "Algorithm or reference", "RE", "Paper", "AUC", "Paper")
    write_table("paper_table1", (*header, "Time (ms)"), rows, save=not QUICK)


if __name__ == "__main__":
    runs = Parallel(-1)(
        delayed(repetition)(n, s) for n in SIZES for s in range(REPEATS)
    )
    estimates, scores = (np.array(part) for part in zip(*runs, strict=True))
    if not ONLY_FIGURES:
        write_means(scores)
    if not QUICK:
        estimates, scores = estimates[-REPEATS:], scores[-REPEATS:]  # n = 100
        panels = [[i, i + 4, i + 8] for i in range(2, 6)]
        auc = scores[..., 1].copy()
        for rows in panels:  # a model's three algorithms show one repetition
            auc[:, rows] = auc[:, rows[:1]]
        draw_estimates("paper_figure1.png", panels, estimates, auc)
        panels = [[0, 1], [20, 21], [14, 15, 16], [17, 18, 19]]
        draw_estimates("paper_figure2.png", panels, estimates, scores[..., 1])
        draw_boxes(scores)
