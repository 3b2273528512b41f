"""Decide which channels to use, and check their data."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import mne
import numpy as np
from mne.utils import logger

from .._utils.warnings import warn
from .coverage import check_coverage, check_share
from .head_position import check_modelled_position, check_same_position
from .montage import eeg_names, read_montage
from .names import Label, has_position, listed
from .signals import check_volts, dead_in_some, find_dead
from .wiring import Wiring, sensor_positions, wire

_FEWEST = 4


@dataclass(frozen=True)
class Channels:
    """The channels in use, and the way from them to whitened data."""

    names: list[str]
    types: np.ndarray
    basis: np.ndarray  # (rank, channels): blind to the reference and the projectors
    whitener: np.ndarray  # the basis, which also whitens the noise if that is known

    def rows(self, ch_names: list[str]) -> list[int]:
        """Return where these channels lie among those of a recording."""
        return [ch_names.index(name) for name in self.names]

    def whiten(self, data: np.ndarray, ch_names: list[str]) -> np.ndarray:
        """Check and whiten data that have all of a recording's channels."""
        used = data[self.rows(ch_names)]
        check_data(used, self.names)
        return self.whitener @ used


def pick_channels(
    info: mne.Info,
    fwd: mne.Forward,
    noise_cov: mne.Covariance | None,
    bads: Collection[str] = (),
) -> Wiring:
    """Return the good channels that the data, forward and covariance share."""
    modelled, types = list(fwd["sol"]["row_names"]), fwd["info"].get_channel_types()
    kinds = info.get_channel_types() if info["chs"] else []
    names = [
        name
        for name, kind in zip(info["ch_names"], kinds, strict=True)
        if kind in set(types) - {"ref_meg"} and name not in [*info["bads"], *bads]
    ]
    montage = read_montage(info) if "eeg" in types else {}
    not_scalp = set(eeg_names(info)) - set(montage)
    if others := [name for name in names if name in not_scalp]:
        text = f"Not used, as not scalp channels of the montage: {', '.join(others)}."
        (warn if set(others) & set(modelled) else logger.info)(text)
    names = [name for name in names if name not in not_scalp]
    wiring = wire(names, montage, fwd)
    _report_missing(info, montage, [n for n in names if n not in wiring.names])
    if noise_cov is not None:
        known = set(noise_cov["names"]) - set(noise_cov["bads"])
        if absent := [name for name in wiring.names if name not in known]:
            warn(f"Not used, as missing or bad in noise_cov: {', '.join(absent)}.")
        wiring = wiring.keep(np.array([n in known for n in wiring.names], bool))
    if len(wiring.names) < _FEWEST:
        others_text = "the forward model" + (" and noise_cov" if noise_cov else "")
        cure = "Make it from the data's info."
        if wiring.unmodelled is not None:
            cure += " State bipolar channels with mne_mpls.set_derivations."
        raise ValueError(
            f"Too few channels: the data share {len(wiring.names)} good ones with "
            f"{others_text}, and at least {_FEWEST} are needed. The data have "
            f"{listed(info['ch_names'])}, of which {len(info['bads'])} are bad; the "
            f"forward model has {listed(modelled)}. {cure}"
        )
    _check_coils(info, fwd, wiring.names)
    if set(wiring.names) - set(eeg_names(info)):
        check_modelled_position(info, fwd["info"])
    return wiring


def drop_dead(
    info: mne.Info, wiring: Wiring, data: np.ndarray, gram: np.ndarray
) -> Wiring:
    """Check a sample of all a recording's channels, and leave out the flat ones.

    ``gram`` is the covariance of the forward's sensors under random sources.
    """
    data = data[[info["ch_names"].index(name) for name in wiring.names]]
    check_data(data, wiring.names)
    types = np.array(info.get_channel_types(wiring.names))
    check_volts(data[types == "eeg"], info["sfreq"])
    own = wiring.matrix @ gram @ wiring.matrix.T if wiring.unmodelled is None else None
    dead = find_dead(data, types, own, bool(info["custom_ref_applied"]))
    if dead.any():
        warn(f"Not used, as flat: {', '.join(np.array(wiring.names)[dead])}.")
    return wiring.keep(~dead)


def merge_channels(
    infos: Sequence[mne.Info], parts: Sequence[np.ndarray]
) -> tuple[mne.Info, list[np.ndarray]]:
    """Give conditions one order of channels, and the bad ones and projectors of all."""
    if len(infos) == 1:
        return infos[0], list(parts)
    check_same_position(infos)
    info, names = infos[0].copy(), infos[0].ch_names
    info["bads"] = sorted({name for own in infos for name in own["bads"]})
    info["projs"].extend(proj for own in infos[1:] for proj in own["projs"])
    ordered = [
        part[[own.ch_names.index(name) for name in names]]
        for own, part in zip(infos, parts, strict=True)
    ]
    info["bads"] += dead_in_some(info, ordered)
    return info, ordered


def check_enough(info: mne.Info, fwd: mne.Forward, wiring: Wiring) -> None:
    """Warn if much of the EEG is left out, or if the rest cannot localise."""
    if not eeg_names(fwd["info"]):
        return
    check_share(
        read_montage(info),
        wiring.names,
        "They are bad, flat, or missing from the forward model or noise_cov. If they "
        "have no position, call set_montage before making the forward model.",
    )
    positions = sensor_positions(fwd)[wiring.matrix.any(axis=0)]
    if np.isfinite(positions).all():  # otherwise MEG covers the head
        check_coverage(positions)


def check_data(data: np.ndarray, names: Sequence[str]) -> None:
    """Refuse data that no solver can take."""
    if np.iscomplexobj(data):
        raise TypeError(
            "The data are complex. Use the real signal, or compute_band_power_mpls."
        )
    if len(broken := np.flatnonzero(~np.isfinite(data).all(axis=1))):
        raise ValueError(
            f"The data have NaN or infinite values in "
            f"{listed([names[int(i)] for i in broken])}. Add those channels to "
            "info['bads'], or leave out the times affected."
        )


def _report_missing(
    info: mne.Info, montage: dict[str, Label], names: list[str]
) -> None:
    if not names:
        return
    channels = [info["chs"][info["ch_names"].index(name)] for name in names]
    matter = any(map(has_position, channels))
    matter |= any(montage[name].is_site for name in names if name in montage)
    text = f"Not used, as missing from the forward model: {', '.join(names)}."
    (warn if matter else logger.info)(text)


def _check_coils(info: mne.Info, fwd: mne.Forward, names: list[str]) -> None:
    # MNE keeps the grade of CTF's compensation in the upper half of the coil type.
    grades = [
        {ch["ch_name"]: int(ch["coil_type"]) >> 16 for ch in side["chs"]}
        for side in (info, fwd["info"])
    ]
    for name in names:
        if grades[0][name] != grades[1].get(name, 0):
            raise ValueError(
                f"The data have compensation grade {grades[0][name]} and the forward "
                f"model {grades[1][name]}. Use apply_gradient_compensation to match."
            )
