"""The solved heads that the package ships, and the gain that follows from them.

By reciprocity, an electrode's gain is the gradient of a potential that is harmonic in
the brain, so charges on the skull around it can stand for it. The skull blurs, so the
charges of all scalp points are mixes of a few hundred patterns.
``scripts/make_head.py`` computes them.
"""

from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

HEADS = ("whole", "three_layer")
SOURCES_FILE = Path(__file__).with_name("sources.npz")
MARGIN_MM = 5.0  # closer to the skull than this, the boundary elements lose accuracy
_BLOCK = 64  # sources at a time, whose distances stay in the processor's cache


@dataclass(frozen=True)
class Conductor:
    """The surfaces (m, MRI frame), and the patterns that link them."""

    charged: np.ndarray  # points of the skull
    scalp: np.ndarray
    triangles: np.ndarray  # of the scalp
    # Both hold whole numbers, and each pattern has a scale.
    mixes: np.ndarray  # patterns x scalp vertices
    patterns: np.ndarray  # patterns x charged vertices
    scales: np.ndarray

    @classmethod
    def rounded(
        cls,
        charged: np.ndarray,
        scalp: np.ndarray,
        triangles: np.ndarray,
        mixes: np.ndarray,
        patterns: np.ndarray,
        power: np.ndarray,
    ) -> "Conductor":
        """Round mixes and patterns, given as columns. Weak ones need fewer digits."""
        levels = np.minimum(1e5 * np.sqrt(power / power[0]), 32767)
        steps = [np.abs(part).max(axis=0) / levels for part in (mixes, patterns)]
        return cls(
            charged,
            scalp,
            triangles.astype(np.int16),
            np.round(mixes / steps[0]).astype(np.int16).T.copy(),
            np.round(patterns / steps[1]).astype(np.int16).T.copy(),
            (steps[0] * steps[1]).astype(np.float32),
        )


def head_file(name: str) -> Path:
    """Return the file of one of the ``HEADS``."""
    return Path(__file__).with_name(f"head_{name}.npz")


@cache
def read_head(name: str) -> Conductor:
    """Return one of the ``HEADS``."""
    with np.load(head_file(name)) as file:
        return Conductor(
            **{field.name: file[field.name] for field in fields(Conductor)}
        )


def clear_of_skull(points: np.ndarray, margin_mm: float) -> np.ndarray:
    """Tell which points (m, MRI frame) lie inside fsaverage's skull by a margin.

    Both heads have these sources, so that their maps can be compared.
    """
    with np.load(SOURCES_FILE) as file:
        skull, normals = file["skull"], file["normals"]
    distance, nearest = KDTree(skull, 64, compact_nodes=False).query(points)
    height = np.einsum("px,px->p", points - skull[nearest], normals[nearest])
    return (height < 0) & (distance >= margin_mm / 1000)


def compute_gain(
    head: Conductor, electrodes: np.ndarray, sources: np.ndarray
) -> np.ndarray:
    """Return the gain (V/Am) as electrodes x sources x 3, all in the MRI frame."""
    corners, weights = _nearest_on_scalp(head, electrodes)
    mixes = np.einsum("ec,kec->ek", weights, head.mixes[:, corners]) * head.scales
    charges = mixes.astype(np.float32) @ head.patterns.astype(np.float32)
    # With s on the skull and r a source, sum q (s - r) / d^3 splits into two products,
    # and d^2 is the product of (1, s, s^2) and (r^2, -2 r, 1).
    s = np.vstack([np.ones(len(head.charged)), head.charged.T])
    moments = (charges[:, None] * s).reshape(-1, s.shape[1]).astype(np.float32)
    s = np.vstack([s, (head.charged**2).sum(axis=1)])
    r = np.column_stack([(sources**2).sum(axis=1), -2 * sources, np.ones(len(sources))])
    gain = np.empty((len(electrodes), len(sources), 3))
    for start in range(0, len(sources), _BLOCK):
        block = slice(start, start + _BLOCK)
        kernel = (r[block] @ s).astype(np.float32)
        kernel *= np.sqrt(kernel)
        sums = moments @ np.reciprocal(kernel, out=kernel).T
        sums = sums.reshape(len(electrodes), 4, -1).transpose(0, 2, 1)
        gain[:, block] = sums[..., 1:] - sums[..., :1] * sources[block]
    return gain


def _nearest_on_scalp(
    head: Conductor, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the nearest point of the mesh, as three vertices and their weights."""
    corners = head.scalp[head.triangles]
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    to_centres = cdist(points, centres)
    point, triangle = np.nonzero(to_centres - radii <= to_centres.min(axis=1)[:, None])
    corners = corners[triangle] - points[point, None]
    weights = _nearest_to_origin(corners)
    distances = np.linalg.norm(np.einsum("tc,tcx->tx", weights, corners), axis=1)
    best = np.lexsort((distances, point))[np.unique(point, return_index=True)[1]]
    return head.triangles[triangle[best]], weights[best]


def _nearest_to_origin(corners: np.ndarray) -> np.ndarray:
    """Return the weights of each triangle's corners that give its nearest point."""
    # It is the foot on the triangle's plane, if that falls inside, or else on an edge.
    following = np.roll(corners, -1, axis=1)
    spans = np.cross(following, np.roll(corners, -2, axis=1))
    areas = (spans * spans.sum(axis=1, keepdims=True)).sum(axis=2).clip(0)
    foot = areas / areas.sum(axis=1, keepdims=True)
    edges = following - corners
    along = (-(corners * edges).sum(axis=2) / (edges**2).sum(axis=2)).clip(0, 1)
    on_edges = np.eye(3) + along[..., None] * (np.roll(np.eye(3), -1, 0) - np.eye(3))
    weights = np.concatenate([foot[:, None], on_edges], axis=1)
    best = np.linalg.norm(weights @ corners, axis=2).argmin(axis=1)
    return weights[np.arange(len(corners)), best]
