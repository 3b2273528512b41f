"""The statistics, effect sizes and p-values, against other implementations."""

from itertools import combinations, groupby, product

import mne
import numpy as np
import pytest
from designs import LINE, N_SOURCES, as_maps, bump, make_design, noise
from scipy import sparse, stats

from mne_mpls.stats import compare
from mne_mpls.stats._clusters import TFCE_STEP, enhance

pytestmark = pytest.mark.filterwarnings("ignore:.*(p cannot be below|carries)")
SOURCE = 7


def run(values, design, effect, covariates=None, **options):
    options = dict(n_permutations=50) | options
    return compare(as_maps(values), design, effect, covariates, src=LINE, **options)


def ols(formula, design, values):
    api = pytest.importorskip("statsmodels.formula.api")
    return api.ols(formula, design.assign(y=values)).fit()


@pytest.mark.floors
def test_two_groups_give_welchs_t_and_cohens_d():
    design, X = make_design(6, 18), noise(24)
    X[6:] = 2 * X[6:] + 3 * bump()
    test = run(X, design, "group")
    expected = stats.ttest_ind(X[6:], X[:6], equal_var=False).statistic
    np.testing.assert_allclose(test.t.data[:, 0], expected)
    own = X[:, test.cluster_sources[0]].mean(axis=1)
    np.testing.assert_allclose(test.values.query("cluster == 1")["value"], own)
    d = stats.ttest_ind(own[6:], own[:6]).statistic * np.sqrt(1 / 6 + 1 / 18)
    assert test.clusters["effect_size"][0] == pytest.approx(d)
    assert (test.contrast, test.effect_measure) == ("group: g1 - g0", "Cohen's d")


def test_pairs_give_students_t_and_dz():
    design, X = make_design(9, conditions="ab"), noise(18)
    X[1::2] += 3 * bump()
    test = run(X, design, "condition")
    np.testing.assert_allclose(test.t.data[:, 0], stats.ttest_rel(X[1::2], X[::2])[0])
    own = (X[1::2] - X[::2])[:, test.cluster_sources[0]].mean(axis=1)
    assert test.clusters["effect_size"][0] == pytest.approx(
        own.mean() / own.std(ddof=1)
    )
    alone = run(X[1::2] - X[::2], design[::2], None)
    np.testing.assert_allclose(alone.t.data, test.t.data)


def test_a_slope_with_a_covariate():
    design = make_design(8, 9)
    X = noise(17) - 0.2 * np.outer(design["age"], bump())
    test = run(X, design, "age", ["group"])
    fit = ols("y ~ age + group", design, X[:, SOURCE])
    assert test.t.data[SOURCE, 0] == pytest.approx(fit.tvalues["age"])
    fit = ols("y ~ age + group", design, X[:, test.cluster_sources[0]].mean(axis=1))
    r = fit.tvalues["age"] / np.sqrt(fit.tvalues["age"] ** 2 + fit.df_resid)
    assert test.clusters["effect_size"][0] == pytest.approx(r) and r < 0


def test_groups_with_a_covariate_have_their_own_variances():
    design, X = make_design(6, 12), noise(18)
    X[:6] *= 2
    fit = ols("y ~ group + age", design, X[:, SOURCE])
    free = 1 - fit.get_influence().hat_matrix_diag
    variances = [(fit.resid[k] ** 2).sum() / free[k].sum() for k in np.s_[:6, 6:]]
    weights = np.linalg.pinv(fit.model.exog)[1]
    expected = fit.params.iloc[1] / np.sqrt(weights**2 @ np.repeat(variances, [6, 12]))
    assert run(X, design, "group", "age").t.data[SOURCE, 0] == pytest.approx(expected)


def test_three_groups_give_brown_and_forsythes_f():
    oneway = pytest.importorskip("statsmodels.stats.oneway")
    design, X = make_design(5, 7, 9), noise(21)
    test = run(X, design, "group")
    expected = oneway.anova_oneway(X[:, SOURCE], design["group"], use_var="bf")
    assert test.statistic == "F"
    assert test.t.data[SOURCE, 0] == pytest.approx(expected.statistic)


@pytest.mark.parametrize("effect", ["condition", "session", "condition:session"])
def test_repeated_measures(effect):
    anova = pytest.importorskip("statsmodels.stats.anova")
    design = make_design(7, conditions="abcabc").assign(session=list("xxxyyy") * 7)
    X = noise(len(design))
    table = design.assign(y=X[:, SOURCE])
    fit = anova.AnovaRM(table, "y", "subject", ["condition", "session"]).fit()
    found = run(X, design, effect).t.data[SOURCE, 0] ** (1 + (effect == "session"))
    assert found == pytest.approx(fit.anova_table["F Value"][effect])


