"""Give each source its region in an atlas of the user's choice."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from .._sensors.names import listed
from .._standard import anatomy
from .._standard.anatomy import HEMIS, SUBJECT
from .._standard.atlas import Parcellation, nearest_regions
from .._utils.warnings import warn
from .atlas_files import Annotation, AtlasLike, LabelImage, read_atlas
from .parcellation import REACH_MM, name_regions, on_surface
from .sources import Sources

# Sources lie on the white matter's edge, and many images label only a thin ribbon.
_NEAR_MM = 5.0
_NO_REGION = re.compile(
    r"(?i)^(background|\?+$|\*$)|unknown|medial.?wall|corpus.?callosum|white.matter$"
)
# The vertices of fsaverage's hemispheres, each of which begins with the one before.
_AVERAGE = tuple(10 * 4**level + 2 for level in range(3, 8))


@dataclass(frozen=True)
class Regions:
    """Each source's region, or None, and the atlas's regions that have no source."""

    names: np.ndarray
    empty: list[str]

    def members(self) -> dict[str, np.ndarray]:
        """Return the rows of each region, sorted by name."""
        known = sorted({str(name) for name in self.names if name is not None})
        return {name: np.flatnonzero(self.names == name) for name in known}


def label_sources(
    sources: Sources, atlas: AtlasLike | None, subjects_dir: str | Path | None
) -> Regions:
    """Look the sources up in an atlas, which by default is Desikan and Killiany's."""
    if atlas is None or (isinstance(atlas, str) and atlas == "aparc"):
        names = name_regions(sources, np.arange(len(sources)), subjects_dir)
        return Regions(np.array(names, object), [])
    read = read_atlas(atlas, sources.folder(subjects_dir))
    if isinstance(read, LabelImage):
        read = replace(read, names=_name_apart(read.names, read))
        found = _in_image(read, sources.mni(subjects_dir))
        offered = list(read.names.values())
    else:
        named = (_name_apart(dict(enumerate(half.names))).values() for half in read)
        read = tuple(
            replace(x, names=[*own]) for x, own in zip(read, named, strict=True)
        )
        found = _in_annotations(read, sources, subjects_dir)
        offered = [
            f"{half.names[i]}-{hemi}"
            for half, hemi in zip(read, HEMIS, strict=True)
            for i in np.unique(half.numbers[half.numbers >= 0])
        ]
    if not (used := set(found) - {None}):
        raise ValueError(
            f"No source lies in any of the {len(offered)} regions of `atlas`. An image "
            "must be in MNI space, and label the cortex."
        )
    return Regions(found, [name for name in dict.fromkeys(offered) if name not in used])


def tell_empty(names: list[str]) -> None:
    """List the regions that are left out."""
    if names:
        warn(f"Left out, as no source lies in them: {listed(names, len(names))}.")


def _name_apart(
    names: dict[int, str], image: LabelImage | None = None
) -> dict[int, str]:
    """Give each number a name of its own: with its side, or else with the number."""

    def repeated() -> list[int]:
        counts = Counter(names.values())
        return [
            n for n, x in names.items() if counts[x] > 1 and not _NO_REGION.search(x)
        ]

    if image is not None and (numbers := repeated()):
        voxels = np.argwhere(np.isin(image.numbers, numbers))
        is_right = nib.affines.apply_affine(image.affine, voxels)[:, 0] > 0
        shares = ndimage.mean(is_right, image.numbers[tuple(voxels.T)], numbers)
        names = names | {
            n: f"{names[n]}-{HEMIS[round(share)]}"
            for n, share in zip(numbers, shares, strict=True)
            if abs(share - 0.5) > 0.25
        }
    return names | {n: f"{names[n]} ({n})" for n in repeated()}


def _in_image(image: LabelImage, points: np.ndarray) -> np.ndarray:
    """Name each point by its voxel, or else by a near one in its own hemisphere."""
    names = {n: name for n, name in image.names.items() if not _NO_REGION.search(name)}
    labelled = np.isin(image.numbers, list(names))
    voxels = anatomy.nearest_voxels(points / 1000, image.affine)
    inside = np.array(((voxels >= 0) & (voxels < labelled.shape)).all(axis=1))
    inside[inside] = labelled[tuple(voxels[inside].T)]
    numbers = np.zeros(len(points), int)
    numbers[inside] = image.numbers[tuple(voxels[inside].T)]
    places = nib.affines.apply_affine(image.affine, np.argwhere(labelled))
    known = image.numbers[labelled]
    for side in (-1, 1):
        own = side * places[:, 0] >= 0
        rows = np.flatnonzero(~inside & (side * points[:, 0] >= 0))
        tree = KDTree(places[own], balanced_tree=False)
        nearest = tree.query(points[rows], distance_upper_bound=_NEAR_MM)[1]
        numbers[rows] = np.append(known[own], 0)[nearest]
    return np.array([names.get(number) for number in numbers], object)


def _in_annotations(
    halves: tuple[Annotation, ...], sources: Sources, subjects_dir: str | Path | None
) -> np.ndarray:
    """Name sources by their vertices, and those off the surface by the nearest one."""
    regions = [
        np.array(
            [None if _NO_REGION.search(n) else f"{n}-{hemi}" for n in half.names]
            + [None],
            object,
        )[half.numbers]
        for half, hemi in zip(halves, HEMIS, strict=True)
    ]
    is_average = all(len(own) in _AVERAGE for own in regions)
    if is_average:
        points = sources.mni(subjects_dir)
        parts = list(map(_on_template, regions, HEMIS))
    else:
        points, folder = 1000 * sources.mri, sources.folder(subjects_dir)
        parts = [
            _on_subject(*pair, folder) for pair in zip(regions, HEMIS, strict=True)
        ]
    names = np.full(len(sources), None, object)
    if any(len(part.named) for part in parts):
        names, distance = nearest_regions(parts, points)
        names[distance > REACH_MM] = None
    if sources.has_hemispheres and is_average == (sources.subject == SUBJECT):
        start = 0
        for part, vertices in zip(parts, sources.vertices, strict=False):
            rows = slice(start, start := start + len(vertices))
            names[rows] = on_surface(part, vertices.copy(), points[rows])
    return names


def _on_template(regions: np.ndarray, hemi: str) -> Parcellation:
    white = anatomy.read_part("white", hemi)[0]
    if len(regions) < len(white):
        sphere = anatomy.read_part("sphere.reg", hemi)[0]
        regions = regions[KDTree(sphere[: len(regions)]).query(sphere)[1]]
    return Parcellation(regions[: len(white)], white, anatomy.mid_thickness(hemi))


def _on_subject(regions: np.ndarray, hemi: str, folder: Path | None) -> Parcellation:
    path = folder / "surf" / f"{hemi}.white" if folder else None
    white = nib.freesurfer.read_geometry(path)[0] if path and path.is_file() else None
    if white is None or len(white) != len(regions):
        raise ValueError(
            f"`atlas` has {len(regions)} vertices in a hemisphere, so it is not of "
            "fsaverage. An annotation of one person needs that person's forward model "
            "and `subjects_dir`."
        )
    return Parcellation(regions, white, white)
