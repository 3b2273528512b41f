"""A three-layer boundary element model of fsaverage."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
from mne.utils import logger
from scipy.spatial import ConvexHull

from .cache import cached
from .subject import MNE_FSAVERAGE, SUBJECT

_SOLUTION = "fsaverage-bem-sol.fif"
_MAX_SKULL = 0.007  # m
# Over the face and neck the skin is far from the brain; following it there would
# stretch the triangles and add nothing.
_MAX_SKULL_AND_SCALP = 0.045


def template_bem() -> mne.bem.ConductorModel:
    """Return the solved model, from the cache."""
    return mne.read_bem_solution(cached("bem", _write) / _SOLUTION, verbose=False)


def make_bem(
    ico: int = 4, conductivity: Sequence[float] = (0.3, 0.006, 0.3)
) -> mne.bem.ConductorModel:
    """Mesh and solve the head, with ``10 * 4**ico + 2`` vertices a layer."""
    inner = _read_surface("inner_skull-bem")
    # The inner skull is a subdivided icosahedron, with coarser levels first.
    points = inner["rr"][: 10 * 4**ico + 2]
    rays = points - _centre()
    radius = np.linalg.norm(rays, axis=1, keepdims=True)
    rays /= radius
    gap = np.minimum(_scalp_radius(rays)[:, None] - radius, _MAX_SKULL_AND_SCALP)
    layers = {
        "inner_skull": points,
        "outer_skull": points + rays * np.minimum(gap / 2, _MAX_SKULL),
        "outer_skin": points + rays * gap,
    }
    triangles = _triangulate(rays)
    with TemporaryDirectory() as subjects_dir:
        folder = Path(subjects_dir) / SUBJECT / "bem"
        folder.mkdir(parents=True)
        for name, layer in layers.items():
            mne.write_surface(folder / f"{name}.surf", 1000 * layer, triangles)
        model = mne.make_bem_model(
            SUBJECT, None, conductivity, subjects_dir, verbose=False
        )
    return mne.make_bem_solution(model, verbose=False)


def project_to_scalp(points: np.ndarray) -> np.ndarray:
    """Move points (m, MRI frame) onto the scalp, along rays from the head's centre."""
    rays = points - _centre()
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    return _centre() + rays * _scalp_radius(rays)[:, None]


def _write(folder: Path) -> None:
    logger.info("Solving the template head model. This is done once, and cached.")
    mne.write_bem_solution(folder / _SOLUTION, make_bem(), verbose=False)


@cache
def _read_surface(name: str) -> dict:
    path = MNE_FSAVERAGE / f"fsaverage-{name}.fif"
    return mne.read_bem_surfaces(path, verbose=False)[0]


def _centre() -> np.ndarray:
    return _read_surface("inner_skull-bem")["rr"].mean(axis=0)


def _scalp_radius(rays: np.ndarray) -> np.ndarray:
    """Return how far each unit ray travels from the centre to the scalp."""
    scalp = _read_surface("head")
    corners = scalp["rr"][scalp["tris"]] - _centre()
    # A ray crosses a triangle if it is a non-negative mix of the three corners.
    unmix = np.linalg.inv(corners).transpose(2, 1, 0)
    radius = np.empty(len(rays))
    for i, ray in enumerate(rays):
        mix = ray @ unmix
        radius[i] = 1 / mix.sum(axis=0)[(mix >= -1e-9).all(axis=0)].max()
    return radius


def _triangulate(directions: np.ndarray) -> np.ndarray:
    """Return outward-facing triangles over points of the unit sphere."""
    triangles = ConvexHull(directions).simplices
    inward = np.linalg.det(directions[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return triangles
