"""A forward model holds for one place of the sensors about the head."""

from collections.abc import Sequence
from itertools import combinations

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans, invert_transform

from .._utils.warnings import warn
from .names import has_position

_MOST_MM = 5.0  # the movement that MEG laboratories commonly allow
_SAME_MM = 1.0  # a model keeps the very positions that it was made from
# The ends of a brain along each axis, in m in the head frame.
_BRAIN = (0, 0.01, 0.05) + 0.065 * np.vstack([np.eye(3), -np.eye(3)])


def check_modelled_position(info: mne.Info, modelled: mne.Info) -> None:
    """Warn if a forward model, by its info, was made for another head position."""
    if (distance := _distance(info, modelled)) > _MOST_MM:
        warn(
            f"The head's position in the MEG is {distance:.0f} mm from the one that "
            "the forward model was made for, and sources may be off by as much. Make "
            "the forward model from this recording's info."
        )


def check_modelled_cap(info: mne.Info, modelled: mne.Info) -> None:
    """Warn if a subject's own model has other electrodes, as another subject's has."""
    own, other = (
        {
            channel["ch_name"]: channel["loc"][:3]
            for channel in side["chs"]
            if channel["kind"] == FIFF.FIFFV_EEG_CH and has_position(channel)
        }
        for side in (info, modelled)
    )
    gaps = [
        1000 * np.linalg.norm(own[name] - other[name]) for name in own.keys() & other
    ]
    if gaps and (distance := np.median(gaps)) > _SAME_MM:
        warn(
            f"The recording's electrodes lie {distance:.0f} mm from those of its "
            "forward model, which count. Check that the model is this subject's."
        )


def check_same_position(infos: Sequence[mne.Info]) -> None:
    """Warn if the head moved between recordings that are taken together."""
    distance = max((_distance(*pair) for pair in combinations(infos, 2)), default=0)
    if distance > _MOST_MM:
        warn(
            f"The head moved by {distance:.0f} mm between MEG recordings that are "
            "taken together, and one forward model cannot suit all. Bring them to one "
            "head position with the `destination` of MNE's maxwell_filter, or map each "
            "with its own forward model."
        )


def _distance(*infos: mne.Info) -> float:
    """Return how far apart a part of the brain lies in two positions, at most."""
    places = []
    for info in infos:
        has_meg = len(mne.pick_types(info, meg=True, ref_meg=False, exclude=()))
        if not has_meg or info["dev_head_t"] is None:
            return 0.0
        places.append(apply_trans(invert_transform(info["dev_head_t"]), _BRAIN))
    return 1000 * float(np.linalg.norm(places[0] - places[1], axis=1).max())
