"""Measure how often stats.compare finds effects, beside MNE's tests.

Usage: python -m benchmarks.groups.effects [slopes] [patient] [latency] [--quick]
"""

import sys
import warnings
from collections.abc import Iterator
from functools import cache, partial

import mne
import numpy as np
import pandas as pd
from scipy import sparse, stats

import mne_mpls
from benchmarks.common.heads import DATA, template
from benchmarks.common.timing import write_table
from benchmarks.groups.cohorts import FIRST_TEST_SEED, make_averages, split_rest
from benchmarks.groups.significance import BANDS, WINDOW
from mne_mpls._sources.sources import read_sources
from mne_mpls.stats import compare

QUICK = "--quick" in sys.argv
STUDIES, PERMUTATIONS, SUBJECTS = 2 if QUICK else 30, 200, 24
# Each effect's radius in mm, and its slope in standard deviations of map and score.
SLOPES = dict(Focal=(12, 1.4), Wide=(60, 0.7))


@cache
def forward() -> mne.Forward:
    """Return a coarse cortex, on which many studies can be tested."""
    return template(19, "surface", "ico3")


@cache
def backgrounds() -> dict[str, list[np.ndarray]]:
    """Return pools of maps (subjects, sources), of amplitudes."""
    pieces = [short for person in range(8) for _, short in split_rest(person)]
    rest = mne_mpls.compute_cohort_power_mpls(pieces, forward(), BANDS).maps.values()
    solve = partial(mne_mpls.compute_cohort_evoked_mpls, support="shared", **WINDOW)
    cohorts = [
        solve(make_averages(FIRST_TEST_SEED + seed, 60, [(1, 100)]), forward())
        for seed in range(4)
    ]
    return {
        "Rest": [np.sqrt([own[band].data[:, 0] for own in rest]) for band in BANDS],
        "ERP": [
            np.array([stc.data.mean(axis=1) for (stc,) in one.maps.values()])
            for one in cohorts
        ],
    }


