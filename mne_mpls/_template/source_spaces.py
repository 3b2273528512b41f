"""The template's source spaces, built in memory.

They equal those that MNE sets up from the template's subject folder, but need no
files and take a fraction of the time.
"""

from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import Transform, apply_trans
from scipy import sparse

from .._standard import anatomy
from .._standard.anatomy import HEMIS, MRI_AFFINE, MRI_SHAPE, SUBJECT
from .head import SOURCES_FILE

SURFACE_MM = {"ico3": 12.4, "oct5": 9.9, "ico4": 6.2, "oct6": 4.9, "ico5": 3.1}
GRID_SPHERE = (0.0, -0.018, 0.015, 0.1)


def surface_sources(spacing: str, subjects_dir: Path | None) -> mne.SourceSpaces:
    """Return vertices of the white surface, without the medial wall."""
    if subjects_dir is None:
        src = mne.SourceSpaces([_hemisphere(hemi, spacing) for hemi in HEMIS])
        cortex = [anatomy.cortex_vertices(hemi) for hemi in HEMIS]
    else:
        src = mne.setup_source_space(
            SUBJECT, spacing, subjects_dir=subjects_dir, add_dist=False, verbose=False
        )
        labels = subjects_dir / SUBJECT / "label"
        cortex = [mne.read_label(labels / f"{h}.cortex.label").vertices for h in HEMIS]
    for space, vertices in zip(src, cortex, strict=True):
        keep_sources(space, np.isin(space["vertno"], vertices))
    return src


def volume_sources(spacing: float) -> mne.SourceSpaces:
    """Return the points of a grid that lie in the cortical ribbon."""
    src = mne.setup_volume_source_space(
        pos=spacing, sphere=GRID_SPHERE, mindist=0.0, verbose=False
    )
    (space,) = src
    voxels = anatomy.nearest_voxels(space["rr"][space["vertno"]])
    keep_sources(space, anatomy.in_ribbon(voxels))
    space["neighbor_vert"][space["inuse"] == 0] = -1
    space.update(
        zip(("mri_width", "mri_height", "mri_depth"), MRI_SHAPE, strict=True),
        type="vol",
        subject_his_id=SUBJECT,
        seg_name="Cerebral-Cortex",
        vox_mri_t=anatomy.voxel_transform(),
        mri_ras_t=Transform("mri", "ras"),
        interpolator=_interpolator(space, spacing),
    )
    return src


def keep_sources(space: dict, kept: np.ndarray) -> None:
    """Drop a space's sources where ``kept`` is false."""
    space["inuse"][space["vertno"][~kept]] = 0
    space["vertno"] = space["vertno"][kept]
    space["nuse"] = len(space["vertno"])


def _hemisphere(hemi: str, spacing: str) -> dict:
    points, triangles = anatomy.read_part("white", hemi)
    points = points.astype(float)
    with np.load(SOURCES_FILE) as file:
        used = file[f"{hemi}_{spacing}"].astype(np.int32)
    inuse = np.zeros(len(points), int)
    inuse[used] = 1
    ids = dict(lh=FIFF.FIFFV_MNE_SURF_LEFT_HEMI, rh=FIFF.FIFFV_MNE_SURF_RIGHT_HEMI)
    unset = ("dist", "dist_limit", "nearest", "nearest_dist", "pinfo", "patch_inds")
    return dict(
        dict.fromkeys(unset),
        type="surf",
        id=ids[hemi],
        subject_his_id=SUBJECT,
        coord_frame=FIFF.FIFFV_COORD_MRI,
        rr=points / 1000,
        nn=_vertex_normals(points, triangles),
        np=len(points),
        tris=triangles.copy(),
        ntri=len(triangles),
        use_tris=used,
        nuse_tri=len(used),
        inuse=inuse,
        vertno=np.flatnonzero(inuse),
        nuse=int(inuse.sum()),
    )


def _vertex_normals(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    a, b, c = points[triangles.T]
    faces = np.cross(b - a, c - a)
    faces /= np.linalg.norm(faces, axis=1, keepdims=True)
    sums = [np.bincount(triangles.ravel(), np.repeat(axis, 3)) for axis in faces.T]
    return np.column_stack(sums) / np.linalg.norm(sums, axis=0)[:, None]


def _interpolator(space: dict, spacing: float) -> sparse.csr_array:
    """Return trilinear weights from the sources (columns) to the MRI's voxels."""
    points = 1000 * space["rr"][space["vertno"]]
    centres = apply_trans(np.linalg.inv(MRI_AFFINE), points)
    reach = spacing / abs(MRI_AFFINE[0, 0])
    steps = np.arange(int(np.ceil(2 * reach)), dtype=np.int32)
    voxels = np.floor(centres - reach + 1).astype(np.int32)[..., None] + steps
    tents = 1 - np.abs(voxels - centres[..., None]) / reach
    tents[(voxels < 0) | (voxels >= np.array(MRI_SHAPE)[:, None])] = 0
    (i, j, k), (u, v, w) = voxels.swapaxes(0, 1), tents.clip(0).swapaxes(0, 1)
    width, height, _ = MRI_SHAPE
    rows = i[:, None, None] + width * (j[:, None] + height * k[..., None])[..., None]
    weights = u[:, None, None] * (v[:, None] * w[..., None])[..., None]
    touched = weights > 0
    counts = np.zeros(space["np"] + 1, np.int32)
    counts[space["vertno"] + 1] = touched.sum(axis=(1, 2, 3))
    return sparse.csc_array(
        (weights[touched], rows[touched], counts.cumsum(dtype=np.int32)),
        shape=(int(np.prod(MRI_SHAPE)), int(space["np"])),
    ).tocsr()
