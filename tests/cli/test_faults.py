import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import nibabel as nib
import pytest
from command_line import (
    WINDOW,
    page_text,
    read_json,
    rhythms,
    rows,
    run,
    state,
    succeed,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mpls._results.folder import locked
from mne_mpls._results.layout import file_names
from mne_mpls._utils.texts import explain

BAND = ("--band", "theta", 4, 8)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("erp", "Missing argument"),
        ("erp AVE --tmin soon", "--tmin"),
        ("erp AVE --tmin 130 --tmax 200", "Times are in seconds"),
        ("erp AVE --tmin 0.2 --tmax 0.1", "in order"),
        ("erp AVE --tmax nan", "times in s"),
        ("erp AVE --baseline -200 0", "aseline"),
        ("erp AVE --difference left left", "'left - left' are all zero"),
        ("erp AVE --method dSPM", "'loreta'"),
        ("erp AVE --condition up", "no condition 'up'. The file has: left, right"),
        ("erp AVE --difference left up", "no condition 'up'"),
        ("erp AVE --montage easy", "biosemi64"),
        ("erp AVE --forward AVE", "--forward"),
        ("erp AVE --cov AVE", "--cov"),
        ("erp AVE --forward AVE --volume", "Leave out --volume"),
        ("erp AVE --design AVE", "two-ave.fif"),
        ("erp AVE --jobs 0", "--jobs"),
        ("erp AVE --out AVE/below", "not a folder"),
        ("erp absent-ave.fif", "absent-ave.fif: There is no such file"),
        ("erp junk-ave.fif", "junk-ave.fif: The file cannot be read"),
        ("erp rest.edf", "mne-mpls rest"),
        ("erp empty", "holds no averages or epochs"),
        ("rest AVE", "mne-mpls erp"),
        ("erp absent-ave.fif --paper-form --adaptive", "Leave out --adaptive"),
        ("erp AVE --tfce", "Give --design"),
        ("rest rest.edf --epoch 0 6", "use --crop"),
        ("rest rest.edf --bad T55", "--bad names 'T55'"),
        ("check AVE --analysis erp --relative", "--relative is no option"),
        ("rest rest.edf --band a 8 4", "low <= high"),
        ("rest rest.edf --band a 4 8 --band a 8 13", "same name"),
        ("rest rest.edf --band a 40 80", "Nyquist"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(
    arguments, cause, averages, surface, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for name in ("empty", "results"):
        Path(name).mkdir()
    Path("results/notes.html").write_text("earlier")
    Path("junk-ave.fif").write_bytes(bytes(range(256)) * 9)
    rhythms(surface).export("rest.edf")
    before = state(tmp_path)
    words = [word.replace("AVE", str(averages)) for word in arguments.split()]
    outcome = run(*words, "--overwrite")
    assert outcome.status in (1, 2) and "Wrote" not in outcome.out
    assert len(outcome.err.splitlines()) == 1 and cause in outcome.errors[0]
    assert state(tmp_path) == before


def test_a_faulty_file_is_listed_and_can_be_mended(surface, own, tmp_path):
    for name in ("a_1", "b_1"):
        rhythms(surface).export(tmp_path / f"{name}.edf")
    (tmp_path / "a_2.edf").write_text("not a recording")
    (tmp_path / "d.csv").write_text("file,subject\na_1,a\na_2,a\nb_1,b")
    out = tmp_path / "out"
    call = ("rest", tmp_path, *BAND, *own, "--design", tmp_path / "d.csv", "--out", out)
    outcome = run(*call)
    assert outcome.status == 1 and ["a_2.edf" in e for e in outcome.errors] == [True]
    assert {row["recording"] for row in rows(out / "peaks.tsv")} == {
        "a_1.edf",
        "b_1.edf",
    }
    assert "a_2.edf: The file cannot be read" in page_text(out)
    assert read_json(out / "settings.json")["failures"][0]["recording"] == "a_2.edf"

    done = state(out / "maps" / "b_1")
    assert "other options (method)" in run(*call, "--method", "ridge").err
    rhythms(surface).drop_channels("Fz").export(tmp_path / "a_2.edf", overwrite=True)
    succeed(*call)
    assert state(out / "maps" / "b_1") == done
    record = read_json(out / "maps" / "a_1" / "result.json")
    assert record["solved_with"] == ["a_1.edf", "a_2.edf"]
    assert "not in all of the subject's recordings: Fz" in page_text(out)
    assert "cannot be read" not in page_text(out)


def test_results_are_replaced_only_on_request(averages, own, tmp_path):
    out = tmp_path / "out"
    call = (*WINDOW, *own, "--condition", "left", "--out", out)
    succeed("erp", averages, *call)
    (out / "maps" / "notes.txt").write_text("mine")
    before = state(out)
    assert "--overwrite" in run("erp", averages, *call).errors[0]
    assert "--overwrite" in run("demo", "--out", out).errors[0]
    result = out / "maps" / "two-ave" / "data-ave.fif"
    assert "would replace" in run("erp", result, *call, "--overwrite").errors[0]
    with locked(out):
        assert "Another run" in run("erp", averages, *call, "--overwrite").errors[0]
    assert state(out) == before
    succeed("erp", averages.rename(tmp_path / "new-ave.fif"), *call, "--overwrite")
    assert sorted(p.name for p in (out / "maps").iterdir()) == ["new-ave", "notes.txt"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("faces-ave.fif", "not the demo's own"),
        ("group/mine.txt", "is no result of mne-mpls"),
        ("settings.json", "format version 99"),
    ],
)
def test_what_is_not_ours_is_never_replaced(tmp_path, name, cause):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"format": "mne-mpls results", "format_version": 99}')
    before = state(tmp_path)
    assert cause in run("demo", "--out", tmp_path, "--overwrite").errors[0]
    assert state(tmp_path) == before


@pytest.mark.skipif(os.name != "posix", reason="It sends POSIX signals.")
@pytest.mark.parametrize(("stop", "jobs"), [("SIGKILL", 1), ("SIGINT", 2)])
def test_an_interrupted_run_continues(surface, own, tmp_path, stop, jobs):
    count, out = 1 + 2 * jobs, tmp_path / "out"
    for i in range(count):
        rhythms(surface, seed=i).export(tmp_path / f"{i}.edf")
    call = [*map(str, ("rest", tmp_path, *BAND, *own, "--out", out, "--overwrite"))]
    with subprocess.Popen(
        [sys.executable, "-m", "mne_mpls", *call, "--jobs", str(jobs)],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not list(out.glob("maps/*")) and process.poll() is None:
            time.sleep(0.01)
        os.killpg(process.pid, getattr(signal, stop))  # as a terminal's Ctrl-C does
        said = process.communicate()[1].decode()
    if stop == "SIGINT":
        assert process.returncode == 130 and "Traceback" not in said, said
        assert said.endswith("Run the same command again to continue.\n")
    done = state(out / "maps")
    images = list(out.glob("maps/*/theta.nii.gz"))
    assert 0 < len(images) == len(list(out.glob("maps/*"))) < count
    assert all(nib.load(image).get_fdata().any() for image in images)
    assert not (out / "report.html").exists()

    assert f"{len(images)} of {count} recordings are done" in succeed(*call).out
    assert done.items() < state(out / "maps").items()
    assert len({row["recording"] for row in rows(out / "peaks.tsv")}) == count
    assert not list(out.rglob(".*"))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.lists(st.text() | st.sampled_from(["..", "../a", "a", "A", "nul", "é" * 300]))
)
def test_names_stay_in_their_folder_and_apart(texts):
    names = file_names(texts)
    assert len({name.casefold() for name in names}) == len(texts)
    for name in names:
        assert not set(name) & set('./\\:*?"<>|\0') and name != "nul"
        assert 0 < len(name.encode()) < 100


def test_help_loads_nothing_slow():
    code = "-X", "importtime", "-m", "mne_mpls", "rest", "--help"
    done = subprocess.run([sys.executable, *code], capture_output=True, text=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "--band" in done.stdout and "click" in loaded
    assert not loaded & {"numpy", "mne", "matplotlib", "scipy"}


@pytest.mark.parametrize("command", ["erp", "rest"])
def test_a_recording_too_large_for_memory_is_refused_before_solving(
    command, averages, surface, own, tmp_path, monkeypatch
):
    rhythms(surface).export(tmp_path / "rest.edf")
    given = averages if command == "erp" else tmp_path / "rest.edf"
    # That is enough to prepare the model, and too little to end the analysis.
    free = 8 * surface["sol"]["data"].size * 8
    monkeypatch.setattr("mne_mpls._utils.checks.free_memory", lambda: free)
    (error,) = run(command, given, *own, "--out", tmp_path / "out").errors
    assert "sources would need" in error and "--jobs" in error
    assert not (tmp_path / "out").exists()


def test_a_group_too_large_for_memory_is_refused_before_solving(
    averages, surface, own, tmp_path, monkeypatch
):
    subjects = [f"s{number}" for number in range(40)]
    for name in subjects:
        averages.with_name(f"{name}-ave.fif").write_bytes(averages.read_bytes())
    (design := tmp_path / "d.csv").write_text("\n".join(["subject", *subjects]))
    free = 8 * surface["sol"]["data"].size * 20  # which is enough for each by itself
    monkeypatch.setattr("mne_mpls._utils.checks.free_memory", lambda: free)
    call = ("erp", averages.parent, *own, "--design", design, "--out", tmp_path / "out")
    (error,) = run(*call, "--by-time").errors
    assert "A group of 40 recordings" in error and "shorter window" in error
    assert not (tmp_path / "out").exists()


def test_memory_that_runs_out_all_the_same_gets_advice():
    assert "Free some" in explain(MemoryError("Unable to allocate 3 GiB"))
