"""An input is its content, and the folder tells the truth at every moment."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest
from command_line import WINDOW, read_json, rows, run, state, succeed
from file_writers import microvolts, write_brainvision, write_eeglab

import mne_mpls
from mne_mpls._files.finding import files_read, find_copies
from mne_mpls._results.folder import Folder, locked, missing_parts
from mne_mpls._results.layout import FolderSettings, Listed, read_settings
from mne_mpls._results.records import RecordingRecord


def finish(path, content, overwrite):
    """Write a folder as a run does, with ``content`` as its option and in its maps."""
    folder = Folder(path, FolderSettings(options=dict(a=content)), overwrite)
    with folder.claim("xy"):
        for name in "xy":
            record = RecordingRecord(recording=name, file=name)
            folder.store(f"maps/{name}", record, {"map": content.encode()})
        for name in missing_parts(path, folder.settings):
            folder.write(name, [content.encode()])
        listed = [Listed(name, "", "", f"maps/{name}") for name in "xy"]
        options = folder.settings.options
        folder.finish(
            FolderSettings(status="complete", options=options, recordings=listed)
        )


def test_a_folder_that_says_complete_is_whole_wherever_it_is_stopped(
    tmp_path, monkeypatch
):
    def counted(act):
        def step(path, *arguments, **keywords):
            act(path, *arguments, **keywords)
            settings = read_settings(tmp_path)
            if settings.status == "complete":
                assert not missing_parts(tmp_path, settings)
                held = {one.read_text() for one in tmp_path.glob("maps/*/map")}
                assert held == {settings.options["a"]}
            seen.append((settings.status, settings.options["a"]))

        return step

    finish(tmp_path, "old", False)
    seen = []
    for name in ("unlink", "replace"):
        monkeypatch.setattr(Path, name, counted(getattr(Path, name)))
    finish(tmp_path, "new", True)
    assert seen.count(("running", "new")) > 10 and seen[-1] == ("complete", "new")


def test_the_lock_is_in_the_folder_and_leaves_nothing(tmp_path, monkeypatch):
    with locked(out := tmp_path / "a" / "b"):
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
        with pytest.raises(RuntimeError, match="Another run"), locked(out):
            pass
    assert not list(tmp_path.iterdir())


def test_a_run_follows_its_inputs_and_repairs_its_folder(averages, own, tmp_path):
    out, other = tmp_path / "out", averages.with_name("b-ave.fif")
    call = ("erp", averages, other, *WINDOW, *own, "--condition", "left", "--out", out)
    sound, stamp = averages.read_bytes(), averages.stat()
    other.write_bytes(bytes(len(sound)))
    assert run(*call).status == 1

    # The first is spoilt, and keeps its size and its time.
    other.write_bytes(sound)
    averages.write_bytes(bytes(len(sound)))
    os.utime(averages, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert "two-ave.fif: The file cannot be read" in run(*call).errors[0]
    assert [path.name for path in (out / "maps").iterdir()] == ["b-ave"]

    averages.write_bytes(sound)
    kept = state(out / "maps" / "b-ave")
    other.touch()
    assert "hold the same data: two-ave.fif, b-ave.fif" in succeed(*call).err
    assert "already holds results. Set" in run(*call).errors[0]

    whole, peaks = set(state(out)), rows(out / "peaks.tsv")
    shutil.rmtree(out / "maps" / "two-ave")
    (out / "peaks.tsv").unlink()
    with pytest.warns(RuntimeWarning, match="lacks maps/two-ave/result.json"):
        mne_mpls.read_results(out)
    assert "lacks maps/two-ave/result.json" in run(*call, "--method", "ridge").errors[0]
    succeed(*call)
    assert set(state(out)) == whole and rows(out / "peaks.tsv") == peaks
    assert state(out / "maps" / "b-ave") == kept
    assert read_json(out / "settings.json")["status"] == "complete"
    for name in ("checksums.txt", "settings.json"):
        (out / name).rename(tmp_path / name)
        assert name in run(*call).errors[0]
        (tmp_path / name).rename(out / name)


def test_the_files_that_a_renamed_header_points_to_are_inputs(tmp_path):
    data, events = microvolts(10, 9, 2), [[("a", 0.0)]] * 2
    header = write_brainvision(tmp_path / "rec.vhdr", data[..., 0], [])
    header = header.rename(tmp_path / "s.vhdr")
    assert {one.name for one in files_read(header)} == {"s.vhdr", "rec.dat", "rec.vmrk"}
    dataset = write_eeglab(tmp_path / "t.set", data, events, "fdt")
    samples = (tmp_path / "t.fdt").rename(tmp_path / "before it was renamed.fdt")
    assert files_read(dataset) == [dataset, samples]


def test_the_same_samples_under_two_headers_are_copies(tmp_path):
    data = microvolts(10, 2000)
    changed = data.copy()
    changed[0, 0] += 1
    own = dict(a=data, b=changed, c=data)
    paths = [write_brainvision(tmp_path / f"{n}.vhdr", x, []) for n, x in own.items()]
    assert find_copies(paths) == [paths[::2]]
