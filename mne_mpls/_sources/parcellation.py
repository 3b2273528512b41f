"""Name the regions that sources lie in."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
from scipy.spatial import KDTree

from .._standard import anatomy, atlas
from .._standard.anatomy import HEMIS, SUBJECT
from .._standard.atlas import Parcellation
from .sources import Sources

# From the mid-thickness surface: the template's ribbon, and half a voxel's diagonal.
REACH_MM = 8.3
# Segments that say nothing about where the cortex is.
_NO_STRUCTURE = re.compile(r"(?i)unknown|white-matter|^wm-|csf|hypointens|callosum")


def name_regions(
    sources: Sources,
    index: Sequence[int] | np.ndarray,
    subjects_dir: str | Path | None = None,
) -> list[str | None]:
    """Return the region of each of the given sources, or None where none is known.

    A subject's own ``aparc`` comes first. Only fsaverage falls back on the template's.
    """
    index = np.asarray(index, int)
    folder = sources.folder(subjects_dir)
    hemispheres = read_parcellations(folder)
    own = hemispheres is not None
    if hemispheres is None and sources.subject == SUBJECT:
        hemispheres = [atlas.template_parcellation(hemi) for hemi in HEMIS]
    if hemispheres is None or not len(index):
        return [None] * len(index)

    points, names = 1000 * sources.mri[index], np.full(len(index), None, object)
    start = 0
    if sources.has_hemispheres:
        for half, vertices in zip(hemispheres, sources.vertices, strict=False):
            here = (index >= start) & (index < start + len(vertices))
            names[here] = on_surface(half, vertices[index[here] - start], points[here])
            start += len(vertices)
    if (rest := index >= start).any():
        found, distance = atlas.nearest_regions(hemispheres, points[rest])
        if not own:  # as the template's aparc+aseg.mgz has it
            found = atlas.voxel_regions(anatomy.nearest_voxels(points[rest] / 1000))
        found[distance > REACH_MM] = None
        if own and folder is not None:
            _apply_segmentation(found, folder, points[rest])
        names[rest] = found
    return names.tolist()


def name_lobes(regions: Sequence[str | None], mni: np.ndarray) -> list[str | None]:
    """Return the lobes of default regions, or else the template's at the places."""
    if not all(regions):
        halves = [atlas.template_parcellation(hemi) for hemi in HEMIS]
        near, distances = atlas.nearest_regions(halves, mni)
        near[distances > REACH_MM] = None
        regions = [own or other for own, other in zip(regions, near, strict=True)]
    return list(map(atlas.lobe_of, regions))


def read_parcellations(folder: Path | None) -> list[Parcellation] | None:
    """Return the ``aparc`` of a subject's two hemispheres, if it has one."""
    if folder is None:
        return None
    annots = [folder / "label" / f"{hemi}.aparc.annot" for hemi in HEMIS]
    whites = [folder / "surf" / f"{hemi}.white" for hemi in HEMIS]
    if not all(path.is_file() for path in annots + whites):
        return None
    return [
        _read_parcellation(annot, white, annot.stat().st_mtime_ns)
        for annot, white in zip(annots, whites, strict=True)
    ]


def on_surface(
    half: Parcellation, vertices: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Name vertices. FreeSurfer's own fsaverage has some that the template's lacks."""
    if (finer := vertices >= len(half.white)).any():
        vertices[finer] = KDTree(half.white).query(points[finer])[1]
    return half.regions[vertices]


def _apply_segmentation(names: np.ndarray, folder: Path, points: np.ndarray) -> None:
    """Rename the points that lie in a structure of the subject's segmentation."""
    if (path := folder / "mri" / "aparc+aseg.mgz").is_file():
        segments, affine = _read_segmentation(path, path.stat().st_mtime_ns)
        voxels = anatomy.nearest_voxels(points / 1000, affine)
        for i in np.flatnonzero(((voxels >= 0) & (voxels < segments.shape)).all(1)):
            names[i] = _structures().get(int(segments[tuple(voxels[i])]), names[i])


@lru_cache(maxsize=4)
def _read_parcellation(annot: Path, surface: Path, _changed: int) -> Parcellation:
    labels, _, names = nib.freesurfer.read_annot(annot)
    white = nib.freesurfer.read_geometry(surface)[0]
    if len(labels) != len(white):
        raise ValueError(
            f"{annot} has {len(labels)} vertices and {surface} has {len(white)}, so "
            "they are not of the same reconstruction."
        )
    path = surface.with_suffix(".pial")
    pial = nib.freesurfer.read_geometry(path)[0] if path.is_file() else white
    hemi, cortex = surface.stem, np.zeros(0, int)
    if (path := annot.with_name(f"{hemi}.cortex.label")).is_file():
        cortex = nib.freesurfer.read_label(path)
    names = [name.decode() for name in names]
    regions = atlas.vertex_regions(hemi, labels, names, white, cortex)
    return Parcellation(regions, white, (white + pial) / 2)


@lru_cache(maxsize=1)
def _read_segmentation(path: Path, _changed: int) -> tuple[np.ndarray, np.ndarray]:
    image = nib.load(path)
    return np.asarray(image.dataobj), image.header.get_vox2ras_tkr().astype(float)


@cache
def _structures() -> dict[int, str]:
    """Return FreeSurfer's names by number, with the cortex's as MNE names labels."""
    return {
        int(number): re.sub(r"^ctx-(.h)-(.*)", r"\2-\1", name)
        for name, number in mne.read_freesurfer_lut()[0].items()
        if not _NO_STRUCTURE.search(name)
    }
