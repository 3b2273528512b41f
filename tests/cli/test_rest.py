import mne
import mne_bids
import numpy as np
import pytest
from command_line import (
    LEFT,
    RIGHT,
    WINDOW,
    image_peak,
    page_text,
    place,
    read_json,
    response,
    rhythms,
    rows,
    run,
    succeed,
)
from recordings import assert_same, cap_forward

import mne_mpls

THETA = ("--band", "theta", 4, 8)


def test_a_design_finds_the_change_where_it_is(surface, own, tmp_path):
    lines = ["file;subject;condition"]
    for i in range(6):
        for k, (condition, size) in enumerate([("rest", 1), ("task", 2)]):
            raw = rhythms(surface, size, seed=2 * i + k)
            raw.export(tmp_path / f"{i}{'ba'[k]}.edf")
            lines.append(f"{i}{'ba'[k]}.edf;s{i};{condition}")
    (design := tmp_path / "d.csv").write_text("\n".join(lines))
    out = tmp_path / "out"
    outcome = succeed("rest", tmp_path, *THETA, *own, "--design", design, "--out", out)
    assert "/12" in outcome.err  # the progress bar

    found = rows(out / "group" / "clusters.tsv", significant="yes")[0]
    assert found["contrast"] == "condition task - rest" and float(found["t"]) > 0
    assert float(found["p"]) == pytest.approx(2 / 2**6)
    assert np.linalg.norm(place(found) - LEFT) < 25
    image = out / "group" / "theta_condition_task_minus_rest_significant.nii.gz"
    assert np.linalg.norm(image_peak(image)[0] - place(found)) < 12
    raws = [mne.io.read_raw(tmp_path / f"0{end}.edf") for end in "ba"]
    fwd = mne.read_forward_solution(own[1])
    maps = mne_mpls.compute_band_power_mpls(raws, fwd, {"theta": (4, 8)})
    for end, expected in zip("ba", maps, strict=True):
        stored = mne.read_source_estimate(out / "maps" / f"0{end}" / "theta")
        assert_same(stored, expected["theta"], 1e-5)
    text = page_text(out)
    assert "Maris E" in text and "theta (4–8 Hz)" in text and "alpha (8" not in text


def test_no_robust_weighs_all_segments_alike(surface, own, tmp_path):
    raw, out = rhythms(surface, seconds=40), tmp_path / "out"
    data = raw.get_data(stop=200)
    burst = np.random.default_rng(0).standard_normal(data.shape)
    raw[:, :200] = data + 8 * data.std() * burst
    raw.save(path := tmp_path / "a_raw.fif")
    succeed("rest", path, *THETA, *own, "--no-robust", "--out", out)
    plain, robust = (
        mne_mpls.compute_band_power_mpls(raw, surface, {"theta": (4, 8)}, robust=on)
        for on in (False, True)
    )
    stored = mne.read_source_estimate(next(out.glob("maps/*/theta-lh.stc")))
    assert_same(stored, plain["theta"], 1e-4)
    assert not np.allclose(stored.data, robust["theta"].data, 0.05, 0)


def write_bids(raw, root, task):
    raw.info["line_freq"] = 50
    path = mne_bids.BIDSPath("01", task=task, datatype="eeg", root=root)
    mne_bids.write_raw_bids(
        raw, path, allow_preload=True, format="BrainVision", overwrite=True
    )


@pytest.mark.floors
def test_a_bids_folder_gives_bad_channels_electrodes_and_events(tmp_path):
    fwd = cap_forward("biosemi32")
    # Only electrodes.tsv says where these are, and only channels.tsv which is broken.
    names = [f"e{i}x" for i in range(32)]
    montage = mne.channels.make_standard_montage("biosemi32")
    montage.rename_channels(dict(zip(montage.ch_names, names, strict=True)))

    def record(data, sfreq):
        data[5] += 1e-3 * np.random.default_rng(0).standard_normal(data.shape[1])
        raw = mne.io.RawArray(data, mne.create_info(names, sfreq, "eeg"))
        raw.info["bads"] = [names[5]]
        return raw.set_montage(montage)

    write_bids(record(rhythms(fwd).get_data(), 100), tmp_path / "bids", "rest")
    trials = [response(fwd, "", LEFT, seed=i).data for i in range(4)]
    raw = record(np.hstack([np.pad(t, [(0, 0), (75, 100)]) for t in trials]), 250)
    raw.set_annotations(mne.Annotations(0.4 + np.arange(4), 0, "touch"))
    write_bids(raw, tmp_path / "bids", "touch")

    for task, site, call in (
        ("rest", RIGHT, ("rest", "--band", "alpha", 8, 13)),
        ("touch", LEFT, ("erp", *WINDOW)),
    ):
        out = tmp_path / task
        succeed(*call, tmp_path / "bids", "--task", task, "--out", out)
        assert np.linalg.norm(place(rows(out / "peaks.tsv")[0]) - site) < 20
        (record_path,) = out.glob("maps/*/result.json")
        (one,) = read_json(record_path)["maps"]
        assert one["fit"]["channels"] == names[:5] + names[6:]
    assert (one["condition"], one["trials"]) == ("touch", 4)
    assert "Nothing was filtered" in page_text(out)
    assert "rest, touch" in run("rest", tmp_path / "bids", "--task", "nap").err
