"""Decide which channels to use, and check their data."""

from collections.abc import Sequence

import mne
import numpy as np
from mne.utils import logger, warn

from .._channel_names import has_position, parse_label, referential_eeg

_FEWEST = 4
# Beyond this, a zero channel is dead. After re-referencing it is likelier not to be.
_DOUBT = {False: 5.0, True: 20.0}
_LARGEST_EEG = 0.05  # V; real recordings swing less, apart from constant offsets


def pick_channels(
    info: mne.Info, fwd: mne.Forward, noise_cov: mne.Covariance | None
) -> list[str]:
    """Return the good channels that the data, forward and covariance share."""
    modelled = list(fwd["sol"]["row_names"])
    picks = mne.pick_types(info, meg=True, eeg=True, ref_meg=False, exclude="bads")
    types = set(fwd["info"].get_channel_types())
    kinds = info.get_channel_types()
    names = [info["ch_names"][i] for i in picks if kinds[i] in types]
    if "eeg" in types:
        scalp = set(referential_eeg(info))
        eeg = {info["ch_names"][i] for i in picks if kinds[i] == "eeg"}
        if others := [name for name in names if name in eeg - scalp]:
            _report_left_out(others, modelled)
        names = [name for name in names if name not in others]
    _report_missing(info, [name for name in names if name not in modelled])
    usable = set(names)
    if noise_cov is not None:
        known = set(noise_cov["names"]) - set(noise_cov["bads"])
        if absent := [n for n in modelled if n in usable and n not in known]:
            warn(f"Not used, as missing or bad in noise_cov: {', '.join(absent)}.")
        usable &= known
    shared = [name for name in modelled if name in usable]
    if len(shared) < _FEWEST:
        others_text = "the forward model" + (" and noise_cov" if noise_cov else "")
        raise ValueError(
            f"Too few channels: the data share {len(shared)} good ones with "
            f"{others_text}, and at least {_FEWEST} are needed. The data have "
            f"{_listed(info['ch_names'])}, of which {len(info['bads'])} are bad; the "
            f"forward model has {_listed(modelled)}. Make it from the data's info."
        )
    _check_coils(info, fwd, shared)
    return shared


def check_data(data: np.ndarray, names: Sequence[str]) -> None:
    """Refuse data that no solver can take."""
    if np.iscomplexobj(data):
        raise TypeError(
            "The data are complex. Use the real signal, or compute_band_power_mpls."
        )
    if len(broken := np.flatnonzero(~np.isfinite(data).all(axis=1))):
        raise ValueError(
            f"The data have NaN or infinite values in "
            f"{_listed([names[int(i)] for i in broken])}. Add those channels to "
            "info['bads'], or leave out the times affected."
        )


def check_volts(eeg: np.ndarray) -> None:
    """Warn about EEG that is too large to be in volts."""
    if not eeg.size:
        return
    swing = np.median(np.ptp(eeg, axis=1)) or np.ptp(eeg)
    if swing > _LARGEST_EEG:
        warn(
            f"The EEG swings by {swing:.3g} V, which looks like µV stored as V. The "
            "source amplitudes are then a million times too large: multiply the data "
            "by 1e-6."
        )


def find_dead(
    data: np.ndarray, is_eeg: np.ndarray, gram: np.ndarray, rereferenced: bool
) -> np.ndarray:
    """Mark the flat channels, other than an EEG reference.

    ``gram`` is the channels' covariance under random sources.
    """
    zero, flat = ~data.any(axis=1), np.ptp(data, axis=1) == 0
    if flat.mean() > 0.5:  # one topography
        flat = zero & ~zero.all()
    if (flat & is_eeg).sum() == 1 and (flat & is_eeg & zero).any():
        suspect = int(np.argmax(flat[is_eeg]))
        doubt = _doubt(data[is_eeg], gram[is_eeg][:, is_eeg], suspect)
        if doubt < _DOUBT[rereferenced]:
            logger.info("The one EEG channel that is zero is taken as the reference.")
            return flat & ~is_eeg
    return flat


def _doubt(eeg: np.ndarray, gram: np.ndarray, channel: int) -> float:
    """Score how far the other channels contradict a zero at this one.

    If it is the reference, they predict it as well as they predict each other, and to
    well within the offset that it gives them all.
    """
    n = len(eeg)
    centre = np.eye(n) - 1 / n
    gram = centre @ gram @ centre
    precision = np.linalg.pinv(gram + 0.01 * gram.trace() / n * centre, hermitian=True)
    errors = np.linalg.norm(precision @ eeg, axis=1) / precision.diagonal()
    standardised = errors * np.sqrt(precision.diagonal())
    usual = np.median(standardised) * np.linalg.norm(eeg.mean(axis=0))
    return float(standardised[channel] * errors[channel] / usual) if usual else np.inf


def _report_left_out(names: list[str], modelled: list[str]) -> None:
    text = f"Not used, as not referential scalp channels: {', '.join(names)}."
    (warn if set(names) & set(modelled) else logger.info)(text)


def _report_missing(info: mne.Info, names: list[str]) -> None:
    if not names:
        return
    channels = [info["chs"][info["ch_names"].index(name)] for name in names]
    matter = any(has_position(ch) or parse_label(ch["ch_name"]).site for ch in channels)
    text = f"Not used, as missing from the forward model: {', '.join(names)}."
    (warn if matter else logger.info)(text)


def _check_coils(info: mne.Info, fwd: mne.Forward, names: list[str]) -> None:
    # MNE keeps the grade of CTF's compensation in the upper half of the coil type.
    grades = [
        {ch["ch_name"]: int(ch["coil_type"]) >> 16 for ch in side["chs"]}
        for side in (info, fwd["info"])
    ]
    for name in names:
        if grades[0][name] != grades[1][name]:
            raise ValueError(
                f"The data have compensation grade {grades[0][name]} and the forward "
                f"model {grades[1][name]}. Use apply_gradient_compensation to match."
            )


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 6} more" if len(names) > 6 else ""
    return ", ".join(names[:6]) + more
