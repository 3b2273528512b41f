"""Restrict an estimate to a label, as MNE's ``apply_inverse`` does.

The model is still solved on all sources: without the rest of the brain, the label
would have to explain all the data.
"""

from dataclasses import replace

import mne
import numpy as np

from .._utils.checks import check_type
from .sources import Sources


def label_rows(sources: Sources, label: mne.Label | mne.BiHemiLabel) -> np.ndarray:
    """Return the rows of the sources in a label, if there are any."""
    check_type(
        "label", label, (mne.Label, mne.BiHemiLabel), "an mne.Label or mne.BiHemiLabel"
    )
    if not sources.has_hemispheres:
        raise ValueError(
            "label needs sources on the cortical surface, and these are a "
            f"{sources.kind}'s. Restrict a volume's estimate afterwards, with "
            "stc.in_label('ctx-rh-fusiform', mri, fwd['src']), where mri is the "
            "subject's mri/aparc+aseg.mgz."
        )
    if len({label.subject, sources.subject} - {None}) > 1:
        raise ValueError(
            f"The label is of subject {label.subject!r} and the forward model of "
            f"{sources.subject!r}. Morph it with label.morph."
        )
    kept = [np.zeros(len(vertices), bool) for vertices in sources.vertices]
    for half in (label.lh, label.rh) if label.hemi == "both" else (label,):
        side = ("lh", "rh").index(half.hemi)
        kept[side] = np.isin(sources.vertices[side], half.vertices)
    return np.flatnonzero(np.concatenate(kept))


def select_label(
    sources: Sources, label: mne.Label | mne.BiHemiLabel
) -> tuple[np.ndarray, Sources]:
    """Return the rows of the sources in a label, and those sources."""
    if not len(rows := label_rows(sources, label)):
        raise ValueError(
            f"None of the forward model's sources lies in the label {label.name!r}. "
            "Use a larger label or a finer spacing, or leave it out if it is off the "
            "cortex, as the medial wall is."
        )
    ends = np.cumsum([len(own) for own in sources.vertices])[:-1]
    kept = np.split(np.isin(np.arange(len(sources)), rows), ends)
    vertices = [v[mask] for v, mask in zip(sources.vertices, kept, strict=True)]
    return rows, replace(
        sources, vertices=vertices, head=sources.head[rows], mri=sources.mri[rows]
    )
