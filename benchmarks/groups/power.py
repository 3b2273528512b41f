"""Measure what cohorts gain, and how often and how precisely effects are found.

Usage: python -m benchmarks.groups.power [real] [elsewhere] [erp] [power] [picture]
    [--quick]
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from mne.minimum_norm import apply_inverse, make_inverse_operator
from scipy.spatial.distance import cdist

import mne_mpls
from benchmarks.common import colin
from benchmarks.common.heads import DATA, template
from benchmarks.common.peers import baseline_covariance
from benchmarks.common.timing import RESULTS, write_table
from benchmarks.groups.cohorts import (
    FIRST_TEST_SEED,
    SUBJECTS,
    THETA,
    Study,
    make_study,
    scatter,
)
from mne_mpls._sources.sources import read_sources
from mne_mpls.stats import compare

QUICK = "--quick" in sys.argv
STUDIES = 2 if QUICK else 30
WINDOW = dict(zip(("tmin", "tmax"), colin.WINDOW, strict=True))
PERMUTATIONS = 500
LAMBDAS = (1 / 81, 1 / 9, 1.0, 9.0)  # of eLORETA
NEAR_MM = 20  # an effect is found if a source this near its site is significant
RESPONSES = {
    "Auditory N1": ("auditory", 0.086, 0.106, [(-42, -22, 7), (46, -14, 8)]),
    "Visual P1": ("visual", 0.105, 0.125, [(-32, -85, 5), (32, -85, 5)]),
    "Visual N1": ("visual", 0.16, 0.185, [(-42, -72, -8), (42, -72, -8)]),
}


def peak_errors(
    people: list, fwd: mne.Forward, sites: list, **window: float
) -> np.ndarray:
    """Return each subject's peak distance, solved alone and in the cohort."""
    points = read_sources(fwd).mni()
    inverse = mne_mpls.make_inverse_mpls(people[0].info, fwd)
    alone = [mne_mpls.apply_inverse_mpls(one, inverse, **window) for one in people]
    cohort = mne_mpls.compute_cohort_evoked_mpls(people, inverse, **window)
    errors = []
    for *stcs, own in zip(alone, cohort.maps.values(), sites, strict=True):
        peaks = [np.linalg.norm(stc.data, axis=1).argmax() for stc in stcs]
        errors.append(cdist(points[peaks], own).min(axis=1))
    return np.array(errors)


def real() -> Iterator[tuple]:
    """Solve each real cohort whole, and score its even and odd subjects apart."""
    for kind in ("surface", "volume"):
        errors = {}
        for name, (folder, tmin, tmax, sites) in RESPONSES.items():
            people = mne.read_evokeds(DATA / folder / "adults-ave.fif")
            fwd = mne_mpls.make_template_forward(people[0].info, kind)
            errors[name] = peak_errors(
                people, fwd, [sites] * len(people), tmin=tmin, tmax=tmax
            )
        errors["All"] = np.vstack(list(errors.values()))
        for name, own in errors.items():
            yield kind, name, *map(_change, (own[1::2], own[::2], own))


