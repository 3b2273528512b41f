import json

import mne
import mne_bids
import numpy as np
import pytest
from file_writers import NAMES, make_raw, read

from mne_mpls._files.finding import files_read, find_files
from mne_mpls._sensors.recording import good_spans
from mne_mpls._study.analyses import ErpOptions, RestOptions
from mne_mpls._study.plan import plan_study
from mne_mpls._utils.warnings import collect_warnings

pytestmark = pytest.mark.floors


def write(root, name, text=""):
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).write_text(text, "utf-8")
    (root / "dataset_description.json").write_text("{}", "utf-8")
    return root / name


def plan(root, design, options):
    with collect_warnings() as said:
        entries = plan_study(
            [root], design and write(root, "participants.tsv", design), options
        )
    return [(e.subject, *e.conditions, len(e.paths)) for e in entries], entries, said


@pytest.mark.parametrize("form", ["BrainVision", "EEGLAB", "EDF"])
def test_sidecars_give_what_mne_bids_reads(tmp_path, form):
    raw = make_raw(12, [(s, 0, "ab"[s % 2]) for s in range(1, 11)])
    raw.set_montage("biosemi64").set_channel_types(dict(Fp1="eog")).info["bads"] = [
        "C4"
    ]
    place = mne_bids.BIDSPath("01", task="x", datatype="eeg", root=tmp_path)
    place = mne_bids.write_raw_bids(
        raw, place, allow_preload=True, format=form, verbose="error"
    )
    theirs = mne_bids.read_raw_bids(place, verbose="error")
    theirs = mne.Epochs(theirs, *mne.events_from_annotations(theirs))["b"].average()
    ours = read(place.fpath)[0]["b"]
    assert (ours.ch_names, ours.info["bads"], ours.nave) == (theirs.ch_names, ["C4"], 5)
    np.testing.assert_allclose(ours.data, theirs.data, atol=1e-14)
    for one, other in zip(ours.info["chs"], theirs.info["chs"], strict=True):
        np.testing.assert_allclose(one["loc"][:3], other["loc"][:3], atol=1e-6)


def test_sidecars_are_inherited_and_add_to_the_file(tmp_path):
    path = write(tmp_path, "sub-1/eeg/sub-1_task-x_run-1_eeg.edf")
    make_raw(30, [(10, 5, "BAD_move"), (3, 0, "old")]).export(path, overwrite=True)
    rows = [f"{name}\tn/a\tM{i % 2 + 1}\n" for i, name in enumerate(NAMES)]
    channels = write(
        tmp_path, "task-x_channels.tsv", "".join(["name\ttype\treference\n", *rows])
    )
    write(tmp_path, "task-y_channels.tsv", "nothing of this task")
    write(tmp_path, "events.tsv", "farther away")
    events = write(
        tmp_path,
        "sub-1/sub-1_task-x_events.tsv",
        "onset\tduration\ttrial_type\tside\n0\t0\tstart\tn/a\n2\tn/a\ttone\tleft\n"
        "4\t0\ttone\tright\n4\t0\tflash\tn/a\n12\t0\ttone\tleft\n20\t2\tBAD_x\tn/a\n",
    )
    raw = read(path, "rest")[0]["all"]
    assert raw.ch_names[:2] == ["Fp1-M1", "Fp2-M2"]
    assert good_spans(raw, 0, 7500) == [(0, 2500), (3750, 5000), (5500, 7500)]
    found, said = read(path)
    assert {name: one.nave for name, one in found.items()} == dict(tone=2)
    assert "'start'" in said and "'flash', 1 of an event that occurs once" in said
    assert read(path, conditions="side=left")[0]["side=left"].nave == 1
    assert set(files_read(path)) == {path, channels, events}


def test_electrodes_in_eeglabs_axes_are_turned(tmp_path):
    names = [f"n{i}x" for i in range(10)]
    path = write(tmp_path, "sub-1/eeg/sub-1_task-x_eeg.edf")
    make_raw(5, names=names).export(path, overwrite=True)
    cap = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    points = np.array([cap[name] for name in NAMES])
    rows = [
        f"{n}\t{y}\t{-x}\t{z}\n"
        for n, (x, y, z) in zip(names, 1e3 * points, strict=True)
    ]
    write(
        tmp_path, "sub-1/eeg/sub-1_electrodes.tsv", "".join(["name\tx\ty\tz\n", *rows])
    )
    write(
        tmp_path,
        "sub-1/eeg/sub-1_coordsystem.json",
        json.dumps(dict(EEGCoordinateSystem="EEGLAB")),
    )
    info = read(path, "rest")[0]["all"].info
    np.testing.assert_allclose([ch["loc"][:3] for ch in info["chs"]], points, atol=1e-6)


