"""Compute the files that the package ships in mne_mpls/_template.

Usage: python scripts/make_head.py [whole] [three_layer] [sources]

The whole head takes two minutes, and the three layers four. Each needs 3 GB.
"""

import sys
from dataclasses import asdict

import mne
import numpy as np
from elements import solve
from scipy import linalg
from scipy.spatial import KDTree
from tissues import draw_head

from mne_mpls import get_template_subjects_dir
from mne_mpls._standard.anatomy import HEMIS, SUBJECT
from mne_mpls._template.bem import make_bem, make_model
from mne_mpls._template.head import MARGIN_MM, SOURCES_FILE, Conductor, head_file
from mne_mpls._template.source_spaces import SURFACE_MM

N_RAYS = 3000
N_PATTERNS = 700
RIDGE = 1e-9  # keeps the charges small enough for single precision


def probes(skull: dict) -> np.ndarray:
    """Return points as near the skull as a source may be.

    The fit's error is harmonic, so it is largest there.
    """
    centres = [skull[key][skull["tris"]].mean(axis=1) for key in ("rr", "nn")]
    points = np.vstack([skull["rr"], centres[0]])
    normals = np.vstack([skull["nn"], centres[1]])
    tree = KDTree(skull["rr"])
    while (close := tree.query(points)[0] < MARGIN_MM / 1000).any():
        points[close] -= 1e-4 * normals[close]
    return points


def fields(sources: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Return the potentials of unit dipoles in an infinite medium, a row a dipole."""
    offsets = vertices.T - sources[..., None]
    offsets /= np.linalg.norm(offsets, axis=1, keepdims=True) ** 3
    return offsets.reshape(-1, len(vertices))


def compress(bem: mne.bem.ConductorModel) -> Conductor:
    """Return the scalp's leading patterns, and charges that give their fields."""
    scalp, outer_skull, skull = bem["surfs"]
    vertices = np.vstack([surface["rr"] for surface in bem["surfs"]])
    factors = np.repeat(bem["source_mult"], skull["np"]) / (4 * np.pi)
    transfer = bem["solution"][: scalp["np"]] * factors
    blocks = np.array_split(probes(skull), 30)
    gain = np.vstack([fields(block, vertices) @ transfer.T for block in blocks])
    power, mixes = linalg.eigh(gain.T @ gain)
    power, mixes = power[::-1][:N_PATTERNS], mixes[:, ::-1][:, :N_PATTERNS]
    gain = gain @ mixes
    charged = np.vstack([skull["rr"], outer_skull["rr"]])
    basis = np.vstack([fields(block, charged) for block in blocks])
    gram = basis.T @ basis
    gram[np.diag_indices_from(gram)] += RIDGE * gram.diagonal().mean()
    patterns = linalg.solve(gram, basis.T @ gain, assume_a="pos")
    return Conductor.rounded(
        charged, scalp["rr"], scalp["tris"], mixes, patterns, power
    )


def decimations() -> dict[str, np.ndarray]:
    """Return the triangles between the vertices that MNE picks at each spacing."""
    triangles = {}
    for spacing in SURFACE_MM:
        src = mne.setup_source_space(
            SUBJECT, spacing, subjects_dir=get_template_subjects_dir(), add_dist=False
        )
        for hemi, space in zip(HEMIS, src, strict=True):
            triangles[f"{hemi}_{spacing}"] = space["use_tris"].astype(np.int16)
    return triangles


def sources() -> dict[str, np.ndarray]:
    """Return what decides where the sources are: the skull, and the decimations."""
    skull = make_model()[-1]
    return dict(skull=skull["rr"], normals=skull["nn"].astype("f4"), **decimations())


PARTS = dict(
    whole=lambda: asdict(solve(draw_head(N_RAYS), N_PATTERNS)),
    three_layer=lambda: asdict(compress(make_bem())),
    sources=sources,
)

if __name__ == "__main__":
    mne.set_log_level("warning")
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()!r}. Choose from {', '.join(PARTS)}.")
    for name in sys.argv[1:] or PARTS:
        path = SOURCES_FILE if name == "sources" else head_file(name)
        np.savez_compressed(path, **PARTS[name]())
        print(f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB).")
