"""Bring the gain of a subject's own head onto the sources that a group shares."""

from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy import sparse
from scipy.linalg import orthogonal_procrustes
from scipy.spatial import KDTree

from .._sources.gain import is_fixed, read_gain, read_normals
from .._sources.registration import match_vertices, read_to_mni
from .._sources.sources import Sources, read_sources
from .._standard.anatomy import HEMIS, SUBJECT
from .._utils.checks import check_type
from .._utils.spacing import grid_spacing
from .._utils.warnings import warn
from .forward import fill_forward, make_template_forward

# The template's sources are the same under any cap.
_ANY_CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_NEIGHBOURS = 12  # of a place, to whose gains a linear function is fitted
_RIDGE = 0.01  # on its slope, which neighbours in one plane leave open
# A place is outside a head's sources if it is further from all than their spacing and
# this margin, which MNE keeps from the skull. Shares of such places:
_MARGIN_MM, _SOME, _TOO_MANY = 5.0, 0.02, 0.5


def morph_forward_to_template(
    fwd: mne.Forward,
    subjects_dir: str | Path | None = None,
    *,
    kind: str | None = None,
    spacing: float | str | None = None,
    subject: str | None = None,
) -> mne.Forward:
    """Put a subject's own forward model on the template's sources.

    Each source of the template gets the gain of the matching place in the subject's
    head. Maps that are solved with the result have the subject's own physics, and can
    be averaged and tested with those of any other subject.

    Parameters
    ----------
    fwd : mne.Forward
        The subject's model with free orientations, for EEG, MEG or both. Its sources
        must cover the cortex, at any spacing.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects. From a cortex to the template's cortex, places
        are matched by ``surf/?h.sphere.reg``, and otherwise by
        ``mri/transforms/talairach.xfm``. A model of fsaverage needs neither.
    kind : "surface" | "volume" | None
        The template's sources. By default ``"volume"`` if ``fwd`` has no cortex.
    spacing : float | str | None
        As in :func:`make_template_forward`.
    subject : str | None
        The subject's folder in ``subjects_dir``. By default the one that ``fwd`` names.

    Returns
    -------
    fwd : mne.Forward
        The subject's sensors, with the sources of :func:`make_template_forward`. From
        a cortex they keep the subject's own normals, for ``loose`` and ``pick_ori``.

    Notes
    -----
    The gain is interpolated by a linear fit to the nearest sources. Currents are turned
    by the rotation that best lays the subject's brain on the template's. The template
    has no sources in the cerebellum or the deep nuclei.
    """
    check_type("fwd", fwd, mne.Forward, "an mne.Forward")
    sources = read_sources(fwd)
    kind = kind or ("surface" if sources.has_hemispheres else "volume")
    sources = replace(sources, subject=subject or sources.subject)
    return morph_forward(fwd, sources, template_sources(kind, spacing), subjects_dir)


def template_sources(kind: str, spacing: float | str | None = None) -> mne.Forward:
    """Return a forward model with the template's sources."""
    info = mne.create_info(_ANY_CAP.split(), 100.0, "eeg")
    return make_template_forward(info, kind, spacing=spacing, verbose="error")


def morph_forward(
    fwd: mne.Forward,
    own: Sources,
    target: mne.Forward,
    subjects_dir: str | Path | None,
) -> mne.Forward:
    """Return ``fwd`` on the sources of the template, or of a model in the same MRI."""
    if is_fixed(fwd):
        raise ValueError(
            "The forward model has fixed orientations, so its gain is not known "
            "between its sources. Give the one with free orientations."
        )
    wanted = read_sources(target)
    places, way = _find_places(fwd, own, wanted, subjects_dir)
    points, places = 1000 * own.head, 1000 * places
    weights = _interpolate(points, places)
    centred = (one - one.mean(axis=0) for one in (places, wanted.head))
    turn = orthogonal_procrustes(*centred)[0]
    gain = weights @ read_gain(fwd).reshape(len(own), -1)
    gain = turn.T @ gain.reshape(len(wanted), 3, -1)

    src = target["src"]
    if way == "sphere":
        src, normals = src.copy(), read_normals(fwd) @ turn
        parts = np.split(normals[weights.argmax(axis=1)], [len(wanted.vertices[0])])
        for space, part in zip(src, parts, strict=True):
            space["nn"][space["vertno"]] = part
    morphed = deepcopy(fwd, {id(fwd["src"]): None})
    fill_forward(morphed, gain.reshape(3 * len(wanted), -1).T, src)
    morphed["mri_head_t"] = deepcopy(target["mri_head_t"])
    morphed["template"] = dict(head="own", mri=own.subject or "", registration=way)
    return morphed


def _find_places(
    fwd: mne.Forward, own: Sources, wanted: Sources, subjects_dir: str | Path | None
) -> tuple[np.ndarray, str]:
    """Return where the wanted sources lie in the subject's head, and what told so."""
    if own.subject == SUBJECT or wanted.subject != SUBJECT:
        return apply_trans(fwd["mri_head_t"], wanted.mri), "none"
    if own.subject is None:
        raise ValueError(
            "The forward model does not name its subject. Give subject, the name of "
            "their folder in subjects_dir."
        )
    if (folder := own.folder(subjects_dir)) is None:
        raise ValueError(
            f"The forward model is in the MRI of {own.subject!r}. Give subjects_dir, "
            "which tells how that lies in the template."
        )
    if own.has_hemispheres and wanted.has_hemispheres:
        halves = zip(fwd["src"], HEMIS, wanted.vertices, strict=False)
        places = [
            space["rr"][match_vertices(folder, hemi, vertices, space["np"])]
            for space, hemi, vertices in halves
        ]
        return np.concatenate(places), "sphere"
    from_mni = np.linalg.inv(read_to_mni(folder, own.to_scanner))
    return apply_trans(fwd["mri_head_t"]["trans"] @ from_mni, wanted.mri), "talairach"


def _interpolate(points: np.ndarray, places: np.ndarray) -> sparse.csr_array:
    """Return the weights that give a smooth field at places, from points (mm)."""
    count = min(_NEIGHBOURS, len(points))
    distances, near = KDTree(points).query(places, np.arange(count) + 1)
    _check_covered(distances[:, 0], grid_spacing(points, neighbour=4, every=5))
    weights = (distances + 1e-3) ** -3.0  # a place that is a point keeps its own value
    weights /= weights.sum(axis=1, keepdims=True)
    steps = points[near] - places[:, None]
    mean = np.einsum("pk,pkx->px", weights, steps)
    steps -= mean[:, None]
    spread = np.einsum("pk,pkx,pky->pxy", weights, steps, steps)
    spread += (_RIDGE * spread.trace(0, 1, 2) + 1e-9)[:, None, None] * np.eye(3)
    weights *= 1 - (steps @ np.linalg.solve(spread, mean[..., None]))[..., 0]
    starts = np.arange(0, near.size + 1, count)
    shape = len(places), len(points)
    return sparse.csr_array((weights.ravel(), near.ravel(), starts), shape=shape)


def _check_covered(distances: np.ndarray, spacing: float) -> None:
    reach = min(spacing, 20.0) + _MARGIN_MM
    share = np.mean(distances > reach)
    text = (
        f"{share:.0%} of the cortex lies over {reach:.0f} mm from every source of the "
        "forward model. Check that its sources fill the brain, and that it is "
        "registered well."
    )
    if share > _TOO_MANY:
        raise ValueError(text)
    if share > _SOME:
        warn(f"{text} The gain there is extrapolated.")
