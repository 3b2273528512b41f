"""Find where sensors give no signal, and choose between the sensor and the time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._utils.warnings import warn
from .montage import electrode_rows
from .names import listed
from .recording import bad_spans, outside, read, sample_raw, split

DROPOUT = "BAD_no_signal"  # the annotation
_BLOCK = 0.25  # s. Two in a row make a dropout, which a clipped peak does not.
_FEWEST = 8  # samples, which are not all alike by chance
_PIECE = 2**16  # values that are read at once
# A sensor is flat if it spans less than an amplifier's own noise, and also far less
# than the others do. Suppressed EEG is quiet in all channels, but not that quiet.
_NOISE = dict(eeg=1e-6, mag=1e-14, grad=1e-13)
_SHARE = 0.02
# What is kept is worth its time, times its share of the sensors to this power. So one
# of 19 sensors goes to save a fifth of the time, and half of them only to save 94%.
_POWER = 4


@dataclass(frozen=True)
class Dropouts:
    """The channels to leave out, and the times to leave out for the others."""

    dead: list[str]
    spans: list[tuple[int, int]]  # of samples, or of trials
    remark: str = ""  # on those times

    def tell(self, info: mne.Info) -> None:
        """Mark the channels as bad, and warn of all that is left out."""
        info["bads"] = [*info["bads"], *self.dead]
        if self.dead:
            warn(f"Not used, as flat: {listed(self.dead, 20)}.")
        if self.spans:
            warn(self.remark)

    def mark(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Do that, and annotate the times."""
        self.tell(raw.info)
        begins, ends = np.reshape(self.spans, (-1, 2)).T / raw.info["sfreq"]
        texts = [DROPOUT] * len(begins)
        raw.annotations.append(begins + raw.first_time, ends - begins, texts)
        return raw


