"""What FreeSurfer's folder of a subject says of their place in the template."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import nibabel as nib
import numpy as np
from mne.transforms import read_ras_mni_t
from scipy.spatial import KDTree

from .._standard import anatomy

_T = TypeVar("_T")
# How much a brain can be stretched along an axis to fit the template: a newborn's is
# about two thirds as long. Beyond these, the registration has failed.
_STRETCH = 0.6, 2.0


def talairach_file(folder: Path) -> Path:
    """Return the file of a subject's affine transform to MNI space."""
    return folder / "mri" / "transforms" / "talairach.xfm"


def sphere_file(folder: Path, hemi: str) -> Path:
    """Return the file of a hemisphere's spherical registration."""
    return folder / "surf" / f"{hemi}.sphere.reg"


def registration_files(folder: Path) -> list[Path]:
    """Return the files that may decide a subject's place."""
    images = [folder / "mri" / name for name in ("orig.mgz", "T1.mgz")]
    spheres = [sphere_file(folder, hemi) for hemi in anatomy.HEMIS]
    return [talairach_file(folder), *images, *spheres]


def read_to_mni(folder: Path, to_scanner: np.ndarray | None = None) -> np.ndarray:
    """Return the affine from a subject's MRI frame to MNI space, in m.

    The transform starts from the scanner's coordinates. The way to those is in the
    header of the MRI, and else in ``to_scanner``, which a grid made in it keeps.
    """
    path, *images = registration_files(folder)[:3]
    subject = folder.name, folder.parent
    affine = read_part(path, lambda _: read_ras_mni_t(*subject)["trans"])
    affine[:3, 3] /= 1000
    image = next(filter(Path.is_file, images), None)
    if image or to_scanner is None:
        to_scanner = read_part(image or images[-1], _read_to_scanner)
    stretch = np.linalg.svd(np.nan_to_num(affine[:3, :3]), compute_uv=False)
    is_sound = np.isfinite(affine).all() and np.linalg.det(affine) > 0
    if not (is_sound and _STRETCH[0] < stretch[-1] and stretch[0] < _STRETCH[1]):
        raise ValueError(
            f"{path} cannot be right: it mirrors the brain, or stretches it by "
            f"{stretch[-1]:.2g} to {stretch[0]:.2g}. Register the MRI again."
        )
    return affine @ to_scanner


def match_vertices(
    folder: Path, hemi: str, wanted: np.ndarray, count: int
) -> np.ndarray:
    """Return the subject's vertices that are registered to some of the template's.

    ``count`` is the number of vertices that the subject's hemisphere should have.
    """
    path = sphere_file(folder, hemi)
    own = read_part(path, nib.freesurfer.read_geometry)[0]
    if len(own) != count:
        raise ValueError(
            f"{path} has {len(own)} vertices and the cortex has {count}, so they are "
            "not of the same reconstruction."
        )
    radii = np.linalg.norm(own, axis=1, keepdims=True)
    if not radii.std() < 0.05 * radii.mean():
        raise ValueError(f"{path} is not a sphere. Register the cortex again.")
    template = anatomy.read_part("sphere.reg", hemi)[0][wanted]
    tree = KDTree(own / radii, balanced_tree=False)
    return tree.query(template / np.linalg.norm(template, axis=1, keepdims=True))[1]


def read_part(path: Path, reader: Callable[[Path], _T]) -> _T:
    """Read a file of a subject's folder, and name it in any error."""
    if not path.is_file():
        raise FileNotFoundError(f"{path} is missing. Check subjects_dir.")
    try:
        return reader(path)
    except Exception as error:
        raise ValueError(f"{path} cannot be read as FreeSurfer writes it.") from error


def _read_to_scanner(path: Path) -> np.ndarray:
    header = nib.load(path).header
    affine = header.get_vox2ras() @ np.linalg.inv(header.get_vox2ras_tkr())
    affine[:3, 3] /= 1000
    return affine.astype(float)
