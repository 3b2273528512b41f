"""The sources of each region, and the one signal that stands for them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np

from .._sensors.names import listed
from .._utils.checks import check_type
from .atlas_files import AtlasLike
from .atlases import label_sources, tell_empty
from .gain import has_normal, read_normals
from .labels import label_rows
from .sources import Sources

_Label: TypeAlias = str | mne.Label | mne.BiHemiLabel
Labels: TypeAlias = _Label | Sequence[_Label] | None


def find_regions(
    sources: Sources,
    labels: Labels,
    subjects_dir: str | Path | None,
    atlas: AtlasLike | None = None,
) -> dict[str, np.ndarray]:
    """Return the rows of each label, name in the atlas, or by default atlas region.

    One that has no source is left out, with a warning.
    """
    if labels is None:
        regions, empty = _atlas(sources, atlas, subjects_dir)
        tell_empty(empty)
        return regions
    labels = [labels] if isinstance(labels, _Label) else labels
    check_type("labels", labels, Sequence, "a list of labels or of regions' names")
    if not labels:
        raise ValueError("labels is empty. Use None for all regions of the atlas.")
    by_name = any(isinstance(label, str) for label in labels)
    if atlas is not None and not by_name:
        raise ValueError("labels bring their own places, so leave atlas out.")
    known, empty = _atlas(sources, atlas, subjects_dir) if by_name else ({}, [])
    regions = {}
    for i, label in enumerate(labels):
        check_type("Each of labels", label, _Label, "a label or a region's name")
        name = label if isinstance(label, str) else label.name or f"label-{i}"
        if name in regions:
            raise ValueError(f"Two labels are named {name!r}. Rename one of them.")
        if isinstance(label, str) and name not in [*known, *empty]:
            raise ValueError(
                f"No source lies in a region named {name!r}. Use: {', '.join(known)}."
            )
        if not isinstance(label, str) and not sources.has_hemispheres:
            raise ValueError(
                "Labels need sources on the cortical surface. For a volume, pass the "
                "regions' names, such as 'fusiform-rh', or None for all."
            )
        if isinstance(label, str):
            regions[name] = known.get(name, np.zeros(0, int))
        else:
            regions[name] = label_rows(sources, label)
    if not any(map(len, regions.values())):
        raise ValueError(
            f"None of the forward model's sources lies in {listed(list(regions))}. Use "
            "a larger label or a finer spacing, or leave out what is off the cortex."
        )
    tell_empty([name for name, rows in regions.items() if not len(rows)])
    return {name: rows for name, rows in regions.items() if len(rows)}


def outward(fwd: mne.Forward) -> np.ndarray:
    """Return each source's normal, or where it has none, the way out of the brain."""
    rays = fwd["source_rr"] - fwd["source_rr"].mean(axis=0)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True).clip(1e-12)
    return np.where(has_normal(fwd)[:, None], read_normals(fwd), rays)


def leading_pattern(currents: np.ndarray, outwards: np.ndarray) -> np.ndarray:
    """Return the strongest pattern in currents of shape (sources, 3, components).

    It has unit length, and on the whole points outwards.
    """
    rows = currents.reshape(-1, currents.shape[2])
    leading = np.linalg.eigh(rows.T @ rows)[1][:, -1]
    pattern = (rows @ leading).reshape(currents.shape[:2])
    pattern /= np.linalg.norm(pattern) or 1.0
    return pattern if np.vdot(pattern, outwards) >= 0 else -pattern


def _atlas(
    sources: Sources, atlas: AtlasLike | None, subjects_dir: str | Path | None
) -> tuple[dict[str, np.ndarray], list[str]]:
    regions = label_sources(sources, atlas, subjects_dir)
    if not (members := regions.members()):
        raise ValueError(
            f"There is no atlas for the subject {sources.subject!r}. Pass labels, an "
            "atlas, or the subjects_dir that holds its aparc."
        )
    return members, regions.empty
