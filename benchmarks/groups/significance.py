"""Measure the false positives and the speed of stats.compare, on real background EEG.

Usage: python -m benchmarks.groups.significance [erp] [rest] [trials] [speed] [time]
    [--quick]

Many subjects are solved once, and each null study draws its own from them.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import mne
import numpy as np
import pandas as pd
from scipy.stats import binomtest

import mne_mpls
from benchmarks.common import colin
from benchmarks.common.heads import template
from benchmarks.common.timing import once, peak_memory, write_table
from benchmarks.groups.cohorts import FIRST_TEST_SEED, make_averages, split_rest
from mne_mpls.stats import compare

QUICK = "--quick" in sys.argv
POOLS, POOL, DRAWS = (1, 24, 5) if QUICK else (10, 40, 40)
WINDOW = dict(zip(("tmin", "tmax"), colin.WINDOW, strict=True))
BANDS = dict(delta=(1, 4), theta=(4, 8), alpha=(8, 13), beta=(13, 30))
# Kinds of average: the response's size, the trials, and how many each subject has.
RESPONSES = dict(
    a=(1, 100, 4), few=(1, 30, 3), more=(1.5, 100, 2), more_few=(1.5, 30, 2)
)
NOTHING = dict(none=(0, 100, 4), none_few=(0, 30, 4))

Null = tuple[list, pd.DataFrame, str, dict]  # maps, design, effect and options


def draw(
    pool: list[dict], rng: np.random.Generator, *groups: tuple[int, str]
) -> tuple[list, pd.DataFrame]:
    """Return the maps and design of groups, given their sizes and their maps' names."""
    people, maps, rows = iter(rng.permutation(len(pool))), [], []
    for group, (size, names) in enumerate(groups):
        for subject in (next(people) for _ in range(size)):
            left = {name: list(own) for name, own in pool[subject].items()}
            for condition, name in enumerate(names.split()):
                maps.append(left[name].pop(rng.integers(len(left[name]))))
                rows.append((subject, f"g{group}", f"c{condition}"))
    return maps, pd.DataFrame(rows, columns=["subject", "group", "condition"])


def altered(stc: mne.SourceEstimate, data: np.ndarray) -> mne.SourceEstimate:
    """Return a plain map on the same sources."""
    return mne.SourceEstimate(data, stc.vertices, 0.0, 1.0)


def between_subjects(
    pool: list[dict], name: str, rng: np.random.Generator
) -> Iterator[tuple[str, Null]]:
    """Yield designs of one map a subject, with differences of spread and of age."""
    mean = np.mean([stc.data for own in pool for stc in own[name]], axis=0)
    yield "12 against 12", (*draw(pool, rng, (12, name), (12, name)), "group", {})
    for title, sizes in (
        ("6 against 18, the 6 with three times the spread", (6, 18)),
        ("6 against 18, the 18 with three times the spread", (18, 6)),
        ("Three groups of 6, 8 and 10, the 6 with three times the spread", (6, 8, 10)),
    ):
        maps, design = draw(pool, rng, *((size, name) for size in sizes))
        for i in range(sizes[0]):
            maps[i] = altered(maps[i], mean + 3 * (maps[i].data - mean))
        yield title, (maps, design, "group", {})
    maps, design = draw(pool, rng, (12, name), (12, name))
    design["age"] = rng.normal(40, 10, 24) + 15 * (design["group"] == "g1")
    yield "Regression on age", (maps, design, "age", {})
    aged = [
        altered(stc, stc.data + mean * age / 50)
        for stc, age in zip(maps, design["age"], strict=True)
    ]
    title = "Groups 15 years apart, with an effect of age as covariate"
    yield title, (aged, design, "group", dict(covariates=["age"]))
    table = pd.DataFrame([stc.data[::20].mean(axis=1) for stc in aged])
    yield (
        "The same, as a table",
        (table, design, "group", dict(covariates=["age"], src=None)),
    )
    maps, design = draw(pool, rng, (39, name), (1, name))
    design["age"] = rng.normal(40, 10, 40)
    aged = [
        altered(stc, stc.data + mean * age / 50)
        for stc, age in zip(maps, design["age"], strict=True)
    ]
    title = "One patient against 39 controls, with an effect of age as covariate"
    yield title, (aged, design, "group", dict(covariates=["age"]))


