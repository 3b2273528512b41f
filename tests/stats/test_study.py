"""The tests that a study makes of its design."""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from command_line import LEFT, page_text, response, rhythms, rows, run, succeed
from scipy import stats

import mne_mpls
from mne_mpls._results.results import open_stored
from mne_mpls._sources.provenance import Provenance
from mne_mpls._sources.sources import read_sources
from mne_mpls._study.analyses import RestOptions
from mne_mpls._study.design import read_design
from mne_mpls._study.entry import Entry
from mne_mpls._study.group.contrasts import list_contrasts
from mne_mpls._study.group.maps import analyse_group
from mne_mpls._study.group.subjects import GroupValues, Measure, SubjectMap, _unify
from mne_mpls._study.group.testing import holm, run_contrasts
from mne_mpls._study.group.variables import read_variables
from mne_mpls._study.head import Head
from mne_mpls._utils.warnings import collect_warnings

SUBJECTS = pd.DataFrame(
    dict(
        subject=[f"s{i}" for i in range(12)],
        group=["patients", "controls"] * 6,
        Age=[31, 45, 28, 52, 39, 61, 24, 33, 58, 47, 36, 42],
        score=np.arange(12) ** 1.1,
        sex=[0, 0, 1] * 4,
    )
)


class Study:
    """A study of made-up maps, in which ``size(subject, condition)`` scales a patch."""

    def __init__(self, fwd, conditions, size=None, design=SUBJECTS, **options):
        unit, seconds = options.pop("unit", "power"), options.pop("seconds", {})
        self.head = Head(RestOptions(n_permutations=400, **options), fwd, None)
        entries = [
            Entry(Path(f"{row.subject}.edf"), row.subject, "", row.subject, row.group)
            for row in read_design(design, (), self.head.options.columns)
        ]
        entries = list(dict.fromkeys(entries))
        self.variables = read_variables(design, entries, self.head.options)
        sources, rng = read_sources(fwd), np.random.default_rng(0)
        patch = np.linalg.norm(sources.mni() - LEFT, axis=1) < 30
        self.data = rng.uniform(1, 2, (len(entries), len(conditions), len(sources)))
        maps = []
        for i, entry in enumerate(entries):
            for name, data in zip(conditions, self.data[i], strict=True):
                data[patch] *= size(i, name) if size else 1
                stc = sources.estimate(1e-18 * data[:, None], 0.0, 1.0)
                made = Provenance(unit, seconds.get(entry.group, 60), "seconds")
                maps.append(SubjectMap(entry, name, stc, made))
        self.measure = Measure("theta power", unit, maps, "theta")

    def listed(self, **more):
        values = GroupValues([self.measure], **more)
        return list_contrasts(self.measure, values, self.variables)

    def contrasts(self, **more):
        return [one.name for one in self.listed(**more)]

    def record(self, **more):
        values = GroupValues([self.measure], **more)
        with collect_warnings() as self.warnings:
            return analyse_group(values, self.variables, self.head)[0]


@pytest.mark.floors
def test_the_default_tests_are_the_usual_ones(volume):
    study = Study(volume, "ab")
    asked = [(study.measure, one) for one in study.listed()]
    found = run_contrasts(asked, study.variables, study.head)
    a, b = study.data.transpose(1, 0, 2)
    change = (b - a) / study.data.mean(axis=(1, 2))[:, None]

    def welch(X):
        return stats.ttest_ind(X[1::2], X[::2], equal_var=False)

    expected = {
        "condition b - a": stats.ttest_1samp(change, 0),
        "group controls - patients, in condition a": welch(np.sqrt(a)),
        "group controls - patients, in condition b": welch(np.sqrt(b)),
        "group controls - patients, in the change from a to b": welch(change),
    }
    assert [one.contrast.name for one in found] == list(expected)
    for one, theirs in zip(found, expected.values(), strict=True):
        np.testing.assert_allclose(one.comparison.t.data[:, 0], theirs[0], atol=1e-8)


