"""A forward model for EEG recorded without an MRI."""

from contextlib import suppress
from copy import deepcopy
from functools import cache, lru_cache
from pathlib import Path

import mne
import numpy as np
from mne.transforms import apply_trans, invert_transform, transform_surface_to
from mne.utils import logger

from .._standard.anatomy import SUBJECT, head_to_template
from .._utils.checks import check_memory, check_number, check_option, check_type
from .._utils.verbosity import use_verbose
from .._utils.warnings import warn
from .age import OF_A_CHILD, is_child
from .electrodes import LEFT_OUT, POSITIONS, left_out, place_cap
from .head import HEADS, MARGIN_MM, clear_of_skull, compute_gain, read_head
from .source_spaces import SURFACE_MM, keep_sources, surface_sources, volume_sources
from .subject import get_template_subjects_dir


def make_template_forward(
    info: mne.Info,
    kind: str = "surface",
    *,
    spacing: float | str | None = None,
    head: str = "whole",
    positions: str = "auto",
    subjects_dir: str | Path | None = None,
    verbose: bool | str | int | None = None,
) -> mne.Forward:
    """Make an EEG forward model on a template head, with no MRI and no download.

    The sources have free orientation and lie in fsaverage's cerebral cortex.

    Parameters
    ----------
    info : mne.Info
        The recording's info. Its electrodes need 10/20, 10/10 or 10/05 names, in any
        spelling, or positions. Channels that are not on the scalp are left out. For a
        bipolar or mixed montage, the model is of the electrodes that the channels name.
    kind : "surface" | "volume"
        Put the sources on the cortical surface, or on a grid.
    spacing : float | str | None
        The distance between sources in mm: by default 7 for a volume and 6.2 for a
        surface. A surface takes the nearest of ``"ico3"`` (12.4 mm), ``"oct5"`` (9.9),
        ``"ico4"`` (6.2), ``"oct6"`` (4.9) and ``"ico5"`` (3.1), or one of these names.
    head : "whole" | "three_layer"
        ``"whole"`` is a finite element model with cerebrospinal fluid, the base of the
        skull and a neck. ``"three_layer"`` is fsaverage's boundary element model of
        brain, skull and scalp. Both have the same sources.
    positions : "auto" | "names" | "digitised"
        Where electrodes with standard names go. ``"auto"`` fits their positions to
        the scalp if those were measured on a head, and otherwise takes the sites of
        their names. ``"names"`` always takes the sites. ``"digitised"`` always fits the
        positions, and raises an error if there are none that could be a cap.
    subjects_dir : path-like | None
        A folder with FreeSurfer's ``fsaverage``, to use its surfaces and, if present,
        its ``bem/fsaverage-5120-5120-5120-bem-sol.fif`` in place of ``head``. By
        default the built-in anatomy is used.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    fwd : mne.Forward
        The forward model, with the channel names of ``info`` or of its electrodes.
        ``fwd["template"]`` says which head and which positions were used.

    Notes
    -----
    The package ships both heads solved, so nothing is solved or downloaded, and no
    folder needs to be writable.
    """
    check_type("info", info, mne.Info, "an mne.Info, such as evoked.info")
    check_option("kind", kind, ("surface", "volume"))
    check_option("head", head, HEADS)
    check_option("positions", positions, POSITIONS)
    spacing = _check_spacing(kind, spacing)
    with use_verbose(verbose):
        electrodes, placed_by = place_cap(info, positions)
        if is_child(info):
            warn(OF_A_CHILD)
        if kind == "volume":
            grid_points = (200 / float(spacing)) ** 3
            check_memory(
                grid_points * (100 + 2 * len(electrodes)),
                f"A {spacing} mm grid",
                "Use a larger spacing.",
            )
        subjects_dir = _check_subjects_dir(subjects_dir)
        src = make_source_space(kind, spacing, subjects_dir)
        if solution := _own_solution(subjects_dir):
            head = "subjects_dir"
            fwd = mne.make_forward_solution(
                electrode_info(electrodes),
                head_to_template(),
                src,
                solution,
                meg=False,
                mindist=MARGIN_MM,
                verbose=False,
            )
        else:
            fwd = shipped_forward(electrodes, src, head=head)
        fwd[LEFT_OUT] = left_out(info, fwd)
        fwd["template"] = dict(head=head, positions=placed_by)  # for the methods text
        logger.info(f"Made a template forward with {fwd['nsource']} {kind} sources.")
    return fwd


