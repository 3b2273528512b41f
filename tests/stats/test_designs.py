"""Tests by time, of trials, of one patient and of tables."""

from itertools import combinations, product

import mne
import numpy as np
import pandas as pd
import pytest
from designs import LINE, N_SOURCES, as_maps, bump, make_design, noise
from scipy import sparse, stats

from mne_mpls.stats import compare

TIMES = 0.05 + np.arange(30) / 250


def run(values, design, effect, covariates=None, **options):
    options = dict(n_permutations=200) | options
    return compare(as_maps(values), design, effect, covariates, src=LINE, **options)


def test_a_focal_effect_is_found_beside_wide_noise():
    design, rng, found = make_design(24), np.random.default_rng(0), []
    for seed in range(10):
        X = noise(24, seed, 0) / 3 + rng.standard_normal((24, 1))
        X[:, 20] += 0.15 * design["age"]
        found.append(run(X, design, "age").significant.data[20, 0] > 0)
    assert all(found)


def waves(latencies, times=TIMES, seed=0):
    rng = np.random.default_rng(seed)
    courses = np.exp(-(((times - np.c_[latencies]) / 0.012) ** 2))
    data = 2.5 * bump()[:, None] * courses[:, None]
    data += rng.standard_normal(data.shape)
    step = times[1] - times[0]
    return [
        mne.VolSourceEstimate(one, [np.arange(N_SOURCES)], times[0], step)
        for one in data
    ]


@pytest.mark.floors
def test_a_latency_is_found_by_time_in_mnes_clusters():
    design, maps = make_design(10, conditions="ab"), waves([0.098, 0.122] * 10)
    options = dict(src=LINE, n_permutations=100)
    assert compare(maps, design, "condition", **options).p_value > 0.05
    test = compare(maps, design, "condition", by_time=True, **options)
    X = np.array([stc.data.T for stc in maps])
    t, clusters, *_ = mne.stats.spatio_temporal_cluster_1samp_test(
        X[1::2] - X[::2],
        np.sqrt(9 * np.expm1(stats.norm.isf(0.025) ** 2 / 8.5)),  # Bartlett's
        n_permutations=2,
        adjacency=sparse.eye(N_SOURCES, k=1) + sparse.eye(N_SOURCES, k=-1),
        verbose="error",
    )
    np.testing.assert_allclose(test.t.data, t.T)
    np.testing.assert_allclose(test.t.times, TIMES)
    theirs = [(min(at), max(at), *np.unique(where)) for at, where in clusters]
    ends = np.round((test.clusters[["tmin", "tmax"]].to_numpy() - TIMES[0]) * 250)
    ours = [(*at, *own) for at, own in zip(ends, test.cluster_sources, strict=True)]
    assert sorted(ours) == sorted(theirs)
    early, late = test.clusters.query("p_value <= 0.05").sort_values("t").itertuples()
    assert early.tmin < 0.098 < early.tmax < late.tmin < 0.122 < late.tmax
    own = test.waveforms.query("cluster == 1 and subject == 's03' and condition == 'b'")
    np.testing.assert_allclose(own["time"], TIMES)
    np.testing.assert_allclose(
        own["value"], maps[7].data[test.cluster_sources[0]].mean(0)
    )


def test_by_time_the_maps_may_differ_in_rate_but_not_in_window():
    design, maps = make_design(6), waves([0.1] * 6)
    options = dict(src=LINE, by_time=True)
    finer = maps[0].copy()
    finer.data, finer.tstep = maps[0].data.repeat(2, axis=1), maps[0].tstep / 2
    same, again = (
        compare([m, *maps[1:]], design, None, **options) for m in (maps[0], finer)
    )
    np.testing.assert_allclose(again.t.data, same.t.data)
    with pytest.raises(ValueError, match="one window.*map 5"):
        compare([*maps[:5], *waves([0.1], TIMES + 0.1)], design, None, **options)
    with pytest.raises(ValueError, match="several samples"):
        compare([stc.mean() for stc in maps], design, None, **options)


def test_a_design_without_subjects_is_of_trials():
    rng = np.random.default_rng(0)
    trials = pd.DataFrame(
        dict(load=rng.integers(1, 6, 80), side=rng.choice([*"lr"], 80))
    )
    X = noise(80) + 0.6 * np.outer(trials["load"], bump())
    test = run(X, trials.set_axis(2 * trials.index), "load")
    expected = stats.linregress(trials["load"], X[:, 12])
    assert test.t.data[12, 0] == pytest.approx(expected.slope / expected.stderr)
    assert test.significant.data[12] and not test.confounds
    assert "80 trials" in repr(test) and test.values["trial"][1] == 2
    sides = [X[trials["side"] == side] for side in "rl"]
    expected = stats.ttest_ind(*sides, equal_var=False).statistic
    np.testing.assert_allclose(run(X, trials, "side").t.data[:, 0], expected)
    assert not run(X, trials.sort_values("side"), "side").confounds
    with pytest.warns(RuntimeWarning, match="order of the trials"):
        run(X, trials.sort_values("side", ignore_index=True), "side")
    with pytest.raises(ValueError, match="drop the column 'subject'"):
        run(X, trials.assign(subject="s01"), "side")
    with pytest.raises(ValueError, match="'load' has a missing value in row 3. Fill"):
        run(X, trials.assign(load=trials["load"].mask(trials.index == 3)), "load")


