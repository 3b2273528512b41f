import mne
import nibabel as nib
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
    rows,
    run,
    succeed,
)
from recordings import assert_same, cap_forward
from scipy.io import loadmat, savemat

import mne_mpls
from mne_mpls._models.table import METHODS, NAMES
from mne_mpls._study.analyses import ErpOptions
from mne_mpls._study.conditions import read_conditions
from mne_mpls._study.entry import Entry
from mne_mpls._utils.warnings import collect_warnings


@pytest.mark.floors
def test_the_command_gives_the_functions_results(averages, tmp_path):
    out = tmp_path / "out"
    chosen = ("--condition", "LEFT", "--difference", "right", "left")
    succeed("erp", averages, *WINDOW, *chosen, "--volume", "--out", out)
    left, right = mne.read_evokeds(averages)
    fwd = mne_mpls.make_template_forward(left.info, "volume")
    difference = mne.combine_evoked([right, left], [1, -1])
    cases = (left, "left", "left"), (difference, "right - left", "right_minus_left")
    assert {row["condition"] for row in rows(out / "peaks.tsv")} == {
        c[1] for c in cases
    }
    for evoked, name, stem in cases:
        stc, fit = mne_mpls.apply_inverse_mpls(
            evoked, fwd, tmin=0.08, tmax=0.12, return_fit=True
        )
        stem = out / "maps" / "two-ave" / stem
        assert_same(mne.read_source_estimate(f"{stem}-vl.stc"), stc, 1e-5)
        listed = rows(out / "peaks.tsv", condition=name)
        assert [(r["region"], tuple(place(r)), float(r["radius"])) for r in listed] == [
            (peak.region, peak.mni, peak.radius) for peak in fit.peaks
        ]
        where, height = image_peak(f"{stem}.nii.gz")
        assert np.abs(where - fit.peaks[0].mni).max() <= 1.01
        assert height == pytest.approx(1e9 * fit.peaks[0].value, rel=1e-5)
    assert np.linalg.norm(place(rows(out / "peaks.tsv")[0]) - LEFT) < 15
    assert "a 7 mm grid" in page_text(out) and "right minus left" in page_text(out)
    stored = mne.read_source_spaces(out / "sources-src.fif.gz")
    np.testing.assert_array_equal(stored[0]["vertno"], stc.vertices[0])


def test_regions_are_mnes_means_and_images_lie_in_mni_space(demo):
    folder = demo[0] / "maps" / "faces-ave"
    stc = mne.read_source_estimate(folder / "faces", "fsaverage")
    labels = mne.read_labels_from_annot(
        "fsaverage",
        regexp="lateraloccipital",
        subjects_dir=mne_mpls.get_template_subjects_dir(),
    )
    for label in labels:
        (row,) = rows(demo[0] / "regions.tsv", condition="faces", region=label.name)
        expected = 1e9 * stc.in_label(label).data.mean()
        assert float(row["value"]) == pytest.approx(expected, rel=1e-4)
    image = nib.load(folder / "faces.nii.gz")
    for affine, code in (image.get_sform(coded=True), image.get_qform(coded=True)):
        assert code == 4 and np.allclose(affine, image.affine)
    assert np.linalg.norm(image_peak(folder / "faces.nii.gz")[0] - (40, -55, -15)) < 15


def test_own_models_and_method_reach_the_map_and_the_methods(
    averages, own, noise_cov, tmp_path
):
    noise_cov.save(cov := tmp_path / "noise-cov.fif")
    options = ("--method", "loreta", "--cov", cov, "--condition", "right")
    succeed("erp", averages, *WINDOW, *own, *options, "--out", tmp_path)
    expected = mne_mpls.apply_inverse_mpls(
        mne.read_evokeds(averages, "right"),
        mne.read_forward_solution(own[1]),
        "loreta",
        mne.read_cov(cov),
        tmin=0.08,
        tmax=0.12,
    )
    assert_same(
        mne.read_source_estimate(tmp_path / "maps/two-ave/right"), expected, 1e-5
    )
    text = page_text(tmp_path)
    for said in (
        "Pascual-Marqui RD",
        "small-fwd.fif",
        "covariance was given",
        "80 until 120 ms",
    ):
        assert said in text
    assert not any(word in text for word in ("fsaverage", "permutation", "Welch"))
    assert read_json(tmp_path / "settings.json")["options"]["method"] == "loreta"
    assert set(NAMES) == set(METHODS)