def shipped_forward(
    electrodes: dict[str, np.ndarray],
    src: mne.SourceSpaces,
    margin_mm: float = MARGIN_MM,
    head: str = "whole",
) -> mne.Forward:
    """Return a shipped head's forward for the sources that are clear of the skull."""
    src, to_head = src.copy(), invert_transform(head_to_template())
    for space in src:
        keep_sources(space, clear_of_skull(space["rr"][space["vertno"]], margin_mm))
    points = np.concatenate([space["rr"][space["vertno"]] for space in src])
    gain = compute_gain(read_head(head), np.array(list(electrodes.values())), points)
    gain = (gain.reshape(-1, 3) @ to_head["trans"][:3, :3].T).reshape(len(gain), -1)
    for space in src:
        transform_surface_to(space, "head", to_head)

    # MNE has no constructor for a forward, so one with a single source is filled in.
    fwd = mne.make_forward_solution(
        electrode_info(electrodes),
        deepcopy(head_to_template()),
        *_stand_ins(),
        meg=False,
        verbose=False,
    )
    fill_forward(fwd, gain, src)
    return fwd


def fill_forward(fwd: mne.Forward, gain: np.ndarray, src: mne.SourceSpaces) -> None:
    """Give a free forward model other sources, and their gain along the head's axes."""
    # Beside "sol", MNE keeps the gain from which it derives other orientations.
    for key, value in fwd.items():
        if isinstance(value, np.ndarray) and value.shape == fwd["sol"]["data"].shape:
            fwd[key] = gain.copy()
    fwd["sol"].update(data=gain, ncol=gain.shape[1])
    points = np.concatenate([space["rr"][space["vertno"]] for space in src])
    fwd.update(
        src=src,
        nsource=len(points),
        source_rr=points,
        source_nn=np.tile(np.eye(3), (len(points), 1)),
        surf_ori=False,
        sol_grad=None,
    )


def electrode_info(electrodes: dict[str, np.ndarray]) -> mne.Info:
    """Return an Info for electrodes given in the template's MRI frame."""
    to_head = invert_transform(head_to_template())
    positions = {name: apply_trans(to_head, xyz) for name, xyz in electrodes.items()}
    montage = mne.channels.make_dig_montage(positions, coord_frame="head")
    return mne.create_info(list(positions), 1000.0, "eeg").set_montage(montage)


@lru_cache(maxsize=4)
def make_source_space(
    kind: str, spacing: float | str, subjects_dir: Path | None = None
) -> mne.SourceSpaces:
    """Return the cortical sources. The result is shared: do not modify it."""
    if kind == "surface":
        return surface_sources(str(spacing), subjects_dir)
    src = volume_sources(float(spacing))
    with suppress(OSError):  # only src.export_volume reads the file
        mask = str(get_template_subjects_dir() / SUBJECT / "mri" / "cortex.mgz")
        src[0].update(mri_file=mask, mri_volume_name=mask)
    return src


@cache
def _stand_ins() -> tuple[mne.SourceSpaces, mne.bem.ConductorModel]:
    """Return the sources and the head that cost MNE least."""
    one = dict(rr=np.array([[0.01, 0.0, 0.0]]), nn=np.array([[0.0, 0.0, 1.0]]))
    sphere = mne.make_sphere_model(
        head_radius=0.12, relative_radii=(0.9, 1), sigmas=(1, 1), verbose=False
    )
    return mne.setup_volume_source_space(pos=one, verbose=False), sphere


def _check_spacing(kind: str, spacing: float | str | None) -> float | str:
    if spacing is None:
        return 7.0 if kind == "volume" else "ico4"
    if kind == "surface" and isinstance(spacing, str):
        check_option("spacing", spacing, SURFACE_MM)
        return spacing
    mm = check_number("spacing", spacing, positive=True, most=30)
    if mm < 1:
        raise ValueError(f"spacing is in mm and must be at least 1, got {spacing}.")
    if kind == "volume":
        return mm
    return min(SURFACE_MM, key=lambda name: abs(SURFACE_MM[name] - mm))


def _check_subjects_dir(subjects_dir: str | Path | None) -> Path | None:
    if subjects_dir is None:
        return None
    folder = Path(subjects_dir).expanduser().resolve() / SUBJECT
    for name in ("surf/lh.white", "surf/rh.white", "label/lh.cortex.label"):
        if not (folder / name).is_file():
            raise FileNotFoundError(
                f"{folder / name} is missing. subjects_dir must hold FreeSurfer's "
                "fsaverage; leave it out to use the built-in template."
            )
    return folder.parent


def _own_solution(subjects_dir: Path | None) -> Path | None:
    if subjects_dir is None:
        return None
    path = subjects_dir / SUBJECT / "bem" / "fsaverage-5120-5120-5120-bem-sol.fif"
    return path if path.is_file() else None
