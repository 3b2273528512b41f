import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
from file_writers import NAMES, SFREQ, make_raw, microvolts, write_eeglab, write_table
from scipy.io import loadmat, savemat

import mne_mpls
from mne_mpls._study.analyses import ErpOptions, RestOptions
from mne_mpls._study.conditions import read_conditions
from mne_mpls._study.opening import read_states
from mne_mpls._study.plan import plan_study
from mne_mpls._utils.warnings import collect_warnings

EYES = [(0, 12, "open"), (12, 18, "closed"), (14, 2, "BAD")]


def check(*arguments, **options):
    with collect_warnings():
        return mne_mpls.check_study(*arguments, **options)


def design(**columns):
    return pd.DataFrame(columns)


def write_averages(path, names, seed=0):
    data = 1e-6 * microvolts(len(names), 10, 50, seed=seed)
    info = mne.create_info(NAMES, SFREQ, "eeg")
    pairs = zip(data, names, strict=True)
    mne.write_evokeds(path, [mne.EvokedArray(x, info, -0.1, n, 20) for x, n in pairs])
    return data


def test_a_check_counts_what_a_run_then_uses(surface, tmp_path):
    folder, names = tmp_path / "bids/sub-1/eeg", surface.ch_names
    folder.mkdir(parents=True)
    (tmp_path / "bids/dataset_description.json").write_text("{}", "utf-8")
    for run in (1, 2):
        notes = [
            (0, 0, "start"),
            (3.1, 0.1, "BAD"),
            *((s, 0, "a") for s in range(1, 13)),
        ]
        raw = make_raw(14, notes, run, [*names, "ECG"])
        raw[0, 1260:1270] = 5e-4
        raw.export(folder / f"sub-1_task-x_run-{run}_eeg.edf")
    (folder / "sub-1_task-y_eeg.edf").write_text("junk", "utf-8")
    surface.save(tmp_path / "a-fwd.fif", verbose="error")
    options = dict(forward=tmp_path / "a-fwd.fif", reject=200, method="ridge")
    table = check(tmp_path / "bids", **options)
    assert table.attrs["analysis"] == "erp"
    assert table["condition"].tolist() == ["a", "start", ""]
    assert table.loc[0, ["used", "left_out", "channels"]].tolist() == [20, 4, 19]
    assert table.loc[0, "reasons"] == "2 in a span marked as bad; 2 over 200 µV"
    assert table.loc[0, "channels_left_out"] == "ECG"
    assert "EDF" in table.loc[2, "problem"]

    def run():
        with collect_warnings():
            return mne_mpls.run_erp_study(
                tmp_path / "bids", tmp_path / "out", tmin=0.1, tmax=0.11, **options
            )

    stored = run().get_table("inputs")
    pd.testing.assert_frame_equal(stored, table, check_dtype=False)
    methods = (tmp_path / "out/methods.md").read_text("utf-8")
    assert "200 µV" in methods and "Runs were pooled" in methods
    # The failure lets the run be continued, and it sees a sidecar that is inherited.
    sidecar = "name\tstatus\nCz\tbad\n"
    (tmp_path / "bids/task-x_channels.tsv").write_text(sidecar, "utf-8")
    assert run().get_table("inputs").loc[0, "channels_left_out"] == "Cz, ECG"


def test_a_check_tells_rest_from_the_files_and_finds_unplaced_caps(tmp_path):
    make_raw(30, EYES).save(tmp_path / "a_raw.fif")
    make_raw(30, names=[f"n{i}x" for i in range(10)]).save(tmp_path / "b_raw.fif")
    table = check(tmp_path)
    assert table[["condition", "used"]][:2].values.tolist() == [
        ["open", 12],
        ["closed", 14],
    ]
    assert (
        table.loc[1, "reasons"]
        == "2 s in a span marked as bad; 2 s in pieces under 4 s"
    )
    assert "have a position" in table.loc[2, "problem"]


@pytest.mark.parametrize(
    ("rows", "wanted", "seconds"),
    [
        (None, (), {"open": 12, "closed": 14}),
        (None, ("all",), {"": 28}),
        (["Closed"], (), {"Closed": 14}),
        (["closed", "open"], (), {"closed": 14, "open": 12}),
        (["pre"], (), {"pre": 28}),
        (["pre"], ("open",), {"pre/open": 12}),
    ],
)
def test_the_design_names_states_or_the_whole_file(tmp_path, rows, wanted, seconds):
    make_raw(30, EYES).save(tmp_path / "a_raw.fif")
    table = rows and design(file="a_raw.fif", subject="s", condition=rows)
    options = RestOptions(conditions=wanted)
    with collect_warnings() as said:
        states = read_states(*plan_study([tmp_path], table, options), options)
    assert {state.condition: state.usage.used for state in states} == seconds
    assert any("are pooled" in text for text in said) == ("pre" in seconds)


@pytest.mark.parametrize(
    ("inner", "expected"),
    [(["x"], ["post - pre"]), (["x", "y"], ["post/x - pre/x", "post/y - pre/y"])],
)
def test_a_difference_between_a_subjects_files(tmp_path, inner, expected):
    pre = write_averages(tmp_path / "1-ave.fif", inner)
    post = write_averages(tmp_path / "2-ave.fif", inner, 1)
    table = design(
        file=["1-ave.fif", "2-ave.fif"], subject="s", condition=["pre", "post"]
    )
    options = ErpOptions(differences=(("post", "pre"),))
    first, second = (
        read_conditions(e, options) for e in plan_study([tmp_path], table, options)
    )
    assert (
        not first.differences
        and [one.comment for one in second.differences] == expected
    )
    np.testing.assert_allclose(
        [one.data for one in second.differences], post - pre, atol=1e-11
    )
    assert second.differences[0].nave == 10


