"""What compare takes, gives and refuses."""

import mne
import numpy as np
import pandas as pd
import pytest
from designs import LINE, as_maps, bump, make_design, noise
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mpls.stats import compare


def run(values, design, effect, covariates=None, **options):
    options = dict(n_permutations=200) | options
    return compare(as_maps(values), design, effect, covariates, src=LINE, **options)


def planted(effect):
    design = make_design(8, 8, 8, conditions="abc")
    sizes = dict(
        group=design["group"] == "g1",
        condition=design["condition"] == "c",
        age=(design["age"] - 40) / 20,
    )
    size = np.prod([sizes[name] for name in effect.split(":")], axis=0)
    return noise(len(design)) + 4 * np.outer(size, bump()), design


@pytest.mark.parametrize("tfce", [False, True])
@pytest.mark.parametrize(
    "effect", ["group", "condition", "age", "group:condition", "age:condition"]
)
def test_an_effect_is_found_where_it_is(effect, tfce):
    test = run(*planted(effect), effect, tfce=tfce)
    found = np.flatnonzero(test.significant.data)
    assert test.p_value == test.clusters["p_value"][0] <= 0.02
    assert 12 in found and found.max() < 22
    assert abs(test.clusters["peak"][0] - 12) <= 3
    assert not test.clusters["carried_by"][0]


def test_a_covariate_takes_away_what_it_explains():
    design = make_design(12, 12)
    design["age"] += 15 * (design["group"] == "g1")
    X = noise(24) + 0.3 * np.outer(design["age"], bump())
    assert run(X, design, "group").p_value < 0.05
    assert run(X, design, "group", ["age"]).p_value > 0.2


@settings(max_examples=10, derandomize=True, deadline=None, phases=["generate"])
@given(st.permutations(range(24)), st.sampled_from([1e-20, 1e-9, 1e5]))
def test_the_order_of_rows_and_the_units_change_nothing(order, scale):
    design = make_design(5, 7, conditions="ab")
    X = noise(24) + 2 * np.outer(design["group"] == "g1", bump())
    first = run(X, design, "group", ["age"])
    other = design.assign(age=scale * (design["age"] + 2000)).iloc[order]
    again = run(scale * (X[order] + 5), other, "group", ["age"])
    np.testing.assert_allclose(again.t.data, first.t.data, atol=1e-7)
    assert again.p_value == first.p_value < 1


def test_the_seed_decides_only_where_the_test_is_not_exact():
    design, X = make_design(12, 12), noise(24, 2)
    same, again, other = (run(X, design, "group", seed=s).p_value for s in (0, 0, 1))
    assert same == again != other
    X = noise(8) + 9 * np.outer(np.arange(8) > 3, bump())
    for seed in range(2):
        test = run(X, make_design(4, 4), "group", seed=seed)
        assert test.is_exact and test.p_value == test.smallest_p == 2 / 70
    with pytest.warns(RuntimeWarning, match="p cannot be below 0.1"):
        assert run(X[1:7], make_design(3, 3), "group").p_value == 0.1


def test_categories_set_the_direction_and_two_numbers_are_groups():
    design, X = make_design(5, 9), noise(14)
    t = run(X, design, "group").t.data
    turned = design.assign(group=pd.Categorical(design["group"], ["g1", "none", "g0"]))
    np.testing.assert_allclose(run(X, turned, "group").t.data, -t)
    coded = run(X, design.assign(group=(design["group"] == "g1") + 1.0), "group")
    np.testing.assert_allclose(coded.t.data, t)
    assert coded.contrast == "group: 2 - 1"


def test_one_subject_who_carries_a_result_is_named():
    design = make_design(10)
    X = 0.1 * noise(10) + bump()
    assert run(X, design, None).clusters["carried_by"][0] == ""
    design["score"] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 60]
    X = 0.1 * noise(10) + np.outer([*np.arange(9) / 20, 30], bump())
    with pytest.warns(RuntimeWarning, match="without s09"):
        assert run(X, design, "score").clusters["carried_by"][0] == "s09"


def test_faint_leakage_is_not_significant():
    sizes = 1 + 0.2 * np.random.default_rng(0).standard_normal(10)
    test = run(np.outer(sizes, bump() + 1e-3), make_design(10), None)
    assert test.significant.data[12] and not test.significant.data[25:].any()


def test_one_subjects_artefact_hides_no_effect_elsewhere():
    design, X = make_design(6, 6), noise(12)
    X[6:] += 4 * bump()
    X[3, 35] = 1e4
    assert run(X, design, "group").significant.data[12] > 0


def test_maps_that_do_not_differ():
    for value in (0.0, 1e-9):
        test = run(np.full((12, 40), value), make_design(6, 6), "group")
        assert test.p_value == 1 and not test.t.data.any()
        assert test.clusters.empty and test.values.empty and "value" in test.values


def test_normalize_lets_each_subject_count_alike():
    design, X = make_design(8, conditions="ab"), 5 + noise(16)
    louder = X * np.repeat(2.0 ** np.arange(8), 2)[:, None]
    a, b = (run(one, design, "condition", normalize=True) for one in (X, louder))
    np.testing.assert_allclose(a.t.data, b.t.data)


