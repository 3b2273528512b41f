"""Markers match one way everywhere, and an option acts or is refused."""

import datetime

import mne
import numpy as np
import pytest
from file_writers import NAMES, SFREQ, make_raw, microvolts, read, smooth, write_edf
from hypothesis import given, settings
from hypothesis import strategies as st

import mne_mpls
from mne_mpls._sensors.recording import good_spans
from mne_mpls._utils.warnings import collect_warnings

pytestmark = pytest.mark.floors
QUICK = settings(max_examples=12, derandomize=True, deadline=None)


def saved(folder, seconds, notes=(), name="a_raw.fif"):
    make_raw(seconds, notes).save(folder / name, overwrite=True)
    return folder / name


def times(path, **options):
    """Return the seconds that each state has, and the warnings."""
    found, said = read(path, "rest", **options)
    spans = {n: np.divide(good_spans(x, 0, x.n_times), SFREQ) for n, x in found.items()}
    return {name: own.tolist() for name, own in spans.items()}, said


def night(path, notes=(), seconds=120, **header):
    own = [(n, x, SFREQ, "uV") for n, x in zip(NAMES, smooth(seconds), strict=True)]
    return write_edf(path, own, notes, **header)


SPELLING = st.sampled_from(["sharp wave", "Sharp Wave ", "SHARPWAVE.", " sharp  wave"])


@QUICK
@given(st.lists(SPELLING, min_size=6, max_size=6), SPELLING)
def test_all_spellings_are_one_marker(tmp_path_factory, marks, wanted):
    notes = [(5 * i + 1, 4, mark) for i, mark in enumerate(marks)]
    path = saved(tmp_path_factory.getbasetemp(), 32, notes)
    assert [one.nave for one in read(path)[0].values()] == [6]
    assert read(path, conditions=wanted)[0][wanted].nave == 6
    assert len(times(path, conditions=wanted)[0][wanted]) == 6
    exact = "=" + marks[0]
    assert read(path, conditions=exact)[0][exact].nave == marks.count(marks[0])


@pytest.mark.parametrize(
    ("mark", "encoding"), [("棘波", "gbk"), ("спайк", "cp1251"), ("棘波", "cp932")]
)
def test_a_marker_is_found_in_any_encoding(tmp_path, mark, encoding):
    room = "Q" * len(mark.encode(encoding))
    path = night(tmp_path / "a.edf", [(2, None, room), (4, None, room)], 6)
    old, new = (f"\x14{one}\x14".encode(encoding) for one in (room, mark))
    path.write_bytes(path.read_bytes().replace(old, new))
    found, said = read(path, conditions=mark)
    assert found[mark].nave == 2 and "not in UTF-8" in said


def test_averages_stay_apart_and_lose_the_shares_in_their_names(tmp_path):
    info, data = mne.create_info(NAMES, SFREQ, "eeg"), 1e-6 * microvolts(3, 10, 20)
    names = ["a", "A", "0.49 × left + 0.51 × right"]
    evokeds = [mne.EvokedArray(x, info, 0, n) for x, n in zip(data, names, strict=True)]
    mne.write_evokeds(path := tmp_path / "a-ave.fif", evokeds)
    assert list(read(path)[0]) == ["a", "A", "left + right"]
    found = read(path, conditions=names)[0]
    np.testing.assert_allclose([one.data for one in found.values()], data, rtol=1e-6)


def test_a_value_names_the_events_of_a_run_that_has_no_other(tmp_path):
    paths = []
    for run, values in enumerate((["hit", "hit", "miss", "miss"], ["hit"] * 3)):
        paths.append(saved(tmp_path, 8, name=f"sub-1_run-{run}_eeg.fif"))
        rows = "".join(f"{1 + i}\t0\tkey\t{one}\n" for i, one in enumerate(values))
        table = "onset\tduration\ttrial_type\tvalue\n" + rows
        (tmp_path / f"sub-1_run-{run}_events.tsv").write_text(table, "utf-8")
    found = read(paths)[0]
    assert {n: one.nave for n, one in found.items()} == {"key/hit": 5, "key/miss": 2}