def test_a_record_says_what_was_found(volume):
    study = Study(
        volume, ["rest", "task"], lambda i, c: 1 + 3 * (c == "task") * (1 - i % 2)
    )
    record = study.record()
    _, at_rest, in_task, change = record.tests
    assert in_task.title == "theta power (task): controls against patients"
    assert (
        in_task.finding == "theta power (task) is higher in patients than in controls"
    )
    assert change.finding == (
        "the difference in theta power (task minus rest) is more positive in patients "
        "than in controls"
    )
    assert in_task.significant and not at_rest.significant
    assert in_task.p_value < in_task.p_corrected == in_task.clusters[0].p_corrected
    assert np.linalg.norm(in_task.clusters[0].mni - LEFT) < 30
    assert in_task.subjects == [6, 6] and in_task.clusters[0].effect_size < -2
    values = pd.DataFrame(in_task.clusters[0].values).groupby("level")["value"].mean()
    assert values.to_dict() == pytest.approx(dict(controls=1.22, patients=2.43), 0.1)
    assert len(change.clusters[0].values) == 24
    assert "4 tests (Holm, 1979)" in record.methods[-1]
    assert not any(mean.carried_by for mean in record.means)


def test_a_compared_method_has_its_own_correction_and_changes(volume):
    study = Study(volume, "ab", lambda i, c: 1 + 3 * (c == "b") * (i % 2))
    del study.measure.maps[2]  # so the control s1 has no change
    alone = study.record()
    other = replace(study.measure, compared="ridge_l")
    with collect_warnings():
        values = GroupValues([study.measure, other])
        both, _ = analyse_group(values, study.variables, study.head)
    assert [one.method for one in both.tests] == ["slasso"] * 4 + ["ridge_l"] * 4
    assert len({one.name for one in both.tests}) == 8
    p = [[one.p_corrected for one in own.tests] for own in (alone, both)]
    assert p[1] == 2 * p[0] and min(p[0]) < 0.05
    *_, controls = both.changes
    assert (controls.group, controls.subjects) == ("controls", 5)
    expected = np.diff(study.data[3::2], axis=1).mean(axis=0).max()
    assert 1e18 * controls.peaks[0].value == pytest.approx(expected)


def test_what_does_not_survive_correction_is_not_significant(volume):
    study = Study(volume, "abc", lambda i, c: 1 + (c == "c"), SUBJECTS[["subject"]][:6])
    tests = study.record().tests
    assert [test.p_value for test in tests[1:]] == [1 / 32] * 2
    assert [test.p_corrected for test in tests[1:]] == [3 / 32] * 2
    assert not any(test.significant for test in tests)
    assert "corrected for 3 tests" in study.warnings[-1]


def test_holm_is_statsmodels():
    multitest = pytest.importorskip("statsmodels.stats.multitest")
    p = [0.04, 0.001, 0.5, 0.04, 0.011, 0.9, 0.012]
    np.testing.assert_allclose(holm(p)[0], multitest.multipletests(p, method="holm")[1])


def test_a_number_is_tested_with_covariates(volume):
    options = dict(tests=("score",), covariates=("age", "sex"), tfce=True)
    record = Study(volume, [""], lambda i, c: 12 - i, **options).record()
    groups, score = record.tests
    assert groups.covariates == score.covariates == ["Age", "sex"]
    assert score.finding == "theta power falls with score" and score.significant
    assert [one.x for one in score.clusters[0].values] == pytest.approx(
        SUBJECTS["score"]
    )
    assert "Freedman" in " ".join(record.methods) and "Smith" in record.methods[0]


def test_changes_are_tested_against_zero_and_as_they_are(volume):
    study = Study(volume, [""], lambda i, c: -9, SUBJECTS[["subject"]], unit="dB")
    (test,) = study.record(against_zero=True).tests
    assert (test.contrast, test.scale, test.subjects) == ("against zero", "", [12])
    assert "theta power is below zero" in [one.finding for one in test.clusters]


def test_recordings_of_unequal_length_are_compared_by_their_power(volume):
    scales = [
        Study(volume, [""], seconds=dict(patients=seconds)).record().tests[0].scale
        for seconds in (60, 20)
    ]
    assert scales == ["root", ""]


def test_a_mean_that_one_subject_carries(volume):
    study = Study(volume, [""], lambda i, c: 40 if i == 3 else 1)
    assert [mean.carried_by for mean in study.record().means] == ["s3", "", "s3"]
    assert "s3 in [theta, all subjects]" in study.warnings[0]


