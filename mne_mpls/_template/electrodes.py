"""Put a cap's electrodes on the template's scalp, by name or by position."""

import re
from collections import Counter

import mne
import numpy as np
from mne.transforms import apply_trans
from mne.utils import logger, warn
from scipy.optimize import least_squares
from scipy.spatial import procrustes

from .._channel_names import has_position, parse_label, referential_eeg, site_positions
from .bem import project_to_scalp
from .subject import head_to_template

_MIN_ELECTRODES = 4
# Share of the variance of the positions that a rotated and scaled copy of the named
# sites may leave unexplained. Real and spherical 10/20 caps leave under 0.03.
_MAX_DISPARITY = 0.08


def place_electrodes(info: mne.Info) -> dict[str, np.ndarray]:
    """Return the scalp channels' positions (m) in the template's MRI frame."""
    names = referential_eeg(info)
    channels = dict(zip(info["ch_names"], info["chs"], strict=True))
    given = {n: channels[n]["loc"][:3] for n in names if has_position(channels[n])}
    named = _by_name(names)
    if named and not _agree(named, given):
        warn(
            "The electrode positions in info contradict the channels' 10/20 names. "
            "The positions are used. If the names are right, remove the positions "
            "with set_montage(None)."
        )
        named = {}

    placed = named | _by_position(given, named)
    if len(placed) < _MIN_ELECTRODES:
        raise ValueError(
            f"Only {len(placed)} EEG channels have a position or a 10/20, 10/10 or "
            f"10/05 name, and at least {_MIN_ELECTRODES} are needed (EEG channels: "
            f"{', '.join(names[:8]) or 'none'}{', ...' if len(names) > 8 else ''}). "
            "For a numbered cap, such as BioSemi's or EGI's, call set_montage first. "
            "For MEG, use mne.make_forward_solution."
        )
    logger.info(
        f"Placed {len(named)} electrodes by name and {len(placed) - len(named)} by "
        "position on the fsaverage scalp."
    )
    eeg = [info["ch_names"][i] for i in mne.pick_types(info, eeg=True, exclude=[])]
    if left_out := [name for name in eeg if name not in placed]:
        logger.info(f"Left out, as not known scalp channels: {', '.join(left_out)}")
    names = [name for name in names if name in placed]
    points = project_to_scalp(np.array([placed[name] for name in names]))
    return dict(zip(names, points, strict=True))


def _by_name(names: list[str]) -> dict[str, np.ndarray]:
    """Return the named sites, unless the names only happen to look like sites."""
    sites = {name: site for name in names if (site := parse_label(name).site)}
    # Caps numbered A1, A2, A3, ... or E1, E2, ... reuse some names of the 10/20 system.
    numbered = [
        name
        for name in names
        if name not in sites and re.fullmatch(r"(?i)(eeg\W*)?[a-h]\d+(-.*)?", name)
    ]
    if len(numbered) > len(sites) / 2:
        return {}
    counts = Counter(sites.values())
    # T1, T2, O9 and O10 borrow a neighbour's site, so a cap may have both.
    counts.subtract(["ft9", "ft10", "i1", "i2"])
    if repeated := [name for name, site in sites.items() if counts[site] > 1]:
        raise ValueError(
            f"Several channels name the same electrode: {', '.join(repeated)}. Keep "
            "one of each with drop_channels."
        )
    return {name: site_positions()[site] for name, site in sites.items()}


def _agree(named: dict[str, np.ndarray], given: dict[str, np.ndarray]) -> bool:
    both = [name for name in named if name in given]
    if len(both) < _MIN_ELECTRODES:
        return True
    points = [np.array([side[name] for name in both]) for side in (named, given)]
    return bool(procrustes(*points)[2] < _MAX_DISPARITY)


def _by_position(
    given: dict[str, np.ndarray], named: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Fit the electrodes that have only a position to the scalp."""
    wanted = [name for name in given if name not in named]
    if not wanted or len(given) < _MIN_ELECTRODES:
        return {}
    points = np.array(list(given.values()))
    anchors = [i for i, name in enumerate(given) if name in named]
    if len(anchors) >= 8:
        affine = np.column_stack([points, np.ones(len(points))])
        targets = np.array([named[name] for name in given if name in named])
        fitted = affine @ np.linalg.lstsq(affine[anchors], targets)[0]
    else:
        fitted = _fit_cap(points)
    return {
        name: xyz for name, xyz in zip(given, fitted, strict=True) if name in wanted
    }


def _fit_cap(points: np.ndarray) -> np.ndarray:
    """Stretch a cap along the head's axes, which the fiducials fix, to the scalp."""
    affine = np.column_stack([2 * points, np.ones(len(points))])
    solution, _, rank, _ = np.linalg.lstsq(affine, (points**2).sum(axis=1), rcond=1e-6)
    if rank < 4:
        raise ValueError(
            "The electrode positions lie in a plane, as in a 2D layout. Set a 3D "
            "montage with set_montage."
        )
    centre = solution[:3]
    radius = np.sqrt(solution[3] + centre @ centre)
    points = (points - [centre[0], 0, 0]) / radius
    # A sphere about the origin has no real fiducials. Its equator is either the plane
    # of the ears and nasion, or the ring through Fpz, T7 and Oz, 23 degrees higher.
    if np.linalg.norm(centre) < 0.05 * radius and _equator_is_ring(points):
        points = points + [0, 0, np.sin(np.deg2rad(23))]

    def place(parameters: np.ndarray) -> np.ndarray:
        moved = points * parameters[:3] + [0, parameters[3], 0]
        return apply_trans(head_to_template(), moved)

    start = np.array([0.09, 0.1, 0.1, 0.0])

    def misfit(parameters: np.ndarray) -> np.ndarray:
        placed = place(parameters)
        # The weak pull towards the start settles what a partial cap leaves open.
        off_scalp = (placed - project_to_scalp(placed)).ravel() / np.sqrt(len(points))
        return np.concatenate([off_scalp, 0.05 * (parameters - start)])

    return place(least_squares(misfit, start, x_scale=0.01, ftol=1e-4).x)


def _equator_is_ring(points: np.ndarray) -> bool:
    """Tell the two spherical conventions apart by where the forehead row lies."""
    forehead = points[(points[:, 1] > 0) & (np.abs(points[:, 0]) < 0.4)]
    return bool(len(forehead) and forehead[:, 2].min() < np.sin(np.deg2rad(9)))
