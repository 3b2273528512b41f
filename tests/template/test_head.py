import shutil

import mne
import numpy as np
import pytest
from mne.minimum_norm import apply_inverse, make_inverse_operator
from mne.transforms import apply_trans
from recordings import assert_same, simulate

import mne_mpls
from mne_mpls._standard.anatomy import MNE_FSAVERAGE, head_to_template
from mne_mpls._template import bem, forward, head
from mne_mpls._template.electrodes import place_electrodes


def referenced(fwd):
    gain = fwd["sol"]["data"]
    return (gain - gain.mean(axis=0)).T.reshape(fwd["nsource"], -1)


@pytest.mark.solves
def test_against_the_full_solution(info):
    """Solve the whole model with MNE, which takes two minutes."""
    solved = bem.make_bem()
    electrodes = place_electrodes(info)
    net = mne.channels.make_standard_montage("GSN-HydroCel-256")  # down to the neck
    electrodes |= place_electrodes(
        mne.create_info(net.ch_names, 250.0, "eeg").set_montage(net)
    )
    for kind, spacing in [("surface", "ico4"), ("volume", 7.0)]:
        src = forward.make_source_space(kind, spacing)
        ours = forward.shipped_forward(electrodes, src, head="three_layer")
        full = mne.make_forward_solution(
            forward.electrode_info(electrodes),
            head_to_template(),
            src,
            solved,
            mindist=5,
        )
        assert ours.keys() == full.keys()
        assert_same(ours["source_rr"], full["source_rr"])
        gains = [fwd["sol"]["data"] for fwd in (ours, full)]
        for rows in (slice(19), slice(19, None)):
            a, b = (gain[rows] - gain[rows].mean(axis=0) for gain in gains)
            error = np.linalg.norm(a - b, axis=0) / np.linalg.norm(b, axis=0)
            assert error.max() < 0.02  # for every dipole
        assert_same(*gains, 0.02)


def test_the_shipped_heads_are_small():
    files = [head.SOURCES_FILE, *map(head.head_file, head.HEADS)]
    assert sum(path.stat().st_size for path in files) < 12e6


def test_projected_points_lie_on_the_scalp():
    scalp = mne.read_bem_surfaces(MNE_FSAVERAGE / "fsaverage-head.fif")[0]
    rng = np.random.default_rng(0)
    corners = scalp["rr"][scalp["tris"]]
    upper = corners[corners[..., 2].min(axis=1) > 0]  # where no ray crosses twice
    inner = np.einsum("tc,tcx->tx", rng.dirichlet([1] * 3, len(upper)), upper)
    for points in (inner, upper[:, 0]):
        assert_same(bem.project_to_scalp(points), points, 1e-6)
    with pytest.raises(ValueError, match="not finite"):
        bem.project_to_scalp(np.full((1, 3), np.nan))


def test_against_a_sphere_and_another_mesh(info):
    volume = mne_mpls.make_template_forward(
        info, "volume", spacing=14, head="three_layer"
    )
    info = mne.create_info(volume.ch_names, 250.0, "eeg")
    positions = {ch["ch_name"]: ch["loc"][:3] for ch in volume["info"]["chs"]}
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    src = forward.make_source_space("volume", 14.0)
    shells = dict(relative_radii=(0.87, 0.93, 1), sigmas=(0.3, 0.006, 0.3))
    for model, least, sizes in [
        (bem.make_bem(ico=3), 0.998, 0.1),
        (mne.make_sphere_model((0, 0.012, 0.045), 0.097, **shells), 0.97, 0.25),
    ]:
        other = mne.make_forward_solution(
            info, head_to_template(), src, model, mindist=5
        )
        _, i, j = np.intersect1d(
            *(f["src"][0]["vertno"] for f in (volume, other)), return_indices=True
        )
        ours, theirs = referenced(volume)[i], referenced(other)[j]
        norms = np.linalg.norm([ours, theirs], axis=2)
        assert np.nanmedian((ours * theirs).sum(axis=1) / norms.prod(axis=0)) > least
        assert np.nanmedian(norms[0] / norms[1]) == pytest.approx(1, abs=sizes)