@pytest.mark.floors
def test_any_estimate_on_any_sources(surface):
    design, rng = make_design(6, 6), np.random.default_rng(0)
    vertices = [space["vertno"] for space in surface["src"]]
    data = rng.standard_normal((12, surface["nsource"], 3, 2))
    vectors = [mne.VectorSourceEstimate(one, vertices, 0, 1) for one in data]
    options = dict(design=design, effect="group", n_permutations=20)
    whole = compare(vectors, src=surface, **options)
    lengths = [stc.magnitude() for stc in vectors]
    same = compare((stc.mean() for stc in lengths), src=surface["src"], **options)
    np.testing.assert_allclose(same.t.data, whole.t.data)
    assert type(whole.t) is mne.SourceEstimate
    left = [mne.SourceEstimate(s.lh_data, [vertices[0], []], 0, 1) for s in lengths]
    part = compare(left, src=surface, **options)
    np.testing.assert_allclose(part.t.data, whole.t.lh_data)
    mixed = compare([left[0], *lengths[1:]], src=surface, **options)
    assert mixed.t.shape == whole.t.shape
    with pytest.raises(ValueError, match=r"maps\[0\].*does not lie"):
        compare(lengths, src=LINE, **options)
    with pytest.raises(ValueError, match="Vector and scalar.*map 11"):
        compare([*vectors[:11], lengths[0]], src=surface, **options)


TWO = make_design(4, 4, conditions="ab")
AGE = TWO["age"]


@pytest.mark.parametrize(
    ("design", "effect", "covariates", "said"),
    [
        (TWO.assign(age=AGE.mask(TWO.index == 5)), "group", "age", "'age'.*row 5.*s02"),
        (TWO.assign(age=AGE.mask(TWO.index == 5, np.inf)), "age", [], "'age'.*row 5"),
        (TWO.replace("g1", " "), "group", [], "'group'.*rows 8, 9"),
        (TWO.replace("s01", None), "group", [], "'subject'.*rows 2, 3"),
        (TWO.assign(group=None), "group", [], "'group' is empty"),
        (TWO.assign(age=3), "group", ["age"], "'age' is constant"),
        (TWO.assign(days=365 * AGE), "group", ["age", "days"], "'age' and 'days'"),
        (
            TWO.assign(site=TWO["group"]),
            "group",
            ["site"],
            "'site' and 'group'.*collin",
        ),
        (
            TWO.assign(order=[1, 2] * 8),
            "condition",
            ["order"],
            "'order' and 'condition'",
        ),
        (TWO[:10], "group", [], "Too few.*'g1' has only subject s04 .rows 8, 9"),
        (TWO.astype(str), "age", [], "Too few.*'age'.*must hold numbers"),
        (TWO[:4], "age:condition", [], "Too few.*'age'"),
        (TWO[:2], "condition", [], "Too few.*at least 2"),
        (TWO.drop(3), "condition", [], "'condition'.*missing for subject s01 .row 2"),
        (TWO, "grop", [], "no column named 'grop'.*group"),
        (TWO, "group", ["group"], "'group' is used twice"),
        (
            TWO.rename(columns=dict(subject="Subject")),
            "group",
            [],
            "'Subject' names sev",
        ),
        (TWO[:0], "group", [], "0 rows"),
    ],
)
def test_a_design_that_cannot_be_tested(design, effect, covariates, said):
    maps = as_maps(noise(16))[: len(design)]
    with pytest.raises(ValueError, match=said):
        compare(maps, design, effect, covariates, src=LINE)


def test_other_mistakes():
    maps = as_maps(noise(16))
    with pytest.raises(ValueError, match="10,001 rows.*10,000"):
        compare(maps, make_design(10_001), "age", src=LINE)
    with pytest.raises(ValueError, match="15 maps for the 16 rows"):
        compare(maps[1:], TWO, "group", src=LINE)
    with pytest.raises(TypeError, match="list of source estimates.*dict"):
        compare(dict(enumerate(maps)), TWO, "group", src=LINE)
    with pytest.raises(ValueError, match="signed=True needs"):
        compare(maps, TWO, "group", src=LINE, signed=True)
    with pytest.warns(RuntimeWarning, match="some have fewer.*s00"):
        compare(maps[1:], TWO[1:], "group", src=LINE)
    maps[3].data[0] = np.nan
    with pytest.raises(ValueError, match=r"maps\[3\] has NaN"):
        compare(maps, TWO, "group", src=LINE)


def test_jobs_do_not_change_the_result(monkeypatch):
    monkeypatch.setattr("mne_mpls.stats._permutation.BATCH", 2000)
    values, design = planted("group")
    values = noise(len(design))[::-1] + 0.2 * values
    one, two = (run(values, design, "group", n_jobs=n) for n in (1, 2))
    assert len(set(one.clusters["p_value"])) > 1
    np.testing.assert_array_equal(two.p.data, one.p.data)
    with pytest.raises(ValueError, match="n_jobs"):
        run(values, design, "group", n_jobs=0)