@QUICK
@given(
    st.sampled_from(
        [
            ("eyes closed", "eyes opened"),
            ("instructed_toCloseEyes", "instructed_toOpenEyes"),
            ("Augen zu", "Augen auf"),
            ("EC", "EO"),
        ]
    ),
    st.sampled_from(["hyperventilation 1", "HV", "Photic 10Hz", "Sleep stage N2"]),
    st.integers(40, 90),
)
def test_a_state_ends_where_an_activity_begins(tmp_path_factory, eyes, activity, onset):
    notes = [(0, 0, eyes[0]), (10, 0, eyes[1]), (20, 0, eyes[0]), (25, 0, "cough")]
    path = saved(tmp_path_factory.getbasetemp(), 120, [*notes, (onset, 0, activity)])
    found, said = times(path)
    assert found == {eyes[0]: [[0, 10], [20, onset]], eyes[1]: [[10, 20]]}
    assert "across the markers cough" in said


def test_closed_eyes_within_an_activity_are_no_rest(tmp_path):
    marks = {0: "EC", 20: "HV start", 25: "EC", 40: "HV end", 50: "EC"}
    path = saved(tmp_path, 60, [(at, 0, name) for at, name in marks.items()])
    assert times(path)[0] == {"EC": [[0, 20], [50, 60]]}


def test_markers_that_are_pooled_are_named(tmp_path):
    path = saved(tmp_path, 30, [(5, 0, "silmät kiinni"), (15, 0, "silmät auki")])
    assert "silmät auki, silmät kiinni" in times(path)[1]
    assert times(path, conditions="all") == ({"all": [[0, 30]]}, "")


def test_the_seconds_after_a_marker_and_a_plain_range(tmp_path):
    path = saved(tmp_path, 100, [(30, 0, "onset"), (32, 0, "jerk"), (70, 9, "onset")])
    found = times(path, conditions="Onset", epoch=(0, 6))
    assert found == ({"Onset": [[30, 36], [70, 76]]}, "")
    assert times(path, crop=(40, 65)) == ({"all": [[40, 65]]}, "")
    brief = read(path, "rest", conditions="jerk", epoch=(-1, 2))[0]["jerk"]
    np.testing.assert_allclose(brief.get_data()[0], make_raw(100)[:, 7750:8500][0])
    assert read(path, conditions="onset", crop=(50, 100))[0]["onset"].nave == 1
    assert "give `epoch`" in times(path, conditions="jerk")[1]


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("rest", dict(epoch=(0, 6)), "`epoch` counts from a marker"),
        ("rest", dict(crop=(50, 60)), "`crop` begins after"),
        ("rest", dict(start=0.1), "`start` has no bearing"),
        ("rest", dict(trials=5), "`trials` has no bearing"),
        ("meg", dict(reject=100), "`reject` judges the scalp"),
        ("epochs", dict(crop=(0, 1)), "`crop` needs continuous"),
        ("epochs", dict(events=__file__), "`events` needs continuous"),
    ],
)
def test_an_option_that_cannot_act_is_refused(tmp_path, kind, options, message):
    inst = make_raw(10, [(2, 0, "a"), (5, 0, "a")])
    if kind == "meg":
        inst.set_channel_types(dict.fromkeys(NAMES, "mag"), on_unit_change="ignore")
    name = "a-epo.fif" if kind == "epochs" else "a_raw.fif"
    (mne.Epochs(inst) if kind == "epochs" else inst).save(tmp_path / name)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / name, "rest" if kind == "rest" else "averages", **options)


@pytest.mark.parametrize(
    "options",
    [
        dict(sfreq=100),
        dict(start=0.3),
        dict(trials=9),
        dict(file_unit="uV"),
        dict(epoch=(0, 0.1)),
    ],
)
def test_an_option_that_the_file_overrules_is_named(tmp_path, options):
    epochs = mne.Epochs(make_raw(10, [(2, 0, "a"), (5, 0, "a")]))
    epochs.save(tmp_path / "a-epo.fif")
    said = read(tmp_path / "a-epo.fif", **options)[1]
    assert f"`{next(iter(options))}` has no effect" in said