def test_which_contrasts_are_made(volume):
    names, alone = (
        ["pre/face", "pre/car", "post/face", "post/car"],
        SUBJECTS[["subject"]],
    )
    study = Study(volume, names, design=alone)
    assert study.contrasts(pairs=[("FACE", "Car")]) == [
        "condition pre/face - pre/car",
        "condition post/face - post/car",
    ]
    assert len(study.contrasts()) == 4
    assert Study(volume, ["a/x", "b/y"], design=alone).contrasts() == [
        "condition b/y - a/x"
    ]
    assert Study(volume, "abc", tests=("Condition", "sex:condition")).contrasts() == [
        "condition",
        "sex 1 - 0, in the change between conditions",
    ]
    three = Study(
        volume, [""], design=SUBJECTS.assign(group=[*"xyz"] * 4), tests=("group",)
    )
    (test,) = three.record().tests
    assert (test.contrast, test.statistic, test.subjects) == ("group", "F", [4, 4, 4])


def test_a_covariate_that_differs_between_conditions(volume):
    design = SUBJECTS[["subject"]].merge(pd.DataFrame(dict(condition=[*"ab"])), "cross")
    design["sleep"] = np.random.default_rng(0).uniform(4, 9, 24).round(1)
    study = Study(volume, "ab", design=design, covariates=("sleep",))
    (result,) = run_contrasts(
        [(study.measure, *study.listed())], study.variables, study.head
    )
    assert result.design["sleep"].tolist() == design["sleep"].tolist()


AGE = SUBJECTS["Age"]


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        (
            dict(Age=AGE.mask(AGE == 28)),
            "'Age' has a missing value in row 4 .subject s2",
        ),
        (dict(Age=AGE.replace(28, "n/a")), "'Age' has a missing value in row 4"),
        (dict(Age=AGE.replace(28, "89+")), "'Age' holds numbers, but '89.' in row 4"),
        (dict(Age=None), "'Age' is empty"),
        (dict(Age=30), "'Age' is constant"),
        (dict(sex=12 * AGE), "'Age' and 'sex' are collinear"),
        (dict(sex=SUBJECTS["group"]), "'sex' and 'group' are collinear"),
        (dict(score=[*"aaaaaabbbbbc"]), "'c' has only subject s11 .row 13"),
    ],
)
def test_a_design_that_cannot_be_tested(changed, said, volume):
    options = dict(tests=("score",), covariates=("age", "sex"))
    with pytest.raises(ValueError, match=said):
        Study(volume, "a", design=SUBJECTS.assign(**changed), **options)


@pytest.mark.parametrize(
    ("values", "is_group"),
    [
        ([23, 26, 29, 32, 35, 38], False),
        ([23, 23, 29, 32, 35, 38], False),
        (["2,5", "n/a", "3,1", "4", "4", "5"], False),
        ([*"abcdef"], False),
        ([0, 1, 1, 1, 1, 1], True),
        ([1, 1, 2, 2, 3, 3], True),
        ([*"aabbcd"], True),
    ],
)
def test_a_lone_column_is_the_group_only_if_it_holds_labels(values, is_group):
    design = pd.DataFrame(dict(subject=[*"uvwxyz"], x=values))
    with collect_warnings() as warnings:
        assert any(row.group for row in read_design(design)) == is_group
        assert not any(row.group for row in read_design(design, (), ["X"]))
    assert len(warnings) == 1 and ("as the group" in warnings[0]) == is_group


def test_empty_groups_and_too_many_rows():
    with pytest.warns(RuntimeWarning, match="group is empty"):
        read_design(SUBJECTS[["subject"]].assign(group=None))
    with pytest.raises(ValueError, match="10,001 rows, and the limit is 10,000"):
        read_design(pd.DataFrame(dict(subject=range(10_001))))


@pytest.fixture
def forward(volume, tmp_path):
    mne.write_forward_solution(path := tmp_path / "own-fwd.fif", volume)
    return path


