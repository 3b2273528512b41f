"""Solve a head of nested layers by finite elements, which scikit-fem assembles.

All surfaces are given along the same rays from one centre. Neighbouring rays and
neighbouring surfaces bound a wedge, so every tissue boundary is a face of the mesh,
however thin the tissue is.
"""

from dataclasses import dataclass

import numpy as np
import skfem
from scipy import linalg, sparse
from skfem.helpers import dot, grad

from mne_mpls._template.bem import triangulate
from mne_mpls._template.head import Conductor

# The brain's sheets of nodes, as fractions of its radius. The innermost bounds a hole
# too small to matter.
_BRAIN = (0.03, 0.2, 0.37, 0.52, 0.65, 0.76, 0.85, 0.92, 0.97, 1.0)
_SHEETS = (1, 2, 4)  # that CSF, skull and scalp add
_FITTED = 4  # the outermost sheets of the brain, at which the charges are fitted
_RIDGE = 1e-11  # keeps the charges small enough for single precision


@dataclass(frozen=True)
class Layers:
    """Brain, CSF, skull and scalp, from the inside outwards."""

    centre: np.ndarray  # (3,), in m
    rays: np.ndarray  # (rays, 3), of unit length
    radii: np.ndarray  # (4, rays): where each tissue ends, in m
    conductivities: np.ndarray  # (4, rays), in S/m

    def surface(self, tissue: int) -> np.ndarray:
        """Return the points at which a tissue ends."""
        return self.centre + self.radii[tissue, :, None] * self.rays


def even_rays(count: int) -> np.ndarray:
    """Return directions that cover the sphere evenly, on Fibonacci's spiral."""
    z = 1 - (2 * np.arange(count) + 1) / count
    angle, ring = np.arange(count) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - z**2)
    return np.column_stack([ring * np.cos(angle), ring * np.sin(angle), z])


def solve(layers: Layers, n_patterns: int) -> Conductor:
    """Return the scalp's leading patterns, and charges that give their fields."""
    triangles = triangulate(layers.rays)
    nodes, stiffness = _assemble(layers, triangles)
    points = nodes[len(_BRAIN) - _FITTED : len(_BRAIN)].reshape(-1, 3)
    potentials = _potentials(stiffness, len(layers.rays))
    potentials -= potentials.mean(axis=0)
    power, mixes = linalg.eigh(potentials.T @ potentials)
    power, mixes = power[::-1][:n_patterns], mixes[:, ::-1][:, :n_patterns]

    charged = layers.surface(2)
    basis = 1 / np.linalg.norm(points[:, None] - charged, axis=2)
    basis -= basis.mean(axis=0)
    gram = basis.T @ basis
    gram[np.diag_indices_from(gram)] += _RIDGE * gram.trace()
    patterns = linalg.solve(gram, basis.T @ (potentials @ mixes), assume_a="pos")
    return Conductor.rounded(charged, nodes[-1], triangles, mixes, patterns, power)


def _assemble(
    layers: Layers, triangles: np.ndarray
) -> tuple[np.ndarray, sparse.spmatrix]:
    """Return the nodes (sheets, rays, 3) and the stiffness matrix, sheet by sheet."""
    radii = [fraction * layers.radii[0] for fraction in _BRAIN]
    tissues = [0] * (len(_BRAIN) - 1)
    for tissue, count in enumerate(_SHEETS, 1):
        inner, outer = layers.radii[tissue - 1 : tissue + 1]
        radii += list(np.linspace(inner, outer, count + 1)[1:])
        tissues += [tissue] * count
    nodes = layers.centre + np.array(radii)[..., None] * layers.rays
    n = len(layers.rays)
    wedge = np.hstack([triangles, triangles + n])
    wedges = np.vstack([wedge + n * sheet for sheet in range(len(tissues))])
    mesh = skfem.MeshWedge1(nodes.reshape(-1, 3).T.copy(), wedges.T.copy())
    sigma = layers.conductivities[:, triangles].mean(axis=2)[tissues].reshape(-1, 1)
    form = skfem.BilinearForm(lambda u, v, _: sigma * dot(grad(u), grad(v)))
    basis = skfem.Basis(mesh, skfem.ElementWedge1(), quadrature=_quadrature())
    return nodes, form.assemble(basis).tocsr()


def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss's points in a wedge. scikit-fem 12's own sum to half its volume."""
    across = np.array([[1, 1], [4, 1], [1, 4]]) / 6
    along = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
    points = np.array([[x, y, z] for x, y in across for z in along])
    return points.T, np.full(6, 1 / 12)


def _potentials(stiffness: sparse.spmatrix, n: int) -> np.ndarray:
    """Return the potential in the outer brain for 1 A into each node of the scalp.

    A sheet is coupled to its two neighbours only. Eliminating the sheets from the
    inside outwards therefore solves for all scalp nodes at once.
    """

    def block(i: int, j: int) -> sparse.spmatrix:
        return stiffness[i * n : (i + 1) * n, j * n : (j + 1) * n]

    first, last = len(_BRAIN) - _FITTED, stiffness.shape[0] // n - 1
    inside, steps = block(0, 0).toarray(), {}
    for i in range(last):
        step = -linalg.inv(inside) @ block(i, i + 1)
        inside = block(i + 1, i + 1) + block(i + 1, i) @ step
        if i >= first:
            steps[i] = step
    # The constant makes the current leave evenly by all scalp nodes, as the reference.
    sheet = linalg.inv(np.asarray(inside) + inside.trace() / n**2)
    sheets = []
    for i in reversed(steps):
        sheet = steps[i] @ sheet
        if i < len(_BRAIN):
            sheets.append(sheet)
    return np.vstack(sheets[::-1])
