"""Draw a whole adult head around the template's brain.

The brain is the envelope of nilearn's ICBM152 tissue maps and of fsaverage's cortex.
CSF, skull and scalp are laid around it, and fsaverage's skin gives the face and neck.
Nobody's folds are the template's, so the brain is one tissue with a smooth outline.
"""

from functools import cache

import nibabel as nib
import numpy as np
from elements import Layers, even_rays
from scipy import ndimage
from scipy.spatial import KDTree

from mne_mpls._standard import anatomy
from mne_mpls._template.bem import centre, scalp_radius

# In S/m: brain, CSF, skull, scalp. McCann et al. (2019) recommend these for CSF and
# scalp, and 0.02 for the skull, whose other usual value is 0.01.
CONDUCTIVITIES = (0.33, 1.71, 0.015, 0.41)
# Usual thicknesses of an adult, in mm. The scalp's is the least that it may be.
CSF, VAULT, TEMPLE, BASE, SCALP = 3.0, 6.5, 4.0, 10.0, 6.0
_TEMPLE = np.array([68.0, -8.0, -8.0])  # MNI mm: the thin bone under the temporalis
_TEMPLE_MM = 25.0
_FORAMEN = np.array([0.0, -42.0, -72.0])  # where the brainstem leaves the skull
_FORAMEN_MM = 15.0
_CLOSING_MM = 10.0  # fissures narrower than twice this belong to the brain
_PAD = 30  # voxels
_STEPS = np.arange(0.0, 130.0, 0.25)  # mm along a ray


def draw_head(n_rays: int) -> Layers:
    """Return the head's layers along so many rays."""
    rays, origin = even_rays(n_rays), 1000 * centre()
    height = _height_over_brain(origin + _STEPS[:, None, None] * rays)

    def reach(mm: float | np.ndarray) -> np.ndarray:
        """Return where each ray is that far from the brain for the last time."""
        last = len(_STEPS) - 1 - (height <= mm)[::-1].argmax(axis=0)
        below, above = (height[i, np.arange(n_rays)] for i in (last, last + 1))
        return _STEPS[last] + _STEPS[1] * (mm - below) / (above - below)

    inner = origin + reach(CSF)[:, None] * rays
    skin = 1000 * scalp_radius(rays)
    # The base is the part that lies under the brain, and far from the skin.
    buried = KDTree(origin + skin[:, None] * rays).query(inner)[0]
    base = np.interp(buried, [20, 35], [0, 1]) * (rays[:, 2] < 0)
    sideways = np.column_stack([np.abs(inner[:, 0]), inner[:, 1:]])
    temple = np.exp(-(((sideways - _TEMPLE) / _TEMPLE_MM) ** 2).sum(axis=1) / 2)
    skull = VAULT + (TEMPLE - VAULT) * temple + (BASE - VAULT) * base
    # Muscle fills in where the bone is thin.
    skin = np.maximum(skin, reach(CSF + np.maximum(skull, VAULT) + SCALP))
    radii = np.array([reach(0), reach(CSF), reach(CSF + skull), skin])

    conductivities = np.outer(CONDUCTIVITIES, np.ones(n_rays))
    is_open = np.linalg.norm(inner - _FORAMEN, axis=1) < _FORAMEN_MM
    conductivities[2, is_open] = CONDUCTIVITIES[0]
    return Layers(centre(), rays, radii / 1000, conductivities)


def _height_over_brain(points: np.ndarray) -> np.ndarray:
    """Return the distance in mm from the brain's outline, negative inside it."""
    distance, corner = _distance_map()
    voxels = np.moveaxis(points - corner, -1, 0)
    return ndimage.map_coordinates(distance, voxels, order=1, mode="nearest")


@cache
def _distance_map() -> tuple[np.ndarray, np.ndarray]:
    """Return that distance on voxels of 1 mm, and the place of the first voxel."""
    name = "datasets/data/mni_icbm152_{}_tal_nlin_sym_09a_converted.nii.gz"
    grey, white = (
        nib.load(anatomy.package_file("nilearn", name.format(tissue)))
        for tissue in ("gm", "wm")
    )
    tissue = grey.get_fdata() + white.get_fdata()
    brain, corner = np.pad(tissue > tissue.max() / 2, _PAD), grey.affine[:3, 3] - _PAD
    for hemi in anatomy.HEMIS:
        voxels = np.round(anatomy.read_part("pial", hemi)[0] - corner).astype(int)
        brain[tuple(voxels.T)] = True
    wide = ndimage.distance_transform_edt(~brain) <= _CLOSING_MM
    brain = (
        ndimage.distance_transform_edt(ndimage.binary_fill_holes(wide)) > _CLOSING_MM
    )
    outside, inside = map(ndimage.distance_transform_edt, (~brain, brain))
    distance = np.where(brain, 0.5 - inside, outside - 0.5)
    return ndimage.gaussian_filter(distance, 2.0), corner