def test_the_default_grid(info):
    fwd = mne_mpls.make_template_forward(info, "volume")
    assert 3000 <= fwd["nsource"] <= 4000
    sizes = np.linalg.norm(referenced(fwd), axis=1)
    assert sizes.max() < 3 * np.median(sizes)
    mni = 1000 * apply_trans(head_to_template(), fwd["source_rr"])
    for place in [
        (0, -28, -35),
        (25, -65, -40),
        (26, -10, 32),
    ]:  # pons, cerebellum, white matter
        assert np.linalg.norm(mni - place, axis=1).min() > 6


@pytest.mark.floors
@pytest.mark.parametrize("kind", ["surface", "volume"])
def test_it_is_an_ordinary_forward(kind, request, tmp_path):
    fwd = request.getfixturevalue(kind)
    fwd.save(tmp_path / "template-fwd.fif")
    read = mne.read_forward_solution(tmp_path / "template-fwd.fif")
    assert read["src"].kind == kind
    for other in (read, mne.convert_forward_solution(fwd)):
        assert_same(other["sol"]["data"], fwd["sol"]["data"], 1e-6)
        assert_same(other["source_rr"], fwd["source_rr"], 1e-6)
    evoked, cov = simulate(fwd)[:2]
    maps = [
        apply_inverse(evoked, make_inverse_operator(evoked.info, f, cov)).data
        for f in (fwd, read)
    ]
    assert_same(*maps, 1e-4)


def test_forwards_share_nothing(info, surface):
    changed = mne_mpls.make_template_forward(info, spacing="ico3")
    changed["src"][0]["rr"][:] = changed["src"][0]["tris"][:] = 0
    changed["mri_head_t"]["trans"][:] = 0
    again = mne_mpls.make_template_forward(info, spacing="ico3")
    assert_same(again["source_rr"], surface["source_rr"])
    assert again["src"][0]["tris"].any()


def test_own_fsaverage(info, surface, tmp_path):
    shutil.copytree(mne_mpls.get_template_subjects_dir(), tmp_path, dirs_exist_ok=True)
    fwd = mne_mpls.make_template_forward(info, spacing="ico3", subjects_dir=tmp_path)
    assert_same(fwd["sol"]["data"], surface["sol"]["data"], 1e-5)
    with pytest.raises(FileNotFoundError, match="lh.white"):
        mne_mpls.make_template_forward(info, subjects_dir=tmp_path / "nowhere")


def test_own_solution(info, volume, tmp_path):
    folder = tmp_path / "fsaverage"
    shutil.copytree(mne_mpls.get_template_subjects_dir() / "fsaverage", folder)
    path = folder / "bem" / "fsaverage-5120-5120-5120-bem-sol.fif"
    mne.write_bem_solution(path, bem.make_bem(2, (0.3, 0.3, 0.3)))
    fwd = mne_mpls.make_template_forward(
        info, "volume", spacing=14, subjects_dir=tmp_path
    )
    assert fwd["template"]["head"] == "subjects_dir"
    assert np.median(abs(referenced(fwd))) > 1.2 * np.median(abs(referenced(volume)))


def test_the_subject_has_a_scalp_and_skull():
    subjects_dir = mne_mpls.get_template_subjects_dir()
    scalp = mne.get_head_surf("fsaverage", "head", subjects_dir)
    assert 0.14 < np.ptp(scalp["rr"][:, 0]) < 0.2
    skin, outer, inner = (
        mne.read_surface(subjects_dir / "fsaverage" / "bem" / f"{name}.surf")[0] / 1000
        for name in ("outer_skin", "outer_skull", "inner_skull")
    )
    assert_same(skin, head.read_head("three_layer").scalp, 1e-6)
    assert_same(np.vstack([inner, outer]), head.read_head("three_layer").charged, 1e-6)