def test_runs_are_pooled_and_sessions_are_conditions(tmp_path):
    for subject, session, run in ["1a1", "1a2", "1b1", "2a2", "2b1"]:
        name = f"sub-{subject}_ses-{session}_task-x_acq-site{subject}_run-{run}_eeg.edf"
        write(tmp_path, f"sub-{subject}/ses-{session}/eeg/{name}", name)
    write(tmp_path, "sourcedata/sub-1_task-x_eeg.edf")
    found, entries, said = plan(tmp_path, "participant_id\nsub-1\nsub-2", RestOptions())
    assert found == [
        ("sub-1", "ses-a", 2),
        ("sub-1", "ses-b", 1),
        ("sub-2", "ses-a", 1),
        ("sub-2", "ses-b", 1),
    ]
    assert (
        entries[0].name == "sub-1_ses-a_task-x_acq-site1_run-1+2_eeg.edf" and not said
    )
    assert len(find_files([tmp_path / "sub-2"], False, None)) == 2
    design = "file,subject,condition\n" + "".join(
        f"{path.name},s,{name}\n"
        for path, name in zip(entries[0].paths, ["open", "closed"], strict=True)
    )
    assert plan(tmp_path, design, RestOptions())[0][:2] == [
        ("s", "open", 1),
        ("s", "closed", 1),
    ]


def test_runs_and_stages_outside_bids_are_no_conditions(tmp_path):
    for name in (
        "a_run1-epo.fif",
        "a_run2-epo.fif",
        "a_raw.fif",
        "b-epo.fif",
        "b-ave.fif",
    ):
        (tmp_path / name).touch()
    (tmp_path / "d.csv").write_text("subject\na\nb", "utf-8")
    with collect_warnings() as said:
        entries = plan_study([tmp_path], tmp_path / "d.csv", ErpOptions())
    found = [(e.name, e.subject, *e.conditions) for e in entries]
    assert found == [("a_run1+2-epo.fif", "a"), ("b-ave.fif", "b"), ("b-epo.fif", "")]
    assert "a_raw.fif" in said[0] and "earlier stage" in said[1]


def test_one_stage_of_a_pipeline_is_used_and_named(tmp_path):
    stages = ["run-1_proc-filt_raw", "epo", "proc-icafit_epo", "proc-clean_epo", "ave"]
    for subject, count in dict(a=5, b=5, c=2).items():
        for stage in stages[:count]:
            write(tmp_path, f"sub-{subject}/eeg/sub-{subject}_task-x_{stage}.fif")
    write(tmp_path, "sub-average/eeg/sub-average_task-x_ave.fif")
    for options, used, count in (
        (ErpOptions(), "x_ave", 2),
        (RestOptions(), "x_proc-clean_epo", 2),
        (ErpOptions(stage="clean"), "x_proc-clean_epo", 2),
        (ErpOptions(stage="epo"), "x_epo", 3),
    ):
        _, entries, said = plan(tmp_path, None, options)
        assert [e.name[11:-4] for e in entries] == [used] * count
        assert any("lack the stage" in text for text in said) == (count == 2)
    assert "The stage ave is used" in " ".join(plan(tmp_path, None, ErpOptions())[2])
    with pytest.raises(ValueError, match="Theirs are: ave, epo, proc-clean_epo"):
        plan(tmp_path, None, ErpOptions(stage="final"))


def test_stages_of_unknown_order_are_not_compared(tmp_path):
    for name in ("x", "y"):
        write(tmp_path, f"sub-1/eeg/sub-1_desc-{name}_eeg.edf")
    assert len(plan(tmp_path, None, RestOptions())[0]) == 2
    with pytest.raises(ValueError, match="Choose one with `stage`"):
        plan(tmp_path, "subject\n1", RestOptions())


def test_epochs_that_were_saved_end_to_end_have_breaks(tmp_path):
    path = write(tmp_path, "sub-1/eeg/sub-1_task-x_eeg.edf")
    make_raw(15).export(path, overwrite=True)
    write(tmp_path, "task-x_eeg.json", '{"RecordingType": "epoched", "EpochLength": 9}')
    write(tmp_path, "sub-1/eeg/sub-1_task-x_eeg.json", '{"EpochLength": 5}')
    raw = read(path, "rest")[0]["all"]
    assert good_spans(raw, 0, 3750) == [(0, 1250), (1250, 2500), (2500, 3750)]
