"""Measured positions place a named cap, and drawn or implausible ones do not."""

import warnings

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from recordings import TEN_TWENTY, data_path
from scipy.spatial.transform import Rotation

import mne_mpls
from mne_mpls._sensors.builtin_montages import standard_montage
from mne_mpls._template.bem import project_to_scalp
from mne_mpls._template.cap_fit import CENTRE
from mne_mpls._template.caps import template_fiducials
from mne_mpls._template.electrodes import place_cap

NAMES = standard_montage("biosemi32").ch_names


def make_info(points=None, fiducials=None, names=NAMES):
    info = mne.create_info(list(names), 250.0, "eeg")
    if points is None:
        return info
    frame = dict(coord_frame="head")
    if fiducials is not None:
        frame = dict(zip(("lpa", "nasion", "rpa"), fiducials, strict=True))
    positions = dict(zip(names, points, strict=True))
    return info.set_montage(mne.channels.make_dig_montage(positions, **frame))


def place(info, positions="auto"):
    placed, how = place_cap(info, positions)
    return np.array(list(placed.values())), how


SITES = place(make_info())[0]


def slipped(degrees, seed=0):
    """Return a cap that is turned about the head's axes, and put on by hand."""
    turned = Rotation.from_rotvec(degrees, degrees=True).apply(SITES - CENTRE) + CENTRE
    jitter = np.random.default_rng(seed).normal(0, 0.002, SITES.shape)
    return project_to_scalp(turned + jitter)


def mm(first, second):
    return 1000 * np.linalg.norm(first - second, axis=1)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6))
def test_a_slipped_cap_is_found_on_a_head_of_any_size(seed):
    rng = np.random.default_rng(seed)
    axis, size = (
        rng.normal(size=3),
        rng.uniform(0.88, 1.05) * rng.uniform(0.97, 1.03, 3),
    )
    true = slipped(9 * axis / np.linalg.norm(axis), seed)
    with warnings.catch_warnings(action="error"):
        placed, how = place(make_info(size * true, size * template_fiducials()))
    assert (
        how == "digitised" and mm(placed, true).mean() < 4 < mm(SITES, true).mean() / 2
    )


@pytest.mark.parametrize(
    "kind",
    ["colin27_1020", "fsaverage_1005", "biosemi64", "easycap-M1", "spherical_1005"],
)
@pytest.mark.parametrize("names", [NAMES, TEN_TWENTY])
def test_an_attached_montage_is_not_digitised(kind, names):
    sites, positions = place(make_info(names=names))[0], standard_montage(kind)
    points = np.array([positions.get_positions()["ch_pos"][name] for name in names])
    turned = 1.07 * Rotation.from_euler("z", 90, degrees=True).apply(points)
    for info in (
        make_info(names=names).set_montage(positions),
        make_info(turned.round(3), names=names),
    ):
        placed, how = place(info)
        assert how == "names" and mm(placed, sites).max() == 0


def test_the_templates_own_sites_are_not_digitised(evoked):
    assert place(evoked.info)[1] == place(make_info(SITES))[1] == "names"


def test_an_ellipsoid_is_not_digitised():
    points = np.array(
        list(standard_montage("biosemi32").get_positions()["ch_pos"].values())
    )
    assert place(make_info(points * [0.85, 1.05, 0.95]))[1] == "names"


def test_the_user_chooses():
    info = make_info(slipped([9, 0, 0]), template_fiducials())
    for positions, how in [("auto", "digitised"), ("names", "names")]:
        fwd = mne_mpls.make_template_forward(info, spacing="ico3", positions=positions)
        assert fwd["template"]["positions"] == how
    assert mm(place(info, "names")[0], SITES).max() == 0
    attached = make_info().set_montage(standard_montage("colin27_1020"))
    placed, how = place(attached, "digitised")
    assert how == "digitised" and 2 < np.median(mm(placed, SITES)) < 10
    with pytest.raises(ValueError, match="needs electrode positions"):
        place(make_info(), "digitised")
    with pytest.raises(ValueError, match="positions.*digitised"):
        mne_mpls.make_template_forward(info, positions="own")


@pytest.mark.parametrize("fault", ["shuffled", "random", "flat", "one place", "rough"])
def test_implausible_positions_give_way_to_the_names(fault):
    rng, points = np.random.default_rng(0), slipped([0, 0, 0])
    points = {
        "shuffled": rng.permutation(points),
        "random": rng.normal(0, 0.05, points.shape),
        "flat": points * [1, 1, 0],
        "one place": 0 * points + 0.05,
        "rough": points + rng.normal(0, 0.025, points.shape),
    }[fault]
    with pytest.warns(RuntimeWarning, match="names"):
        placed, how = place(make_info(points, template_fiducials()))
    assert how == "names" and mm(placed, SITES).max() == 0


def test_single_wrong_or_missing_positions_follow_their_neighbours():
    true = slipped([9, 0, 0])
    points, (c3, c4, pz, fz) = true.copy(), map(NAMES.index, ["C3", "C4", "Pz", "Fz"])
    points[[c3, c4]], points[pz] = true[[c4, c3]], 2 * true[pz]
    info = make_info(points, template_fiducials())
    info["chs"][fz]["loc"][:3] = np.nan
    with pytest.warns(RuntimeWarning, match="positions of C3, Pz, C4 do not fit"):
        placed, how = place(info)
    assert how == "digitised" and mm(placed, true).max() < 8


def test_fiducials_on_the_wrong_sides_are_not_used():
    true = slipped([0, 0, 0])
    with pytest.warns(RuntimeWarning, match="fiducials do not fit"):
        placed = place(make_info(true, template_fiducials()[::-1]))[0]
    assert mm(placed, true).mean() < 4


def test_real_caps():
    colin = np.load(data_path("head-colin27/head.npz"))
    info = make_info(colin["electrodes_mni"] / 1e3, names=colin["ch_names"].tolist())
    with warnings.catch_warnings(action="error"):
        assert place(info)[1] == "digitised"
    for name, how in [("sep/A0206", "names"), ("sep/256", "digitised")]:
        assert place(mne.io.read_info(data_path(f"{name}-ave.fif")))[1] == how
