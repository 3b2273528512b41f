import shutil
from dataclasses import replace

import mne
import nibabel as nib
import numpy as np
import pytest

import mne_mpls
from mne_mpls._sources.parcellation import name_regions
from mne_mpls._sources.sources import read_sources
from mne_mpls._standard.atlas import lobe_of

# Textbook sites, in MNI mm.
SITES = {
    "fusiform-rh": (38, -52, -17),
    "lateraloccipital-lh": (-30, -90, 0),
    "postcentral-lh": (-55, -17, 42),
    "precuneus-rh": (8, -58, 42),
    "superiorfrontal-lh": (-10, 40, 42),
}


@pytest.fixture(scope="module")
def subjects_dir():
    return mne_mpls.get_template_subjects_dir()


@pytest.fixture(scope="module")
def labels(subjects_dir):
    return mne.read_labels_from_annot("fsaverage", "aparc", subjects_dir=subjects_dir)


@pytest.fixture
def own(subjects_dir, tmp_path):
    """Return a subjects_dir whose subject "sub" has a region of another name."""
    shutil.copytree(subjects_dir / "fsaverage", tmp_path / "sub")
    path = tmp_path / "sub" / "label" / "rh.aparc.annot"
    places, table, names = nib.freesurfer.read_annot(path)
    names[names.index(b"fusiform")] = b"mine"
    nib.freesurfer.write_annot(path, places, table, names)
    return tmp_path


def spot(sources, site):
    distance = np.linalg.norm(1000 * sources.mri - site, axis=1, keepdims=True)
    return sources.estimate(np.exp(-distance / 10), 0, 1)


@pytest.mark.parametrize("kind", ["surface", "volume"])
def test_known_sites(kind, info, subjects_dir):
    fwd = mne_mpls.make_template_forward(info, kind)
    sources = read_sources(fwd)
    for region, site in SITES.items():
        for folder in (None, subjects_dir):
            peak = mne_mpls.find_peaks(spot(sources, site), fwd, subjects_dir=folder)[0]
            assert (peak.region, peak.radius, peak.probability) == (region, None, None)
    names = set(name_regions(sources, np.arange(len(sources))))
    assert len(names) == 68 and None not in names


@pytest.mark.parametrize("kind", ["surface", "volume"])
def test_the_wall_over_the_amygdala_is_not_the_insula(kind, info):
    fwd = mne_mpls.make_template_forward(info, kind)
    sources = read_sources(fwd)
    nameless = fwd.copy()  # a head with no atlas
    nameless["src"][0]["subject_his_id"] = None
    for site, lobe in {
        (-29, -7, -17): "left medial temporal",
        (29, -7, -16): "right medial temporal",
        (-37, 4, 0): "left insular",
        SITES["fusiform-rh"]: "right temporal",
        SITES["precuneus-rh"]: "right parietal",
        SITES["superiorfrontal-lh"]: "left frontal",
        SITES["lateraloccipital-lh"]: "left occipital",
    }.items():
        peak = mne_mpls.find_peaks(stc := spot(sources, site), fwd)[0]
        assert peak.lobe == lobe and ("insula" in peak.region) == ("insular" in lobe)
        with pytest.warns(RuntimeWarning, match="approximate"):
            peak = mne_mpls.find_peaks(stc, nameless)[0]
        assert (peak.region, peak.lobe) == (None, lobe)
    assert all(map(lobe_of, name_regions(sources, np.arange(len(sources)))))


def test_names_agree_with_mnes_labels(surface, labels):
    sources = read_sources(surface)
    rows = sources.estimate(np.arange(len(sources))[:, None], 0, 1)
    assert len(labels) == 68
    for label in labels:
        inside = rows.in_label(label).data[:, 0]
        assert set(name_regions(sources, inside)) == {label.name}
    stc = spot(sources, SITES["fusiform-rh"])
    means = stc.extract_label_time_course(labels, surface["src"], mode="mean")
    assert labels[means.argmax()].name == "fusiform-rh"


def test_mnes_volume_labels(volume, subjects_dir):
    sources, mri = read_sources(volume), subjects_dir / "fsaverage/mri/aparc+aseg.mgz"
    names = mne.get_volume_labels_from_aseg(mri)[1:]
    assert len(names) == 68
    stc = spot(sources, SITES["precuneus-rh"])
    means = stc.extract_label_time_course((mri, names), volume["src"])
    assert names[means.argmax()] == "ctx-rh-precuneus"
    rows = sources.estimate(np.arange(len(sources))[:, None], 0, 1)
    inside = rows.in_label("ctx-rh-precuneus", mri, volume["src"]).data[:, 0]
    assert set(name_regions(sources, inside)) == {"precuneus-rh"}


def test_a_subjects_own_atlas(surface, volume, own):
    def region(fwd, subject, subjects_dir):
        sources = replace(read_sources(fwd), subject=subject)
        index = spot(sources, SITES["fusiform-rh"]).data.argmax()
        return name_regions(sources, [index], subjects_dir)[0]

    assert region(surface, "sub", own) == "mine-rh"
    assert region(surface, "sub", None) is region(volume, None, own) is None

    path = own / "sub" / "mri" / "aparc+aseg.mgz"
    image = nib.load(path)
    nib.save(nib.MGHImage(np.full(image.shape, 53, np.int16), image.affine), path)
    assert region(volume, "sub", own) == "Right-Hippocampus"
    path.unlink()
    assert region(volume, "sub", own) == "mine-rh"
    (own / "sub" / "label" / "rh.aparc.annot").unlink()
    assert region(surface, "sub", own) is None


def test_no_name_outside_the_cortex(volume, surface):
    places = np.array([(0, -28, -35), (25, -65, -40)]) / 1000  # pons, cerebellum
    sources = replace(read_sources(volume), mri=places)
    assert name_regions(sources, [0, 1]) == [None, None]
    white = mne_mpls._standard.anatomy.read_part("white", "lh")[0]
    wall = np.linalg.norm(white - (-3, -15, 5), axis=1).argmin(keepdims=True)
    sources = replace(read_sources(surface), vertices=[wall, wall[:0]])
    assert name_regions(sources, [0]) == [None]


def test_the_finer_vertices_of_freesurfers_fsaverage(surface):
    sources = read_sources(surface)
    finer = replace(sources, vertices=[v + 20_000 for v in sources.vertices])
    index = np.arange(0, len(sources), 7)
    assert name_regions(finer, index) == name_regions(sources, index)


def test_a_peaks_index_is_its_row(surface, labels):
    stc = spot(read_sources(surface), SITES["fusiform-rh"])
    part = stc.in_label(next(one for one in labels if one.name == "fusiform-rh"))
    for estimate in (stc, part):
        peak = mne_mpls.find_peaks(estimate, surface)[0]
        assert (peak.index, peak.region) == (estimate.data.argmax(), "fusiform-rh")
