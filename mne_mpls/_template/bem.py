"""A three-layer boundary element model of fsaverage."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
from scipy.spatial import ConvexHull

from .._standard.anatomy import MNE_FSAVERAGE, SUBJECT

_CONDUCTIVITY = (0.3, 0.006, 0.3)
_MAX_SKULL = 0.007  # m
# Over the face and neck the skin is far from the brain; following it there would
# stretch the triangles and add nothing.
_MAX_SKULL_AND_SCALP = 0.045


def make_bem(
    ico: int = 4, conductivity: Sequence[float] = _CONDUCTIVITY
) -> mne.bem.ConductorModel:
    """Mesh and solve the head, with ``10 * 4**ico + 2`` vertices a layer."""
    return mne.make_bem_solution(make_model(ico, conductivity), verbose=False)


def make_model(ico: int = 4, conductivity: Sequence[float] = _CONDUCTIVITY) -> list:
    """Return the three surfaces as MNE describes them, the scalp first."""
    with TemporaryDirectory() as subjects_dir:
        write_layers(Path(subjects_dir) / SUBJECT / "bem", ico)
        return mne.make_bem_model(
            SUBJECT, None, conductivity, subjects_dir, verbose=False
        )


def write_layers(folder: Path, ico: int = 4) -> None:
    """Write the three surfaces into a new folder, under FreeSurfer's names."""
    # The inner skull is a subdivided icosahedron, with coarser levels first.
    points = _read_surface("inner_skull-bem")["rr"][: 10 * 4**ico + 2]
    rays = points - centre()
    radius = np.linalg.norm(rays, axis=1, keepdims=True)
    rays /= radius
    gap = np.minimum(scalp_radius(rays)[:, None] - radius, _MAX_SKULL_AND_SCALP)
    layers = {
        "inner_skull": points,
        "outer_skull": points + rays * np.minimum(gap / 2, _MAX_SKULL),
        "outer_skin": points + rays * gap,
    }
    triangles = triangulate(rays)
    folder.mkdir(parents=True)
    for name, layer in layers.items():
        mne.write_surface(folder / f"{name}.surf", 1000 * layer, triangles, SUBJECT)


def project_to_scalp(points: np.ndarray) -> np.ndarray:
    """Move points (m, MRI frame) onto the scalp, along rays from the head's centre."""
    rays = points - centre()
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    return centre() + rays * scalp_radius(rays)[:, None]


@cache
def _read_surface(name: str) -> dict:
    path = MNE_FSAVERAGE / f"fsaverage-{name}.fif"
    return mne.read_bem_surfaces(path, verbose=False)[0]


@cache
def centre() -> np.ndarray:
    """Return the middle of the skull (m, MRI frame)."""
    return _read_surface("inner_skull-bem")["rr"].mean(axis=0)


@cache
def _scalp_cones() -> tuple[np.ndarray, np.ndarray]:
    """Describe the scalp's triangles as seen from the centre.

    The first array gives a ray as a mix of a triangle's corners. The second has an
    axis for each triangle, whose product with any ray that crosses it exceeds 1.
    """
    scalp = _read_surface("head")
    corners = scalp["rr"][scalp["tris"]] - centre()
    directions = corners / np.linalg.norm(corners, axis=2, keepdims=True)
    axes = directions.sum(axis=1)
    least = np.einsum("tcx,tx->tc", directions, axes).min(axis=1, keepdims=True)
    return np.linalg.inv(corners), ((1 + 1e-5) * axes / least).T.astype(np.float32)


def scalp_radius(rays: np.ndarray) -> np.ndarray:
    """Return how far each unit ray travels from the centre to the scalp."""
    unmix, axes = _scalp_cones()
    near = np.flatnonzero(rays.astype(np.float32) @ axes > 1)
    ray, triangle = np.divmod(near, len(unmix))
    mix = np.einsum("px,pxc->pc", rays[ray], unmix[triangle])
    # A ray crosses a triangle if it is a non-negative mix of the three corners.
    crosses = (mix >= -1e-9).all(axis=1)
    radius = np.full(len(rays), np.nan)
    np.fmin.at(radius, ray[crosses], 1 / mix[crosses].sum(axis=1))
    if np.isnan(radius).any():
        raise ValueError(
            "An electrode position is not finite, or lies at the head's centre."
        )
    return radius


def triangulate(directions: np.ndarray) -> np.ndarray:
    """Return outward-facing triangles over points of the unit sphere."""
    triangles = ConvexHull(directions).simplices
    inward = np.linalg.det(directions[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return triangles