def test_one_patient_has_the_t_of_a_prediction_from_the_controls():
    api = pytest.importorskip("statsmodels.formula.api")
    design, X = make_design(39, 1), noise(40)
    X += 0.1 * np.outer(design["age"], bump(30))
    X[39] += 6 * bump()
    test = run(X, design, "group", "age")
    fits = [api.ols("y ~ age", design.assign(y=y)).fit() for y in X.T]
    t = np.array([fit.get_influence().resid_studentized_external for fit in fits]).T
    np.testing.assert_allclose(test.t.data[:, 0], t[39])
    p = np.mean(abs(t).max(axis=1)[:, None] >= abs(t[39]), axis=0)
    np.testing.assert_allclose(test.p.data[:, 0], p)
    assert test.p_value == test.smallest_p == 1 / 40 and test.correction == "maximum"
    assert test.significant.data[12] and not test.significant.data[20:].any()
    alone = run(X, design, "group")
    own = X[:, alone.cluster_sources[0]].mean(axis=1)
    z = (own[39] - own[:39].mean()) / own[:39].std(ddof=1)
    assert alone.clusters["effect_size"][0] == pytest.approx(z)
    with pytest.warns(RuntimeWarning, match="below 0.1.*19 controls"):
        run(X[30:], design[30:], "group")


@pytest.mark.filterwarnings("ignore:Nothing says")
def test_one_in_twenty_controls_is_called_a_patient():
    design, X = make_design(20), np.exp(noise(20))
    found = [
        run(X, design.assign(group=design.index == i), "group", "age").p_value
        for i in range(20)
    ]
    np.testing.assert_allclose(np.sort(found), np.arange(1, 21) / 20)


def make_table(n_rows):
    X = noise(n_rows, 1, 0)[:, :5] * [1e-20, 1, 1, 1e6, 0]
    return pd.DataFrame(X, columns=["power", "link", "frequency", "latency", "none"])


@pytest.mark.floors
def test_a_tables_p_is_that_of_the_largest_t_in_all_flips():
    design, table = make_design(8, conditions="ab"), make_table(16)
    table.loc[1::2, "power"] += 3e-20
    test = compare(table, design, "condition")
    change = table.to_numpy()[1::2, :4] - table.to_numpy()[::2, :4]
    flips = np.array(list(product((1, -1), repeat=8)))
    t = stats.ttest_1samp(flips[..., None] * change, 0, axis=1).statistic
    p = np.mean(abs(t).max(axis=1)[:, None] >= abs(t[0]) - 1e-9, axis=0)
    np.testing.assert_allclose(test.t, [*t[0], 0])
    np.testing.assert_allclose(test.p[table.columns], [*p, 1])
    assert list(test.significant[test.significant != 0].index) == ["power"]
    assert test.clusters["column"][0] == "power" and len(test.clusters) == 5
    labelled = compare(design.drop(columns="age").join(table), design, "condition")
    pd.testing.assert_series_equal(labelled.p, test.p)


def test_a_table_keeps_the_level_over_all_splits():
    table, design = np.exp(make_table(8)[["link", "frequency"]]), make_design(4, 4)
    found = [
        compare(table, design.assign(group=design.index.isin(own)), "group").p_value
        for own in combinations(range(8), 4)
    ]
    assert all(np.mean(np.array(found) <= level) <= level for level in (0.05, 0.2))
    assert min(found) < 0.2


DESIGN, TABLE = make_design(4, 4), make_table(8)


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        (TABLE[:7], {}, "7 rows, and the design 8"),
        (TABLE.assign(link=[np.nan, *range(7)]), {}, r"column link \(row 0\)"),
        (TABLE.assign(note="x"), {}, "no numbers in the column note"),
        (TABLE.assign(link=1j), {}, "complex"),
        (TABLE.assign(subject=[*DESIGN["subject"][::-1]]), {}, "differ in 'subject'"),
        (TABLE.set_axis([*DESIGN["subject"][::-1]]), {}, "differ in 'subject'"),
        (DESIGN[["subject"]], {}, "no column of numbers"),
        (TABLE, dict(by_time=True), "Leave out by_time"),
        (TABLE, dict(src=LINE), "Leave out src"),
    ],
)
def test_a_table_that_cannot_be_tested(table, options, said):
    with pytest.raises(ValueError, match=said):
        compare(table, DESIGN, "group", **options)


def test_an_age_at_each_visit_counts_as_the_age_at_entry():
    entry, X = make_design(6, 6, conditions="ab"), noise(24)
    visits = entry.assign(age=entry["age"] + 6 * (entry["condition"] == "b"))
    a, b = (run(X, one, "group:condition", "age") for one in (entry, visits))
    np.testing.assert_allclose(b.t.data, a.t.data)
    assert b.p_value == a.p_value