def draw(
    pools: list[np.ndarray], count: int, radius: float, study: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return subjects' maps, a patch where they have activity, and a score of each."""
    rng = np.random.default_rng(FIRST_TEST_SEED + study)
    X, points = rng.permutation(pools[study % 4])[:count], read_sources(forward()).mni()
    spread = X.std(axis=0)
    centre = rng.choice(points[spread > 0.3 * spread.max()])
    patch = np.linalg.norm(points - centre, axis=1) < radius
    patch &= spread > 1e-6 * spread.max()  # a sparse map's other sources are off
    return X, patch, stats.zscore(rng.standard_normal(count))


def as_maps(X: np.ndarray) -> list[mne.SourceEstimate]:
    """Return an estimate for each row."""
    vertices = [own["vertno"] for own in forward()["src"]]
    return [mne.SourceEstimate(row[:, None], vertices, 0, 1) for row in X]


def found_by_mne(X: np.ndarray, score: np.ndarray, seed: int) -> Iterator[np.ndarray]:
    """Yield what MNE's cluster mass, maximum t and TFCE call significant."""

    def size_of_t(*parts: np.ndarray) -> np.ndarray:
        Y = np.vstack(parts)
        r = score @ Y / (len(Y) * Y.std(axis=0).clip(1e-300))
        return np.abs(r) * np.sqrt((len(Y) - 2) / (1 - r**2))

    linked, usual = mne_mpls.source_adjacency(forward()), stats.t.isf(0.025, len(X) - 2)
    for adjacency, threshold in (
        (linked, usual),
        (sparse.eye_array(X.shape[1]).tocoo(), usual),
        (linked, dict(start=0, step=0.2)),
    ):
        _, clusters, p_values, _ = mne.stats.permutation_cluster_test(
            np.split(X, 2),
            threshold,
            PERMUTATIONS,
            tail=1,
            stat_fun=size_of_t,
            adjacency=adjacency,
            seed=seed,
            buffer_size=None,
        )
        found = np.zeros(X.shape[1], bool)
        for cluster, p in zip(clusters, p_values, strict=True):
            found[cluster] = p <= 0.05
        yield found


def slopes() -> Iterator[tuple]:
    """Add a slope on a score in a small patch, or in a large one."""
    for effect, (radius, slope) in SLOPES.items():
        for name, pools in backgrounds().items():
            hits = []
            for study in range(STUDIES):
                X, patch, score = draw(pools, SUBJECTS, radius, study)
                X = X + slope * np.outer(score, patch * X.std(axis=0))
                design = pd.DataFrame(dict(subject=range(SUBJECTS), score=score))
                options = dict(src=forward(), n_permutations=PERMUTATIONS, seed=study)
                ours = compare(as_maps(X), design, "score", **options).significant
                found = [ours.data[:, 0], *found_by_mne(X, score, study)]
                hits.append([one[patch].any() for one in found])
            yield effect, name, *(f"{share:.0%}" for share in np.mean(hits, axis=0))


def patient() -> Iterator[tuple]:
    """Raise a patch of the last of 40 subjects. The command tests rest in dB."""
    rest, erp = backgrounds().values()
    scales = {"Rest, in dB": list(np.log(rest)), "Rest, amplitude": rest, "ERP": erp}
    for name, pools in scales.items():
        hits = []
        for study in range(4 * STUDIES):
            X, patch, age = draw(pools, 40, 15, study)
            is_patient = np.arange(40) == 39
            design = pd.DataFrame(dict(subject=range(40), patient=is_patient, age=age))
            step = np.outer(is_patient, patch * X[:39].std(axis=0, ddof=1))
            tests = [
                compare(as_maps(X + k * step), design, "patient", "age", src=forward())
                for k in (4, 6, 8)
            ]
            hits.append([test.significant.data[patch].any() for test in tests])
        yield name, *(f"{share:.0%}" for share in np.mean(hits, axis=0))


def latency() -> Iterator[tuple]:
    """Delay real responses, and add noise of the baseline's size to both copies."""
    rng, people = np.random.default_rng(FIRST_TEST_SEED), []
    for evoked in mne.read_evokeds(DATA / "auditory/adults-ave.fif"):
        evoked = evoked.pick("eeg")
        size, pair = evoked.get_data(tmax=0).std(), [evoked.copy(), evoked.copy()]
        pair[1].data = np.roll(evoked.data, round(0.024 * evoked.info["sfreq"]), axis=1)
        for one in pair:
            one.data += size * rng.standard_normal(one.data.shape)
        people.append(pair)
    fwd = mne_mpls.make_template_forward(people[0][0].info, spacing="ico3")
    cohort = mne_mpls.compute_cohort_evoked_mpls(
        people, fwd, tmin=0, tmax=0.4, support="shared"
    )
    maps = [stc for pair in cohort.maps.values() for stc in pair]
    design = pd.DataFrame(dict(subject=np.arange(16).repeat(2), late=[0, 1] * 16))
    for name, by_time in {"The window's mean": False, "By time": True}.items():
        test = compare(
            maps, design, "late", src=fwd, by_time=by_time, n_permutations=1000
        )
        yield name, f"{test.p_value:.3f}"


TABLES = {
    "slopes": (
        (
            "Effect",
            "Maps",
            "compare",
            "MNE, cluster mass",
            "MNE, maximum t",
            "MNE, TFCE",
        ),
        slopes,
    ),
    "patient": (("Maps", "Found at 4 SD", "At 6 SD", "At 8 SD"), patient),
    "latency": (("Test", "p"), latency),
}

if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore", RuntimeWarning)
    for name in [name for name in sys.argv[1:] if name != "--quick"] or TABLES:
        if name not in TABLES:
            sys.exit(f"There is no table {name!r}. Choose from {', '.join(TABLES)}.")
        header, rows = TABLES[name]
        write_table(f"effects_{name}", header, rows(), save=not QUICK)