STAGES = {"W": [[0, 30]], "N1": [[30, 60]], "N2": [[60, 120]]}


@pytest.mark.parametrize(
    ("name", "table"),
    [
        (
            "a_events.tsv",
            "onset\tduration\ttrial_type\n0\t30\tW\n30\t30\tN1\n60\t60\tN2",
        ),
        ("a stages.csv", "Start (ms);Stage\n0;W\n30000;N1\n60000,0;N2"),
        ("a-scoring.csv", "label,start,end\nW,0,30\nN1,30,60\nN2,60,120"),
        ("a_hypnogram.txt", "W\nN1\nN2\nN2\n"),
        ("a_hypnogram.csv", "epoch,stage\n1,W\n2,N1\n3,N2\n4,N2"),
    ],
)
def test_stages_come_from_a_table_beside_the_recording(tmp_path, name, table):
    path = saved(tmp_path, 120)
    (tmp_path / name).write_text(table, "utf-8")
    assert times(path) == (STAGES, "")
    other = (tmp_path / name).rename(tmp_path / f"other{name[-4:]}")
    assert times(path, events=other) == (STAGES, "")
    assert list(times(path)[0]) == ["all"]


@pytest.mark.parametrize("ending", ["csv", "txt", "fif"])
def test_the_annotations_that_mne_saves_add_to_the_files_own(tmp_path, ending):
    raw = make_raw(12, [(3, 0, "x"), (4, 0, "x")]).set_meas_date(1e9).crop(2)
    raw.save(path := tmp_path / "a_raw.fif")
    raw.set_annotations(mne.Annotations([4, 6.5], 0, "spike"))
    raw.annotations.save(tmp_path / f"a-annot.{ending}")
    found, expected = read(path)[0], mne.Epochs(raw).average()
    assert found["x"].nave == 2
    np.testing.assert_allclose(found["spike"].data, expected.data, atol=1e-11)


def test_a_hypnogram_counts_from_its_own_start(tmp_path):
    night(tmp_path / "SC4001E0-PSG.edf", starttime=datetime.time(22, 0, 0))
    stages = [(0, 30, "Sleep stage W"), (30, 60, "Sleep stage 2")]
    for name in ("SC4001EC-Hypnogram.edf", "SC4002EC-Hypnogram.edf"):
        write_edf(tmp_path / name, [], stages, starttime=datetime.time(22, 0, 20))
    expected = {"Sleep stage W": [[20, 50]], "Sleep stage 2": [[50, 110]]}
    assert times(tmp_path / "SC4001E0-PSG.edf")[0] == expected
    with collect_warnings() as said:
        table = mne_mpls.check_study(tmp_path, analysis="rest")
    assert table["used"].tolist() == [30, 60]
    assert set(table["files"]) == {"SC4001E0-PSG.edf, SC4001EC-Hypnogram.edf"}
    assert "only annotations: SC4002EC-Hypnogram.edf" in " ".join(said)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("onset,name\n2000,a\n5000,a", "must be in s"),
        ("onset,name\n22:00:05,a", "'22:00:05' on line 2"),
        ("W\nN1\n", "not one for each 30 s"),
    ],
)
def test_events_that_do_not_fit_the_recording_are_refused(tmp_path, table, message):
    (tmp_path / "e.csv").write_text(table, "utf-8")
    with pytest.raises(ValueError, match=message):
        read(saved(tmp_path, 10), events=tmp_path / "e.csv")


@pytest.mark.parametrize(
    ("cell", "message"),
    [("1,200", "'1,200' on line 3 has a comma"), ("soon", "'soon' on line 3 is not")],
)
def test_an_onset_is_a_number_like_the_others(tmp_path, cell, message):
    (tmp_path / "e.csv").write_text(f'onset (ms),label\n950.5,a\n"{cell}",a\n', "utf-8")
    with pytest.raises(ValueError, match=f"In e.csv: {message}"):
        read(saved(tmp_path, 10), events=tmp_path / "e.csv")
