"""Join the runs of a recording, on the channels and times that they share."""

from collections.abc import Sequence

import mne
import numpy as np

from .._sensors.head_position import check_same_position
from .._sensors.recording import Container, bad_spans
from .._utils.checks import check_memory
from .assembling import concatenate
from .channels import align_channels


def share_channels(insts: Sequence[Container]) -> list[Container]:
    """Give recordings, in place, the same channels under the same names."""
    check_same_position([one.info for one in insts])
    if all(one.ch_names == insts[0].ch_names for one in insts):
        return list(insts)
    for one, names in zip(insts, align_channels([x.info for x in insts]), strict=True):
        if isinstance(one, mne.BaseEpochs):
            one.load_data()
        one.pick(list(names), verbose="warning").rename_channels(names)
    return list(insts)


def check_epochs_fit(count: int, info: mne.Info, n_times: int) -> None:
    """Refuse epochs that would not fit in memory, with the copies that are made."""
    check_memory(
        3.0 * count * len(info.ch_names) * n_times,
        f"{count} epochs of {len(info.ch_names)} channels and {n_times} samples",
        "Use fewer of them with `crop` or `conditions`, or resample the data.",
    )


def as_epochs(
    data: Sequence[np.ndarray], info: mne.Info, tmin: float
) -> mne.BaseEpochs:
    """Return trials as MNE's epochs, with their values as they are."""
    return mne.EpochsArray(
        np.array(data), info, tmin=tmin, proj=False, verbose="warning"
    )


def pool_averages(parts: list[mne.Evoked]) -> mne.Evoked:
    """Return the average of all the trials behind some averages."""
    if len(parts) == 1:
        return parts[0]
    parts = _share_times(_as_one(parts))
    pooled, counts = parts[0], [one.nave for one in parts]
    pooled.data = np.average([one.data for one in parts], axis=0, weights=counts)
    pooled.nave = sum(counts)
    return pooled


def pool_epochs(parts: list[mne.BaseEpochs]) -> mne.BaseEpochs:
    """Return the epochs of all runs."""
    if len(parts) == 1:
        return parts[0]
    parts = _share_times(_as_one(parts))
    data = [trial for one in parts for trial in one.get_data(copy=False)]
    pooled = as_epochs(data, parts[0].info, parts[0].tmin)
    pooled.baseline = parts[0].baseline
    return pooled


def pool_continuous(parts: list[mne.io.BaseRaw]) -> mne.io.BaseRaw:
    """Return runs end to end, with a break between them."""
    if len(parts) == 1:
        return parts[0]
    parts = _as_one(parts)
    cuts, sfreq, offset = [], parts[0].info["sfreq"], 0
    for one in parts:
        cuts += [(offset, offset, "EDGE")] * bool(offset)
        cuts += [(offset + a, offset + b, text) for a, b, text in bad_spans(one)]
        offset += one.n_times
    pooled = concatenate(parts)
    begins, ends, texts = zip(*cuts, strict=True)
    onsets = np.divide(begins, sfreq) + pooled.first_time
    pooled.annotations.append(onsets, np.subtract(ends, begins) / sfreq, texts)
    return pooled


def _as_one(parts: list[Container]) -> list[Container]:
    """Share the channels, of which those that are bad in any run are bad in all."""
    rates = sorted(one.info["sfreq"] for one in parts)
    if rates[-1] > rates[0] * (1 + 1e-6):
        raise ValueError(
            f"The runs are sampled at {rates[0]:g} and {rates[-1]:g} Hz. Resample them "
            "to one rate."
        )
    parts = share_channels(parts)
    bads = sorted({name for one in parts for name in one.info["bads"]})
    for one in parts:
        one.info["bads"] = bads
    for one in parts[1:]:  # what was projected out of any run is not modelled
        known = parts[0].info["projs"]
        known += [proj for proj in one.info["projs"] if proj not in known]
    return parts


def _share_times(parts: list[Container]) -> list[Container]:
    start, stop = max(one.tmin for one in parts), min(one.times[-1] for one in parts)
    if start > stop:
        raise ValueError("The runs have no times in common.")
    return [one.crop(start, stop, verbose="error") for one in parts]
