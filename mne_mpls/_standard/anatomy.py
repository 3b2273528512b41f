"""The template's cortex and MRI, read from the files that nilearn ships.

Importing nilearn takes longer than making a forward model, so its files are read
directly. What is returned here is shared: do not modify it.
"""

import gzip
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
from mne.transforms import Transform, apply_trans, invert_transform
from scipy.spatial import KDTree

SUBJECT = "fsaverage"
MNE_FSAVERAGE = Path(str(files("mne"))) / "data" / "fsaverage"
HEMIS = ("lh", "rh")
# Centred on the origin, so that FreeSurfer's surface RAS is MNI space.
MRI_SHAPE = (128, 128, 128)
MRI_AFFINE = np.array(
    [[-2.0, 0, 0, 128], [0, 0, 2, -128], [0, -2, 0, 128], [0, 0, 0, 1]]
)
# Reach of the cortical mask from the mid-thickness surface: half the cortex's
# thickness, plus room for individual folds that the average brain smooths away.
_RIBBON_MM = 6.5


@cache
def head_to_template() -> mne.Transform:
    """Return the transform from head coordinates to the template's MRI."""
    return mne.read_trans(MNE_FSAVERAGE / "fsaverage-trans.fif", verbose=False)


def package_file(package: str, name: str) -> Path:
    """Return a data file of an installed package, without importing the package."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(
            f"The template needs the files of {package}: pip install {package}."
        )
    return Path(spec.origin).parent / name


def read_gifti(path: Path) -> nib.GiftiImage:
    """Read a compressed GIFTI file."""
    return nib.GiftiImage.from_bytes(gzip.decompress(path.read_bytes()))


@cache
def read_part(name: str, hemi: str) -> tuple[np.ndarray, ...]:
    """Return a surface's points (mm) and triangles, or a measure's one array."""
    stem = {"inflated": "infl", "sphere.reg": "sphere"}.get(name, name)
    side = {"lh": "left", "rh": "right"}[hemi]
    path = package_file("nilearn", f"datasets/data/fsaverage5/{stem}_{side}.gii.gz")
    return tuple(array.data for array in read_gifti(path).darrays)


@cache
def cortex_vertices(hemi: str) -> np.ndarray:
    """Return the vertices off the medial wall, which the flat map cuts away."""
    return np.unique(read_part("flat", hemi)[1]).astype(int)


@cache
def mid_thickness(hemi: str) -> np.ndarray:
    """Return the points (mm) halfway between the white and the pial surface."""
    return (read_part("white", hemi)[0] + read_part("pial", hemi)[0]) / 2


def voxel_transform(affine: np.ndarray = MRI_AFFINE) -> Transform:
    """Return an MRI's transform from voxels to m, given that to mm."""
    return Transform("mri_voxel", "mri", np.diag([1e-3, 1e-3, 1e-3, 1]) @ affine)


def nearest_voxels(points: np.ndarray, affine: np.ndarray = MRI_AFFINE) -> np.ndarray:
    """Return the indices of the voxels that hold points (m, MRI frame)."""
    voxels = apply_trans(invert_transform(voxel_transform(affine)), points)
    return np.round(voxels).astype(int)


def in_ribbon(voxels: np.ndarray) -> np.ndarray:
    """Tell which voxels of the MRI, given by their indices, lie in the cortex."""
    points = apply_trans(MRI_AFFINE, voxels)
    return np.isfinite(_cortex().query(points, distance_upper_bound=_RIBBON_MM)[0])


@cache
def _cortex() -> KDTree:
    return KDTree(np.concatenate([mid_thickness(h)[cortex_vertices(h)] for h in HEMIS]))


@cache
def ribbon() -> np.ndarray:
    """Return the MRI's mask of the cortex."""
    return in_ribbon(np.indices(MRI_SHAPE).reshape(3, -1).T).reshape(MRI_SHAPE)


def t1_image() -> np.ndarray:
    """Return the MNI152 brain on the MRI's voxels, from 0 to 255."""
    name = "datasets/data/mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz"
    image = nib.load(package_file("nilearn", name))
    to_voxels = np.linalg.inv(image.affine) @ MRI_AFFINE
    # Every voxel's centre is that of a 1 mm voxel, so nothing is interpolated.
    t1 = resample(np.asarray(image.dataobj), to_voxels, MRI_SHAPE).astype(float)
    return (255 * t1.clip(0) / t1.max()).astype(np.uint8)


def resample(image: np.ndarray, to_voxels: np.ndarray, shape: tuple) -> np.ndarray:
    """Return an image's nearest voxels on a grid with parallel axes, or else zero."""
    grid, index = np.indices(shape, sparse=True), []
    for row, size in zip(to_voxels[:3], image.shape, strict=True):
        axis = np.abs(row[:3]).argmax()
        index.append(
            (row[axis] * grid[axis] + row[3]).round().astype(int).clip(-1, size)
        )
    return np.pad(image, (0, 1))[tuple(index)]
