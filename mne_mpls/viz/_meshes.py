"""Cortical surfaces, with a map's values on their vertices."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .._sources.cortex import FARTHEST_MM, Cortex, lie_on_cortex
from .._sources.parcellation import read_parcellations
from .._sources.sources import Sources
from .._standard import anatomy
from .._standard.atlas import template_parcellation
from ._common import Colors


@dataclass(frozen=True)
class Mesh:
    """A hemisphere, ready to render."""

    hemi: str
    points: np.ndarray  # mm
    faces: np.ndarray
    rgb: np.ndarray  # at each point
    regions: np.ndarray | None  # each point's, if there is an atlas
    folded: np.ndarray  # where each point lies among the sources


def make_meshes(
    sources: Sources, colors: Colors, surface: str, cortex: Cortex
) -> list[Mesh]:
    """Return the two hemispheres, painted with a map."""
    if cortex.folder is None:
        atlas = [template_parcellation(hemi) for hemi in anatomy.HEMIS]
    else:
        atlas = read_parcellations(cortex.folder) or []
    meshes, paint = [], _spread if lie_on_cortex(sources) else _project
    for i, hemi in enumerate(anatomy.HEMIS):
        folded, own = cortex.among(sources, i)
        values = paint(folded, cortex.positions[own], colors.values[own])
        points, faces = cortex.surface(i, surface)
        grey = 0.72 - 0.13 * np.tanh(15 * cortex.read(hemi, "curv")[0])[:, None]
        rgba = colors.paint(values)
        rgb = np.where(rgba[:, 3:], rgba[:, :3], grey)
        regions = atlas[i].regions if atlas else None
        meshes.append(Mesh(hemi, points, faces, rgb, regions, folded))
    return meshes


def nearest_vertex(meshes: list[Mesh], position: np.ndarray) -> tuple[Mesh, int]:
    """Return the vertex at which a source is drawn."""
    distances = [np.linalg.norm(mesh.folded - position, axis=1) for mesh in meshes]
    side = int(np.argmin([distance.min() for distance in distances]))
    return meshes[side], int(distances[side].argmin())


def outline(mesh: Mesh) -> np.ndarray:
    """Return the borders between regions, as the two ends of each of their pieces."""
    if mesh.regions is None:
        raise FileNotFoundError(
            f"outlines needs the subject's label/{mesh.hemi}.aparc.annot. Leave out "
            "subjects_dir to draw on the template."
        )
    following = np.roll(mesh.faces, -1, axis=1)
    crossed = mesh.regions[mesh.faces] != mesh.regions[following]
    face, edge = np.nonzero(crossed)
    middles = (mesh.points[mesh.faces[face]] + mesh.points[following[face]]) / 2
    # In each triangle, the pieces meet halfway between the edges that they cross.
    meeting = middles.mean(axis=1, where=crossed[face, :, None])
    return np.stack([middles[np.arange(len(face)), edge], meeting], axis=1)


def _spread(
    vertices: np.ndarray, positions: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Give each vertex the value of its nearest source."""
    if not len(positions):
        return np.zeros(len(vertices))
    distance, nearest = KDTree(positions).query(vertices)
    return np.where(distance < FARTHEST_MM, values[nearest], 0.0)


def _project(
    vertices: np.ndarray, positions: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Do the same, and let no source vanish for being no vertex's nearest."""
    projected = _spread(vertices, positions, values)
    order = np.argsort(np.abs(values))
    distance, nearest = KDTree(vertices).query(positions[order])
    larger = (distance < FARTHEST_MM) & (
        np.abs(values[order]) > np.abs(projected[nearest])
    )
    projected[nearest[larger]] = values[order][larger]
    return projected
