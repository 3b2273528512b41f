import inspect
import re
from concurrent.futures import ThreadPoolExecutor

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
from command_line import (
    LEFT,
    RIGHT,
    WINDOW,
    page_text,
    response,
    rhythms,
    rows,
    succeed,
)
from mne.minimum_norm import apply_inverse, make_inverse_operator
from recordings import assert_same

import mne_mpls

TIMES = dict(tmin=0.08, tmax=0.12)


@pytest.mark.floors
def test_the_function_gives_the_commands_results(averages, own, tmp_path):
    succeed("erp", averages, *WINDOW, *own, "--out", tmp_path / "a")
    with ThreadPoolExecutor(1) as pool:  # as an application would call it
        results = pool.submit(
            mne_mpls.run_erp_study,
            str(averages),
            tmp_path / "b",
            forward=own[1],
            **TIMES,
        ).result()
    pd.testing.assert_frame_equal(
        results.peaks, mne_mpls.read_results(tmp_path / "a").peaks
    )
    assert list(results.regions) == list(rows(tmp_path / "a/regions.tsv")[0])
    assert results.tests.empty and {"contrast", "p_corrected"} <= set(results.tests)
    fwd = mne.read_forward_solution(own[1])
    expected = mne_mpls.apply_inverse_mpls(
        mne.read_evokeds(averages, "right"), fwd, **TIMES
    )
    assert_same(results.get_map("two-ave.fif", "right"), expected, 1e-5)
    for names, cause in [(("two-ave",), "2 maps"), (("x", "left"), "no recording")]:
        with pytest.raises(KeyError, match=cause):
            results.get_map(*names)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        (dict(band={"a": (4, 8)}), TypeError, "Did you mean `bands`"),
        (dict(bands={"a": 4}), TypeError, "`bands` must be dict"),
        (dict(bands={"a": (4, "8")}), TypeError, "`bands` must be dict"),
        (dict(relative="yes"), TypeError, "`relative` must be bool"),
        (dict(design="absent.csv"), FileNotFoundError, "absent.csv does not exist"),
        (dict(compare="dspm"), ValueError, "'eloreta'"),
        ({}, (RuntimeError, FileNotFoundError), "absent.edf"),
    ],
)
def test_wrong_keywords_are_named(options, error, cause, tmp_path):
    with pytest.raises(error, match=cause):
        mne_mpls.run_rest_study("absent.edf", tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_each_keyword_is_documented_and_has_a_flag():
    shown = succeed("erp", "--help").out
    for name, one in inspect.signature(mne_mpls.run_erp_study).parameters.items():
        assert f"\n{name} : " in mne_mpls.run_erp_study.__doc__
        for declared in getattr(one.annotation, "__metadata__", ()):
            flag = declared.flags[0] if declared.flags else name.replace("_", "-")
            assert flag.split("/")[0] in shown


@pytest.mark.long
def test_two_jobs_give_the_group_and_the_report_of_one(surface, own, tmp_path):
    (inputs := tmp_path / "in").mkdir()
    for i in range(6):
        sides = [response(surface, "left", LEFT), response(surface, "right", RIGHT)]
        for j, one in enumerate(sides):
            noise = np.random.default_rng([i, j]).normal(size=one.data.shape)
            one.data += 0.3 * one.data.std() * noise
        mne.write_evokeds(inputs / f"s{i}-ave.fif", sides)
    design = pd.DataFrame(dict(subject=[f"s{i}" for i in range(6)]))
    options = dict(forward=own[1], design=design, **TIMES)
    one, two = (
        mne_mpls.run_erp_study(inputs, tmp_path / str(n), n_jobs=n, **options)
        for n in (1, 2)
    )
    assert two.tests["p_value"].tolist() == one.tests["p_value"].tolist() == [1 / 32]
    assert_same(two.get_map("group", "left"), one.get_map("group", "left"), 1e-4)
    names = [
        re.findall(r'id="(data-[\d-]+)"', (run.path / "report.html").read_text("utf-8"))
        for run in (one, two)
    ]
    assert names[0] == names[1] and len(set(names[1])) == len(names[1]) > 12


@pytest.mark.long
def test_a_study_runs_unchanged_on_dask(surface, own, tmp_path):
    from distributed import Client, LocalCluster, get_task_stream

    files = [tmp_path / f"{i}.edf" for i in range(3)]
    for seed, file in enumerate(files):
        rhythms(surface, seed=seed).export(file)
    design = pd.DataFrame(dict(file=[f.name for f in files], subject=[7, 8, 9]))
    options = dict(bands={"theta": (4, 8)}, forward=own[1], design=design)
    alone = mne_mpls.run_rest_study(files, tmp_path / "alone", **options)
    local = dict(host="127.0.0.1", dashboard_address=None, threads_per_worker=1)
    with (
        LocalCluster(n_workers=2, processes=True, **local) as cluster,
        Client(cluster),
        get_task_stream() as stream,
        joblib.parallel_config("dask"),
    ):
        spread = mne_mpls.run_rest_study(files, tmp_path / "spread", **options)
    assert any("_work" in str(task["key"]) for task in stream.data)
    pd.testing.assert_frame_equal(spread.regions, alone.regions, rtol=1e-4)
    assert_same(spread.get_map("group", "theta"), alone.get_map("group", "theta"), 1e-4)


@pytest.mark.parametrize("parts", ["mixed", "volumes", "points"])
def test_any_forward_can_be_saved_and_drawn(surface, info, parts, tmp_path):
    def grid(x):
        return mne.setup_volume_source_space(pos=12.0, sphere=(x, -0.02, 0.02, 0.03))

    folder = mne_mpls.get_template_subjects_dir()
    if parts == "points":
        rr = np.random.default_rng(0).uniform(-0.04, 0.04, (60, 3))
        src = mne.setup_volume_source_space(pos=dict(rr=rr, nn=rr))
    elif parts == "volumes":
        src = grid(-0.03) + grid(0.03)
    else:
        src = mne.setup_source_space(
            "fsaverage", "ico2", subjects_dir=folder, add_dist=False
        ) + grid(0)
    placed = info.copy().set_montage("easycap-M1")
    sphere = mne.make_sphere_model((0, 0.015, 0.045), 0.105)
    fwd = mne.make_forward_solution(placed, "fsaverage", src, sphere)
    mne.write_forward_solution(path := tmp_path / "own-fwd.fif", fwd)
    response(surface, "a", LEFT).save(file := tmp_path / "a-ave.fif")
    results = mne_mpls.run_erp_study(file, tmp_path / "out", forward=path, **TIMES)
    stc = results.get_map(file.name, "a")
    expected = mne_mpls.apply_inverse_mpls(
        mne.read_evokeds(file, 0), mne.read_forward_solution(path), **TIMES
    )
    assert_same(stc, expected, 1e-5)
    peak = mne_mpls.find_peaks(stc, results.src)[0]
    np.testing.assert_allclose(
        peak.mni, results.peaks.loc[0, list("xyz")].astype(float), atol=0.11
    )
    assert mne_mpls.viz.plot_glass_brain(stc, results.src).axes


@pytest.mark.parametrize("kind", ["surface", "volume"])
def test_sources_in_any_frame_have_their_forwards_places(kind, request):
    fwd = request.getfixturevalue(kind)
    stc = mne_mpls.apply_inverse_mpls(response(fwd, "", RIGHT), fwd, **TIMES)
    src = fwd["src"].copy()
    for space in src:  # as another fit of the head would have moved them
        space["rr"] = space["rr"] @ mne.transforms.rotation3d(0.1, 0, 0.2) + 0.01
    peak, expected = (mne_mpls.find_peaks(stc, one)[0] for one in (src, fwd))
    assert peak.region == expected.region
    np.testing.assert_allclose(peak.mni, expected.mni, atol=0.11)


def test_compared_methods_are_the_librarys_and_mnes(averages, own, noise_cov, tmp_path):
    noise_cov.save(cov := tmp_path / "noise-cov.fif")
    flags = "--method nn_slasso --no-adaptive --compare ridge_l --compare eLORETA"
    out = tmp_path / "out"
    call = ("erp", averages, *WINDOW, *own, "--cov", cov, "--condition", "left")
    succeed(*call, *flags.split(), "--out", out)
    results, fwd = mne_mpls.read_results(out), mne.read_forward_solution(own[1])
    evoked, noise_cov = mne.read_evokeds(averages, "left"), mne.read_cov(cov)
    for method in ("nn_slasso", "ridge_l"):
        expected = mne_mpls.apply_inverse_mpls(
            evoked, fwd, method, noise_cov, adaptive=False, **TIMES
        )
        assert_same(results.get_map("two-ave", "left", method=method), expected, 1e-4)
    evoked.crop(0.08, 0.12)
    inverse = make_inverse_operator(evoked.info, fwd, noise_cov, loose=1.0)
    expected = apply_inverse(evoked, inverse, method="eLORETA")
    assert_same(results.get_map("two-ave", "left", method="eloreta"), expected, 1e-3)
    assert set(results.peaks["method"]) == {"nn_slasso", "ridge_l", "eloreta"}
    text = page_text(out)
    assert "NN-SLASSO, no learned weights" in text and "posterior over" not in text


def test_eloreta_maps_a_bands_power_as_mne_does(surface, own, tmp_path):
    rhythms(surface, seconds=40).save(file := tmp_path / "a_raw.fif")
    results = mne_mpls.run_rest_study(
        file, tmp_path / "out", bands={"t": (4, 8)}, forward=own[1], compare="eloreta"
    )
    raw = mne.io.read_raw(file, preload=True).set_eeg_reference(projection=True)
    raw.filter(4, 8, l_trans_bandwidth=0.5, h_trans_bandwidth=0.5)
    cov = mne.make_ad_hoc_cov(raw.info)
    inverse = make_inverse_operator(raw.info, surface, cov, loose=1.0)
    expected = mne.minimum_norm.apply_inverse_cov(
        mne.compute_raw_covariance(raw), raw.info, inverse, method="eLORETA"
    )
    assert_same(results.get_map("a_raw.fif", "t", method="eloreta"), expected, 0.1)
