"""The template's brain, on which the page draws every map."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._results.images import AFFINE, SHAPE, find_voxels
from .._results.results import Stored
from .._sources.cortex import FARTHEST_MM, Cortex
from .._sources.sources import read_sources
from .._standard import anatomy
from .._utils.spacing import disc_radius
from .packing import pack


def pack_anatomy(stored: Stored) -> dict[str, Any]:
    """Return the cortex and the MRI, with each point's source counted from 1."""
    (mni, regions), sources = stored.places, read_sources(stored.src)
    found, voxels = find_voxels(mni), np.zeros(SHAPE, "<u4")
    voxels.T.flat[found.index] = found.sources[:, 0] + 1
    to_voxels = np.linalg.inv(anatomy.MRI_AFFINE) @ AFFINE
    t1 = anatomy.resample(anatomy.t1_image(), to_voxels, SHAPE)
    names, numbers = np.unique(regions, return_inverse=True)

    cortex, halves = Cortex(None, mni), []
    for side, hemi in enumerate(anatomy.HEMIS):
        places, own = cortex.among(sources, side)
        distances, nearest = KDTree(mni[own]).query(places)
        points, faces = cortex.surface(side, "inflated")
        halves.append(
            dict(
                inflated=points.astype("<f4"),
                folded=anatomy.mid_thickness(hemi).astype("<f4"),
                faces=(faces + side * len(points)).astype("<u2"),
                sulcal=(anatomy.read_part("curv", hemi)[0] > 0).astype(np.uint8),
                nearest=((own[nearest] + 1) * (distances < FARTHEST_MM)).astype("<u4"),
            )
        )
    whole = {name: np.concatenate([one[name] for one in halves]) for name in halves[0]}
    return {name: pack(values) for name, values in whole.items()} | dict(
        centres=[one["inflated"].mean(axis=0).tolist() for one in halves],
        extent=np.ptp(halves[0]["inflated"], axis=0).tolist(),
        shape=SHAPE,
        origin=AFFINE[:3, 3].tolist(),
        step=AFFINE.diagonal()[:3].tolist(),
        t1=pack(t1),
        voxels=pack(voxels),
        places=pack(mni.astype("<f4")),
        rounded=pack(mni.round(1).round().astype("<i2")),  # as the page's tables do
        radius=disc_radius(mni),
        names=names.tolist(),
        regions=pack(numbers.astype("<u4")),
    )
