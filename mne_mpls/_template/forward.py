"""A forward model for EEG recorded without an MRI."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans, invert_transform
from mne.utils import logger, use_log_level

from .._checks import check_memory, check_number, check_option, check_type
from .bem import template_bem
from .electrodes import place_electrodes
from .subject import (
    SUBJECT,
    get_template_subjects_dir,
    head_to_template,
)

_SURFACE_MM = {"ico3": 12.4, "oct5": 9.9, "ico4": 6.2, "oct6": 4.9, "ico5": 3.1}
_MARGIN_MM = 5.0  # closer to the skull than this, the boundary elements lose accuracy


def make_template_forward(
    info: mne.Info,
    kind: str = "surface",
    *,
    spacing: float | str | None = None,
    subjects_dir: str | Path | None = None,
    verbose: Any = None,
) -> mne.Forward:
    """Make an EEG forward model on the fsaverage head, with no MRI and no download.

    The head has three layers (0.3, 0.006 and 0.3 S/m). The sources have free
    orientation and lie in the cerebral cortex, at least 5 mm inside the skull.

    Parameters
    ----------
    info : mne.Info
        The recording's info. Electrodes with 10/20, 10/10 or 10/05 names go to those
        sites, however the names are spelled. Others need positions, which are fitted
        to the scalp. Channels that are not on the scalp are left out.
    kind : "surface" | "volume"
        Put the sources on the cortical surface, or on a grid.
    spacing : float | str | None
        The distance between sources in mm: by default 7 for a volume and 6.2 for a
        surface. A surface takes the nearest of ``"ico3"`` (12.4 mm), ``"oct5"`` (9.9),
        ``"ico4"`` (6.2), ``"oct6"`` (4.9) and ``"ico5"`` (3.1), or one of these names.
    subjects_dir : path-like | None
        A folder with FreeSurfer's ``fsaverage``, to use its surfaces and, if present,
        its ``bem/fsaverage-5120-5120-5120-bem-sol.fif``. By default the built-in
        anatomy is used.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    fwd : mne.Forward
        The forward model, with the channel names of ``info``.

    Notes
    -----
    The first call solves the head model and keeps it (240 MB) in the user's cache
    folder, or in ``MNE_MPLS_CACHE_DIR`` if that environment variable is set.
    """
    check_type("info", info, mne.Info, "an mne.Info, such as evoked.info")
    check_option("kind", kind, ("surface", "volume"))
    spacing = _check_spacing(kind, spacing)
    with use_log_level(verbose):
        electrodes = place_electrodes(info)
        if kind == "volume":
            grid_points = (200 / float(spacing)) ** 3
            check_memory(
                grid_points * (100 + 2 * len(electrodes)),
                f"A {spacing} mm grid",
                "Use a larger spacing.",
            )
        subjects_dir, bem = _load_head(subjects_dir)
        fwd = mne.make_forward_solution(
            electrode_info(electrodes),
            head_to_template(),
            make_source_space(kind, spacing, subjects_dir),
            bem,
            meg=False,
            mindist=_MARGIN_MM,
            verbose=False,
        )
        logger.info(f"Made a template forward with {fwd['nsource']} {kind} sources.")
    return fwd


def electrode_info(electrodes: dict[str, np.ndarray]) -> mne.Info:
    """Return an Info for electrodes given in the template's MRI frame."""
    to_head = invert_transform(head_to_template())
    positions = {name: apply_trans(to_head, xyz) for name, xyz in electrodes.items()}
    montage = mne.channels.make_dig_montage(positions, coord_frame="head")
    return mne.create_info(list(positions), 1000.0, "eeg").set_montage(montage)


@lru_cache(maxsize=4)
def make_source_space(
    kind: str, spacing: float | str, subjects_dir: Path
) -> mne.SourceSpaces:
    """Return the cortical sources. The result is shared: do not modify it."""
    if kind == "volume":
        return mne.setup_volume_source_space(
            SUBJECT,
            pos=spacing,
            mri=get_template_subjects_dir() / SUBJECT / "mri" / "cortex.mgz",
            sphere=(0.0, -0.018, 0.015, 0.1),
            mindist=0.0,
            volume_label={"Cerebral-Cortex": 1},
            subjects_dir=subjects_dir,
            verbose=False,
        )
    src = mne.setup_source_space(
        SUBJECT, spacing, subjects_dir=subjects_dir, add_dist=False, verbose=False
    )
    for hemi, space in zip(("lh", "rh"), src, strict=True):
        label = subjects_dir / SUBJECT / "label" / f"{hemi}.cortex.label"
        cortex = mne.read_label(label).vertices
        space["vertno"] = np.intersect1d(space["vertno"], cortex)
        space["nuse"] = len(space["vertno"])
        space["inuse"] = np.isin(np.arange(space["np"]), space["vertno"]).astype(int)
    return src


def _check_spacing(kind: str, spacing: float | str | None) -> float | str:
    if spacing is None:
        return 7.0 if kind == "volume" else "ico4"
    if kind == "surface" and isinstance(spacing, str):
        check_option("spacing", spacing, _SURFACE_MM)
        return spacing
    mm = check_number("spacing", spacing, positive=True, most=30)
    if mm < 1:
        raise ValueError(f"spacing is in mm and must be at least 1, got {spacing}.")
    if kind == "volume":
        return mm
    return min(_SURFACE_MM, key=lambda name: abs(_SURFACE_MM[name] - mm))


def _load_head(subjects_dir: str | Path | None) -> tuple[Path, mne.bem.ConductorModel]:
    if subjects_dir is None:
        return get_template_subjects_dir(), template_bem()
    folder = Path(subjects_dir).expanduser().resolve() / SUBJECT
    for name in ("surf/lh.white", "surf/rh.white", "label/lh.cortex.label"):
        if not (folder / name).is_file():
            raise FileNotFoundError(
                f"{folder / name} is missing. subjects_dir must hold FreeSurfer's "
                "fsaverage; leave it out to use the built-in template."
            )
    solution = folder / "bem" / "fsaverage-5120-5120-5120-bem-sol.fif"
    if solution.is_file():
        return folder.parent, mne.read_bem_solution(solution, verbose=False)
    return folder.parent, template_bem()
