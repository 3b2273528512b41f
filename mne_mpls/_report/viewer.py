"""The data of the brain that a reader can turn and slice.

The anatomy is sent once, and each map as one byte a source.
"""

import base64
import gzip
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs
from scipy.ndimage import affine_transform
from scipy.spatial import KDTree

from .._results.images import AFFINE, SHAPE, find_voxels
from .._results.records import MapRecord
from .._results.results import Stored
from .._sources.sources import Estimate, read_sources
from .._standard import anatomy
from .._summaries.snapshot import take_snapshot
from .._summaries.units import unit_of
from ..viz._meshes import FARTHEST_MM, Cortex


def pack(content: np.ndarray | bytes) -> str:
    """Return compressed bytes as text, which cannot end a script or open a tag."""
    raw = content if isinstance(content, bytes) else content.tobytes()
    return base64.b64encode(gzip.compress(raw, compresslevel=6, mtime=0)).decode()


def pack_library() -> str:
    """Return plotly.js."""
    return pack(get_plotlyjs().encode())


def pack_anatomy(stored: Stored) -> dict[str, Any]:
    """Return the template's cortex and MRI, with each point's source counted from 1."""
    voxels = find_voxels(stored.places[0])
    nearest = np.zeros(SHAPE, "<u4")
    nearest.flat[voxels.index] = voxels.sources[:, 0] + 1
    to_voxels = np.linalg.inv(anatomy.MRI_AFFINE) @ AFFINE
    t1 = affine_transform(anatomy.t1_image(), to_voxels, 0, SHAPE, order=0)
    names, regions = np.unique(stored.places[1], return_inverse=True)
    return dict(
        shape=SHAPE,
        origin=AFFINE[:3, 3].tolist(),
        step=AFFINE.diagonal()[:3].tolist(),
        names=names.tolist(),
        regions=pack(regions.astype("<u4")),
        t1=pack(t1),
        nearest=pack(nearest),
        hemispheres=[_hemisphere(stored, i) for i in range(len(anatomy.HEMIS))],
    )


def pack_map(stc: Estimate, described: MapRecord, stored: Stored) -> dict[str, Any]:
    """Return a map at the time of its peak, and where that peak is."""
    factor, label = unit_of(stc, described.unit)
    values = factor * take_snapshot(stc, read_sources(stored.src), None).values
    top = np.abs(values).max() or 1.0
    return dict(
        values=pack(np.round(127 * values / top).astype(np.int8)),
        top=top,
        unit=label,
        signed=bool((values < 0).any()) or described.unit == "t",
        peak=stored.places[0][np.abs(values).argmax()].tolist(),
    )


def _hemisphere(stored: Stored, side: int) -> dict[str, str]:
    hemi, cortex = anatomy.HEMIS[side], Cortex(None, stored.places[0])
    folded, own = cortex.among(read_sources(stored.src), side)
    distances, nearest = KDTree(stored.places[0][own]).query(folded)
    points, faces = cortex.surface(side, "inflated")
    return dict(
        points=pack(points.T.astype("<f4")),
        folded=pack(folded.T.round().astype(np.int8)),
        faces=pack(faces.T.astype("<u4")),
        sulcal=pack((anatomy.read_part("curv", hemi)[0] > 0).astype(np.uint8)),
        nearest=pack(((own[nearest] + 1) * (distances < FARTHEST_MM)).astype("<u4")),
    )