def test_the_command_tests_a_score_as_python_does(volume, forward, tmp_path):
    design, out = SUBJECTS[:8].drop(columns="group"), tmp_path / "out"
    files = [tmp_path / f"{subject}_raw.fif" for subject in design["subject"]]
    for i, file in enumerate(files):
        rhythms(volume, 1 + i / 2, seed=i).save(file)
    design.to_csv(path := tmp_path / "design.csv", index=False)
    options = dict(bands=dict(theta=(4, 8)), forward=forward, design=path)
    with pytest.raises(ValueError, match="no column 'weight'"):
        mne_mpls.run_rest_study(files, out, covariates=["weight"], **options)
    assert not out.exists()
    flags = (
        "--design",
        path,
        "--covariate",
        "age",
        "--test",
        "score",
        "--fwd",
        forward,
    )
    succeed("rest", *files, "--band", "theta", 4, 8, *flags, "--out", out)
    results = mne_mpls.read_results(out)
    maps = [results.get_map(subject, "theta").sqrt() for subject in design["subject"]]
    expected = mne_mpls.stats.compare(maps, design, "score", ["Age"], src=results.src)
    (test,) = results.tests.itertuples()
    assert test.p_corrected == test.p_value == pytest.approx(expected.p_value)
    assert test.finding == "theta power rises with score"
    assert len(rows(out / "group" / "values.tsv", cluster="1")) == 8


def test_a_study_is_not_fooled_by_unequal_trials(volume, forward, tmp_path):
    design, rng = SUBJECTS[["subject", "group"]][:8], np.random.default_rng(0)
    evokeds = [response(volume, subject, LEFT) for subject in design["subject"]]
    for evoked, trials in zip(evokeds, [25, 100] * 4, strict=True):
        evoked.data = 1e-5 * rng.standard_normal(evoked.data.shape) / np.sqrt(trials)
        evoked.nave = trials
    mne.write_evokeds(path := tmp_path / "all-ave.fif", evokeds)
    with collect_warnings():
        results = mne_mpls.run_erp_study(
            path, tmp_path / "out", tmin=0.05, forward=forward, design=design
        )
    (test,) = open_stored(results).group.tests
    assert test.scale == "signed" and test.p_value > 0.05


def test_each_test_says_what_it_did(volume):
    record = Study(volume, "ab", seconds=dict(patients=20)).record()
    change, groups, *_ = record.tests
    assert change.procedure.startswith("Student's paired t was computed on power over")
    assert "400 flips of sign of the subjects" in change.procedure
    assert groups.procedure.startswith("Welch's t was computed on power. ")
    assert "(20 to 60 seconds)" in groups.confounds[0] and not change.confounds
    text = " ".join(record.methods)
    assert f"For “{change.name}”, {change.procedure}" in text
    assert all(f"“{test.name}”" in text for test in record.tests)


def test_each_patient_is_compared_with_the_controls(volume):
    design = pd.DataFrame(dict(subject=range(42), group=["controls"] * 40 + [*"xy"]))
    tests = (
        Study(volume, [""], lambda i, c: 0.1 if i == 40 else 1, design).record().tests
    )
    assert [test.contrast for test in tests] == [
        "group x - controls",
        "group y - controls",
    ]
    assert [bool(test.significant) for test in tests] == [True, False]
    assert tests[0].subjects == [1, 40] and "Crawford" in tests[0].procedure
    assert np.linalg.norm(tests[0].clusters[0].mni - LEFT) < 30


def test_an_age_at_each_visit_drops_no_test(volume):
    design = SUBJECTS.merge(pd.DataFrame(dict(condition=[*"ab"])), "cross")
    design["Age"] += 6 * (design["condition"] == "b")
    study = Study(volume, "ab", design=design, covariates=("age",))
    assert [test.covariates for test in study.record().tests] == [[], *[["Age"]] * 3]
    assert any("'Age' cannot be told from the condition" in w for w in study.warnings)
    design["dose"] = np.where(design["condition"] == "a", 0, design["score"])
    with pytest.raises(ValueError, match="In condition 'a'.*'dose' is constant"):
        Study(volume, "ab", design=design, tests=("dose",))


@pytest.mark.parametrize(
    ("tests", "said"), [((), "No two groups share"), (("condition",), "within subj")]
)
def test_conditions_that_go_with_the_groups_are_refused(tests, said):
    design = SUBJECTS.assign(condition=["rest", "task"] * 6)
    entries = [
        Entry(
            Path(row.subject), row.subject, "", row.subject, row.group, (row.condition,)
        )
        for row in design.itertuples()
    ]
    with pytest.raises(ValueError, match=said):
        read_variables(design, entries, RestOptions(tests=tests))