@pytest.mark.parametrize("name", ["trials-epo.fif", "trials.set"])
def test_epochs_are_averaged_by_name_and_by_tag(surface, tmp_path, name):
    codes = {"face": 1, "face/inverted": 2, "car/inverted": 3}
    evoked = response(surface, "", LEFT)
    events = np.array([[100 * i + 25, 0, 1 + i % 3] for i in range(6)])
    data = events[:, 2, None, None] * evoked.data
    info = mne.create_info(evoked.ch_names, 250, "eeg")
    epochs = mne.EpochsArray(data, info, events, -0.1, codes)
    path = tmp_path / name
    epochs.export(path) if name.endswith(".set") else epochs.save(path)
    options = ErpOptions(differences=(("inverted", "face"),))
    found = read_conditions(Entry(path, name), options)
    conditions, (difference,) = found.averages, found.differences
    assert [(one.comment, one.nave) for one in conditions] == [(c, 2) for c in codes]
    for one, size in zip([*conditions, difference], (1, 2, 3, 1.5), strict=True):
        assert_same(one, size * evoked.data, 1e-5)


def test_an_eeglab_set_of_one_epoch_is_an_average(surface, tmp_path):
    evoked, path = response(surface, "", LEFT), tmp_path / "mean.set"
    mne.io.RawArray(evoked.data, mne.create_info(evoked.ch_names, 250, "eeg")).export(
        path
    )
    fields = {k: v for k, v in loadmat(path).items() if not k.startswith("__")}
    savemat(path, fields | dict(xmin=-0.1, xmax=evoked.times[-1]))
    (found,) = read_conditions(Entry(path, path.name), ErpOptions()).averages
    np.testing.assert_allclose(found.times, evoked.times)
    assert_same(found, evoked, 1e-5)


def test_the_readers_warning_about_a_cut_file_is_passed_on(averages):
    averages.write_bytes(averages.read_bytes()[:-24])
    with collect_warnings() as warnings:
        read_conditions(Entry(averages, averages.name), ErpOptions())
    assert any("Invalid tag" in text for text in warnings)


def test_a_montage_places_numbered_channels(tmp_path):
    fwd = cap_forward("biosemi32")
    evoked = response(fwd, "a", RIGHT)
    info = mne.create_info([f"ch{i}" for i in range(32)], 250, "eeg")
    mne.EvokedArray(evoked.data, info, -0.1).save(path := tmp_path / "x-ave.fif")
    sites = mne.channels.make_standard_montage("biosemi32").get_positions()
    points = dict(zip(info.ch_names, sites["ch_pos"].values(), strict=True))
    points |= dict(FidNz=sites["nasion"], FidT9=sites["lpa"], FidT10=sites["rpa"])
    lines = [f"{name} {x} {y} {z}\n" for name, (x, y, z) in points.items()]
    (tmp_path / "cap.sfp").write_text("".join(lines))
    call = ("erp", path, *WINDOW, "--out", tmp_path / "out")
    assert "--montage" in run(*call).err
    assert "has none of the channels" in run(*call, "--montage", "BioSemi64").err
    succeed(*call, "--montage", tmp_path / "cap.sfp")
    assert np.linalg.norm(place(rows(tmp_path / "out/peaks.tsv")[0]) - RIGHT) < 20


@pytest.mark.floors
def test_one_file_of_several_subjects_gives_group_maps(surface, own, tmp_path):
    sites = [LEFT, LEFT, RIGHT, RIGHT]
    evokeds = [response(surface, f"s{i}", site, seed=i) for i, site in enumerate(sites)]
    mne.write_evokeds(tmp_path / "all-ave.fif", evokeds)
    (design := tmp_path / "d.csv").write_text("subject,group\ns3,b\ns2,b\ns1,a\ns0,a")
    out = tmp_path / "out"
    succeed("erp", tmp_path, *WINDOW, *own, "--design", design, "--out", out)
    for group, site in (("a", LEFT), ("b", RIGHT)):
        first = rows(out / "group" / "peaks.tsv", group=group)[0]
        assert first["subjects"] == "2" and np.linalg.norm(place(first) - site) < 20
    # Two against two can be relabelled in six ways, so nothing can be significant.
    clusters = rows(out / "group" / "clusters.tsv", contrast="group a - b")
    assert min(float(row["p"]) for row in clusters) == pytest.approx(1 / 3, abs=0.05)
    assert "too few subjects" in page_text(out)


def test_offsets_get_a_warning_whose_cure_works(surface, own, tmp_path):
    evoked = response(surface, "a", RIGHT)
    evoked.data += np.random.default_rng(0).normal(0, 5e-5, (19, 1))
    evoked.save(path := tmp_path / "x-ave.fif")
    call = ("erp", path, *WINDOW, *own, "--out", tmp_path, "--overwrite")
    assert "--baseline -0.1 0" in succeed(*call).err
    assert not succeed(*call, "--baseline", -0.1, 0).err
    assert np.linalg.norm(place(rows(tmp_path / "peaks.tsv")[0]) - RIGHT) < 15
