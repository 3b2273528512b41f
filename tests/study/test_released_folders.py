"""Folders as releases wrote them, from simulated data.

Format 1 is of ead3af4, and format 2 of 42f7891. Only what nothing reads back was cut
short, to keep the archives small: the page, the pictures of format 1, and the images of
format 2, whose checksums were changed to match.
"""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import WINDOW, page_text, place, rows, run, state, succeed

import mne_mpls

STUDIES = ["erp", "rest", "induced"]
FACTORS = {"nAm": 1e9, "nAm^2": 1e18, "dB": 1}


def unpack(version, folder):
    with tarfile.open(
        Path(__file__).with_name(f"results_format_{version}.tar.xz")
    ) as archive:
        archive.extractall(folder / "released", filter="data")
    return folder / "released"


@pytest.fixture
def released(tmp_path):
    return unpack(1, tmp_path)


@pytest.fixture
def second(tmp_path):
    return unpack(2, tmp_path)


@pytest.mark.floors
@pytest.mark.parametrize(("name", "column"), [("erp", "condition"), ("rest", "band")])
def test_every_map_and_table_opens_and_nothing_changes(released, name, column):
    before = state(released)
    results = mne_mpls.read_results(released / name)
    for table in ("peaks", "regions"):
        written, read = rows(released / name / f"{table}.tsv"), getattr(results, table)
        assert list(read) == list(written[0]) and len(read) == len(written)
        assert list(read["group"]) == [row["group"] for row in written]  # "01" stays
    for row in rows(released / name / "peaks.tsv", rank="1"):
        stc = results.get_map(row["recording"], row[column])
        factor = 1e9 if name == "erp" else 1e18
        assert factor * stc.data.max() == pytest.approx(float(row["value"]), rel=1e-4)
        peak = mne_mpls.find_peaks(stc, results.src)[0]
        np.testing.assert_allclose(peak.mni, place(row), atol=0.11)
    assert state(released) == before


def test_the_group_opens_and_gets_todays_report(released):
    results = mne_mpls.read_results(released / "erp")
    (test,) = results.tests.to_dict("records")
    written = rows(released / "erp/group/clusters.tsv")[0]
    assert test["contrast"] == written["contrast"] == "group 02 - 01"
    assert test["method"] == results.settings["options"]["method"]
    assert test["p_value"] == test["p_corrected"] == pytest.approx(1 / 3, abs=1e-5)
    both = [results.get_map("group", name).data for name in ("01", "02")]
    np.testing.assert_allclose(results.get_map("group").data, np.mean(both, 0), 1e-5)

    mne_mpls.write_report(results)
    assert "those of an earlier release" in page_text(results.path)
    assert mne_mpls.save_figures(results, only=["test", "glass"], format="svg")
    assert len(mne_mpls.read_results(results.path).peaks) == len(results.peaks)


def test_overwriting_removes_its_files_and_no_others(released, averages, own):
    out = released / "erp"
    mine = [out / "group/figure.svg", out / "maps/all-ave_s0/notes.txt"]
    for path in mine:
        path.write_text("mine")
    call = ("erp", averages, *WINDOW, *own, "--condition", "left", "--out", out)
    assert "--overwrite" in run(*call).errors[0]
    succeed(*call, "--overwrite")
    left = [p for f in ("group", "maps") for p in (out / f).rglob("*") if p.is_file()]
    assert [path for path in left if "two-ave" not in path.parts] == mine


@pytest.mark.floors
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", STUDIES)
def test_format_2_opens_whole_and_nothing_changes(second, name):
    before, folder = state(second), second / name
    results = mne_mpls.read_results(folder)
    assert results.settings["format_version"] == 2 and results.failures.empty
    for path in folder.rglob("*.tsv"):
        table = results.get_table(path.relative_to(folder).as_posix())
        written = rows(path)
        assert list(table) == list(written[0]) and len(table) == len(written)
    peaks = rows(folder / "peaks.tsv", rank="1")
    if name != "induced":
        peaks += rows(folder / "group/peaks.tsv", rank="1")
    for row in peaks:
        names = [row.get("band"), row["condition"], row["group"] * ("subjects" in row)]
        stc = results.get_map(
            row.get("recording", "group"),
            *filter(None, names),
            method=row.get("method"),
        )
        if name == "induced":  # whose table has the mean after the event
            stc = stc.crop(0).mean()
        peak = mne_mpls.find_peaks(stc, results.src)[0]
        np.testing.assert_allclose(peak.mni, place(row), atol=0.11)
        assert peak.region == row["region"]
        value = FACTORS[row["unit"]] * stc.data.max()
        assert value == pytest.approx(float(row["value"]), rel=1e-4)
    assert state(second) == before


@pytest.mark.parametrize(
    ("name", "effect", "p_value"),
    [("erp", "group", 1 / 3), ("rest", "condition", 1 / 2)],
)
def test_format_2_keeps_its_tests_and_takes_new_ones(second, name, effect, p_value):
    """Four subjects can be split in three ways, and two can change sign in two."""
    results = mne_mpls.read_results(second / name)
    (test,), (written,) = (
        results.tests.to_dict("records"),
        rows(second / name / "group/tests.tsv"),
    )
    assert test["contrast"] == written["contrast"] and test["method"] == "slasso"
    assert test["p_value"] == test["p_corrected"] == pytest.approx(p_value, abs=1e-5)
    design = pd.DataFrame(rows(second / name / "peaks.tsv", rank="1", method="slasso"))
    maps = list(map(results.get_map, design["recording"]))
    again = mne_mpls.stats.compare(
        maps, design[["subject", effect]], effect, src=results.src
    )
    assert again.p_value == pytest.approx(p_value)


@pytest.mark.parametrize(
    ("name", "said", "only"),
    [
        ("erp", "postcentral", ["test", "glass"]),
        ("rest", "precentral", ["s0", "rest", "spectr"]),
        ("induced", "parietal", ["glass"]),
    ],
)
def test_format_2_gets_todays_report_and_figures(second, name, said, only):
    folder = second / name
    before = state(folder)
    mne_mpls.write_report(folder)
    text = page_text(folder)
    assert said in text.lower() and "mne-mpls 0.2.0" in text
    succeed("figures", folder, "--format", "svg", *(f"--only={word}" for word in only))
    assert all(b"<svg" in path.read_bytes() for path in folder.glob("figures/*"))
    assert any(folder.glob("figures/*"))
    changed = {path.name for path, _ in before.items() - state(folder).items()}
    assert changed <= {"report.html", "methods.md", "checksums.txt"}
