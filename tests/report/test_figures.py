import shutil
from xml.etree import ElementTree

import nibabel as nib
import numpy as np
import pytest
from command_line import run, succeed
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import mne_mpls
from mne_mpls._results.images import AFFINE, find_voxels


@pytest.fixture
def folder(demo, tmp_path):
    return shutil.copytree(demo[0], tmp_path / "moved")


@pytest.mark.floors
def test_figures_have_a_journals_width_and_text_that_is_text(folder):
    only = ("--only", "faces - objects", "--only", "glass")
    succeed("figures", folder, *only, "--format", "png", "--width", "single")
    (path,) = (folder / "figures").iterdir()
    assert path.name.endswith("faces_minus_objects_glass_brain.png")
    with Image.open(path) as image:
        assert image.info["dpi"][0] == pytest.approx(300, abs=0.1)
        assert image.width * 25.4 / 300 == pytest.approx(89, abs=0.2)

    (path,) = mne_mpls.save_figures(folder, format="svg", only="comparison")
    root = ElementTree.parse(path).getroot()
    assert float(root.get("width")[:-2]) * 25.4 / 72 == pytest.approx(183)
    texts = {text.text for text in root.iter("{http://www.w3.org/2000/svg}text")}
    assert {"faces", "objects", "nA·m"} <= {text.strip() for text in texts if text}

    (path,) = mne_mpls.save_figures(folder, only="minus_objects_waveforms")
    assert b"/CIDFontType2" in path.read_bytes() and b"/Type3" not in path.read_bytes()
    path.write_bytes(b"touched up")
    assert "was changed" in run("figures", folder, "--only", "waveforms").errors[0]
    assert "_cortex" in run("figures", folder, "--only", "absent").errors[0]
    assert "no results folder" in run("figures", folder.parent).errors[0]


@settings(max_examples=8, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000), spread=st.sampled_from([4, 20, 50]))
def test_an_images_maximum_is_one_voxel_at_the_peak(seed, spread):
    rng = np.random.default_rng(seed)
    points, values = rng.uniform(-spread, spread, (60, 3)), rng.standard_normal(60)
    voxels, peak = find_voxels(points), np.abs(values).argmax()
    for blend in (True, False):
        image = np.abs(voxels.fill(values, blend))
        (top,) = nib.affines.apply_affine(AFFINE, np.argwhere(image == image.max()))
        assert np.abs(top - points[peak]).max() <= 1
        assert image.max() == pytest.approx(abs(values[peak]))
