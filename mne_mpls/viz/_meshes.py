"""Cortical surfaces, with a map's values on their vertices."""

from dataclasses import dataclass
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
from scipy.spatial import KDTree

from .._design.sources import Sources
from .._template.subject import SUBJECT, get_template_subjects_dir
from ._common import Colors

_FARTHEST_MM = (
    12.0  # that a vertex takes its value from, unless the sources are sparser
)


@dataclass(frozen=True)
class Mesh:
    """A hemisphere, ready to render."""

    hemi: str
    points: np.ndarray  # mm
    faces: np.ndarray
    rgb: np.ndarray  # at each point


def make_meshes(
    sources: Sources, colors: Colors, surface: str, subjects_dir: str | Path | None
) -> list[Mesh]:
    """Use the subject's own cortex if there is a ``subjects_dir``, else fsaverage."""
    if subjects_dir is None or sources.subject is None:
        folder, positions = get_template_subjects_dir() / SUBJECT, sources.mni()
    else:
        folder = Path(subjects_dir).expanduser() / sources.subject
        positions = 1000 * sources.mri
    meshes, start = [], 0
    for i, hemi in enumerate(("lh", "rh")):
        white, _ = _read(folder, hemi, "white")
        if sources.kind == "surface" and len(sources.vertices) == 2:
            own = slice(start, start := start + len(sources.vertices[i]))
            values = _spread(white, positions[own], colors.values[own])
        else:
            middle = (white + _read(folder, hemi, "pial")[0]) / 2
            values = _project(middle, positions, colors.values)
        points, faces = _read(folder, hemi, surface)
        if surface == "inflated":  # both are centred on the origin
            points[:, 0] -= points[:, 0].min() - 2 if i else points[:, 0].max() + 2
        curvature = nib.freesurfer.read_morph_data(_path(folder, hemi, "curv"))
        grey = 0.72 - 0.13 * np.tanh(15 * curvature)[:, None]
        rgba = colors.paint(values)
        meshes.append(
            Mesh(hemi, points, faces, np.where(rgba[:, 3:], rgba[:, :3], grey))
        )
    return meshes


def _path(folder: Path, hemi: str, name: str) -> Path:
    if not (path := folder / "surf" / f"{hemi}.{name}").is_file():
        raise FileNotFoundError(
            f"{path} is missing. Check subjects_dir, or leave it out to draw on the "
            "template."
        )
    return path


def _read(folder: Path, hemi: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    points, faces = mne.read_surface(_path(folder, hemi, name), verbose=False)
    return np.array(points, float), np.array(faces, int)


def _spread(
    vertices: np.ndarray, positions: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Give each vertex the value of its nearest source."""
    if not len(positions):
        return np.zeros(len(vertices))
    distance, nearest = KDTree(positions).query(vertices)
    return np.where(distance < _FARTHEST_MM, values[nearest], 0.0)


def _project(
    vertices: np.ndarray, positions: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Do the same, and let no source vanish for being no vertex's nearest."""
    projected = _spread(vertices, positions, values)
    order = np.argsort(np.abs(values))
    distance, nearest = KDTree(vertices).query(positions[order])
    larger = (distance < _FARTHEST_MM) & (
        np.abs(values[order]) > np.abs(projected[nearest])
    )
    projected[nearest[larger]] = values[order][larger]
    return projected
