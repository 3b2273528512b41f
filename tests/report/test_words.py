"""What the report says of maps and recordings."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from command_line import LEFT, WINDOW, page_text, response, rows, succeed

import mne_mpls
from mne_mpls._report.intake import find_outliers
from mne_mpls._report.wording import judge
from mne_mpls._results.records import MapRecord, RecordingRecord
from mne_mpls._summaries.peaks import Peak
from mne_mpls._summaries.words import describe

GHOST = Peak((0, 0, 0), 2.0, 0.0, 0, "insula-lh", 80.0, 0.2)
SOURCE = Peak((0, -80, 0), 1.0, 0.0, 1, "cuneus-rh", 20.0, 0.9, (), 10.25, 6.04)


def band(*peaks, **fit):
    names = dict(estimate="", image="", unit="power", band="alpha")
    return MapRecord(**names, peaks=[*peaks], regions={}, fit=fit)


def test_any_clear_peak_is_a_clear_source():
    assert judge(band(GHOST)).startswith("No clear source")
    said = judge(band(GHOST, SOURCE))
    assert "cuneus-rh, within 20 mm; 10.2 Hz, 6.0 dB above the background" in said
    assert "No clear" not in said and "insula" not in said


def test_a_regions_percentage_is_explained():
    peak = replace(SOURCE, regions=(("cuneus-rh", 0.41), ("lingual-rh", 0.3)))
    assert judge(band(peak)).startswith(
        "Strongest in cuneus-rh (41% chance that the source lies there), "
        "lingual-rh (30%), within"
    )


def test_a_band_with_no_rhythm_names_no_place():
    background = replace(GHOST, probability=0.0)
    said = judge(band(background, segments=30))
    assert said.startswith("No rhythm") and "insula" not in said
    assert describe(background, is_band=True) == "insula-lh: no rhythm"
    assert "No rhythm" not in judge(band(background, SOURCE, segments=30))
    # Earlier releases did not look for one.
    assert judge(band(background)).startswith("No clear source")


def test_only_a_worse_fit_stands_out():
    records = [
        RecordingRecord(
            recording="",
            file="",
            title=share,
            maps=[band(**{"explained variance": share})],
        )
        for share in ("79%", "80%", "81%", "82%", "96%", "20%")
    ]
    assert list(find_outliers(records, None)) == ["20%"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_responses_are_compared_and_warnings_name_flags(surface, own, tmp_path):
    for i in range(3):
        pair = [
            response(surface, c, LEFT, 1 + k, 2 * i + k) for k, c in enumerate("ab")
        ]
        mne.write_evokeds(tmp_path / f"s{i}-ave.fif", pair)
    design = tmp_path / "design.csv"
    pd.DataFrame(dict(subject=["s0", "s1", "s2"], age=[20, 30, 45])).to_csv(
        design, index=False
    )
    flags = (*WINDOW, *own, "--design", design, "--out", out := tmp_path / "out")
    succeed("erp", tmp_path, *flags, "--compare", "ridge_l", "--compare", "eloreta")
    methods = [row["method"] for row in rows(out / "group/tests.tsv")]
    assert methods == ["slasso", "ridge_l", "eloreta"]
    results = mne_mpls.read_results(out)
    for method in methods:
        change = results.get_map("group", "change from a to b", method=method).data
        a, b = (results.get_map("group", name, method=method).data for name in "ab")
        np.testing.assert_allclose(change, b - a, atol=1e-5 * b.max())
    compared = results.get_map("group", "b", method="ridge_l").data
    mne_mpls.write_report(out)
    assert "name it in --test or --covariate" in page_text(out)

    options = dict(forward=own[1], design=design, tmin=0.08, tmax=0.12)
    mne_mpls.run_erp_study(tmp_path, out, overwrite=True, method="ridge_l", **options)
    assert "name it in tests or covariates" in page_text(out)
    # A compared method's group is that of a run of its own.
    np.testing.assert_array_equal(
        mne_mpls.read_results(out).get_map("group", "b").data, compared
    )