def test_the_command_tests_latencies_by_time_and_in_regions(volume, forward, tmp_path):
    for i in range(7):
        pair = [
            response(volume, name, LEFT, seed=2 * i + k) for k, name in enumerate("ab")
        ]
        pair[1].data = np.roll(pair[1].data, 6, axis=1)
        mne.write_evokeds(tmp_path / f"s{i}-ave.fif", pair)
    SUBJECTS[["subject"]][:7].to_csv(design := tmp_path / "design.csv", index=False)
    flags = ("--tmin", 0.04, "--tmax", 0.18, "--fwd", forward, "--design", design)
    succeed("erp", tmp_path, *flags, "--by-time", "--out", out := tmp_path / "out")
    found = mne_mpls.read_results(out).get_table("group/clusters")
    early, late = found.query("significant == 'yes'").sort_values("t").itertuples()
    assert early.tmin < 0.1 < early.tmax < late.tmin < 0.124 < late.tmax
    waves = open_stored(out).group.tests[0].clusters[0].waveforms
    peaks = [np.argmax(waves[f"condition {name}"]) for name in "ab"]
    assert peaks[1] - peaks[0] == pytest.approx(6, abs=1)
    assert "edges are not themselves tested" in page_text(out)
    assert "In another cluster, the response is stronger" in page_text(out)
    assert mne_mpls.read_results(out).tests["finding"][0].endswith("part of the window")
    best = rows(out / "group/region_tests.tsv", table="latency")[0]
    assert float(best["t"]) > 10 and float(best["p"]) == pytest.approx(1 / 64)


def test_the_command_tests_one_persons_trials(volume, forward, tmp_path):
    rng, evoked = np.random.default_rng(0), response(volume, "", LEFT)
    trials = pd.DataFrame(dict(load=rng.integers(1, 5, 40), time=rng.random(40)))
    trials.loc[5, "time"] = np.nan
    data = evoked.data * trials["load"].to_numpy()[:, None, None]
    data += 3 * evoked.data.std() * rng.standard_normal(data.shape)
    data[2, 0, 3] = 1.0
    events = np.c_[100 * np.arange(40), np.zeros(40, int), rng.integers(1, 3, 40)]
    epochs = mne.EpochsArray(
        data, evoked.info, events, -0.1, dict(a=1, b=2), metadata=trials
    )
    epochs.save(path := tmp_path / "s-epo.fif")
    trials.to_csv(table := tmp_path / "trials.csv")
    flags = ("erp", path, "--fwd", forward, "--tmin", 0.08, "--tmax", 0.12)
    flags += (
        "--reject",
        5000,
        "--permutations",
        100,
        "--test",
        "load",
        "--test",
        "time",
    )
    found = []
    for name, more in dict(table=("--design", table), metadata=()).items():
        said = succeed(*flags, *more, "--out", tmp_path / name).err
        found.append(mne_mpls.read_results(tmp_path / name).tests)
    pd.testing.assert_frame_equal(*found)
    assert found[0]["significant"].tolist() == ["no", "yes", "no"]
    assert found[0]["subjects"].tolist() == [39, 39, 38] and "1 of 39 trials" in said
    assert found[0]["finding"][1] == "the response rises with load"
    trials[1:].to_csv(table)
    (error,) = run(*flags, "--design", table, "--out", tmp_path / "none").errors
    assert "39 rows" in error and "40 trials" in error
    assert not (tmp_path / "none").exists()


def test_pooled_events_are_one_condition_whatever_their_shares():
    names = [f"{x:.2f} × left + {1 - x:.2f} × right" for x in (0.5, 0.49, 0.5, 0.52)]
    assert {*_unify([*zip("wxyz", names, strict=True)]).values()} == {"left + right"}
    # Two such averages of one subject were weighted on purpose.
    assert [*_unify([*zip("wwxx", names, strict=True)]).values()] == [
        *dict.fromkeys(names)
    ]


def test_the_same_data_are_named_where_nothing_is_tested(volume):
    study = Study(volume, [""], design=SUBJECTS[["subject"]])
    study.measure.maps[3].stc.data = study.measure.maps[1].stc.data
    assert not study.record().tests
    assert any("same data" in text and "s1 and s3" in text for text in study.warnings)
