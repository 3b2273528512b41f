"""Spectra, ratios and induced power in a study."""

import mne
import numpy as np
import pandas as pd
import pytest
from browsers import browse, compare_numbers
from command_line import LEFT, RIGHT, rhythms, run, succeed
from recordings import miss, oscillations

from mne_mpls import read_results, run_induced_study, run_rest_study

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

BANDS = dict(theta=(4, 8), alpha=(8, 13))
TIMES = np.arange(-150, 200) / 100


def movement(fwd, seed=0):
    """Return a recording in which each event "move" halves the rhythm on the left."""
    noise = np.random.default_rng(seed).standard_normal((2, 24 * len(TIMES)))
    waves = mne.filter.filter_data(noise, 100, 8, 13).reshape(2, 24, -1)
    waves[0, ::2] *= np.where(TIMES > 0.1, 0.5, 1)
    # Sensor noise that all subjects shared would be an effect.
    raw = oscillations(fwd, [LEFT, RIGHT], waves.reshape(2, -1), seed=100 + seed)
    onsets = 1.5 + 3.5 * np.arange(24)
    return raw.set_annotations(mne.Annotations(onsets, 0, ["move", "wait"] * 12))


def test_ratios_and_spectra_of_a_group(own, surface, tmp_path, monkeypatch):
    monkeypatch.setattr("mne_mpls._study.conclusion.report_files", lambda *_: {})
    rows = []
    for i, (condition, theta) in enumerate([("rest", 1), ("task", 2)] * 6):
        rhythms(surface, theta, seed=i).save(tmp_path / f"{i}_raw.fif")
        rows.append(
            dict(file=f"{i}_raw.fif", subject=f"s{i // 2}", condition=condition)
        )
    results = run_rest_study(
        tmp_path,
        tmp_path / "out",
        bands=BANDS,
        ratios=[("theta", "alpha")],
        design=pd.DataFrame(rows),
        forward=own[1],
    )
    theta, alpha, ratio = (
        results.get_map("0_raw.fif", band).data for band in (*BANDS, "theta/alpha")
    )
    np.testing.assert_allclose(ratio, 10 * np.log10(theta / alpha), atol=1e-4)
    regions = results.regions.query("band == 'theta/alpha'")
    assert set(regions["unit"]) == {"dB"} and regions["value"].min() < -10
    assert results.tests.set_index("band")["p_value"]["theta/alpha"] < 0.05

    fits = results.get_table("spectra").query("region == 'lateraloccipital-rh'")
    assert len(fits) == 12 and fits["peak_alpha"].between(9, 13).all()
    spectra = results.get_table("maps/0_raw/region_spectra").set_index("frequency")
    assert 4 < spectra["postcentral-lh"].idxmax() < 8
    floor = spectra["lateraloccipital-rh"].loc[25:35].mean()
    law = 10 ** fits["offset"].iloc[0] / 30 ** fits["exponent"].iloc[0]
    assert law == pytest.approx(floor, rel=0.3)


def test_periodic_power_keeps_its_sign(own, surface, tmp_path):
    rhythms(surface, seconds=30).save(path := tmp_path / "a_raw.fif")
    succeed("rest", path, *own, "--periodic", "--out", tmp_path / "out")
    results = read_results(tmp_path / "out")
    assert miss(results.get_map(path.name, "theta"), surface, LEFT) < 25
    gamma = results.regions.query("band == 'gamma'")
    total = results.get_map(path.name, "gamma").data.sum()
    assert results.get_map(path.name, "gamma").data.min() < 0
    assert gamma["value"] @ gamma["sources"] == pytest.approx(1e18 * total, rel=1e-3)


def test_induced_changes_are_mapped_and_tested(own, surface, tmp_path):
    names = [f"s{i}_raw.fif" for i in range(7)]
    for seed, name in enumerate(names):
        movement(surface, seed).save(tmp_path / name)
    results = run_induced_study(
        tmp_path,
        tmp_path / "out",
        bands=dict(mu=(8, 13)),
        baseline=(-1.2, -0.3),
        tmin=0.4,
        tmax=1.6,
        design=pd.DataFrame(dict(file=names, subject=list("abcdefg"))),
        compare="loreta",
        forward=own[1],
    )
    mean = results.get_map("group", "mu", "move")
    assert miss(mean, surface, LEFT) < 25 and -7 < mean.data.min() < -4
    p = results.tests.query("method == 'slasso'").set_index("contrast")["p_value"]
    assert sorted(p < 0.05) == [False, True, True], p

    stc = results.get_map(names[0], "mu", "move")
    np.testing.assert_allclose(stc.times[[0, -1]], [0.4, 1.6], atol=0.02)
    peak = results.peaks.query("condition == 'move'").iloc[0]
    assert peak["value"] == pytest.approx(stc.data.mean(axis=1).min(), rel=1e-4)
    course = results.get_table("maps/s0_raw/waveforms").query("condition == 'move'")
    before, after = (
        course[peak["region"]][course["time"].between(*span)].mean()
        for span in [(-1.21, -0.29), (0.39, 1.61)]
    )
    region = results.regions.query("condition == 'move' and region == @peak.region")
    assert abs(before) < 0.05 and after < -2
    assert after == pytest.approx(region["value"].iloc[0], abs=0.05)
    assert len(results.tests) == 6
    assert "also mapped by" in (results.path / "methods.md").read_text("utf-8")
    with browse(results.path, width=375) as page:
        assert compare_numbers(results.path, page.evaluate)[0] >= 15


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rest --ratio theta mu", "--ratio names 'mu'"),
        ("rest --ratio theta alpha --periodic", "has no --ratio"),
        ("rest --aperiodic-range 40 2", "two rising frequencies"),
        ("induced", "Give --baseline and --tmax"),
        ("induced --band slow 0 4", "above 0 Hz"),
        ("induced --epoch -0.2 0.5 --band theta 4 8", "need to be 1.55 s long"),
        ("induced --epoch -1 1 --tmax 1.5", "need to run from"),
    ],
)
def test_bad_options(arguments, message, own, surface, tmp_path):
    movement(surface).save(path := tmp_path / "a_raw.fif")
    command, *options = arguments.split()
    outcome = run(command, path, *own, *options, "--out", tmp_path / "out")
    assert outcome.status == 1 and message in outcome.err
