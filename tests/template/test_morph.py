"""A subject's gain on the template's sources, against MNE's at the true places."""

import shutil

import mne
import numpy as np
import pytest
from heads import make_person
from mne.transforms import apply_trans
from scipy.linalg import polar

import mne_mpls
from mne_mpls import morph_forward_to_template as morph
from mne_mpls._sources.gain import read_normals
from mne_mpls._sources.sources import read_sources
from mne_mpls._standard.anatomy import head_to_template

SITE = np.array([-45.0, -25.0, 45.0])


@pytest.fixture(scope="module")
def person(tmp_path_factory):
    return make_person(tmp_path_factory.mktemp("subjects"), "ann", 0)


@pytest.fixture(scope="module")
def heads(person):
    return dict(volume=person.grid(), surface=person.cortex())


@pytest.fixture
def copied(person, tmp_path):
    return shutil.copytree(person.folder, tmp_path / "ann")


@pytest.mark.floors
@pytest.mark.parametrize("own", ["volume", "surface"])
@pytest.mark.parametrize("kind", ["volume", "surface"])
def test_the_gain_is_that_of_the_true_place(own, kind, person, heads, request):
    given, template = heads[own], request.getfixturevalue(kind)
    if own == "surface":
        given = mne.convert_forward_solution(given, surf_ori=True)
    fwd = morph(given, person.folder.parent, kind=kind, spacing=14)
    assert np.allclose(fwd["source_rr"], template["source_rr"])
    to_own = person.to_head @ person.from_mni @ head_to_template()["trans"]
    exact = person.gain_at(read_sources(fwd).mni()) @ polar(to_own[:3, :3])[0]
    gain = fwd["sol"]["data"].reshape(exact.shape)
    errors = np.linalg.norm(gain - exact, axis=(0, 2)) / np.linalg.norm(
        exact, axis=(0, 2)
    )
    assert np.median(errors) < 0.025 and np.percentile(errors, 90) < 0.12


def test_a_cortex_needs_only_its_spheres_and_keeps_its_normals(heads, copied, surface):
    shutil.rmtree(copied / "mri")
    own = heads["surface"].copy()
    own["src"][0]["nn"] *= -1
    fwd = morph(own, copied.parent, spacing="ico3")
    agreement = (read_normals(fwd) * read_normals(surface)).sum(axis=1)
    left, right = np.split(agreement, [fwd["src"][0]["nuse"]])
    assert np.median(left) < -0.9 and np.median(right) > 0.9
    mne.write_forward_solution(copied / "morphed-fwd.fif", fwd)
    again = mne.read_forward_solution(copied / "morphed-fwd.fif")
    assert np.allclose(again["sol"]["data"], fwd["sol"]["data"], 1e-5, 1e-5)


def test_the_transform_is_mnes_and_a_grid_needs_nothing_else(heads, copied):
    sources = read_sources(heads["volume"])
    expected = 1000 * apply_trans(mne.read_talxfm("ann", copied.parent), sources.mri)
    assert np.allclose(sources.mni(copied.parent), expected, atol=1e-3)
    shutil.rmtree(copied / "surf")
    (copied / "mri/T1.mgz").unlink()
    mne.write_forward_solution(copied / "ann-fwd.fif", heads["volume"])
    stored = read_sources(mne.read_forward_solution(copied / "ann-fwd.fif"))
    assert np.allclose(stored.mni(copied.parent), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "name", "change", "said"),
    [
        ("volume", "mri/transforms/talairach.xfm", None, "talairach.xfm is missing"),
        ("volume", "mri/transforms/talairach.xfm", "text", "xfm cannot be read"),
        ("volume", "mri/transforms/talairach.xfm", "-1 0 0 0", "mirrors"),
        ("volume", "mri/transforms/talairach.xfm", "1 0 0 140", "of the cortex lies"),
        ("volume", "mri/T1.mgz", "text", "T1.mgz cannot be read"),
        ("surface", "surf/rh.sphere.reg", None, "rh.sphere.reg is missing"),
        ("surface", "surf/lh.sphere.reg", "white", "not a sphere"),
    ],
)
def test_a_faulty_registration_is_refused(kind, name, change, said, heads, copied):
    (path := copied / name).unlink()
    if change == "white":
        shutil.copy(copied / "surf/lh.white", path)
    elif change == "text":
        path.write_text(change)
    elif change:
        path.write_text(f"Linear_Transform =\n{change}\n0 1 0 0\n0 0 1 0;\n")
    with pytest.raises((ValueError, OSError), match=said):
        morph(heads[kind], copied.parent, spacing=14)


def test_fixed_orientations_are_refused(heads, person):
    fixed = mne.convert_forward_solution(heads["surface"], force_fixed=True)
    with pytest.raises(ValueError, match="fixed orientations"):
        morph(fixed, person.folder.parent, spacing=14)


@pytest.mark.parametrize("way", ["own", "volume", "surface"])
def test_slices_go_through_the_peak_in_the_scanner(way, heads, person):
    root = person.folder.parent
    fwd = heads["volume"] if way == "own" else morph(heads[way], root, spacing=14)
    sources = read_sources(fwd)
    distances = np.linalg.norm(sources.mni(root) - SITE, axis=1, keepdims=True)
    stc = sources.estimate(1e-8 * np.exp(-distances / 8), 0, 1)
    figure = mne_mpls.viz.plot_slices(stc, fwd, subjects_dir=root, subject="ann")
    mni = sources.mni(root)[distances.argmin()]
    scanner = 1000 * apply_trans(person.to_scanner @ person.from_mni, mni / 1000)
    spell = "({:.0f}, {:.0f}, {:.0f})".format
    title = figure.axes[1].get_title()
    assert f"scanner {spell(*scanner)} mm, MNI {spell(*mni.round(1))}" in title
    assert title.startswith("left parietal")
    for ax, plane in zip(figure.axes, ([1, 2], [0, 2], [0, 1]), strict=False):
        assert np.allclose(ax.lines[0].get_xydata()[0], scanner[plane], atol=0.01)
        overlay = ax.images[1]
        left, _, bottom, _ = overlay.get_extent()
        column, row = (scanner[plane] - (left, bottom)).astype(int)
        assert np.allclose(
            overlay.get_array()[row, column], (0.5, 0, 0.15, 0.7), atol=0.01
        )
    if way == "own":
        with pytest.raises(ValueError, match="those of 'ann'"):
            mne_mpls.viz.plot_slices(stc, fwd, subjects_dir=root, subject="bob")