def elsewhere() -> Iterator[tuple]:
    """Give two subjects in twelve a source 60 mm or more from the others'."""
    errors = []
    for seed in range(STUDIES // 3 or 1):
        rng = np.random.default_rng(FIRST_TEST_SEED + seed)
        usual = colin.draw_centers(("one", "mirrored")[seed % 2], rng)
        points = colin.head()["sources_mni"]
        far = points[cdist(points, usual).min(axis=1) >= 60]
        sites = [scatter(usual, rng) for _ in range(10)] + list(rng.choice(far, (2, 1)))
        seeds = colin.FIRST_TEST_SEED + 100 * seed + 3 * np.arange(len(sites))
        people = [
            colin.record(19, own, 10, (2, 5)[seed // 2 % 2], noise, True)[0]
            for own, noise in zip(sites, seeds, strict=True)
        ]
        errors.append(peak_errors(people, template(19, "volume"), sites, **WINDOW))
    parts = np.split(np.array(errors), [10], axis=1)
    for name, part in zip(("With the others", "Elsewhere"), parts, strict=True):
        own = part.reshape(-1, 2)
        yield name, len(own), _change(own), "{} → {}".format(*(own > 40).sum(axis=0))


def _change(errors: np.ndarray) -> str:
    before, after = errors.mean(axis=0)
    return f"{before:.1f} → {after:.1f} ({after / before - 1:+.0%})"


@cache
def forward() -> mne.Forward:
    """Return a coarse cortex, on which many studies can be solved."""
    return template(19, "surface", "ico3")


def eloreta(info: mne.Info, cov: mne.Covariance) -> dict[str, np.ndarray]:
    """Return MNE's kernel for each weight, of shape (sources, 3, channels)."""
    operator = make_inverse_operator(info, forward(), cov, loose=1.0, depth=None)
    identity = mne.EvokedArray(np.eye(info["nchan"]), info)
    solve = partial(
        apply_inverse, identity, operator, method="eLORETA", pick_ori="vector"
    )
    return {f"eLORETA, {weight:.2g}": solve(weight).data for weight in LAMBDAS}


def erp_maps(study: Study) -> dict[str, list[list]]:
    """Return each method's estimates, by subject and condition."""
    maps = {}
    for name, support in {"Shared sources": "shared", "Own sources": "auto"}.items():
        cohort = mne_mpls.compute_cohort_evoked_mpls(
            study.subjects, forward(), support=support, **WINDOW
        )
        maps[name] = list(cohort.maps.values())
    theirs, sources = defaultdict(list), read_sources(forward())
    for conditions in study.subjects:
        covs = [baseline_covariance(one, 0.1) for one in conditions]
        kernels = eloreta(conditions[0].info, sum(covs[1:], covs[0]))
        parts = [one.copy().crop(**WINDOW).data for one in conditions]
        for name, kernel in kernels.items():
            theirs[name].append([sources.estimate(kernel @ Y, 0.0, 1.0) for Y in parts])
    return maps | theirs


def power_maps(study: Study) -> dict[str, list[list]]:
    """Return the same for the power of theta."""
    bands, info = dict(theta=THETA), study.subjects[0][0].info
    cohort = mne_mpls.compute_cohort_power_mpls(study.subjects, forward(), bands)
    ours = [[one["theta"] for one in own] for own in cohort.maps.values()]
    kernels, sources = eloreta(info, mne.make_ad_hoc_cov(info)), read_sources(forward())
    edges = dict(l_trans_bandwidth=0.5, h_trans_bandwidth=0.5)
    covs = [
        [np.cov(raw.copy().filter(*THETA, **edges).get_data()) for raw in own]
        for own in study.subjects
    ]

    def power(kernel: np.ndarray, cov: np.ndarray) -> mne.SourceEstimate:
        return sources.estimate((kernel @ cov * kernel).sum(axis=(1, 2))[:, None], 0, 1)

    return {"Default": ours} | {
        name: [[power(kernel, cov) for cov in own] for own in covs]
        for name, kernel in kernels.items()
    }


def statistics(kind: str) -> Iterator[tuple]:
    """Test each study's effect against each of its controls, as the command would."""
    points, scores = read_sources(forward()).mni(), defaultdict(list)
    subjects = np.arange(SUBJECTS).repeat(2)
    design = pd.DataFrame(dict(subject=subjects, condition=[0, 1] * SUBJECTS))
    options = dict(src=forward(), n_permutations=PERMUTATIONS, normalize=kind != "ERP")
    for seed in range(STUDIES):
        study = make_study(kind, FIRST_TEST_SEED + seed)
        near = np.linalg.norm(points - study.site, axis=1) < NEAR_MM
        for name, maps in (erp_maps if kind == "ERP" else power_maps)(study).items():
            for control in (0, 1):
                rows = [own[i] for own in maps for i in (control, 2)]
                t = compare(rows, design, "condition", **options).significant.data[:, 0]
                scores[name].append(((t[near] > 0).any(), np.mean(t != 0)))
    for name, own in scores.items():
        found, area = np.transpose(own)
        yield (
            name,
            f"{found.sum():.0f} of {len(found)}",
            f"{area @ found / max(found.sum(), 1):.1%}",
        )


def draw_picture() -> None:
    """Draw the manual's test: alpha in eight people, at rest and while they count."""
    names = [f"Subject0{i}" for i in range(8)]
    files = {s: [DATA / f"rest-eegmat/{s}_{k}.edf" for k in (1, 2)] for s in names}
    cohort = mne_mpls.compute_cohort_power_mpls(files, "surface", dict(alpha=(8, 13)))
    maps = [own["alpha"] for both in cohort.maps.values() for own in both]
    design = pd.DataFrame(dict(subject=np.repeat(names, 2), state=["rest", "task"] * 8))
    test = compare(maps, design, "state", src=cohort.forward, normalize=True)
    figure = plt.figure(figsize=(10, 2.8), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(4, 1.1))
    mne_mpls.viz.plot_glass_brain(
        test.significant, cohort.forward, axes=left.subplots(1, 3), n_peaks=0
    )
    left.suptitle(f"Alpha, task minus rest: p = {test.p_value:.3f}")
    values = test.values.query("cluster == 1")
    axes = right.subplots()
    axes.plot(values.pivot(index="state", columns="subject", values="value"), "o-k")
    axes.set(xlim=(-0.3, 1.3), ylim=(0, None), ylabel="Normalised power in the cluster")
    figure.savefig(RESULTS / "groups.png", dpi=90)


_TESTS = ("Maps", "Effect found", "Significant area")
TABLES = {
    "real": (("Sources", "Response", "Even subjects", "Odd subjects", "All"), real),
    "elsewhere": (("Source", "Subjects", "Peak error (mm)", "Over 40 mm"), elsewhere),
    "erp": (_TESTS, partial(statistics, "ERP")),
    "power": (_TESTS, partial(statistics, "power")),
}

if __name__ == "__main__":
    mne.set_log_level("error")
    for name in [name for name in sys.argv[1:] if name != "--quick"] or [
        *TABLES,
        "picture",
    ]:
        if name == "picture":
            draw_picture()
            continue
        if name not in TABLES:
            sys.exit(f"There is no table {name!r}. Choose from {', '.join(TABLES)}.")
        header, rows = TABLES[name]
        write_table(f"groups_{name}", header, rows(), save=not QUICK)
