from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pytest
from recordings import assert_same

import mne_mpls
from mne_mpls._template import bem, cache
from mne_mpls._template.subject import head_to_template


def referenced(fwd):
    gain = fwd["sol"]["data"]
    return (gain - gain.mean(axis=0)).T.reshape(fwd["nsource"], -1)


def test_against_a_sphere_and_another_mesh(volume):
    info = mne.create_info(volume.ch_names, 250.0, "eeg")
    positions = {ch["ch_name"]: ch["loc"][:3] for ch in volume["info"]["chs"]}
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    src = mne_mpls._template.forward.make_source_space(
        "volume", 14.0, mne_mpls.get_template_subjects_dir()
    )
    shells = dict(relative_radii=(0.87, 0.93, 1), sigmas=(0.3, 0.006, 0.3))
    for head, least, sizes in [
        (bem.make_bem(ico=3), 0.998, 0.1),
        (mne.make_sphere_model((0, 0.012, 0.045), 0.097, **shells), 0.97, 0.25),
    ]:
        other = mne.make_forward_solution(
            info, head_to_template(), src, head, mindist=5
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
    assert sizes.max() < 2.5 * np.median(sizes)
    mni = 1000 * mne.transforms.apply_trans(head_to_template(), fwd["source_rr"])
    for place in [
        (0, -28, -35),
        (25, -65, -40),
        (26, -10, 32),
    ]:  # pons, cerebellum, white matter
        assert np.linalg.norm(mni - place, axis=1).min() > 6


def test_a_forward_can_be_saved(surface, tmp_path):
    surface.save(tmp_path / "template-fwd.fif")
    read = mne.read_forward_solution(tmp_path / "template-fwd.fif")
    assert_same(read["sol"]["data"], surface["sol"]["data"], 1e-6)


def test_own_fsaverage(info, surface, tmp_path):
    (tmp_path / "fsaverage").symlink_to(
        mne_mpls.get_template_subjects_dir() / "fsaverage"
    )
    fwd = mne_mpls.make_template_forward(info, spacing="ico3", subjects_dir=tmp_path)
    assert_same(fwd["sol"]["data"], surface["sol"]["data"])
    with pytest.raises(FileNotFoundError, match="lh.white"):
        mne_mpls.make_template_forward(info, subjects_dir=tmp_path / "nowhere")


@pytest.mark.parametrize("damaged", ["part.txt", "checksums.json"])
def test_the_cache_is_built_once_and_repaired(damaged, tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_MPLS_CACHE_DIR", str(tmp_path))
    builds = []

    def build(folder):
        builds.append((folder / "part.txt").write_text("whole"))

    with ThreadPoolExecutor(4) as pool:
        (folder,) = set(pool.map(cache.cached, ["thing"] * 8, [build] * 8))
    assert len(builds) == 1
    (folder / damaged).write_text("broken")
    assert (cache.cached("thing", build) / "part.txt").read_text() == "whole"
    assert len(builds) == 2