def find_dropouts(raw: mne.io.BaseRaw, start: int, stop: int) -> Dropouts:
    """Look through a range of samples, outside the spans that are marked as bad."""
    rows = _sensors(raw.info)
    size = max(round(_BLOCK * raw.info["sfreq"]), _FEWEST)
    count = (stop - start) // size
    good = outside([one[:2] for one in bad_spans(raw) if one[1] > one[0]], start, stop)
    judged = np.zeros(count, bool)
    for begin, end in good:
        judged[-((start - begin) // size) : (end - start) // size] = True
    if not (judged.any() and len(rows)):
        return Dropouts([], [])
    sample = _blocks(sample_raw(raw, good)[rows], size)
    floor = _floor(raw.info, rows, sample)
    length = size * max(_PIECE // (size * len(raw.ch_names)), 16)
    flat = np.hstack(
        [
            _is_flat(_blocks(read(raw, *span)[rows], size), floor)
            for span in split([(start, start + count * size)], length)
        ]
    )
    if count > 1:
        flat = ndimage.binary_opening(flat, np.ones((1, 2)))
    dead, flat = _decide(flat, judged, sample)

    def reach(block: int, step: int) -> int:
        """Count the samples beyond a block for which its flat channels stay so."""
        own, edge = flat[:, block], start + (block + (step > 0)) * size
        begin, end = (edge - 1, edge + size) if step > 0 else (edge - size, edge + 1)
        values = read(raw, max(begin, start), min(end, stop))[rows][own, ::step]
        moved = np.abs(values - values[:, :1]) > floor[own, None]
        moved |= np.isnan(values) != np.isnan(values[:, :1])
        return int((moved.cumsum(axis=1) == 0).sum(axis=1).max()) - 1

    spans = [
        (start + a * size - reach(a, -1), start + b * size + reach(b - 1, 1))
        for a, b in _runs(flat.any(axis=0))
    ]
    if not outside(spans, start, stop):  # there is no better time to prefer
        spans = []
    amount = f"{sum(b - a for a, b in spans) / raw.info['sfreq']:.1f} s of the data"
    return _describe(raw.info, rows, dead, spans, flat, amount)


def find_flat_trials(info: mne.Info, trials: Iterable[np.ndarray]) -> Dropouts:
    """Look through trials, each of which is (channels, times)."""
    rows = _sensors(info)
    ends = [
        (np.fmin.reduce(data[rows], axis=1), np.fmax.reduce(data[rows], axis=1))
        for data in trials
        if data.shape[1] >= _FEWEST
    ]
    if not (ends and len(rows)):
        return Dropouts([], [])
    blocks: np.ndarray = np.array(ends).transpose(2, 0, 1)
    flat = _is_flat(blocks, _floor(info, rows, blocks))
    dead, flat = _decide(flat, np.ones(len(ends), bool), blocks)
    lost = flat.any(axis=0)
    return _describe(info, rows, dead, _runs(lost), flat, f"{lost.sum()} of the epochs")


def is_padding(spans: Sequence[tuple[int, int]], trials: np.ndarray) -> bool:
    """Tell whether flat spans recur with the events, as no fault of a lead would.

    ``trials`` has the first and the last sample of each in a row.
    """
    begins, ends = np.reshape(spans, (-1, 2)).T
    touched = set()
    for start, stop in trials:
        own = np.flatnonzero((begins <= stop) & (ends > start))
        if not len(own) or ((begins[own] <= start) & (ends[own] > stop)).any():
            return False
        touched.add(own[0])
    return len(touched) > 2


def costly_channels(faults: np.ndarray, suspects: np.ndarray) -> list[int]:
    """Return the suspects that it is better to lose than the times that they spoil.

    ``faults`` is (channels, times), and true where a channel is unusable.
    """
    order = [int(i) for i in np.argsort(-faults.sum(axis=1)) if suspects[i]]
    counts = faults.sum(axis=0)
    worth = [np.mean(counts == 0)]
    for lost, row in enumerate(order, 1):
        counts = counts - faults[row]
        worth.append(np.mean(counts == 0) * (1 - lost / len(faults)) ** _POWER)
    return sorted(order[: np.argmax(worth)])


def _decide(
    flat: np.ndarray, judged: np.ndarray, sample: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """Return the channels to leave out, and where the others are flat."""
    always = np.array(flat[:, judged].all(axis=1))
    flat = flat & judged & ~always[:, None]
    dead = costly_channels(flat[:, judged], np.array(flat.any(axis=1)))
    flat[dead] = False
    # A channel of zeros may be the reference, which only a forward model can tell.
    is_still = always & ~_spans(sample).any(axis=1) & sample.any(axis=(1, 2))
    constant = np.flatnonzero(is_still & ~always.all())
    return sorted([*dead, *constant.tolist()]), flat


def _sensors(info: mne.Info) -> list[int]:
    return [*electrode_rows(info), *mne.pick_types(info, meg=True, ref_meg=False)]


def _blocks(data: np.ndarray, size: int) -> np.ndarray:
    count = data.shape[1] // size
    return data[:, : count * size].reshape(len(data), count, size)


def _spans(blocks: np.ndarray) -> np.ndarray:
    """Return each block's range, which is 0 if it has no values."""
    with np.errstate(invalid="ignore"):
        spans = np.fmax.reduce(blocks, axis=2) - np.fmin.reduce(blocks, axis=2)
    return np.nan_to_num(spans)


def _is_flat(blocks: np.ndarray, floor: np.ndarray) -> np.ndarray:
    return _spans(blocks) <= floor[:, None]


def _floor(info: mne.Info, rows: Sequence[int], blocks: np.ndarray) -> np.ndarray:
    """Return the range under which each channel counts as flat."""
    types, spans = np.array(info.get_channel_types(rows)), _spans(blocks)
    floor = np.zeros(len(rows))
    for kind in set(types) if spans.size else ():
        usual = np.median(np.quantile(spans[types == kind], 0.9, axis=1))
        floor[types == kind] = min(_SHARE * usual, _NOISE.get(kind, 0.0))
    return floor


def _runs(mask: ArrayLike) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _describe(
    info: mne.Info,
    rows: Sequence[int],
    dead: list[int],
    spans: list[tuple[int, int]],
    flat: np.ndarray,
    amount: str,
) -> Dropouts:
    names = np.array(info.ch_names)[list(rows)]
    causes = names[flat.any(axis=1)].tolist()
    remark = f"Left out {amount}, in which most channels are flat and give no signal."
    if 2 * len(causes) <= len(rows):
        remark = (
            f"Left out {amount}, in which there is no signal in {listed(causes)}. To "
            "keep those times, leave the channel out with `bads`."
        )
    return Dropouts(names[dead].tolist(), spans, remark)
