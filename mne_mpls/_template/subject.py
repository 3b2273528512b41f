"""The template's anatomy, written out as a FreeSurfer subject."""

from functools import cache
from importlib.resources import files
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
from scipy.spatial import KDTree

from .cache import cached

SUBJECT = "fsaverage"
MNE_FSAVERAGE = Path(str(files("mne"))) / "data" / "fsaverage"

# Reach of the cortical mask from the mid-thickness surface: half the cortex's
# thickness, plus room for individual folds that the average brain smooths away.
_RIBBON_MM = 6.5


def get_template_subjects_dir() -> Path:
    """Return the ``subjects_dir`` that holds the template's anatomy.

    Its one subject, ``"fsaverage"``, has the first 10,242 vertices of each
    hemisphere of FreeSurfer's fsaverage and a 2 mm MNI image. Pass it to MNE's
    ``stc.plot`` and ``compute_source_morph``.

    Returns
    -------
    subjects_dir : pathlib.Path
        A folder in the user's cache, built on first use.
    """
    return cached(f"subjects/{SUBJECT}", _write_subject).parent


@cache
def head_to_template() -> mne.Transform:
    """Return the transform from head coordinates to the template's MRI."""
    return mne.read_trans(MNE_FSAVERAGE / "fsaverage-trans.fif", verbose=False)


def _write_subject(folder: Path) -> None:
    from nilearn import datasets

    for name in ("surf", "label", "mri/transforms"):
        (folder / name).mkdir(parents=True)
    meshes = datasets.load_fsaverage("fsaverage5")
    curvature = datasets.load_fsaverage_data("fsaverage5", data_type="curvature")
    depth = datasets.load_fsaverage_data("fsaverage5", data_type="sulcal")
    surfaces = {
        "white": "white_matter",
        "pial": "pial",
        "inflated": "inflated",
        "sphere": "sphere",
        "sphere.reg": "sphere",
    }
    middle = []
    for hemi, side in (("lh", "left"), ("rh", "right")):
        for name, key in surfaces.items():
            mesh = meshes[key].parts[side]
            path = folder / "surf" / f"{hemi}.{name}"
            nib.freesurfer.write_geometry(path, mesh.coordinates, mesh.faces, SUBJECT)
        for name, image in (("curv", curvature), ("sulc", depth)):
            path = folder / "surf" / f"{hemi}.{name}"
            nib.freesurfer.write_morph_data(path, image.data.parts[side])
        # The flat map is the cortex with the medial wall cut away.
        cortex = np.unique(meshes["flat"].parts[side].faces)
        white = meshes["white_matter"].parts[side].coordinates[cortex]
        label = mne.Label(cortex, white / 1000, hemi=hemi, subject=SUBJECT)
        path = folder / "label" / f"cortex-{hemi}.label"  # as MNE names labels
        label.save(path)
        path.rename(path.with_name(f"{hemi}.cortex.label"))
        middle.append((white + meshes["pial"].parts[side].coordinates[cortex]) / 2)
    _write_volumes(folder / "mri", np.concatenate(middle))


def _write_volumes(folder: Path, cortex_mm: np.ndarray) -> None:
    from nilearn import datasets, image

    # Centred on the origin, so that FreeSurfer's surface RAS is MNI space.
    shape = (128, 128, 128)
    affine = np.array(
        [[-2.0, 0, 0, 128], [0, 0, 2, -128], [0, -2, 0, 128], [0, 0, 0, 1]]
    )
    t1 = image.resample_img(
        datasets.load_mni152_template(resolution=1), affine, shape, "linear"
    ).get_fdata()
    t1 = (255 * t1.clip(0) / t1.max()).astype(np.uint8)
    voxels = nib.affines.apply_affine(affine, np.indices(shape).reshape(3, -1).T)
    distance = KDTree(cortex_mm).query(voxels, distance_upper_bound=_RIBBON_MM)[0]
    ribbon = np.isfinite(distance).reshape(shape).astype(np.uint8)
    for name, data in (("T1", t1), ("brain", t1), ("orig", t1), ("cortex", ribbon)):
        nib.save(nib.MGHImage(data, affine), folder / f"{name}.mgz")
    (folder / "transforms" / "talairach.xfm").write_text(
        "MNI Transform File\n\nTransform_Type = Linear;\nLinear_Transform =\n"
        "1 0 0 0\n0 1 0 0\n0 0 1 0;\n"
    )