def test_conditions_take_the_designs_spelling_and_choose_among_files(tmp_path):
    write_averages(tmp_path / "1-ave.fif", ["Stimulus/S  1", "Car"])
    write_averages(tmp_path / "2-ave.fif", ["mean"])
    table = design(
        file=["1-ave", "1-ave", "2-ave"], subject="s", condition=["s1", "car", "house"]
    )
    assert check(tmp_path, design=table)["condition"].tolist() == ["s1", "car", "house"]
    for name in ("car", "house"):
        found = check(tmp_path, design=table, conditions=name)
        assert found[["condition", "problem"]].values.tolist() == [[name, ""]]


def test_one_file_of_every_subjects_conditions(tmp_path):
    data = write_averages(tmp_path / "all-ave.fif", ["s/a", "s/b", "t/a", "t/b"])
    table = design(subject=[*"sstt"], condition=[*"abab"])
    options = ErpOptions(differences=(("b", "a"),))
    found = read_conditions(plan_study([tmp_path], table, options)[1], options)
    assert [one.comment for one in found.averages] == ["a", "b"]
    np.testing.assert_allclose(found.differences[0].data, data[3] - data[2], atol=1e-11)


def test_a_folder_gives_its_cut_data_and_tables_only_by_themselves(tmp_path):
    write_table(tmp_path / "s1.csv", microvolts(10, 50))
    design(subject=["s1"] * 20, age=np.arange(20) + 0.5).to_csv(tmp_path / "design.csv")
    assert check(tmp_path)["recording"].tolist() == ["s1.csv"]
    make_raw(30, [(s, 0, "a") for s in range(1, 20)]).export(tmp_path / "s1.set")
    assert check(tmp_path)[["recording", "used"]].values.tolist() == [["s1.set", 19]]
    write_eeglab(tmp_path / "s1_cut.set", microvolts(10, 50, 3), [[("a", 0.0)]] * 3)
    assert check(tmp_path)[["recording", "used"]].values.tolist() == [["s1_cut.set", 3]]


def test_a_groups_conditions_take_the_short_names_of_its_difference(tmp_path):
    write_averages(tmp_path / "s-ave.fif", [f"Stimulus/S  {code}" for code in "123"])
    found = check(tmp_path, design=design(subject=["s"]), differences=[("S2", "S1")])
    assert found["condition"].tolist() == ["S1", "S2", "Stimulus/S  3"]


def test_files_saved_at_each_step_are_not_compared(tmp_path):
    for name in ("pre_be", "pre_be_ar", "post_be", "post_be_ar"):
        write_eeglab(
            tmp_path / f"s_{name}.set", microvolts(10, 9, 2), [[("a", 0.0)]] * 2
        )
    found = check(tmp_path, design=design(subject=["s"])).query("subject == 's'")
    assert found["condition"].tolist() == ["post_be_ar", "pre_be_ar"]


@pytest.mark.parametrize("name", ["a.vhdr", "a.set"])
def test_a_check_does_not_load_the_samples(tmp_path, name):
    raw = make_raw(800, [(s, 0, "a") for s in range(1, 20)])
    raw.export(tmp_path / name)
    if name == "a.set":  # samples within MATLAB's file can only be read whole
        fields = {n: x for n, x in loadmat(tmp_path / name).items() if n[0] != "_"}
        fields["data"].astype("<f4").ravel("F").tofile(tmp_path / "a.fdt")
        savemat(tmp_path / name, fields | dict(data="a.fdt"), appendmat=False)
    check(tmp_path)
    tracemalloc.start()
    try:
        assert check(tmp_path)["used"].tolist() == [19]
        assert tracemalloc.get_traced_memory()[1] < 2 * len(NAMES) * raw.n_times
    finally:
        tracemalloc.stop()


def test_a_cohort_leaves_out_the_trials_that_a_file_marks(tmp_path):
    data, events = microvolts(10, 75, 4), [[("a", 0.0), ("rt", 100.0)]] * 4
    path = write_eeglab(
        tmp_path / "a.set", data, events, reject=dict(rejmanual=[0, 1, 0, 0])
    )
    info = mne.create_info(NAMES, SFREQ, "eeg")
    right = mne.EvokedArray(
        1e-6 * data[..., [0, 2, 3]].mean(axis=2), info, -0.1, nave=3
    )
    fwd = mne_mpls.make_template_forward(info, "volume", spacing=20)
    with collect_warnings() as said:
        cohort = mne_mpls.compute_cohort_evoked_mpls(
            dict(file=path, data=right), fwd, method="ridge", tmin=0.1, tmax=0.12
        )
    np.testing.assert_allclose(
        cohort.maps["file"].data, cohort.maps["data"].data, rtol=1e-4
    )
    assert any("1 marked as bad" in text for text in said)


def test_meg_that_the_template_cannot_use_is_counted(tmp_path):
    info = mne.create_info([*NAMES, "m1", "m2"], SFREQ, ["eeg"] * 10 + ["mag"] * 2)
    evoked = mne.EvokedArray(1e-6 * microvolts(12, 50), info, -0.1, "a", 20)
    evoked.save(tmp_path / "a-ave.fif")
    with collect_warnings() as said:
        table = mne_mpls.check_study(tmp_path)
    assert table.loc[0, "channels_left_out"] == "2 MEG channels"
    assert any("own `forward`" in text for text in said)
