"""Maps as NIfTI images in MNI space."""

import zlib
from dataclasses import dataclass
from functools import lru_cache

import nibabel as nib
import numpy as np
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from .._utils.spacing import grid_spacing

# The 2 mm grid of the MNI152 images of FSL and SPM.
SHAPE = (91, 109, 91)
AFFINE = np.array([[-2.0, 0, 0, 90], [0, 2, 0, -126], [0, 0, 2, -72], [0, 0, 0, 1]])
_NEIGHBOURS = 4
_GZIP = 16 + zlib.MAX_WBITS  # zlib's code for a gzip header, which then has no time
_BETWEEN = 0.999  # keeps a voxel that only one source reaches from tying with it


@dataclass(frozen=True)
class Voxels:
    """The voxels that lie among some sources, and how they take their values."""

    index: np.ndarray  # into the image, flattened as a file has it
    sources: np.ndarray  # (voxels, neighbours), the nearest first
    weights: np.ndarray
    homes: np.ndarray  # each source's own voxel, or -1 outside the image

    def fill(self, values: np.ndarray, blend: bool = True) -> np.ndarray:
        """Return an image of one value a source, blended or each voxel's nearest."""
        image, near = np.zeros(np.prod(SHAPE), np.float32), values[self.sources]
        between = np.einsum("vn,vn->v", near, self.weights) if blend else near[:, 0]
        image[self.index] = _BETWEEN * between
        # A voxel has the very value of its largest source, so peaks keep their height.
        order = np.argsort(np.abs(values))
        order = order[self.homes[order] >= 0]
        image[self.homes[order]] = values[order]
        return image.reshape(SHAPE, order="F")


def find_voxels(points: np.ndarray) -> Voxels:
    """Weigh the sources (MNI, mm) within a spacing of each voxel by nearness."""
    # To the digits of the table of places, a run's maps and its report have the same.
    return _find_voxels(tuple(f"{value:.6g}" for value in points.ravel().tolist()))


@lru_cache(maxsize=1)
def _find_voxels(coordinates: tuple[str, ...]) -> Voxels:
    points = np.array(coordinates, float).reshape(-1, 3)
    steps = nib.affines.apply_affine(np.linalg.inv(AFFINE), points).round().astype(int)
    homes = np.ravel_multi_index(tuple(steps.T), SHAPE, "clip", "F")
    reach = float(np.clip(grid_spacing(points, neighbour=4), 4, 12))
    is_near = np.zeros(SHAPE[::-1], bool)  # spares the search most of the image
    is_near.flat[homes] = True
    index = np.flatnonzero(maximum_filter(is_near, 2 * int(reach / 2 + 0.5) + 1))
    grid = np.column_stack(np.unravel_index(index, SHAPE, "F"))
    distances, sources = KDTree(points).query(
        nib.affines.apply_affine(AFFINE, grid), _NEIGHBOURS, distance_upper_bound=reach
    )
    kept = distances[:, 0] < reach
    index, distances, sources = index[kept], distances[kept], sources[kept]
    weights = 1 / distances.clip(1e-3) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    homes[((steps < 0) | (steps >= SHAPE)).any(axis=1)] = -1
    sources = np.where(weights > 0, sources, 0)
    return Voxels(index, sources, weights, homes)


def to_nifti(image: np.ndarray, unit: str) -> bytes:
    """Return the content of a ``.nii.gz`` file."""
    nifti = nib.Nifti1Image(image, AFFINE)
    nifti.set_sform(AFFINE, "mni")
    nifti.set_qform(AFFINE, "mni")
    nifti.header.set_xyzt_units("mm")
    nifti.header["descrip"] = f"mne-mpls, {unit}"
    # Only the runs of zeros repeat, so the search for anything else is spared.
    packer = zlib.compressobj(1, wbits=_GZIP, strategy=zlib.Z_RLE)
    return packer.compress(nifti.to_bytes()) + packer.flush()
