"""Maps as NIfTI images in MNI space."""

import gzip
from dataclasses import dataclass

import nibabel as nib
import numpy as np
from scipy.spatial import KDTree

from .._utils.spacing import grid_spacing

# The 2 mm grid of the MNI152 images of FSL and SPM.
SHAPE = (91, 109, 91)
AFFINE = np.array([[-2.0, 0, 0, 90], [0, 2, 0, -126], [0, 0, 2, -72], [0, 0, 0, 1]])
_NEIGHBOURS = 4


@dataclass(frozen=True)
class Voxels:
    """The voxels that lie among some sources, and how they take their values."""

    index: np.ndarray  # into the flattened image
    sources: np.ndarray  # (voxels, neighbours), the nearest first
    weights: np.ndarray

    def fill(self, values: np.ndarray, blend: bool = True) -> np.ndarray:
        """Return an image of one value a source, blended or each voxel's nearest."""
        image, near = np.zeros(SHAPE, np.float32), values[self.sources]
        image.flat[self.index] = (near * self.weights).sum(1) if blend else near[:, 0]
        return image


def find_voxels(points: np.ndarray) -> Voxels:
    """Weigh the sources (MNI, mm) within a spacing of each voxel by nearness."""
    centres = nib.affines.apply_affine(AFFINE, np.indices(SHAPE).reshape(3, -1).T)
    reach = float(np.clip(grid_spacing(points, neighbour=4), 4, 12))
    distances, sources = KDTree(points).query(
        centres, _NEIGHBOURS, distance_upper_bound=reach
    )
    index = np.flatnonzero(distances[:, 0] < reach)
    distances, sources = distances[index], sources[index]
    weights = 1 / distances.clip(1e-3) ** 2
    # The voxel that holds a source has its very value, so that peaks keep their height.
    offsets = np.abs(centres[index] - points[sources[:, 0]])
    weights[(offsets <= 1 + 1e-3).all(axis=1), 1:] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    return Voxels(index, np.where(weights > 0, sources, 0), weights.astype(np.float32))


def to_nifti(image: np.ndarray, unit: str) -> bytes:
    """Return the content of a ``.nii.gz`` file."""
    nifti = nib.Nifti1Image(image, AFFINE)
    nifti.set_sform(AFFINE, "mni")
    nifti.set_qform(AFFINE, "mni")
    nifti.header.set_xyzt_units("mm")
    nifti.header["descrip"] = f"mne-mpls, {unit}"
    return gzip.compress(nifti.to_bytes(), compresslevel=3, mtime=0)