def test_interactions():
    design, X = make_design(6, 9, conditions="ab"), noise(30)
    change = X[1::2] - X[::2]
    expected = stats.ttest_ind(change[6:], change[:6], equal_var=False).statistic
    for effect in ("group:condition", "condition:group"):
        np.testing.assert_allclose(run(X, design, effect).t.data[:, 0], expected)
    fit = ols("y ~ age", design[::2], change[:, SOURCE])
    found = run(X, design, "age:condition").t.data[SOURCE, 0]
    assert found == pytest.approx(fit.tvalues["age"])
    design, X = make_design(6, 6, conditions="abc"), noise(36)
    full = ols("y ~ subject + group * condition", design, X[:, SOURCE])
    F = full.compare_f_test(ols("y ~ subject + condition", design, X[:, SOURCE]))[0]
    assert run(X, design, "group:condition").t.data[SOURCE, 0] == pytest.approx(F)


def test_numbers_that_vary_within_subjects():
    design, X = make_design(8, conditions="abc"), noise(24)
    design["dose"] = dose = np.random.default_rng(1).uniform(0, 5, 24)
    pairs = zip(dose.reshape(8, 3), X[:, SOURCE].reshape(8, 3), strict=True)
    expected = stats.ttest_1samp([stats.linregress(*pair).slope for pair in pairs], 0)
    assert run(X, design, "dose").t.data[SOURCE, 0] == pytest.approx(expected.statistic)
    kept = (design["condition"] != "c").to_numpy()
    fit = ols("y ~ subject + condition + dose", design[kept], X[kept, SOURCE])
    found = run(X[kept], design[kept], "condition", ["dose"]).t.data[SOURCE, 0]
    assert found == pytest.approx(fit.tvalues["condition[T.b]"])


def largest(result):
    """Return the largest mass and peak of runs of neighbours, from SciPy's t test."""
    z = np.sqrt((result.df - 0.5) * np.log1p(result.statistic**2 / result.df))
    signs = np.sign(result.statistic) * (z > stats.norm.isf(0.025))
    runs = groupby(zip(signs, z, strict=True), lambda pair: pair[0])
    mass = max(abs(sign) * sum(z for _, z in run) for sign, run in runs)
    return mass, max(abs(signs) * z)


def combined_p(null):
    """Return the p of the first relabelling. The mass wins a tie."""
    masses, peaks = stats.rankdata(-np.round(null, 9), "max", axis=0).T
    least = np.minimum(masses, 2 * peaks + 0.01)
    return np.mean(least <= least[0])


@pytest.mark.parametrize("size", [0.7, 1.5])
def test_p_is_that_of_full_enumeration(size):
    X = noise(10, 3)
    X[4:] += size * bump()
    groups = [np.isin(range(10), own) for own in combinations(range(10), 4)]
    null = [largest(stats.ttest_ind(X[~k], X[k], equal_var=False)) for k in groups]
    test = run(X, make_design(4, 6), "group", n_permutations=5000)
    assert test.is_exact and (test.n_permutations, test.relabelling) == (
        210,
        ("shuffle",),
    )
    assert test.p_value == pytest.approx(combined_p(null))
    flips = product((1, -1), repeat=7)
    null = [largest(stats.ttest_1samp(X[3:] * np.c_[[*k]], 0)) for k in flips]
    test = run(X[3:], make_design(7), None, n_permutations=5000)
    assert test.p_value == pytest.approx(combined_p(null))


@pytest.mark.parametrize(("sizes", "tfce"), [((4, 4), False), ((3, 5), True)])
def test_the_level_holds_over_all_splits(sizes, tfce):
    X, design, found = np.exp(noise(8, 1)), make_design(*sizes), []
    for own in combinations(range(8), sizes[0]):
        design["group"] = np.isin(range(8), own)
        found.append(run(X, design, "group", tfce=tfce, n_permutations=200).p_value)
    for level in (0.05, 0.1, 0.3):
        assert np.mean(np.array(found) <= level) <= level
    assert min(found) < 0.1


def test_unequal_variances_keep_the_level():
    design, found = make_design(6, 18), []
    for seed in range(200):
        X = noise(24, seed) * np.repeat([3, 1], [6, 18])[:, None]
        found.append(run(X, design, "group", n_permutations=40, seed=seed))
    assert np.mean(["flip" in test.relabelling for test in found]) > 0.95
    count = sum(test.p_value <= 0.05 for test in found)
    assert count <= stats.binom.isf(0.02, 200, 0.05)


def test_tfce_is_mnes():
    X = noise(8) + bump() - bump(30)
    t = mne.stats.ttest_1samp_no_p(X)
    theirs = mne.stats.permutation_cluster_1samp_test(
        X,
        dict(start=0, step=TFCE_STEP),
        n_permutations=2,
        adjacency=sparse.eye(N_SOURCES, k=1),
        verbose="error",
    )[0]
    neighbours, ours = (
        sparse.eye_array(N_SOURCES, k=1).tocsr(),
        np.zeros((2, N_SOURCES)),
    )
    index, (weights,) = enhance(np.array([t, -t]), neighbours)
    ours.flat[index] = weights
    np.testing.assert_allclose(ours[0], ours[1])
    np.testing.assert_allclose(ours[0], np.abs(theirs))