def erp_nulls(fwd: mne.Forward, seed: int) -> Iterator[tuple[str, Null]]:
    """Yield studies of evoked responses, solved as the command solves them."""
    rng = np.random.default_rng(seed)
    pool: list[dict] = [defaultdict(list) for _ in range(POOL)]
    # Averages with no response are a study of their own, whose sources noise decides.
    for kinds in (RESPONSES, NOTHING):
        names = [name for name, (*_, count) in kinds.items() for _ in range(count)]
        people = make_averages(seed, POOL, [kinds[name][:2] for name in names])
        cohort = mne_mpls.compute_cohort_evoked_mpls(
            people, fwd, support="shared", **WINDOW
        )
        for own, stcs in zip(pool, cohort.maps.values(), strict=True):
            for name, stc in zip(names, stcs, strict=True):
                own[name].append(stc)
    both = "group:condition"
    for _ in range(DRAWS // 2):  # these are the slowest
        yield from between_subjects(pool, "a", rng)
        for title, effect, *groups in (
            ("Two conditions", "condition", (16, "a a")),
            ("Three conditions", "condition", (16, "a a a")),
            ("Interaction, 6 against 18", both, (6, "a more"), (18, "a more")),
            ("100 against 30 trials, groups", "group", (12, "a"), (12, "few")),
            (
                "100 against 30 trials, groups, no response",
                "group",
                (12, "none"),
                (12, "none_few"),
            ),
            ("100 against 30 trials, conditions", "condition", (16, "a few")),
            (
                "100 against 30 trials, conditions, no response",
                "condition",
                (16, "none none_few"),
            ),
            (
                "100 against 30 trials, interaction",
                both,
                (12, "a more"),
                (12, "few more_few"),
            ),
        ):
            yield title, (*draw(pool, rng, *groups), effect, {})
        groups = draw(pool, rng, (12, "a"), (12, "a"))
        yield "12 against 12, with TFCE", (*groups, "group", dict(tfce=True))
        for title, names in (
            ("Two conditions", "a a"),
            ("100 against 30 trials, conditions", "a few"),
        ):
            paired = draw(pool, rng, (16, names))
            yield f"{title}, by time", (*paired, "condition", dict(by_time=True))


def trial_nulls(fwd: mne.Forward) -> Iterator[tuple[str, Null]]:
    """Yield tests of 80 consecutive stretches of one person's rest, as their trials."""
    rng = np.random.default_rng(FIRST_TEST_SEED)
    for person in range(8):
        raw = split_rest(person)[0][0].set_annotations(None)
        epochs = mne.make_fixed_length_epochs(raw, 1.0, preload=True)[:80].crop(
            0, 0.025
        )
        maps = mne_mpls.apply_inverse_mpls_epochs(
            epochs, fwd, support="shared", pick_ori="vector"
        )
        for _ in range(POOLS * DRAWS // 8):
            trials = pd.DataFrame(
                dict(rare=rng.permutation(80) < 15, time=rng.lognormal(0, 0.5, 80))
            )
            yield "15 against 65 trials", (maps, trials, "rare", {})
            yield (
                "The same, with signed currents",
                (maps, trials, "rare", dict(signed=True)),
            )
            yield "Regression on a skewed number", (maps, trials, "time", {})


def rest_nulls(fwd: mne.Forward) -> Iterator[tuple[str, Null]]:
    """Yield studies of eight people's rest, cut in nine ways into 160 s and 20 s."""
    rng = np.random.default_rng(FIRST_TEST_SEED)
    pairs = [pair for person in range(8) for pair in split_rest(person)]
    solve = partial(mne_mpls.compute_cohort_power_mpls, fwd=fwd, bands=BANDS)
    joint = list(solve(pairs).maps.values())
    alone = list(solve([raw for pair in pairs for raw in pair]).maps.values())
    for band in [*BANDS] * (POOLS * DRAWS // len(BANDS)):
        chosen = [joint[9 * person + rng.integers(9)] for person in range(8)]
        pool = [dict(long=[long[band]], short=[short[band]]) for long, short in chosen]
        paired = (
            *draw(pool, rng, (8, "long short")),
            "condition",
            dict(normalize=True),
        )
        yield "160 s against 20 s, conditions", paired
        pool = [
            dict(long=[long], short=[short], root=[short.sqrt()])
            for i in range(len(pairs))
            for long, short in [(alone[2 * i][band], alone[2 * i + 1][band])]
        ]
        groups = draw(pool, rng, (12, "long"), (12, "short"))
        yield "160 s against 20 s, groups", (*groups, "group", {})
        yield from between_subjects(pool, "root", rng)


def false_positives(kind: str) -> Iterator[tuple]:
    """Count the studies in which anything is significant."""
    fwd, found = template(19, "surface", "ico3"), defaultdict(list)
    seeds = range(FIRST_TEST_SEED, FIRST_TEST_SEED + POOLS)
    erp = (one for seed in seeds for one in erp_nulls(fwd, seed))
    nulls = dict(erp=erp, rest=rest_nulls(fwd), trials=trial_nulls(fwd))[kind]
    for title, (maps, design, effect, options) in nulls:
        usual = dict(src=fwd, n_permutations=100, seed=len(found[title]))
        test = compare(maps, design, effect, **usual | options)
        found[title].append(test.p_value <= 0.05)
    for title, own in found.items():
        low, high = binomtest(sum(own), len(own)).proportion_ci()
        yield title, f"{np.mean(own):.1%}", f"{low:.1%} to {high:.1%}"


def speed() -> Iterator[tuple]:
    """Time 100 subjects and 5,000 permutations on the default sources, beside MNE."""
    fwd, count = template(19, "surface"), 100 if QUICK else 5000
    people = make_averages(FIRST_TEST_SEED, 100, [(1, 30)] * 2)
    kernel = np.linalg.pinv(fwd["sol"]["data"], 0.01).reshape(-1, 3, 19)
    samples = [[e.get_data(tmin=0.15)[:, 0] for e in own] for own in people]
    X = np.linalg.norm(np.einsum("soe,nce->ncso", kernel, samples), axis=3)
    wide = X[:, 0] * np.repeat([1, 2], 50)[:, None]
    vertices, subjects = [own["vertno"] for own in fwd["src"]], np.arange(100)
    groups = pd.DataFrame(dict(subject=subjects, effect=subjects >= 50))
    pairs = pd.DataFrame(dict(subject=subjects.repeat(2), effect=[0, 1] * 100))
    theirs = dict(adjacency=mne_mpls.source_adjacency(fwd), buffer_size=None)
    two: Callable = partial(mne.stats.permutation_cluster_test, **theirs)
    one: Callable = partial(mne.stats.permutation_cluster_1samp_test, **theirs)
    for title, rows, design, peer in (
        ("Two groups", X[:, 0], groups, partial(two, np.split(X[:, 0], 2))),
        (
            "Two groups, unequal variances",
            wide,
            groups,
            partial(two, np.split(wide, 2)),
        ),
        ("Two conditions", np.vstack(X), pairs, partial(one, X[:, 1] - X[:, 0])),
    ):
        maps = [mne.SourceEstimate(row[:, None], vertices, 0, 1) for row in rows]
        ours = partial(compare, maps, design, "effect", src=fwd, n_permutations=count)
        seconds, other = once(ours)[0], once(partial(peer, n_permutations=count))[0]
        yield title, seconds, other, f"{seconds / other:.2f}", peak_memory(ours)


def speed_by_time() -> Iterator[tuple]:
    """Time two conditions of 30 subjects at 100 samples, beside MNE."""
    fwd, count = template(19, "surface"), 20 if QUICK else 1024
    kernel = np.linalg.pinv(fwd["sol"]["data"], 0.01).reshape(-1, 3, 19)
    rest, vertices = (
        colin.read_background(19, True, 0),
        [s["vertno"] for s in fwd["src"]],
    )
    maps = [
        mne.SourceEstimate(
            np.linalg.norm(kernel @ Y, axis=1), vertices, 0, 1 / colin.SFREQ
        )
        for Y in np.split(rest[:, :6000], 60, axis=1)
    ]
    design = pd.DataFrame(dict(subject=np.arange(30).repeat(2), effect=[0, 1] * 30))
    options = dict(src=fwd, by_time=True, n_permutations=count)
    ours = partial(compare, maps, design, "effect", **options)
    X = np.array(
        [(b.data - a.data).T for a, b in zip(maps[::2], maps[1::2], strict=True)]
    )
    peer = partial(
        mne.stats.spatio_temporal_cluster_1samp_test,
        X,
        n_permutations=count,
        adjacency=mne_mpls.source_adjacency(fwd),
        buffer_size=None,
    )
    seconds, other = once(ours)[0], once(peer)[0]
    yield "Two conditions", seconds, other, f"{seconds / other:.2f}", peak_memory(ours)


_RATES = ("Design", "False positives", "95% interval")
_TIMES = ("Design", "compare (s)", "MNE (s)", "Ratio", "Memory (MB)")
TABLES = {
    "erp": (_RATES, partial(false_positives, "erp")),
    "rest": (_RATES, partial(false_positives, "rest")),
    "trials": (_RATES, partial(false_positives, "trials")),
    "speed": (_TIMES, speed),
    "time": (_TIMES, speed_by_time),
}

if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore", RuntimeWarning)
    for name in [name for name in sys.argv[1:] if name != "--quick"] or TABLES:
        if name not in TABLES:
            sys.exit(f"There is no table {name!r}. Choose from {', '.join(TABLES)}.")
        header, rows = TABLES[name]
        write_table(f"significance_{name}", header, rows(), save=not QUICK)
