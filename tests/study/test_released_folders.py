"""Folders as release ead3af4 wrote them, from simulated data.

Only the page and the pictures were cut short, to keep the archive small.
"""

import tarfile
from pathlib import Path

import numpy as np
import pytest
from command_line import WINDOW, page_text, place, rows, run, state, succeed

import mne_mpls

ARCHIVE = Path(__file__).with_name("results_format_1.tar.xz")


@pytest.fixture
def released(tmp_path):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path / "released", filter="data")
    return tmp_path / "released"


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
